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
_ZEROS = bytes.maketrans(b"123456789", b"000000000")

_DOMAIN = re.compile(r"@(?:[^\W_][\w-]{0,62}\.){1,5}([a-zA-Z]{2,18})(?![\w-]|:\w|\.\w)")
_MAILBOX = re.compile(r"[\w.%+'-]{0,63}\w$")
_ROLES = re.compile(r"info|contact|support|admin|office|help(?:desk)?|no-?reply|webmaster|data|service|sales|git|rdm")
_NO_DOMAINS = frozenset("png jpg jpeg gif svg tif tiff csv txt json pdf js css dat mat xml data".split())  # noqa: SIM905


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
    _Form(Identifier.PHONE, r"\d{3}-\d{3}-\d{4}|\d{3}\.\d{3}\.\d{4}", numbers.is_american_phone),
    _Form(Identifier.PHONE, r"\d{2,5}(?:[ ./-]{1,3}\d{2,8}){1,4}(?<=[\d ./-]{11})|\d{10,12}", numbers.is_mobile_phone),
    _Form(Identifier.IP, r"\d{1,3}(?:\.\d{1,3}){3}|[\da-fA-F]{1,4}:[\da-fA-F:]{8,34}", numbers.is_public_ip),
    _Form(Identifier.CARD, r"\d{4}(?: \d{4}){3}|\d{4}(?:-\d{4}){3}", numbers.is_card),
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
        rf"(?:{_PHONE_CUES})"
        rf"{_GAP}([+(]?\d[\d ()./-]{{6,18}}\d)",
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
_INTRODUCES = (
    ":",
    "=",
    "name is",
    "naam is",
    "Name ist",
    "heiße",
    "appelle",
    "llamo",
    "nome é",
    "chamo",
    "Mr",
    "Ms",
    "evrouw",
    "eneer",
    "Herr",
    "Frau",
    "Mme",
    "Sr",
)
_TRIED = 100  # If so many pass a test, the rest are spared it.
_ANNOUNCES = -1
_ANY_FORM = "|".join(each.pattern for each in _FORMS)
_NUMBER_CUES = f"{NATIONAL_WORDS}|{_PHONE_CUES}|{_BIRTH_CUES}"
_ADDRESS_STEM = re.compile(r"liv|adres|address|wo[oh]n|anschrift|habite|domicil|viv|direccion|endereco|mor[ao]")
_LONG_NUMBER = re.compile(r"0(?:[^0]{0,7}+0){3,}")
_DECIMAL = re.compile(r"0(?<![\w.+-]0)0*\.0+(?![\w.-])|-(?<![\w.]-)0+\.0+(?![\w.-])")
_WORD = re.compile(r"[a-z]{2}\W")


def shape_of(text: str) -> str:
    """With a zero for each digit. Bytes are translated many times faster than text with accents."""
    return text.encode("utf-8", "surrogatepass").translate(_ZEROS).decode("utf-8", "surrogatepass")


def find_identifiers(text: str) -> Iterator[Occurrence]:
    """The distinct shapes of its lines are searched first, and the text itself only for what those may hold."""
    if "@" in text:
        yield from _email_addresses(text)
    shapes = shape_of(text).split("\n")
    leads = {shape: lead for shape in set(shapes) if len(shape) > 6 and (lead := _leads(shape))}
    for form in [each for number, each in enumerate(_FORMS) if any(number in lead for lead in leads.values())]:
        candidates = list(_alone(form.pattern).finditer(text))
        # One in ten or twenty codes passes a check digit by chance, so their neighbours must pass too.
        passed = sum(bool(form.test(each[0])) for each in candidates[:_TRIED])
        if form.sure or 2 * passed >= len(candidates[:_TRIED]):
            found = candidates if passed == _TRIED else [each for each in candidates if form.test(each[0])]
            yield from (Occurrence(form.kind, *each.span(), form.sure) for each in found)
    if announcing := {shape for shape, lead in leads.items() if _ANNOUNCES in lead}:
        start = 0
        for shape in shapes:
            if shape in announcing:
                yield from _announced(text[start : start + len(shape)], start)
            start += len(shape) + 1


def _leads(shape: str) -> frozenset[int]:
    return _remembered_leads(shape) if len(shape) < 100 else _find_leads(shape)


def _find_leads(shape: str) -> frozenset[int]:
    """The numbers of the forms that a line of this shape may hold, and _ANNOUNCES. This is only for speed."""
    found = {_ANNOUNCES} if any(each in shape for each in _INTRODUCES) and _INTRODUCED.search(shape) else set()
    shape = _DECIMAL.sub("x", shape)
    for number in _LONG_NUMBER.finditer(shape):
        near = shape[max(0, number.start() - 8) : number.end() + 12]
        if _alone(_ANY_FORM).search(near):
            found |= {place for place, form in enumerate(_FORMS) if _alone(form.pattern).search(near)}
        before = plain(shape[max(0, number.start() - 60) : number.start()])
        if _WORD.search(before) and _compiled(rf"\b(?:{_NUMBER_CUES})\b").search(before):
            found.add(_ANNOUNCES)
    if "0" in shape and " " in shape and _ADDRESS_STEM.search(plain(shape)):
        found.add(_ANNOUNCES)
    return frozenset(found)


_remembered_leads = functools.lru_cache(8192)(_find_leads)


def _email_addresses(text: str) -> Iterator[Occurrence]:
    for domain in _DOMAIN.finditer(text):
        before = text[max(0, domain.start() - 64) : domain.start()].rpartition("\n")[2].rpartition(" ")[2]
        box = _MAILBOX.search(before)
        if box and not (_ROLES.fullmatch(box[0].lower()) or domain[1].lower() in _NO_DOMAINS or "://" in before):
            yield Occurrence(Identifier.EMAIL, domain.start() - len(box[0]), domain.end())


def _announced(line: str, start: int) -> Iterator[Occurrence]:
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


def _alone(pattern: str) -> re.Pattern[str]:
    """Not as a part of a longer code, number or address."""
    return _compiled(rf"(?<![\w./+-])(?:{pattern})(?![^\Wx]|[./-]\d)")
