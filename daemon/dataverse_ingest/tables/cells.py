"""The values in a cell, as Dataverse wants them written."""

import datetime
import re
import unicodedata
from collections.abc import Iterable

from dataverse_ingest.common.dates import read_date
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.values import format_fault
from dataverse_ingest.tables.grid import UnreadableCell
from dataverse_ingest.tables.headings import TableColumn

# With the words that a spreadsheet program in another language saves for TRUE and FALSE.
_FLAGS = dict.fromkeys(("true", "yes", "y", "on", "1", "wahr", "vrai", "waar", "verdadero", "vero", "ja"), "true")
_FLAGS |= dict.fromkeys(("false", "no", "n", "off", "0", "falsch", "faux", "onwaar", "falso", "nein", "nee"), "false")
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|NULL!|NUM!|REF!|VALUE!|WERT!|BEZUG!|SPILL!|CALC!|NAME\?|#{3,})|Err:\d{3}")


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", cell)).strip()


def split_cell(text: str) -> list[str]:
    return [part.replace("\\|", "|").strip() for part in re.split(r"(?<!\\)\|", text)]


def as_cell(values: Iterable[str]) -> str:
    """The inverse of `split_cell`. A space keeps a final backslash from escaping the separator."""
    return "|".join(each.replace("|", "\\|") + " " * each.endswith("\\") for each in values).strip()


def values_in(cell: str, column: TableColumn, epoch: datetime.date) -> list[str]:
    """A gap between two | is an empty text. Raises ValueError, with the fix, if a value is wrong or in doubt."""
    if isinstance(cell, UnreadableCell):
        raise ValueError(cell)
    text = tidy(cell)
    if _ERROR.fullmatch(text):
        raise ValueError(f"holds the spreadsheet's error {text}; mend its formula, or type the value")
    values = split_cell(text) if column.multiple else [text.replace("\\|", "|")]
    while values and not values[-1]:
        values.pop()
    return [value and _typed(value, column, epoch) for value in values]


def _typed(text: str, column: TableColumn, epoch: datetime.date) -> str:
    if column.type == "FLAG":
        if text.lower() not in _FLAGS:
            raise ValueError(f"{quoted(text)} is not allowed for '{column.name}'; write yes or no")
        return _FLAGS[text.lower()]
    if text.upper() in ("TRUE", "FALSE"):  # For a field whose terms are Yes and No.
        text = next((term for term in column.terms if _FLAGS.get(term.lower()) == text.lower()), text)
    if column.type in ("DATE", "INT"):
        text = re.sub(r"^(\d+)\.0+$", r"\1", text)
    if column.type == "DATE":
        text = _date(text, epoch)
    if fault := format_fault(column.type, text):
        raise ValueError(f"{column.name} {quoted(text)} {fault}")
    return text


def _date(typed: str, epoch: datetime.date) -> str:
    if re.fullmatch(r"[1-7][0-9]{4}", typed):  # Days from the epoch: 1927 to 2119. A shorter number is a year.
        return (epoch + datetime.timedelta(int(typed))).isoformat()
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|\.\d{1,3}Z?)", typed):  # Dataverse takes this as it is.
        return typed
    try:
        return read_date(typed)
    except ValueError as error:
        raise ValueError(f"{quoted(typed)} {error}") from None
