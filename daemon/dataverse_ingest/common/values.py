"""Which texts Dataverse takes for a date, a number, an address or a language."""

import datetime
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from dataverse_ingest.common.dates import read_date

_TIME = r"(?:[01]?\d|2[0-3]):[0-5]?\d:[0-5]?\d"
_DATE = re.compile(rf"(\d{{1,4}})(?:-(\d\d?)(?:-(\d\d?)(?:T{_TIME}(?:\.\d{{1,3}})?Z?| {_TIME})?)?)?", re.ASCII)
_VAGUE_YEAR = re.compile(r"\d{1,4} ?AD|\d+ ?BC|\[\d+-* ?(AD|BC)? ?\?\]", re.ASCII)
_FLOAT = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# The server wants a real top-level domain, and a path without letters outside ASCII.
_DOMAIN = r"(?:[^\W_](?:[^\W_]|-)*\.)+(?!(?:test|example|invalid|localhost|local)(?![\w.-]))[^\W\d_][\w-]+"
_OCTET = r"(25[0-5]|2[0-4]\d|1?\d?\d)"
_URL = re.compile(
    rf"(?i:https?|ftp)://([^@\s/]+@)?({_DOMAIN}\.?|{_OCTET}(\.{_OCTET}){{3}}|\[[0-9A-Fa-f:]+\])(:\d{{1,5}})?"
    r"(?a:/[-\w:@&=+,.!/~*'%$;()]*)?([?#][^\s<>\"{}|\\^`]*)?"
)
_EMAIL = re.compile(rf"[^\s()<>@,;:\\\"\[\].]+(\.[^\s()<>@,;:\\\"\[\].]+)*@{_DOMAIN}")
_CORNERS = {"westLongitude": 180, "eastLongitude": 180, "southLatitude": 90, "northLatitude": 90}


def as_list(value: Any) -> list[Any]:
    """A lone value serves for a list."""
    return value if isinstance(value, list) else [value]


def read_value(kind: str, text: str) -> str:
    """As Dataverse takes it for this field type. Raises ValueError, with the end of a sentence, if it is in doubt."""
    if kind == "DATE":
        meant = read_date(text)
        text = text if _is_date(text) else meant
    if fault := format_fault(kind, text):
        raise ValueError(fault)
    return text


def format_fault(kind: str, text: str) -> str | None:
    """Why the text is not of this field type, and how to write it; None if it is."""
    if text == "N/A":  # Dataverse takes this for a value of any type.
        return None
    if kind == "DATE" and not _is_date(text):
        return "is not a date; write it as YYYY, YYYY-MM or YYYY-MM-DD"
    if kind == "INT" and not (re.fullmatch(r"[+-]?[0-9]{1,10}", text) and -(2**31) <= int(text) < 2**31):
        return "is not a whole number up to 2147483647; write it in digits only"
    if kind == "FLOAT" and not _FLOAT.fullmatch(text):
        return "is not a number; write it with a decimal point, as in 1.5"
    if kind == "URL" and not _URL.fullmatch(text):
        return "is not a web address; write it as https://example.org/page, with %20 for a space and the like"
    if kind == "EMAIL" and not _EMAIL.fullmatch(text):
        return "is not an e-mail address; write it as name@example.org"
    return None


def box_fault(row: Mapping[str, str]) -> str | None:
    """Why Dataverse would refuse these child fields, if they are a bounding box."""
    if row.keys().isdisjoint(_CORNERS) or "N/A" in row.values():
        return None
    for name, most in _CORNERS.items():
        if not (_FLOAT.fullmatch(row.get(name, "")) and abs(float(row[name])) <= most):
            return f"{name} must be a number from -{most} to {most}, as in 52.5"
    west, east, south, north = (float(row[name]) for name in _CORNERS)
    return None if west <= east and south <= north else "west lies east of east, or south north of north; swap them"


def language_term(code: str, vocabulary: Collection[str]) -> str | None:
    """The listed term for an ISO 639 code; the code itself if the list words it otherwise; None if it is no code."""
    from iso639 import Lang  # Only now: its tables are large.
    from iso639.exceptions import DeprecatedLanguageValue, InvalidLanguageValue

    code = code.lower() if len(code) == 2 else code
    for part in {2: ["pt1"], 3: ["pt3", "pt2b"]}.get(len(code), ()):
        with suppress(InvalidLanguageValue, DeprecatedLanguageValue):
            name = Lang(**{part: code}).name
            return name if name in vocabulary else code
    return None


def _is_date(text: str) -> bool:
    if not (found := _DATE.fullmatch(text)):
        return bool(_VAGUE_YEAR.fullmatch(text))
    with suppress(ValueError):
        return bool(datetime.date(*(int(part or 1) for part in found.groups())))
    return False
