"""Scans the inboxes, and keeps the queue equal to what lies in them."""

import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.folder_record import inode_of, read_record
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool import inbox
from dataverse_ingest.spool.claim import Claimant, Claimed, InboxClaim
from dataverse_ingest.spool.locks import InUse, hold_at_start
from dataverse_ingest.spool.submission import Submission

OnGone = Callable[[Submission, bool], None]  # Told a deposit that has left, and whether its inbox could be read.


class Inboxes:
    def __init__(self, areas: list[Area], queue: Queue, claimant: Claimant) -> None:
        self.areas, self._queue = areas, queue
        self._claims = {area.name: InboxClaim(area.inbox, claimant) for area in areas}
        self.listeners: list[Callable[[Area, inbox.Scan], None]] = []  # Told what each scan has found.
        self.batches: list[Path] = []
        self.scan_wanted = False
        self.unavailable: set[str] = set()  # Areas whose inbox cannot be read.
        self._unscanned = set(self._claims)  # Areas that deposits may have left unseen.
        self._passed_over: set[tuple[str, str]] = set()

    def claim(self) -> None:
        """Takes the inboxes for this instance. Raises only if none can be had, since a depositor can forge a claim."""
        refusals = []
        for claim in self._claims.values():
            try:
                hold_at_start(claim.hold, f"inbox {claim.inbox}")
            except Claimed as refusal:
                refusals.append(refusal)
        if refusals and len(refusals) == len(self._claims):
            raise refusals[0]

    def close(self) -> None:
        for area, claim in self._claims.items():
            half_done = True
            with suppress(JournalUnavailable):
                half_done = self._queue.journal.has_half_done(area)
            claim.release(half_done=half_done)

    async def scan(self, on_gone: OnGone) -> None:
        queue = self._queue
        # Looked for in failed/ first and in the inboxes after, so that one that is being put back is seen in either.
        missing, self.scan_wanted = queue.holds.missing(), False
        self.batches, passed_over = [], set()
        for area in self.areas:
            found = await self._scan(area)
            self._match(area, found, on_gone)
            for listener in self.listeners:
                listener(area, found)
            self.batches += [area.inbox / batch for batch in found.batches]
            passed_over |= {(str(area.inbox / path), why) for path, why in found.passed_over.items()}
        for path, why in passed_over - self._passed_over:
            log.warning("inbox.passed_over", path=path, cause=why)
        if passed_over != self._passed_over:
            queue.logbook.set_passed_over(passed_over)
        self._passed_over = passed_over
        if missing and not self.unavailable:
            for deposit in (missing & queue.holds.missing()) - {each.id for each in queue.ordered}:
                queue.holds.lift(deposit)

    async def _scan(self, area: Area) -> inbox.Scan:
        try:
            self._claims[area.name].hold()
            waiting = {each.path for each in self._queue.waiting.folders if each.area is area}
            found = await in_thread(inbox.scan, area.inbox, folders=area.folders, known_plain=waiting)
        except (OSError, InUse) as error:
            if area.name not in self.unavailable:
                log.error("inbox.unavailable", area=area.name, cause=str(error))
            self.unavailable.add(area.name)
            self._unscanned.add(area.name)
            return inbox.Scan()
        if area.name in self.unavailable:
            log.info("inbox.available", area=area.name)
            self.unavailable.remove(area.name)
        return found

    def _match(self, area: Area, found: inbox.Scan, on_gone: OnGone) -> None:
        queue, in_sight = self._queue, area.name not in self.unavailable
        known = {each.path: each for each in queue if each.area is area}
        were_plain = {path for path, each in known.items() if isinstance(each, PlainSubmission)}
        present = {path for path in found.deposits if (path in found.plain) == (path in were_plain)}
        if in_sight:
            queue.out_of_sight.pop(area.name, None)
        else:
            queue.out_of_sight.setdefault(area.name, (area, {key for each in known.values() for key in each.keys}))
        for submission in [known.pop(path) for path in known.keys() - present]:
            queue.remove(submission)
            on_gone(submission, in_sight)
        for path in found.deposits:
            if path not in known:
                try:  # Moving or making a folder sets its ctime, also while we are not running.
                    arrived = min(time.time(), os.lstat(area.inbox / path).st_ctime)
                except OSError as error:
                    found.skip(path, error)
                else:
                    self._admit(self._submission(area, path, plain=path in found.plain), arrived)
        if in_sight and area.name in self._unscanned:
            queue.logbook.keep_only(area.name, [each.number for each in queue if each.area is area])
            self._unscanned.remove(area.name)

    def _submission(self, area: Area, path: str, *, plain: bool) -> Submission:
        if not plain:
            return Submission(area, path, self._claims[area.name])
        folder, deposit = Folder(area.inbox, path), None
        identities = Identities(area, self._queue.journal, self._queue.has_id)
        with suppress(OSError):
            deposit = identities.by_record(read_record(folder), inode_of(folder))
        return PlainSubmission(area, path, self._claims[area.name], deposit or str(uuid.uuid4()))

    def _admit(self, submission: Submission, arrived: float) -> None:
        logbook, area = self._queue.logbook, submission.area.name
        submission.number, submission.arrived = logbook.arrive(submission.id, area, submission.path, arrived)
        if isinstance(submission, PlainSubmission):  # Writing a report changes its ctime, so a restart cannot use that.
            submission.moved_in = logbook.arrivals("number = ?", submission.number)[0].arrived
        self._queue.add(submission)
