"""What the headings of a table stand for."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dataverse_ingest.common.text import quoted, suggestion


class TableColumn(NamedTuple):
    name: str
    type: str = "TEXT"  # As Dataverse names a field's type, or FLAG for yes and no.
    multiple: bool = False  # Whether | separates values.
    field: str = ""  # The metadata field that it fills: for a child, the compound.
    terms: tuple[str, ...] = ()
    required: bool = False  # Of a child: in each value of its compound.
    aliases: tuple[str, ...] = ()
    guessed: str = ""  # The heading, if that names a part without its field, as "Version" does.


class Headings:
    """Finds a column by any of its spellings, whatever the letter case and punctuation."""

    def __init__(self, columns: Iterable[TableColumn], advice: str = "", refusals: Mapping[str, str] = {}) -> None:
        """`advice` is for an unknown heading. `refusals` has a message of its own for some, in `plain` spelling."""
        self._advice = advice or f"use one of: {', '.join(each.name for each in columns)}"
        self._refusals = refusals
        self._meanings: dict[str, list[TableColumn]] = {}
        self._spellings: set[str] = set()
        self.learn((name, each) for each in columns for name in (each.name, *each.aliases))

    def knows(self, heading: str) -> bool:
        return not heading.lstrip().startswith("#") and plain(heading) in self._meanings

    def column(self, heading: str) -> TableColumn:
        """Raises ValueError, with the fix, unless it stands for exactly one."""
        meanings = self._meanings.get(plain(heading), [])
        if len(meanings) == 1:
            return meanings[0]
        if meanings:
            names = ", ".join(each.name for each in meanings)
            raise ValueError(f"the column {quoted(heading)} is ambiguous; name it as one of: {names}")
        if refusal := self._refusals.get(plain(heading)):
            raise ValueError(f"the column {quoted(heading)} {refusal}")
        advice = suggestion(heading, sorted(self._spellings), f"{self._advice}.")
        raise ValueError(f"unknown column {quoted(heading)}{advice} To leave it out, start its name with #")

    def learn(self, spellings: Iterable[tuple[str, TableColumn]]) -> None:
        """A spelling that was learnt before keeps its meaning."""
        taken = set(self._meanings)
        for spelling, column in spellings:
            if (key := plain(spelling)) and key not in taken:
                self._meanings.setdefault(key, []).append(column)
                self._spellings.add(spelling)


def plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())
