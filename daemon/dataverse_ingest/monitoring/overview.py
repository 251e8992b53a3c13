"""The journal as `status`, the status page and the metrics read it. Each query stays quick on a long ledger."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.approval.store import ApprovalRequest, requests
from dataverse_ingest.common.errors import Failed, SettingsError
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.units import moment, volume
from dataverse_ingest.config import Settings
from dataverse_ingest.deposit.deposit import deposit_id
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import AWAITS_APPROVAL, AWAITS_SUBMIT, DepositResult, Logbook, arrival_of
from dataverse_ingest.journal.records import Arrival, JournalEntry

# A deposit that was put back has several arrivals, and only the last says how things stand.
_LAST = """NOT EXISTS (SELECT 1 FROM arrivals AS later
    WHERE later.deposit = arrivals.deposit AND later.number > arrivals.number AND later.status != 'withdrawn')"""
_NEVER_ACCEPTED = (
    "NOT EXISTS (SELECT 1 FROM arrivals AS other WHERE other.deposit = arrivals.deposit AND +other.status = 'accepted')"
)
_NO_OUTCOME = """deposit NOT IN (SELECT deposit FROM results)
    AND number = (SELECT max(number) FROM arrivals AS other WHERE other.deposit = arrivals.deposit)"""
_RESULTS = """SELECT results.*, json_extract(CAST(work.record AS TEXT), '$.collection'),
        arrivals.*, labels.title, depositor, source
    FROM results JOIN arrivals USING (number) LEFT JOIN labels USING (number)
    LEFT JOIN work ON work.deposit = results.deposit AND work.destination = results.destination
    WHERE results.ended >= ?1 AND results.status = coalesce(?2, results.status)
        AND (NOT ?3 OR state IN ('draft', 'review'))
    ORDER BY results.ended DESC"""
_AWAITS_PERSON = f"(NOT running AND (note LIKE '{AWAITS_SUBMIT}%' OR note LIKE '{AWAITS_APPROVAL}%'))"


class Depth(NamedTuple):
    area: str
    state: str
    deposits: int
    oldest: float | None  # When it arrived. One that waits for a person does not count, as the service is not late.
    bytes_left: int


class Overview(Logbook):
    def depths(self) -> list[Depth]:
        query = f"""SELECT area, CASE WHEN running THEN 'running' ELSE 'waiting' END, count(*),
            min(CASE WHEN NOT {_AWAITS_PERSON} THEN arrived END),
            sum(running * (bytes_total - bytes_done)) FROM arrivals WHERE status = 'submitted' GROUP BY 1, 2"""
        return [Depth(*row) for row in self.database.rows(query)]

    def queue(self) -> list[Arrival]:
        return self.arrivals("status = 'submitted' ORDER BY running DESC, arrived, path")

    def open_requests(self, arrival: Arrival) -> list[ApprovalRequest]:
        """What a curator is asked to approve, for each repository."""
        waits = arrival.status == "submitted" and waits_for(arrival) == "approval"
        found = requests(self.database.path.parent, arrival.deposit) if waits else []
        return [each for each in found if not each.decision]

    def knows_area(self, name: str) -> bool:
        return bool(self.database.value("SELECT 1 FROM arrivals WHERE area = ? LIMIT 1", name))

    def outcomes(self) -> dict[str, int]:
        """Deposits, not arrivals. One that was accepted stays so, also if a changed copy of it is rejected."""
        query = "SELECT count(DISTINCT deposit) FROM arrivals WHERE status = ?"
        conditions = {"accepted": "1", "rejected": f"{_LAST} AND {_NEVER_ACCEPTED}", "failed": _LAST}
        return {status: self.database.value(f"{query} AND {which}", status) for status, which in conditions.items()}

    def with_results(
        self, since: float, status: str | None, *, only_drafts: bool
    ) -> Iterator[tuple[Arrival, DepositResult, str | None]]:
        """Each result with its arrival and its dataset's collection, the latest first."""
        size = len(DepositResult._fields)
        for row in self.database.each_row(_RESULTS, since, status, only_drafts):
            yield arrival_of(row[size + 1 :]), DepositResult(*row[:size]), row[size]

    def left_no_result(self) -> list[Arrival]:
        """The last arrival of each deposit that has no outcome: it is still in an inbox, or was taken out."""
        return self.arrivals(f"status IN ('withdrawn', 'submitted') AND {_NO_OUTCOME} ORDER BY ended DESC")

    def ended(self, most: int, *statuses: str) -> list[Arrival]:
        """Newest first. With statuses, only the last arrival of each deposit."""
        if statuses:  # For several, the index of the times is the quicker one, and the + makes SQLite take it.
            which = "status = ?" if len(statuses) == 1 else f"+status IN ({', '.join('?' * len(statuses))})"
            return self.arrivals(f"{which} AND {_LAST} ORDER BY ended DESC LIMIT ?", *statuses, most)
        return self.arrivals("ended NOT NULL AND status != 'withdrawn' ORDER BY ended DESC LIMIT ?", most)

    def ids(self, start: str) -> list[str]:
        query = "SELECT DISTINCT deposit FROM arrivals WHERE deposit BETWEEN ?1 AND ?1 || char(1114111) LIMIT 10"
        return [row[0] for row in self.database.rows(query, start)]

    def named(self, typed: str) -> list[str]:
        """The deposits whose folder has this name in an inbox or an outbox, as a plain folder's is not its id."""
        ending = b"/" + os.fsencode(Path(typed.strip()).name)
        query = """SELECT DISTINCT deposit FROM arrivals
            WHERE substr(coalesce(folder, CAST('/' || path AS BLOB)), ?) = ? ORDER BY number"""
        return [row[0] for row in self.database.rows(query, -len(ending), ending)]

    def stays(self, deposit: str) -> list[Arrival]:
        return self.arrivals("deposit = ? ORDER BY number", deposit)

    def results_of(self, arrival: Arrival) -> list[DepositResult]:
        """A copy of an accepted deposit shares its results only if it was accepted too."""
        found = self.results(arrival.deposit) if arrival.ended else []
        shares = arrival.status == "accepted" or any(each.number == arrival.number for each in found)
        return sorted(found, key=lambda each: each.pid != arrival.pid) if shares else []


