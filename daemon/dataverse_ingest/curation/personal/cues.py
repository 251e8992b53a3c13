"""Identifiers that the words before them announce, as in "born on" or "Tel.:"."""

import functools
import re
from collections.abc import Callable, Iterator

from dataverse_ingest.curation.personal import Identifier, Occurrence, names, numbers
from dataverse_ingest.curation.personal.headers import BIRTH_WORDS, NATIONAL_WORDS, PHONE_WORDS, meaning, plain

DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|[^\W\d]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}"
    r"|\d\d?(?:st|nd|rd|th|er|\.)?[ -]?(?:de |of )?[^\W\d]{3,9}\.?[ -]?(?:de )?\d\d(?:\d\d)?)(?!\d)"
)
_AFTER_LABEL = re.compile(
    r" ?:(?:(?: [a-z.'-]+){1,5},? \d{1,4}[a-z]?(?:,| \w|$)| \d{1,5}\w?,? [a-z]{3,} [a-z]{2})"
    r"| \d{1,5} (?!met|feet|deg)[a-z]{3,} [a-z]{2}"
)
_PHONE_CUES = rf"{PHONE_WORDS}|call|reach (?:me|him|her)|bel|bereikbaar|erreichbar|appele[rz]|llam\w+|lig(?:ue|ar)"
_BIRTH_CUES = rf"{BIRTH_WORDS}|naci\w?|nasc(?:i|eu)"
_YEARS = re.compile(r"(?:[a-z]+ )?\d{4}[ -]+\d{4}\b(?![ -]\d)")
_GAP = r"\b[^\d\n]{0,25}?"
# These are sought in lower case and without accents. The first group is the value.
_ANNOUNCED: tuple[tuple[Identifier, str, Callable[[str], object]], ...] = (
    (Identifier.NATIONAL, rf"(?:{NATIONAL_WORDS}){_GAP}\b([xyz]?\d[\d .-]{{6,20}}\d[a-z]?)\b", numbers.is_national),
    (
        Identifier.NATIONAL,  # Of any country. Short words such as "sin" and "nie" mean other things too.
        rf"(?=[a-z ]{{8}}|ssn|bsn)(?:{NATIONAL_WORDS})(?: number| no| nr)?(?: is)?"
        r"[ .:#]{1,4}([a-z]{0,3} ?\d[\w .-]{5,})",
        lambda text: len(numbers.digits(text[:16])) >= 6 and not _YEARS.match(text),
    ),
    (
        Identifier.PHONE,
        rf"(?:{_PHONE_CUES}){_GAP}([+(]?\d[\d ()./-]{{6,18}}\d)",
        lambda text: numbers.could_be_phone(text) and len(numbers.digits(text)) >= 9,
    ),
    (Identifier.BIRTH, rf"(?:{_BIRTH_CUES}){_GAP}({DATE})", bool),
    (
        Identifier.ADDRESS,
        r"(?:liv(?:es?|ing) (?:at|on|in)|address|\w*adres(?:se)?|woon\w*|wohn\w+|anschrift|habite\w*|domicil\w+|viv[eo]"
        r"|direccion|endereco|morada|mor[ao])\b(.{5,80})",
        lambda text: names.STREET_ADDRESS.search(text.title()) or _AFTER_LABEL.match(text),
    ),
)
_INTRODUCED = re.compile(
    r"(?:\b(?:[Nn]ame|NAME|[Nn]aam|[Nn]om|[Nn]ombre|[Nn]ome|[Pp]articipante?|[Pp]a[tc]iente?|[Rr]espondent|Interviewee"
    r"|Deelnemer|Teilnehmer(?:in)?|Entrevistad[oa])(?: \w+)? ?[:=]|\b(?:name is|naam is|Name ist|ich heiße|m['’]appelle"
    r"|me llamo|nome é|me chamo|Mrs?\.?|Ms\.?|[Mm]evrouw|[Mm]eneer|Herrn?|Frau|Mme|Sra?\.))"
    r"[ \t]*((?:[^\W\d_][\w'’.-]*,? ?){2,5})"
)
# These spare most lines the searches above.
_NAME_STEM = re.compile(
    r"[:=]|name is|naam is|Name ist|heiße|appelle|llamo|nome é|chamo|M[rsm]|evrouw|eneer|Herr|Frau|Sr"
)
_ADDRESS_STEM = re.compile(r"liv|adres|address|wo[oh]n|anschrift|habite|domicil|viv|direccion|endereco|mor[ao]")
_NUMBER_CUES = f"{NATIONAL_WORDS}|{_PHONE_CUES}|{_BIRTH_CUES}"
_WORD = re.compile(r"[a-z]{2}\W")


def may_announce(shape: str, long_numbers: list[int]) -> bool:
    """`long_numbers` are where those of four digits or more start in the line."""
    if _NAME_STEM.search(shape) and _INTRODUCED.search(shape):
        return True
    if "0" in shape and " " in shape and _ADDRESS_STEM.search(plain(shape)):
        return True
    before = (plain(shape[max(0, start - 60) : start]) for start in long_numbers)
    return any(_WORD.search(each) and _compiled(rf"\b(?:{_NUMBER_CUES})\b").search(each) for each in before)


def find_announced(line: str, start: int) -> Iterator[Occurrence]:
    """`start` is where the line starts in its text."""
    folded = plain(line)
    for kind, pattern, test in _ANNOUNCED:
        for found in _compiled(rf"\b{pattern}").finditer(folded):
            of_animals = kind is Identifier.BIRTH and meaning(folded[: found.start()][-40:]).organism
            if test(found[1]) and not of_animals:
                yield Occurrence(kind, start + min(found.start(1), len(line)), start + min(found.end(1), len(line)))
    for found in _INTRODUCED.finditer(line):
        words, told = found[1].split(), meaning(line[: found.start(1)][-40:])
        starts = [" ".join(words[:length]).rstrip(",.") for length in range(2, len(words) + 1)]
        named = (names.is_full_name(each) or (told.person and names.is_capitalised_pair(each)) for each in starts)
        if any(named) and (told.person or not told.thing):
            yield Occurrence(Identifier.NAME, start + found.start(1), start + found.end(1))


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern)
