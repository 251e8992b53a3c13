"""The notices that are yet to be sent, and what was sent lately: mail.sqlite in state_dir."""

import json
import sqlite3
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common.state_file import state_file
from dataverse_ingest.common.text import printable
from dataverse_ingest.mail.notice import Notice

FILE = "mail.sqlite"
_MIGRATIONS = [
    """
    CREATE TABLE notices (
        id TEXT PRIMARY KEY, address TEXT NOT NULL COLLATE NOCASE, kind TEXT NOT NULL, about TEXT NOT NULL,
        lines TEXT NOT NULL, batch TEXT NOT NULL, queued REAL NOT NULL, not_before REAL NOT NULL DEFAULT 0);
    CREATE INDEX notices_by_address ON notices (address);
    CREATE TABLE told (address TEXT COLLATE NOCASE, key TEXT, time REAL NOT NULL, PRIMARY KEY (address, key));
    CREATE INDEX told_by_time ON told (time);
    CREATE TABLE sent (address TEXT NOT NULL COLLATE NOCASE, time REAL NOT NULL);
    CREATE TABLE marks (name TEXT PRIMARY KEY, value TEXT NOT NULL)
    """
]
_MOST_LINES, _LONGEST_LINE = 60, 2000
_KEY_SECONDS = 400 * 86400


class Queued(NamedTuple):
    id: str
    notice: Notice
    queued: float


class Recipient(NamedTuple):
    """An address that notices wait for."""

    address: str
    oldest: float
    newest: float
    not_before: float  # After the server has refused it.
    batches: set[str]


@contextmanager
def mail_queue(state_dir: Path, *, writing: bool = True) -> Iterator["MailQueue"]:
    """One transaction. Only the service's account may read the file, since a notice may hold a preview link."""
    with state_file(state_dir / FILE, _MIGRATIONS, writing=writing, mode=0o600) as sql:
        yield MailQueue(sql)


class MailQueue:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def add(self, addresses: Iterable[str], notice: Notice) -> None:
        now, lines = time.time(), [printable(line[:_LONGEST_LINE]) for line in notice.lines[:_MOST_LINES]]
        if more := len(notice.lines) - len(lines):
            lines.append(f"... and {more:,} more lines")
        values = notice.kind, printable(notice.about[:_LONGEST_LINE]), json.dumps(lines), printable(notice.batch), now
        for address in addresses:
            remember = "INSERT OR IGNORE INTO told VALUES (?, ?, ?)"
            if not notice.key or self._sql.execute(remember, (address, printable(notice.key), now)).rowcount:
                row = uuid.uuid4().hex, address, *values
                self._sql.execute("INSERT INTO notices VALUES (?, ?, ?, ?, ?, ?, ?, 0)", row)

    def recipients(self) -> list[Recipient]:
        """Whoever has waited longest comes first."""
        query = """SELECT address, min(queued), max(queued), max(not_before), json_group_array(DISTINCT batch)
            FROM notices GROUP BY address ORDER BY 2"""
        return [Recipient._make((*row, set(json.loads(batches)) - {""})) for *row, batches in self._sql.execute(query)]

    def waiting_for(self, address: str, most: int) -> list[Queued]:
        query = "SELECT id, kind, about, lines, queued FROM notices WHERE address = ? ORDER BY rowid LIMIT ?"
        return [
            Queued(id, Notice(kind, about, json.loads(lines)), queued)
            for id, kind, about, lines, queued in self._sql.execute(query, (address, most))
        ]

    def sent_since(self, moment: float) -> list[str]:
        """The address of each message, in lower case."""
        return [address for (address,) in self._sql.execute("SELECT lower(address) FROM sent WHERE time > ?", [moment])]

    def mark_sent(self, address: str, notices: Sequence[Queued]) -> None:
        now = time.time()
        self.remove(notices)
        self._sql.execute("INSERT INTO sent VALUES (?, ?)", (address, now))
        self._sql.execute("DELETE FROM sent WHERE time < ?", [now - 86400])
        self._sql.execute("DELETE FROM told WHERE time < ?", [now - _KEY_SECONDS])

    def remove(self, notices: Iterable[Queued]) -> None:
        self._sql.executemany("DELETE FROM notices WHERE id = ?", ([each.id] for each in notices))

    def put_off(self, address: str, until: float) -> None:
        self._sql.execute("UPDATE notices SET not_before = ? WHERE address = ?", (until, address))

    def marks(self) -> dict[str, Any]:
        """How far the news has been read. They change in one transaction with the notices that it gave."""
        return {name: json.loads(value) for name, value in self._sql.execute("SELECT * FROM marks")}

    def set_marks(self, marks: dict[str, Any]) -> None:
        self._sql.execute("DELETE FROM marks")
        self._sql.executemany("INSERT INTO marks VALUES (?, ?)", ((n, json.dumps(v)) for n, v in marks.items()))
