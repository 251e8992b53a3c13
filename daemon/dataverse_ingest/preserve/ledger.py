"""Which versions each archive has, or is still to get: one SQLite file in state_dir."""

import sqlite3
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.units import moment
from dataverse_ingest.config import Settings

FILE = "archives.sqlite"
FORMAT = 1
_SHOWN = 20

_TABLES = f"""
BEGIN;
CREATE TABLE versions (
    archive TEXT NOT NULL,
    pid TEXT NOT NULL COLLATE NOCASE,
    version TEXT NOT NULL,
    state TEXT NOT NULL DEFAULT 'waiting',  -- waiting, failed or stored
    detail TEXT NOT NULL DEFAULT '',        -- the package's path, or why there is none
    attempts INTEGER NOT NULL DEFAULT 0,
    due REAL NOT NULL DEFAULT 0,
    changed REAL NOT NULL,
    reported TEXT NOT NULL DEFAULT 'waiting',  -- the state that Dataverse was last told
    PRIMARY KEY (archive, pid, version)
);
CREATE INDEX unstored ON versions (archive, due) WHERE state != 'stored';
CREATE TABLE polls (archive TEXT PRIMARY KEY, time REAL NOT NULL, problem TEXT);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class ArchivedVersion(NamedTuple):
    archive: str
    pid: str
    version: str
    state: str
    detail: str
    attempts: int
    changed: float


class PackageLedger:
    """For one thread."""

    def __init__(self, state_dir: Path, *, writing: bool = True) -> None:
        file = state_dir.absolute() / FILE
        if writing:
            state_dir.mkdir(parents=True, exist_ok=True)
        try:
            # Not mode=ro for readers: that could not roll back what a killed writer left.
            self._db = sqlite3.connect(f"{file.as_uri()}?mode={'rwc' if writing else 'rw'}", uri=True, timeout=30)
            self.format: int = self._db.execute("PRAGMA user_version").fetchone()[0]
            if writing and not self.format:
                self._db.executescript(_TABLES)
        except sqlite3.Error as error:
            raise SettingsError(f"cannot use {file} ({error}); check its permissions, or restore it") from None
        if self.format > FORMAT:
            self.close()
            raise SettingsError(f"{file} was written by a newer dataverse-ingest (format {self.format}); upgrade")

    def close(self) -> None:
        self._db.close()

    def knows(self, archive: str, pid: str, version: str) -> bool:
        return bool(self._entries("archive = ? AND pid = ? AND version = ?", archive, pid, version))

    def add(self, archive: str, pid: str, versions: Iterable[str]) -> None:
        """All or none, so that knowing a dataset's newest version means knowing those before it."""
        with self._db:
            self._db.executemany(
                "INSERT OR IGNORE INTO versions (archive, pid, version, changed) VALUES (?, ?, ?, ?)",
                [(archive, pid, version, time.time()) for version in versions],
            )

    def next_due(self, archive: str) -> ArchivedVersion | None:
        due = "archive = ? AND state != 'stored' AND due <= ? ORDER BY due, rowid LIMIT 1"
        return next(iter(self._entries(due, archive, time.time())), None)

    def stored(self, pid: str, version: str) -> list[ArchivedVersion]:
        return self._entries("pid = ? AND version = ? AND state = 'stored'", pid, version)

    def unstored(self, archive: str) -> list[ArchivedVersion]:
        return self._entries("archive = ? AND state != 'stored' ORDER BY due, rowid", archive)

    def make_due(self, archive: str) -> None:
        self._write("UPDATE versions SET due = 0 WHERE archive = ? AND state != 'stored'", archive)

    def record(self, entry: ArchivedVersion, state: str, detail: str, retry_in: float = 0) -> None:
        changes = "state = ?, detail = ?, due = ?, changed = ?, attempts = attempts + 1"
        self._change(f"UPDATE versions SET {changes}", entry, state, detail, time.time() + retry_in, time.time())

    def drop(self, entry: ArchivedVersion) -> None:
        self._change("DELETE FROM versions", entry)

    def unreported(self, archive: str) -> list[ArchivedVersion]:
        return self._entries("archive = ? AND state != 'waiting' AND reported != state", archive)

    def record_report(self, entry: ArchivedVersion) -> None:
        self._change("UPDATE versions SET reported = ?", entry, entry.state)

    def record_poll(self, archive: str, problem: str | None) -> None:
        self._write("REPLACE INTO polls VALUES (?, ?, ?)", archive, time.time(), problem)

    def summary(self, archive: str) -> dict[str, Any]:
        counts = self._db.execute("SELECT state, count(*) FROM versions WHERE archive = ? GROUP BY state", [archive])
        poll = self._db.execute("SELECT time, problem FROM polls WHERE archive = ?", [archive]).fetchone()
        newest = self._entries("archive = ? AND state = 'stored' ORDER BY changed DESC LIMIT ?", archive, _SHOWN)
        return {
            **dict(counts),
            **({"last_poll": moment(poll[0]), "problem": poll[1]} if poll else {}),
            "packages": [_shown(each, "path") for each in newest],
            "problems": [_shown(each, "problem") for each in self.unstored(archive) if each.detail],
        }

    def _entries(self, where: str, *values: object) -> list[ArchivedVersion]:
        rows = self._db.execute(f"SELECT {', '.join(ArchivedVersion._fields)} FROM versions WHERE {where}", values)
        return [ArchivedVersion(*row) for row in rows]

    def _change(self, statement: str, entry: ArchivedVersion, *values: object) -> None:
        self._write(f"{statement} WHERE archive = ? AND pid = ? AND version = ?", *values, *entry[:3])

    def _write(self, statement: str, *values: object) -> None:
        with self._db:
            self._db.execute(statement, values)


def archive_status(settings: Settings) -> list[dict[str, Any]]:
    """For each archive: its counts, its last poll, its newest packages, and the versions that have a problem."""
    found: list[dict[str, Any]] = [
        {"archive": each.name, "repository": each.repository, "collection": each.collection, "folder": str(each.folder)}
        | {"stored": 0, "waiting": 0, "failed": 0, "last_poll": None, "problem": None, "packages": [], "problems": []}
        for each in settings.archives.values()
    ]
    if found and (settings.state_dir / FILE).exists():
        with closing(PackageLedger(settings.state_dir, writing=False)) as ledger:
            for each in found if ledger.format else ():
                each |= ledger.summary(each["archive"])
    return found


def _shown(entry: ArchivedVersion, detail: str) -> dict[str, str]:
    facts = {"pid": entry.pid, "version": entry.version, "state": entry.state, "time": moment(entry.changed)}
    return facts | {detail: entry.detail}
