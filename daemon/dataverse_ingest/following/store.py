"""The drafts that we follow, and their later events: following.sqlite in state_dir."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from dataverse_ingest.common.state_file import state_file

FILE = "following.sqlite"
_MIGRATIONS = [
    """
    CREATE TABLE drafts (
        number INTEGER PRIMARY KEY, repository TEXT NOT NULL, pid TEXT NOT NULL COLLATE NOCASE,
        version_id INTEGER NOT NULL, state TEXT NOT NULL, version TEXT, since REAL NOT NULL, changed REAL NOT NULL,
        checked REAL, due REAL, UNIQUE (repository, pid, version_id));
    CREATE INDEX drafts_by_due ON drafts (due) WHERE due IS NOT NULL;
    CREATE TABLE deposits (
        deposit TEXT, destination TEXT, draft INTEGER NOT NULL, ended REAL NOT NULL,
        PRIMARY KEY (deposit, destination));
    CREATE INDEX deposits_by_draft ON deposits (draft);
    CREATE TABLE events (
        number INTEGER PRIMARY KEY, draft INTEGER NOT NULL, time REAL NOT NULL, state TEXT NOT NULL, version TEXT,
        reason TEXT, deposit TEXT);
    CREATE INDEX events_by_draft ON events (draft);
    CREATE TABLE marks (name TEXT PRIMARY KEY, value REAL NOT NULL)
    """
]

DraftState = Literal["draft", "review", "returned", "published", "deleted", "deaccessioned"]
STATES: tuple[DraftState, ...] = get_args(DraftState)
OPEN: tuple[DraftState, ...] = ("draft", "review", "returned")


class LaterEvent(NamedTuple):
    time: float  # When it was noticed.
    state: DraftState
    version: str | None = None  # Such as "1.0", once it is published.
    reason: str | None = None  # Known only if it was returned through us.
    deposit: str | None = None  # The deposit that brought it about, if it was not done in Dataverse.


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

    @property
    def is_open(self) -> bool:
        return self.state in OPEN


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

    def by_deposit(self) -> dict[tuple[str, str], Followed]:
        drafts = {each.number: each for each in self.drafts()}
        rows = self._sql.execute("SELECT deposit, destination, draft FROM deposits")
        return {(deposit, destination): drafts[number] for deposit, destination, number in rows}

    def events_after(self, deposit: str) -> dict[str, list[LaterEvent]]:
        query = """SELECT destination, time, state, version, reason, events.deposit
            FROM deposits JOIN events USING (draft)
            WHERE deposits.deposit = ?1 AND time >= ended AND events.deposit IS NOT ?1 ORDER BY number"""
        found = defaultdict(list)
        for destination, *event in self._sql.execute(query, [deposit]):
            found[destination].append(LaterEvent(*event))
        return dict(found)
