"""Reads an exported sheet, and keeps the cells that differ from their row's mark. It asks about no dataset."""

import codecs
import datetime
import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import Rejected, raise_problems
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.pid import parse_pid, same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.exports import cells
from dataverse_ingest.exports.marks import MARK, Mark, is_mark
from dataverse_ingest.exports.resaving import is_only_garbled, is_respelt, mend_encoding
from dataverse_ingest.exports.saving import files_beside
from dataverse_ingest.exports.values import TERM_COLUMNS
from dataverse_ingest.sheets.columns import UPDATES, dataset_headings
from dataverse_ingest.sheets.fields import citation_fields
from dataverse_ingest.tables.file_columns import FILE_COLUMNS
from dataverse_ingest.tables.grid import Grid, UnreadableCell
from dataverse_ingest.tables.headings import Headings, TableColumn, plain
from dataverse_ingest.tables.table import HeadedTable, read_grids, refusal
from dataverse_ingest.tables.writing import holds_one_table

VERSION_NOTE = "versionNote"  # It goes with a row's changes, and is no change itself.
_TOP_ROWS = 40
_KEYS = (TableColumn(UPDATES), TableColumn(MARK))
_FILE_HEADINGS = Headings([*_KEYS, *FILE_COLUMNS])
_OWN_SHEET = "put new datasets and files in a sheet of their own"

# Takes a collection and a dataset type.
FieldsOf = Callable[[str, str], Mapping[str, FieldType]]


class Saved(NamedTuple):
    """How a table was saved."""

    epoch: datetime.date
    as_csv: bool
    in_code_page: bool

    def explains(self, cell: str, exported: str, place: Place, report: Report) -> bool:
        """Whether saving alone has made this cell of the exported text."""
        if is_only_garbled(cell, exported, in_code_page=self.in_code_page):
            advice = "save it as UTF-8 or as a workbook before you edit such a cell"
            report.warn("cell-resaved", place, f"has lost characters in saving, and counts as unchanged; {advice}")
            return True
        if not (self.as_csv and is_respelt(cell, exported)):
            return False
        cause = f"{quoted(cell)} is taken for a spreadsheet's spelling of {quoted(exported)}, and counts as unchanged"
        report.warn("cell-resaved", place, f"{cause}; if you mean it, put an apostrophe before it")
        return True


class EditedCell(NamedTuple):
    column: TableColumn
    text: str
    place: Place


class EditedRow(NamedTuple):
    mark: Mark
    place: Place
    cells: dict[str, EditedCell]  # By column. Only those that differ from the mark.
    saved: Saved


@dataclass
class EditedSheet:
    rows: dict[str, list[EditedRow]] = field(default_factory=dict)  # By PID: the dataset's own row, and its files'.
    datasets: set[str] = field(default_factory=set)  # Edited or not.
    report: Report = field(default_factory=Report)


def digest_of(rows: Iterable[EditedRow]) -> str:
    """Equal for the same edits of the same export, wherever the rows and columns stand."""
    edits = (repr((row.mark, sorted((name, cell.text) for name, cell in row.cells.items()))) for row in rows)
    return hashlib.sha256(repr(sorted(edits)).encode()).hexdigest()[:32]


def is_exported(grids: Iterable[Grid]) -> bool:
    tops = (cell for grid in grids for row in _top(grid).values() for cell in row)
    return any(_heads_marks(cell) or is_mark(cell) for cell in tops)


def read_edits(sheet: Path, grids: list[Grid], files: Path | None, fields_of: FieldsOf, report: Report) -> EditedSheet:
    """Raises Rejected if a heading, a mark or a cell cannot be read, since it may then hide an edit."""
    edits = EditedSheet(report=report)
    _read(sheet, grids, fields_of, edits)
    if files and not files.samefile(sheet):
        _read(files, read_grids(files, edits.report), fields_of, edits)
    elif holds_one_table(sheet) and (beside := files_beside(sheet)).is_file():
        with suppress(Rejected, OSError):
            _read(beside, read_grids(beside, Report()), fields_of, forgotten := EditedSheet())
            if forgotten.rows:
                advice = "name it with --files, or move it away"
                edits.report.problem("instructions-misplaced", str(beside), f"has been edited too; {advice}")
    raise_problems(edits.report)
    return edits


def _read(path: Path, grids: list[Grid], fields_of: FieldsOf, edits: EditedSheet) -> None:
    tables = {number: header for number, grid in enumerate(grids) if (header := _header(grid)) is not None}
    lost = f"has lost the column '{MARK}' or its heading; bring it back, or export again"
    if not tables:
        raise refusal(path, lost)
    for number, grid in enumerate(grids):
        if number in tables and (grid.worksheet or number == min(tables)):  # CSV has a grid for each separator.
            if grid.fault:
                raise refusal(path, grid.fault)
            mend_encoding(grid)
            saved = Saved(grid.epoch, not grid.worksheet, not (grid.worksheet or _is_unicode(path)))
            for row in _edited_rows(grid, tables[number], saved, fields_of, edits):
                _add(row, edits)
        elif grid.worksheet and not grid.hidden and any(_has_table(grid, each) for each in _usual_headings()):
            raise refusal(path, f"the worksheet {quoted(grid.worksheet)} {lost}, or start its name with #")


