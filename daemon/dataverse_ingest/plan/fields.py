"""Metadata fields as typed, checked against a collection's own field list."""

import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.markup import vanishing_text
from dataverse_ingest.common.text import NOT_XML, nearest, quoted, suggestion
from dataverse_ingest.common.values import box_fault, format_fault, language_term, read_value
from dataverse_ingest.common.yamlfile import MOST_STRAYS, SURE, Node
from dataverse_ingest.dataverse.records import Field
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.metadata import TERMS
from dataverse_ingest.deposit.model import FieldEdit, TypedField
from dataverse_ingest.plan.compare import plain
from dataverse_ingest.plan.hints import blank_line

# The server also takes spellings of these that its list leaves out, such as USA.
_OPEN_VOCABULARIES = ("language", "country")

_MOST_TERMS_SHOWN = 40

_Value = str | dict[str, Field]


class Unlisted(NamedTuple):
    """A term that is not in the field's vocabulary, but that the server may accept."""

    text: str
    node: Node
    kind: FieldType
    standard: bool = False  # An ISO 639 code, which the server takes and stores in its own words.

    def reject(self) -> None:
        terms = self.kind.vocabulary
        # Of a list of thousands, only those that start alike are searched.
        close = terms if len(terms) < 500 else [term for term in terms if term[:1].lower() == self.text[:1].lower()]
        advice = suggestion(self.text, close, f"use one of: {'; '.join(terms[:40])}{'; ...' * (len(terms) > 40)}")
        self.node.problem("term-unknown", f"{quoted(self.text)} is not a term of '{self.kind.name}'{advice}")


def check_markup(text: str, place: Place, report: Report) -> None:
    if lost := vanishing_text(text):
        message = f"Dataverse takes {quoted(lost)} for an HTML tag, and may leave it off the page"
        report.warn("text-read-as-html", place, f"{message}; put a space after the <, or write it as &lt;")


def check_characters(text: str, place: Place, report: Report) -> str:
    check_markup(text, place, report)
    if found := NOT_XML.search(text):  # Dataverse drops some of these in silence; the rest break its XML exports.
        message = f"{quoted(text)} holds the control character {quoted(found[0])}; remove it"
        report.problem("control-character", place, message)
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
            message = f"{len(typed):,} fields are more than there are; give each once"
            self.report.problem("over-limit", typed[most].place, message)
            self._faulty.update(types or self.types)
            return fields
        for each in typed:
            if field := self._field(each, types or self.types):
                if field.name in places:
                    message = f"the field '{field.name}' is given twice (first on line {places[field.name].line})"
                    self.report.problem("key-repeated", each.place, f"{message}; give it once, with all its values")
                places[field.name] = each.place
                if field.values:
                    fields[field.name] = field
                elif types is None:
                    self._empty[field.name] = each.place
        return fields

    def edit(self, fields: dict[str, Field], edits: list[FieldEdit], *, forgiving: bool) -> None:
        """Done here, as Dataverse's own editMetadata and deleteMetadata answer 200 to what they do not do."""
        edited: dict[str, _Values] = {}
        for action, typed in edits:
            if not (given := self._field(typed, self.types, partial=action == "delete")):
                continue
            name = given.name
            if action == "replace" or (action == "delete" and typed.value.value is None):
                edited[name] = _Values(given.values)  # To delete without a value is to delete them all.
            else:
                if name not in edited:
                    edited[name] = _Values(fields[name].values if name in fields else [])
                if action == "add":
                    edited[name].add(given, typed.value)
                else:
                    edited[name].delete(given, typed.value, forgiving or name in self._faulty)
            fields[name] = given
        for name, each in edited.items():
            if values := each.as_list():
                fields[name] = Field(name, fields[name].type_class, fields[name].multiple, values, fields[name].block)
            else:
                del fields[name]

    def require(self, fields: Mapping[str, Field], place: Place, types: Mapping[str, FieldType] | None = None) -> None:
        for kind in (types or self.types).values():
            if kind.required and kind.name not in fields and kind.name not in self._faulty:
                advice = f"add {'beside the other parts' if types else 'under fields'}: {blank_line(kind)}"
                if empty := self._empty.get(kind.name):
                    advice = f"write in its place: {blank_line(kind)}" if kind.children else "fill it in"
                if 0 < len(kind.vocabulary) <= _MOST_TERMS_SHOWN:
                    advice = f"choose from {', '.join(map(quoted, kind.vocabulary))}, and {advice}"
                message = f"the required field '{kind.name}' is missing; {advice}"
                self.report.problem("field-missing", empty or place, message)

    def _field(self, typed: TypedField, types: Mapping[str, FieldType], *, partial: bool = False) -> Field | None:
        """`partial` values only have to pick out existing ones."""
        kind = types.get(typed.name) or next((k for k in types.values() if k.name.lower() == typed.name.lower()), None)
        if kind is None:
            self._unknown(typed, types)
            return None
        items, problems = typed.value.items(), len(self.report.problems)
        if len(items) > 1 and not kind.multiple:
            typed.value.problem("too-many-values", f"'{kind.name}' takes one value, not {len(items)}; keep one")
        values: list[_Value]
        if kind.children:
            values = [self._row(item, kind, partial, typed.native) for item in items]
        else:
            texts = [self._text(item, kind, typed.native or partial) for item in items]
            values = [*(dict.fromkeys(texts) if kind.vocabulary else texts)]
        if len(self.report.problems) > problems:
            self._faulty.add(kind.name)
        return Field(kind.name, kind.type_class, kind.multiple, [value for value in values if value], kind.block)

    def _unknown(self, typed: TypedField, types: Mapping[str, FieldType]) -> None:
        if parent := next((each.name for each in types.values() if typed.name in each.children), None):
            advice = f"; it belongs inside '{parent}'"
        elif types is not self.types and typed.name in self.types:
            advice = "; it is a field of its own, so indent it less"
        elif typed.name in ("updates", "mirror", "from", "publish", "previewLink", "answers", *TERMS):
            advice = "; it is no field, so put it beside 'fields' in dataset.yml, indented no further"
        elif types is not self.types and typed.value.value is None:
            advice = f"; {typed.value.stray_advice()}"
        else:
            parts = f"use one of: {', '.join(types)}"
            advice = suggestion(typed.name, types, "the collection has no such field" if types is self.types else parts)
        self._faulty.add(parent or nearest(typed.name, types, SURE) or typed.name)
        self.report.problem("field-unknown", typed.place, f"unknown field {quoted(typed.name)}{advice}")

    def _row(self, node: Node, kind: FieldType, partial: bool, native: bool) -> dict[str, Field]:
        children = kind.children
        if isinstance(node.value, str | list):
            main = next((name for name, child in children.items() if child.required), next(iter(children)))
            node.problem("wrong-shape", f"'{kind.name}' is made of parts; write each value as {{{main}: ...}}")
            return {}
        given = node.mapping().items()
        typed = [TypedField(name, each, each.key_place, native=native or partial) for name, each in given]
        row = self.read(typed, children)
        if row and not partial:
            self.require(row, node.place, children)
            if fault := box_fault({name: str(child.values[0]) for name, child in row.items()}):
                node.problem("field-missing", f"in '{kind.name}', {fault}; mend that")
        return row

    def _text(self, node: Node, kind: FieldType, native: bool) -> str:
        text = check_characters(node.text().strip(), node.place, self.report)
        if not text or text in kind.vocabulary:
            return text
        if kind.vocabulary:
            return self._term(Unlisted(text, node, kind))
        try:
            return read_value(kind.type, text)
        except ValueError as error:
            # A dataset that is migrated or restored must keep a date such as 12-06-21.
            tell = node.report.warn if native and not format_fault(kind.type, text) else node.report.problem
            tell("value-malformed", node.place, f"{kind.name} {quoted(text)} {error}")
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


