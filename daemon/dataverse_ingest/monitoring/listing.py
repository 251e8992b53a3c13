"""One row for each deposit and repository, for `list`, `status` and the status page."""

import itertools
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from msgspec.structs import replace

from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.units import moment
from dataverse_ingest.config import Area
from dataverse_ingest.following.store import OPEN, STATES, followed_by_deposit, later_events
from dataverse_ingest.journal.backfill import result_of
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import DepositResult
from dataverse_ingest.journal.records import Arrival, JournalEntry
from dataverse_ingest.monitoring.credits import credits_of
from dataverse_ingest.monitoring.overview import Overview, waits_for
from dataverse_ingest.monitoring.search import SearchWord, folded, search_words, start_of

# What a waiting deposit waits for, by the word that filters for it.
WAITING = {"queued": "turn", "unsubmitted": "submit", "approval": "approval"}
LEFT_AS = ("published", "draft", "review")
STATUSES = ("waiting", *WAITING, "running", "stuck", "accepted", "rejected", "failed", "withdrawn", *LEFT_AS)
NOW = (*STATES, "open")
IN_WORDS = {"review": "in review", "unsubmitted": "needs submit", "approval": "needs approval"}

_SYNONYMS = {"processed": "accepted", "inreview": "review", "needssubmit": "unsubmitted", "needsapproval": "approval"}
_OVERDUE_SECONDS = 3600  # After so long in the queue, a deposit counts as stuck.
_AT_ONCE = 500
NO_REASON = "Dataverse gives the reason only in its own mail and notifications"


class ListedDeposit(NamedTuple):
    """The fields up to `arrival` are the columns. Programs rely on their order, so a new one goes last."""

    id: str
    pid: str | None
    title: str | None
    depositor: str | None
    status: str
    state: str | None  # How an accepted one left its dataset: published, draft or review.
    version: str | None
    files: int | None  # Of that whole version, as are the bytes.
    bytes: int | None
    arrived: float
    ended: float | None
    area: str
    repository: str
    source: str | None
    link: str | None
    collection: str | None
    authors: str | None
    affiliations: str | None
    updates: str | None  # The dataset that it was meant for, which a rejected update has no other trace of.
    reason: str | None
    waiting_for: str | None
    now: str | None  # What has become of an accepted one's version since.
    now_since: float | None
    draft_since: float | None  # While it is not published.
    arrival: Arrival

    @property
    def status_in_words(self) -> str:
        word = self.state or self.present_word
        return IN_WORDS.get(word, word)

    @property
    def present_word(self) -> str:
        """The one word for where it stands now."""
        return next((name for name, what in WAITING.items() if what == self.waiting_for), self.now or self.status)

    @property
    def is_stuck(self) -> bool:
        """Whether it needs a person, or has been queued for long."""
        if self.waiting_for:
            return self.waiting_for != "turn" or self.arrived < time.time() - _OVERDUE_SECONDS
        turned_away = self.status in ("rejected", "failed") and os.path.lexists(self.arrival.folder or "")
        return turned_away or self.now == "returned"

    def as_json(self) -> dict[str, Any]:
        columns: dict[str, Any] = dict(zip(COLUMNS, self, strict=False))
        return columns | {key: moment(when) for key in _TIMES if (when := columns[key]) is not None}


COLUMNS = ListedDeposit._fields[:-1]
_TIMES = ("arrived", "ended", "now_since", "draft_since")


