"""What reading a file told, by its checksum. Losing it costs only time, so no fault of it stops a check."""

import os
import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from dataverse_ingest.curation.inspection import Inspection

FORMAT = 1
DAY = 86400
_SCHEMA = f"""
PRAGMA synchronous = OFF;
PRAGMA cache_size = -256;
CREATE TABLE IF NOT EXISTS inspections (key TEXT PRIMARY KEY, expires REAL NOT NULL, content BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS by_expiry ON inspections (expires);
PRAGMA user_version = {FORMAT};
"""


def users_cache() -> Path:
    """Commands keep theirs apart from the daemon's, as they leave `state_dir` alone."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dataverse-ingest")


class InspectionCache:
    """Any thread may use it. Without a folder that it can write in, it lasts as long as this object."""

    def __init__(self, folder: Path | None) -> None:
        self._file = folder / "checks.sqlite" if folder else None
        self._lock = threading.Lock()
        self._database: sqlite3.Connection | None = None

    def get(self, key: str) -> Inspection | None:
        with self._lock, suppress(sqlite3.Error, msgspec.DecodeError):
            query = "SELECT content FROM inspections WHERE key = ? AND expires > ?"
            if row := self._opened().execute(query, (key, time.time())).fetchone():
                return msgspec.msgpack.decode(row[0], type=Inspection)
        return None

    def put(self, entries: list[tuple[str, Inspection, float]]) -> None:
        """Each with the seconds for which it is kept."""
        now = time.time()
        rows = [(key, now + seconds, msgspec.msgpack.encode(each)) for key, each, seconds in entries]
        with self._lock, suppress(sqlite3.Error), self._opened() as database:
            database.execute("DELETE FROM inspections WHERE expires < ?", (now,))
            database.executemany("REPLACE INTO inspections VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        with self._lock:
            if self._database:
                self._database.close()
            self._database = None

    def _opened(self) -> sqlite3.Connection:
        if not self._database and self._file:
            with suppress(OSError, sqlite3.Error):
                self._database = _open_file(self._file)
        self._database = self._database or _connect(":memory:")
        return self._database


def _open_file(file: Path) -> sqlite3.Connection:
    file.parent.mkdir(parents=True, exist_ok=True)
    if not file.exists():
        file.touch(0o600)  # It has the headers of restricted tables.
    try:
        return _connect(str(file))
    except sqlite3.OperationalError:  # It is busy, or not ours to write.
        raise
    except sqlite3.DatabaseError:  # It is damaged, or of another format.
        file.write_bytes(b"")
        return _connect(str(file))


def _connect(name: str) -> sqlite3.Connection:
    database = sqlite3.connect(name, timeout=2, check_same_thread=False)
    try:
        if database.execute("PRAGMA user_version").fetchone()[0] not in (0, FORMAT):
            raise sqlite3.DatabaseError
        database.executescript(_SCHEMA)
    except sqlite3.Error:
        database.close()
        raise
    return database
