"""/status and its CSV, for curators. Both read the journal on a connection of their own, so a thread can make them."""

import io
import itertools
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from importlib import resources
from typing import IO, Any, NamedTuple
from urllib.parse import urlencode

import jinja2

from dataverse_ingest.common.text import printable
from dataverse_ingest.common.units import local_moment, span, volume
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.journal.backfill import backfill
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.monitoring.listing import IN_WORDS, STATUSES, Filter, ListedDeposit, rows, write_csv
from dataverse_ingest.monitoring.overview import Overview, described, id_of, overview

FILTERS = ("search", "status", "area", "since")
_MOST_ROWS = 50


class _Section(NamedTuple):
    heading: str
    arrivals: list[Arrival]
    total: int = 0
    always: bool = True  # Whether it is shown when it is empty.


def _as_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) else value


_ENVIRONMENT = jinja2.Environment(
    autoescape=True, finalize=_as_text, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_ENVIRONMENT.filters |= {"span": span, "grouped": "{:,}".format, "volume": volume, "local": local_moment}
_PAGE = _ENVIRONMENT.from_string(resources.files(__package__).joinpath("status.html").read_text("utf-8"))


def filter_of(query: Mapping[str, str]) -> Filter:
    """Raises ValueError, with the fix."""
    typed = {key: query.get(key, "") for key in FILTERS}
    return Filter.of(**typed | {"search": typed["search"] or query.get("id", "")})


def status_page(book: Overview, areas: Mapping[str, Area], query: Mapping[str, str], mistake: str = "") -> str:
    """`query` has the filters as they were typed, and `mistake` is what is wrong with them."""
    counts = {"running": 0, "waiting": 0} | book.outcomes()
    for depth in book.depths():
        counts[depth.state] += depth.deposits
    typed = {key: query.get(key, "").strip() for key in FILTERS}
    typed["search"] = typed["search"] or query.get("id", "").strip()
    filtered = any(typed.values())
    sections = [] if mistake else [_found(book, areas, query)] if filtered else _at_present(book, counts)
    return _PAGE.render(
        now=time.time(),
        zone=time.strftime("%Z"),
        typed=typed,
        filtered=filtered,
        csv_query=urlencode({"format": "csv"} | {key: text for key, text in typed.items() if text}, errors="replace"),
        mistake=mistake,
        statuses={each: IN_WORDS.get(each, each) for each in STATUSES},
        areas=list(areas),
        counts=counts,
        pauses=[(name, time.time() - since, cause) for name, (since, cause) in book.pauses().items()],
        passed_over=[] if filtered else book.passed_over(),
        most_rows=_MOST_ROWS,
        sections=[
            (each.heading, [_shown(book, one) for one in each.arrivals], each.total - len(each.arrivals))
            for each in sections
            if each.arrivals or each.always
        ],
    )


def csv_file(settings: Settings, wanted: Filter) -> IO[bytes]:
    """A temporary file, so that a slow download holds neither memory nor the journal."""
    with overview(settings.state_dir) as book, ExitStack() as on_error:
        file = on_error.enter_context(tempfile.TemporaryFile(dir=settings.state_dir))
        stream = io.TextIOWrapper(file, "utf-8", newline="")
        write_csv(_rows(book, settings.areas, wanted), stream)
        stream.detach().seek(0)
        on_error.pop_all()
    return file


def _rows(book: Overview, areas: Mapping[str, Area], wanted: Filter) -> Iterator[ListedDeposit]:
    backfill(book, areas)
    return rows(book, areas, book.queue(), wanted)


def _at_present(book: Overview, counts: Mapping[str, int]) -> list[_Section]:
    unsubmitted = book.count_awaiting_submit()
    queue = book.queue(counts["running"] + _MOST_ROWS, submitted=True)
    return [
        _Section("Running", [each for each in queue if each.running], counts["running"]),
        _Section("Waiting", [each for each in queue if not each.running], counts["waiting"] - unsubmitted),
        _Section("Waiting for submit", book.queue(_MOST_ROWS, submitted=False), unsubmitted, always=False),
        _Section("Failed", book.ended(_MOST_ROWS, "failed"), counts["failed"], always=False),
        _Section("Ended last", book.ended(_MOST_ROWS, "accepted", "rejected")),
    ]


def _found(book: Overview, areas: Mapping[str, Area], query: Mapping[str, str]) -> _Section:
    latest: dict[str, int] = {}  # Its repositories may have ended at different arrivals.
    for row in _rows(book, areas, filter_of(query)):
        latest.setdefault(row.id, row.number)
    shown = itertools.islice(latest.values(), _MOST_ROWS)
    found = [each for number in shown for each in book.arrivals("number = ?", number)]
    if not found and (start := id_of(query.get("id", ""))):  # It may be a pasted path, or have been withdrawn.
        found = [book.stays(each)[-1] for each in dict.fromkeys([*book.ids(start), *book.ids(start.lower())])]
    return _Section("Found", found, len(latest))


def _shown(book: Overview, arrival: Arrival) -> dict[str, Any]:
    results = book.results_of(arrival)
    return described(arrival) | {
        "time": arrival.ended or arrival.arrived,
        "results": results,
        "states": list(dict.fromkeys(each.state or each.status for each in results)),
    }
