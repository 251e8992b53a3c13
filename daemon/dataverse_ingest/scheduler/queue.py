"""The deposits in the inboxes: which there are, and which of them are ready."""

import asyncio
import bisect
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Literal

from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.assessment.ownership import may_update, uuid_is_foreign
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import counted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.deposit.folder_record import inode_of, read_record
from dataverse_ingest.deposit.plain import REPORT
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import AWAITS_SUBMIT, Logbook
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.holds import Holds
from dataverse_ingest.spool import inbox
from dataverse_ingest.spool.access import gain_access
from dataverse_ingest.spool.claim import Claimant, Claimed, InboxClaim
from dataverse_ingest.spool.locks import InUse, hold_at_start
from dataverse_ingest.spool.plain_submission import PlainSubmission
from dataverse_ingest.spool.submission import Peeked, Submission
from dataverse_ingest.spool.waiting import Waiting

_LOOK_SECONDS = 3
_SLOW_LOOK_SECONDS = 0.5  # A look that takes longer goes on while other deposits start.
_TURN = attrgetter("turn")

WaitsFor = Literal["settle", "grace", "access"]


class Queue:
    """The deposits in the inboxes, in the order of their turns."""

    def __init__(
        self, settings: Settings, journal: Journal, logbook: Logbook, claimant: Claimant, wake: Callable[[], None]
    ) -> None:
        self.areas = areas = list(settings.areas.values())
        self.journal, self.logbook, self._wake = journal, logbook, wake
        # By destination. Repositories with one URL, such as one for each account, share their datasets.
        self.urls = {each.name: settings.repositories[each.repository].url for a in areas for each in a.destinations}
        self.ordered: list[Submission] = []
        self.unready: dict[Submission, WaitsFor] = {}
        self.begun: dict[Submission, set[str]] = {}  # With the destinations where each may have a draft already.
        self.waiting = Waiting(wake)  # Folders that wait for `submit`. They are not in `ordered`, and have no turn.
        self.batches: list[Path] = []
        self.scan_seconds = 0.0  # What the last scan took, apart from looking at what was new.
        self.holds = Holds(journal, self.urls)
        self.claims = {area.name: InboxClaim(area.inbox, claimant) for area in areas}
        self.scan_wanted = False
        self.alive_at = time.monotonic()  # When a scan or a look last got further.
        # Stops a deposit that has left, and then calls the function.
        self.on_gone: Callable[[Submission, Callable[[], None]], None] = lambda submission, then: then()
        self._looks: dict[Submission, asyncio.Task[tuple[bool, Peeked | None, str | None, float]]] = {}
        self.unavailable: set[str] = set()  # Areas whose inbox cannot be read.
        self._by_path: dict[str, dict[str, Submission]] = {area.name: {} for area in areas}
        self._warned: set[tuple[str, str]] = set()
        self._unscanned = set(self._by_path)  # Areas that deposits may have left unseen.
        self._peek_at = 0.0

    def claim_inboxes(self) -> None:
        """Takes the inboxes for this instance. Raises only if none can be had, since a depositor can forge a claim."""
        refusals = []
        for claim in self.claims.values():
            try:
                hold_at_start(claim.hold, f"inbox {claim.inbox}")
            except Claimed as refusal:
                refusals.append(refusal)
        if refusals and len(refusals) == len(self.claims):
            raise refusals[0]

    def close(self) -> None:
        self.waiting.close()
        for look in self._looks.values():
            look.cancel()
        for area, claim in self.claims.items():
            half_done = True
            with suppress(JournalUnavailable):
                half_done = self.journal.has_half_done(area)
            claim.release(half_done=half_done)

    async def scan(self) -> None:
        # Looked for in failed/ first and in the inboxes after, so that one that is being put back is seen in either.
        missing, self.scan_wanted = self.holds.missing(), False
        self.batches, self.scan_seconds, warnings = [], 0, set()
        for area in self.areas:
            found = await self._scan(area)
            self._match(area, found)
            self.batches += [area.inbox / batch for batch in found.batches]
            warnings |= {(str(area.inbox / path), why) for path, why in found.passed_over.items()}
        for path, why in warnings - self._warned:
            log.warning("inbox.passed_over", path=path, cause=why)
        if warnings != self._warned:
            self.logbook.set_passed_over(warnings)
        self._warned = warnings
        if missing and not self.unavailable:
            for deposit in (missing & self.holds.missing()) - {each.id for each in self.ordered}:
                self.holds.lift(deposit)
        await self.look()

    async def look(self) -> None:
        """Lists the deposits that were not ready again, to see whether they have stopped changing."""
        now = time.time()
        for folder in list(self.waiting.changed):
            self.waiting.discard(folder)
            self.unready[folder], folder.look_at = "settle", now
            bisect.insort(self.ordered, folder, key=_TURN)
        for submission in [each for each in self.unready if each.look_at <= now and each not in self._looks]:
            if submission in self.unready:
                await self._look(submission)
                self._end_looks()  # At once, or thousands of finished tasks would be in memory together.
        self._end_looks()

    def _end_looks(self) -> None:
        for submission in [each for each, look in self._looks.items() if look.done()]:
            self._end_look(submission, *self._looks.pop(submission).result())

    def next_look(self) -> float:
        """The seconds until `look` has something to do."""
        return (
            min((each.look_at for each in self.unready if each not in self._looks), default=float("inf")) - time.time()
        )

    def settling(self) -> list[Submission]:
        """The deposits that may still be being copied, and are then to be sent."""
        return [each for each, waits_for in self.unready.items() if waits_for == "settle" and each.is_submitted]

    async def peek_at_settling(self) -> None:
        """Reads again which datasets the unfinished copies name, so that later deposits for those wait."""
        if (began := time.monotonic()) > self._peek_at and (settling := self.settling()):
            for submission, peeked in await in_thread(lambda: [(each, each.peek()) for each in settling]):
                if submission in self.unready:
                    self._take(submission, peeked)
            self._peek_at = time.monotonic() + max(1, 20 * (time.monotonic() - began))

    def note_alive(self, _size: int = 0) -> None:
        self.alive_at = time.monotonic()

    def set_aside(self, submission: Submission, waits_for: WaitsFor, until: float, note: str) -> None:
        self.unready[submission] = waits_for
        submission.ready_at, submission.look_at = until, min(until, time.time() + _LOOK_SECONDS)
        self.note(submission, note)

    def await_access(self, submission: Submission, cause: str, seconds: float = 0) -> None:
        if cause != submission.note:
            self.logbook.event(submission.id, "deposit.stuck", "error", cause=cause)
        self.unready[submission], submission.look_at = "access", time.time() + max(_LOOK_SECONDS, seconds)
        self.note(submission, cause)

    def note(self, submission: Submission, note: str) -> None:
        if note != submission.note:
            submission.note = note
            self.logbook.update(submission.number, note=note, running=False)

    def others(self, submission: Submission | None) -> Iterator[Submission]:
        return (each for known in self._by_path.values() for each in known.values() if each is not submission)

    def identify(self, submission: Submission, deposit: str) -> None:
        """A plain folder has turned out to be this deposit."""
        if deposit != submission.id:
            self.logbook.event(deposit, "folder.identified", was=submission.id)
            self.logbook.update(submission.number, deposit=deposit)
            submission.id = deposit
            self.begun.pop(submission, None)
            self._take(submission, submission.peek())

    def remove(self, submission: Submission) -> None:
        if isinstance(submission, PlainSubmission) and submission in self.waiting.folders:
            self.waiting.discard(submission)
        else:
            self._unlist(submission)
        self.unready.pop(submission, None)
        self.begun.pop(submission, None)
        if look := self._looks.pop(submission, None):
            look.cancel()
        del self._by_path[submission.area.name][submission.path]

    async def _scan(self, area: Area) -> inbox.Scan:
        try:
            self.claims[area.name].hold()
            waiting = {each.path for each in self.waiting.folders if each.area is area}
            found = await in_thread(self._timed_scan, area, waiting)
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

    def _timed_scan(self, area: Area, waiting: set[str]) -> inbox.Scan:
        began = time.thread_time()
        found = inbox.scan(area.inbox, folders=area.folders, known_plain=waiting)
        self.scan_seconds += time.thread_time() - began
        return found

    def _match(self, area: Area, found: inbox.Scan) -> None:
        known, in_sight = self._by_path[area.name], area.name not in self.unavailable
        present = {
            path for path in found.deposits if (path in found.plain) == isinstance(known.get(path), PlainSubmission)
        }
        for submission in [known[path] for path in known.keys() - present]:
            self.remove(submission)
            self.on_gone(submission, partial(self._report_withdrawal, submission) if in_sight else lambda: None)
            if in_sight:
                self.logbook.withdraw(submission.number)
        now = time.time()
        for path in found.deposits:
            if path not in known:
                try:  # Moving or making a folder sets its ctime, also while we are not running.
                    arrived = min(now, os.lstat(area.inbox / path).st_ctime)
                except OSError as error:
                    found.skip(path, error)
                else:
                    self._admit(self._submission(area, path, plain=path in found.plain), arrived)
        if in_sight and area.name in self._unscanned:
            self.logbook.keep_only(area.name, [each.number for each in known.values()])
            self._unscanned.remove(area.name)

    def _report_withdrawal(self, submission: Submission) -> None:
        drafts = [
            entry.pid for entry in self.journal.entries(submission.id) if entry.pid and entry.status != "accepted"
        ]
        self.logbook.event(submission.id, "deposit.withdrawn", "warning" if drafts else "info", begun=drafts or None)

    def _submission(self, area: Area, path: str, *, plain: bool) -> Submission:
        if not plain:
            return Submission(area, path, self.claims[area.name])
        folder, deposit = Folder(area.inbox, path), None
        identities = Identities(area, self.journal, lambda one: any(each.id == one for each in self.others(None)))
        with suppress(OSError):
            deposit = identities.by_record(read_record(folder), inode_of(folder))
        return PlainSubmission(area, path, self.claims[area.name], deposit or str(uuid.uuid4()))

    def _admit(self, submission: Submission, arrived: float) -> None:
        area = submission.area.name
        submission.number, submission.arrived = self.logbook.arrive(submission.id, area, submission.path, arrived)
        if isinstance(submission, PlainSubmission):  # After a restart, our own writes have hidden the time of its move.
            submission.moved_in = self.logbook.arrivals("number = ?", submission.number)[0].arrived
        self._by_path[area][submission.path] = submission
        self.unready[submission] = "settle"
        bisect.insort(self.ordered, submission, key=_TURN)

    async def _look(self, submission: Submission) -> None:
        def look(blocked: bool) -> tuple[bool, Peeked | None, str | None, float]:
            began = time.monotonic()
            obstacle = gain_access(submission.area, submission.path, whole=True) if blocked else None
            changed = submission.look(self.note_alive)
            return changed, submission.peek() if changed else None, obstacle, time.monotonic() - began

        self._looks[submission] = looking = asyncio.create_task(in_thread(look, self.unready[submission] == "access"))
        await asyncio.wait([looking], timeout=_SLOW_LOOK_SECONDS)
        if not looking.done():
            looking.add_done_callback(lambda _: self._wake())
            peeked = await in_thread(submission.peek)  # Later deposits for its dataset must wait all the same.
            if submission in self.unready:
                self._take(submission, peeked)

    def _end_look(
        self, submission: Submission, changed: bool, peeked: Peeked | None, obstacle: str | None, seconds: float
    ) -> None:
        if changed:
            self._take(submission, peeked)
            self.unready[submission] = "settle"
        now = time.time()
        if obstacle:  # The more of them wait, the less often each is looked at.
            self.await_access(submission, obstacle, min(20 * seconds * len(self.unready), 60))
        elif submission.ready_at <= now:
            self._settled(submission)
        elif self.unready[submission] == "settle":
            submission.look_at = submission.ready_at
            self.note(submission, "waiting until nothing in it has changed for a while")
        else:
            submission.look_at = min(submission.ready_at, now + max(_LOOK_SECONDS, 20 * seconds))

    def _settled(self, submission: Submission) -> None:
        if isinstance(submission, PlainSubmission):
            step, problems = submission.next_step(), submission.seen.problems
            submission.sending = step == "send"
            found = f"; {counted(problems, 'problem')}, see its {REPORT}" if problems else ""
            if step == "grace":
                note = f"waiting until it has been quiet for {submission.area.grace:g} s, as submit came with the copy"
                return self.set_aside(submission, "grace", submission.grace_ends, note + found)
            if step == "submit":
                del self.unready[submission]
                self._unlist(submission)
                self.begun.pop(submission, None)
                self.waiting.add(submission)
                return self.note(submission, AWAITS_SUBMIT + found)
        del self.unready[submission]
        return self.note(submission, "")

    def _take(self, submission: Submission, peeked: Peeked | None) -> None:
        self._unlist(submission)
        try:
            if peeked:
                submission.take(peeked, partial(self._may_name, submission.area))
        finally:
            bisect.insort(self.ordered, submission, key=_TURN)
        self.note_begun(submission)
        if peeked:
            own = (key for key in submission.keys if may_update(submission.area, key, self.journal))
            self.logbook.set_label(submission.number, peeked.label, own)

    def note_begun(self, submission: Submission) -> None:
        """Reads from the journal which datasets the deposit has, and in which destinations it may have a draft."""
        if not submission.is_submitted:
            return
        entries = self.journal.entries(submission.id)
        if entries and uuid_is_foreign(submission.id, submission.area, self.journal):
            entries = []
        pids = [entry.pid for entry in entries if entry.pid]
        pids += [pid for key in submission.keys if key.startswith("sword:") for pid in self.journal.pids_of_token(key)]
        if pids:
            submission.keys |= {pid.lower() for pid in pids}
        if begun := {
            entry.destination for entry in entries if entry.status != "accepted" and (entry.pid or entry.creating)
        }:
            self.begun[submission] = begun

    def _may_name(self, area: Area, key: str, to_import: bool) -> bool:
        """A deposit waits, and keeps others waiting, only for a dataset that it may be allowed to change."""
        if to_import:
            return area.trust != "depositor" and not self.journal.knows(key)
        if may_update(area, key, self.journal) is not False:
            return True
        # An earlier deposit may yet import the dataset, and so make it the area's own.
        return area.updates == "area" and not key.startswith("sword:") and self._may_name(area, key, to_import=True)

    def _unlist(self, submission: Submission) -> None:
        first = bisect.bisect_left(self.ordered, submission.turn, key=_TURN)
        del self.ordered[self.ordered.index(submission, first)]
