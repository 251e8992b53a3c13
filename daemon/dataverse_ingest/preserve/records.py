"""What is known of a package while it is made. The METS files are written from this."""

import datetime
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, Protocol
from uuid import uuid4

from msgspec import Struct
from msgspec import field as struct_field

from dataverse_ingest.bagging.layout import Layout
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.deposit.payload import checksums
from dataverse_ingest.logs import log

# Raised when a package could no longer be read by the rules of the format before it.
FORMAT = 1
FORMAT_TAG = "Package-Format-Version"
VISIBILITY_TAG = "Dataset-Visibility"  # Only a dataset that not everyone may see has it.
REPORT = "logs/package.json"

Use = Literal["original", "submissionDocumentation", "preservation", "metadata", "derivative"]


def new_uuid() -> str:
    return str(uuid4())


def now() -> str:
    # Thousands of events share it.
    return sys.intern(datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"))


class Sink(Protocol):
    """Takes the bytes of one file of a container."""

    def write(self, chunk: bytes, /) -> object: ...
    def close(self) -> None: ...


class Agent(NamedTuple):
    identifier_type: str
    identifier: str
    name: str
    type: str
    role: str = ""


class Agents(NamedTuple):
    ours: tuple[Agent, ...]  # Who makes the package.
    theirs: tuple[Agent, ...]  # Those of agents.json; the first stands for Dataverse.


class PremisEvent(Struct, gc=False):
    type: str
    detail: str = ""
    outcome: str = ""
    note: str = ""
    by: Literal["ours", "dataverse", "all"] = "ours"
    time: str = struct_field(default_factory=now)
    uuid: str = ""  # One that nothing refers to gets it when it is written.


class FileFormat(NamedTuple):
    name: str = "Unknown"
    version: str = ""
    puid: str = ""


class Relation(NamedTuple):
    subtype: Literal["is source of", "has source"]
    other: str
    event: str


class Item(Struct, gc=False):
    """One file under objects/."""

    path: str
    use: Use
    original_name: str
    sha256: str
    size: int
    source: FileJson | None = None  # For an original.
    group: str = ""  # The UUID of its original, if it is not its own.
    described_by: str = ""  # For a .tab: the path of its DDI.
    format: FileFormat = FileFormat()
    events: list[PremisEvent] = []
    relations: tuple[Relation, ...] = ()
    uuid: str = struct_field(default_factory=new_uuid)

    def derive(self, copy: "Item", event: PremisEvent) -> None:
        copy.group, event.uuid = self.uuid, new_uuid()
        self.events.append(event)
        self.relations += (Relation("is source of", copy.uuid, event.uuid),)
        copy.relations += (Relation("has source", self.uuid, event.uuid),)


class Omission(Struct):
    id: int
    path: str
    cause: str


@dataclass
class Package:
    dataset: PublishedVersion
    site: str  # The repository's URL.
    name: str
    accession: str | None
    agents: Agents
    objects: Path
    locally_fair: bool = False
    uuid: str = field(default_factory=new_uuid)
    created: str = field(default_factory=now)
    layout: Layout = field(default_factory=lambda: Layout(["metadata", "submissionDocumentation"]))
    items: list[Item] = field(default_factory=list)
    omitted: list[Omission] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def full_name(self) -> str:
        return f"{self.name}-{self.uuid}"

    def add(self, path: str, use: Use, *events: PremisEvent, original_name: str = "", sha256: str = "") -> Item:
        """Records a file that is in place. `events` are what happened to it before it was hashed."""
        file = self.objects / path
        sha256 = sha256 or checksums(file, "sha256")["sha256"]
        item = Item(path, use, original_name or path, sha256, file.stat().st_size, events=list(events))
        if item.original_name != path:
            note = f'Original name="{original_name}"; new name="{path}"'
            item.events.append(PremisEvent("filename change", note=note))
        item.events.append(PremisEvent("message digest calculation", hashing("sha256"), note=sha256))
        self.items.append(item)
        return item

    def warn(self, path: str, message: str) -> None:
        self.warnings.append(f"{path}: {message}")
        log.warning("package.warning", file=path, message=message)


@cache
def hashing(algorithm: str) -> str:
    return f'program="python"; module="hashlib.{algorithm}()"'
