"""Applies a table of mapping rules to dataset.xml, and fits the result to the collection's fields."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config.dans import DansSettings
from dataverse_ingest.dans.document import Element, XmlDocument, text
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.model import TypedField

Value = str | dict[str, str]

_SORTED = ("subject", "language", "dansMetadataLanguage")


class Rule(NamedTuple):
    id: str
    field: str
    sources: Iterable[Element]
    value: Callable[[Element], Value] = text
    when: Callable[[Element], object] = lambda _: True


class Values:
    """The values of each field, with the places that they came from. Blank ones are left out."""

    def __init__(self) -> None:
        self._fields: dict[str, list[tuple[Value, Place]]] = {}

    def __contains__(self, field: str) -> bool:
        return field in self._fields

    def add(self, field: str, value: Value | None, place: Place) -> None:
        if isinstance(value, dict):
            value = {child: each for child, each in value.items() if each}
        if value:
            self._fields.setdefault(field, []).append((value, place))

    def apply(self, ddm: XmlDocument, rules: Iterable[Rule]) -> None:
        for rule in rules:
            for element in filter(rule.when, rule.sources):
                self.add(rule.field, rule.value(element), ddm.place(element))

    def typed(
        self, known: dict[str, FieldType] | None, settings: DansSettings, report: Report
    ) -> tuple[list[TypedField], list[str]]:
        """The fields to send, and the names of those that the collection lacks."""
        fields, lacking = [], []
        for name, values in self._fields.items():
            if name in settings.skip_fields:
                continue
            if known is not None and name not in known:
                lacking.append(name)
                continue
            if isinstance(values[0][0], dict):
                children = dict.fromkeys(child for value, _ in values for child in value)
                absent = [child for child in children if known is not None and child not in known[name].children]
                lacking += [child for child in absent if child not in settings.skip_fields]
                values = _without(values, {*absent, *settings.skip_fields})
            elif settings.deduplicate:
                values = list(dict(values).items())
            if name in _SORTED:
                values = sorted(values, key=lambda pair: str(pair[0]))
            if values:
                nodes = [Node.of(value, place, report) for value, place in values]
                fields.append(TypedField(name, Node(nodes, nodes[0].place, report), nodes[0].place))
        return fields, lacking


def _without(values: list[tuple[Value, Place]], children: set[str]) -> list[tuple[Value, Place]]:
    rows = ((value, place) for value, place in values if isinstance(value, dict))
    return [(kept, place) for row, place in rows if (kept := {k: v for k, v in row.items() if k not in children})]
