"""The deposits in the inboxes, in the order of their turns, and what each waits for."""

import bisect
import time
from collections.abc import Iterator, Mapping
from functools import partial
from operator import attrgetter
from typing import Literal

from dataverse_ingest.assessment.ownership import may_update, uuid_is_foreign
from dataverse_ingest.config import Area
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.folders.waiting import Waiting
from dataverse_ingest.journal.state_folder import StateFolder
from dataverse_ingest.scheduler.holds import Holds
from dataverse_ingest.spool.submission import Peeked, Submission

_LOOK_SECONDS = 3
_TURN = attrgetter("turn")

_SCANNER_SECONDS = 5

WaitsFor = Literal["settle", "grace", "access", "scanner", "approval"]


class Queue:
    def __init__(self, state: StateFolder, urls: Mapping[str, str], waiting: Waiting) -> None:
        """`urls` gives each destination's server. Repositories with one URL share their datasets."""
        self.journal, self.logbook, self.urls = state.journal, state.logbook, urls
        self.ordered: list[Submission] = []
        self.unready: dict[Submission, WaitsFor] = {}
        self.begun: dict[Submission, set[str]] = {}  # With the destinations where each may have a draft already.
        self.waiting = waiting  # Folders that wait for `submit`. They are not in `ordered`, and have no turn.
        self.holds = Holds(state.journal, urls)
        # By area whose inbox cannot be read: the datasets that its deposits named when they were last seen.
        self.out_of_sight: dict[str, tuple[Area, set[str]]] = {}

    def __iter__(self) -> Iterator[Submission]:
        yield from self.ordered
        yield from self.waiting.folders

    def has_id(self, deposit: str, besides: Submission | None = None) -> bool:
        return any(each.id == deposit and each is not besides for each in self)

    def hidden_rival(self, submission: Submission, url: str) -> str | None:
        """An area whose inbox cannot be read, and may hold an earlier deposit for the same dataset."""
        for area, named in self.out_of_sight.values():
            same_server = any(self.urls[each.name] == url for each in area.destinations)
            if same_server and any(key in named or may_update(area, key, self.journal) for key in submission.keys):
                return area.name
        return None

    def add(self, submission: Submission) -> None:
        self.unready[submission], submission.look_at = "settle", 0
        bisect.insort(self.ordered, submission, key=_TURN)

    def remove(self, submission: Submission) -> None:
        if isinstance(submission, PlainSubmission) and submission in self.waiting.folders:
            self.waiting.discard(submission)
        else:
            self._unlist(submission)
        self.unready.pop(submission, None)
        self.begun.pop(submission, None)

    def set_aside(self, submission: Submission, waits_for: WaitsFor, until: float, note: str) -> None:
        """It has no turn before `until`, and is listed now and then to see whether it has changed."""
        # Listing takes time, so many deposits, or large ones, are listed less often.
        seconds = min(_LOOK_SECONDS * (1 + len(self.unready) // 100 + submission.files // 5000), 60)
        self.unready[submission], submission.ready_at = waits_for, until
        submission.look_at = min(until, time.time() + seconds)
        self.note(submission, note)

    def await_access(self, submission: Submission, cause: str) -> None:
        if cause != submission.note:
            self.logbook.event(submission.id, "deposit.stuck", "error", cause=cause)
        self.set_aside(submission, "access", float("inf"), cause)

    def await_scanner(self, submission: Submission, cause: str) -> None:
        """The more deposits wait for the virus scanner, the less often each tries it."""
        if not submission.awaited_scanner:
            self.logbook.event(submission.id, "deposit.stuck", "error", cause=cause)
        submission.awaited_scanner = True
        self.set_aside(submission, "scanner", time.time() + _SCANNER_SECONDS + len(self.unready), cause)

    def settling(self) -> list[Submission]:
        """The deposits that may still be being copied, and are then to be sent."""
        return [each for each, waits_for in self.unready.items() if waits_for == "settle" and each.is_submitted]

    def note(self, submission: Submission, note: str) -> None:
        if note != submission.note:
            submission.note = note
            self.logbook.update(submission.number, note=note, running=False)

    def identify(self, submission: Submission, deposit: str) -> None:
        """A plain folder has turned out to be this deposit."""
        self.logbook.event(deposit, "folder.identified", was=submission.id)
        self.logbook.update(submission.number, deposit=deposit)
        submission.id = deposit
        self.begun.pop(submission, None)
        self.reorder(submission, submission.peek())

    def reorder(self, submission: Submission, peeked: Peeked | None) -> None:
        """Gives it the turn and the datasets that a quick reading has found."""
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
        if begun := {each.destination for each in entries if each.status != "accepted" and (each.pid or each.creating)}:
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
