"""What reading one file tells. It is kept by checksum, so it holds no value that could identify a person."""

import re
import unicodedata
import zlib
from collections.abc import Iterable

from msgspec import Struct, field

from dataverse_ingest.common.text import quoted

GAP = "[TO FILL IN"  # How the draft of a README marks what only its author knows.


class Observation(Struct, frozen=True, omit_defaults=True):
    """A finding that has no level yet."""

    code: str
    cause: str
    remedy: str
    file: str = ""
    part: str = ""  # Within the file, such as: worksheet 'Sites'
    line: int | None = None
    instead_of: tuple[str, ...] = ()  # For a check that failed: the codes that could not be judged.
    addresses: tuple[int, ...] = ()  # By `mark`, if a few e-mail addresses are all that was found.


class ColumnProfile(Struct, array_like=True):
    name: str  # Empty if the table has no header there.
    label: str
    kind: str
    missing: int
    span: str  # Empty for text and for personal data.


class TableProfile(Struct, array_like=True):
    part: str
    rows: int
    columns: list[ColumnProfile]
    sampled: bool = False


class Prose(Struct, omit_defaults=True):
    """A README or a codebook."""

    length: int = 0  # In words.
    words: set[int] = field(default_factory=set)  # By `mark`.
    file_names: dict[str, int] = field(default_factory=dict)  # With the line that first has each.
    gaps: list[int] = field(default_factory=list)  # Lines.


class Inspection(Struct, omit_defaults=True):
    observations: list[Observation] = field(default_factory=list)
    tables: list[TableProfile] = field(default_factory=list)
    unread: list[tuple[str, str]] = field(default_factory=list)  # A part, and why it was not searched in full.
    members: list[str] = field(default_factory=list)
    prose: Prose | None = None


def mark(word: str) -> int:
    """Lets a word be recognised without being kept."""
    return zlib.crc32(word.casefold().encode("utf-8", "replace"))


def count_words(text: str) -> int:
    """Scripts without spaces have about two characters to a word."""
    return len(re.findall(r"[\u0e00-\u0e7f\u3040-\u30ff\u4e00-\u9fff]{1,2}|\w[\w'’.-]*", text))


def words_of(text: str) -> set[str]:
    return set(re.findall(r"\w+", unicodedata.normalize("NFC", text)))


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few in quotes, and how many follow."""
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(quoted, listed[:most])) + more
