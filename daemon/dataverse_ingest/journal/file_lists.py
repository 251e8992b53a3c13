"""Keeps the files of a finished bag as the changes to the list that was last stored for its dataset.

The lists have a table of their own, whose rows are never changed or removed. So a bag's record can be replaced or
forgotten without harm to any other.
"""

import sqlite3
import zlib

import msgspec
from msgspec.structs import replace

from dataverse_ingest.dataverse.records import RemoteFile
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.records import BagRecord, FileListLink, JournalEntry

_FEW_FILES = 10  # So few stay in the bag's record, where they cost no more than a row would.
_ROW_COST = 4  # A further row takes about as long to read as this many files.

# A list starts with a row that has all its files, and goes on with each later row of that dataset.
_ROWS = """SELECT part.changes FROM file_lists AS last JOIN file_lists AS part USING (dataset)
    WHERE last.number = ? AND part.number BETWEEN coalesce(last.start, last.number) AND last.number
    ORDER BY part.number"""
_LATEST = "SELECT number, coalesce(start, number) FROM file_lists WHERE dataset = ? ORDER BY number DESC LIMIT 1"


class _Changes(msgspec.Struct, omit_defaults=True):
    files: list[RemoteFile] = []  # Added or changed.
    removed: list[int] = []  # By id.

    @property
    def cost(self) -> int:
        return len(self.files) + len(self.removed) + _ROW_COST


def store_files(database: Database, sql: sqlite3.Connection, entry: JournalEntry, bag: BagRecord) -> BagRecord:
    """The record as it is to be saved in this transaction: with a link in place of its files, if that is worth it."""
    files = bag.after.files if bag.after and bag.outcome else []
    if not bag.after or len(files) <= _FEW_FILES or len({file.id for file in files}) < len(files):
        return bag
    released_up_to = max((file.id for file in files if file.released), default=0)
    stored = {file.id: _flipped(file, released_up_to) for file in files}
    number = _append(database, sql, f"{entry.url} {entry.dataset}", stored)
    usual = _usual_bag_paths(files)
    unusual = {path: "" for path in usual if path not in bag.bag_paths}
    unusual |= {path: in_bag for path, in_bag in bag.bag_paths.items() if usual.get(path) != in_bag}
    all_in_bag = len(unusual) < len(bag.bag_paths)
    paths, link = unusual if all_in_bag else bag.bag_paths, FileListLink(number, released_up_to, all_in_bag)
    return replace(bag, after=replace(bag.after, files=[]), bag_paths=paths, file_list=link)


def restore_files(database: Database, bag: BagRecord) -> BagRecord:
    """The record as it was before `store_files`, but with its files in the order of their ids."""
    if not (link := bag.file_list) or not bag.after:
        return bag
    stored, _ = _read(database, link.number)
    files = [_flipped(stored[file_id], link.released_up_to) for file_id in sorted(stored)]
    paths = _usual_bag_paths(files) | bag.bag_paths if link.all_in_bag else bag.bag_paths
    paths = {path: in_bag for path, in_bag in paths.items() if in_bag}
    return replace(bag, after=replace(bag.after, files=files), bag_paths=paths, file_list=None)


def _append(database: Database, sql: sqlite3.Connection, dataset: str, files: dict[int, RemoteFile]) -> int:
    """Returns the number of the row that ends this list."""
    changes, start = _Changes(list(files.values())), None
    for latest, first in database.rows(_LATEST, dataset):
        base, cost = _read(database, latest)
        if base == files:
            return int(latest)
        differing = [file for file in files.values() if base.get(file.id) != file]
        difference = _Changes(differing, sorted(base.keys() - files.keys()))
        # Beyond this the list is stored whole again, so that reading it never takes much over twice as long.
        if cost + difference.cost <= 2 * changes.cost:
            changes, start = difference, first
    row = dataset, start, zlib.compress(msgspec.json.encode(changes), 1)
    return sql.execute("INSERT INTO file_lists (dataset, start, changes) VALUES (?, ?, ?)", row).lastrowid or 0


def _read(database: Database, number: int) -> tuple[dict[int, RemoteFile], int]:
    """The files by id, and what it cost to read them."""
    files: dict[int, RemoteFile] = {}
    cost = 0
    for (row,) in database.rows(_ROWS, number):
        changes = msgspec.json.decode(zlib.decompress(row), type=_Changes)
        for file_id in changes.removed:
            del files[file_id]
        files.update((file.id, file) for file in changes.files)
        cost += changes.cost
    return files, cost


def _flipped(file: RemoteFile, released_up_to: int) -> RemoteFile:
    """Inverts `released` up to a file id, so that a publication changes that one number and no stored file."""
    return replace(file, released=not file.released) if file.id <= released_up_to else file


def _usual_bag_paths(files: list[RemoteFile]) -> dict[str, str]:
    return {file.path: f"data/{file.path}" for file in files}
