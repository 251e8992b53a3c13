"""Turns `new --set NAME=VALUE` into the keys of dataset.yml and edit.yml."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import bare, printable, quoted
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.metadata import TERMS

OPTION = "--set"


def read_changes(
    changes: Sequence[tuple[str, str]], types: Mapping[str, FieldType]
) -> tuple[dict[str, str], dict[str, Any]]:
    """The terms, such as the licence, and the fields in the short form. A name that is repeated has several values."""
    known_terms = {bare(key): key for key in (*TERMS, "replacesVersion")} | {"licence": "license"}
    terms: dict[str, str] = {}
    columns: dict[str, dict[str, list[str]]] = {}
    for typed, value in changes:
        if key := known_terms.get(bare(typed)):
            if terms.setdefault(key, value) != value:
                raise _refusal(f"'{key}' takes one value; keep one")
        else:
            name, child = _field_named(typed, types)
            columns.setdefault(name, {}).setdefault(child, []).append(value)
    return terms, {name: _values(name, children) for name, children in columns.items()}


def _field_named(typed: str, types: Mapping[str, FieldType]) -> tuple[str, str]:
    """A field's name and that of its child, if it has children. What is unknown is left to the server's check."""
    for kind in types.values():
        for child in kind.children:
            if bare(typed) in (bare(child), bare(f"{kind.name}.{child}")):
                return kind.name, child
    by_name = {bare(kind.title): kind for kind in types.values()} | {bare(name): kind for name, kind in types.items()}
    if found := by_name.get(bare(typed)):
        children = sorted(found.children.values(), key=lambda child: not child.required)
        return found.name, children[0].name if children else ""
    name, _, child = typed.partition(".")
    return name, child


def _values(name: str, children: dict[str, list[str]]) -> Any:
    """The values of a field's children pair up by position. None removes the field."""
    if not any(value.strip() for values in children.values() for value in values):
        return None
    if "" not in children:
        return [dict(zip(children, row, strict=True)) for row in zip_longest(*children.values(), fillvalue="")]
    if len(children) > 1:
        raise _refusal(f"{quoted(name)} is given both whole and by its parts; keep one of the two")
    return children[""]


def _refusal(message: str) -> Rejected:
    return Rejected(Finding(printable(message), OPTION, code="contradiction"))
