"""What the server remembers: accounts, collections, datasets, versions and files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from .blobs import Blob
from .blocks import DatasetFieldType


def now() -> datetime:
    return datetime.now(UTC)


def pid_url(pid: str) -> str:
    protocol, _, key = pid.partition(":")
    resolvers = {"doi": "https://doi.org/", "hdl": "https://hdl.handle.net/"}
    return resolvers.get(protocol, f"http://localhost/citation?persistentId={protocol}:") + key


@dataclass(eq=False)
class User:
    id: int
    name: str
    superuser: bool = False
    is_preview: bool = False  # The holder of a preview URL, named after the dataset's id

    @property
    def identifier(self) -> str:
        return f"{'#' if self.is_preview else '@'}{self.name}"


@dataclass(frozen=True)
class DataverseRole:
    id: int
    alias: str
    name: str
    permissions: frozenset[str]


@dataclass(frozen=True)
class RoleAssignment:
    id: int
    assignee: str
    role: DataverseRole
    target: "DataverseCollection | Dataset" = field(repr=False)


@dataclass(frozen=True)
class StandardLicence:
    id: int
    name: str
    uri: str
    spdx: str | None = None
    active: bool = True


@dataclass(eq=False)
class DatasetType:
    id: int
    name: str
    display_name: str
    blocks: list[str]
    licences: list[str]  # Empty: all


@dataclass(eq=False)
class DataverseCollection:
    id: int
    alias: str
    parent: "DataverseCollection | None"
    blocks: list[str]
    released: bool = True
    direct_upload: bool = False
    requires_files: bool = False
    quota: int | None = None
    file_limit: int | None = None
    metadata_language: str | None = None
    dataset_types: list[str] = field(default_factory=list)  # Empty: only "dataset"
    locally_fair: set[str] = field(default_factory=set)  # If any, the only assignees who see what is published here
    creator_role: str | None = "contributor"  # What whoever creates a dataset here gets on it
    given_name: str = ""
    linked_in: list["DataverseCollection"] = field(default_factory=list, repr=False)
    assignments: list[RoleAssignment] = field(default_factory=list)
    created: datetime = field(default_factory=now)

    @property
    def name(self) -> str:
        return self.given_name or self.alias.capitalize()

    def lineage(self) -> Iterator["DataverseCollection"]:
        yield self
        if self.parent:
            yield from self.parent.lineage()


@dataclass(frozen=True)
class DataVariable:
    name: str
    kind: str  # integer, decimal, date, time or text
    unf: str


@dataclass(frozen=True)
class DataTable:
    """The result of tabular ingest. The rows are stored without their header, as the server does."""

    rows: Blob
    row_count: int
    columns: list[DataVariable]
    unf: str
    original_name: str
    original_type: str

    @property
    def header(self) -> bytes:
        return ("\t".join(column.name for column in self.columns) + "\n").encode()


@dataclass(eq=False, slots=True)
class DataFile:
    dataset: "Dataset" = field(repr=False)
    blob: Blob  # as uploaded, also after tabular ingest
    content_type: str
    checksum_type: str
    checksum: str
    storage_id: str
    id: int = 0  # until it is saved
    pid: str = ""
    created: datetime = field(default_factory=now)
    published: datetime | None = None
    restricted: bool = False  # what downloads obey; it follows a released file's entry only on publication
    embargo: dict[str, str] | None = None
    retention: dict[str, str] | None = None
    downloads: int = 0
    previous_id: int | None = None
    root_id: int = -1
    table: DataTable | None = None


@dataclass(frozen=True, slots=True)
class FileMetadata:
    """A file as one version lists it. Frozen, so that versions can share it."""

    file: DataFile
    label: str
    folder: str = ""
    description: str = ""
    categories: tuple[str, ...] = ()
    restricted: bool = False

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.label}" if self.folder else self.label

    def read(self) -> bytes:
        return self.file.blob.read()


@dataclass(frozen=True)
class Value:
    """A field's content: texts, or for a compound field rows of further values."""

    field: DatasetFieldType
    texts: tuple[str, ...] = ()
    rows: tuple[tuple["Value", ...], ...] = ()

    def walk(self) -> Iterator["Value"]:
        yield self
        for row in self.rows:
            yield from row


