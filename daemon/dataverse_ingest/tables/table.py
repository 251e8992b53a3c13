"""Finds the table in a file as people save it, and reads its rows."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dataverse_ingest.common.errors import Rejected, raise_problems
from dataverse_ingest.common.findings import Finding, Place, Report
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.tables.cells import tidy, values_in
from dataverse_ingest.tables.grid import MOST_BYTES, DecimalCell, Grid, column_name, read_csv
from dataverse_ingest.tables.headings import Headings, TableColumn, plain

_ROWS_ABOVE_HEADER = 30
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"


class Cell(NamedTuple):
    column: TableColumn
    values: list[str]
    place: Place


class TableRow(NamedTuple):
    """A row of a table that is not empty."""

    number: int  # As the spreadsheet program shows it.
    place: Place
    cells: dict[str, Cell]  # By the column's name. An empty cell has no values.
    hidden: bool = False

    def text(self, name: str) -> str:
        return "|".join(self.cells[name].values) if name in self.cells else ""

    def place_of(self, name: str) -> Place:
        return self.cells[name].place if name in self.cells else self.place


@dataclass
class HeadedTable:
    grid: Grid
    headings: Headings
    header: int  # The row that has the headings.
    known: int  # How many of them are known.

    @classmethod
    def find(cls, grid: Grid, headings: Headings) -> "HeadedTable | None":
        """The header is the row near the top with the most known headings; a title may stand above it."""
        filled = ((number, row) for number, row in enumerate(grid.rows) if any(row))
        counts = {n: sum(map(headings.knows, row)) for n, row in itertools.islice(filled, _ROWS_ABOVE_HEADER + 1)}
        header = max(counts, key=counts.__getitem__, default=0)
        return cls(grid, headings, header, counts[header]) if counts.get(header) else None

    @property
    def height(self) -> int:
        return sum(map(any, self.grid.rows[self.header + 1 :]))

    def texts_under(self, name: str) -> set[str]:
        rows = self.grid.rows
        columns = [at for at, cell in enumerate(rows[self.header]) if "#" not in cell and plain(cell) == plain(name)]
        return {text for row in rows[self.header + 1 :] for at in columns if at < len(row) and (text := tidy(row[at]))}

    def lines(self, report: Report) -> Iterator[TableRow]:
        """Raises Rejected if a heading is wrong, since every row would then seem to lack that value."""
        grid, header = self.grid, [tidy(each) for each in self.grid.rows[self.header]]
        columns = self.columns()
        for number, row in enumerate(grid.rows[self.header + 1 :], self.header + 1):
            filled = [at for at, cell in enumerate(row) if cell.strip()]
            for stray in [at for at in filled if at >= len(header) or not header[at]][:1]:
                advice = "name the column (with # in front to leave it out), or put quotes around text with a comma"
                message = f"has a value, but no heading above it; {advice}"
                report.problem("heading-missing", grid.place(number, stray), message)
            # Tables that were pasted together repeat their header.
            if any(at in columns and tidy(row[at]) != header[at] for at in filled):
                cells = {each.name: self._cell(number, at, each, report) for at, each in columns.items()}
                yield TableRow(number + 1, grid.place(number), cells, number in grid.hidden_rows)

    def columns(self) -> dict[int, TableColumn]:
        """By position, without those that are left out. Raises Rejected if a heading is wrong."""
        columns: dict[int, TableColumn] = {}
        report = Report()
        for at, heading in enumerate(map(tidy, self.grid.rows[self.header])):
            if not heading or heading.startswith("#"):
                continue
            try:
                column = self.headings.column(heading)
            except ValueError as error:
                report.problem("column-unknown", self.grid.place(self.header, at), str(error))
                continue
            if first := [column_name(other) for other, each in columns.items() if each.name == column.name]:
                message = f"{quoted(heading)} is '{column.name}', as column {first[0]} is; keep one"
                message += ", and part values by |" * column.multiple
                report.problem("too-many-values", self.grid.place(self.header, at), message)
            columns[at] = column._replace(guessed=heading) if column.guessed else column
        raise_problems(report)
        return columns

    def _cell(self, number: int, at: int, column: TableColumn, report: Report) -> Cell:
        row, place = self.grid.rows[number], self.grid.place(number, at)
        cell = row[at] if at < len(row) else ""
        if (
            isinstance(cell, DecimalCell)
            and column.type == "TEXT"
            and not column.name.endswith(("Longitude", "Latitude"))
        ):
            message = f"is the number {cell}; if that was typed as {cell}0, format the cell as text"
            report.warn("number-for-text", place, message)
        try:
            return Cell(column, values_in(cell, column, self.grid.epoch) if cell else [], place)
        except ValueError as error:
            report.problem("cell-unreadable", place, str(error))
            return Cell(column, [tidy(cell)], place)  # So that it is not called missing too.


def read_grids(
    path: Path | str, report: Report, source: bytes | BinaryIO | None = None, *, every: bool = False
) -> list[Grid]:
    """The worksheets of a workbook, or a CSV file as each separator divides it. The content tells which it is.

    With a `source`, the path only names it in messages. `every` includes worksheets whose name starts with #.
    Raises Rejected if it cannot be read.
    """
    if source is None:
        with open(path, "rb") as stream:
            source = stream.read(MOST_BYTES + 1)
    content = source if isinstance(source, bytes) else source.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise refusal(path, f"is over the limit of {MOST_BYTES // MIB} MiB; split it")
    if content.startswith(_OLD_OR_ENCRYPTED):
        raise refusal(path, "is in the old xls format, or has a password; save it as xlsx, without one")
    if content.startswith(b"PK\x03\x04"):
        from dataverse_ingest.tables.workbook import read_workbook  # Only now: its libraries are large.

        return read_workbook(str(path), content, every=every)
    grids = read_csv(str(path), content, report)
    if not grids:
        raise_problems(report)
    return grids


def only_table(path: Path | str, grids: list[Grid], headings: Headings, example: str) -> HeadedTable:
    """Worksheets of notes are passed over. Raises Rejected unless exactly one table is left."""
    tables = [table for grid in grids if (table := HeadedTable.find(grid, headings))]
    if not tables:
        fault = next((grid.fault for grid in grids if grid.fault), "")
        empty = not any(cell.strip() for grid in grids for row in grid.rows for cell in row)
        raise refusal(path, fault or f"{'is empty' if empty else 'has no header'}; it needs a row such as: {example}")
    best = max(tables, key=lambda table: (table.known > 1, bool(table.height), table.known))
    rivals = [quoted(each.grid.worksheet) for each in tables if each.grid.worksheet and each.known > 1 and each.height]
    if len(rivals) > 1:
        message = f"the worksheets {' and '.join(rivals)} each have a table; start the names of all but one with #"
        raise refusal(path, message)
    if best.grid.fault:
        raise refusal(path, best.grid.fault)
    return best


def refusal(path: Path | str, message: str) -> Rejected:
    return Rejected(Finding(printable(message), printable(str(path)), code="table-ambiguous"))