@contextmanager
def overview(state_dir: Path) -> Iterator[Overview]:
    if os.path.isdir(state_dir) and not os.access(state_dir, os.R_OK | os.X_OK):
        raise SettingsError(f"this account may not read {state_dir}; run the command with sudo")
    with closing(Database(state_dir, read_only=True)) as database:
        yield Overview(database)


def id_of(typed: str) -> str:
    """What someone typed or pasted for a deposit (its id, the start of that, or its folder), as the journal has it."""
    name = os.fsencode(Path(typed.strip()).name).decode(errors="replace")
    return deposit_id(name) or name


def one_id(typed: str, known: Iterable[str]) -> str | None:
    """The id that is meant, or None. Raises Failed if several fit."""
    wanted = id_of(typed)
    fitting = sorted({each for each in known if wanted and each.lower().startswith(wanted.lower())})
    if wanted in fitting:
        return wanted
    if len(fitting) > 1:
        raise Failed(f"{quoted(typed)} fits several deposits, such as {fitting[0]} and {fitting[1]}; give more of it")
    return next(iter(fitting), None)


def waits_for(arrival: Arrival) -> str:
    """What a deposit in an inbox waits for: "submit", "approval" or, if it needs no person, "turn"."""
    note = "" if arrival.running else arrival.note
    return "submit" if note.startswith(AWAITS_SUBMIT) else "approval" if note.startswith(AWAITS_APPROVAL) else "turn"


def described(arrival: Arrival) -> dict[str, Any]:
    waits = arrival.status == "submitted"
    return {
        "id": arrival.deposit,
        "title": arrival.title,
        "depositor": arrival.depositor,
        "source": arrival.source,
        "area": arrival.area,
        "path": arrival.path,
        "state": ("running" if arrival.running else "waiting") if waits else arrival.status,
        "note": arrival.note or ("waiting for its turn" if waits and not arrival.running else ""),
        "waiting_for": waits_for(arrival) if waits and not arrival.running else None,
        "progress": progress_of(arrival),
        "arrived": moment(arrival.arrived),
        "ended": moment(arrival.ended) if arrival.ended else None,
        "age_s": max(0, round(time.time() - (arrival.ended or arrival.arrived))),
        "folder": None if waits else arrival.folder,
        "pid": arrival.pid,
        "link": arrival.link,
    }


def progress_of(arrival: Arrival) -> dict[str, Any] | None:
    done, total = arrival.bytes_done, arrival.bytes_total
    if not (arrival.running and total):
        return None
    return {"bytes_done": done, "bytes_total": total, "text": f"{100 * done // total}% of {volume(total)} sent"}


def entries_of(journal: Journal, settings: Settings, deposit: str) -> list[JournalEntry]:
    """In the order of the settings, whichever repository was the quickest."""
    names = [each.name for area in settings.areas.values() for each in area.destinations]
    return sorted(journal.entries(deposit), key=lambda entry: [*names, entry.destination].index(entry.destination))
