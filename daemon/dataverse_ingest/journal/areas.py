"""Which area each deposit belongs to. An area has a number, which it keeps when the operator renames or moves it."""

import os
import sqlite3
import uuid
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from dataverse_ingest.config import Area, Destination
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.records import AreaRecord, Hold, JournalEntry

# They need no new format: a release that does not know them can still use the journal.
_TABLES = ("CREATE TABLE areas (number INTEGER PRIMARY KEY, record BLOB NOT NULL)", "CREATE TABLE identity (id TEXT)")

# What shows that an area of the settings is one that we know, surest first.
_SIGNS: tuple[Callable[[AreaRecord, AreaRecord], bool], ...] = (
    lambda known, new: known.inbox == new.inbox,
    lambda known, new: known.name == new.name,
    lambda known, new: known.in_use and known.outbox == new.outbox,
    lambda known, new: known.in_use and known.destinations[0] == new.destinations[0],
)


class Areas:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._numbers: dict[str, int | None] = {}

    def register(self, areas: list[Area]) -> None:
        """Notes the areas of the settings. The engine does so whenever it starts."""
        first_time, known = not self._has_tables(), self._known()
        self._numbers = {}
        numbers = _recognise(areas, known)
        unused = iter(range(max(known, default=0) + 1, max(known, default=0) + 1 + len(areas)))
        numbers |= {area.name: next(unused) for area in areas if area.name not in numbers}
        records = {number: replace(record, in_use=False) for number, record in known.items()}
        records |= {numbers[area.name]: _record(area) for area in areas}
        if first_time or records != known:
            with self.database.transaction() as sql:
                if first_time:
                    for statement in _TABLES:
                        sql.execute(statement)
                    sql.execute("INSERT INTO identity VALUES (?)", (str(uuid.uuid4()),))
                    _assign_earlier_deposits(sql, areas, numbers)
                sql.executemany("REPLACE INTO areas VALUES (?, ?)", [(n, _encode(r)) for n, r in records.items()])
                _follow_renames(sql, {known[n].name: records[n].name for n in numbers.values() if n in known})
                for number in known.keys() & numbers.values():
                    _follow_collection(sql, number, known[number], records[number])
        self._numbers |= numbers

    def journal_id(self) -> str:
        """A copy or a backup of the journal has the same. Empty until the areas are first registered."""
        return str(self.database.value("SELECT id FROM identity")) if self._has_tables() else ""

    def number(self, area: Area) -> int | None:
        """None if the engine has never run with this area."""
        if area.name not in self._numbers:
            # Without the other areas of the settings, only inbox and name are sure signs.
            known = {number: replace(record, in_use=False) for number, record in self._known().items()}
            self._numbers[area.name] = _recognise([area], known).get(area.name)
        return self._numbers[area.name]

    def owns(self, area: Area, entry: JournalEntry) -> bool:
        if entry.area is None:  # From an earlier release, which left no trace of the area.
            return any(each.collection.lower() == entry.collection.lower() for each in area.destinations)
        return entry.area == self.number(area)

    def _has_tables(self) -> bool:
        return bool(self.database.value("SELECT 1 FROM sqlite_master WHERE name = 'areas'"))

    def _known(self) -> dict[int, AreaRecord]:
        rows = self.database.rows("SELECT * FROM areas") if self._has_tables() else []
        return {number: msgspec.json.decode(record, type=AreaRecord) for number, record in rows}


def _encode(record: msgspec.Struct) -> bytes:
    return msgspec.json.encode(record)


def _record(area: Area) -> AreaRecord:
    inbox, outbox = (os.fsencode(os.path.realpath(folder)) for folder in (area.inbox, area.outbox))
    return AreaRecord(area.name, inbox, outbox, area.destinations)


def _recognise(areas: list[Area], known: dict[int, AreaRecord]) -> dict[str, int]:
    """The numbers of the areas that are known, by their present names. A match with several areas does not count."""
    numbers: dict[str, int] = {}
    new = [_record(area) for area in areas]
    for sign in _SIGNS:
        for in_use in (True, False):
            free = {n: record for n, record in known.items() if record.in_use == in_use and n not in numbers.values()}
            pairs = [(each.name, n) for each in new for n in free if each.name not in numbers and sign(free[n], each)]
            for name, number in pairs:
                if sum(name == other or number == n for other, n in pairs) == 1:
                    numbers[name] = number
    return numbers


def _follow_renames(sql: sqlite3.Connection, names: dict[str, str]) -> None:
    """Gives arrivals their area's new name. All are read first, since two areas may have swapped names."""
    query = "SELECT ?, number FROM arrivals WHERE area = ?"
    rows = [row for old, new in names.items() if old != new for row in sql.execute(query, (new, old))]
    sql.executemany("UPDATE arrivals SET area = ? WHERE number = ?", rows)


def _follow_collection(sql: sqlite3.Connection, area: int, was: AreaRecord, now: AreaRecord) -> None:
    """The name of a second destination in one repository holds its collection, so its records must move along."""
    gone, added = _only_in(was, now), _only_in(now, was)
    if not (len(gone) == len(added) == 1 and gone[0].repository == added[0].repository):
        return
    old, new = gone[0].name, added[0].name
    for table, kind in (("work", JournalEntry), ("holds", Hold)):
        for (stored,) in sql.execute(f"SELECT record FROM {table} WHERE destination = ?", (old,)).fetchall():
            record = msgspec.json.decode(stored, type=kind)
            assert isinstance(record, JournalEntry | Hold)
            if record.area == area:
                record.destination = new
                move = "UPDATE OR IGNORE {} SET destination = ?{} WHERE deposit = ? AND destination = ?"
                sql.execute(move.format(table, ", record = ?"), (new, _encode(record), record.deposit, old))
                for part in ("bags", "sent") if kind is JournalEntry else ():
                    sql.execute(move.format(part, ""), (new, record.deposit, old))


def _only_in(one: AreaRecord, other: AreaRecord) -> list[Destination]:
    return [each for each in one.destinations if each.name not in {known.name for known in other.destinations}]


def _assign_earlier_deposits(sql: sqlite3.Connection, areas: list[Area], numbers: dict[str, int]) -> None:
    """A journal of an earlier release tells a deposit's area only through its arrivals."""
    arrival = """SELECT area, path, folder FROM arrivals WHERE deposit = ?
        ORDER BY pid IS NULL, status = 'rejected', status != 'submitted', number"""
    for table, kind in (("work", JournalEntry), ("holds", Hold)):
        for (row,) in sql.execute(f"SELECT rowid FROM {table}").fetchall():
            (stored,) = sql.execute(f"SELECT record FROM {table} WHERE rowid = ?", (row,)).fetchone()
            record = msgspec.json.decode(stored, type=kind)
            assert isinstance(record, JournalEntry | Hold)
            found = sql.execute(arrival, (record.deposit,)).fetchone()
            if found and (area := _area_of_arrival(areas, *found)):
                record.area = numbers[area.name]
                sql.execute(f"UPDATE {table} SET record = ? WHERE rowid = ?", (_encode(record), row))


def _area_of_arrival(areas: list[Area], name: str, path: bytes, folder: bytes | None) -> Area | None:
    """If no area has that name any more, the folder that the deposit went to or still lies in may tell."""
    found = [area for area in areas if area.name == name]
    if not found and folder:
        found = [area for area in areas if Path(os.fsdecode(folder)).is_relative_to(area.outbox)]
    elif not found:
        found = [area for area in areas if os.path.lexists(area.inbox / os.fsdecode(path))]
    return found[0] if len(found) == 1 else None
