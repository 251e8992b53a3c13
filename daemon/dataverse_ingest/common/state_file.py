"""The files in which a feature keeps its state. Each has a format number."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from dataverse_ingest.common.errors import Deferred, SettingsError


@contextmanager
def state_file(
    file: Path, migrations: Sequence[str], *, writing: bool = True, mode: int = 0o660
) -> Iterator[sqlite3.Connection]:
    """One transaction on a small SQLite file, which the daemon and commands may use at the same time.

    It is on the disk when the block ends. To a reader, an absent file is an empty one.
    `migrations` has one script for each format number. A released script is never edited: the next one migrates.
    """
    try:
        if writing and not file.exists():
            file.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
            os.close(os.open(file, os.O_WRONLY | os.O_CREAT, mode))
        # Not mode=ro for a reader, which could then not roll back what a killed writer left.
        how = "rw" if writing or (file.exists() and file.stat().st_size) else "memory"
        address = f"{file.absolute().as_uri()}?mode={how}"
        with closing(sqlite3.connect(address, uri=True, isolation_level=None, timeout=30)) as sql:
            sql.execute("PRAGMA secure_delete = ON")
            sql.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            _migrate(sql, file, migrations)
            yield sql
            sql.execute("COMMIT")
    except sqlite3.OperationalError as error:
        raise Deferred(f"cannot use {file} ({error}); is the disk full, and may this account use the folder?") from None
    except sqlite3.DatabaseError as error:
        raise SettingsError(f"{file} is damaged ({error}); restore it from a backup") from None


def _migrate(sql: sqlite3.Connection, file: Path, migrations: Sequence[str]) -> None:
    found = sql.execute("PRAGMA user_version").fetchone()[0]
    if found > len(migrations):
        raise SettingsError(f"{file} has format {found}, which this release does not know; install the newer one again")
    for number, script in enumerate(migrations[found:], found + 1):
        for statement in script.split(";"):  # `executescript` would end the transaction.
            sql.execute(statement)
        sql.execute(f"PRAGMA user_version = {number}")


class _Numbered(msgspec.Struct):
    format: int = 1


def format_of(content: bytes) -> int:
    """Of a JSON file. It is read before the rest, since a newer format may have any shape."""
    return msgspec.json.decode(content, type=_Numbered).format
