"""Judges the columns of a table by their headers, their values and each other."""

import re
from collections.abc import Callable, Sequence

from dataverse_ingest.curation.personal import Identifier, names, numbers
from dataverse_ingest.curation.personal.headers import HeaderMeaning, meaning
from dataverse_ingest.curation.personal.patterns import DATE, find_identifiers
from dataverse_ingest.curation.personal.secrets import find_secrets, is_secret

Sample = Sequence[str]  # Some of a column's distinct values.

# The second form is a date without separators, or a spreadsheet's number for it.
_BIRTH_DATE = re.compile(rf"{DATE}.*|(?:19|20)\d\d[01]\d[0-3]\d|[0-3]\d[0-3]\d(?:19|20)\d\d|[1-4]\d{{4}}")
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
    Identifier.NATIONAL: _CODE.fullmatch,
    Identifier.PHONE: numbers.could_be_phone,
    Identifier.BIRTH: _BIRTH_DATE.fullmatch,
    Identifier.PASSWORD: lambda text: is_secret(text) and " " not in text,
    Identifier.ADDRESS: _is_street_address,
}


def judge_columns(
    headers: Sequence[str], samples: Sequence[Sample], *, has_identifiers: bool
) -> list[Identifier | None]:
    """What each column as a whole holds. `has_identifiers`: some were found in single cells."""
    meanings = [meaning(each) for each in headers]
    kinds = [_by_itself(told, sample) if sample else None for told, sample in zip(meanings, samples, strict=True)]
    doubtful = (None, Identifier.BIRTH, Identifier.ADDRESS)  # An animal has the one, and a school the other.
    identified = has_identifiers or any(kind not in doubtful for kind in kinds)
    named = Identifier.NAME in kinds
    of_animals = not named and any(each.organism for each in meanings)
    of_people = any(each.person or each.survey or (each.trait and not of_animals) for each in meanings)
    of_places = not (named or of_people) and any(each.place for each in meanings)
    for number, (told, sample) in enumerate(zip(meanings, samples, strict=True)):
        if (kinds[number] is Identifier.BIRTH and of_animals and not (identified or told.person)) or (
            kinds[number] is Identifier.ADDRESS and of_places and not told.home
        ):
            kinds[number] = None
        elif kinds[number] or not sample:
            continue
        elif Identifier.LOCATION in told.kinds and _most(_COORDINATE.fullmatch, sample):
            surveyed = any(each.survey or each.person for each in meanings) and not any(e.place for e in meanings)
            in_export = told.home and not (told.thing and of_animals) and (not told.thing or identified or surveyed)
            if not told.place and (in_export or told.person or (surveyed and identified and not of_animals)):
                kinds[number] = Identifier.LOCATION
        elif told.postcode and identified and not of_places and _most(_FULL_POSTCODE.fullmatch, sample):
            kinds[number] = Identifier.ADDRESS
        elif told.name and not (told.thing or told.credit or of_places or of_animals):
            contact = identified or Identifier.BIRTH in kinds
            if (contact or of_people) and _most(names.could_be_name, sample, 0.8):
                known = _most(names.has_known_name, sample, 0.15 if contact else 0.4)
                if known or (contact and _most(names.is_capitalised_pair, sample)):
                    kinds[number] = Identifier.NAME
    return kinds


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
    if not any(each[0].isdigit() for each in sample[:3]):
        announced = told.name or told.person
        if (announced or len(sample) > 2) and _most(names.is_full_name, sample, 0.3 if announced else 0.5):
            return Identifier.NAME
        if announced and _most(names.could_be_name, sample, 0.8):
            if told.person and _most(names.has_known_name, sample):
                return Identifier.NAME
            if _most(names.is_capitalised_pair, sample, 0.8) and _most(names.has_known_name, sample, 0.2):
                return Identifier.NAME
    if len(sample) > 1 and " " in sample[0] and _most(names.STREET_ADDRESS.search, sample, 0.4):
        return Identifier.ADDRESS
    return _by_check_digit(sample) if len(sample) >= _FEWEST_UNANNOUNCED else None


def _by_check_digit(sample: Sample) -> Identifier | None:
    if not _most(_CODE.fullmatch, sample, 0.9) or max(map(len, sample)) < 9:
        return None
    if any(_most(lambda text: numbers.is_national(text, [each]), sample, 0.9) for each in numbers.TELLING_SCHEMES):  # noqa: B023
        return Identifier.NATIONAL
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