@dataclass(frozen=True)
class VersionMetadata:
    values: tuple[Value, ...]
    licence: StandardLicence | None
    terms: dict[str, str]
    access_requests: bool

    def texts(self, name: str) -> list[str]:
        """All that is stored under a field's name, be it a child of a compound or not."""
        return [text for top in self.values for value in top.walk() if value.field.name == name for text in value.texts]

    @property
    def title(self) -> str:
        return "".join(self.texts("title")[:1])


@dataclass(frozen=True)
class CurationStatus:
    label: str | None
    assigner: str
    since: datetime = field(default_factory=now)


@dataclass(eq=False)
class DatasetVersion:
    id: int
    metadata: VersionMetadata
    files: dict[int, FileMetadata] = field(default_factory=dict)  # by file id
    state: str = "DRAFT"
    number: tuple[int, int] | None = None
    lacks_minor_number: bool = False  # It was imported with a major number alone.
    revision: int = 1
    created: datetime = field(default_factory=now)
    updated: datetime = field(default_factory=now)
    released: datetime | None = None
    note: str | None = None
    deaccession_note: str | None = None
    deaccession_link: str | None = None
    archival_status: Any = None
    curation: list[CurationStatus] = field(default_factory=list)  # oldest first

    @property
    def curation_label(self) -> str | None:
        return self.curation[-1].label if self.curation else None

    @property
    def paths(self) -> dict[str, FileMetadata]:
        return {entry.path: entry for entry in self.files.values()}


@dataclass(frozen=True)
class Lock:
    type: str
    user: str
    message: str | None = None
    since: datetime = field(default_factory=now)


@dataclass(frozen=True)
class PreviewUrl:
    token: str = field(repr=False)
    anonymized: bool
    assignment: RoleAssignment


@dataclass(frozen=True)
class UserNotification:
    id: int
    type: str
    user: User
    dataset: "Dataset" = field(repr=False)
    version: DatasetVersion = field(repr=False)
    sent: datetime = field(default_factory=now)


@dataclass(eq=False)
class Dataset:
    id: int
    pid: str
    collection: DataverseCollection
    versions: list[DatasetVersion]  # oldest first
    files: dict[int, DataFile] = field(default_factory=dict)  # of all versions
    locks: dict[str, Lock] = field(default_factory=dict)
    assignments: list[RoleAssignment] = field(default_factory=list)
    published: datetime | None = None
    embargo_ends: datetime | None = None  # of the files that it was first published with
    pid_points_here: bool = False  # whether the provider sends the PID's visitors to this site
    created: datetime = field(default_factory=now)
    pid_registered: datetime | None = None  # when the provider last accepted it, if that was after its creation
    preview: PreviewUrl | None = None
    views: int = 0  # as logged for Make Data Count
    access_requests: bool = False  # as last published
    exported: datetime | None = None
    exporting: bool = False
    converting: int = 0  # batches of tables under the Ingest lock
    indexed: list[DatasetVersion] = field(default_factory=list)  # what search knows
    index_due: float = 0.0  # 0: not until its next change
    type: str = "dataset"
    metadata_language: str | None = None
    quota: int | None = None
    file_limit: int | None = None
    guestbook: int | None = None
    harvested: bool = False
    linked_in: list[DataverseCollection] = field(default_factory=list)

    def lineage(self) -> Iterator["Dataset | DataverseCollection"]:
        yield self
        yield from self.collection.lineage()

    @property
    def latest(self) -> DatasetVersion:
        return self.versions[-1]

    @property
    def draft(self) -> DatasetVersion | None:
        return self.latest if self.latest.state == "DRAFT" else None

    @property
    def released(self) -> DatasetVersion | None:
        return next((version for version in reversed(self.versions) if version.state == "RELEASED"), None)

    @property
    def key(self) -> str:
        """The PID without its protocol, which is also its folder in storage."""
        return self.pid.partition(":")[2]

    @property
    def url(self) -> str:
        return pid_url(self.pid)

    def object_key(self, storage_id: str) -> str:
        return f"{self.key}/{storage_id.rpartition(':')[2]}"

    def newest_entry(self, file: DataFile) -> FileMetadata:
        return next(version.files[file.id] for version in reversed(self.versions) if file.id in version.files)
