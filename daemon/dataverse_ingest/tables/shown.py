"""A workbook's numbers and dates as texts, as exact as the spreadsheet program shows them."""

import datetime
import functools
import re

from dataverse_ingest.tables.grid import EXCEL_EPOCH, DecimalCell, UnreadableCell

ERROR = UnreadableCell("holds an error, or a formula without a result; mend it, and save the workbook again")
LONGEST_FORMAT = 255  # As in Excel.
_AS_TEXT = "format the cell as text, and type it again"
_LAST_DAY = 2_950_000  # Near the year 9999.


def shown_serial(value: float, number_format: str, epoch: datetime.date) -> str:
    """xlsx stores dates and times as numbers of days, which only their format tells from other numbers."""
    if not (_letters(number_format) & set("ymdhs") and 0 <= value < _LAST_DAY):
        return shown_number(value, number_format)
    elapsed = datetime.timedelta(milliseconds=round(value * 86_400_000))
    if re.search(r"(?i)\[(h+|m+|s+)\]", number_format):
        return str(elapsed)
    moment = datetime.datetime.combine(epoch, datetime.time()) + elapsed
    if value < 1:
        return str(moment.time())
    # Excel counts a 29 February 1900, which never was.
    return shown_date(moment + datetime.timedelta(epoch == EXCEL_EPOCH and value < 60), number_format, epoch)


def shown_number(value: float, number_format: str) -> str:
    if not abs(value) < 1e15:
        return UnreadableCell(f"is a number so long that the spreadsheet has rounded it; {_AS_TEXT}")
    if found := re.fullmatch(r"(0+)(?:\.(0+))?(%?)", number_format):
        whole, decimals, percent = found[1], found[2] or "", found[3]
        value *= 100 if percent else 1
        text = f"{value:0{len(whole) + bool(decimals) + len(decimals)}.{len(decimals)}f}"
        # A format may add zeros, but digits that it only hides are kept.
        return (text if float(text) == float(f"{value:.15g}") else f"{value:.15g}") + percent
    return f"{value:.0f}" if value.is_integer() else DecimalCell(f"{value:.15g}")


def shown_date(value: datetime.date, number_format: str, epoch: datetime.date) -> str:
    if isinstance(value, datetime.datetime):
        if value.time() != datetime.time():
            return value.isoformat(timespec="seconds")
        value = value.date()
    if 1800 <= (year := (value - epoch).days) <= 2100:
        return UnreadableCell(f"is ambiguous: the year {year} in a cell that is made for dates, or {value}; {_AS_TEXT}")
    letters = _letters(number_format) & set("ymd")
    if letters == set("md"):  # What 1.10 or 3/4 become as they are typed.
        return UnreadableCell(f"was taken for the date {value}, though it shows no year; {_AS_TEXT}")
    return value.isoformat()[: 4 if letters == {"y"} else 7 if letters == set("ym") else 10]


@functools.lru_cache(maxsize=1024)
def _letters(number_format: str) -> frozenset[str]:
    """Those of its first section that are not quoted, escaped, or in the brackets of a colour or a locale."""
    bare = re.sub(r'\[(?![hms]+\])[^][]*\]|".*?"|[\\_*].', "", number_format.lower())
    return frozenset(bare.partition(";")[0])
