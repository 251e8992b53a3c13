"""What is to be checked, when it last was, and what was wrong with it: fixity.sqlite in state_dir."""

import json
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common.state_file import state_file

FILE = "fixity.sqlite"
PACKAGES = ""  # Stands in the place of a repository's name.

_MIGRATIONS = [
    """
    CREATE TABLE holders (
        repository TEXT NOT NULL,
        holder TEXT NOT NULL,
        listed REAL NOT NULL,
        PRIMARY KEY (repository, holder)
    );
    CREATE TABLE items (
        repository TEXT NOT NULL,
        holder TEXT NOT NULL,
        id TEXT NOT NULL,
        path TEXT NOT NULL,
        size INTEGER NOT NULL,
        checksum TEXT NOT NULL,
        is_table INTEGER NOT NULL,
        tried REAL NOT NULL DEFAULT 0,
        verified REAL,
        mismatch TEXT,
        mismatch_since REAL,
        PRIMARY KEY (repository, holder, id)
    );
    CREATE INDEX turns ON items (tried);
    CREATE INDEX mismatches ON items (repository) WHERE mismatch IS NOT NULL
    """
]
_AT_ONCE = 5000
_ONE = "repository = ? AND holder = ? AND id = ?"


class StoredItem(NamedTuple):
    """A file of a dataset, or a package."""

    repository: str
    holder: str  # The dataset's PID, or the package's path.
    id: str
    path: str
    size: int
    checksum: str = ""  # As algorithm:value. A package brings its own.
    is_table: bool = False


class Mismatch(NamedTuple):
    item: StoredItem
    cause: str
    since: float


class Coverage(NamedTuple):
    items: int
    bytes: int
    never_verified: int
    oldest_check: float | None


# The holders that a run is about, by repository.
Scope = Mapping[str, Collection[str]]

_ITEM = ", ".join(StoredItem._fields)
_IN_SCOPE = """(repository, holder) IN (
    SELECT repositories.key, holders.value FROM json_each(?) AS repositories, json_each(repositories.value) AS holders
)"""


class FixityLedger:
    """Each change is on the disk when its method returns, so a run that is killed loses one check at most."""

    def __init__(self, state_dir: Path) -> None:
        self._file = state_dir / FILE

    def longest_unlisted_first(self, scope: Scope) -> list[tuple[str, str]]:
        listed = {(repository, holder): when for repository, holder, when in self._rows("SELECT * FROM holders")}
        holders = ((repository, holder) for repository in scope for holder in scope[repository])
        return sorted(holders, key=lambda each: (listed.get(each, 0), each))

    def set_items(self, repository: str, holder: str, items: Iterable[StoredItem]) -> None:
        """Those that were known keep their history."""
        now = {item.id: item for item in items}
        with self._transaction() as sql:
            sql.execute("REPLACE INTO holders VALUES (?, ?, ?)", (repository, holder, time.time()))
            before = sql.execute("SELECT id FROM items WHERE repository = ? AND holder = ?", (repository, holder))
            gone = [id for (id,) in before if id not in now]
            sql.executemany(f"DELETE FROM items WHERE {_ONE}", ((repository, holder, id) for id in gone))
            sql.executemany(
                f"""INSERT INTO items ({_ITEM}) VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (repository, holder, id)
                DO UPDATE SET path = ?4, size = ?5, checksum = ?6, is_table = ?7""",
                now.values(),
            )

    def current(self, item: StoredItem) -> StoredItem | None:
        return next(
            (StoredItem(*row) for row in self._rows(f"SELECT {_ITEM} FROM items WHERE {_ONE}", *item[:3])), None
        )

    def longest_unchecked_first(self, scope: Scope) -> Iterator[StoredItem]:
        """Each item once, even if it is checked meanwhile."""
        query = f"""SELECT tried, rowid, {_ITEM} FROM items
            WHERE {_IN_SCOPE} AND (tried, rowid) > (?, ?) AND tried <= ? ORDER BY tried, rowid LIMIT {_AT_ONCE}"""
        after, [[newest]] = (-1, 0), self._rows("SELECT max(tried) FROM items")
        while rows := self._rows(query, _as_json(scope), *after, newest):
            yield from (StoredItem(*row[2:]) for row in rows)
            after = rows[-1][:2]

    def record_match(self, item: StoredItem) -> None:
        self._record(item, "verified = :now, mismatch = NULL, mismatch_since = NULL")

    def record_mismatch(self, item: StoredItem, cause: str) -> None:
        self._record(item, "mismatch = :cause, mismatch_since = coalesce(mismatch_since, :now)", cause)

    def record_attempt(self, item: StoredItem) -> None:
        """It could not be read. It goes to the end of the line, and keeps any mismatch."""
        self._record(item, "mismatch = mismatch")

    def mismatches(self, scope: Scope | None = None) -> list[Mismatch]:
        rows = self._rows(f"SELECT mismatch, mismatch_since, {_ITEM} FROM items WHERE mismatch IS NOT NULL")
        found = (Mismatch(StoredItem(*item), cause, since) for cause, since, *item in rows)
        return [each for each in found if scope is None or each.item.holder in scope.get(each.item.repository, ())]

    def coverage(self, scope: Scope) -> Coverage:
        columns = "count(*), coalesce(sum(size), 0), count(*) - count(verified), min(verified)"
        return Coverage(*self._rows(f"SELECT {columns} FROM items WHERE {_IN_SCOPE}", _as_json(scope))[0])

    def last_runs(self) -> dict[str, float]:
        """By repository."""
        return dict(self._rows("SELECT repository, max(listed) FROM holders GROUP BY repository"))

    def _record(self, item: StoredItem, changes: str, cause: str = "") -> None:
        # The order of checks must hold even if the clock was set back.
        tried = "max(:now, (SELECT max(tried) FROM items) + 0.001)"
        where = "repository = :repository AND holder = :holder AND id = :id"
        with self._transaction() as sql:
            values = item._asdict() | {"now": time.time(), "cause": cause}
            sql.execute(f"UPDATE items SET tried = {tried}, {changes} WHERE {where}", values)

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._transaction(writing=False) as sql:
            return sql.execute(query, values).fetchall()

    def _transaction(self, *, writing: bool = True) -> AbstractContextManager[sqlite3.Connection]:
        return state_file(self._file, _MIGRATIONS, writing=writing)


def _as_json(scope: Scope) -> str:
    return json.dumps({repository: list(holders) for repository, holders in scope.items()})
