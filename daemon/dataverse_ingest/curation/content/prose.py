"""Running text: documentation, notes, transcripts and code."""

import bisect
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

from dataverse_ingest.common.text import counted
from dataverse_ingest.curation import file_kinds
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.inspection import GAP, Observation, Prose, count_words, mark, words_of
from dataverse_ingest.curation.personal import Identifier, Occurrence
from dataverse_ingest.curation.personal.names import is_full_name
from dataverse_ingest.curation.personal.search import find_identifiers
from dataverse_ingest.curation.personal.secrets import find_secrets

REMOVE_PERSONAL = "remove or pseudonymise them, or restrict the file"
REMOVE_SECRETS = "remove them, and have them revoked"

_CONTACT = (Identifier.NAME, Identifier.EMAIL, Identifier.PHONE, Identifier.ADDRESS, Identifier.IP)
_DRAWINGS = ("svg", "html", "htm", "eps", "ps")  # A path's numbers run together, as in 1.52.87.28.
_MOST_AUTHORS = 25  # More addresses than this in documentation are a list of people.
_BYLINE = re.compile(
    r"\W*(?:(?:corresponding )?authors?|auteurs?|autor\w*|correspondence|maintainer|(?:created|written|prepared) by"
    r"|copyright|principal investigator|(?:for|if you have(?: any)?) questions|questions)\b|.*©",
    re.IGNORECASE,
)
_OF_SUBJECTS = re.compile(r"\W*(?:participante?|pa[tc]iente?|respondent|interviewee|deelnemer|teilnehmer)\b", re.I)
_ABSOLUTE = re.compile(
    r"""(?:["'=]|\b(?:cd|use|using|source) +)(?:[A-Za-z]:(?!\\[nt]\W)[\\/]+\w|~/\w|\\{2,4}\w[\w.-]{2,}\\+\w\w"""
    r"|/(?:Users|home|mnt|media|Volumes|scratch|srv|work|projects?|net|nfs|gpfs|lustre|cluster|root|content)/\w)"
    r"""|(?:\(|(?:=|<-) ?|\b(?:cd|use|using) )["']/data/\w"""  # Elsewhere, this is joined to a folder's path.
)
_EXTENSIONS = (file_kinds.TEXT | file_kinds.STATISTICS | file_kinds.ARCHIVES | file_kinds.OTHER) - {"js", "c", "h", "f"}
_FILE_NAME = re.compile(r"(?<![^\s\"'`(\[|,“‘*])(?<![\w-]\*)(?:\./)?\w[\w./\\+-]{0,200}\.(\w{1,8})(?![\w@/(]|\.\w)")
_STAND_IN = re.compile(r"XX|YY|NN|[_-][xXnN]\.|^www\.|\.(?:com|org)/|^_|(?i:file_?name|example)")
_LINE = re.compile(r"(?m)^[^\w\n]{0,4}(?:\d+\W+)?(\w.*)")
_MOST_WORDS = 100_000


