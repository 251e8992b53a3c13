"""`list`: the deposits with their datasets, as a table, CSV or JSON."""

import itertools
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.output import table
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.common.units import local_moment, span, volume
from dataverse_ingest.config import Settings
from dataverse_ingest.journal.backfill import backfill
from dataverse_ingest.monitoring.listing import IN_WORDS, DepositList, Filter, ListedDeposit
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.monitoring.presence import daemon_runs
from dataverse_ingest.operate.inboxes import in_inboxes, label_all

_HEADINGS = "id pid status now version files size date depositor repository collection authors title".split()  # noqa: SIM905


@contextmanager
def listing(settings: Settings, wanted: Filter) -> Iterator[Iterator[ListedDeposit]]:
    """The rows are read as they are asked for."""
    with overview(settings.state_dir) as book:
        if wanted.area and wanted.area not in settings.areas and not book.knows_area(wanted.area):
            raise Failed(f"there is no area {quoted(wanted.area)}; write one of: {', '.join(settings.areas)}")
        backfill(book, settings.areas)
        queue, _ = in_inboxes(settings, book, daemon_runs(settings.state_dir))
        label_all(settings, book, queue)
        yield DepositList(book, settings.areas).rows(queue, wanted)


def as_table(found: Iterable[ListedDeposit]) -> list[str]:
    cells = [
        [
            *(printable(row.id), row.pid or "-", row.status_in_words, now_in_words(row), row.version or "-"),
            *(("-", "-") if row.files is None else (f"{row.files:,}", volume(row.bytes or 0))),
            *(local_moment(row.ended or row.arrived), row.depositor or "-", row.repository),
            *(row.collection or "-", _first_author(row), row.title or "-"),
        ]
        for row in found
    ]
    return table([_HEADINGS, *cells]) if cells else ["No deposits found."]


def now_in_words(row: ListedDeposit) -> str:
    """With how long a draft has waited."""
    word = IN_WORDS.get(row.now or "", row.now or "-")
    return f"{word}, {span(max(0, time.time() - row.draft_since))}" if row.draft_since else word


def _first_author(row: ListedDeposit) -> str:
    first, more, _ = (row.authors or "-").partition("; ")
    return f"{first[:40]} et al." if more else first[:40]


def write_json(found: Iterable[ListedDeposit], stream: BinaryIO) -> None:
    """A list with one row on each line."""
    stream.write(b"[")
    for comma, row in zip(itertools.chain([b""], itertools.repeat(b",")), found, strict=False):
        stream.write(b"%s\n  %s" % (comma, msgspec.json.format(msgspec.json.encode(row.as_json()), indent=0)))
    stream.write(b"\n]\n")
