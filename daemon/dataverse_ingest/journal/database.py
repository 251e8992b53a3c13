"""The journal's SQLite file: its format, and what it takes to write it durably."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from dataverse_ingest.common.errors import Deferred, SettingsError

FILE = "journal.sqlite"

# What people look deposits up by. All of it can be worked out again from the other tables and the deposits.
_FOR_PEOPLE = (
    "CREATE TABLE labels (number INTEGER PRIMARY KEY, title TEXT, depositor TEXT, source TEXT NOT NULL)",
    """CREATE TABLE results (
        deposit TEXT, destination TEXT, number INTEGER NOT NULL, status TEXT NOT NULL, state TEXT,
        pid TEXT COLLATE NOCASE, link TEXT, title TEXT, version TEXT, files INTEGER, bytes INTEGER, ended REAL NOT NULL,
        PRIMARY KEY (deposit, destination))""",
    "CREATE INDEX results_by_pid ON results (pid)",
    "CREATE INDEX results_by_end ON results (ended)",
    "CREATE TABLE passed_over (path TEXT, cause TEXT)",
)

# One script for each format version. A released script is never edited: the next one migrates.
MIGRATIONS = [
    """
    CREATE TABLE work (
        deposit TEXT, destination TEXT, status TEXT NOT NULL, dataset INTEGER, pid TEXT COLLATE NOCASE,
        sword_token TEXT COLLATE NOCASE, record BLOB NOT NULL, PRIMARY KEY (deposit, destination));
    CREATE INDEX work_by_dataset ON work (dataset);
    CREATE INDEX work_by_pid ON work (pid);
    CREATE INDEX work_by_token ON work (sword_token) WHERE sword_token IS NOT NULL;
    CREATE TABLE bags (
        deposit TEXT, destination TEXT, position INTEGER, outcome TEXT, ended REAL, record BLOB NOT NULL,
        PRIMARY KEY (deposit, destination, position));
    CREATE TABLE sent (deposit TEXT, destination TEXT, path TEXT, size INTEGER, checksum TEXT);
    CREATE INDEX sent_by_work ON sent (deposit, destination);
    CREATE TABLE holds (deposit TEXT, destination TEXT, record BLOB NOT NULL, PRIMARY KEY (deposit, destination));
    CREATE TABLE crashes (deposit TEXT, activity TEXT);
    CREATE TABLE arrivals (
        number INTEGER PRIMARY KEY, deposit TEXT NOT NULL, area TEXT NOT NULL, path BLOB NOT NULL,
        status TEXT NOT NULL DEFAULT 'submitted', note TEXT NOT NULL DEFAULT '', running INTEGER NOT NULL DEFAULT 0,
        bytes_done INTEGER NOT NULL DEFAULT 0, bytes_total INTEGER NOT NULL DEFAULT 0,
        arrived REAL NOT NULL, ended REAL, folder BLOB, pid TEXT, link TEXT);
    CREATE INDEX arrivals_by_deposit ON arrivals (deposit);
    CREATE INDEX arrivals_by_status ON arrivals (status, ended);
    CREATE INDEX arrivals_by_end ON arrivals (ended);
    CREATE TABLE events (deposit TEXT NOT NULL, time REAL NOT NULL, event TEXT NOT NULL, details TEXT NOT NULL);
    CREATE INDEX events_by_deposit ON events (deposit);
    CREATE TABLE pauses (repository TEXT PRIMARY KEY, since REAL NOT NULL, cause TEXT NOT NULL);
    """,
    """
    CREATE TABLE file_lists (number INTEGER PRIMARY KEY, dataset TEXT NOT NULL, start INTEGER, changes BLOB NOT NULL);
    CREATE INDEX file_lists_by_dataset ON file_lists (dataset);
    """
    + ";".join(_FOR_PEOPLE),
]
FORMAT = len(MIGRATIONS)


class JournalUnavailable(Deferred):
    """Nothing is sent while it cannot be recorded."""


class Database:
    def __init__(self, state_dir: Path, *, read_only: bool = False, brief: bool = False) -> None:
        """A read-only one works beside a running daemon, and is empty if there is no journal yet.

        A `brief` reader leaves no helper files behind a stopped daemon, but would not see one start.
        """
        self.path = state_dir / FILE
        self.is_stand_in = state_dir == Path(os.devnull)  # For an account that may not read the real one.
        self._only_reads, self._has_scratch = read_only, False
        self._immutable = brief and not self.path.with_name(f"{FILE}-wal").exists()
        try:
            self._sql = self._open(read_only)
        except sqlite3.OperationalError as error:
            advice = "is the disk full, and may this account use the folder?"
            raise JournalUnavailable(f"cannot open the journal {self.path} ({error}); {advice}") from None
        except sqlite3.DatabaseError as error:
            raise SettingsError(f"the journal {self.path} is damaged ({error}); restore it from a backup") from None

    def close(self) -> None:
        self._sql.close()

    def rows(self, query: str, *values: Any) -> list[Any]:
        with self._reporting():
            return self._sql.execute(query, values).fetchall()

    def each_row(self, query: str, *values: Any) -> Iterator[Any]:
        """For an answer that may be too long to keep in memory."""
        with self._reporting():
            yield from self._sql.execute(query, values)

    def allow_backfill(self) -> None:
        """Gives a read-only one its own copy of the labels and results, which it may add to."""
        if self._only_reads and not self._has_scratch:
            with self._reporting():
                self._make_scratch(self._sql)
                for table in ("labels", "results", "passed_over"):
                    self._sql.execute(f"INSERT INTO temp.{table} SELECT * FROM main.{table}")

    def value(self, query: str, *values: Any) -> Any:
        return next((row[0] for row in self.rows(query, *values)), None)

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """A durable one has reached the disk when it ends; another survives a crash, but not a power cut."""
        with self._reporting():
            self._sql.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._sql.execute("BEGIN" if self._only_reads else "BEGIN IMMEDIATE")
            try:
                yield self._sql
                self._sql.execute("COMMIT")
            finally:
                if self._sql.in_transaction:
                    self._sql.execute("ROLLBACK")

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise JournalUnavailable(f"cannot use the journal {self.path} ({error}); is the disk full?") from None

    def _open(self, read_only: bool) -> sqlite3.Connection:
        # With a rollback file beside it, a crash came while it was being made, and only a writer can undo that.
        made = self.path.exists() and not self.path.with_name(f"{FILE}-journal").exists()
        found = 0
        if made:  # Asked read-only, because any other connection folds the write-ahead log into the file.
            with closing(self._connect("ro")) as sql:
                found = self._format(sql)
        if read_only and found:
            sql = self._connect("ro")
            if found == 1:  # Its records need no other table, and its daemon may still be running.
                self._make_scratch(sql)
            return sql
        sql = self._connect("memory" if read_only else "rwc")
        try:
            found = self._format(sql)
            sql.execute("PRAGMA journal_mode = WAL")
            sql.execute("PRAGMA cache_size = -256")  # KiB. The system caches the file anyway.
            for number, script in enumerate(MIGRATIONS[found:], found + 1):
                sql.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
        except BaseException:
            sql.close()
            raise
        return sql

    def _make_scratch(self, sql: sqlite3.Connection) -> None:
        """A temporary table hides the file's table of the same name."""
        sql.execute("PRAGMA temp_store = MEMORY")
        for statement in _FOR_PEOPLE:
            sql.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE"))
        self._has_scratch = True

    def _format(self, sql: sqlite3.Connection) -> int:
        found: int = sql.execute("PRAGMA user_version").fetchone()[0]
        if found > FORMAT:
            newer = f"has format {found}, and this release knows only {FORMAT}"
            raise SettingsError(f"the journal {self.path} {newer}; install the newer release again")
        return found

    def _connect(self, mode: str) -> sqlite3.Connection:
        place = f"{self.path.absolute().as_uri()}?mode={mode}&immutable={int(self._immutable and mode == 'ro')}"
        return sqlite3.connect(place, uri=True, isolation_level=None, timeout=10)
