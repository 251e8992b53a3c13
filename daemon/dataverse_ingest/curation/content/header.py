"""Finds a table's header. Its cells are quoted in findings, so a row of data must not be taken for it."""

import functools
import unicodedata

from dataverse_ingest.curation.content.cells import kind_of
from dataverse_ingest.curation.personal.columns import is_value, stands_among_names
from dataverse_ingest.curation.personal.headers import meaning


def first_row(top: list[list[str]]) -> int:
    """Titles and notes may stand above a table."""
    filled = [0 if row and row[0].startswith(("# ", "##")) else len(row) - row.count("") for row in top]
    counts = sorted(filter(None, filled)) or [0]
    usual = counts[(len(counts) - 1) // 2 if len(counts) > 2 else -1]
    return next(number for number, count in enumerate(filled) if count > usual / 2 or count == usual)


def is_header(row: list[str], below: list[list[str]]) -> bool:
    if all(cell.isidentifier() and safe_name(cell) for cell in row) and below:
        if any(kind_of(cell) not in ("text", "missing") for cell in below[0]) and "missing" not in map(kind_of, row):
            return True  # The usual case, which needs no closer look.
    columns = [
        (cell.strip(), [each[n] for each in below[:6] if n < len(each) and kind_of(each[n]) != "missing"])
        for n, cell in enumerate(row[:100])
    ]
    typed = [cell for cell, cells in columns if cell and cells and "text" not in map(kind_of, cells)]
    if any(kind_of(cell) == "text" for cell in typed) and not any(kind_of(cell) != "text" for cell in typed):
        return True
    data = [cell for cell, cells in columns if not safe_name(cell) or stands_among_names(cell, cells)]
    if any(cell in data and cell and cells and not safe_name(cells[0]) for cell, cells in columns):
        return False
    if any(data):
        return any(meaning(cell).kinds or meaning(cell).name for cell, _ in columns if cell not in data) and not typed
    if not typed or any(kind_of(cell) in ("text", "missing") for cell in typed):
        return True
    # Years, days or wavelengths may be headers, and then they rise.
    rising = typed == sorted(set(typed), key=lambda each: (len(each), each))
    years = all(cell[:2] in ("18", "19", "20") and (len(cell) == 4 or kind_of(cell) == "date") for cell in typed)
    return rising and len(typed) >= (2 if years else 5) and (years or kind_of(row[0]) in ("text", "missing"))


@functools.lru_cache(4096)
def safe_name(cell: str) -> str:
    """Empty if it may be somebody's data."""
    return "" if is_value(unicodedata.normalize("NFC", cell.strip())) else cell.strip()[:200]
