"""A dataset version as the checklist sees it, whether it is a deposit's plan or a draft on the server."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from dataverse_ingest.common.findings import Place
from dataverse_ingest.dataverse.records import DatasetMetadata


class CuratedFile(NamedTuple):
    path: str
    size: int
    checksum: str  # With its algorithm, as in md5:0cc1...
    restricted: bool = False
    embargoed: bool = False
    open: Callable[[], BinaryIO] | None = None  # None for a file that stays as an earlier version had it.
    newly_open: bool = False  # It stays, but was restricted until now.


class DepositorAnswer(NamedTuple):
    """Why the depositor leaves a finding as it is."""

    code: str
    path: str  # A file, a folder or a pattern. Empty for all findings of that code.
    reason: str
    place: Place


@dataclass
class CuratedDataset:
    metadata: DatasetMetadata | None  # None if it is not known.
    files: list[CuratedFile]
    whole: bool = True  # False if it is not yet the last version, or may have files that are not listed.
    answers: list[DepositorAnswer] = field(default_factory=list)
    metadata_file: str = ""  # Where the depositor wrote the metadata.
