"""dataset.json, as any Dataverse since version 4 has written it."""

import datetime
import posixpath
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import decode
from dataverse_ingest.dataverse.answers import hashlib_name
from dataverse_ingest.dataverse.records import ACCESS_TERMS, CUSTOM_TERMS
from dataverse_ingest.deposit.tags import ALGORITHMS

# For servers that did not keep the name of a table's original, by the start of its media type.
_EXTENSIONS = {
    "text/csv": ".csv",
    "text/comma-separated-values": ".csv",
    "text/tsv": ".tsv",
    "text/tab-separated-values": ".tsv",
    "application/vnd.openxmlformats": ".xlsx",
    "application/x-spss-sav": ".sav",
    "application/x-spss-por": ".por",
    "application/x-stata": ".dta",
    "application/x-rlang-transport": ".RData",
    "application/x-dvn-": ".zip",
}


class Checksum(Struct, gc=False):
    type: str = "MD5"
    value: str = ""


class Embargo(Struct, rename="camel", frozen=True, gc=False):
    date_available: datetime.date
    reason: str = ""


class DataFile(Struct, rename="camel", gc=False):
    id: int
    filename: str = ""
    description: str = ""
    checksum: Checksum | None = None
    md5: str = ""
    filesize: int = 0
    original_file_size: int = 0
    creation_date: str | None = None
    embargo: Embargo | None = None
    retention: dict[str, Any] | None = None
    tabular_data: bool = False
    original_file_format: str = ""
    original_file_name: str = ""
    unf: str | None = msgspec.field(name="UNF", default=None)


class File(Struct, rename="camel", gc=False):
    data_file: DataFile
    label: str = ""
    directory_label: str = ""
    description: str = ""
    restricted: bool = False
    categories: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.label = self.label or self.data_file.filename
        self.description = self.description or self.data_file.description

    @property
    def id(self) -> int:
        return self.data_file.id

    @property
    def path(self) -> str:
        return f"{self.directory_label}/{self.label}" if self.directory_label else self.label

    @property
    def checksum(self) -> Checksum:
        """For a table it is that of the original."""
        return self.data_file.checksum or Checksum("MD5", self.data_file.md5)

    @property
    def algorithm(self) -> str | None:
        """By hashlib's name; None if the file has no checksum that can be checked."""
        name = hashlib_name(self.checksum.type)
        return name if name in ALGORITHMS and self.checksum.value else None

    @property
    def size(self) -> int:
        """For a table it is that of the original, where the server knows that."""
        return max(self.data_file.original_file_size or self.data_file.filesize, 0)

    @property
    def tabular(self) -> bool:
        return self.data_file.tabular_data or bool(self.data_file.original_file_format)

    @property
    def stem(self) -> str:
        return self.label.removesuffix(".tab") or self.label

    @property
    def original_name(self) -> str:
        """The name that a table was uploaded under."""
        kind = self.data_file.original_file_format.lower()
        extension = next((extension for start, extension in _EXTENSIONS.items() if kind.startswith(start)), "")
        return self.data_file.original_file_name or self.stem + extension

    @property
    def deposited_path(self) -> str:
        """Its path without the conversion. An original's name misses renamings, so only its extension counts."""
        extension = posixpath.splitext(self.original_name)[1]
        if not self.tabular or (extension and self.path.endswith(extension)):
            return self.path
        return self.path.removesuffix(".tab") + extension


class _Field(Struct, rename="camel"):
    type_name: str
    value: Any = None


class _Block(Struct):
    fields: list[_Field] = []


class Owner(Struct, rename="camel"):
    identifier: str
    display_name: str = ""
    is_part_of: "Owner | None" = None


class Version(Struct, rename="camel"):
    version_state: str = ""
    version_number: int = 0
    version_minor_number: int = 0
    version_note: str = ""
    dataset_persistent_id: str = ""
    release_time: str = ""
    license: str | dict[str, Any] | None = None
    file_access_request: bool | None = None
    is_part_of: Owner | None = None
    metadata_blocks: dict[str, _Block] = {}
    files: list[File] = []


class _Top(Struct, rename="camel"):
    protocol: str = ""
    authority: str = ""
    separator: str = "/"
    identifier: str = ""
    persistent_url: str = ""
    publisher: str = ""
    publication_date: str = ""
    dataset_type: str = "dataset"
    metadata_language: str = ""
    latest_version: msgspec.Raw = msgspec.Raw()  # From the API.
    dataset_version: msgspec.Raw = msgspec.Raw()  # From an export.


class Dataset:
    """One released version of a dataset. `source` names the JSON in messages."""

    def __init__(self, content: bytes, source: str) -> None:
        try:
            self.top = top = msgspec.json.decode(decode(content)[0], type=_Top)
            version = top.latest_version or top.dataset_version or b"{}"
            self.version = msgspec.json.decode(version, type=Version)
            keys = msgspec.json.decode(version, type=dict[str, msgspec.Raw])
            terms = {
                k: msgspec.json.decode(keys[k], type=str | None) for k in (*CUSTOM_TERMS, *ACCESS_TERMS) if k in keys
            }
        except (ValueError, RecursionError) as error:
            raise Failed(f"{source} is not the JSON of a Dataverse dataset ({error})") from None
        top.latest_version = top.dataset_version = msgspec.Raw()  # They would keep the whole text in memory.
        self.terms: dict[str, str] = {key: text for key, text in terms.items() if text and text.strip()}
        self.pid = (
            self.version.dataset_persistent_id or f"{top.protocol}:{top.authority}{top.separator}{top.identifier}"
        )
        self.number = f"{self.version.version_number}.{self.version.version_minor_number}"
        self.files = sorted(self.version.files, key=lambda file: (file.path, file.id))
        self.fields = {
            f.type_name: _bare(f.value) for block in self.version.metadata_blocks.values() for f in block.fields
        }
        if self.version.version_state != "RELEASED":
            state = self.version.version_state.lower() or "absent"
            raise Failed(f"{source} holds no published version (its version is {state}); use a published one")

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

    def collections(self) -> Iterator[Owner]:
        """Its own first, the root last."""
        owner = self.version.is_part_of
        while owner:
            yield owner
            owner = owner.is_part_of


def _bare(value: Any) -> Any:
    """Without the type information around each part, which has changed between releases of Dataverse."""
    if isinstance(value, list):
        return [_bare(each) for each in value]
    if isinstance(value, dict):
        return {name: _bare(part.get("value") if isinstance(part, dict) else part) for name, part in value.items()}
    return "" if value is None else str(value)
