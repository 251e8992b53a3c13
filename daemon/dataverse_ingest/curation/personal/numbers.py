"""Whether a number is a phone number, an IBAN, an IP address or a national number.

python-stdnum and phonenumbers are loaded at the first candidate. Without them, less is recognised.
"""

import functools
import importlib
import ipaddress
import re
from collections.abc import Iterable
from types import ModuleType

# By python-stdnum's names. Few other codes pass the check digits of the first; the rest count only under a header.
_TELLING_BY_LENGTH = {
    9: ("nl.bsn", "es.dni", "es.nie", "pt.nif"),
    10: ("se.personnummer", "fi.hetu"),
    11: ("be.nn", "de.idnr", "br.cpf", "no.fodselsnummer", "pl.pesel"),
    12: ("pt.cc", "se.personnummer"),
    13: ("ch.ssn", "za.idnr"),
    15: ("fr.nir",),
    16: ("it.codicefiscale",),
    18: ("mx.curp", "cn.ric"),
}
SCHEMES = (
    *(name for names in _TELLING_BY_LENGTH.values() for name in names),
    "us.ssn",
    "gb.nhs",
    "ca.sin",
    "at.vnr",
    "dk.cpr",
    "cl.rut",
    "in_.aadhaar",
)
_REGIONS = ("NL", "GB", "FR", "DE", "BE")  # Their mobile numbers start with 0, which few other numbers do.
_STARTS_AS_DATE = re.compile(
    r"\d\d?([-./ ])\d\d?\1(?:19|20)\d\d(?!\d)|\d\d?([-./])\d\d?\2\d\d(?: |$)|\d{4}-\d\d-\d\d\b"
)
_DECIMAL = re.compile(r"[-+]?\d+\.\d+(?: .*)?$|.*\.\d{5}")


@functools.cache
def _library(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def digits(text: str) -> str:
    return re.sub(r"[^0-9]", "", text)


def schemes_for(*texts: str) -> set[str]:
    """The telling schemes that numbers of these lengths can have."""
    return {name for text in texts for name in _TELLING_BY_LENGTH.get(sum(map(str.isalnum, text)), ())}


def is_national(text: str, schemes: Iterable[str] = SCHEMES) -> bool:
    if len(set(digits(text))) < 2:
        return False
    return any((scheme := _library(f"stdnum.{name}")) and scheme.is_valid(text) for name in schemes)


def is_iban(text: str) -> bool:
    """In running text, the next word may have been taken for its last group."""
    iban, shorter = _library("stdnum.iban"), text.rpartition(" ")[0]
    return bool(iban and (iban.is_valid(text, check_country=False) or (len(shorter) > 14 and is_iban(shorter))))


def is_card(text: str) -> bool:
    luhn = _library("stdnum.luhn")
    return bool(
        luhn and re.fullmatch(r"(?:4\d|5[1-5])\d{14}|3[47]\d{13}", digits(text)) and luhn.is_valid(digits(text))
    )


def is_ip(text: str) -> bool:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return False
    return not (address.is_loopback or address.is_unspecified)


def is_public_ip(text: str) -> bool:
    """Versions, enzyme numbers and the sections of a report have small numbers throughout."""
    if not is_ip(text) or re.match(r"(?:10|255|192\.168|169\.254|172\.(?:1[6-9]|2\d|3[01]))\.", text):
        return False
    if ":" in text:
        return text.count(":") > 3 and bool(re.search(r"\w{3}", text))  # Unlike a network card's address.
    first, *rest = map(int, text.split("."))
    return 0 < first < 224 and sum(each > 31 for each in (first, *rest)) > (first <= 7) * 2


def could_be_phone(text: str) -> bool:
    number = re.sub(r"(?i) ?(?:x|ext\.?) ?\d{1,6}$|\.0$", "", re.split(r" ?[;,] ?| / ", text.lstrip("'"))[0])
    shaped = re.fullmatch(r"[+(]{0,2}\d[\d\s()./-]+\d", number) and 7 <= len(digits(number)) <= 15
    shaped = shaped and len(set(digits(number))) > 1 and not re.fullmatch(r"[1-9]\d{6,7}", number)
    return bool(shaped) and not (_STARTS_AS_DATE.match(number) or re.fullmatch(r"\d+\.\d+", number))


def is_international_phone(text: str) -> bool:
    if _DECIMAL.match(text) or not 9 <= len(digits(text)) <= 16:
        return False
    if not (library := _library("phonenumbers")):
        return True
    return bool(library.is_possible_number_string(re.sub(r"^00", "+", text), None))


def is_american_phone(text: str) -> bool:
    library = _library("phonenumbers")
    return "555" in text[:7] or bool(library and library.is_valid_number(library.parse(text, "US")))


def is_mobile_phone(text: str) -> bool:
    """As it is written within its own country."""
    if not (re.fullmatch(r"0[1467]\d{8,10}", digits(text)) and could_be_phone(text)) or _DECIMAL.match(text):
        return False
    if not (library := _library("phonenumbers")):
        return False
    return any(library.number_type(library.parse(text, each)) == library.PhoneNumberType.MOBILE for each in _REGIONS)
