"""files.csv, .tsv, .xlsx or .ods: the list of files.yml as a table."""

import posixpath
import re
from collections.abc import Collection
from contextlib import suppress

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import bare, quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.patterns import folders_above
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.recognise import CLOSING
from dataverse_ingest.deposit.tags import tidy_path
from dataverse_ingest.tables.file_columns import FILE_COLUMNS, FILE_HEADINGS, FOLDER, file_entry
from dataverse_ingest.tables.grid import MOST_BYTES, Grid
from dataverse_ingest.tables.headings import plain
from dataverse_ingest.tables.table import HeadedTable, TableRow, only_table, read_grids

_NAME = re.compile(r"files(\.([ct]sv|xlsx|ods))+(\.txt)?", re.IGNORECASE)  # An editor may add its own extension.
_DESCRIBING = {plain(name) for each in FILE_COLUMNS if each.name != "path" for name in (each.name, *each.aliases)}
_HEAD_BYTES = 65_536


def has_list_name(path: str) -> bool:
    return bool(_NAME.fullmatch(path))


def is_file_list(file: Payload, payload: Collection[str] | None) -> bool:
    """Whether a table was written for us, and is not data with the same name.

    `payload` has the paths of the data. With None, the headings alone decide.
    """
    head = first_bytes(file)
    if not head.startswith(b"PK") and b"path" not in head.replace(b"\0", b"").lower():
        return False
    names = None if payload is None else {step.lower() for path in payload for step in path.split("/")}
    tables = (HeadedTable.find(grid, FILE_HEADINGS) for grid in sample(file))
    return any(_is_for_us(table, names) for table in tables if table)


def read_file_list(file: Payload, name: str, payload: Collection[str], report: Report) -> list[Node] | None:
    """Its rows as entries of files.yml; None if a problem keeps them from being read. `name` is for messages."""
    found = Report()
    try:
        with file.open() as stream:
            grids = read_grids(name, found, stream)
        named = [grid for grid in grids if grid.worksheet.strip().lower() == "files"]
        rows = list(only_table(name, named or grids, FILE_HEADINGS, "path, restrict").lines(found))
    except Rejected as error:
        report.add(*error.problems)
        return None
    entries = _entries(rows, payload, found)
    report.add(*found.problems, *found.warnings)
    return None if found.problems else [Node.of(entry, row.place, report) for row, entry in entries]


def first_bytes(file: Payload) -> bytes:
    return b"".join(file.chunks(0, min(file.size, _HEAD_BYTES)))


def sample(file: Payload) -> list[Grid]:
    """The cells of a workbook, or of the start of a text in whatever encoding. Empty if it cannot be read."""
    content = first_bytes(file)
    if content.startswith(b"PK"):
        content = file.read() if file.size <= MOST_BYTES else b""
    elif not content.startswith(b"\xd0\xcf"):
        text = Report().decode("", content) or content.replace(b"\0", b"").decode("utf-8", "ignore")
        content = text.lstrip("\ufeff").encode("utf-8", "replace")
    with suppress(Rejected):
        return read_grids("", Report(), content)
    return []


def _is_for_us(table: HeadedTable, names: Collection[str] | None) -> bool:
    """A table that says who may download needs less proof: taken for data, it would publish its files open."""
    header = [cell for cell in table.grid.rows[table.header] if cell.strip() and not cell.lstrip().startswith("#")]
    headings = set(map(plain, header))
    if "path" not in headings:
        return False
    all_known = all(map(FILE_HEADINGS.knows, header))
    typed = (tidy_path(text.replace("\\", "/")).lower().rpartition("/")[2] for text in table.texts_under("path"))
    names_a_file = names is None or any(last in names or last.startswith("*") for last in typed)
    if any(CLOSING.match(bare(each)) for each in headings):
        return all_known or names_a_file or len(header) == 2
    return all_known and names_a_file and bool(headings & _DESCRIBING)


def _entries(rows: list[TableRow], payload: Collection[str], report: Report) -> list[tuple[TableRow, dict[str, str]]]:
    """A `folder` is a subfolder, or else the dataset's own, as in a table that was made for a sheet of datasets."""
    subfolders = {folder for path in payload for folder in folders_above(path)}
    entries, own = [], ""
    for row in rows:
        entry, folder = file_entry(row), tidy_path(row.text(FOLDER).replace("\\", "/"))
        if "path" not in entry:
            report.problem("value-missing", row.place_of("path"), "'path' is empty; name the file, or delete the row")
            continue
        if (folder in subfolders and tidy_path(entry["path"]) not in payload) or f"{folder}/{entry['path']}" in payload:
            entry["path"] = posixpath.join(folder, entry["path"])
        elif folder and (own := own or folder) != folder:
            message = f"{quoted(own)} and {quoted(folder)} are not subfolders; keep only the rows of this dataset"
            report.problem("folder-invalid", row.place_of(FOLDER), message)
        entries.append((row, entry))
    return entries
