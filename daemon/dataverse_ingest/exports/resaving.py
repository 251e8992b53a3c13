"""What a spreadsheet program does to cells that nobody has edited, mostly on their way through a CSV file."""

import datetime
import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation

from dataverse_ingest.common.text import WESTERN
from dataverse_ingest.tables.grid import EXCEL_EPOCH, Grid

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
_SPELLED_OUT = ("%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
# The bytes above ASCII by what Windows-1252 makes of them. LibreOffice has signs of its own for the five that it lacks.
_BYTES = {bytes([each]).decode(WESTERN, "ignore") or chr(0xF100 + each): each for each in range(0x80, 0x100)}
_BYTES |= {chr(each): each for each in range(0x80, 0xA0)}
_FURTHER = f"[{''.join(sign for sign, byte in _BYTES.items() if byte < 0xC0)}]"
_MISREAD_UTF8 = re.compile(f"[Â-ß]{_FURTHER}|[à-ï]{_FURTHER}{{2}}|[ð-ô]{_FURTHER}{{3}}")
_MISREAD_BOM = "ï»¿"


def mend_encoding(grid: Grid) -> None:
    """Undoes the opening of a CSV file as Windows-1252, which its byte order mark then gives away."""

    def character(found: re.Match[str]) -> str:
        return bytes(map(_BYTES.__getitem__, found[0])).decode(errors="ignore") or found[0]

    if grid.rows and "".join(grid.rows[0][:1]).startswith(_MISREAD_BOM):
        grid.rows = [
            [each if each.isascii() else _MISREAD_UTF8.sub(character, each) for each in row] for row in grid.rows
        ]
        grid.rows[0][0] = grid.rows[0][0].removeprefix("\ufeff")


def is_respelt(cell: str, exported: str) -> bool:
    """Whether the cell is the exported date, number or truth value, as a program writes that."""
    if exported.lower() in ("true", "false"):
        return cell == exported.upper()
    with suppress(ValueError):
        if len(exported) in (7, 10) and exported[4] == "-":
            day = datetime.date.fromisoformat(exported if len(exported) == 10 else f"{exported}-01")
            return _is_day(_MIDNIGHT.sub("", cell), day) or (len(exported) == 7 and cell == f"{day:%b-%y}")
    return bool(_NUMBER.fullmatch(exported) and _NUMBER.fullmatch(cell)) and _is_number(cell, exported)


def is_garbled(cell: str, exported: str) -> bool:
    """Whether characters of the exported text were lost in a code page, or misread as one."""
    lost = {each for each in set(exported) - set(cell) if not each.isascii()}
    new, old = (f"^{each}$" for each in (cell.replace("\ufffd", "?"), re.sub(r"[^\x00-\x7f]", "?", exported)))
    neighbours = (old[at + side : at + side + 2] for at, each in enumerate(exported) if each in lost for side in (0, 1))
    if new.count("?") > exported.count("?") and any(pair in new for pair in neighbours if pair != "?$"):
        return True
    return bool(lost) and len(_MISREAD_UTF8.findall(cell)) > len(_MISREAD_UTF8.findall(exported))


def is_only_garbled(cell: str, exported: str, *, in_code_page: bool) -> bool:
    """Whether nothing but its encoding has changed. In a code page, Windows also writes L for Ł."""
    if is_garbled(cell, exported) and _ascii(cell) == _ascii(exported):
        return True
    pairs = zip(cell, exported, strict=False)
    fitted = (new == old or not old.encode(WESTERN, "ignore") for new, old in pairs)
    return in_code_page and len(cell) == len(exported) and all(fitted)


def _ascii(text: str) -> bytes:
    return text.encode("ascii", "ignore").replace(b"?", b"").strip()


def _is_day(cell: str, day: datetime.date) -> bool:
    if re.fullmatch(r"[0-9]{1,4}([-/.] ?)[0-9]{1,2}\1[0-9]{1,4}", cell):
        numbers = tuple(map(int, re.findall(r"\d+", cell)))
        orders = [(*pair, year) for pair in ((day.day, day.month), (day.month, day.day)) for year in _years(day)]
        return numbers in (*orders, (day.year, day.month, day.day))
    spellings = {day.strftime(each) for each in _SPELLED_OUT}
    spellings |= {re.sub(r"\b0(?=\d[-, ])", "", each) for each in spellings}
    return cell in spellings or cell == str((day - EXCEL_EPOCH).days)


def _years(day: datetime.date) -> tuple[int, int]:
    return day.year, day.year % 100


def _is_number(cell: str, exported: str) -> bool:
    """A program drops zeros, and rounds a long number. It never adds any, so that is an edit."""
    new, old = (Decimal(each.replace(",", ".")) for each in (cell, exported))
    if "e" in cell.lower() or len(old.as_tuple().digits) > 11:
        with suppress(InvalidOperation):
            return new in (old.quantize(new), Decimal(f"{old:.15g}"))
    return new == old and len(cell) <= len(exported)