def search_prose(reading: FileReading, blocks: Iterable[str], *, numbered: bool = False) -> None:
    """`blocks` end at the ends of lines. `numbered`: they are the file's own lines, from its first."""
    lines: dict[Identifier, set[int]] = defaultdict(set)
    credited: dict[Identifier, set[int]] = defaultdict(set)
    secrets: dict[int, str] = {}
    addresses: set[int] = set()
    before = 0
    for block in (unicodedata.normalize("NFC", each) for each in blocks if each):
        line_at, credits = _line_finder(block, before), file_kinds.names_its_authors(reading.name)
        for each in (*find_identifiers(block), *_listed_names(block)):
            if each.kind is Identifier.IP and reading.extension in _DRAWINGS:
                continue
            start = block.rfind("\n", max(0, each.start - 300), each.start) + 1 or max(0, each.start - 300)
            expected = credits and not _OF_SUBJECTS.match(block, start)
            is_credit = each.kind in _CONTACT and (expected or _BYLINE.match(block, start, each.end))
            (credited if is_credit else lines)[each.kind].add(line_at(each.start))
            if each.kind is Identifier.EMAIL and len(addresses) <= _MOST_AUTHORS:
                addresses.add(mark(block[each.start : each.end]))
        secrets |= {line_at(start): kind for kind, start in find_secrets(block)}
        before += block.count("\n")
    for kind in credited if len(addresses) > _MOST_AUTHORS else ():
        lines[kind] |= credited[kind]
    if lines:
        cause = "seems to hold " + ", ".join(f"{kind} ({_on_lines(each, numbered)})" for kind, each in lines.items())
        few = tuple(addresses) if list(lines) == [Identifier.EMAIL] and len(addresses) <= _MOST_AUTHORS else ()
        found = Observation("personal-data", cause, REMOVE_PERSONAL, part=reading.part, addresses=few)
        reading.inspection.observations.append(found)
    if secrets:
        kinds = " and ".join(dict.fromkeys(secrets.values()))
        reading.observe("secrets", f"seems to hold {kinds} ({_on_lines(secrets, numbered)})", REMOVE_SECRETS)


def check_paths(reading: FileReading, code: str, *, numbered: bool = True) -> None:
    """A path is not quoted, as it often holds a user's name."""
    line_at = _line_finder(code, 0)
    if lines := {line_at(each.start()) for each in _ABSOLUTE.finditer(code)}:
        cause = f"has {counted(len(lines), 'line')} with an absolute path, which others' computers lack"
        reading.observe("absolute-path", cause, "make them relative to the dataset", min(lines) if numbered else None)


def note_documentation(reading: FileReading, text: str) -> None:
    """Keeps what the checks of a README need."""
    if not (prose := note_words(reading, [text])):
        return
    line_at = _line_finder(text, 0)
    prose.gaps = sorted({line_at(each.start()) for each in re.finditer(re.escape(GAP), text)})
    for found in _FILE_NAME.finditer(text):
        is_name = found[1].lower() in _EXTENSIONS and len(found[0]) > len(found[1]) + 2
        if is_name and not _STAND_IN.search(found[0]) and len(prose.file_names) < 5000:
            prose.file_names.setdefault(found[0], line_at(found.start()))


def note_words(reading: FileReading, texts: Iterable[str]) -> Prose | None:
    if reading.depth or not file_kinds.is_codebook(reading.name):
        return None
    prose = reading.inspection.prose = reading.inspection.prose or Prose()
    text = " ".join(texts).replace("\\_", "_")  # As Markdown may have it.
    prose.length += count_words(text)
    prose.words.update(map(mark, itertools.islice(words_of(text), max(0, _MOST_WORDS - len(prose.words)))))
    return prose


def _listed_names(block: str) -> list[Occurrence]:
    """A list with one person on each line."""

    def is_name(line: re.Match[str]) -> bool:
        return len(line[1]) < 60 and " " in line[1] and is_full_name(line[1].strip())

    top = list(itertools.islice(_LINE.finditer(block), 20))
    if sum(map(is_name, top)) < max(3, len(top) / 2):
        return []
    return [Occurrence(Identifier.NAME, *each.span(1)) for each in _LINE.finditer(block) if is_name(each)]


def _line_finder(text: str, before: int) -> Callable[[int], int]:
    ends: list[int] = []

    def line_at(position: int) -> int:
        if not ends:
            ends.extend(itertools.accumulate(len(each) + 1 for each in text.split("\n")))
        return before + bisect.bisect(ends, position) + 1

    return line_at


def _on_lines(lines: Iterable[int], numbered: bool) -> str:
    numbers = sorted(lines)
    if not numbered:
        return f"in {len(numbers):,} place{'s' * (len(numbers) > 1)}"
    return f"on line {numbers[0]}" if len(numbers) == 1 else f"on {len(numbers):,} lines, first on line {numbers[0]}"
