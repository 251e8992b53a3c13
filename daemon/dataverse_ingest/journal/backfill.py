"""Works out the labels and results that the logbook lacks: format 1 had none, and a full disk drops them."""

import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.label import Label, one_line, owner, read_label
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import SAVE_RESULT, DepositResult, Logbook, state_of, title_of
from dataverse_ingest.journal.records import Arrival, JournalEntry

_AT_ONCE = 500
# A deposit that was taken out of the inbox counts only if it has left a dataset behind.
_LACKING = """SELECT number FROM arrivals WHERE status != 'submitted' AND (
    status != 'withdrawn' OR EXISTS (SELECT 1 FROM work WHERE work.deposit = arrivals.deposit AND work.pid NOT NULL)
) AND (
    number NOT IN (SELECT number FROM labels) OR NOT EXISTS (
        SELECT 1 FROM results WHERE results.deposit = arrivals.deposit
        AND (results.status = 'accepted' OR results.number >= arrivals.number)))"""
_STATED_DEPOSITOR = """SELECT value FROM events, json_each(details, '$.provenance')
    WHERE deposit = ? AND event = ? AND lower(key) = 'depositor.userid' ORDER BY time DESC"""


def backfill(logbook: Logbook, areas: Mapping[str, Area], deposits: Iterable[str] | None = None) -> None:
    """For these deposits, or all that have ended. What a read-only journal learns lasts until it is closed."""
    database, journal = logbook.database, Journal(logbook.database)
    if deposits is None:
        lacking = database.rows(_LACKING)
    else:
        lacking = [row for each in set(deposits) for row in database.rows(f"{_LACKING} AND deposit = ?", each)]
    if lacking:
        database.allow_backfill()
    numbers = sorted(number for (number,) in lacking)
    for start in range(0, len(numbers), _AT_ONCE):
        some = ", ".join(map(str, numbers[start : start + _AT_ONCE]))
        with suppress(JournalUnavailable), database.transaction(durable=False) as sql:  # The next reader tries again.
            for arrival in logbook.arrivals(f"number IN ({some}) ORDER BY number"):
                results = list(_results(journal, arrival, areas.get(arrival.area)))
                label = logbook.label(arrival.number) or _label(logbook, arrival, results[0])
                sql.execute("REPLACE INTO labels VALUES (?, ?, ?, ?)", (arrival.number, *label))
                sql.executemany(SAVE_RESULT, [each._replace(title=each.title or label.title) for each in results])


def _results(journal: Journal, arrival: Arrival, area: Area | None) -> Iterator[DepositResult]:
    """One for each repository. A deposit that never sent anything has no entries; its area names them then."""
    entries = {entry.destination: entry for entry in journal.entries(arrival.deposit)}
    names = [each.name for each in area.destinations] if area else []
    # The settings may have changed since.
    if arrival.status in ("accepted", "withdrawn") or not entries.keys() <= set(names):
        names = sorted(entries, key=lambda name: entries[name].pid != arrival.pid) or names
    if arrival.status in ("rejected", "failed"):  # What was accepted later or everywhere is another arrival's work.
        accepted = {name: entry.accepted_at or 0 for name, entry in entries.items() if entry.status == "accepted"}
        for name, when in accepted.items():
            if when > (arrival.ended or 0) or accepted.keys() >= set(names):
                del entries[name]
    for name in names or [""]:
        yield result_of(journal, arrival, entries.get(name) or JournalEntry(arrival.deposit, name))


def result_of(journal: Journal, arrival: Arrival, entry: JournalEntry) -> DepositResult:
    """Rebuilds a deposit's result in one repository from the journal's records of its bags."""
    bags = []
    with suppress(zlib.error, msgspec.DecodeError):  # One damaged record must not keep the daemon from starting.
        bags = journal.bags(entry) if entry.pid else []
    status = arrival.status if entry.status == "submitted" else entry.status
    last = next((bag for bag in reversed(bags) if bag.outcome), None)
    left = last.after if last else None
    titled = (each for bag in reversed(bags) for each in (bag.after, bag.before) if each)
    return DepositResult(
        deposit=arrival.deposit,
        destination=entry.destination,
        number=arrival.number,
        status=status,
        state=state_of(status, last.outcome if last else None),
        pid=entry.pid,
        link=arrival.link if entry.pid == arrival.pid else None,
        title=next(filter(None, (title_of(each.metadata) for each in titled)), None),
        version=left.number if left else None,
        files=len(left.files) if left else None,
        bytes=sum(file.size for file in left.files) if left else None,
        ended=entry.accepted_at or arrival.ended or arrival.arrived,
    )


def _label(logbook: Logbook, arrival: Arrival, result: DepositResult) -> Label:
    """From the journal if it knows, and else from the deposit's folder, which may have been cleared away."""
    label = Label(result.title, None, printable(arrival.path))
    if arrival.folder and not label.title:
        label = read_label(Folder(Path(arrival.folder).parent, os.path.basename(arrival.folder)), arrival.path)
    stated = logbook.database.value(_STATED_DEPOSITOR, arrival.deposit, f"deposit.{arrival.status}")
    title = label.title or (logbook.last_title(arrival.pid) if arrival.pid else None)
    depositor = one_line(stated) or label.depositor or (owner(arrival.folder) if arrival.folder else None)
    return Label(title, depositor, label.source)
