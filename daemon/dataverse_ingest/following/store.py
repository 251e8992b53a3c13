"""The drafts that we follow, and their later events: following.sqlite in state_dir."""

import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import msgspec

from dataverse_ingest.common.state_file import state_file
from dataverse_ingest.deposit.wishes import Wishes

FILE = "following.sqlite"
_MIGRATIONS = [
    """
    CREATE TABLE drafts (
        number INTEGER PRIMARY KEY, repository TEXT NOT NULL, pid TEXT NOT NULL COLLATE NOCASE,
        version_id INTEGER NOT NULL, state TEXT NOT NULL, version TEXT, since REAL NOT NULL, changed REAL NOT NULL,
        checked REAL, due REAL, citation TEXT, shown TEXT, publishing TEXT,
        unreported INTEGER NOT NULL DEFAULT 0, UNIQUE (repository, pid, version_id));
    CREATE INDEX drafts_unreported ON drafts (unreported) WHERE unreported;
    CREATE INDEX drafts_by_due ON drafts (due) WHERE due IS NOT NULL;
    CREATE INDEX drafts_by_pid ON drafts (pid);
    CREATE TABLE deposits (
        deposit TEXT, destination TEXT, draft INTEGER NOT NULL, ended REAL NOT NULL, record BLOB NOT NULL,
        ours INTEGER NOT NULL, PRIMARY KEY (deposit, destination));
    CREATE INDEX deposits_by_draft ON deposits (draft);
    CREATE TABLE events (
        number INTEGER PRIMARY KEY, draft INTEGER NOT NULL, time REAL NOT NULL, state TEXT NOT NULL, version TEXT,
        reason TEXT, deposit TEXT, is_news INTEGER NOT NULL);
    CREATE INDEX events_by_draft ON events (draft);
    CREATE TABLE marks (name TEXT PRIMARY KEY, value REAL NOT NULL)
    """
]

DraftState = Literal["draft", "review", "returned", "published", "deleted", "deaccessioned"]
STATES: tuple[DraftState, ...] = get_args(DraftState)
OPEN: tuple[DraftState, ...] = ("draft", "review", "returned")
IS_OPEN = f"state IN {OPEN}"


class LaterEvent(NamedTuple):
    time: float  # When it was noticed.
    state: DraftState
    version: str | None = None  # Such as "1.0", once it is published.
    reason: str | None = None  # Known only if it was returned or discarded through us.
    deposit: str | None = None  # The deposit that brought it about, if it was not done in Dataverse.
    is_news: bool = True  # False if it may have happened long before we began to follow the draft.


class Followed(NamedTuple):
    """One draft version. Several deposits may have revised it."""

    number: int
    repository: str
    pid: str
    version_id: int
    state: DraftState  # As last seen.
    version: str | None
    since: float  # When a deposit first left it.
    changed: float  # When it got its present state.
    checked: float | None  # When Dataverse was last asked.
    due: float | None  # When it is to be asked again. None: never.
    citation: str | None = None  # Once it is published.
    shown: str | None = None  # The digest of the plan that its depositor was asked to confirm.
    publishing: str | None = None  # The deposit that was last made to publish it.
    unreported: int = 0  # How many changes the reports of its deposits do not show yet.

    @property
    def is_open(self) -> bool:
        return self.state in OPEN


class DraftDeposit(msgspec.Struct, frozen=True):
    """A deposit that left a draft in one repository. A field may be added with a default."""

    deposit: str
    destination: str
    ended: float
    area: str = ""
    folder: bytes = b""  # In the outbox.
    title: str | None = None
    wishes: Wishes = Wishes()  # What has been granted is taken out.
    used_signal: int = 0  # When the last file named publish came that we have acted on, in nanoseconds.
    message: tuple[str, ...] = ()  # What came of the last request to publish it.
    link_note: str = ""  # Where its preview link went.


def followed_by_deposit(state_dir: Path) -> dict[tuple[str, str], Followed]:
    """By deposit and destination, for each deposit that left a draft or a review and that the daemon has seen since."""
    with following_store(state_dir, writing=False) as store:
        return store.by_deposit()


def later_events(state_dir: Path, deposit: str) -> dict[str, list[LaterEvent]]:
    """By destination: what has become of a deposit's draft since its receipt was written, oldest first."""
    with following_store(state_dir, writing=False) as store:
        return store.events_after(deposit)


@contextmanager
def following_store(state_dir: Path, *, writing: bool = True) -> Iterator["FollowingStore"]:
    """One transaction."""
    with state_file(state_dir / FILE, _MIGRATIONS, writing=writing) as sql:
        yield FollowingStore(sql)


