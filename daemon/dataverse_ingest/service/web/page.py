"""/status and its CSV, for curators. Both read the journal on a connection of their own, so a thread can make them."""

import base64
import hashlib
import io
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from importlib import resources
from typing import IO, Any, NamedTuple
from urllib.parse import urlencode

import jinja2

from dataverse_ingest.common.text import printable
from dataverse_ingest.common.units import local_moment, span, volume
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.following.store import OPEN
from dataverse_ingest.journal.backfill import backfill
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.monitoring.csv_export import write_csv
from dataverse_ingest.monitoring.listing import (
    IN_WORDS,
    LEFT_AS,
    NOW,
    STATUSES,
    WAITING,
    DepositList,
    Filter,
    ListedDeposit,
)
from dataverse_ingest.monitoring.overview import Overview, described, id_of, overview, waits_for

FILTERS = ("search", "status", "now", "area", "since")
_MOST_ROWS = 50
_IN_INBOX = {"running": "running"} | WAITING
_STATUS_WORDS = {each: IN_WORDS.get(each, each) for each in STATUSES} | {"waiting": "waiting, for any reason"}
_STATUS_WORDS |= {"published": "published at once", "draft": "left as a draft", "review": "left in review"}
_NOW_WORDS = {each: IN_WORDS.get(each, each) for each in NOW} | {"open": "not yet published"}

_FILES = resources.files(__package__)
_SCRIPT = _FILES.joinpath("refresh.js").read_text("utf-8")
SCRIPT_HASH = f"sha256-{base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()}"


class _Section(NamedTuple):
    heading: str
    arrivals: list[Arrival]
    total: int  # Of which `arrivals` are the first.
    link: str = ""  # To all of them.


def _as_text(value: Any) -> Any:
    return printable(value) if type(value) is str else value


def _link(**query: Any) -> str:
    return f"status?{urlencode({key: value for key, value in query.items() if value}, errors='replace')}"


