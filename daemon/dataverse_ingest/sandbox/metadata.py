"""Reading a version's JSON, with the laxness and the silences of the server's parser."""

import contextlib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from .answers import Refusal
from .blocks import DatasetFieldType
from .model import StandardLicence, Value, VersionMetadata
from .site import Installation

# fmt: off
CUSTOM_TERMS = (
    "termsOfUse", "confidentialityDeclaration", "specialPermissions", "restrictions", "citationRequirements",
    "depositorRequirements", "conditions", "disclaimer",
)
ACCESS_TERMS = (
    "termsOfAccess", "dataAccessPlace", "originalArchive", "availabilityStatus", "contactForAccess",
    "sizeOfCollection", "studyCompletion",
)
# fmt: on
TRIMMED = "".join(map(chr, range(0x21)))  # what Java's trim() takes off


@contextlib.contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Each call starts the parser's complaint in its own way."""
    try:
        yield
    except Refusal as refusal:
        raise Refusal(refusal.status, refusal.message and prefix + refusal.message) from None


def parse_version(site: Installation, version: Any, prefix: str, licences: Collection[str] = ()) -> VersionMetadata:
    """A licence that is not among the `licences` of the dataset's type is dropped in silence."""
    with prefixed(prefix):
        licence = _licence(site, version.get("license"))
        if "metadataBlocks" not in version:
            raise Refusal(400, "Invalid JSON object: metadata blocks not found.")
        values = parse_fields(site, [each for block in version["metadataBlocks"].values() for each in block["fields"]])
    if licence and licences and licence.name not in licences and site.settings.release >= (6, 7):
        licence = None
    terms = pick_terms(version, ACCESS_TERMS if licence else CUSTOM_TERMS + ACCESS_TERMS)
    return VersionMetadata(values, licence, terms, version.get("fileAccessRequest") is True)


def pick_terms(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, str]:
    return {name: given[name] for name in names if isinstance(given.get(name), str)}


def parse_note(site: Installation, version: Any) -> str | None:
    """The parser does not look at the feature flag for version notes."""
    note = version.get("versionNote")
    return note if isinstance(note, str) and site.settings.release >= (6, 6) else None


def _licence(site: Installation, given: Any) -> StandardLicence | None:
    active = site.active_licences
    if isinstance(given, str):
        if given not in active:
            raise Refusal(400, f"Invalid license: {given}")
        return active[given]
    if not isinstance(given, dict):
        return None if site.settings.custom_terms else site.licences[0]
    if found := active.get(given.get("uri", "")):
        return found
    if "name" not in given:
        raise Refusal(400, "Invalid or unsupported license section submitted.")
    if not (found := active.get(given["name"])) or found.name != given["name"]:
        raise Refusal(400, f"Invalid or unsupported license: {given['name']}")
    return found


def parse_fields(site: Installation, listed: Iterable[Any]) -> tuple[Value, ...]:
    """Unknown fields and blank values are dropped; the rest is put in the block's order."""
    return in_order(filter(None, (parse_field(site, each, check_types=True) for each in listed)))


def parse_field(site: Installation, given: Any, *, check_types: bool, emptying: bool = False) -> Value | None:
    """None for an unknown field. With `emptying`, an empty text is taken where a single term is due."""
    if not (field := site.fields.get(given.get("typeName"))):
        return None
    if check_types:
        _check_type(field, given)
    items = _items(field, given["value"])
    if field.children:
        rows = (_row(site, field, item, check_types, emptying) for item in items)
        return Value(field, rows=tuple(filter(None, rows)))
    if emptying and given["value"] == "":
        return Value(field)
    return Value(field, _terms(field, items) if field.terms else _texts(items))


def in_order(values: Iterable[Value]) -> tuple[Value, ...]:
    return tuple(sorted((value for value in values if value.texts or value.rows), key=lambda value: value.field.order))


def _check_type(field: DatasetFieldType, given: Any) -> None:
    if not isinstance(given.get("multiple"), bool):
        raise Refusal(500)
    if given["multiple"] != field.multiple:
        raise Refusal(400, f"incorrect multiple   for field {field.name}")
    if "typeClass" not in given:
        raise Refusal(500)
    if given["typeClass"] != field.type_class:
        raise Refusal(400, f"incorrect  typeClass for field {field.name}, should be {field.type_class}")


def _items(field: DatasetFieldType, value: Any) -> list[Any]:
    if field.multiple and not isinstance(value, list):
        raise Refusal(400, f"Invalid values submitted for {field.name}. It should be an array of values.")
    if not field.multiple and not field.children and not isinstance(value, str):
        raise Refusal(400, f"Invalid value submitted for {field.name}. It should be a single value.")
    items = value if field.multiple else [value]
    if not all(isinstance(item, dict if field.children else str) for item in items):
        raise Refusal(400, f"Invalid values submitted for {field.name}") if field.terms else Refusal(500)
    return list(items)


def _row(
    site: Installation, field: DatasetFieldType, given: dict[str, Any], check_types: bool, emptying: bool
) -> tuple[Value, ...]:
    try:
        parsed = [parse_field(site, each, check_types=check_types, emptying=emptying) for each in given.values()]
    except Refusal as refusal:
        if "does not exist in type" in refusal.message:
            raise Refusal(400, "Invalid controlled vocabulary in compound field ") from None
        raise
    row = in_order(filter(None, parsed))
    for child in row:
        if child.field.parent is not field:
            raise Refusal(400, f"field {child.field.name} is not a child of {field.name}")
    return row


def _terms(field: DatasetFieldType, items: list[str]) -> tuple[str, ...]:
    terms = set()
    for item in items:
        if item not in field.terms and item not in field.alternates:
            raise Refusal(400, f"Value '{item}' does not exist in type '{field.name}'")
        terms.add(item if item in field.terms else field.alternates[item])
    return tuple(sorted(terms, key=field.terms.__getitem__))


def _texts(items: list[str]) -> tuple[str, ...]:
    texts = [item.strip(TRIMMED) for item in items]
    texts[:1] = [re.sub("[\f\x02\ufffe]", "", text) for text in texts[:1]]  # from the first value only
    if any("\0" in text for text in texts):
        raise Refusal(500)  # PostgreSQL cannot store it
    return tuple(text.strip(TRIMMED) for text in texts if text.strip())
