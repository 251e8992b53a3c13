"""Tabular ingest: after the upload has been answered, CSV and TSV files become `.tab` files."""

import asyncio
import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from . import filetypes, names, unf
from .blobs import Blob, Store
from .model import Dataset, DataTable, DataVariable, FileMetadata, Lock
from .site import Installation

# A column is of the first kind that fits all of its cells.
KINDS = {
    "integer": re.compile(r"[+-]?\d+|null|", re.ASCII),
    "decimal": re.compile(r" *[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,9})? *|nan?|[+-]?inf|null|", re.ASCII | re.IGNORECASE),
    "date": re.compile(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])|"),
    "time": re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|"),
    "text": re.compile(r".*", re.DOTALL),
}
_NUMBERS = {"na": "", "nan": "NaN", "inf": "Inf", "+inf": "Inf", "-inf": "-Inf"}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def start_ingest(site: Installation, dataset: Dataset, entries: list[FileMetadata], user: str) -> None:
    if tables := [entry for entry in entries if entry.file.content_type in filetypes.TABULAR]:
        dataset.converting += 1
        message = f"Ingest of {len(tables)} tabular data file(s) is in progress."
        dataset.locks.setdefault("Ingest", Lock("Ingest", user, message))
        site.start(_ingest(site, dataset, tables))


async def _ingest(site: Installation, dataset: Dataset, entries: list[FileMetadata]) -> None:
    try:
        await asyncio.sleep(site.settings.ingest_seconds)
        for entry in entries:
            table = await asyncio.to_thread(convert, site.store, entry)
            files, file = dataset.latest.files, entry.file
            if table and (current := files.get(file.id)):
                taken = names.taken_paths(each for each in files.values() if each.file is not file)
                label = names.claim_label(current.folder, names.with_extension(current.label, ".tab"), taken)
                files[file.id] = replace(current, label=label)
                file.table, file.content_type = table, "text/tab-separated-values"
    finally:
        dataset.converting -= 1
        if not dataset.converting:
            dataset.locks.pop("Ingest", None)
        site.touch(dataset)


def convert(store: Store, entry: FileMetadata) -> DataTable | None:
    """None if the file is no table that can be read: it then stays as it is."""
    file = entry.file
    if not (delimiter := filetypes.DELIMITERS.get(file.content_type)):
        return None
    try:
        rows = _rows(file.blob, delimiter)
        header, count = next(rows, []), 0
        if not header or "" in header or len(set(header)) < len(header):
            return None
        fitting = [list(KINDS) for _ in header]
        for row in rows:
            count += 1
            fitting = [[k for k in kinds if KINDS[k].fullmatch(cell)] for kinds, cell in zip(fitting, row, strict=True)]
        columns = [(kinds[0], unf.Fingerprint()) for kinds in fitting]
        rows = _rows(file.blob, delimiter)
        next(rows)
        lines = ("\t".join(_cell(cell, *column) for cell, column in zip(row, columns, strict=True)) for row in rows)
        stored = store.write(f"{line}\n".encode() for line in lines)
    except (csv.Error, ValueError, OSError):  # OSError: the file was deleted meanwhile
        return None
    described = [
        DataVariable(name, kind, str(fingerprint)) for name, (kind, fingerprint) in zip(header, columns, strict=True)
    ]
    whole = unf.combine([each.unf for each in described])
    return DataTable(stored, count, described, whole, entry.label, file.content_type)


def _rows(blob: Blob, delimiter: str) -> Iterator[list[str]]:
    def lines() -> Iterator[str]:
        rest = ""
        for text in codecs.iterdecode(blob.chunks(), "utf-8", "replace"):
            *whole, rest = io.StringIO(rest + text, newline="").readlines()
            yield from whole
        yield rest

    return filter(None, csv.reader(lines(), delimiter=delimiter, strict=True))


def _cell(cell: str, kind: str, fingerprint: unf.Fingerprint) -> str:
    """The cell as the `.tab` file holds it; the fingerprint is of what can be read back from there."""
    if kind in ("integer", "decimal"):
        zero = "0" if kind == "integer" else "0.0"
        cell = zero if cell.lower() == "null" else _NUMBERS.get(cell.lower(), cell)
        fingerprint.add_number(Decimal(cell or "NaN"))
        return cell
    if kind != "text":
        fingerprint.add_text(cell.replace(" ", "T") or None)
        return cell
    cell = cell.replace('"', '\\"').replace("\n", "\\n").replace("\t", "\\t")
    text = re.sub(r'\\([ntr"\\])', lambda found: _ESCAPES.get(found[1], found[1]), cell)
    fingerprint.add_text(text if text.strip() else "")
    return f'"{cell}"'
