"""A published version of a dataset, from a server or from the dataset.json of a package."""

import copy
from typing import Any, Self

import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import decode
from dataverse_ingest.dataverse.answers import DatasetJson, RawObject, VersionJson, files_of


class PublishedVersion:
    """`source` names the JSON in messages. Its fields are bare texts, so they can be sent to any release."""

    def __init__(self, dataset: DatasetJson, version: RawObject, source: str) -> None:
        try:
            self.top, self.version = copy.copy(dataset), VersionJson.parse(version)
            self.files = sorted(files_of(version), key=lambda file: (file.path, file.id))
            blocks = self.version.metadata_blocks.values()
            self.fields = {each["typeName"]: _bare(each.get("value")) for block in blocks for each in block.fields}
        except (ValueError, KeyError, RecursionError) as error:
            raise _unreadable(source, error) from None
        self.terms = {key: text for key, text in self.version.terms.items() if text.strip()}
        self.pid, self.number = self.version.dataset_persistent_id or dataset.pid, self.version.number
        if self.version.version_state != "RELEASED":
            state = self.version.version_state.lower() or "absent"
            raise Failed(f"{source} holds no published version (its version is {state}); use a published one")

    @classmethod
    def from_json(cls, content: bytes, source: str) -> Self:
        """Takes the API's answer for a dataset, or its JSON export."""
        try:
            text = decode(content)[0]
            dataset, keys = msgspec.json.decode(text, type=DatasetJson), msgspec.json.decode(text, type=RawObject)
            version = keys.get("latestVersion") or keys.get("datasetVersion") or b"{}"
            return cls(dataset, msgspec.json.decode(version, type=RawObject), source)
        except (ValueError, RecursionError) as error:
            raise _unreadable(source, error) from None

    @property
    def title(self) -> str:
        return "".join(self.texts("title")[:1]) or self.pid

    @property
    def url(self) -> str:
        return self.top.persistent_url or self.pid

    def rows(self, name: str) -> list[Any]:
        """A field's values, whether it has one or many. A compound value maps the names of its parts to texts."""
        value = self.fields.get(name)
        return value if isinstance(value, list) else [value] if value else []

    def texts(self, name: str, part: str = "") -> list[str]:
        found = [row.get(part) if isinstance(row, dict) else row for row in self.rows(name)]
        return [text.strip() for text in found if isinstance(text, str) and text.strip()]


def _bare(value: Any) -> Any:
    """Without the type information around each part, which has changed between releases of Dataverse."""
    if isinstance(value, list):
        return [_bare(each) for each in value]
    if isinstance(value, dict):
        return {name: _bare(part.get("value") if isinstance(part, dict) else part) for name, part in value.items()}
    return "" if value is None else str(value)


def _unreadable(source: str, error: Exception) -> Failed:
    return Failed(f"{source} is not the JSON of a Dataverse dataset ({error})")
