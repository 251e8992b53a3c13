"""Metadata fields as typed, checked against a collection's own field list."""

import datetime
import re
from collections.abc import Mapping

from dataverse_ingest.common.errors import Place, Report
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.dataverse.records import Field
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.model import FieldEdit, TypedField
from dataverse_ingest.ingest.compare import plain

# Dataverse drops some of these in silence, and the rest break its XML exports.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ]\d\d:\d\d:\d\d\S*)?)?)?")
_VAGUE_YEAR = re.compile(r"\d+ ?(AD|BC)|\[[\d -]+(AD|BC)? ?\?\]")
# The server wants a real top-level domain.
_HOST = r"([^@\s./:?#]+\.)+(?!(test|example|invalid|localhost|local)\b(?![.-]))[^@\s./:?#]+"
_FORMATS = {
    "INT": (r"[+-]?\d{1,10}", "a whole number"),
    "FLOAT": (r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", "a number; write it with a decimal point, as in 1.5"),
    "URL": (
        rf"(?i:https?|ftp)://([^@\s/]+@)?{_HOST}([:/?#]\S*)?",
        "a web address; write it as https://example.org/page",
    ),
    "EMAIL": (rf"[^@\s]+@{_HOST}", "an e-mail address; write it as name@example.org"),
}
# The server also takes spellings of these that its list leaves out, such as nl for Dutch.
_OPEN_VOCABULARY = re.compile("language|country", re.IGNORECASE)


def check_characters(text: str, place: Place, report: Report) -> str:
    if found := _CONTROL.search(text):
        report.problem(place, f"{quoted(text)} holds the control character {quoted(found[0])}; remove it")
    return text


def resolve_fields(typed: list[TypedField], types: Mapping[str, FieldType]) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    places: dict[str, Place] = {}
    for each in typed:
        if field := resolve_field(each, types):
            if field.name in places:
                message = f"the field '{field.name}' is given twice (first on line {places[field.name].line})"
                each.value.report.problem(each.place, f"{message}; give it once, with all its values")
            places[field.name] = each.place
            if field.values:
                fields[field.name] = field
    return fields


def resolve_field(typed: TypedField, types: Mapping[str, FieldType], *, partial: bool = False) -> Field | None:
    """Fills in typeClass and multiple. `partial` values only have to pick out existing ones."""
    kind = types.get(typed.name) or next((k for name, k in types.items() if name.lower() == typed.name.lower()), None)
    if kind is None:
        parent = next((each.name for each in types.values() if typed.name in each.children), None)
        otherwise = "the collection has no such field; remove it"
        advice = f"; it belongs inside '{parent}'" if parent else suggestion(typed.name, types, otherwise)
        typed.value.report.problem(typed.place, f"unknown field {quoted(typed.name)}{advice}")
        return None
    items = typed.value.items()
    if len(items) > 1 and not kind.multiple:
        typed.value.problem(f"'{kind.name}' takes one value, not {len(items)}; keep one")
    values = [_row(item, kind, partial) if kind.children else _text(item, kind) for item in items]
    if kind.vocabulary:
        values = [value for n, value in enumerate(values) if value not in values[:n]]
    return Field(kind.name, kind.type_class, kind.multiple, [value for value in values if value], kind.block)


def edit_fields(
    fields: dict[str, Field], edits: list[FieldEdit], types: Mapping[str, FieldType], resumed: bool
) -> None:
    """Done here, as Dataverse's own editMetadata and deleteMetadata answer 200 to what they do not do."""
    for action, typed in edits:
        if not (given := resolve_field(typed, types, partial=action == "delete")):
            continue
        values = list(fields[given.name].values) if given.name in fields else []
        if action == "replace":
            values = given.values
        elif action == "add":
            present = [plain(value) for value in values]
            values += [value for value in given.values if plain(value) not in present]
            if len(values) > 1 and not given.multiple:
                typed.value.problem(f"'{given.name}' has a value already and takes only one; use replaceFieldValues")
        elif typed.value.value is None:
            values = []
        else:
            for unwanted in given.values:
                kept = [value for value in values if not _picks(unwanted, value)]
                if len(kept) == len(values) and not resumed:
                    shown = quoted(str(plain(unwanted)))
                    typed.value.problem(f"'{given.name}' has no value {shown} to delete; write it as in the dataset")
                values = kept
        fields[given.name] = Field(given.name, given.type_class, given.multiple, values, given.block)
        if not values:
            del fields[given.name]


def check_required(fields: Mapping[str, Field], types: Mapping[str, FieldType], place: Place, report: Report) -> None:
    for kind in types.values():
        if kind.required and kind.name not in fields:
            children = ", ".join(child.name for child in kind.children.values() if child.required)
            report.problem(
                place, f"the required field '{kind.name}' is missing; add it{children and ', with '}{children}"
            )


def _picks(unwanted: str | dict[str, Field], value: str | dict[str, Field]) -> bool:
    part, whole = plain(unwanted), plain(value)
    return part.items() <= whole.items() if isinstance(part, dict) and isinstance(whole, dict) else part == whole


def _row(node: Node, kind: FieldType, partial: bool) -> dict[str, Field]:
    if isinstance(node.value, str | list):
        main = next((child for child in kind.children.values() if child.required), next(iter(kind.children.values())))
        node.problem(f"'{kind.name}' is made of parts; write each value as {{{main.name}: ...}}")
        return {main.name: Field(main.name, main.type_class, main.multiple, ["?"])}
    problems = len(node.report.problems)
    row = resolve_fields([TypedField(n, child, child.key_place) for n, child in node.mapping().items()], kind.children)
    if row and not partial and len(node.report.problems) == problems:
        check_required(row, kind.children, node.place, node.report)
    return row


def _text(node: Node, kind: FieldType) -> str:
    text = check_characters(node.text().strip(), node.place, node.report)
    if not text:
        return text
    if kind.vocabulary and text not in kind.vocabulary:
        if term := next((term for term in kind.vocabulary if term.lower() == text.lower()), None):
            return term
        if not _OPEN_VOCABULARY.search(kind.name):
            listing = f"use one of: {'; '.join(kind.vocabulary[:40])}"
            node.problem(f"{quoted(text)} is not a term of '{kind.name}'{suggestion(text, kind.vocabulary, listing)}")
    elif text == "N/A":  # Dataverse takes this for a value of any type.
        return text
    elif kind.type == "DATE" and not _is_date(text):
        node.problem(f"{kind.name} {quoted(text)} is not a date; write it as YYYY, YYYY-MM or YYYY-MM-DD")
    elif kind.type in _FORMATS and not re.fullmatch(_FORMATS[kind.type][0], text):
        node.problem(f"{kind.name} {quoted(text)} is not {_FORMATS[kind.type][1]}")
    return text


def _is_date(text: str) -> bool:
    found = _DATE.fullmatch(text)
    try:
        return bool(
            datetime.date(*(int(part or 1) for part in found.groups())) if found else _VAGUE_YEAR.fullmatch(text)
        )
    except ValueError:
        return False
