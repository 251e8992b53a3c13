"""Recognises personal data and secrets. Only kinds, places and counts leave this package, never a value."""

from enum import StrEnum
from typing import NamedTuple


class Identifier(StrEnum):
    """A kind of personal data, as a finding calls it."""

    NAME = "names"
    EMAIL = "e-mail addresses"
    PHONE = "phone numbers"
    BIRTH = "dates of birth"
    ADDRESS = "postal addresses"
    IP = "IP addresses"
    IBAN = "bank account numbers"
    CARD = "payment card numbers"
    NATIONAL = "national identity numbers"
    LOCATION = "people's locations"
    PASSWORD = "passwords or tokens"


class Occurrence(NamedTuple):
    kind: Identifier
    start: int
    end: int
    sure: bool = True  # False if a code for something else can have this form too.
