"""A copy of a sheet with its datasets' DOIs in the column `updates`, in which to make corrections."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Report
from dataverse_ingest.sheets.columns import UPDATES
from dataverse_ingest.sheets.rows import DatasetSheet
from dataverse_ingest.tables.cells import as_cell, tidy
from dataverse_ingest.tables.grid import UnreadableCell
from dataverse_ingest.tables.headings import plain
from dataverse_ingest.tables.table import HeadedTable, read_grids
from dataverse_ingest.tables.worksheets import ColumnLayout, Worksheet
from dataverse_ingest.tables.writing import SUFFIXES, holds_one_table, write_tables

_ENDING = "-with-dois"


def write_doi_copy(sheet: DatasetSheet, pids: Mapping[int, str]) -> Path:
    """`pids` are by row number. Returns the copy, which may be an earlier one that has them all.

    An earlier copy may hold corrections, so it is never replaced.
    """
    stem, suffix = sheet.path.stem.partition(_ENDING)[0], sheet.path.suffix.lower()
    if suffix not in SUFFIXES:
        suffix = ".xlsx" if sheet.table.grid.worksheet else ".csv"
    for number in itertools.count(1):
        path = sheet.path.with_name(f"{stem}{_ENDING}{f'-{number}' * (number > 1)}{suffix}")
        if not path.exists():
            break
        if set(pids.values()) <= _cells_of(path):
            return path
    if sheet.own_file_tables and holds_one_table(path):
        raise Rejected(f"{sheet.path} is a workbook, but is not named like one; rename it", code="table-ambiguous")
    write_tables(path, [_worksheet(sheet.table, pids), *(_worksheet(each, {}) for each in sheet.own_file_tables)])
    return path


def _cells_of(path: Path) -> set[str]:
    with suppress(Rejected, OSError):
        return {tidy(cell) for grid in read_grids(path, Report()) for row in grid.rows for cell in row}
    return set()


def _worksheet(table: HeadedTable, pids: Mapping[int, str]) -> Worksheet:
    """Dates are written as they were read, since a number of days means another date in a Mac's workbook."""
    header = [tidy(each) for each in table.grid.rows[table.header]]
    columns = table.columns()
    names = [plain(each) if at in columns else "" for at, each in enumerate(header)]
    if pids and UPDATES not in names:
        header, names = [*header, UPDATES], [*names, UPDATES]
    lines = {line.number: line for line in table.lines(Report())}
    rows: list[Sequence[str]] = []
    for number, cells in enumerate(table.grid.rows[table.header + 1 :], table.header + 2):
        row = ["" if isinstance(each, UnreadableCell) else str(each) for each in cells[: len(header)]]
        row += [""] * (len(header) - len(row))
        for at, column in columns.items():
            if column.type == "DATE" and number in lines:
                row[at] = as_cell(lines[number].cells[column.name].values)
        if number in pids:
            row[names.index(UPDATES)] = pids[number]
        if number in lines or any(each for each, name in zip(row, names, strict=True) if not name):
            rows.append(row)
    return Worksheet(table.grid.worksheet or "datasets", list(map(ColumnLayout, header)), rows)
