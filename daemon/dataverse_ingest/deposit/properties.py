"""deposit.properties: read as people save it, and edited without disturbing the rest."""

import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

import javaproperties

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import decode, lines, quoted

PROPERTIES = "deposit.properties"
# What we write. A change in these is no change of the deposit.
OUR_KEYS = ("state.label", "state.description", "identifier.doi", "identifier.urn")

# A Windows path such as C:\users, which Java's syntax would take for a broken escape.
_BROKEN_ESCAPE = re.compile(r"(?<!\\)((?:\\\\)*)\\u(?![0-9A-Fa-f]{4})")
# A run of comments and blank lines, or a line with those that continue it.
_ENTRY = re.compile(
    r"(?:[ \t\f]*+(?:[#!][^\r\n]*+)?(?:\r\n?|\n))++"
    r"|[ \t\f]*+(?:[#!][^\r\n]*+|((?:[^\\\r\n]++|\\(?:\r\n|.|\Z))*+))(?:\r\n?|\n|\Z)",
    re.DOTALL,
)
_CONTINUATION = re.compile(r"\\(?:\r\n?|\n|\Z)[ \t\f]*|(\\.)")
_PAIR = re.compile(r"((?:[^\\=: \t\f]|\\.)*+)[ \t\f]*+[=:]?[ \t\f]*+(.*)")


class _Entry(NamedTuple):
    key: str | None  # None for comments and blank lines.
    value: str
    source: str


class Properties:
    """Keys match in any letter case, and values lose the spaces and quotes around them."""

    def __init__(self, content: bytes = b"", report: Report | None = None) -> None:
        text = (report or Report()).decode(PROPERTIES, content)
        self.text, self.readable = text or "", text is not None
        self.pairs = [(key.strip(), _unquoted(value.strip())) for key, value in _load(self.text)]

    def all(self, key: str) -> list[str]:
        return [value for each, value in self.pairs if each.lower() == key.lower() and value]

    def get(self, key: str) -> str | None:
        return next(reversed(self.all(key)), None)

    def place(self, key: str) -> Place:
        numbers = [n for n, line in enumerate(lines(self.text), 1) if line.strip().lower().startswith(key.lower())]
        return Place(PROPERTIES, numbers[-1] if numbers else None)

    def theirs(self) -> list[tuple[str, str]]:
        return [pair for pair in self.pairs if pair[0].lower() not in OUR_KEYS]

    def created(self, report: Report) -> float | None:
        typed = self.get("creation.timestamp")
        if typed is None:
            if self.readable:
                message = "has no creation.timestamp; the time of arrival decides the deposit's turn"
                report.warn("timestamp-missing", PROPERTIES, message)
            return None
        try:
            # Java may add the zone's name, as in +01:00[Europe/Amsterdam].
            return datetime.datetime.fromisoformat(typed.partition("[")[0].upper()).timestamp()
        except (ValueError, OverflowError):
            message = f"creation.timestamp {quoted(typed)} is not ISO 8601; write it like 2026-01-31T09:30:00Z"
            report.problem("date-malformed", self.place("creation.timestamp"), message)
            return None


def update_properties(folder: Folder, values: dict[str, str]) -> None:
    """Sets keys, atomically. A file that cannot be read is left as it is, so nothing of the depositor's is lost."""
    content = folder.peek(PROPERTIES)
    if content is None and ((folder.path / PROPERTIES).is_symlink() or (folder.path / PROPERTIES).exists()):
        return
    try:
        text, encoding = decode(content or b"")
    except ValueError:
        text, encoding = (content or b"").decode("latin-1"), "latin-1"
    if encoding.startswith("utf"):
        encoding = "utf-8"  # Without a mark, and never UTF-16: Java programs read this file too.
    entries = list(_entries(text))
    present = {each.key: each.value for each in entries}
    if all(present.get(key) == value for key, value in values.items()):
        return
    rows, unwritten = [], dict(values)
    for key, _, source in entries:
        if key in unwritten:
            rows.append(javaproperties.join_key_value(key, unwritten.pop(key)) + "\n")
        elif key is None or (key not in values and key.lower() not in values):
            rows.append(source)
    if unwritten and rows:
        rows[-1] = _terminated(rows[-1])
    rows += [javaproperties.join_key_value(key, value) + "\n" for key, value in unwritten.items()]
    folder.write(PROPERTIES, "".join(rows).encode(encoding))


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] in "\"'" else value


def _load(text: str) -> list[tuple[str, str]]:
    return [(_storable(key), _storable(value)) for key, value, _ in _entries(text) if key is not None]


def _entries(text: str) -> Iterator[_Entry]:
    """javaproperties has such a parser, but its time grows with the square of an entry's continued lines."""
    for found in _ENTRY.finditer(_BROKEN_ESCAPE.sub(r"\1\\\\u", text)):
        line = found[1] or ""
        if escaped := "\\" in line:
            line = _CONTINUATION.sub(lambda escape: escape[1] or "", line)
        if line and (pair := _PAIR.fullmatch(line)):
            key, value = map(javaproperties.unescape, pair.groups()) if escaped else pair.groups()
            yield _Entry(key, value, found[0])
        elif found[0]:
            yield _Entry(None, "", found[0])


def _terminated(source: str) -> str:
    """The last entry of a file, ended so that it does not swallow a line that follows."""
    line = source.rstrip("\r\n")
    continued = (len(line) - len(line.rstrip("\\"))) % 2 and not line.lstrip().startswith(("#", "!"))
    if continued:
        return line[:-1] + "\n"
    return source if line != source else source + "\n"


def _storable(text: str) -> str:
    """An escape can stand for half a character, which neither the journal nor the receipt can hold."""
    return text if text.isascii() else re.sub(r"[\ud800-\udfff]", "\ufffd", text)
