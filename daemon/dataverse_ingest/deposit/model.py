"""What a deposit asks for, whichever form it came in. Paths are those in the dataset."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dataverse_ingest.common.findings import Finding, Place
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.answers import DepositorAnswer
from dataverse_ingest.deposit.payload import Payload


class Delete(NamedTuple):
    path: str
    place: Place


class Send(NamedTuple):
    """New bytes for a path, which must be free ("add"), taken ("replace"), or may be either ("put")."""

    path: str
    payload: Payload
    place: Place
    mode: Literal["add", "replace", "put"] = "put"
    restricted: bool | None = None
    group: str = ""  # Files of different groups never share a request.
    unpack: bool = False  # Dataverse may unpack or regroup it.


class Move(NamedTuple):
    source: str
    target: str
    place: Place


class Moves(NamedTuple):
    """Moves that are made in order. Those that swap paths are made together."""

    moves: list[Move]


class Mirror(NamedTuple):
    """These files are the whole version: the dataset's own are kept, moved, replaced or deleted to match."""

    files: list[Send]


class MirrorFolder(NamedTuple):
    """Like Mirror, but each file keeps the description and restriction that it has in the dataset."""

    files: list[Send]
    place: Place
    confirmed: bool = False  # Whether it may delete most of the dataset's files.


class Describe(NamedTuple):
    """Changes one file's metadata. An attribute that is None is left unchanged."""

    path: str
    place: Place
    description: str | None = None
    categories: tuple[str, ...] | None = None
    restricted: bool | None = None
    tab_ingest: bool | None = None
    embargo: datetime.date | None = None


class DescribeAll(NamedTuple):
    """The entries of files.yml. A path that is no file's may be a folder or a pattern."""

    entries: list[Describe]


class AddEmbargo(NamedTuple):
    paths: list[tuple[str, Place]]
    until: datetime.date
    reason: str
    place: Place
    skip_released: bool = False  # Otherwise it is a problem if one of the files has been published.


FileEdit = Delete | Send | Moves | Mirror | MirrorFolder | Describe | DescribeAll | AddEmbargo


class TypedField(NamedTuple):
    """A metadata field as it was typed. Only the collection's field list can tell what it means.

    The value is a text, a mapping of child fields to texts, or a list of either.
    """

    name: str
    value: Node
    place: Place
    imported: bool = False  # Read from another format: what the collection has no place for is left out.
    otherwise: "TypedField | None" = None  # Stands in if all of an imported field is left out.
    native: bool = False  # Copied from a Dataverse, or in its own form: what the server takes is not refused.


@dataclass
class StatedMetadata:
    place: Place
    fields: list[TypedField] | None  # None leaves the dataset's fields unchanged.
    # By the keys of a Dataverse version. The licence is a name, URI or SPDX id. Others are unchanged.
    terms: dict[str, Node] = field(default_factory=dict)
    dataset_type: str | None = None
    language: Node | None = None  # The language that the metadata is written in.
    licence_spellings: tuple[str, ...] = ()  # Of an imported licence. The site need know only one of them.
    # Fields that stay as they are if `fields` does not name them: those listed here in lower case, or all.
    kept: Collection[str] = ()
    keeps_all: bool = False
    # Beside the metadata, as they were typed: the dataset to update, whether to mirror, and a list of files.
    updates: Node | None = None
    mirror: Node | None = None
    replaces_version: Node | None = None  # Confirms that an update which looks like another study is none.
    collection: Node | None = None
    publish: Node | None = None
    preview_link: Node | None = None
    answers: list[DepositorAnswer] = field(default_factory=list)
    files: list[Node] = field(default_factory=list)  # Entries like those of files.yml.
    exported_files: list[Node] = field(default_factory=list)


class FieldEdit(NamedTuple):
    action: Literal["add", "replace", "delete"]
    field: TypedField


class RoleGrant(NamedTuple):
    assignee: str
    role: str
    place: Place


class Finish(NamedTuple):
    """The state that the version is left in."""

    action: Literal["major", "minor", "draft", "review", "migrated"] = "draft"
    place: Place | None = None  # None if the area's setting chose it.
    date: datetime.date | None = None  # The earlier release date of a migrated version.
    always: bool = False  # It makes a version even if nothing differs from the last.


@dataclass(eq=False)
class Instructions:
    """One bag: one wanted version."""

    bag: str
    digest: str
    metadata: StatedMetadata | None = None
    field_edits: list[FieldEdit] = field(default_factory=list)
    file_edits: list[FileEdit] = field(default_factory=list)
    revoke: list[RoleGrant] = field(default_factory=list)
    grant: list[RoleGrant] = field(default_factory=list)
    finish: Finish = field(default_factory=Finish)
    expect_state: str | None = None  # "draft" or "released"
    expect_collection_role: RoleGrant | None = None
    expect_dataset_role: RoleGrant | None = None
    resumed: bool = False  # Another service began this bag, so any of its edits may have been made already.
    done: bool = False  # Another service finished it.
    all_file_edits: list[FileEdit] | None = None  # Including those that its log says are made.
    open_by_default: bool = False  # A file is open unless the bag restricts it, so an omission can publish one.
    left_out: list[str] = field(default_factory=list)  # Files and folders that came with it, but are not sent.
    findings: list[Finding] = field(default_factory=list)  # Of the curator's checklist, once that has run.
    unreadable: bool = False  # An instruction file could not be read, so what seems to be missing may not be.


class Target(NamedTuple):
    pid: str
    place: Place


@dataclass
class DepositSpec:
    """What a whole deposit asks for: successive versions of one dataset."""

    versions: list[Instructions]
    updates: Target | None = None
    import_as: Target | None = None  # Counts only if the dataset is new.
    sword_token: str | None = None
    numbered_as_update: str | None = None  # The first of several bags, if its number says that the dataset exists.
    defaults_file: str | None = None  # Where the area's defaults stand. What is wrong there is the operator's to mend.
