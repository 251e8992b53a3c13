"""Recognises personal data and secrets. Only kinds, places and counts leave this package, never a value."""

from enum import StrEnum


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
