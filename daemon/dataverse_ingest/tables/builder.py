"""Collects a workbook's cells. The limits count for all its worksheets together, and for each copy of a text."""

import datetime
import itertools
from collections import Counter
from typing import Literal

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.tables.archive import WorkbookTooLarge, check_limit
from dataverse_ingest.tables.grid import MOST_BYTES, MOST_CELLS, MOST_CHARACTERS, Grid, size_fault

MOST_WORKSHEETS = 1_000
MOST_MERGES = 50_000
MOST_SPANNED = 1_000_000
MOST_NOTES = 200_000
MOST_CHARACTERS_PER_BYTE = 1_000
MOST_SEPARATORS_PER_BYTE = 20  # Each | makes a value, which costs far more than a character.


class GridBuilder:
    """Cells go to the worksheet that was begun last."""

    def __init__(self, file: str, size: int) -> None:
        self._most_characters = min(max(size * MOST_CHARACTERS_PER_BYTE, MIB), MOST_BYTES)
        self._most_separators = max(size * MOST_SEPARATORS_PER_BYTE, 50_000)
        self.grids: list[Grid] = []
        self._file, self._width = file, 0
        self._merges: list[tuple[int, int, int]] = []
        self._cells = self._characters = self._separators = self._merged = self._spanned = 0
        self._notes: Counter[str] = Counter()

    def begin(self, name: str, epoch: datetime.date, *, hidden: bool) -> Grid:
        self.finish()
        check_limit(len(self.grids) + 1, MOST_WORKSHEETS, "{} worksheets")
        self.grids.append(Grid(self._file, [], name, epoch, hidden=hidden))
        return self.grids[-1]

    def put(self, row: int, column: int, text: str, height: int = 1, width: int = 1) -> None:
        """Fills a block of cells with one text."""
        if min(row, column, height - 1, width - 1) < 0:
            raise ValueError("a cell lies outside its worksheet")
        rows, end = self.grids[-1].rows, column + width
        if row + height > len(rows) or end > self._width:
            self._grow(max(row + height, len(rows)), max(end, self._width))
        self._characters += len(text) * height * width
        if len(text) > MOST_CHARACTERS or self._characters > self._most_characters:
            check_limit(len(text), MOST_CHARACTERS, "{} characters in a cell")
            limit = "{} characters for a workbook of its size, with each copy of a repeated text"
            check_limit(self._characters, self._most_characters, limit)
        if "|" in text:
            self._separators += text.count("|") * height * width
            check_limit(self._separators, self._most_separators, "{} signs | for a workbook of its size")
        for cells in rows[row : row + height]:
            cells += [""] * (column - len(cells))
            cells[column:end] = [text] * width

    def note(
        self, kind: Literal["formulas", "comments"], row: int, column: int, height: int = 1, width: int = 1
    ) -> None:
        """Adds a block of cells to a grid's formulas or comments. Past a limit no more are noted."""
        block = ((row + down, column + right) for down in range(height) for right in range(width))
        if (count := min(height * width, MOST_NOTES - self._notes[kind])) > 0:
            self._notes[kind] += count
            getattr(self.grids[-1], kind).update(itertools.islice(block, count))

    def merge(self, row: int, column: int, last_row: int) -> None:
        self._merged += 1
        check_limit(self._merged, MOST_MERGES, "{} merged ranges")
        if 0 <= row < last_row and column >= 0:
            self._merges.append((row, column, last_row))

    def finish(self) -> None:
        """Gives a cell that spans rows to each of them that is not empty, and makes all rows equally long."""
        rows = self.grids[-1].rows if self.grids else []
        merges = [(top, at, range(top + 1, min(last + 1, len(rows)))) for top, at, last in self._merges]
        self._spanned += sum(len(below) for _, _, below in merges)
        check_limit(self._spanned, MOST_SPANNED, "{} rows in merged ranges")
        for top, column, below in merges:
            for row in below:
                if rows[row] and column < len(rows[top]):
                    self.put(row, column, rows[top][column])
        for cells in rows:
            cells += [""] * (self._width - len(cells))
        self._merges, self._width = [], 0

    def _grow(self, height: int, width: int) -> None:
        if fault := size_fault(height, width):
            raise WorkbookTooLarge(fault)
        rows = self.grids[-1].rows
        # A row takes the memory of about ten cells, so that many worksheets of one column are no way around the limit.
        self._cells += height * max(width, 10) - len(rows) * max(self._width, 10)
        check_limit(self._cells, MOST_CELLS, "{} cells in all worksheets")
        rows += ([] for _ in range(height - len(rows)))
        self._width = width