class FollowingStore:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def drafts(self, condition: str = "1", *values: Any) -> list[Followed]:
        """`condition` is SQL of our own, with a ? for each value."""
        return [Followed(*row) for row in self._sql.execute(f"SELECT * FROM drafts WHERE {condition}", values)]

    def draft(self, number: int) -> Followed:
        return self.drafts("number = ?", number)[0]

    def deposits(self, draft: Followed) -> list[DraftDeposit]:
        """Those of depositors that have left it, the latest last."""
        rows = self._sql.execute(
            "SELECT record FROM deposits WHERE draft = ? AND NOT ours ORDER BY ended", [draft.number]
        )
        return [msgspec.json.decode(record, type=DraftDeposit) for (record,) in rows]

    def contacts(self, draft: Followed) -> tuple[str, ...]:
        """Those of the last deposit that named any."""
        return next(filter(None, (each.wishes.contacts for each in reversed(self.deposits(draft)))), ())

    def is_reserved(self, draft: Followed) -> bool:
        """Whether any of its deposits has asked that it stays a draft."""
        return any(each.wishes.reserved for each in self.deposits(draft))

    def by_deposit(self) -> dict[tuple[str, str], Followed]:
        drafts = {each.number: each for each in self.drafts()}
        rows = self._sql.execute("SELECT deposit, destination, draft FROM deposits")
        return {(deposit, destination): drafts[number] for deposit, destination, number in rows}

    def events_after(self, deposit: str) -> dict[str, list[LaterEvent]]:
        query = """SELECT destination, time, state, version, reason, events.deposit, is_news
            FROM deposits JOIN events USING (draft)
            WHERE deposits.deposit = ?1 AND time >= ended AND events.deposit IS NOT ?1 ORDER BY number"""
        found = defaultdict(list)
        for destination, *event in self._sql.execute(query, [deposit]):
            found[destination].append(LaterEvent(*event))
        return dict(found)

    def events_since(self, number: float) -> list[tuple[int, Followed, LaterEvent]]:
        """Those after the event with this number, each with its own number and its draft."""
        rows = self._sql.execute("SELECT * FROM events WHERE number > ? ORDER BY number", [number]).fetchall()
        return [(number, self.draft(draft), LaterEvent(*event)) for number, draft, *event in rows]

    def last_event(self) -> int:
        return self._sql.execute("SELECT max(number) FROM events").fetchone()[0] or 0

    def follow(self, repository: str, pid: str, version_id: int, state: DraftState, deposit: DraftDeposit) -> Followed:
        """Notes that a deposit has left a draft, or has revised one."""
        key = repository, pid, version_id
        insert = (
            "INSERT OR IGNORE INTO drafts (repository, pid, version_id, state, since, changed) VALUES (?,?,?,?,?,?)"
        )
        self._sql.execute(insert, (*key, state, deposit.ended, deposit.ended))
        [draft] = self.drafts("(repository, pid, version_id) = (?, ?, ?)", *key)
        if self.is_reserved(draft):
            deposit = msgspec.structs.replace(deposit, wishes=deposit.wishes._replace(reserved=True))
        row = deposit.deposit, deposit.destination, draft.number, deposit.ended, msgspec.json.encode(deposit)
        ours = bool(self.drafts("publishing = ?", deposit.deposit) and self.deposits(draft))  # It handed it in.
        self._sql.execute("INSERT INTO deposits VALUES (?, ?, ?, ?, ?, ?)", (*row, ours))
        self.touch(draft)
        if draft.is_open:
            self.update(draft, due=time.time(), shown=None)
            if draft.state != state:
                self.record(draft, LaterEvent(deposit.ended, state, deposit=deposit.deposit))
        return self.draft(draft.number)

    def deposit(self, deposit: str, destination: str) -> DraftDeposit | None:
        query = "SELECT record FROM deposits WHERE deposit = ? AND destination = ?"
        row = self._sql.execute(query, (deposit, destination)).fetchone()
        return row and msgspec.json.decode(row[0], type=DraftDeposit)

    def save(self, deposit: DraftDeposit) -> None:
        query = "UPDATE deposits SET record = ? WHERE deposit = ? AND destination = ?"
        self._sql.execute(query, (msgspec.json.encode(deposit), deposit.deposit, deposit.destination))
        touch = """UPDATE drafts SET unreported = unreported + 1
            WHERE number = (SELECT draft FROM deposits WHERE deposit = ? AND destination = ?)"""
        self._sql.execute(touch, (deposit.deposit, deposit.destination))

    def touch(self, draft: Followed, changes: int = 1) -> None:
        self._sql.execute("UPDATE drafts SET unreported = unreported + ? WHERE number = ?", (changes, draft.number))

    def record(self, draft: Followed, event: LaterEvent) -> None:
        self._sql.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (draft.number, *event))
        self.update(draft, state=event.state, version=event.version, changed=event.time)
        self.touch(draft)

    def update(self, draft: Followed, **columns: Any) -> None:
        assignments = ", ".join(f"{name} = ?" for name in columns)
        self._sql.execute(f"UPDATE drafts SET {assignments} WHERE number = ?", (*columns.values(), draft.number))

    def mark(self, name: str) -> float:
        """How far some reader has come."""
        row = self._sql.execute("SELECT value FROM marks WHERE name = ?", [name]).fetchone()
        return float(row[0]) if row else 0

    def set_mark(self, name: str, value: float) -> None:
        self._sql.execute("REPLACE INTO marks VALUES (?, ?)", (name, value))
