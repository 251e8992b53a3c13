"""Judges the columns of a table by their headers, their values and each other."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from dataverse_ingest.curation.personal import Identifier, names, numbers
from dataverse_ingest.curation.personal.cues import DATE
from dataverse_ingest.curation.personal.headers import HeaderMeaning, meaning
from dataverse_ingest.curation.personal.search import find_identifiers
from dataverse_ingest.curation.personal.secrets import find_secrets, is_secret

Sample = Sequence[str]  # Some of a column's distinct values.

# The second form is a date without separators, or a spreadsheet's number for it.
_BIRTH_DATE = re.compile(rf"{DATE}.*|(?:19|20)\d\d[01]\d[0-3]\d|[0-3]\d[0-3]\d(?:19|20)\d\d|[1-4]\d{{4}}")
_A_DAY = re.compile(r"\d{4}[-/]\d\d[-/]\d\d\b|\d\d[-/.]\d\d[-/.]\d{4}\b")
_CODE = re.compile(r"(?!\d+[.,]\d+$)(?=(?:\D*\d){6})[A-Za-z\d][A-Za-z\d ./+-]{6,40}")
_COORDINATE = re.compile(r"[(\[]?-?\d{1,3}[.,]\d{2,}.*")
_FULL_POSTCODE = re.compile(r"\d{4} ?[A-Z]{2}|[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}|\d{4,5}-\d{3,4}")
_BRITISH_NUMBER = re.compile(r"[A-CEGHJ-PR-TW-Z]{2}\d{6}[A-D]")
_ANSWER = re.compile(r"yes|no|true|false|ja|nee|nein|oui|non|s[ií]m?|n[ãa]o|\w+ed", re.IGNORECASE)
_FEWEST_UNANNOUNCED = 3  # Fewer values may pass a check digit by chance.


def _is_street_address(text: str) -> bool:
    has_number = re.search(r"[^\W\d]{3}\.?,? \d|\d\w?,? [^\W\d]{3}|\d+ \w+\.? [^\W\d]{3}", text)
    return bool(has_number or names.STREET.search(text)) and "://" not in text and "@" not in text


_FITS: dict[Identifier, Callable[[str], object]] = {
    Identifier.EMAIL: re.compile(r"\S+ ?(?:@|[\[(]at[\])]) ?\w.*").fullmatch,
    Identifier.IP: numbers.is_ip,
    Identifier.IBAN: _CODE.fullmatch,
    Identifier.CARD: re.compile(r"\d[\d -]{11,22}").fullmatch,
    Identifier.NATIONAL: lambda text: len(text) < 25 and _CODE.fullmatch(text),
    Identifier.PHONE: numbers.could_be_phone,
    Identifier.BIRTH: _BIRTH_DATE.fullmatch,
    Identifier.PASSWORD: lambda text: is_secret(text) and " " not in text,
    Identifier.ADDRESS: _is_street_address,
}


class _Subject(NamedTuple):
    """What a table's rows seem to be about."""

    identified: bool  # Some column identifies people by itself.
    people: bool
    animals: bool
    places: bool
    mapped: bool  # It is about places, and has their coordinates.
    surveyed: bool
    housed: bool  # It has house numbers.

    @classmethod
    def of(cls, meanings: list[HeaderMeaning], kinds: list[Identifier | None], has_identifiers: bool) -> "_Subject":
        of_names = [each for each, kind in zip(meanings, kinds, strict=True) if kind is Identifier.NAME]
        named = any(each.kinds or each.person for each in of_names)  # A bare "name" may be that of a village or a cow.
        animals = not named and any(each.organism for each in meanings)
        asked = any(each.person or each.survey for each in meanings)
        people = named or asked or (not animals and any(each.trait for each in meanings))
        has_place = any(each.place for each in meanings)
        mapped = has_place and not people and any(Identifier.LOCATION in each.kinds for each in meanings)
        places = mapped or (has_place and not (people or of_names))
        surveyed = any(each.survey for each in meanings) and not (has_place or animals)
        doubtful = {None, Identifier.BIRTH, Identifier.ADDRESS, Identifier.NAME if animals else None}
        identified = has_identifiers or not doubtful.issuperset(kinds)
        return cls(identified, people, animals, places, mapped, surveyed, any(each.house_number for each in meanings))


def judge_columns(
    headers: Sequence[str], samples: Sequence[Sample], *, has_identifiers: bool
) -> list[Identifier | None]:
    """What each column as a whole holds. `has_identifiers`: some were found in single cells."""
    meanings = [meaning(each) for each in headers]
    kinds = [_by_itself(told, sample) if sample else None for told, sample in zip(meanings, samples, strict=True)]
    subject = _Subject.of(meanings, kinds, has_identifiers)
    return [
        (kind if _is_a_persons(kind, told, subject) else None) if kind else _among_the_others(told, sample, subject)
        for kind, told, sample in zip(kinds, meanings, samples, strict=True)
    ]


