"""What the journal remembers. A field may be added with a default; any other change needs a new format."""

import datetime
from collections.abc import Iterable
from typing import Literal, NamedTuple

from msgspec import Struct

from dataverse_ingest.common.findings import Finding, Severity
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.records import DatasetMetadata, RemoteFile, Version

Status = Literal["submitted", "accepted", "rejected", "failed"]
BagOutcome = Literal["published", "draft", "review", "unchanged", "earlier"]


class StoredWarning(NamedTuple):
    """A finding as the journal keeps it. Older records lack the code and the severity."""

    message: str
    file: str = ""
    line: int | None = None
    code: str = "other"
    severity: Severity = "warning"


def stored(warnings: Iterable[Finding]) -> list[StoredWarning]:
    return [StoredWarning(*each, each.code, each.severity) for each in warnings]


def recalled(warnings: Iterable[StoredWarning]) -> list[Finding]:
    return [Finding(*each) for each in warnings]


class CreateIntent(Struct):
    collection: str
    not_before: float  # By the server's clock.
    metadata: DatasetMetadata
    pid: str | None = None
    # Older records lack these.
    dataset_type: str | None = None
    language: str | None = None
    note: str | None = None


class FolderEntry(Struct):
    """What a plain folder is known by if its hidden folder is lost."""

    content: str  # Its fingerprint.
    name: str
    subject: str  # The dataset that it updates, or else its title.


class Approval(Struct):
    by: str
    at: str


class JournalEntry(Struct):
    """One deposit in one repository."""

    deposit: str
    destination: str
    status: Status = "submitted"
    url: str = ""
    collection: str = ""
    dataset: int | None = None
    pid: str | None = None
    urn: str | None = None
    created: bool = False  # Whether this deposit made the dataset.
    sword_token: str | None = None
    fingerprint: str | None = None  # Of the content that was accepted.
    creating: CreateIntent | None = None
    lost_create: bool = False  # Whether such a request went unanswered, and so may have left a twin.
    busy: bool = False  # A request of ours may be under way.
    locked_since: float | None = None
    open_uploads: list[str] = []
    warnings: list[StoredWarning] = []
    accepted_at: float | None = None
    area: int | None = None  # The number of the area that began it.
    folder: FolderEntry | None = None  # None for a deposit of bags.
    approval: Approval | None = None
    citation: str | None = None


class FileListLink(Struct):
    """Where file_lists.py keeps the files of a finished bag."""

    number: int  # The row that ends the list.
    released_up_to: int  # For the files up to this id, `released` is stored inverted.
    all_in_bag: bool  # If so, `bag_paths` has only the files that are not at data/<path>, with "" for "not in the bag".


class BagRecord(Struct):
    """One bag's way to its version."""

    position: int
    bag: str
    digest: str
    before: Version | None = None  # Dropped once the bag is done.
    corrected: bool = False  # Whether the bag was changed after it was begun.
    unpacked: dict[str, list[RemoteFile]] = {}
    unpacking: str | None = None  # Intent.
    created_with: DatasetMetadata | None = None
    # The metadata that the server last showed for what we sent. None while that is unknown.
    tidied: DatasetMetadata | None = None
    tidied_from: str | None = None
    finishing: str | None = None  # Intent: major, minor, migrated or review.
    release_date: datetime.date | None = None
    after: Version | None = None  # As verified.
    deposited: DatasetMetadata | None = None  # As the bag asked, in the server's spelling. Older records lack it.
    warnings: list[StoredWarning] = []
    bag_paths: dict[str, str] = {}  # By path in the dataset.
    outcome: BagOutcome | None = None
    ended: float | None = None
    file_list: FileListLink | None = None  # Only in the journal's file, where it stands for the files of `after`.


class Hold(Struct):
    """A failed deposit, which later ones for its dataset must not overtake."""

    deposit: str
    destination: str
    keys: list[str]
    turn: tuple[float, bool, str]
    folder: bytes  # Where it lies.
    area: int | None = None
    # Datasets that it names, and that it may update only if they lie in `collection`, which is not known.
    unconfirmed: list[str] = []
    collection: str = ""


class AreaRecord(Struct):
    """An area as the settings last had it."""

    name: str
    inbox: bytes
    outbox: bytes
    destinations: list[Destination]
    in_use: bool = True  # Whether it was still in the settings at the last start.


class Arrival(Struct):
    """One stay of a deposit in an inbox."""

    number: int
    deposit: str
    area: str
    path: str  # From the inbox.
    status: Status | Literal["withdrawn"]
    note: str  # What it waits for or is doing, or why it ended as it did.
    running: bool
    bytes_done: int
    bytes_total: int
    arrived: float
    ended: float | None
    folder: str | None  # In the outbox.
    pid: str | None
    link: str | None
    title: str | None = None
    depositor: str | None = None
    source: str | None = None  # None until the deposit has been looked at.
