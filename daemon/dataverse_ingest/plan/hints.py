"""Fields whose name or shape is wrong but whose meaning is plain, such as `funder: NWO` or `keyword: a, b`.

Each is a problem that gives the right line, with the depositor's own values, ready to be pasted. The checks then go on
as if it had been, so that the values' own problems are named in the same round.
"""

import re
from collections import defaultdict
from collections.abc import Mapping

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import bare, nearest, quoted
from dataverse_ingest.common.yaml_writing import flow_yaml
from dataverse_ingest.common.yamlfile import MOST_STRAYS, SURE, Node
from dataverse_ingest.common.yamlslips import PLACEHOLDER
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.field_words import field_called
from dataverse_ingest.deposit.metadata import TERMS
from dataverse_ingest.deposit.model import TypedField

_LISTS = ("keyword", "topicClassification")  # People part their values with commas. A name may hold one.
_MAIN_PARTS = {"publication": "publicationCitation", "contributor": "contributorName", "otherId": "otherIdValue"}
_ADDRESS = re.compile(r"[<(]?([^\s<>(),;]{1,100}@[^\s<>(),;]{1,200})[>)]?")
_LONGEST_HINT = 4000

_Row = dict[str, Node]


def blank_line(kind: FieldType) -> str:
    """The field with its required parts, to be filled in."""
    required = [name for name, child in kind.children.items() if child.required]
    parts = required or [_main_part(kind)] * bool(kind.children)
    row = dict.fromkeys(parts, PLACEHOLDER)
    return f"{kind.name}: {flow_yaml(([row] if kind.multiple else row) if row else PLACEHOLDER)}"


def mended(fields: list[TypedField], types: Mapping[str, FieldType], report: Report) -> list[TypedField]:
    """What cannot be mended passes unchanged, and gets its problem when it is read."""
    if len(fields) > len(types) + MOST_STRAYS:
        return fields
    groups: dict[str, list[tuple[TypedField, str]]] = defaultdict(list)  # Each with the part that it is, if any.
    for number, field in enumerate(fields):
        name, part = (field.name, "") if field.native or field.imported else _meant(field.name, types)
        groups[name or str(number)].append((field, part))
    return [
        each
        for name, group in groups.items()
        for each in (name in types and _mend(types[name], group, report)) or [field for field, _ in group]
    ]


def _meant(word: str, types: Mapping[str, FieldType]) -> tuple[str, str]:
    """The field that a word stands for, and the part of it if it names one."""
    if word in types:
        return word, ""
    names = {child: (kind.name, child) for kind in types.values() for child in kind.children}
    names |= {name: (name, "") for name in types}
    spellings = {bare(kind.title): name for name, kind in types.items()} | {bare(name): name for name in names}
    guess = None if word in TERMS else nearest(word, names, SURE)
    found = (spellings.get(bare(word)), field_called(word), spellings.get(bare(word).removesuffix("s")), guess)
    return next((names[name] for name in found if name in names), ("", ""))


def _mend(kind: FieldType, group: list[tuple[TypedField, str]], report: Report) -> list[TypedField]:
    """Nothing if the field is right as it is, or cannot be mended."""
    wholes, loose = [field for field, part in group if not part], [(field, part) for field, part in group if part]
    if len(wholes) > 1 or any(field.native or field.imported for field in wholes):
        return []
    first = wholes[0] if wholes else loose[0][0]
    value = first.value
    if kind.children:
        rows = [row for item in (value.items() if wholes else ()) for row in _rows(item, kind)]
        if None in rows or (loose and len(rows) > 1):
            return []
        good = [row for row in rows if row] or [{}] * bool(loose)
        for field, part in loose:
            if part in good[0] or not isinstance(field.value.value, str):
                return []
            good[0] = good[0] | _part(field.name, part, field.value, kind)
        if loose or good != [item.value for item in value.items() if item.value]:
            value = Node([Node(_completed(row, kind, first), value.place, report) for row in good], value.place, report)
    renamed = [field for field, _ in group if field.name.lower() != kind.name.lower()]
    if value is first.value and not renamed:
        return []
    report.problem("field-unknown" if renamed else "wrong-shape", first.place, _message(kind, group, value))
    return [first._replace(name=kind.name, value=value)]


