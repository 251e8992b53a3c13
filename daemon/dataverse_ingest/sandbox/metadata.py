"""Reading a version's JSON, with the laxness and the silences of the server's parser."""

import re
from collections.abc import Iterable
from typing import Any

from .answers import Refusal
from .blocks import Field
from .model import Licence, Metadata, Value
from .site import Site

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


def parse_version(site: Site, version: Any, prefix: str) -> Metadata:
    """`prefix` is how the call at hand starts its complaint."""
    try:
        licence = _licence(site, version.get("license"))
        if "metadataBlocks" not in version:
            raise Refusal(400, "Invalid JSON object: metadata blocks not found.")
        values = parse_fields(site, [each for block in version["metadataBlocks"].values() for each in block["fields"]])
    except Refusal as refusal:
        raise Refusal(refusal.status, refusal.message and prefix + refusal.message) from None
    names = ACCESS_TERMS if licence else CUSTOM_TERMS + ACCESS_TERMS
    terms = {name: version[name] for name in names if isinstance(version.get(name), str)}
    return Metadata(values, licence, terms, version.get("fileAccessRequest") is True)


def _licence(site: Site, given: Any) -> Licence | None:
    active = {key: each for each in site.licences if each.active for key in (each.name, each.uri)}
    if isinstance(given, str):
        if given not in active:
            raise Refusal(400, f"Invalid license: {given}")
        return active[given]
    if not isinstance(given, dict):
        return None
    if found := active.get(given.get("uri", "")):
        return found
    if "name" not in given:
        raise Refusal(400, "Invalid or unsupported license section submitted.")
    if not (found := active.get(given["name"])) or found.name != given["name"]:
        raise Refusal(400, f"Invalid or unsupported license: {given['name']}")
    return found


def parse_fields(site: Site, listed: Iterable[Any], *, check_types: bool = True) -> tuple[Value, ...]:
    """Unknown fields and blank values are dropped; the rest is put in the block's order."""
    values = []
    for each in listed:
        if field := site.fields.get(each.get("typeName")):
            if check_types:
                _check_type(field, each)
            items = _items(field, each["value"])
            if field.children:
                values.append(
                    Value(field, rows=tuple(filter(None, (_row(site, field, i, check_types) for i in items))))
                )
            else:
                values.append(Value(field, _terms(field, items) if field.terms else _texts(items)))
    return in_order(values)


def in_order(values: Iterable[Value]) -> tuple[Value, ...]:
    return tuple(sorted((value for value in values if value.texts or value.rows), key=lambda value: value.field.order))


def _check_type(field: Field, given: Any) -> None:
    if not isinstance(given.get("multiple"), bool):
        raise Refusal(500)
    if given["multiple"] != field.multiple:
        raise Refusal(400, f"incorrect multiple   for field {field.name}")
    if "typeClass" not in given:
        raise Refusal(500)
    if given["typeClass"] != field.type_class:
        raise Refusal(400, f"incorrect  typeClass for field {field.name}, should be {field.type_class}")


def _items(field: Field, value: Any) -> list[Any]:
    if field.multiple and not isinstance(value, list):
        raise Refusal(400, f"Invalid values submitted for {field.name}. It should be an array of values.")
    if not field.multiple and not field.children and not isinstance(value, str):
        raise Refusal(400, f"Invalid value submitted for {field.name}. It should be a single value.")
    items = value if field.multiple else [value]
    if not all(isinstance(item, dict if field.children else str) for item in items):
        raise Refusal(400, f"Invalid values submitted for {field.name}") if field.terms else Refusal(500)
    return list(items)


def _row(site: Site, field: Field, given: dict[str, Any], check_types: bool) -> tuple[Value, ...]:
    try:
        row = parse_fields(site, given.values(), check_types=check_types)
    except Refusal as refusal:
        if "does not exist in type" in refusal.message:
            raise Refusal(400, "Invalid controlled vocabulary in compound field ") from None
        raise
    for child in row:
        if child.field.parent is not field:
            raise Refusal(400, f"field {child.field.name} is not a child of {field.name}")
    return row


def _terms(field: Field, items: list[str]) -> tuple[str, ...]:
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
