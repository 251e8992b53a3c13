"""/status, for curators."""

import time
from importlib import resources
from typing import Any

import jinja2

from dataverse_ingest.common.text import printable
from dataverse_ingest.common.units import moment, span
from dataverse_ingest.monitoring.overview import Overview, described, id_of

_MOST_ROWS = 50
_MOST_LINES = 10


def _as_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) else value


_ENVIRONMENT = jinja2.Environment(
    autoescape=True, finalize=_as_text, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_ENVIRONMENT.filters |= {"span": span, "grouped": "{:,}".format}
_PAGE = _ENVIRONMENT.from_string(resources.files(__package__).joinpath("status.html").read_text("utf-8"))


def status_page(book: Overview, wanted: str) -> str:
    """`wanted` is the start of a deposit's id, to show only that one."""
    counts = {"running": 0, "waiting": 0} | book.outcomes()
    for depth in book.depths():
        counts[depth.state] += depth.deposits
    if wanted:
        ids = dict.fromkeys([*book.ids(id_of(wanted)), *book.ids(id_of(wanted).lower())])
        sections = [("Found", [stay for each in ids for stay in reversed(book.stays(each))][:_MOST_ROWS], 0)]
    else:
        queue = book.queue(counts["running"] + _MOST_ROWS)
        sections = [
            ("Running", [each for each in queue if each.running], counts["running"]),
            ("Waiting", [each for each in queue if not each.running], counts["waiting"]),
            ("Failed", book.ended(_MOST_ROWS, "failed"), counts["failed"]),
            ("Ended last", book.ended(_MOST_ROWS), 0),
        ]
    return _PAGE.render(
        now=moment(time.time()),
        wanted=wanted,
        counts=counts,
        pauses=[(name, time.time() - since, cause) for name, (since, cause) in book.pauses().items()],
        sections=[(title, list(map(described, rows)), total - len(rows)) for title, rows, total in sections],
        most_lines=None if wanted else _MOST_LINES,
    )