_ENVIRONMENT = jinja2.Environment(
    autoescape=True, finalize=_as_text, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_ENVIRONMENT.filters |= {"span": span, "grouped": "{:,}".format, "volume": volume, "local": local_moment}
_ENVIRONMENT.globals |= {"link": _link, "words": IN_WORDS, "script": _SCRIPT, "most_rows": _MOST_ROWS}
_PAGE = _ENVIRONMENT.from_string(_FILES.joinpath("status.html").read_text("utf-8"))


def filter_of(query: Mapping[str, str]) -> Filter:
    """Raises ValueError, with the fix."""
    _page_number(query)
    return Filter.of(**_typed(query))


def status_page(
    book: Overview,
    areas: Mapping[str, Area],
    query: Mapping[str, str],
    mistake: str = "",
    reached: Mapping[str, float] = {},
) -> str:
    """`query` has the filters as they were typed, and `mistake` is what is wrong with them."""
    typed, deposits = _typed(query), DepositList(book, areas)
    wanted = Filter() if mistake else filter_of(query)
    queue, drafts = defaultdict(list), deposits.open_drafts()
    for each in book.queue():
        queue["running" if each.running else waits_for(each)].append(each)
    outcomes, states = book.outcomes(), Counter(now for _, now in {(row.id, row.now) for row in drafts})
    page = 0 if mistake else _page_number(query) or int(any(typed.values()))  # 0 is the front page.
    if page or mistake:
        sections = [_found(book, areas, query, page)] if page else []
    else:
        sections = _at_present(book, queue, drafts, outcomes)
    return _PAGE.render(
        now=time.time(),
        zone=time.strftime("%Z"),
        typed=typed,
        wanted=wanted,
        page=page,
        mistake=mistake,
        # A curator who picks "in review" means now. Links may still ask how a deposit left its dataset.
        statuses={key: word for key, word in _STATUS_WORDS.items() if key not in LEFT_AS or key == wanted.status},
        states=_NOW_WORDS,
        areas=[(name, name) for name in areas],
        counts={
            "In the inboxes": [
                ("status", name, len({each.deposit for each in queue[what]})) for name, what in _IN_INBOX.items()
            ],
            "Ended": [("status", name, count) for name, count in outcomes.items()],
            "Not yet published": [("now", name, states[name]) for name in OPEN],
        },
        pauses=book.pauses(),
        reached=reached,
        passed_over=[] if page or mistake else book.passed_over(),
        sections=[(each, _shown(book, deposits, each.arrivals)) for each in sections],
    )


def csv_file(settings: Settings, wanted: Filter) -> IO[bytes]:
    """A temporary file, so that a slow download holds neither memory nor the journal."""
    with overview(settings.state_dir) as book, ExitStack() as on_error:
        file = on_error.enter_context(tempfile.TemporaryFile(dir=settings.state_dir))
        stream = io.TextIOWrapper(file, "utf-8", newline="")
        write_csv(rows(book, settings.areas, wanted, True), stream)
        stream.detach().seek(0)
        on_error.pop_all()
    return file


def rows(book: Overview, areas: Mapping[str, Area], wanted: Filter, credited: bool) -> Iterator[ListedDeposit]:
    backfill(book, areas)
    return DepositList(book, areas).rows(book.queue(), wanted, credited=credited)


def _typed(query: Mapping[str, str]) -> dict[str, str]:
    typed = {key: query.get(key, "").strip() for key in FILTERS}
    return typed | {"search": typed["search"] or query.get("id", "").strip()}


def _page_number(query: Mapping[str, str]) -> int:
    typed = query.get("page") or "0"
    if not (typed.isascii() and typed.isdecimal() and len(typed) < 10):
        raise ValueError("the page is no number; write page=1")
    return int(typed)


def _at_present(
    book: Overview, queue: Mapping[str, list[Arrival]], drafts: list[ListedDeposit], outcomes: Mapping[str, int]
) -> list[_Section]:
    def section(heading: str, arrivals: list[Arrival], total: int = 0, **query: Any) -> _Section:
        return _Section(heading, arrivals[:_MOST_ROWS], max(total, len(arrivals)), _link(**query))

    last = book.ended(_MOST_ROWS, "accepted", "rejected")
    sections = [
        section("Running", queue["running"], status="running"),
        section("Waiting for approval", queue["approval"], status="approval"),
        section("Failed", book.ended(_MOST_ROWS, "failed"), outcomes["failed"], status="failed"),
        section("Queued", queue["turn"], status="queued"),
        section("Waiting for submit", queue["submit"], status="unsubmitted"),
        section("Not yet published", list({row.id: row.arrival for row in drafts}.values()), now="open"),
    ]
    ended = section("Ended last", last, outcomes["accepted"] + outcomes["rejected"], page=1)
    return [*(each for each in sections if each.arrivals), ended]


def _found(book: Overview, areas: Mapping[str, Area], query: Mapping[str, str], page: int) -> _Section:
    seen, found = set[str](), []
    for row in rows(book, areas, filter_of(query), False):
        if row.id not in seen:  # A deposit has one row for each repository.
            if len(seen) // _MOST_ROWS == page - 1:
                found.append(row.arrival)
            seen.add(row.id)
    if not seen and (start := id_of(query.get("id", ""))):  # It may be a pasted path.
        found = [book.stays(each)[-1] for each in dict.fromkeys([*book.ids(start), *book.ids(start.lower())])]
    return _Section("Found", found, len(seen) or len(found))


def _shown(book: Overview, deposits: DepositList, arrivals: Iterable[Arrival]) -> list[dict[str, Any]]:
    listed: dict[int, list[ListedDeposit]] = defaultdict(list)
    for row in deposits.credited(row for each in arrivals for row in deposits.of_arrival(each)):
        listed[row.arrival.number].append(row)
    return [
        described(found[0].arrival) | {"rows": found, "requests": book.open_requests(found[0].arrival)}
        for found in listed.values()
    ]