@dataclass(frozen=True)
class Filter:
    since: float = 0
    status: str = ""
    area: str = ""
    words: Sequence[SearchWord] = ()
    now: str = ""

    @classmethod
    def of(cls, since: str = "", status: str = "", area: str = "", search: str = "", now: str = "") -> "Filter":
        """From what someone typed. Raises ValueError, with the fix."""
        start = start_of(since) if since.strip() else 0
        status = _choice(status, "status", STATUSES, also="submitted")
        return cls(start, status, area.strip(), search_words(search), _choice(now, "state", NOW))

    def admits(self, row: ListedDeposit) -> bool:
        """By all but the search."""
        if self.status in WAITING:
            fits = row.waiting_for == WAITING[self.status]
        elif self.status == "stuck":
            fits = row.is_stuck
        else:
            fits = self.status in ("", row.status, row.state, None if row.ended else "submitted")
        return (
            fits
            and self.now in ("", row.now, "open" if row.now in OPEN else None)
            and self.area in ("", row.area)
            and (row.ended or row.arrived) >= self.since
        )

    def finds(self, row: ListedDeposit, *, by_id: bool = True) -> bool:
        """Each word must fit, in any order. Only the start of an id counts, as its digits would fit many a year."""
        folders = f"{row.arrival.path}\n{(row.source or '').rpartition('/')[2]}".lower().replace(row.id, "")
        names = row.title, row.depositor, row.pid, row.updates, row.authors, row.affiliations, row.collection, folders
        text, pids = folded("\n".join(filter(None, names))), ((row.pid or "").lower(), (row.updates or "").lower())
        return all(
            word.text in text or word.pid in pids or (by_id and row.id.lower().startswith(word.text))
            for word in self.words
        )


def _choice(typed: str, noun: str, choices: Sequence[str], also: str = "") -> str:
    word = "".join(typed.lower().replace("_", " ").replace("-", " ").split())
    if (word := _SYNONYMS.get(word, word)) not in ("", also, *choices):
        raise ValueError(f"{quoted(typed)} is no {noun}; write one of: {', '.join(choices)}")
    return word


