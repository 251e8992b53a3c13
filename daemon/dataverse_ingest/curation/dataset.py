"""A dataset version as the checklist sees it, whether it is a deposit's plan or a draft on the server."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.deposit.answers import DepositorAnswer


class FileUnavailable(Exception):
    """`open` may raise it, with the reason. The file is then reported as not read."""


class CuratedFile(NamedTuple):
    path: str
    size: int
    checksum: str  # With its algorithm, as in md5:0cc1...
    restricted: bool = False
    embargoed: bool = False
    open: Callable[[], BinaryIO] | None = None  # None for a file that stays as an earlier version had it.
    newly_open: bool = False  # It stays, but was restricted until now.


@dataclass
class CuratedDataset:
    metadata: DatasetMetadata | None  # None if it is not known.
    files: list[CuratedFile]
    whole: bool = True  # False if it may have files that are not listed.
    superseded: bool = False  # The same deposit makes a later version, so advice on this one would only repeat.
    answers: list[DepositorAnswer] | None = None  # None for a dataset that is no deposit.
    metadata_file: str = ""  # Where the depositor wrote the metadata.
    local: bool = False  # Its files are on disk, so several threads may open them.
