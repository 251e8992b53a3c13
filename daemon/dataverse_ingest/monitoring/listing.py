"""One row for each deposit and repository, for `list`, `status` and the status page."""

import csv
import datetime
import os
import re
import time
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TextIO

from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.common.units import moment
from dataverse_ingest.config import Area
from dataverse_ingest.journal.backfill import result_of
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.journal.records import Arrival, JournalEntry

# Those of a row's `status`, then those of its `state`.
STATUSES = ("waiting", "running", "accepted", "rejected", "failed", "withdrawn", "published", "draft", "review")
IN_WORDS = {"review": "in review"}

_SECONDS = {"m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_ACCENTS = re.compile(r"[\u0300-\u036f]")
# Where a spreadsheet would begin a formula. In many languages Excel starts a new cell after a semicolon.
_FORMULA = re.compile(r"^(?=\s*[=+\-@])|(?<=;)(?=[=+\-@])")
_ZEROS = re.compile(r"\d+\.\d+0|0\d+")  # As numbers, version 1.10 would become 1.1, and depositor 007 would become 7.
_OF_ARRIVAL = ("title", "depositor", "source", "arrived", "area", "number", "path")
_RESULTS = """SELECT results.deposit, results.pid, results.title, depositor, results.status, state, version, files,
    bytes, arrived, results.ended, area, destination, source, results.link, number, path, arrivals.pid
    FROM results JOIN arrivals USING (number) LEFT JOIN labels USING (number)
    WHERE results.ended >= ? ORDER BY results.ended DESC"""


class ListedDeposit(NamedTuple):
    id: str
    pid: str | None
    title: str | None
    depositor: str | None
    status: str
    state: str | None  # Of an accepted one: published, draft or review.
    version: str | None
    files: int | None  # Of that whole version, as are the bytes.
    bytes: int | None
    arrived: float
    ended: float | None
    area: str
    repository: str
    source: str | None
    link: str | None
    number: int  # Of its arrival in the logbook.
    path: str  # From the inbox.
    updates: str | None  # The dataset that it was meant for, which a rejected update has no other trace of.

    @property
    def status_in_words(self) -> str:
        return IN_WORDS.get(self.state or "", self.state or self.status)

    def as_json(self) -> dict[str, Any]:
        times = {"arrived": moment(self.arrived), "ended": self.ended and moment(self.ended)}
        return dict(zip(COLUMNS, self, strict=False)) | times


COLUMNS = ListedDeposit._fields[: ListedDeposit._fields.index("number")]


@dataclass(frozen=True)
class Filter:
    since: float = 0
    status: str = ""
    area: str = ""
    search: str = ""

    @classmethod
    def of(cls, since: str = "", status: str = "", area: str = "", search: str = "") -> "Filter":
        """From what someone typed. Raises ValueError, with the fix."""
        word = re.sub(r"^in[ _-]?", "", status.strip().lower())
        word = "accepted" if word == "processed" else word  # The name of their folder.
        if word not in ("", "submitted", *STATUSES):
            raise ValueError(f"{quoted(status)} is no status; write one of: {', '.join(STATUSES)}")
        return cls(_start_of(since.strip()) if since.strip() else 0, word, area.strip(), search.strip())

    def admits(self, row: ListedDeposit) -> bool:
        return (
            self.status in ("", row.status, row.state, None if row.ended else "submitted")
            and self.area in ("", row.area)
            and (row.ended or row.arrived) >= self.since
            and (row.id.lower().startswith(self._text) or self.finds_by_name(row))
        )

    def finds_by_name(self, row: ListedDeposit) -> bool:
        """By anything but its id, whose digits would fit many a year or short word."""
        if self._pid and self._pid in ((row.pid or "").lower(), (row.updates or "").lower()):
            return True
        folders = f"{row.path}\n{(row.source or '').rpartition('/')[2]}".lower().replace(row.id, "")
        return self._text in _folded(f"{row.title or ''}\n{row.depositor or ''}\n{row.pid or ''}\n{folders}")

    @cached_property
    def _text(self) -> str:
        return _folded(" ".join(self.search.split()))

    @cached_property
    def _pid(self) -> str:
        return (parse_pid(self.search) or "").lower()


def rows(book: Logbook, areas: Mapping[str, Area], queue: Sequence[Arrival], wanted: Filter) -> Iterator[ListedDeposit]:
    """Those of the queue, and then those that have ended, the latest first."""
    listed = set()
    for row in _unfinished(book, areas, queue):
        if (row.id, row.repository) not in listed:
            listed.add((row.id, row.repository))
            if wanted.admits(row):
                yield row
    for *values, path, updates in book.database.each_row(_RESULTS, wanted.since):
        row = ListedDeposit._make((*values, os.fsdecode(path), updates))
        if (row.id, row.repository) not in listed and wanted.admits(row):
            yield row


def write_csv(found: Iterable[ListedDeposit], stream: TextIO) -> None:
    """The stream must encode as UTF-8 and leave line ends alone."""
    stream.write("\ufeff")  # Without this mark, Excel reads the system's code page.
    table = csv.writer(stream)
    table.writerow(COLUMNS)
    table.writerows(map(_cell, row.as_json().values()) for row in found)


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if _ZEROS.fullmatch(value):
        return f"'{value}"
    text = value if value.isprintable() else printable(value)
    return _FORMULA.sub("'", text) if ";" in text or not text[:1].isalnum() else text


def _unfinished(book: Logbook, areas: Mapping[str, Area], queue: Sequence[Arrival]) -> Iterator[ListedDeposit]:
    journal = Journal(book.database)
    for each in queue:
        accepted = {result.destination for result in book.results(each.deposit) if result.status == "accepted"}
        entries = {entry.destination: entry for entry in journal.entries(each.deposit)}
        for destination in areas[each.area].destinations if each.area in areas else ():
            if (name := destination.name) in accepted:  # It has been dropped again, which changes nothing.
                continue
            entry = entries.get(name) or JournalEntry(each.deposit, name)
            row = ListedDeposit._make([None] * len(ListedDeposit._fields))._replace(
                id=each.deposit, pid=entry.pid, status="running" if each.running else "waiting", repository=name
            )
            row = row._replace(**{key: getattr(each, key) for key in _OF_ARRIVAL})
            if entry.status == "accepted":  # It waits for another of its repositories, or for the disk.
                done = result_of(journal, each, entry)._asdict()
                row = row._replace(**{key: done[key] for key in done.keys() & COLUMNS if done[key] is not None})
            yield row


def _folded(text: str) -> str:
    """Without the letter case and accents that people leave out when they search."""
    return text.lower() if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()


def _start_of(typed: str) -> float:
    if (ago := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([a-z]+)", typed.lower())) and ago[2] in _SECONDS:
        return time.time() - float(ago[1]) * _SECONDS[ago[2]]
    try:
        return datetime.datetime.fromisoformat(typed).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(typed)} is no date or age; write it like 2026-01-31, 7d or 12h") from None