class DepositList:
    """Makes rows of what the journal, the later events and the deposits themselves tell."""

    def __init__(self, book: Overview, areas: Mapping[str, Area]) -> None:
        self._book, self._areas, self._journal = book, areas, Journal(book.database)
        self._state_dir = book.database.path.parent
        self._followed = followed_by_deposit(self._state_dir)

    def rows(self, queue: Sequence[Arrival], wanted: Filter, *, credited: bool = True) -> Iterator[ListedDeposit]:
        """Those of the queue, and then those that have ended, the latest first.

        Without `credited` it is quicker, and the authors may be missing.
        """
        found: Iterator[ListedDeposit] = filter(wanted.admits, self._all(queue, wanted))
        if wanted.now:
            found = _latest_of_each_dataset(found)
        if credited or wanted.words:
            found = self.credited(found)
        return filter(wanted.finds, found) if wanted.words else found

    def open_drafts(self) -> list[ListedDeposit]:
        """One row for each dataset that is a draft, in review or returned. That which has waited longest is first."""
        return sorted(self.rows([], Filter(now="open"), credited=False), key=lambda row: row.draft_since or 0)

    def of_arrival(self, arrival: Arrival) -> list[ListedDeposit]:
        """One for each repository. A copy of an accepted deposit has rows too, which `rows` leaves out."""
        results = self._book.results_of(arrival)
        return [self._row(arrival, each) for each in results] or [self._row(arrival, self._no_result(arrival, ""))]

    def credited(self, rows: Iterable[ListedDeposit]) -> Iterator[ListedDeposit]:
        rest = iter(rows)
        while some := list(itertools.islice(rest, _AT_ONCE)):
            credits = credits_of(self._journal, self._areas, [row.arrival for row in some])
            yield from (row._replace(**credit._asdict()) for row, credit in zip(some, credits, strict=True))

    def _all(self, queue: Sequence[Arrival], wanted: Filter) -> Iterator[ListedDeposit]:
        listed, only_inboxes = set(), wanted.status in ("waiting", "running", *WAITING)
        for row in (row for arrival in queue for row in self._unfinished(arrival, copies=only_inboxes)):
            if (row.id, row.repository) not in listed:
                listed.add((row.id, row.repository))
                yield row
        if only_inboxes:
            return
        status = wanted.status if wanted.status in ("accepted", "rejected", "failed", "withdrawn") else None
        drafts = wanted.now not in ("", "published") or wanted.status in ("draft", "review")
        ended = (self._row(*each) for each in self._book.with_results(wanted.since, status, only_drafts=drafts))
        yield from (row for row in ended if (row.id, row.repository) not in listed)
        if wanted.status == "withdrawn" or wanted.words:  # Most are folders that were only tried out.
            waiting = {each.deposit for each in queue}
            for arrival in (each for each in self._book.left_no_result() if each.deposit not in waiting):
                gone = replace(arrival, status="withdrawn", ended=arrival.ended or arrival.arrived, running=False)
                yield self._row(replace(gone, note="taken out of the inbox"), self._no_result(gone, ""))

    def _unfinished(self, arrival: Arrival, *, copies: bool) -> Iterator[ListedDeposit]:
        """With `copies`, an accepted deposit that has been dropped again has its rows, though that changes nothing."""
        accepted = {each.destination for each in self._book.results(arrival.deposit) if each.status == "accepted"}
        entries = {entry.destination: entry for entry in self._journal.entries(arrival.deposit)}
        for destination in self._areas[arrival.area].destinations if arrival.area in self._areas else ():
            if (name := destination.name) in accepted:
                if copies and accepted >= {each.name for each in self._areas[arrival.area].destinations}:
                    yield self._row(arrival, self._no_result(arrival, name))
                continue
            entry = entries.get(name) or JournalEntry(arrival.deposit, name)
            if entry.status == "accepted":  # It waits for another of its repositories, or for the disk.
                result = result_of(self._journal, arrival, entry)
                yield self._row(arrival, result._replace(title=result.title or arrival.title), entry.collection)
            else:
                yield self._row(arrival, self._no_result(arrival, name)._replace(pid=entry.pid), entry.collection)

    def _no_result(self, arrival: Arrival, destination: str) -> DepositResult:
        area = self._areas.get(arrival.area)
        status = ("running" if arrival.running else "waiting") if arrival.status == "submitted" else arrival.status
        known = {"deposit": arrival.deposit, "status": status, "title": arrival.title, "ended": arrival.ended}
        known["destination"] = destination or (area.repository if area else "")
        return DepositResult._make(map(known.get, DepositResult._fields))

    def _row(self, arrival: Arrival, result: DepositResult, collection: str | None = None) -> ListedDeposit:
        area, later = self._areas.get(arrival.area), self._followed.get((result.deposit, result.destination))
        destinations = area.destinations if area else []
        configured = (each.collection for each in destinations if each.name == result.destination)
        now = later.state if later and result.state else result.state
        reason = None if result.status == "accepted" else arrival.note or None
        for request in self._book.open_requests(arrival):
            if request.destination == result.destination:
                reason = "\n".join([arrival.note, *map(str, request.reasons), f"to approve it: {request.command}"])
        if now == "returned":
            events = later_events(self._state_dir, result.deposit).get(result.destination, [])
            reason = (events[-1].reason if events else None) or NO_REASON
        return ListedDeposit(
            *(result.deposit, result.pid, result.title, arrival.depositor, result.status, result.state),
            *(result.version, result.files, result.bytes, arrival.arrived, result.ended, arrival.area),
            *(result.destination, arrival.source, result.link),
            collection=collection or next(configured, None),
            authors=None,
            affiliations=None,
            updates=None,
            reason=reason,
            waiting_for=waits_for(arrival) if result.status == "waiting" else None,
            now=now,
            now_since=(later.changed if later else result.ended) if now else None,
            draft_since=(later.since if later else result.ended) if now in OPEN else None,
            arrival=arrival,
        )


def _latest_of_each_dataset(rows: Iterable[ListedDeposit]) -> Iterator[ListedDeposit]:
    seen = set()
    for row in rows:
        if (row.repository, row.pid) not in seen:
            seen.add((row.repository, row.pid))
            yield row
