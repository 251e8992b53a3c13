"""The checks that a version must pass before the server saves or publishes it."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date

from .answers import Refusal
from .blocks import DatasetFieldType
from .model import Dataset, DataverseCollection, FileMetadata, Value, VersionMetadata
from .site import Installation

INVALID_TERMS = (
    "Terms of Use and Access are invalid."
    " You must enable request access or add terms of access in datasets with restricted files."
)
# The server checks the last label against the list of real top-level domains.
_DOMAIN = r"(?:[^\W_]+(?:-+[^\W_]+)*\.)+(?!(?:test|example|invalid|local|localhost)(?![\w.-]))[^\W\d_]{2,}"
_OCTET = r"(?:25[0-5]|2[0-4]\d|1?\d?\d)"
_PORT = r"(?:6553[0-5]|655[0-2]\d|65[0-4]\d\d|6[0-4]\d{3}|[1-5]?\d{1,4})"
_HOST = rf"(?:{_DOMAIN}\.?|{_OCTET}(?:\.{_OCTET}){{3}}|\[[0-9A-Fa-f:]+\])"
_URL = re.compile(
    rf"(?i:https?|ftp)://(?:[^\s/@]+@)?{_HOST}(?::{_PORT})?(?!/\.\.(?:/|$))"
    r"(?a:/[-\w:@&=+,.!/~*'%$;()]*)?(?:[?#][^\s<>\"{}|\\^`]*)?"
)
_EMAIL = re.compile(rf"[^\s().<>@,;:\\\"\[\]]+(?:\.[^\s().<>@,;:\\\"\[\]]+)*@{_DOMAIN}")
_FLOAT = re.compile(r"[+-]?(NaN|Infinity|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?[fFdD]?)", re.ASCII)


def _is_date(text: str) -> bool:
    if re.fullmatch(r"\d+ *BC|\[\d+-* *(AD|BC)? *\?\]", text):
        return True
    time = r"(?:[T ](?:[01]?\d|2[0-3]):[0-5]?\d:[0-5]?\d(?:\.\d{1,3})?Z?)?"
    if not (found := re.fullmatch(rf"(\d{{1,4}})(?: *AD|-(\d\d?)(?:-(\d\d?){time})?)?", text)):
        return False
    try:
        date(*(int(part or 1) for part in found.groups()))
    except ValueError:
        return False
    return True


def _is_integer(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d{1,10}", text)) and -(2**31) <= int(text) < 2**31


FORMATS: dict[str, tuple[Callable[[str], object], str]] = {
    "DATE": (_is_date, ' is not a valid date. "yyyy" is a supported format.'),
    "FLOAT": (_FLOAT.fullmatch, " is not a valid number."),
    "INT": (_is_integer, " is not a valid integer."),
    "URL": (_URL.fullmatch, "{}  is not a valid URL."),
    "EMAIL": (_EMAIL.fullmatch, "{} is not a valid email address."),
}


def terms_are_valid(metadata: VersionMetadata, entries: Iterable[FileMetadata]) -> bool:
    askable = metadata.access_requests or bool(metadata.terms.get("termsOfAccess"))
    return askable or not any(entry.restricted for entry in entries)


def check_terms(metadata: VersionMetadata, entries: Iterable[FileMetadata]) -> None:
    if not terms_are_valid(metadata, entries):
        raise Refusal(409, INVALID_TERMS)


def validate(
    site: Installation, dataset: Dataset, metadata: VersionMetadata, entries: Iterable[FileMetadata] = ()
) -> None:
    debris = " (Invalid value:edu.harvard.iq.dataverse.{}[ id=null ])"
    problems = [text + debris.format("DatasetField") for text in _missing(site, dataset.collection, metadata)]
    problems += [text + debris.format("DatasetFieldValueValue") for text in _malformed(metadata)]
    valid_terms = terms_are_valid(metadata, entries)
    if not valid_terms:
        problems.append(INVALID_TERMS + debris.format("TermsOfUseAndAccess"))
    if problems:
        message = f"Validation Failed: {', '.join(problems)}.java.util.stream.ReferencePipeline$3@5f6f2f0e"
        raise Refusal(403 if valid_terms else 409, message)


def _missing(site: Installation, collection: DataverseCollection, metadata: VersionMetadata) -> Iterator[str]:
    given = {value.field for value in metadata.values}
    fields = (field for name in collection.blocks for field in site.blocks[name].top_fields)
    absent = [Value(field) for field in fields if field not in given]
    for value in [*metadata.values, *absent]:
        field = value.field
        if field.required and not field.children and not value.texts:
            yield f"{field.display_name} is required."
        for row in value.rows or ([()] if field.required else []):
            filled = {child.field for child in row}
            yield from (_needed(child, field) for child in field.children if child.required and child not in filled)


def _needed(child: DatasetFieldType, parent: DatasetFieldType) -> str:
    condition = f" if you choose to enter a value in any of the optional {parent.display_name} fields"
    return f"{child.display_name} is required{'' if parent.required else condition}."


def _malformed(metadata: VersionMetadata) -> Iterator[str]:
    for value in (each for top in metadata.values for each in top.walk() if each.field.type in FORMATS):
        accepts, complaint = FORMATS[value.field.type]
        for text in value.texts:
            if text != "N/A" and not accepts(text):
                yield f"{value.field.display_name} {complaint.format(text)}"
