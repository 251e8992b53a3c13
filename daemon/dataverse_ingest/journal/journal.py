"""Records each write before it is sent, so that a restart can go on; and keeps the finished deposits."""

import zlib
from collections.abc import Iterable, Iterator
from functools import cached_property

import msgspec

from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.journal.areas import Areas
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.file_lists import restore_files, store_files
from dataverse_ingest.journal.records import BagRecord, Hold, JournalEntry

_OF_ENTRY = "deposit = ? AND destination = ?"
_LAST_BAG = """FROM work JOIN bags USING (deposit, destination)
    WHERE pid = ? AND outcome IS NOT NULL ORDER BY ended DESC LIMIT 1"""


class Journal:
    def __init__(self, database: Database) -> None:
        self.database, self.areas = database, Areas(database)

    def entry(self, deposit: str, destination: str) -> JournalEntry:
        return next(self._entries(_OF_ENTRY, deposit, destination), None) or JournalEntry(deposit, destination)

    def entries(self, deposit: str) -> list[JournalEntry]:
        return list(self._entries("deposit = ? ORDER BY rowid", deposit))

    def accepted(self) -> list[str]:
        return [row[0] for row in self.database.rows("SELECT DISTINCT deposit FROM work WHERE status = 'accepted'")]

    def bags(self, entry: JournalEntry) -> list[BagRecord]:
        rows = self.database.rows(f"SELECT record FROM bags WHERE {_OF_ENTRY} ORDER BY position", *_key(entry))
        return [self._bag(record) for (record,) in rows]

    def save(self, entry: JournalEntry, bag: BagRecord | None = None) -> None:
        with self.database.transaction() as sql:
            columns = (entry.status, entry.dataset, entry.pid, entry.sword_token, msgspec.json.encode(entry))
            sql.execute("REPLACE INTO work VALUES (?, ?, ?, ?, ?, ?, ?)", (*_key(entry), *columns))
            if bag:
                record = zlib.compress(msgspec.json.encode(store_files(self.database, sql, entry, bag)), 1)
                values = (*_key(entry), bag.position, bag.outcome, bag.ended, record)
                sql.execute("REPLACE INTO bags VALUES (?, ?, ?, ?, ?, ?)", values)
                if bag.outcome:
                    sql.execute(f"DELETE FROM sent WHERE {_OF_ENTRY}", _key(entry))

    def forget(self, entry: JournalEntry, first_position: int = 0) -> None:
        """Drops the records of bags whose draft no longer exists."""
        with self.database.transaction() as sql:
            sql.execute(f"DELETE FROM bags WHERE {_OF_ENTRY} AND position >= ?", (*_key(entry), first_position))
            sql.execute(f"DELETE FROM sent WHERE {_OF_ENTRY}", _key(entry))

    def record_sent(self, entry: JournalEntry, files: Iterable[tuple[str, int, str]]) -> None:
        """Path, size and checksum: what tells our own files in a draft from someone else's."""
        with self.database.transaction() as sql:
            sql.executemany("INSERT INTO sent VALUES (?, ?, ?, ?, ?)", ((*_key(entry), *file) for file in files))

    def sent(self, entry: JournalEntry) -> list[tuple[str, int, str]]:
        return self.database.rows(f"SELECT path, size, checksum FROM sent WHERE {_OF_ENTRY}", *_key(entry))

    def test_write(self) -> None:
        """Raises JournalUnavailable if there is no room yet for a typical record."""
        self.record_crash("", " " * 65536)
        self.forget_crashes("")

    # The ledger

    def unsettled_creates(self) -> list[JournalEntry]:
        return [entry for entry in self._entries("dataset IS NULL") if entry.creating]

    def pid_of_content(self, fingerprint: str) -> str | None:
        """The dataset of an accepted deposit with this content."""
        query = "SELECT pid FROM work WHERE status = 'accepted' AND instr(CAST(record AS TEXT), ?)"
        pid: str | None = self.database.value(query, fingerprint)
        return pid

    def folders_with(self, content: str) -> list[JournalEntry]:
        """The plain folders with this fingerprint."""
        entries = self._entries("instr(CAST(record AS TEXT), ?)", content)
        return [entry for entry in entries if entry.folder and entry.folder.content == content]

    def unfinished_folders(self) -> list[JournalEntry]:
        return [entry for entry in self._entries("status != 'accepted' ORDER BY rowid DESC") if entry.folder]

    def claims(self, url: str, dataset: int) -> bool:
        return any(entry.url == url for entry in self._entries("dataset = ?", dataset))

    def knows(self, pid: str) -> bool:
        return bool(self.database.value("SELECT 1 FROM work WHERE pid = ?", pid))

    def makers(self, pid: str) -> list[JournalEntry]:
        """The deposit that made the dataset, if one of ours did."""
        return list(self._entries("pid = ? AND json_extract(CAST(record AS TEXT), '$.created')", pid))

    def has_half_done(self, area: str) -> bool:
        """Whether a deposit in the area's inbox has been begun."""
        query = "SELECT 1 FROM arrivals JOIN work USING (deposit) WHERE arrivals.status = 'submitted' AND area = ?"
        return bool(self.database.value(f"{query} LIMIT 1", area))

    def pid_of_token(self, token: str, entry: JournalEntry) -> str | None:
        """The dataset that another deposit with this sword token has made a version of."""
        query = """SELECT pid FROM work JOIN bags USING (deposit, destination)
            WHERE sword_token = ? AND destination = ? AND deposit != ? AND outcome IS NOT NULL ORDER BY ended DESC"""
        pid: str | None = self.database.value(query, token, entry.destination, entry.deposit)
        return pid

    def pids_of_token(self, token: str) -> list[str]:
        query = "SELECT DISTINCT pid FROM work WHERE sword_token = ? AND pid IS NOT NULL"
        return [row[0] for row in self.database.rows(query, token)]

    def counterpart(self, pid: str, destination: str) -> str | None:
        """The dataset in this destination that came from the same deposits as the one with this PID."""
        query = """SELECT there.pid FROM work AS here JOIN work AS there USING (deposit)
            WHERE here.pid = ? AND there.destination = ? AND there.pid IS NOT NULL ORDER BY there.pid != here.pid"""
        found: str | None = self.database.value(query, pid, destination)
        return found

    def last_left(self, pid: str) -> Version | None:
        """The dataset as the last bag that we finished left it."""
        record = self.database.value(f"SELECT bags.record {_LAST_BAG}", pid)
        return self._bag(record).after if record else None

    def drafts_left(self, pid: str) -> Iterator[Version]:
        """Each unpublished state in which a bag left the dataset, oldest first. The server keeps only the last."""
        query = """SELECT bags.record FROM work JOIN bags USING (deposit, destination)
            WHERE pid = ? AND outcome IN ('draft', 'review') ORDER BY ended"""
        return (after for (record,) in self.database.rows(query, pid) if (after := self._bag(record).after))

    def last_entry(self, pid: str) -> JournalEntry | None:
        """The deposit that this bag was in."""
        record = self.database.value(f"SELECT work.record {_LAST_BAG}", pid)
        return msgspec.json.decode(record, type=JournalEntry) if record else None

    # Failed deposits and crashes

    def holds(self) -> list[Hold]:
        return [msgspec.json.decode(row[0], type=Hold) for row in self.database.rows("SELECT record FROM holds")]

    def set_holds(self, deposit: str, holds: list[Hold]) -> None:
        with self.database.transaction() as sql:
            sql.execute("DELETE FROM holds WHERE deposit = ?", (deposit,))
            rows = [(hold.deposit, hold.destination, msgspec.json.encode(hold)) for hold in holds]
            sql.executemany("INSERT INTO holds VALUES (?, ?, ?)", rows)

    @cached_property
    def crashed(self) -> set[str]:
        """The deposits that were under way when the process died, and have got no further since."""
        return {row[0] for row in self.database.rows("SELECT deposit FROM crashes")}

    def record_crash(self, deposit: str, activity: str) -> None:
        with self.database.transaction() as sql:
            sql.execute("INSERT INTO crashes VALUES (?, ?)", (deposit, activity))
        self.crashed.add(deposit)

    def crashes(self, deposit: str) -> list[str]:
        query = "SELECT activity FROM crashes WHERE deposit = ? ORDER BY rowid"
        return [row[0] for row in self.database.rows(query, deposit)]

    def forget_crashes(self, deposit: str) -> None:
        if deposit in self.crashed:
            with self.database.transaction() as sql:
                sql.execute("DELETE FROM crashes WHERE deposit = ?", (deposit,))
            self.crashed.remove(deposit)

    def _entries(self, condition: str, *values: object) -> Iterator[JournalEntry]:
        rows = self.database.rows(f"SELECT record FROM work WHERE {condition}", *values)
        return (msgspec.json.decode(record, type=JournalEntry) for (record,) in rows)

    def _bag(self, record: bytes) -> BagRecord:
        return restore_files(self.database, msgspec.json.decode(zlib.decompress(record), type=BagRecord))


def _key(entry: JournalEntry) -> tuple[str, str]:
    return entry.deposit, entry.destination
