"""Which earlier dataset a row may stand for. Nothing here does I/O.

A row has no lasting name: rows are sorted, retitled and mended, and sheets are renamed and moved with their folders.
So rows are matched by what they hold, from the surest sign to the weakest. A dataset that some row has matched is out
of the running for weaker signs, which is how a new row can be much like its neighbours. A wrong match only holds a
row back, while a missed one makes a second DOI, so the weak signs are generous.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from pathlib import PurePath
from typing import NamedTuple

from dataverse_ingest.sheets.ledger import SheetEntry, Traits


class Match(NamedTuple):
    datasets: list[uuid.UUID]  # By their first deposits.
    sign: str  # What the row shares with them, in words.
    sure: bool


class Candidate(NamedTuple):
    traits: Traits
    different_from: Collection[str] = ()  # Batches that, as the steward says, do not hold this row's dataset.


_Key = Callable[[Traits], tuple[Hashable, ...]]
_SURE: dict[str, _Key] = {
    "content": lambda each: (each.content,),
    "title and files": lambda each: (each.title, each.files),
    "folder and title": lambda each: (each.folder, each.title),
    "folder and files": lambda each: (each.folder, each.files),
}


class Matcher:
    def __init__(self, rows: Sequence[Candidate], entries: list[SheetEntry], sheet: str, gone: Collection[str]) -> None:
        """`sheet` is the path of the rows' sheet. `gone` are those of the entries' sheets that no longer exist."""
        self._rows, self._entries = rows, entries
        self.matches: dict[int, Match] = {}  # By the row's position.
        self._taken: set[uuid.UUID] = set()
        for sign, key in _SURE.items():
            self._match(sign, key, sure=True)
        # A sheet that held some of these rows is this one, wherever it lay and whatever it was called.
        kin = {sheet} | {entry.sheet for entry in entries if entry.first in self._taken}
        homes, stems = {_home(each) for each in kin}, {_stem(each) for each in kin}
        sheets = {entry.sheet for entry in entries}
        earlier = {each for each in sheets if _stem(each) in stems or (each in gone and _home(each) in homes)}
        self.earlier_sheets = earlier
        self._match("folder", lambda each: (each.folder,), lambda entry: _home(entry.sheet) in homes)
        self._match("title", lambda each: (each.title,))
        self._match("files", lambda each: (each.files,))
        self._match("folder and largest file", lambda each: (each.folder, each.largest_file))
        former = {*gone, *earlier}
        self._match("description", lambda each: (each.folder or "/", each.description), lambda e: e.sheet in former)

        def vanished(entry: SheetEntry) -> bool:
            return entry.sheet in earlier and not entry.removed

        # Without a folder, a row that was rewritten cannot be told from one that replaced it.
        self._match("sheet", lambda each: (True,), lambda entry: vanished(entry) and not entry.traits.folder)
        self._match("sheet", lambda each: (True,), vanished, only_without_folder=True)

    def _match(
        self,
        sign: str,
        key: _Key,
        counts: Callable[[SheetEntry], bool] = lambda _: True,
        *,
        sure: bool = False,
        only_without_folder: bool = False,
    ) -> None:
        # For each key, the batches of each dataset. A key with an empty part matches nothing.
        found: dict[Hashable, dict[uuid.UUID, set[str]]] = defaultdict(lambda: defaultdict(set))
        for entry in self._entries:
            if entry.first not in self._taken and all(key(entry.traits)) and counts(entry):
                found[key(entry.traits)][entry.first].add(entry.batch)
        shared: dict[Hashable, list[uuid.UUID]] = {}  # Many rows may have one key, and then share one list.
        for position, (traits, dismissed) in enumerate(self._rows):
            if position in self.matches or (only_without_folder and traits.folder):
                continue
            # `differentFrom` cannot overrule identical content.
            asked = key(traits), frozenset(() if sign == "content" else dismissed)
            if asked not in shared:
                shared[asked] = [each for each, batches in found.get(asked[0], {}).items() if not batches & asked[1]]
                self._taken.update(shared[asked])
            if shared[asked]:
                self.matches[position] = Match(shared[asked], sign, sure)


def _home(sheet: str) -> PurePath:
    return PurePath(sheet).parent


def _stem(sheet: str) -> PurePath:
    """The same for a sheet that was saved in another format."""
    return _home(sheet) / PurePath(sheet).stem