def _message(kind: FieldType, group: list[tuple[TypedField, str]], value: Node) -> str:
    (first, _), *others = group
    if value is first.value:
        return f"unknown field {quoted(first.name)}; did you mean '{kind.name}'?"
    if loose := [quoted(field.name) for field, part in group if part]:
        cause = f"{' and '.join(loose)} belong{'s' * (len(loose) == 1)} inside '{kind.name}'"
    elif first.name.lower() == kind.name.lower():
        cause = f"'{kind.name}' is made of named parts"
    else:
        cause = f"unknown field {quoted(first.name)}, which Dataverse calls '{kind.name}'"
    rows = [{name: _shown(child) for name, child in row.mapping().items()} for row in value.items()]
    line = f"{kind.name}: {flow_yaml(rows[0] if len(rows) == 1 and not kind.multiple else rows)}"
    place = f"in place of {' and '.join(quoted(field.name) for field, _ in group)}" if others else "in its place"
    return f"{cause}; write {place}: {line if len(line) <= _LONGEST_HINT else blank_line(kind)}"


def _rows(item: Node, kind: FieldType) -> list[_Row | None]:
    """The values that one item stands for. None if that cannot be told."""
    if isinstance(item.value, str):
        separators = "[,;]" if kind.name in _LISTS else ";" if kind.name == "author" else "$^"
        return [_from_text(_like(item, text), kind) for text in re.split(separators, item.value) if text.strip()]
    if not isinstance(item.value, dict):
        return [None] if item.value else []
    rows: list[_Row] = [{}]
    for word, child in item.value.items():
        part, last = _part_called(word, kind), next(reversed(rows[-1]), None)
        if part and part.lower() == word.lower():
            rows[-1][word] = child
        elif child.value is None and last and isinstance(before := rows[-1][last].value, str):
            # YAML makes a key of what follows the comma in {authorName: Example, Ada}.
            if kind.name in _LISTS:
                rows.append({last: _like(child, word)})
            else:
                rows[-1][last] = _like(child, f"{before}, {word}")
        elif part and part not in item.value:
            rows[-1] |= _part(word, part, child, kind)
        else:
            rows[-1][word] = child
    return list(rows)


def _part_called(word: str, kind: FieldType) -> str | None:
    typed, children = bare(word), kind.children
    found = [name for name in children if bare(name) == typed or name == field_called(word)]
    found += [name for name, child in children.items() if bare(child.title) == typed or bare(name).endswith(typed)]
    found += [_main_part(kind)] if typed in ("name", "text", "value") or field_called(word) == kind.name else []
    found += ["grantNumberValue"] if typed in ("number", "id") and "grantNumberValue" in children else []
    return next(iter(found), None) if len(typed) > 1 else None


def _part(word: str, part: str, value: Node, kind: FieldType) -> _Row:
    """`orcid:` and `doi:` name the scheme too."""
    schemes = {
        name: term for name, child in kind.children.items() for term in child.vocabulary if bare(term) == bare(word)
    }
    return {name: _like(value, term) for name, term in schemes.items()} | {part: value}


def _from_text(node: Node, kind: FieldType) -> _Row:
    text = str(node.value)
    email = next((name for name, child in kind.children.items() if child.type == "EMAIL"), None)
    if not email:
        return {_main_part(kind): node}
    address = _ADDRESS.search(text[:1000])
    name = text.replace(address[0], "").strip(" ,") if address else text
    named = {part: _like(node, name)} if name and (part := _part_called("name", kind)) else {}
    return named | ({email: _like(node, address[1])} if address else {})


def _completed(row: _Row, kind: FieldType, field: TypedField) -> _Row:
    """With a gap for each required part that it lacks. The hint shows the gap, so it gets no problem of its own."""
    given = {nearest(name, kind.children, SURE) for name in row}
    lacking = (name for name, child in kind.children.items() if child.required and name not in given)
    return row | {name: _Gap("N/A", field.place, Report()) for name in lacking}


class _Gap(Node):
    """Its value is the one that Dataverse takes for a field of any type."""


def _shown(node: Node) -> object:
    return PLACEHOLDER if isinstance(node, _Gap) else node.plain()


def _main_part(kind: FieldType) -> str:
    required = (name for name, child in kind.children.items() if child.required)
    usual = _MAIN_PARTS.get(kind.name, "")
    return usual if usual in kind.children else next(required, next(iter(kind.children), ""))


def _like(node: Node, text: str) -> Node:
    return Node(text.strip(), node.place, node.report)
