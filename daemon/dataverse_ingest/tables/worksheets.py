"""A table to be written, whichever format it is saved in."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

LONGEST_CELL = 32_767  # Excel's limit, in UTF-16 code units.
MOST_WORKSHEET_ROWS = 1_048_576
TERMS_WORKSHEET = "#terms"  # Hidden. It has a column for each drop-down list.
COLOURS = {"plain": "#E7E6E6", "required": "#FFE699", "read-only": "#DDEBF7"}  # Of headings.


class ColumnLayout(NamedTuple):
    name: str
    hint: str = ""
    required: bool = False
    terms: tuple[str, ...] = ()  # For a drop-down list.
    multiple: bool = False
    read_only: bool = False

    @property
    def heading(self) -> str:
        return f"{self.name}*" if self.required else self.name

    @property
    def style(self) -> str:
        return "read-only" if self.read_only else "required" if self.required else "plain"

    @property
    def width(self) -> int:
        """In characters."""
        return max(18, len(self.name) + 4)

    @property
    def help(self) -> str:
        return (self.hint + ". Part several values by |" * self.multiple)[:255]


class Worksheet(NamedTuple):
    name: str
    columns: Sequence[ColumnLayout]
    rows: Iterable[Sequence[str | int]] = ()  # Read once. A text is never taken for a number, a date or a formula.


def term_lists(worksheets: Iterable[Worksheet]) -> dict[tuple[str, ...], int]:
    """The terms of each drop-down list, with their column in the hidden worksheet."""
    lists = dict.fromkeys(column.terms for each in worksheets for column in each.columns if column.terms)
    return {terms: number for number, terms in enumerate(lists)}
