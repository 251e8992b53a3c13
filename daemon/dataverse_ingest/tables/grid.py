"""A table's cells as texts, whichever format it was saved in."""

import csv
import datetime
import io
import re
from dataclasses import dataclass, field

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.limits import MIB

# docs/spreadsheets.md states these.
MOST_BYTES = 32 * MIB
MOST_UNPACKED_BYTES = 64 * MIB
MOST_DATASETS = 20_000
MOST_ROWS = 200_000
MOST_COLUMNS = 1_000
MOST_CELLS = 5_000_000
MOST_CHARACTERS = 131_072  # In one cell. It is the csv module's limit too.

Position = tuple[int, int]  # Row and column.

EXCEL_EPOCH = datetime.date(1899, 12, 30)
_SEPARATOR_LINE = re.compile(r"\"?sep=(.)\"?[,;\t]*(?:\r\n|\r|\n)", re.IGNORECASE)


class UnreadableCell(str):
    """Stands in for a cell whose value cannot be trusted. Its text says why, and what to do."""


class DecimalCell(str):
    """A number with decimals, which has lost any zeros that were typed at its end."""


@dataclass
class Grid:
    """One worksheet, or one CSV file. Rows and columns count from 0 here, and from 1 and A in messages."""

    file: str
    rows: list[list[str]]
    worksheet: str = ""
    epoch: datetime.date = EXCEL_EPOCH  # Day 0 of the numbers that stand for dates.
    fault: str = ""  # Why the rows end early.
    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    formulas: set[Position] = field(default_factory=set)
    comments: set[Position] = field(default_factory=set)

    def place(self, row: int, column: int | None = None) -> Place:
        worksheet = f", worksheet '{self.worksheet}'" if self.worksheet else ""
        within = f"row {row + 1}" if column is None else f"cell {column_name(column)}{row + 1}"
        return Place(f"{self.file}{worksheet}, {within}")


def column_name(number: int) -> str:
    """A, B, ..., Z, AA, ..."""
    before, last = divmod(number, 26)
    return (column_name(before - 1) if before else "") + chr(ord("A") + last)


def size_fault(rows: int, columns: int) -> str:
    """Empty if a table of this size is within the limits."""
    for count, most, noun in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            return f"is over the limit of {most:,} {noun}; split it, or delete what lies far from the table"
    return ""


def read_csv(file: str, content: bytes, report: Report) -> list[Grid]:
    """The file as each separator would divide it. Only its header can tell which is right."""
    text = report.decode(file, content)
    if text is None:
        return []
    separators = ",;\t"
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() :]
    used = [each for each in separators if each in text] or [","]
    return [_divided(file, text, separator) for separator in used]


def _divided(file: str, text: str, separator: str) -> Grid:
    grid, widest = Grid(file, []), 0
    # A spreadsheet program may save a million empty rows below the table, and thousands of empty columns beside it.
    stream = io.StringIO(text.rstrip(f"{separator}\r\n"), newline="")
    try:
        for row in csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True):
            while row and not row[-1]:
                row.pop()
            widest = max(widest, len(row))
            if fault := size_fault(len(grid.rows) + 1, widest):
                grid.fault = fault
                break
            grid.rows.append(row)
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a cell over the limit of {csv.field_size_limit():,} characters; shorten it, or close its quote"
        else:
            cause = 'a quote that is not closed at the end of its cell; write a quote in a cell as "A ""big"" one"'
        grid.fault = f"row {len(grid.rows) + 1} has {cause}"
    return grid
