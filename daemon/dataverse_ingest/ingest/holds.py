"""Failed deposits, which later ones for the same dataset must not overtake."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Destination
from dataverse_ingest.ingest.journal.journal import Journal
from dataverse_ingest.ingest.journal.records import Hold
from dataverse_ingest.spool.submission import Submission


class Holds:
    """A hold lasts until its deposit has another outcome, or is neither in failed/ nor in an inbox."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._by_deposit: dict[str, list[Hold]] = {}
        self._by_key: dict[tuple[str, str], list[Hold]] | None = None  # Made when it is needed.
        for hold in journal.holds():
            self._by_deposit.setdefault(hold.deposit, []).append(hold)

    def __iter__(self) -> Iterator[Hold]:
        return (hold for holds in self._by_deposit.values() for hold in holds)

    def note_outcome(self, submission: Submission, destination: Destination, *, failed: bool) -> None:
        holds = [hold for hold in self._by_deposit.get(submission.id, ()) if hold.destination != destination.name]
        if failed:
            keys, folder = sorted(submission.all_keys()), os.fsencode(submission.area.inbox / submission.path)
            holds.append(Hold(submission.id, destination.name, keys, _turn(submission), folder))
        self._set(submission.id, holds)

    def note_folder(self, deposit: str, folder: Path) -> None:
        self._set(deposit, [replace(hold, folder=os.fsencode(folder)) for hold in self._by_deposit.get(deposit, ())])

    def missing(self) -> set[str]:
        """The deposits that are no longer where they were put."""
        return {hold.deposit for hold in self if not os.path.lexists(hold.folder)}

    def lift(self, deposit: str) -> None:
        self._set(deposit, [])

    def on(self, destination: Destination, key: str) -> list[Hold]:
        if self._by_key is None:
            self._by_key = defaultdict(list)
            for hold in self:
                for each in hold.keys:
                    self._by_key[hold.destination, each].append(hold)
        return self._by_key.get((destination.name, key), [])

    def ahead_of(self, submission: Submission, destination: Destination) -> Hold | None:
        for key in submission.all_keys():
            for hold in self.on(destination, key):
                if hold.deposit != submission.id and hold.turn <= _turn(submission):
                    return hold
        return None

    def _set(self, deposit: str, holds: list[Hold]) -> None:
        if holds != self._by_deposit.get(deposit, []):
            self._journal.set_holds(deposit, holds)
            self._by_deposit[deposit], self._by_key = holds, None
            if not holds:
                del self._by_deposit[deposit]


def _turn(submission: Submission) -> tuple[float, bool, str]:
    """JSON cannot hold a path that is no valid UTF-8."""
    moment, later_version, path = submission.turn
    return moment, later_version, printable(path)
