"""The tables that `status`, `list` and the status page show: arrivals, results and each deposit's events."""

import json
import os
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common.text import printable
from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.deposit.label import Label, one_line
from dataverse_ingest.journal.database import Database, JournalUnavailable
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.logs import log

AWAITS_SUBMIT = "waiting for a file named submit"  # How the note of such a folder begins.
AWAITS_APPROVAL = "waiting for approval"

# A deposit that is dropped again after it was accepted keeps its result, whatever becomes of the copy.
SAVE_RESULT = """REPLACE INTO results SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12
    WHERE NOT EXISTS (SELECT 1 FROM results WHERE deposit = ?1 AND destination = ?2 AND status = 'accepted')"""


class DepositResult(NamedTuple):
    """How a deposit ended in one repository."""

    deposit: str
    destination: str
    number: int  # Of the arrival.
    status: str
    state: str | None  # Of an accepted one: published, draft or review.
    pid: str | None
    link: str | None
    title: str | None
    version: str | None  # The last that it finished. The files and bytes are those of that whole version.
    files: int | None
    bytes: int | None
    ended: float


def state_of(status: str, bag_outcome: str | None) -> str | None:
    """The state that a deposit leaves its dataset in, given the outcome of its last bag."""
    if status != "accepted":
        return None
    return bag_outcome if bag_outcome in ("draft", "review") else "published"


def title_of(metadata: DatasetMetadata) -> str | None:
    field = metadata.fields.get("title")
    return one_line(str(field.values[0])) if field and field.values else None


def arrival_of(row: Sequence[Any]) -> Arrival:
    """From a row of `arrivals`, followed by its label."""
    each = Arrival(*row)
    each.path, each.running = os.fsdecode(each.path), bool(each.running)
    each.folder = each.folder and os.fsdecode(each.folder)
    return each


class Logbook:
    """No outcome depends on it, so its writes are not synced, and most are dropped if the disk is full."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def arrivals(self, condition: str = "1", *values: Any) -> list[Arrival]:
        """`condition` is SQL of our own, with a ? for each value."""
        query = f"SELECT * FROM arrivals LEFT JOIN labels USING (number) WHERE {condition}"
        return list(map(arrival_of, self.database.rows(query, *values)))

    def label(self, number: int) -> Label | None:
        rows = self.database.rows("SELECT title, depositor, source FROM labels WHERE number = ?", number)
        return Label(*rows[0]) if rows else None

    def last_title(self, pid: str) -> str | None:
        """The title that the last accepted deposit gave this dataset."""
        query = "SELECT title FROM results WHERE pid = ? AND status = 'accepted' ORDER BY ended DESC LIMIT 1"
        title: str | None = self.database.value(query, pid)
        return title

    def results(self, deposit: str) -> list[DepositResult]:
        return [DepositResult(*row) for row in self.database.rows("SELECT * FROM results WHERE deposit = ?", deposit)]

    def passed_over(self) -> list[tuple[str, str]]:
        """What lies in an inbox and is no deposit, each with why and what to do."""
        return self.database.rows("SELECT * FROM passed_over ORDER BY path")

    def story(self, deposit: str) -> list[dict[str, Any]]:
        rows = self.database.rows("SELECT time, event, details FROM events WHERE deposit = ? ORDER BY rowid", deposit)
        return [{"time": when, "event": event, **json.loads(details)} for when, event, details in rows]

    def pauses(self) -> dict[str, tuple[float, str]]:
        """Since when and why, by repository."""
        return {name: (since, cause) for name, since, cause in self.database.rows("SELECT * FROM pauses")}

    def arrive(self, deposit: str, area: str, path: str, when: float) -> tuple[int, float]:
        """The arrival's number, and when the deposit first came. A deposit that is put back keeps its turn."""
        known = self.arrivals("deposit = ? ORDER BY number", deposit)
        first = known[0].arrived if known else when
        for each in known:
            if (each.area, each.path, each.status) == (area, path, "submitted"):
                return each.number, first
        with self.database.transaction(durable=False) as sql:
            query = "INSERT INTO arrivals (deposit, area, path, arrived) VALUES (?, ?, ?, ?)"
            return sql.execute(query, (deposit, area, os.fsencode(path), when)).lastrowid or 0, first

    def update(self, number: int, **columns: Any) -> None:
        if columns.get("folder"):
            columns["folder"] = os.fsencode(columns["folder"])
        assignments = ", ".join(f"{name} = ?" for name in columns)
        self._try(f"UPDATE arrivals SET {assignments} WHERE number = ?", *columns.values(), number)

    def set_label(self, number: int, label: Label, datasets: Iterable[str] = ()) -> None:
        """An update that states no title gets that of its dataset, which is one of `datasets`."""
        with suppress(JournalUnavailable):
            label = label._replace(title=label.title or next(filter(None, map(self.last_title, datasets)), None))
            if label != self.label(number):
                self._try("REPLACE INTO labels VALUES (?, ?, ?, ?)", number, *label)

    def set_title(self, number: int, title: str) -> None:
        self._try("UPDATE labels SET title = ?1 WHERE number = ?2 AND title IS NOT ?1", title, number)

    def set_results(self, results: Iterable[DepositResult]) -> None:
        with suppress(JournalUnavailable), self.database.transaction(durable=False) as sql:
            sql.executemany(SAVE_RESULT, results)

    def set_passed_over(self, found: Iterable[tuple[str, str]]) -> None:
        with suppress(JournalUnavailable), self.database.transaction(durable=False) as sql:
            sql.execute("DELETE FROM passed_over")
            sql.executemany("INSERT INTO passed_over VALUES (?, ?)", (tuple(map(printable, each)) for each in found))

    def keep_only(self, area: str, present: Iterable[int]) -> None:
        """Closes the arrivals of deposits that left the inbox while we were not running."""
        query, staying = "SELECT number, folder FROM arrivals WHERE status = 'submitted' AND area = ?", set(present)
        for number, folder in self.database.rows(query, area):
            if number not in staying:
                # A folder is noted just before the move, so a crash came between that and noting the outcome.
                outcome = folder and os.path.exists(folder) and Path(os.fsdecode(folder)).parent.name
                if outcome:
                    self.update(number, status=outcome.replace("processed", "accepted"), ended=time.time())
                else:
                    self.withdraw(number)

    def withdraw(self, number: int) -> None:
        self.update(number, status="withdrawn", note="taken out of the inbox", ended=time.time(), running=0)

    def reset(self) -> None:
        """Clears what held only while a daemon ran: pauses, passed-over paths and the mark of running."""
        self._try("DELETE FROM pauses")
        self._try("DELETE FROM passed_over")
        self._try("UPDATE arrivals SET running = 0, note = '' WHERE status = 'submitted' AND running")

    def event(self, deposit: str, event: str, level: str = "info", **details: Any) -> None:
        """Logs it, and adds it to the deposit's story."""
        details = {key: value for key, value in details.items() if value is not None}
        getattr(log, level)(event, deposit=deposit, **details)
        self._try("INSERT INTO events VALUES (?, ?, ?, ?)", deposit, time.time(), event, json.dumps(details))

    def set_pause(self, repository: str, cause: str | None) -> None:
        if cause is None:
            self._try("DELETE FROM pauses WHERE repository = ?", repository)
        else:
            self._try("INSERT OR IGNORE INTO pauses VALUES (?, ?, ?)", repository, time.time(), cause)

    def _try(self, statement: str, *values: Any) -> None:
        with suppress(JournalUnavailable), self.database.transaction(durable=False) as sql:
            sql.execute(statement, values)
