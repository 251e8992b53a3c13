"""From a spreadsheet to its rows: for each dataset, a dataset.yml, a files.yml and a folder."""

import os
import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding, Place, Report
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import nearest, quoted
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.compose import BAG, InstructionFile, Parts
from dataverse_ingest.deposit.tags import tidy_path
from dataverse_ingest.sheets.columns import COLLECTION, DATASET_TYPE, DIFFERENT_FROM, UPDATES
from dataverse_ingest.tables.file_columns import FILE_HEADINGS, FOLDER, closes, file_entry
from dataverse_ingest.tables.grid import MOST_DATASETS, Grid
from dataverse_ingest.tables.headings import Headings
from dataverse_ingest.tables.table import HeadedTable, TableRow, only_table, read_grids, refusal

FROM_ROW, FROM_FILES = "the row", "the table of files"  # What messages call its dataset.yml and files.yml.
_ABSENT, _MEND = "is not beside the sheet", "put it there, or mend the name"
_LINE_TO_ADD = re.compile(r"add the line '(\w+): ([^']+)'( to dataset\.yml)?")
_NAMED_KEY = re.compile(r"(?<=')\w+(?=')|\b[a-z]+[A-Z]\w+")  # In quotes, or in camel case.


@dataclass(eq=False)
class DatasetRow:
    line: TableRow
    folder: str = ""  # From the sheet's own folder, with / and in NFC.
    path: Path | None = None  # Where that lies. None if there is no such folder.
    folder_fault: str = ""  # Why `path` is None. A folder may be cleared away once it has been deposited.
    updates: str | None = None
    files: list[TableRow] = field(default_factory=list)  # What the table of files says of this folder.

    def dataset(self) -> dict[str, Any]:
        """Its dataset.yml, in the short form."""
        return _dataset(self.line)[0]

    def described_files(self) -> list[dict[str, Any]]:
        """Its files.yml."""
        return [file_entry(line) for line in self.files]

    def parts(self, sources: tuple[Path, ...]) -> Parts:
        """`sources` are the spreadsheets, which are never published."""
        dataset = InstructionFile(FROM_ROW, _dump(self.dataset()), sources)
        files = InstructionFile(FROM_FILES, _dump(self.described_files())) if self.files else None
        return Parts(self.path, dataset, files)

    def locate(self, problem: Finding) -> Finding:
        """Names the cell for a problem of the row's deposit."""
        name, message = problem.file.removeprefix(f"{BAG}/"), problem.message
        if name in (FROM_ROW, "", BAG):
            values, places = _dataset(self.line)
            message = _LINE_TO_ADD.sub(r"write \2 in a column '\1'", message)
            # What is missing stands on no line, but may have an empty cell.
            absent = self._cell_named_in(message) if " is missing" in message or not problem.line else None
            place = absent or _cell_on_line(problem.line, values, places) or self.line.place
        elif name == FROM_FILES:
            entries = [{key: line.place_of(key) for key in line.cells} for line in self.files]
            place = _cell_on_line(problem.line, self.described_files(), entries) or self.files[0].place
        else:
            place, message = self.line.place_of(FOLDER), str(problem)
            if "add to files.yml" in message:
                message += ". A row in the table of files does the same"
        return problem.replace(message=message, file=place.file, line=None)

    def report_folder(self, home: Path, report: Report) -> None:
        message = self.folder_fault
        if message.endswith(_ABSENT):  # Searching for a similar name is slow, so only the first few get one.
            message += f"; {_advice_on_absent(home / self.folder, self.folder) if len(report.problems) < 20 else _MEND}"
        report.problem("folder-invalid", self.line.place_of(FOLDER), message)

    def _cell_named_in(self, message: str) -> Place | None:
        """For a problem such as "the required field 'title' is missing"."""
        for name in _NAMED_KEY.findall(message):
            for column, _, place in self.line.cells.values():
                if column.name == name or (column.required and column.field == name):
                    return place
        return None


class DatasetSheet(NamedTuple):
    path: Path
    rows: list[DatasetRow]
    table: HeadedTable
    own_file_tables: list[HeadedTable]  # Its worksheets about files.


