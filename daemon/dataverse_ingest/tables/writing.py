"""Writes tables in the format that a file's name asks for."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.tables.ods_writing import write_ods
from dataverse_ingest.tables.worksheets import Worksheet
from dataverse_ingest.tables.xlsx_writing import write_xlsx

SEPARATORS = {".csv": ",", ".tsv": "\t"}
_WORKBOOKS = {".xlsx": write_xlsx, ".ods": write_ods}
SUFFIXES = (*_WORKBOOKS, *SEPARATORS)


def holds_one_table(path: Path) -> bool:
    return path.suffix.lower() in SEPARATORS


def insist_new(path: Path) -> None:
    """A table that exists may hold somebody's edits."""
    if os.path.lexists(path):
        raise Rejected(f"{path} exists already; name a new file", code="output-exists")


def write_tables(path: Path, worksheets: Sequence[Worksheet]) -> None:
    """The file appears whole or not at all, and never replaces another. A CSV file gets only the first worksheet."""
    insist_new(path)
    unfinished = path.with_name(f".{path.name}.tmp")
    unfinished.unlink(missing_ok=True)
    try:
        with unfinished.open("xb") as stream:
            if holds_one_table(path):
                _write_csv(stream, worksheets[0], SEPARATORS[path.suffix.lower()])
            else:
                _WORKBOOKS[path.suffix.lower()](stream, worksheets)
            stream.flush()
            os.fsync(stream.fileno())
        insist_new(path)
        unfinished.rename(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _write_csv(stream: BinaryIO, table: Worksheet, separator: str) -> None:
    # Without the byte order mark, Excel reads it in a code page.
    text = io.TextIOWrapper(stream, "utf-8-sig", newline="")
    csv.writer(text, delimiter=separator).writerow(column.heading for column in table.columns)
    # A program that also divides at semicolons must not find a formula in the middle of a text.
    csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC).writerows(table.rows)
    text.detach()
