"""Saves marked rows as a workbook, or as a CSV file with a second one for the files."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.exports.cells import written
from dataverse_ingest.exports.layout import KEYS
from dataverse_ingest.exports.marks import Mark
from dataverse_ingest.exports.values import Texts, join
from dataverse_ingest.tables.worksheets import ColumnLayout, Worksheet
from dataverse_ingest.tables.writing import holds_one_table, write_tables


class MarkedRow(NamedTuple):
    mark: Mark
    stored: Texts  # What Dataverse has, and the mark records.
    edits: Texts | None = None  # Cells that are to show something else.
    notes: Sequence[str | int] = ()  # For the read-only columns.


class MarkedTable(NamedTuple):
    columns: Sequence[ColumnLayout]  # The read-only ones come last.
    rows: Iterable[MarkedRow]


def files_beside(sheet: Path) -> Path:
    """Where the table of files goes if the sheet cannot hold it."""
    return sheet.with_stem(f"{sheet.stem}-files")


def save(path: Path, datasets: MarkedTable, files: MarkedTable | None) -> list[Path]:
    """Returns the files that it wrote."""
    in_csv = holds_one_table(path)
    worksheets = [
        Worksheet(name, [*KEYS, *table.columns], _cells(table, in_csv))
        for name, table in (("datasets", datasets), ("files", files))
        if table
    ]
    write_tables(path, worksheets)
    if not (in_csv and files):
        return [path]
    try:
        write_tables(files_beside(path), worksheets[1:])
    except BaseException:
        path.unlink()
        raise
    return [path, files_beside(path)]


def _cells(table: MarkedTable, in_csv: bool) -> Iterator[list[str | int]]:
    names = dict.fromkeys(column.name for column in table.columns if not column.read_only)
    for mark, stored, edits, notes in table.rows:
        texts = stored | (edits or {})
        yield [
            mark.pid,
            mark.encode(stored, names),
            *(written(texts[name], in_csv=in_csv) if name in texts else "" for name in names),
            *(each if isinstance(each, int) else written(join([each]), in_csv=in_csv) for each in notes),
        ]
