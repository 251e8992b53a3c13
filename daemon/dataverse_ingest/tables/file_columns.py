"""A table that describes files, as files.yml does."""

from typing import Any

from dataverse_ingest.tables.headings import Headings, TableColumn
from dataverse_ingest.tables.table import TableRow

FOLDER = "folder"  # Where one table describes the files of many datasets, this column tells them apart.
FILE_COLUMNS = (
    TableColumn("path"),
    TableColumn("description"),
    TableColumn("categories", multiple=True, aliases=("category", "tags")),
    TableColumn("restrict", "FLAG", aliases=("restricted",)),
    TableColumn("embargo", "DATE"),
)
FILE_HEADINGS = Headings((TableColumn(FOLDER), *FILE_COLUMNS))


def closes(line: TableRow) -> bool:
    """Whether this row about files restricts or embargoes any."""
    return line.text("restrict") == "true" or bool(line.text("embargo"))


def file_entry(line: TableRow) -> dict[str, Any]:
    """The row as an entry of files.yml."""
    entry: dict[str, Any] = {}
    for name, (column, values, _) in line.cells.items():
        if values and name != FOLDER:
            entry[name] = list(filter(None, values)) if column.multiple else values[0]
    return entry | ({"path": entry["path"].replace("\\", "/")} if "path" in entry else {})
