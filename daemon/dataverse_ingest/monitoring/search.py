"""Reads a search and a "since" as people type them."""

import datetime
import re
import time
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.units import parse_age

_ACCENTS = re.compile(r"[\u0300-\u036f\u00ad\u200b-\u200d]")  # With the soft hyphen and other invisible marks.
# Letters that Unicode does not take apart, and the signs that word processors put in place of the keyboard's.
_PLAIN = str.maketrans(
    dict(zip("øđðłħı“”„‐‑‒–—−", 'oddlhi"""------', strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("'‘’ʼ`´", "")
)
_PUNCTUATION = ".,;:!?()[]<>\"“”„«»'‘’"
_MOST_WORDS = 30
_MOST_MONTHS = 12


class SearchWord(NamedTuple):
    text: str  # Folded.
    pid: str | None  # In lower case, if the word is a PID or a link to one.


def folded(text: str) -> str:
    """Without the letter case, accents and apostrophes that people leave out when they search."""
    if text.isascii():
        return text.lower().replace("'", "").replace("`", "")
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text.replace("´", ""))).casefold().translate(_PLAIN)


def search_words(typed: str) -> list[SearchWord]:
    """Punctuation around a word is dropped, since a DOI is often copied from the end of a sentence."""
    words = [word for each in typed.split() if (word := each.strip(_PUNCTUATION))] or typed.split()
    found = (SearchWord(folded(word), (parse_pid(word) or "").lower() or None) for word in words)
    return list(dict.fromkeys(found))[:_MOST_WORDS]


def start_of(typed: str) -> float:
    """The moment that a date or an age stands for. Raises ValueError, with the fix."""
    text = re.sub(r"^(the )?(last|past) ", "", " ".join(typed.lower().split()))
    if short := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?m", text):  # People mean months by 1m, and minutes by 30m.
        text = f"{short[1]} {'months' if float(short[1]) <= _MOST_MONTHS else 'minutes'}"
    if (seconds := parse_age(text)) is not None:
        return max(0, time.time() - seconds)
    if text in ("today", "yesterday"):
        text = str(datetime.date.today() - datetime.timedelta(days=text == "yesterday"))
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        text = f"{text}-01-01"[:10]
    with suppress(ValueError, OverflowError):
        return datetime.datetime.fromisoformat(text.upper()).timestamp()
    raise ValueError(f"{quoted(typed)} is no date or age; write it like 2026-01-31, 7d, 12 hours or 3 months")
