"""The deposits in the inboxes, in the order of their turns."""

import bisect
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from dataverse_ingest.common.folder import Pulse
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.ingest.journal import Journal
from dataverse_ingest.ingest.logbook import Logbook
from dataverse_ingest.ingest.records import Hold
from dataverse_ingest.logs import log
from dataverse_ingest.spool import inbox
from dataverse_ingest.spool.locks import FolderLock, InUse
from dataverse_ingest.spool.submission import Submission

_LOOK_SECONDS = 3
_TOGETHER_SECONDS = 2  # Deposits that were copied in within this time start in their order, not in that of the copy.

# The deposit that has each key in a destination, and what it is doing.
Claims = dict[tuple[str, str], tuple[Submission, str]]


class Queue:
    def __init__(self, areas: list[Area], journal: Journal, logbook: Logbook, pulse: Pulse) -> None:
        self.areas, self.journal, self.logbook, self.pulse = areas, journal, logbook, pulse
        self.ordered: list[Submission] = []
        self.unready: dict[Submission, str] = {}  # With what each waits for: "settle", "grace" or "outbox".
        self.batches: list[Path] = []
        self.scan_seconds = 0.0  # What the last scan took, apart from looking at what was new.
        self.holds = journal.holds()
        self.locks = {area.name: FolderLock(area.inbox, "inbox") for area in areas}
        self.on_gone: Callable[[Submission], None] = lambda submission: None
        self._by_path: dict[str, dict[str, Submission]] = {area.name: {} for area in areas}
        self._warned: set[tuple[str, str]] = set()
        self.unavailable: set[str] = set()  # Areas whose inbox cannot be read.
        self._never_scanned = set(self._by_path)
        self._peeked_at = 0.0

    def scan(self) -> None:
        given_up = [hold for hold in self.holds if not os.path.lexists(hold.folder)]
        self.batches, self.scan_seconds, warnings = [], 0, set()
        for area in self.areas:
            found = self._scan(area)
            self.batches += [area.inbox / batch for batch in found.batches]
            warnings |= {(str(area.inbox / path), why) for path, why in found.passed_over.items()}
        for path, why in warnings - self._warned:
            log.warning("inbox.passed_over", path=path, cause=why)
        self._warned = warnings
        # Looked for in failed/ first and in the inboxes after, so that one that is being put back is seen in either.
        for deposit in {hold.deposit for hold in given_up if not self.unavailable}:
            if not any(each.id == deposit for each in self.ordered):
                self.set_holds(deposit, [])

    def look(self) -> None:
        """Looks at the deposits that were not ready, if their time has come."""
        now = time.time()
        for submission in [each for each in self.unready if each.look_at <= now]:
            self._look(submission)

    def next_look(self) -> float:
        """In seconds from now."""
        return min((each.look_at for each in self.unready), default=float("inf")) - time.time()

    def set_aside(self, submission: Submission, waits_for: str, until: float, note: str) -> None:
        self.unready[submission] = waits_for
        submission.ready_at, submission.look_at = until, min(until, time.time() + _LOOK_SECONDS)
        self.note(submission, note)

    def note(self, submission: Submission, note: str) -> None:
        if note != submission.note:
            submission.note = note
            self.logbook.update(submission.number, note=note, running=False)

    def remove(self, submission: Submission) -> None:
        self.ordered.remove(submission)
        self.unready.pop(submission, None)
        del self._by_path[submission.area.name][submission.path]

    def set_holds(self, deposit: str, holds: list[Hold]) -> None:
        others = [hold for hold in self.holds if hold.deposit != deposit]
        if holds or len(others) != len(self.holds):
            self.journal.set_holds(deposit, holds)
            self.holds = others + holds

    def startable(
        self,
        claims: Claims,
        pending: Callable[[Submission], list[Destination]],
        may_start: Callable[[Submission], bool],
    ) -> Iterator[tuple[Submission, Destination]]:
        """In order. `claims` holds the keys of the running deposits, and grows with those of each that must wait."""
        if time.monotonic() - self._peeked_at > 1:  # One that is still being copied may by now name its dataset.
            for submission in [each for each, waits_for in self.unready.items() if waits_for == "settle"]:
                self._peek(submission)
            self._peeked_at = time.monotonic()
        settling = [each for each, waits_for in self.unready.items() if waits_for == "settle"]
        for submission in self.ordered:
            destinations = pending(submission)
            keys = submission.all_keys() if destinations else frozenset()
            for destination in destinations:
                if submission not in self.unready:
                    if in_the_way := self.in_the_way(submission, destination, keys, claims):
                        self.note(submission, in_the_way)
                    elif not may_start(submission):
                        self.note(submission, "waiting for a request through the control API")
                    elif not any(_came_with(earlier, submission) for earlier in settling):
                        yield submission, destination
                for key in keys:
                    claims.setdefault((destination.repository, key), (submission, "comes first"))

    def in_the_way(
        self, submission: Submission, destination: Destination, keys: frozenset[str], claims: Claims
    ) -> str | None:
        """Deposits for one dataset never overtake each other."""
        for key in keys:
            other, state = claims.get((destination.repository, key), (submission, ""))
            if other is not submission:
                return f"waiting for deposit {other.id}, which is for the same dataset and {state}"
        for hold in self.holds:
            earlier = hold.deposit != submission.id and hold.turn <= submission.turn
            if earlier and hold.destination == destination.name and not keys.isdisjoint(hold.keys):
                advice = "retry that one, or take it out of failed/ to give it up"
                return f"waiting for deposit {hold.deposit}, which is for the same dataset and failed; {advice}"
        return None

    def _scan(self, area: Area) -> inbox.Scan:
        try:
            self.locks[area.name].hold()
            began = time.process_time()
            found = inbox.scan(area.inbox)
            self.scan_seconds += time.process_time() - began
        except (OSError, InUse) as error:
            if area.name not in self.unavailable:
                log.error("inbox.unavailable", area=area.name, cause=str(error))
            self.unavailable.add(area.name)
            found = inbox.Scan()
        else:
            if area.name in self.unavailable:
                log.info("inbox.available", area=area.name)
            self.unavailable.discard(area.name)
        known = self._by_path[area.name]
        for path in known.keys() - set(found.deposits):
            submission = known[path]
            self.on_gone(submission)
            self.remove(submission)
            if area.name not in self.unavailable:
                self.logbook.withdraw(submission.number)
        arrived = time.time()
        for path in found.deposits:
            if path not in known:
                self._admit(Submission(area, path), arrived)
        if area.name in self._never_scanned - self.unavailable:
            self._never_scanned.remove(area.name)
            self.logbook.keep_only(area.name, [each.number for each in known.values()])
        return found

    def _admit(self, submission: Submission, arrived: float) -> None:
        try:  # Moving or making a folder sets its ctime, also while we are not running.
            arrived = min(arrived, os.lstat(submission.area.inbox / submission.path).st_ctime)
        except OSError:
            return
        area = submission.area.name
        submission.number, submission.arrived = self.logbook.arrive(submission.id, area, submission.path, arrived)
        submission.under_way = self.journal.is_under_way(submission.id)
        self._by_path[area][submission.path] = submission
        self.unready[submission] = "settle"
        bisect.insort(self.ordered, submission, key=_place)
        self._look(submission)

    def _look(self, submission: Submission) -> None:
        began = time.time()
        if submission.look(self.pulse):
            self._peek(submission)
            self.unready[submission] = "settle"
        now = time.time()
        if submission.ready_at <= now:
            del self.unready[submission]
            self.note(submission, "")
        elif self.unready[submission] == "settle":
            submission.look_at = submission.ready_at
            self.note(submission, "waiting until nothing in it has changed for a while")
        else:
            submission.look_at = min(submission.ready_at, now + max(_LOOK_SECONDS, 20 * (now - began)))

    def _peek(self, submission: Submission) -> None:
        index = bisect.bisect_left(self.ordered, _place(submission), key=_place)
        del self.ordered[self.ordered.index(submission, index)]
        try:
            submission.peek()
            pids = [work.pid for work in self.journal.works(submission.id) if work.pid]
            pids += [
                pid for key in submission.keys if key.startswith("sword:") for pid in self.journal.pids_of_token(key)
            ]
            if pids:
                submission.keys |= {pid.lower() for pid in pids}
        finally:
            bisect.insort(self.ordered, submission, key=_place)


def _place(submission: Submission) -> tuple[bool, tuple[float, bool, str]]:
    """One that has a draft already is finished first, whatever arrived since."""
    return not submission.under_way, submission.turn


def _came_with(earlier: Submission, later: Submission) -> bool:
    lag = earlier.quiet_since - later.quiet_since
    return earlier.area is later.area and lag < min(later.area.settle, _TOGETHER_SECONDS) and earlier.turn < later.turn
