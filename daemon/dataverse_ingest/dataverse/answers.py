"""Dataverse's JSON for datasets, versions and files, as any release since 4 writes it, and how it becomes records."""

import datetime
import posixpath
import sys
from collections.abc import Iterator
from typing import Any, Self

import msgspec
from msgspec import Struct

from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.dataverse import records

# A JSON object whose values are not decoded yet.
RawObject = dict[str, msgspec.Raw]

_ALGORITHMS = ("md5", "sha1", "sha256", "sha512")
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


def hashlib_name(checksum_type: str) -> str:
    return sys.intern(checksum_type.lower().replace("-", ""))


def checksum_type(algorithm: str) -> str:
    return algorithm.upper().replace("SHA", "SHA-")


class ChecksumJson(Struct, gc=False):
    type: str = "MD5"
    value: str = ""


class EmbargoJson(Struct, rename="camel", frozen=True, gc=False):
    date_available: datetime.date
    reason: str = ""


class DataFileJson(Struct, rename="camel", gc=False):
    id: int = 0
    filename: str = ""
    description: str = ""
    checksum: ChecksumJson | None = None
    md5: str = ""
    filesize: int = 0
    original_file_size: int = 0
    creation_date: str | None = None
    publication_date: str | None = None
    embargo: EmbargoJson | None = None
    retention: dict[str, Any] | None = None
    tabular_data: bool = False
    original_file_format: str = ""
    original_file_name: str = ""
    unf: str | None = msgspec.field(name="UNF", default=None)


class FileJson(Struct, rename="camel", gc=False):
    """A file as one version lists it."""

    data_file: DataFileJson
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
    def checksum(self) -> ChecksumJson:
        """For a table it is that of the original."""
        return self.data_file.checksum or ChecksumJson("MD5", self.data_file.md5)

    @property
    def algorithm(self) -> str | None:
        """By hashlib's name; None if the file has no checksum that can be checked."""
        name = hashlib_name(self.checksum.type)
        return name if name in _ALGORITHMS and self.checksum.value else None

    @property
    def size(self) -> int:
        """For a table it is that of the original, where the server knows that."""
        return max(self.data_file.original_file_size or self.data_file.filesize, 0)

    @property
    def tabular(self) -> bool:
        return self.data_file.tabular_data or bool(self.data_file.original_file_format)

    @property
    def retention_ended(self) -> bool:
        """Nobody may then download it, not even a superuser."""
        return "" < str((self.data_file.retention or {}).get("dateUnavailable", "")) < datetime.date.today().isoformat()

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

    def record(self) -> records.RemoteFile:
        stored, converted = self.data_file, bool(self.data_file.original_file_name)
        return records.RemoteFile(
            stored.id,
            self.deposited_path if converted and self.label.endswith(".tab") else self.path,
            self.size,
            hashlib_name(self.checksum.type),
            self.checksum.value.lower(),
            self.restricted,
            self.description.strip(),
            tuple(sorted(self.categories)),
            records.FileEmbargo(stored.embargo.date_available, stored.embargo.reason) if stored.embargo else None,
            stored.publication_date is not None,
            self.path if converted else None,
        )


class FilesAnswer(Struct):
    files: list[FileJson]


class OwnerJson(Struct, rename="camel"):
    identifier: str
    display_name: str = ""
    is_part_of: "OwnerJson | None" = None


class _Block(Struct):
    fields: list[dict[str, Any]] = []


class VersionJson(Struct, rename="camel"):
    """A version without its files, which `files_of` reads."""

    id: int = 0
    dataset_id: int = 0
    dataset_persistent_id: str = ""
    dataset_type: str | None = None
    version_state: str = ""
    latest_version_publishing_state: str = ""
    version_number: int = 0
    version_minor_number: int = 0
    version_note: str = ""
    internal_version_number: int | None = None
    create_time: str = ""
    last_update_time: str | None = None
    release_time: str = ""
    citation_date: str = ""  # Told since 5.14, unless the dataset is cited by one of its fields.
    license: str | dict[str, Any] | None = None
    file_access_request: bool | None = None
    is_part_of: OwnerJson | None = None
    metadata_blocks: dict[str, _Block] = {}
    terms: dict[str, str] = {}  # Gathered by `parse`: the JSON has a key for each.

    @classmethod
    def parse(cls, answer: RawObject) -> Self:
        decoded = {key: msgspec.json.decode(answer[key]) for key in answer.keys() - {"files"}}
        keys = {key: value for key, value in decoded.items() if value is not None}
        terms = {key: keys[key] for key in (*records.CUSTOM_TERMS, *records.ACCESS_TERMS) if keys.get(key)}
        return msgspec.convert(keys | {"terms": terms}, cls)

    @property
    def number(self) -> str:
        return f"{self.version_number}.{self.version_minor_number}"

    def collections(self) -> Iterator[OwnerJson]:
        """Its own first, the root last."""
        owner = self.is_part_of
        while owner:
            yield owner
            owner = owner.is_part_of

    def record(self, files: list[records.RemoteFile]) -> records.Version:
        blocks, licence = self.metadata_blocks, self.license
        metadata = records.DatasetMetadata(
            {each["typeName"]: records.Field.from_json(each, name) for name in blocks for each in blocks[name].fields},
            licence.get("name") if isinstance(licence, dict) else licence,
            self.terms,
            bool(self.file_access_request),
            licence.get("uri") if isinstance(licence, dict) else None,
        )
        return records.Version(
            self.dataset_id,
            self.dataset_persistent_id,
            self.id,
            self.version_state,
            self.number if self.number != "0.0" and self.version_state != "DRAFT" else None,
            datetime.datetime.fromisoformat(self.create_time).timestamp(),
            f"{self.last_update_time} {self.internal_version_number}",
            metadata,
            files,
            [owner.identifier for owner in self.collections()],
            self.dataset_type,
            self.version_note,
        )


class DatasetJson(Struct, rename="camel", gc=False):
    """A dataset without its versions. A collection lists its subcollections in the same form, with a `title`."""

    id: int = 0
    type: str = "dataset"
    title: str = ""
    protocol: str = ""
    authority: str = ""
    separator: str | None = None  # Told since 6.6.
    identifier: str = ""
    persistent_url: str = ""
    publisher: str = ""
    publication_date: str = ""
    dataset_type: str = "dataset"
    metadata_language: str = ""

    @property
    def pid(self) -> str:
        if self.protocol != "perma":
            return f"{self.protocol}:{self.authority}/{self.identifier}"
        in_url = parse_pid(self.persistent_url) if self.separator is None else None
        return in_url or f"perma:{self.authority}{self.separator or ''}{self.identifier}"


_FILE = msgspec.json.Decoder(FileJson)


def files_of(version: RawObject) -> Iterator[FileJson]:
    """One by one, so that a hundred thousand files need never be in memory in two forms."""
    return map(_FILE.decode, msgspec.json.decode(version.get("files", b"[]"), type=list[msgspec.Raw]))


def version_record(version: RawObject) -> records.Version:
    return VersionJson.parse(version).record([file.record() for file in files_of(version)])
