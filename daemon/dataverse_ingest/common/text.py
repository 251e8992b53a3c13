"""Text as people save and type it."""

import codecs
import difflib
import itertools
import re
from collections.abc import Collection

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages, or a mix with UTF-8, look like when they are read as Western European.
# It starts at a character beyond ASCII, as only that makes the search fast.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f](?:"
    r"(?<![\xa0–—•])[^\x00-\x7f\xa0–—•]{3}"  # Cyrillic, Greek, Chinese, Korean
    r"|(?<=ƒ)[A-Za-z]ƒ"  # Japanese
    r"|(?<=[A-Za-z][¡£¥¯³¹¼¾¿‚ƒ„“”†‡ˆ‰‹›˜¢¤])[A-Za-z]"  # Central European, DOS
    r"|(?<=[a-z][ŠŒŽŸ])"  # Mac
    r"|(?<=[ÂÃ])[\xa0-¿]|(?<=â)€|(?<=\ufffd))"
)
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_DOS_END = "\x1a"  # What `copy` leaves at the end of a file.
_MOST_CANDIDATES = 2000
_MOST_COMPARED = 60
_STEP = 1 << 20

WESTERN = "cp1252"
NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # Characters that XML cannot hold.


def decode(content: bytes, declared: str | None = None) -> tuple[str, str]:
    """The text of a file and its encoding. Raises ValueError, with the fix, if that cannot be told."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if not encoding and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    encoding = encoding or declared or "utf-8"
    try:
        return content.decode(encoding).removesuffix(_DOS_END), encoding
    except UnicodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"is not valid {encoding}; save it as UTF-8") from error
    text = content.decode(WESTERN, "replace").removesuffix(_DOS_END)
    if odd := search(_NOT_WESTERN, text):
        line = text.count("\n", 0, odd.start()) + 1
        raise ValueError(f"line {line} is not UTF-8, and its encoding (code page) cannot be told; save it as UTF-8")
    return text, WESTERN


def lines(text: str) -> list[str]:
    """Unlike str.splitlines, leaves U+2028 and its kind alone: they can be part of a file name."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def search(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    """Finds a match of a few characters in steps, between which other threads can run."""
    steps = (pattern.search(text, start, start + _STEP + 16) for start in range(0, len(text), _STEP))
    return next(filter(None, steps), None)


def printable(text: str) -> str:
    """The text on one line, unable to steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 300 else f"'{text[:300]}...'"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nearest(word: str, known: Collection[str], cutoff: float = 0.6) -> str | None:
    """The known word that was probably meant."""
    word = word[:300].lower()
    by_lower = {
        each.lower(): each
        for each in (known if len(known) <= _MOST_CANDIDATES else ())
        if 2 * min(len(each), len(word)) >= cutoff * (len(each) + len(word))  # Others are too long or short to match.
    }
    if not by_lower:
        return None
    candidates = list(by_lower)
    if len(candidates) > _MOST_COMPARED:  # difflib is slow on long, similar words, such as paths.
        pairs = set(itertools.pairwise(word))
        candidates.sort(key=lambda each: len(pairs.symmetric_difference(itertools.pairwise(each))))
    close = difflib.get_close_matches(word, candidates[:_MOST_COMPARED], n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def suggestion(word: str, known: Collection[str], otherwise: str = "", cutoff: float = 0.6) -> str:
    """The end of a message: the known word that was probably meant, or else other advice."""
    if meant := nearest(word, known, cutoff):
        return f"; did you mean {quoted(meant)}?"
    return f"; {otherwise}" if otherwise else ""


def bare(name: str) -> str:
    """A key or tag, without the letter case and separators in which spellings of it differ."""
    return name.lower().replace("_", "").replace("-", "").replace(" ", "")