def read_sheet(
    sheet: Path, files: Path | None, headings_for: Callable[[set[str], set[str]], Headings], report: Report
) -> DatasetSheet:
    """Raises Rejected if there is no table to read. What is wrong with single cells goes to the report.

    `headings_for` is given the dataset types and collections that the rows name, which may have fields of their own.
    """
    grids = read_grids(sheet, report)
    of_files = [grid for grid in grids if _lists_files(grid)]
    others = [grid for grid in grids if not (grid.hidden or _lists_files(grid))]
    table = only_table(sheet, others, headings_for(set(), set()), "folder, title, authorName")
    if any(named := (table.texts_under(DATASET_TYPE), table.texts_under(COLLECTION))):
        table.headings = headings_for(*named)
    if table.height > MOST_DATASETS:
        raise refusal(sheet, f"is over the limit of {MOST_DATASETS:,} datasets; split it")
    rows = [_row(line, sheet.parent, report) for line in table.lines(report)]
    if not rows:
        raise refusal(sheet, "has no rows below its header; fill in one for each dataset")
    _check_overlaps(rows, report)
    of_files = [grid for grid in of_files if any(map(any, grid.rows))]
    tables = own = [only_table(sheet, [grid], FILE_HEADINGS, "folder, path, restrict") for grid in of_files]
    if files:
        given = _table_of_files(files, report)
        tables = [given] if files.samefile(sheet) else [*tables, given]
    if not any(each.height for each in tables):
        _check_forgotten_table(sheet, rows, report)
    _attach_files([line for each in tables for line in each.lines(report)], rows, report)
    return DatasetSheet(sheet, rows, table, own)


def _table_of_files(path: Path, report: Report) -> HeadedTable:
    grids = read_grids(path, report)
    named = [grid for grid in grids if _lists_files(grid)]
    return only_table(path, named or grids, FILE_HEADINGS, "folder, path, restrict")


def _lists_files(grid: Grid) -> bool:
    """Judged by name and by columns: to miss a worksheet "Files (2)" could publish a restricted file as open."""
    if not grid.worksheet:
        return False
    table = HeadedTable.find(grid, FILE_HEADINGS)
    header = {cell.strip(" *").lower() for cell in grid.rows[table.header]} if table else set()
    has_columns = bool(table and table.known > 1 and "title" not in header and header & {"path", "restrict", "embargo"})
    return has_columns or grid.worksheet.strip().lower() == "files"


def _check_forgotten_table(sheet: Path, rows: list[DatasetRow], report: Report) -> None:
    """Without --files, what a table beside the sheet closes would be published in the open.

    That may be the workbook that the sheet was saved from, since CSV keeps only one worksheet.
    """
    folders = {row.folder for row in rows}
    workbooks = map(sheet.with_suffix, (".xlsx", ".ods")) if sheet.suffix.lower() in (".csv", ".tsv", ".txt") else ()
    for path in sorted({*sheet.parent.glob("*[Ff]iles*.*"), *workbooks}):
        with suppress(Rejected, OSError):
            if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".ods") and path.is_file():
                lines = _table_of_files(path, Report()).lines(Report())
                if any(closes(line) and _folder_name(line) in folders for line in lines):
                    message = "restricts or embargoes files of these rows; name it with --files"
                    report.problem("instructions-misplaced", str(path), message)


def _row(line: TableRow, home: Path, report: Report) -> DatasetRow:
    row = DatasetRow(line, _folder_name(line))
    if typed := line.text(UPDATES):
        row.updates = parse_pid(typed) or typed  # The check of its deposit tells if this is no PID.
    if row.folder:
        try:
            row.path = _find_folder(home, row.folder)
        except ValueError as error:
            row.folder_fault = f"the folder {quoted(row.folder)} {error}"
    elif not row.updates:
        report.warn("no-files", line.place_of(FOLDER), "names no folder, so the dataset will have only metadata")
    return row


def _folder_name(line: TableRow) -> str:
    typed = line.text(FOLDER).replace("\\", "/")
    return typed and posixpath.normpath(typed)


def _find_folder(home: Path, name: str) -> Path:
    """Raises ValueError with the rest of a sentence. A sheet may come from others, so it cannot reach outside."""
    if re.match(r"[A-Za-z]:/|/|\.\.(/|$)", name) or not name.isprintable():
        raise ValueError("is not inside the sheet's own folder; put it there, and write its path from there")
    for path in (home / name, home / unicodedata.normalize("NFD", name)):  # A Mac stores accents apart.
        if os.path.isdir(path):
            if not path.resolve().is_relative_to(home.resolve()):
                raise ValueError("is a link that leaves the sheet's own folder; put the folder itself there")
            return path
    if os.path.exists(home / name):
        raise ValueError("is a file; put it in a folder of its own, and name that")
    raise ValueError(_ABSENT)


