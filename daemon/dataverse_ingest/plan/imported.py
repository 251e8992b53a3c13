"""Fits fields that were read from another format, such as DataCite, to a collection's own field list.

The depositor never chose these field names, so a value that has no place is left out with a warning.
"""

from collections.abc import Mapping

from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.values import box_fault, language_term, read_value
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.model import TypedField

_ALL_LANGUAGES = 7000  # Since 6.4 the list has all of ISO 639-3; before, about the languages with a two-letter code.


def fit(fields: list[TypedField], types: Mapping[str, FieldType]) -> list[TypedField]:
    """Fields that the depositor typed pass unchanged."""
    return [fitted for each in fields if (fitted := _field(each, types))]


def _field(field: TypedField, types: Mapping[str, FieldType]) -> TypedField | None:
    if not field.imported:
        return field
    values: list[Node] = []
    if kind := types.get(field.name):
        values = [fitted for item in field.value.items() if (fitted := _value(item, kind))]
        while len(values) > 1 and not kind.multiple:
            _leave_out(values.pop(), f"'{field.name}' takes one value")
    else:
        _leave_out(field.value, f"the collection has no field '{field.name}'")
    if not values:
        return field.otherwise and _field(field.otherwise, types)
    return field._replace(value=Node(values, field.value.place, field.value.report))


def _value(node: Node, kind: FieldType) -> Node | None:
    fault: str | None = None
    if bool(kind.children) != isinstance(node.value, dict):
        fault = f"the collection's field '{kind.name}' has other parts"
    elif kind.children:
        return _row(node, kind)
    elif kind.vocabulary:
        fault = None if _is_term(node.text(), kind) else f"it is not a term of '{kind.name}'"
    else:
        try:
            read_value(kind.type, node.text())
        except ValueError as error:
            fault = f"as '{kind.name}' it {error}"
    if fault:
        _leave_out(node, fault)
    return None if fault else node


def _row(node: Node, kind: FieldType) -> Node | None:
    given, row = node.mapping(), {}
    for name, child in given.items():
        if name not in kind.children:
            _leave_out(child, f"the collection has no field '{name}'")
        elif _value(child, kind.children[name]):
            row[name] = child
    for name, part in kind.children.items():
        # An author without an affiliation that the collection demands is a problem to mend, not an author less.
        if part.required and name not in row and (name in given or not kind.required):
            _leave_out(node, f"'{kind.name}' requires '{name}'")
            return None
    if fault := box_fault({name: child.text() for name, child in row.items()}):
        _leave_out(node, f"Dataverse refuses it as '{kind.name}' ({fault.partition(';')[0]})")
        return None
    return Node(row, node.place, node.report) if row else None


def _is_term(text: str, kind: FieldType) -> bool:
    if kind.name == "language" and (term := language_term(text, kind.vocabulary)):
        return term in kind.vocabulary or len(text) == 2 or len(kind.vocabulary) > _ALL_LANGUAGES
    return any(term.lower() == text.lower() for term in kind.vocabulary)


def _leave_out(node: Node, reason: str) -> None:
    node.report.warn("value-left-out", node.place, f"{quoted(', '.join(node.texts()))} is left out: {reason}")
