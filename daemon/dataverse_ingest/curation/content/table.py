"""The checks of one table, whichever format it came in."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.curation.content.cells import ColumnTally
from dataverse_ingest.curation.content.header import first_row, is_header, safe_name
from dataverse_ingest.curation.content.prose import REMOVE_PERSONAL, REMOVE_SECRETS, note_words, search_prose
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.inspection import ColumnProfile, TableProfile
from dataverse_ingest.curation.personal import Identifier
from dataverse_ingest.curation.personal.columns import judge_columns
from dataverse_ingest.curation.personal.headers import meaning

_TOP = 30  # Rows among which the header is sought.
_BATCH_CELLS = 100_000
_MOST_NAMED = 25
_MOST_PROFILED = 2000


@dataclass
class ReadColumn:
    number: int
    name: str  # Empty if it has none, or if that may be somebody's data.
    label: str = ""  # Tells what it holds, beside its name.
    tally: ColumnTally = field(default_factory=ColumnTally)
    noun: str = "column"

    def __str__(self) -> str:
        return f"{self.noun} {quoted(self.name) if self.name else self.number + 1}"

    @property
    def header(self) -> str:
        return f"{self.name} {self.label}".strip()


def check_rows(reading: FileReading, rows: Iterator[list[str]], *, tidy: bool = True, sampled: bool = False) -> int:
    """Returns the header's number of cells. `tidy`: it is meant as a table, so its form is judged too."""
    blank, first = next(((number, row) for number, row in enumerate(rows) if any(row)), (0, []))
    if not first:
        return 0
    top = [first, *itertools.islice(rows, _TOP)]
    start = first_row(top)
    header, has_header = top[start], is_header(top[start], top[start + 1 :])
    skipped = start + has_header
    labels: list[str] = []
    if len(top) > skipped + 1 and any("ImportId" in cell for cell in top[skipped + 1][:3]):
        labels, skipped = top[skipped], skipped + 2  # Qualtrics puts its questions and its ids under the header.
    unsafe = [cell for cell in (*header * has_header, *labels) if cell and not safe_name(cell)]
    search_prose(reading, ["\n".join((*map(" ".join, top[:start]), *unsafe))])
    columns = [ReadColumn(n, safe_name(cell) if has_header else "") for n, cell in enumerate(header)]
    for column, label in zip(columns, labels, strict=False):
        column.label = safe_name(label)
    body, count = itertools.chain(top[skipped:], rows), 0
    while batch := list(itertools.islice(body, max(20, _BATCH_CELLS // len(columns)))):
        note_words(reading, itertools.chain(header, itertools.chain.from_iterable(batch)))
        for number, cells in enumerate(itertools.zip_longest(*batch, fillvalue="")):
            if number == len(columns):
                columns.append(ReadColumn(number, ""))
            columns[number].tally.add(cells)
        count += sum(map(any, batch))
    personal = report_personal(reading, columns)
    if tidy:
        _check_header(reading, header if has_header else None, columns)
        _check_types(reading, columns, None if sampled else blank + skipped + 1)
        add_profile(reading, [each for each in columns if each.name or each.tally.filled], personal, count, sampled)
    return len(header)


def report_personal(reading: FileReading, columns: Sequence[ReadColumn]) -> set[int]:
    """Returns the numbers of the columns that hold personal data or secrets."""
    found, samples = list(map(_found_in_cells, columns)), [list(each.tally.sample) for each in columns]
    kinds = judge_columns([each.header for each in columns], samples, has_identifiers=any(found))
    personal, secrets, flagged = [], [], set()
    for column, counts, kind in zip(columns, found, kinds, strict=True):
        hidden = column.tally.secrets
        if kind is Identifier.PASSWORD:
            hidden = column.tally.filled
        elif kind:
            counts = {kind: column.tally.filled}
        personal += [f"{each} in {column} ({counted(count, 'cell')})" for each, count in counts.items()]
        secrets += [f"passwords, keys or tokens in {column} ({counted(hidden, 'cell')})"] if hidden else []
        flagged |= {column.number} if counts or hidden else set()
    for code, listed, remedy in (("personal-data", personal, REMOVE_PERSONAL), ("secrets", secrets, REMOVE_SECRETS)):
        if listed:
            reading.observe(code, f"seems to hold {_listing(listed)}", remedy)
    return flagged


def add_profile(
    reading: FileReading, columns: Sequence[ReadColumn], personal: set[int], rows: int, sampled: bool
) -> None:
    profiles = []
    for each in columns[:_MOST_PROFILED]:
        # A header that speaks of personal data is reason enough to show no value.
        doubtful = each.number in personal or bool(set(meaning(each.header).kinds) - {Identifier.LOCATION})
        doubtful = doubtful or (
            bool(personal) and (each.tally.kind == "date" or not each.name)
        )  # It may be a birthday.
        span = "" if doubtful else each.tally.span
        profiles.append(ColumnProfile(each.name, each.label, each.tally.kind, rows - each.tally.filled, span))
    if profiles:
        reading.inspection.tables.append(TableProfile(reading.part, rows, profiles, sampled))


def _found_in_cells(column: ReadColumn) -> dict[Identifier, int]:
    counts: dict[Identifier, int] = {}
    for (kind, sure), count in column.tally.found.items():
        told = meaning(column.header)
        if not told.thing or (sure and not (kind is Identifier.PHONE and told.place)):
            counts[kind] = counts.get(kind, 0) + count
    return counts


def _check_types(reading: FileReading, columns: Sequence[ReadColumn], top_row: int | None) -> None:
    mixed = []
    for column in columns:
        tally = column.tally
        if tally.first_text is not None and tally.kind != "text":
            where = f", first in row {top_row + tally.first_text}" if top_row else ""
            among = "dates" if tally.kind == "date" else "numbers"
            mixed.append(f"{column} has text among its {among} ({counted(tally.kinds['text'], 'cell')}{where})")
    if mixed:
        remedy = "move notes and units to a column of their own, and leave missing values empty or NA"
        reading.observe("mixed-types", _listing(mixed, 5), remedy)


def _check_header(reading: FileReading, header: list[str] | None, columns: Sequence[ReadColumn]) -> None:
    if header is None:
        reading.observe("table-headers", "seems to have no header", "name the columns in its first row")
        return
    # R and pandas leave the first name empty, for their row labels.
    unnamed = [str(n + 1) for n, cell in enumerate(header) if n and not cell.strip() and columns[n].tally.filled]
    twice = [quoted(name) for name, count in Counter(each.name for each in columns).items() if name and count > 1]
    causes = [f"has no name for column {_listing(unnamed, 5)}"] if unnamed else []
    causes += [f"has more than one column called {_listing(twice, 5)}"] if twice else []
    if causes:
        reading.observe("table-headers", ", and ".join(causes), "give each column a name of its own")


def _listing(parts: list[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(parts[:most]) + (f" and {len(parts) - most:,} more" if len(parts) > most else "")