def _advice_on_absent(path: Path, name: str) -> str:
    beside = os.listdir(path.parent) if os.path.isdir(path.parent) else []
    # A spreadsheet makes 1 of 001, and 1.1 of 1.10; some programs make 1.0 of 1.
    number = path.name.removesuffix(".0").strip("0")
    meant = next((each for each in beside if each.strip("0") == number), None) or nearest(path.name, beside)
    return f"did you mean {quoted(posixpath.join(posixpath.dirname(name), meant))}?" if meant else _MEND


def _check_overlaps(rows: list[DatasetRow], report: Report) -> None:
    """A file that two rows share could be restricted in one and open in the other."""
    folders: dict[Path, DatasetRow] = {}
    targets: dict[str, DatasetRow] = {}
    for row in rows:
        if row.path and (first := folders.setdefault(row.path.resolve(), row)) is not row:
            message = f"row {first.line.number} has the folder {quoted(row.folder)} too; give each dataset its own"
            report.problem("entry-repeated", row.line.place_of(FOLDER), message)
        if row.updates and (first := targets.setdefault(row.updates.lower(), row)) is not row:
            message = f"row {first.line.number} updates {row.updates} too; keep one"
            report.problem("entry-repeated", row.line.place_of(UPDATES), message)
    for path, row in folders.items():
        if outer := next((folders[parent] for parent in path.parents if parent in folders), None):
            message = f"{quoted(row.folder)} lies in the folder of row {outer.line.number}; give each dataset its own"
            report.problem("folder-invalid", row.line.place_of(FOLDER), message)


def _attach_files(lines: list[TableRow], rows: list[DatasetRow], report: Report) -> None:
    by_folder = {row.folder: row for row in rows if row.folder}
    seen: dict[tuple[str, str], TableRow] = {}
    for line in lines:
        folder, path = _folder_name(line), file_entry(line).get("path", "")
        if not (folder and path):
            absent = "path" if folder else FOLDER
            message = f"'{absent}' is empty; each row needs a folder and a path"
            report.problem("value-missing", line.place_of(absent), message)
        elif folder not in by_folder:
            advice = report.suggest(folder, by_folder, "mend the name, or delete this row")
            message = f"no dataset has the folder {quoted(folder)}{advice}"
            report.problem("folder-invalid", line.place_of(FOLDER), message)
        elif (first := seen.setdefault((folder, tidy_path(path)), line)) is not line:
            message = f"{quoted(path)} is described in row {first.number} too; keep one"
            report.problem("entry-repeated", line.place_of("path"), message)
        else:
            by_folder[folder].files.append(line)


def _dataset(line: TableRow) -> tuple[dict[str, Any], dict[str, Any]]:
    """The short form, and a tree of the same shape that has the cell of each value."""
    values: dict[str, Any] = {}
    places: dict[str, Any] = {}
    compounds: dict[str, dict[int, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for name, (column, texts, place) in line.cells.items():
        if not texts or name in (FOLDER, DIFFERENT_FROM):
            continue
        if not column.field:
            values[name], places[name] = texts if column.multiple else texts[0], place
        elif column.field != name:  # A child of a compound field.
            for position, text in enumerate(texts):
                if text:
                    compounds[column.field][position][name] = text
        else:
            values.setdefault("fields", {})[name] = list(filter(None, texts)) if column.multiple else texts[0]
            places.setdefault("fields", {})[name] = place
    for name, by_position in compounds.items():
        entries = [by_position[position] for position in sorted(by_position)]
        values.setdefault("fields", {})[name] = entries
        places.setdefault("fields", {})[name] = [{child: line.place_of(child) for child in each} for each in entries]
    return values, places


def _dump(values: object) -> bytes:
    """With sorted keys, so that the order of the columns makes no difference, and each value on a line of its own."""
    return dump_yaml(values, sort_keys=True)


def _cell_on_line(number: int | None, values: object, places: object) -> Place | None:
    """The cell that gave this line of the YAML file."""
    root = parse_yaml("", _dump(values), Report()) if number else None
    return next((place for line, place in _lines(root, places) if line >= (number or 0)), None) if root else None


def _lines(node: Node, places: Any) -> Iterator[tuple[int, Place]]:
    if isinstance(node.value, dict):
        for key, child in node.value.items():
            yield from _lines(child, places[key])
    elif isinstance(node.value, list):
        for position, item in enumerate(node.value):
            yield from _lines(item, places if isinstance(places, Place) else places[position])
    else:
        yield node.line or 0, places
