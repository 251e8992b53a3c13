"""Failed deposits, which later ones for the same dataset must not overtake."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from msgspec.structs import replace

from dataverse_ingest.assessment.ownership import may_update
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import Hold
from dataverse_ingest.spool.submission import Submission


class Holds:
    """Keeps a dataset closed until its failed deposit has another outcome, or has left failed/ and the inboxes."""

    def __init__(self, journal: Journal, urls: Mapping[str, str]) -> None:
        """`urls` gives each destination's server."""
        self._journal, self._urls = journal, urls
        self._by_deposit: dict[str, list[Hold]] = {}
        self._by_key: dict[tuple[str, str], list[Hold]] | None = None  # Made when it is needed.
        for hold in journal.holds():
            self._by_deposit.setdefault(hold.deposit, []).append(hold)

    def __iter__(self) -> Iterator[Hold]:
        return (hold for holds in self._by_deposit.values() for hold in holds)

    def note_outcome(self, submission: Submission, destination: Destination, *, failed: bool, pid: str | None) -> None:
        """Sets or lifts the deposit's hold. `pid` is the dataset that it was found to be allowed to change."""
        holds = self._by_deposit.get(submission.id, [])
        holds = [hold for hold in holds if hold.destination != destination.name or not self._is_of(hold, submission)]
        if failed and all(hold.destination != destination.name for hold in holds):
            holds.append(self._hold(submission, destination, pid))
        self._set(submission.id, holds)

    def note_folder(self, submission: Submission, folder: Path) -> None:
        holds = self._by_deposit.get(submission.id, ())
        moved = [replace(hold, folder=os.fsencode(folder)) if self._is_of(hold, submission) else hold for hold in holds]
        self._set(submission.id, moved)

    def missing(self) -> set[str]:
        """The deposits that are no longer where they were put."""
        return {hold.deposit for hold in self if not os.path.lexists(hold.folder)}

    def lift(self, deposit: str) -> None:
        self._set(deposit, [])

    def on(self, area: Area, destination: Destination, key: str) -> list[Hold]:
        """Those in this destination, and those that other areas have on the same server."""
        if self._by_key is None:
            self._by_key = defaultdict(list)
            for hold in self:
                for each in (*hold.keys, *hold.unconfirmed):
                    self._by_key[self._urls.get(hold.destination, ""), each].append(hold)
        holds = self._by_key.get((self._urls[destination.name], key), ())
        others = [each.name for each in area.destinations if each != destination] if holds else ()
        return [hold for hold in holds if hold.destination not in others]

    def ahead_of(self, submission: Submission, destination: Destination) -> Hold | None:
        for key in submission.all_keys():
            for hold in self.on(submission.area, destination, key):
                # If the dataset is outside the collection, the failed deposit has no say, and this one is rejected.
                same_rule = (submission.area.updates, destination.collection) == ("collection", hold.collection)
                counts = key in hold.keys or same_rule or self._is_of(hold, submission)
                if counts and hold.deposit != submission.id and hold.turn <= _turn(submission):
                    return hold
        return None

    def _hold(self, submission: Submission, destination: Destination, pid: str | None) -> Hold:
        area, own = submission.area, {f"sword:{submission.id}", *([pid.lower()] if pid else [])}
        allowed = {key: may_update(area, key, self._journal) for key in submission.keys - own}
        keys = sorted(own | {key for key, verdict in allowed.items() if verdict})
        unconfirmed = sorted(key for key, verdict in allowed.items() if verdict is None)
        folder, number = os.fsencode(area.inbox / submission.path), self._journal.areas.number(area)
        collection = destination.collection if area.updates == "collection" else ""
        return Hold(submission.id, destination.name, keys, _turn(submission), folder, number, unconfirmed, collection)

    def _is_of(self, hold: Hold, submission: Submission) -> bool:
        """Whether it comes from the same area. A deposit elsewhere that borrows its UUID must not lift it."""
        return hold.area in (None, self._journal.areas.number(submission.area))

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
