"""The --map file: what the source's fields, terms and licences are called at the target."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dataverse_ingest.bagging.description import licence_of
from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected, raise_problems
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.values import as_list
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.dataverse.published import PublishedVersion


@dataclass
class Renames:
    """An empty text stands for something that is dropped."""

    fields: dict[str, str] = field(default_factory=dict)
    terms: dict[str, dict[str, str]] = field(default_factory=dict)  # By the field's name at the source.
    licences: dict[str, str] = field(default_factory=dict)  # By name or URI.
    defaults: dict[str, str | dict[str, str]] = field(default_factory=dict)  # By the field's name at the target.

    def apply(self, dataset: PublishedVersion) -> None:
        dataset.fields = self._row(dataset.fields)
        for name, default in self.defaults.items():
            if isinstance(default, dict):
                dataset.fields[name] = [default | row for row in dataset.rows(name) if isinstance(row, dict)] or default
            else:
                dataset.fields.setdefault(name, default)
        top = dataset.top
        own = self._row({"datasetType": top.dataset_type, "metadataLanguage": top.metadata_language})
        top.dataset_type, top.metadata_language = own.get("datasetType", "dataset"), own.get("metadataLanguage", "")
        self._apply_to_licence(dataset)

    def _row(self, row: dict[str, Any]) -> dict[str, Any]:
        """Two fields that get one name share it."""
        renamed: dict[str, Any] = {}
        for name, value in row.items():
            if (new := self.fields.get(name, name)) and (value := self._value(name, value)):
                renamed[new] = [*as_list(renamed[new]), *as_list(value)] if new in renamed else value
        return renamed

    def _value(self, name: str, value: Any) -> Any:
        if isinstance(value, list):
            values = [new for each in value if (new := self._value(name, each))]
            are_terms = name in self.terms and all(isinstance(each, str) for each in values)
            return list(dict.fromkeys(values)) if are_terms else values
        return self._row(value) if isinstance(value, dict) else self.terms.get(name, {}).get(value.strip(), value)

    def _apply_to_licence(self, dataset: PublishedVersion) -> None:
        name, uri = licence_of(dataset)
        new = self.licences.get(name, self.licences.get(uri))
        if new is None or not (name or uri):
            return
        if dataset.terms.get("termsOfUse", "").strip() == "CC0 Waiver":
            del dataset.terms["termsOfUse"]
        dataset.version.license = {"name": new} if new else None
        if not new:  # The data stay under that licence, so the terms of use must name it.
            dataset.terms["termsOfUse"] = f"Licence: {name} {uri}\n{dataset.terms.get('termsOfUse', '')}".strip()


def read_renames(file: Path) -> Renames:
    """Raises Rejected with every problem of the file."""
    with file.open("rb") as stream:
        content = stream.read(limits.SMALL_FILE_BYTES + 1)
    if len(content) > limits.SMALL_FILE_BYTES:
        raise Rejected(f"{file} is over the limit of 1 MiB; is it the right file?", code="over-limit")
    report = Report()
    root = parse_yaml(str(file), content, report)
    parts = root.keys("fields", "terms", "licences", "licenses", "defaults") if root else {}
    entries = {name: node.mapping() for name, node in parts.items()}
    renames = Renames(
        _texts(entries.get("fields", {})),
        {name: _texts(node.mapping()) for name, node in entries.get("terms", {}).items()},
        _texts(entries.get("licences", {}) | entries.get("licenses", {})),
        {
            name: _texts(node.value) if isinstance(node.value, dict) else node.text().strip()
            for name, node in entries.get("defaults", {}).items()
        },
    )
    raise_problems(report)
    return renames


def _texts(entries: dict[str, Node]) -> dict[str, str]:
    return {key.strip(): node.text().strip() for key, node in entries.items()}
