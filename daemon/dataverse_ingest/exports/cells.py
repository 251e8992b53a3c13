"""How a text stands in a cell, so that a spreadsheet program neither runs it, converts it nor cuts it off."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

from dataverse_ingest.tables.worksheets import LONGEST_CELL

_ROOM_FOR_EDITS = 2_000
_REST = re.compile(r"\[\[[\d,]+ more characters, kept as they are: ([0-9a-f]{16})\]\]")
_MONTH = r"(?:jan|feb|m[aä]r|mrt|apr|ma[iy]|mei|ju[nil]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}"
# What a program that opens a CSV file may take for a formula, a number, a date, a time, an error or a truth value.
_CONVERTED = re.compile(
    rf"[-=+@].*|(?=.*\d)(?:[-\d\s.,:/+%$€£¥()etz]|[ap]m|{_MONTH}){{1,40}}|#[A-Z/0]+[!?]?|err:\d+"
    r"|true|false|wahr|falsch|vrai|faux|waar|onwaar|verdadero|vero|falso",
    re.IGNORECASE | re.DOTALL,
)
# These come back as they were, or as the same date in another spelling.
_HARMLESS = re.compile(r"[1-9][0-9]{0,8}|(19[1-9]|20[0-9])[0-9]-[0-9]{2}-[0-9]{2}")


def written(text: str, *, in_csv: bool) -> str:
    """A workbook can say that a cell is text. In a CSV file an apostrophe says it."""
    text = shortened(text)
    guarded = text.startswith("'") or (in_csv and not _HARMLESS.fullmatch(text))
    return f"'{text}" if guarded and _CONVERTED.fullmatch(text.lstrip("'")) else text


def read(cell: str) -> str:
    """The text of a cell as `written` had it, with the end of a long one still left out."""
    text = re.sub(r"\r\n?", "\n", cell).strip()
    return text[1:] if text.startswith("'") and _CONVERTED.fullmatch(text.lstrip("'")) else text


def comparable(text: str) -> str:
    """Equal for a text and for what saving makes of it: LibreOffice drops tabs, and a Mac may split accents off."""
    return unicodedata.normalize("NFC", text.replace("\t", ""))


def shortened(text: str) -> str:
    """If it is too long for a cell, its end gives way to a note that `completed` replaces again."""
    start, rest = _divided(text)
    return f"{start}[[{len(rest):,} more characters, kept as they are: {_digest(rest)}]]" if rest else text


def completed(text: str, sources: Iterable[str]) -> str:
    """Puts back the end of one of these long texts. Raises ValueError, with the fix, if none has it."""
    if not (note := _REST.search(text)):
        return text
    for _, rest in map(_divided, sources):
        if rest and _digest(rest) == note[1]:
            return text[: note.start()] + rest + text[note.end() :]
    raise ValueError("has the [[...]] note of another text, whose end is not known here; edit this text in Dataverse")


def has_lost_its_end(text: str, whole: str) -> bool:
    """Whether an edit of a long text has removed or damaged the note, but kept most of what stood before it."""
    start, rest = _divided(whole)
    return bool(rest) and not _REST.search(text) and len(start) // 2 < len(text) < len(start) + _ROOM_FOR_EDITS


def _divided(text: str) -> tuple[str, str]:
    most = LONGEST_CELL - _ROOM_FOR_EDITS
    if 2 * len(text) <= most or len(units := text.encode("utf-16-le")) <= 2 * (LONGEST_CELL - 2):
        return text, ""
    start = units[: 2 * most].decode("utf-16-le", "ignore")
    return start, text[len(start) :]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
