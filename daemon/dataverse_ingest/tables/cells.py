"""The values in a cell, as Dataverse wants them written."""

import datetime
import re
import unicodedata
from contextlib import suppress

from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.values import format_fault
from dataverse_ingest.tables.grid import UnreadableCell
from dataverse_ingest.tables.headings import TableColumn

# With the words that a spreadsheet program in another language saves for TRUE and FALSE.
_FLAGS = dict.fromkeys(("true", "yes", "y", "on", "1", "wahr", "vrai", "waar", "verdadero", "vero", "ja"), "true")
_FLAGS |= dict.fromkeys(("false", "no", "n", "off", "0", "falsch", "faux", "onwaar", "falso", "nein", "nee"), "false")
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|NULL!|NUM!|REF!|VALUE!|WERT!|BEZUG!|SPILL!|CALC!|NAME\?|#{3,})|Err:\d{3}")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
_WRITTEN_OUT = {"%d %b %Y": 10, "%d %B %Y": 10, "%b %d %Y": 10, "%B %d %Y": 10, "%b %Y": 7, "%B %Y": 7}
_ISO = "write it as YYYY-MM-DD"


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", cell)).strip()


def values_in(cell: str, column: TableColumn, epoch: datetime.date) -> list[str]:
    """A gap between two | is an empty text. Raises ValueError, with the fix, if a value is wrong or in doubt."""
    if isinstance(cell, UnreadableCell):
        raise ValueError(cell)
    text = tidy(cell)
    if _ERROR.fullmatch(text):
        raise ValueError(f"holds the spreadsheet's error {text}; mend its formula, or type the value")
    parts = re.split(r"(?<!\\)\|", text) if column.multiple else [text]
    values = [part.replace("\\|", "|").strip() for part in parts]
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
    """As it was typed if it is no date in any known spelling."""
    text = _MIDNIGHT.sub("", typed)
    if re.fullmatch(r"[1-7][0-9]{4}", text):  # Days from the epoch: 1927 to 2119. A shorter number is a year.
        return (epoch + datetime.timedelta(int(text))).isoformat()
    if re.fullmatch(r"[A-Za-z]{3}-\d\d|\d\d?-[A-Za-z]{3}", text):  # What Excel saves for 2020-03, or for 3/4.
        raise ValueError(f"{quoted(typed)} is ambiguous, as its number may be a day or a year; {_ISO}, or YYYY-MM")
    if found := re.fullmatch(r"(\d{4}-\d\d-\d\d) (\d\d:\d\d)(:\d\d)?", text):  # As a workbook gives it.
        return f"{found[1]}T{found[2]}{found[3] or ':00'}"
    if found := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", text):
        return _day(found[1], found[3], found[4]) or typed
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        first, separator, second, year = found.groups()
        if len(year) == 2:
            raise ValueError(f"{quoted(typed)} is ambiguous, as its year has no century; {_ISO}")
        # Nobody writes the month first with dots.
        readings = {_day(year, second, first), None if separator == "." else _day(year, first, second)}
        days = sorted(filter(None, readings))
        if len(days) > 1:
            raise ValueError(f"{quoted(typed)} is ambiguous: it may be {' or '.join(days)}; {_ISO}")
        return days[0] if days else typed
    for spelling, length in _WRITTEN_OUT.items() if re.search(r"[A-Za-z]{3}", text) else ():
        with suppress(ValueError):
            return datetime.datetime.strptime(re.sub(r"[-.,\s]+", " ", text), spelling).isoformat()[:length]
    return text


def _day(year: str, month: str, day: str) -> str | None:
    with suppress(ValueError):
        return datetime.date(int(year), int(month), int(day)).isoformat()
    return None