def _is_a_persons(kind: Identifier, told: HeaderMeaning, subject: _Subject) -> bool:
    """A calf has a date of birth, a school has an address, and a village may be called after somebody."""
    if kind is Identifier.BIRTH:
        return not subject.animals or subject.identified or told.person
    if kind is Identifier.ADDRESS:
        return not subject.places or told.home
    return not (kind is Identifier.NAME and told.name and (subject.mapped or subject.animals))


def _among_the_others(told: HeaderMeaning, sample: Sample, subject: _Subject) -> Identifier | None:
    """What would identify nobody by itself."""
    if not sample or told.place or subject.places:
        return None
    if Identifier.LOCATION in told.kinds and _most(_COORDINATE.fullmatch, sample):
        # Qualtrics's LocationLatitude is a person's, but anybody may call a column so.
        at_home = told.home and not subject.animals and (not told.thing or subject.identified)
        return Identifier.LOCATION if at_home or told.person or subject.surveyed else None
    if told.postcode and (subject.identified or subject.housed) and _most(_FULL_POSTCODE.fullmatch, sample):
        return Identifier.ADDRESS
    if not told.name or told.thing or told.credit or subject.animals or not _most(names.could_be_name, sample, 0.8):
        return None
    known = _most(names.has_known_name, sample, 0.15 if subject.identified else 0.4)
    is_name = (subject.identified or subject.people) and (known or _most(names.is_capitalised_pair, sample, 0.8))
    return Identifier.NAME if is_name else None


def is_value(cell: str) -> bool:
    """Whether what stands in the place of a header is plainly somebody's data or secret."""
    if any(find_identifiers(cell)) or any(find_secrets(cell)) or names.STREET_ADDRESS.search(cell):
        return True
    return _says_nothing(cell) and names.is_full_name(cell)


def stands_among_names(cell: str, below: Sample) -> bool:
    """Whether it is one more name, though no common one."""
    if not (below and names.could_be_name(cell) and names.is_capitalised_pair(cell) and _says_nothing(cell)):
        return False
    return _most(names.is_full_name, below, 0.3)


def _says_nothing(header: str) -> bool:
    return not any(meaning(header))


def _by_itself(told: HeaderMeaning, sample: Sample) -> Identifier | None:
    if (told.organism or told.place) and not told.person:
        return None
    for kind in told.kinds:
        if kind in _FITS and _most(_FITS[kind], sample, 0.5):
            return kind
    if Identifier.NAME in told.kinds and not told.credit and _most(names.could_be_name, sample):
        if len(sample) > 3 or any(map(names.has_known_name, sample)) or not any(map(_ANSWER.fullmatch, sample)):
            return Identifier.NAME
    if told.thing or told.credit:
        return None
    if not all(any(map(str.isdigit, each)) for each in sample[:4]):
        announced = told.name or told.person
        if _most(
            partial(names.is_full_name, surely=not announced and len(sample) < 3), sample, 0.3 if announced else 0.5
        ):
            return Identifier.NAME
        if announced and _most(names.could_be_name, sample, 0.8):
            if _most(names.has_known_name, sample):
                return Identifier.NAME
            if _most(names.is_capitalised_pair, sample, 0.8) and _most(names.has_known_name, sample, 0.25):
                return Identifier.NAME
    if told.person and _most(lambda text: text[0] in "0(+" and " " in text and numbers.could_be_phone(text), sample):
        return Identifier.PHONE
    if len(sample) > 1 and " " in sample[0] and _most(names.STREET_ADDRESS.search, sample[:20], 0.4):
        return Identifier.ADDRESS
    return _by_check_digit(sample) if len(sample) >= _FEWEST_UNANNOUNCED else None


def _by_check_digit(sample: Sample) -> Identifier | None:
    if max(map(len, sample)) < 9 or _A_DAY.match(sample[0]) or not _most(_CODE.fullmatch, sample[:20], 0.9):
        return None
    for scheme in numbers.schemes_for(*sample[:3]):
        if _most(partial(numbers.is_national, schemes=[scheme]), sample[:40], 0.9):
            return Identifier.NATIONAL
    sample = sample[:40]
    if _most(_BRITISH_NUMBER.fullmatch, sample, 0.9) and len({each[:2] for each in sample}) > 3:
        return Identifier.NATIONAL
    if _most(numbers.is_card, sample, 0.9):
        return Identifier.CARD
    serial = len({each[:6] for each in sample}) <= len(sample) / 4
    return Identifier.PHONE if not serial and _most(numbers.is_mobile_phone, sample, 0.9) else None


def _most(test: Callable[[str], object], sample: Sample, share: float = 0.6) -> bool:
    """Whether at least this share passes. It stops as soon as that is out of reach."""
    spare = len(sample) * (1 - share) + 1e-9
    for each in sample:
        spare -= not test(each)
        if spare < 0:
            return False
    return True
