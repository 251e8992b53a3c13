"""Identifiers that can be told anywhere in a text, by their form or by the words before them."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dataverse_ingest.curation.personal import Identifier, names, numbers
from dataverse_ingest.curation.personal.headers import BIRTH_WORDS, NATIONAL_WORDS, PHONE_WORDS, meaning, plain

DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|[^\W\d]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}"
    r"|\d\d?(?:st|nd|rd|th|er|\.)?[ -]?(?:de |of )?[^\W\d]{3,9}\.?[ -]?(?:de )?\d\d(?:\d\d)?)(?!\d)"
)
ZEROS = str.maketrans("123456789", "000000000")  # Makes the shape of a text. A column has few shapes.

_DOMAIN = re.compile(r"@(?:[^\W_][\w-]{0,62}\.){1,5}([a-zA-Z]{2,18})(?![\w-]|:\w|\.\w)")
_MAILBOX = re.compile(r"[\w.%+'-]{0,63}\w$")
_ROLES = re.compile(r"info|contact|support|admin|office|help(?:desk)?|no-?reply|webmaster|data|service|sales|git|rdm")
_NO_DOMAINS = frozenset("png jpg jpeg gif svg tif tiff csv txt json pdf js css dat mat xml data".split())  # noqa: SIM905
_HAS_NUMBER = re.compile(r"\d.{0,3}\d.{0,3}\d")


class Occurrence(NamedTuple):
    kind: Identifier
    start: int
    end: int
    sure: bool = True  # False if a code for something else can have this form too.


class _Form(NamedTuple):
    kind: Identifier
    pattern: str  # It treats all digits alike, so that it matches a text's shape too.
    test: Callable[[str], object]
    sure: bool = False


def _national(pattern: str, *schemes: str) -> _Form:
    return _Form(Identifier.NATIONAL, pattern, functools.partial(numbers.is_national, schemes=schemes))


_FORMS = (
    _Form(Identifier.IBAN, r"[A-Za-z]{2}\d\d(?: ?[A-Za-z\d]{4}){2,7}(?: ?[A-Za-z\d]{1,3})?", numbers.is_iban, True),
    _Form(Identifier.PHONE, r"\+\d[\d ()./\xa0-]{7,18}\d(?=x\d|\b)", numbers.is_international_phone, True),
    _Form(Identifier.PHONE, r"\(\d{3}\) ?\d{3}[-. ]\d{4}|\(\d\d\) ?\d{4,5}-\d{4}", numbers.could_be_phone, True),
    _Form(Identifier.PHONE, r"\d{3}([-.])\d{3}\1\d{4}", numbers.is_american_phone),
    _Form(Identifier.PHONE, r"\d{2,5}(?:[ ./-]{1,3}\d{2,8}){1,4}(?<=[\d ./-]{11})|\d{10,12}", numbers.is_mobile_phone),
    _Form(Identifier.IP, r"\d{1,3}(?:\.\d{1,3}){3}|[\da-fA-F]{1,4}:[\da-fA-F:]{8,34}", numbers.is_public_ip),
    _Form(Identifier.CARD, r"\d{4}([ -])\d{4}\1\d{4}\1\d{4}", numbers.is_card),
    _Form(Identifier.NATIONAL, r"[A-CEGHJ-PR-TW-Z]{2} \d\d \d\d \d\d [A-D]", bool),
    _national(r"\d{3}-\d\d-\d{4}", "us.ssn"),
    _national(r"\d{3}\.\d{3}\.\d{3}-\d\d", "br.cpf"),
    _national(r"\d{8}-?[A-Z]|[XYZ]-?\d{7}-?[A-Z]", "es.dni", "es.nie"),
    _national(r"\d\d\.\d\d\.\d\d-\d{3}\.\d\d|\d{3}\.\d{4}\.\d{4}\.\d\d", "be.nn", "ch.ssn"),
    _national(r"\d \d\d \d\d \d[\dAB] \d{3} \d{3} \d\d", "fr.nir"),
    _national(r"[A-Z]{6}\d\d[A-Z]\d\d[A-Z]\d{3}[A-Z]|[A-Z]{4}\d{6}[A-Z]{6}\w\d", "it.codicefiscale", "mx.curp"),
)
_AFTER_LABEL = re.compile(
    r" ?:(?:(?: [a-z.'-]+){1,5},? \d{1,4}[a-z]?(?:,| \w|$)| \d{1,5}\w?,? [a-z]{3,} [a-z]{2})"
    r"| \d{1,5} (?!met|feet|deg)[a-z]{3,} [a-z]{2}"
)
_GAP = r"\b[^\d\n]{0,25}?"
# These are sought in lower case and without accents. The first group is the value.
_ANNOUNCED: tuple[tuple[Identifier, str, Callable[[str], object]], ...] = (
    (Identifier.NATIONAL, rf"(?:{NATIONAL_WORDS}){_GAP}\b([xyz]?\d[\d .-]{{6,20}}\d[a-z]?)\b", numbers.is_national),
    (
        Identifier.NATIONAL,  # Of any country. Short words such as "sin" and "nie" mean other things too.
        rf"(?=[a-z ]{{8}}|ssn|bsn)(?:{NATIONAL_WORDS})(?: number| no| nr)?(?: is)?"
        r"[ .:#]{1,4}([a-z]{0,3} ?\d[\w .-]{5,})",
        lambda text: (
            len(numbers.digits(text[:16])) >= 6 and not re.match(r"(?:[a-z]+ )?\d{4}[ -]+\d{4}\b(?![ -]\d)", text)
        ),
    ),
    (
        Identifier.PHONE,
        rf"(?:{PHONE_WORDS}|call me|reach me|bel mij?|bel me|bereikbaar|erreichbar|appele[rz]|llam\w+|lig(?:ue|ar))"
        rf"{_GAP}([+(]?\d[\d ()./-]{{6,18}}\d)",
        lambda text: numbers.could_be_phone(text) and len(numbers.digits(text)) >= 9,
    ),
    (Identifier.BIRTH, rf"(?:{BIRTH_WORDS}|naci\w?|nasc(?:i|eu)){_GAP}({DATE})", bool),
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
    r"|me llamo|nome é|me chamo|Mrs?\.?|Ms\.?|[Mm]evrouw|[Mm]eneer|Herrn?|Frau|Mme|Sra?\.))[ \t]*((?:[^\W\d_][\w'’.-]*,? ?){2,5})"
)
_INTRODUCES = re.compile(r"[:=]|name is|naam is|Name ist|heiße|appelle|llamo|nome é|chamo|Mr|Ms|evrouw|eneer|Herr|Frau|Mme|Sr")


def find_identifiers(text: str) -> Iterator[Occurrence]:
    yield from _email_addresses(text)
    shapes = "\n".join(filter(_HAS_NUMBER.search, set(text.translate(ZEROS).split("\n"))))
    for form in _FORMS if shapes else ():
        pattern = _alone(form.pattern)
        if pattern.search(shapes):
            candidates = list(pattern.finditer(text))
            # One in ten or twenty codes passes a check digit by chance, so their neighbours must pass too.
            if form.sure or 2 * sum(bool(form.test(each[0])) for each in candidates[:40]) >= len(candidates[:40]):
                yield from (Occurrence(form.kind, *each.span(), form.sure) for each in candidates if form.test(each[0]))
    yield from _announced(text)


def _email_addresses(text: str) -> Iterator[Occurrence]:
    for domain in _DOMAIN.finditer(text):
        before = text[max(0, domain.start() - 64) : domain.start()].rpartition("\n")[2].rpartition(" ")[2]
        box = _MAILBOX.search(before)
        if box and not (_ROLES.fullmatch(box[0].lower()) or domain[1].lower() in _NO_DOMAINS or "://" in before):
            yield Occurrence(Identifier.EMAIL, domain.start() - len(box[0]), domain.end())


def _announced(text: str) -> Iterator[Occurrence]:
    """Each shape of a line is searched once, unless it turns out to hold something."""
    idle: set[str] = set()
    end = -1
    for line, shape in zip(text.split("\n"), text.translate(ZEROS).split("\n"), strict=True):
        start, end = end + 1, end + 1 + len(line)
        if len(line) < 12 or shape in idle:
            continue
        idle.add(shape)
        folded = plain(line) if "0" in shape and _has_cue(plain(shape)) else ""
        for kind, pattern, test in _ANNOUNCED if folded else ():
            for found in _compiled(rf"\b{pattern}").finditer(folded):
                idle.discard(shape)
                if test(found[1]) and not (kind is Identifier.BIRTH and meaning(folded[: found.start()][-40:]).organism):
                    yield Occurrence(kind, min(start + found.start(1), end), min(start + found.end(1), end))
        for found in _INTRODUCED.finditer(line) if _INTRODUCES.search(line) else ():
            idle.discard(shape)
            words = found[1].split()
            starts = [" ".join(words[:length]).rstrip(",.") for length in range(2, len(words) + 1)]
            told = meaning(line[: found.start(1)][-40:])
            named = (names.is_full_name(each) or (told.person and names.is_capitalised_pair(each)) for each in starts)
            if any(named) and (told.person or not told.thing):
                yield Occurrence(Identifier.NAME, start + found.start(1), start + found.end(1))


def _has_cue(shape: str) -> bool:
    """A line of mere numbers, or of a code, announces nothing."""
    return bool(_compiled(r"[a-z]{3}\W").search(shape))


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern)


def _alone(pattern: str) -> re.Pattern[str]:
    """Not as a part of a longer code, number or address."""
    return _compiled(rf"(?<![\w./+-])(?:{pattern})(?![^\Wx]|[./-]\d)")