class _Values:
    """One field's values while it is edited, indexed so that an edit need not go through them all."""

    def __init__(self, values: list[_Value]) -> None:
        self._values: dict[int, _Value] = {}
        self._numbers = itertools.count()
        self._by_part: dict[str, set[int]] = defaultdict(set)
        self._wholes: Counter[frozenset[str]] = Counter()
        self._extend(values)

    def as_list(self) -> list[_Value]:
        return list(self._values.values())

    def add(self, given: Field, node: Node) -> None:
        added = [value for value in given.values if not self._wholes[_parts(value)]]
        if self._values and added and not given.multiple:
            message = f"'{given.name}' has a value already and takes only one; use replaceFieldValues"
            node.problem("too-many-values", message)
        self._extend(added)

    def delete(self, given: Field, node: Node, forgiving: bool) -> None:
        """A compound value picks out all that have its parts."""
        for unwanted in given.values:
            holders = sorted((self._by_part[part] for part in _parts(unwanted)), key=len)
            picked = set.intersection(*holders) if holders else set(self._values)
            if not picked and not forgiving:
                shown = quoted(str(plain(unwanted)))
                message = f"'{given.name}' has no value {shown} to delete; write it as it is there"
                node.problem("value-not-there", message)
            for number in picked:
                parts = _parts(self._values.pop(number))
                self._wholes[parts] -= 1
                for part in parts:
                    self._by_part[part].remove(number)

    def _extend(self, values: list[_Value]) -> None:
        for value in values:
            number, parts = next(self._numbers), _parts(value)
            self._values[number] = value
            self._wholes[parts] += 1
            for part in parts:
                self._by_part[part].add(number)


def _parts(value: _Value) -> frozenset[str]:
    """A key for comparing values. A compound value has one part for each child."""
    whole = plain(value)
    parts = whole.items() if isinstance(whole, dict) else [whole]
    return frozenset(json.dumps(part, sort_keys=True) for part in parts)
