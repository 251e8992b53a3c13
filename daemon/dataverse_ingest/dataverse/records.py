"""What a dataset version holds. The journal stores these records, so their fields are part of its format."""

import datetime
from typing import Any, NamedTuple

from msgspec import Struct

# Dataverse drops these when the version has a licence.
CUSTOM_TERMS = (
    *("termsOfUse", "confidentialityDeclaration", "specialPermissions", "restrictions", "citationRequirements"),
    *("depositorRequirements", "conditions", "disclaimer"),
)
ACCESS_TERMS = (
    *("termsOfAccess", "dataAccessPlace", "originalArchive", "availabilityStatus", "contactForAccess"),
    *("sizeOfCollection", "studyCompletion"),
)


class Field(Struct, frozen=True):
    name: str
    type_class: str
    multiple: bool
    values: list["str | dict[str, Field]"]
    block: str = ""

    def as_json(self) -> dict[str, Any]:
        values = [v if isinstance(v, str) else {name: f.as_json() for name, f in v.items()} for v in self.values]
        value = values if self.multiple else values[0]
        return {"typeName": self.name, "typeClass": self.type_class, "multiple": self.multiple, "value": value}

    @classmethod
    def from_json(cls, field: dict[str, Any], block: str = "") -> "Field":
        listed = field["value"] if isinstance(field.get("value"), list) else [field.get("value") or ""]
        values: list[str | dict[str, Field]] = [
            {name: cls.from_json(child) for name, child in value.items()} if isinstance(value, dict) else str(value)
            for value in listed
        ]
        return cls(field["typeName"], field["typeClass"], field["multiple"], values, block)


class DatasetMetadata(Struct, frozen=True):
    fields: dict[str, Field] = {}
    licence: str | None = None  # Its name.
    terms: dict[str, str] = {}
    access_requests: bool = True
    licence_uri: str | None = None  # A site may show a licence under a translated name.

    @property
    def allows_restriction(self) -> bool:
        return self.access_requests or bool(self.terms.get("termsOfAccess"))

    def as_json(self) -> dict[str, Any]:
        blocks: dict[str, dict[str, list[Any]]] = {}
        for field in self.fields.values():
            if field.values:
                blocks.setdefault(field.block, {"fields": []})["fields"].append(field.as_json())
        licence = {"license": self.licence} if self.licence else {}
        return {**licence, **self.terms, "fileAccessRequest": self.access_requests, "metadataBlocks": blocks}


class FileEmbargo(Struct, frozen=True):
    until: datetime.date
    reason: str = ""

    @property
    def running(self) -> bool:
        return self.until > datetime.date.today()


class RemoteFile(Struct, frozen=True, omit_defaults=True, gc=False):
    id: int
    path: str  # For a converted table: the name that it was deposited under.
    size: int
    algorithm: str  # By hashlib's name.
    checksum: str
    restricted: bool = False
    description: str = ""
    categories: tuple[str, ...] = ()
    embargo: FileEmbargo | None = None
    released: bool = False
    converted_path: str | None = None  # Where Dataverse shows the .tab that it made.

    @property
    def shown_path(self) -> str:
        return self.converted_path or self.path


class Version(Struct):
    dataset_id: int = 0
    pid: str = ""
    id: int = 0
    state: str = "DRAFT"
    number: str | None = None
    created: float = 0
    edit_stamp: str = ""  # Changes with each edit.
    metadata: DatasetMetadata = DatasetMetadata()
    files: list[RemoteFile] = []
    collections: list[str] = []  # Its own first, the root last.
    dataset_type: str | None = None  # Older servers do not tell.
    note: str = ""

    @property
    def released(self) -> bool:
        return self.state == "RELEASED"


class Assignment(NamedTuple):
    assignee: str
    role: str
    id: int = 0
    inherited: bool = False


class FileChange(NamedTuple):
    """New metadata for a file. An attribute that is None is not changed."""

    file: RemoteFile
    path: str | None = None
    description: str | None = None
    categories: tuple[str, ...] | None = None
    restricted: bool | None = None
