"""Metadata fields as typed, checked against a collection's own field list."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dataverse_ingest.common.errors import Place, Report
from dataverse_ingest.common.text import nearest, quoted, suggestion
from dataverse_ingest.common.yamlfile import MOST_STRAYS, SURE, Node
from dataverse_ingest.dataverse.records import Field
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.model import FieldEdit, TypedField
from dataverse_ingest.plan.compare import plain
from dataverse_ingest.plan.values import box_fault, format_fault, language_term

# Dataverse drops some of these in silence, and the rest break its XML exports.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# The server also takes spellings of these that its list leaves out, such as USA.
_OPEN_VOCABULARIES = ("language", "country")

_Value = str | dict[str, Field]


class Unlisted(NamedTuple):
    """A term that only the server can judge."""

    text: str
    node: Node
    kind: FieldType
    standard: bool = False  # An ISO 639 code, which the server takes and stores in its own words.

    def reject(self) -> None:
        terms = self.kind.vocabulary
        # Of a list of thousands, only those that start alike are searched.
        close = terms if len(terms) < 500 else [term for term in terms if term[:1].lower() == self.text[:1].lower()]
        advice = suggestion(self.text, close, f"use one of: {'; '.join(terms[:40])}{'; ...' * (len(terms) > 40)}")
        self.node.problem(f"{quoted(self.text)} is not a term of '{self.kind.name}'{advice}")


def check_characters(text: str, place: Place, report: Report) -> str:
    if found := _CONTROL.search(text):
        report.problem(place, f"{quoted(text)} holds the control character {quoted(found[0])}; remove it")
    return text


class FieldReader:
    """Fills in typeClass and multiple. One reader serves one bag."""

    def __init__(self, types: Mapping[str, FieldType], report: Report) -> None:
        self.types, self.report = types, report
        self.unlisted: list[Unlisted] = []
        self._empty: dict[str, Place] = {}  # Fields that were typed without a value.
        self._faulty: set[str] = set()  # Fields that have their problem, and are not to be called missing too.

    def read(self, typed: list[TypedField], types: Mapping[str, FieldType] | None = None) -> dict[str, Field]:
        fields: dict[str, Field] = {}
        places: dict[str, Place] = {}
        most = len(types or self.types) + MOST_STRAYS
        if len(typed) > most:
            self.report.problem(typed[most].place, f"{len(typed):,} fields are more than there are; give each once")
            self._faulty.update(types or self.types)
            return fields
        for each in typed:
            if field := self._field(each, types or self.types):
                if field.name in places:
                    message = f"the field '{field.name}' is given twice (first on line {places[field.name].line})"
                    self.report.problem(each.place, f"{message}; give it once, with all its values")
                places[field.name] = each.place
                if field.values:
                    fields[field.name] = field
                elif types is None:
                    self._empty[field.name] = each.place
        return fields

    def edit(self, fields: dict[str, Field], edits: list[FieldEdit], *, forgiving: bool) -> None:
        """Done here, as Dataverse's own editMetadata and deleteMetadata answer 200 to what they do not do."""
        for action, typed in edits:
            if not (given := self._field(typed, self.types, partial=action == "delete")):
                continue
            values = fields[given.name].values if given.name in fields else []
            if action == "replace":
                values = given.values
            elif action == "add":
                values = _with(values, given, typed.value)
            else:
                values = _without(values, given, typed.value, forgiving or given.name in self._faulty)
            fields[given.name] = Field(given.name, given.type_class, given.multiple, values, given.block)
            if not values:
                del fields[given.name]

    def require(self, fields: Mapping[str, Field], place: Place, types: Mapping[str, FieldType] | None = None) -> None:
        for kind in (types or self.types).values():
            if kind.required and kind.name not in fields and kind.name not in self._faulty:
                children = ", ".join(child.name for child in kind.children.values() if child.required)
                advice = f"add it, with {children}" if children else "add it"
                if empty := self._empty.get(kind.name):
                    advice = "fill it in"
                self.report.problem(empty or place, f"the required field '{kind.name}' is missing; {advice}")

    def _field(self, typed: TypedField, types: Mapping[str, FieldType], *, partial: bool = False) -> Field | None:
        """`partial` values only have to pick out existing ones."""
        kind = types.get(typed.name) or next((k for k in types.values() if k.name.lower() == typed.name.lower()), None)
        if kind is None:
            self._unknown(typed, types)
            return None
        items, problems = typed.value.items(), len(self.report.problems)
        if len(items) > 1 and not kind.multiple:
            typed.value.problem(f"'{kind.name}' takes one value, not {len(items)}; keep one")
        values: list[_Value]
        if kind.children:
            values = [self._row(item, kind, partial) for item in items]
        else:
            texts = [self._text(item, kind) for item in items]
            values = [*(dict.fromkeys(texts) if kind.vocabulary else texts)]
        if len(self.report.problems) > problems:
            self._faulty.add(kind.name)
        return Field(kind.name, kind.type_class, kind.multiple, [value for value in values if value], kind.block)

    def _unknown(self, typed: TypedField, types: Mapping[str, FieldType]) -> None:
        if parent := next((each.name for each in types.values() if typed.name in each.children), None):
            advice = f"; it belongs inside '{parent}'"
        elif types is not self.types and typed.name in self.types:
            advice = "; it is a field of its own, so indent it less"
        elif types is not self.types and typed.value.value is None:
            advice = f"; {typed.value.stray_advice()}"
        else:
            parts = f"use one of: {', '.join(types)}"
            advice = suggestion(typed.name, types, "the collection has no such field" if types is self.types else parts)
        self._faulty.add(parent or nearest(typed.name, types, SURE) or typed.name)
        self.report.problem(typed.place, f"unknown field {quoted(typed.name)}{advice}")

    def _row(self, node: Node, kind: FieldType, partial: bool) -> dict[str, Field]:
        children = kind.children
        if isinstance(node.value, str | list):
            main = next((name for name, child in children.items() if child.required), next(iter(children)))
            node.problem(f"'{kind.name}' is made of parts; write each value as {{{main}: ...}}")
            return {}
        row = self.read([TypedField(name, child, child.key_place) for name, child in node.mapping().items()], children)
        if row and not partial:
            self.require(row, node.place, children)
            if fault := box_fault({name: str(child.values[0]) for name, child in row.items()}):
                node.problem(f"in '{kind.name}', {fault}")
        return row

    def _text(self, node: Node, kind: FieldType) -> str:
        text = check_characters(node.text().strip(), node.place, self.report)
        if not text or text in kind.vocabulary:
            return text
        if kind.vocabulary:
            return self._term(Unlisted(text, node, kind))
        if fault := format_fault(kind.type, text):
            node.problem(f"{kind.name} {quoted(text)} {fault}")
        return text

    def _term(self, typed: Unlisted) -> str:
        text, kind = typed.text, typed.kind
        # A code comes first: "ga" is Irish, though there is a language named Ga.
        if kind.name == "language" and (term := language_term(text, kind.vocabulary)):
            if term not in kind.vocabulary:
                self.unlisted.append(typed._replace(text=term, standard=True))
            return term
        if term := next((term for term in kind.vocabulary if term.lower() == text.lower()), None):
            return term
        if any(name in kind.name.lower() for name in _OPEN_VOCABULARIES):
            self.unlisted.append(typed)
        else:
            typed.reject()
        return text


def _with(values: list[_Value], given: Field, node: Node) -> list[_Value]:
    present = [plain(value) for value in values]
    added = [value for value in given.values if plain(value) not in present]
    if values and added and not given.multiple:
        node.problem(f"'{given.name}' has a value already and takes only one; use replaceFieldValues")
    return values + added


def _without(values: list[_Value], given: Field, node: Node, forgiving: bool) -> list[_Value]:
    """A field that is given without a value loses them all."""
    for unwanted in given.values:
        kept = [value for value in values if not _picks(unwanted, value)]
        if len(kept) == len(values) and not forgiving:
            node.problem(
                f"'{given.name}' has no value {quoted(str(plain(unwanted)))} to delete; write it as it is there"
            )
        values = kept
    return [] if node.value is None else values


def _picks(unwanted: _Value, value: _Value) -> bool:
    part, whole = plain(unwanted), plain(value)
    return part.items() <= whole.items() if isinstance(part, dict) and isinstance(whole, dict) else part == whole