def _edited_rows(grid: Grid, header: int, saved: Saved, fields_of: FieldsOf, edits: EditedSheet) -> Iterator[EditedRow]:
    report, names = edits.report, [each.strip() for each in grid.rows[header]]
    marks = _marks(grid, header, report)
    if not marks:
        return
    of_files = next(iter(marks.values())).file is not None
    headings = _FILE_HEADINGS if of_files else _dataset_headings(names, list(marks.values()), fields_of)
    columns = HeadedTable(grid, headings, header, 0).columns()
    for number, mark in marks.items():
        row, edited = grid.rows[number], {}
        edits.datasets.add(mark.pid)
        for at in (at for at, cell in enumerate(row) if cell.strip() and not "".join(names[at : at + 1])):
            advice = "name the column (with # in front to leave it out), or put quotes around text with a comma"
            report.problem("heading-missing", grid.place(number, at), f"has a value, but no heading above it; {advice}")
        for at, column in columns.items():
            cell = row[at] if at < len(row) else ""
            if column.name == MARK or not (cell or column.name in (*mark.shown, UPDATES)):
                continue
            text, place = cells.read(cell), grid.place(number, at)
            if isinstance(cell, UnreadableCell):
                report.problem("cell-unreadable", place, cell)
            elif column.name == UPDATES:
                if not same_pid(parse_pid(text) or text, mark.pid) or of_files != (mark.file is not None):
                    advice = f"move and sort only whole rows, and {_OWN_SHEET}"
                    report.problem("mark-invalid", place, f"this row was exported for {mark.pid}; {advice}")
            elif mark.shows(column.name, text):
                continue
            elif not (of_files or column.field or column.name in (*TERM_COLUMNS, VERSION_NOTE)):
                message = f"an exported sheet cannot change '{column.name}'; remove the column, and {_OWN_SHEET}"
                report.problem("column-unknown", place, message)
            elif text != cell.strip() or not saved.explains(text, mark.exported(column.name), place, report):
                edited[column.name] = EditedCell(column, text, place)
        if edited.keys() - {VERSION_NOTE}:
            if number in grid.hidden_rows:
                message = "is hidden or filtered out, but has been edited and counts; delete the row to leave it"
                report.warn("row-hidden", grid.place(number), message)
            yield EditedRow(mark, grid.place(number), edited, saved)


def _marks(grid: Grid, header: int, report: Report) -> dict[int, Mark]:
    """By the number of their row."""
    names, marks = grid.rows[header], {}
    at = next(at for at, name in enumerate(names) if _heads_marks(name))
    for number, row in enumerate(grid.rows[header + 1 :], header + 1):
        cell = "".join(row[at : at + 1]).strip()
        if cell and not _heads_marks(cell):  # Tables that were pasted together repeat their header.
            try:
                marks[number] = Mark.decode(cell)
            except ValueError as error:
                report.problem("mark-invalid", grid.place(number, at), str(error))
        elif not cell and any(each.strip() for name, each in zip(names, row, strict=False) if name[:1] not in "#"):
            report.problem("mark-missing", grid.place(number), f"has no '{MARK}', so it was not exported; {_OWN_SHEET}")
    return marks


def _dataset_headings(names: list[str], marks: list[Mark], fields_of: FieldsOf) -> Headings:
    """Asks for the fields of the rows' collections, until every heading is known by its name."""
    fields: dict[str, FieldType] = {}
    unknown = {name for name in names if name[:1] not in "#"} - {UPDATES, MARK, VERSION_NOTE, *TERM_COLUMNS}
    for kind in dict.fromkeys((mark.collection, mark.dataset_type) for mark in marks):
        fields = {**fields_of(*kind), **fields}
        unknown -= {name for field in fields.values() for name in (field.name, *field.children)}
        if not unknown:
            break
    # A field that no collection has any more is still exported. The assessment refuses an edit of it.
    for name in unknown & {name for mark in marks for name in mark.shown}:
        fields[name] = FieldType(name, "", "primitive", False, "TEXT", False, (), {})
    headings = dataset_headings(fields.values(), "the collection has no such field")
    headings.learn([(MARK, TableColumn(MARK))])
    return headings


def _add(row: EditedRow, edits: EditedSheet) -> None:
    rows = edits.rows.setdefault(row.mark.pid, [])
    if first := next((each for each in rows if each.mark.file == row.mark.file), None):
        message = f"edits the same as {first.place.file}; put the changes in one row, and {_OWN_SHEET}"
        edits.report.problem("entry-repeated", row.place, message)
    rows.append(row)


def _top(grid: Grid) -> dict[int, list[str]]:
    return dict(itertools.islice(((number, row) for number, row in enumerate(grid.rows) if any(row)), _TOP_ROWS))


def _header(grid: Grid) -> int | None:
    return next((number for number, row in _top(grid).items() if any(map(_heads_marks, row))), None)


def _heads_marks(cell: str) -> bool:
    return len(cell) < 2 * len(MARK) and "#" not in cell and plain(cell) == plain(MARK)


def _usual_headings() -> tuple[Headings, Headings]:
    return _FILE_HEADINGS, dataset_headings(citation_fields().values(), "")


def _has_table(grid: Grid, headings: Headings) -> bool:
    table = HeadedTable.find(grid, headings)
    return bool(table and table.known > 1 and table.height)


def _is_unicode(path: Path) -> bool:
    """Plain ASCII is in doubt: it may be what a code page has left."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True
    with suppress(UnicodeError):
        return not content.decode().isascii()
    return False
