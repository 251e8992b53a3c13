"""What the command line asks for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from dataverse_ingest.compose.areas import KnownArea
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.listing import ListedDataset
from dataverse_ingest.migrate.renames import Renames
from dataverse_ingest.migrate.report import MigrationReport
from dataverse_ingest.migrate.source import Source

_PATIENCE_SECONDS = 2 * 3600  # Dataverse's own rate limits are by the hour.
_LONG_WAIT_SECONDS = 3


@dataclass
class MigrationRequest:
    source: Repository
    to: Path
    area: KnownArea | None = None
    collection: str | None = None
    pids: list[str] = field(default_factory=list)
    renames: Renames = field(default_factory=Renames)
    keep_pid: bool = False
    latest: bool = False
    again: bool = False
    point_pids: bool = False
    max_waiting: int | None = None

    def connect(self, report: MigrationReport, sleep: Callable[[float], None]) -> Access:
        def wait(seconds: float) -> None:
            if seconds >= _LONG_WAIT_SECONDS:
                report.note("the source asks us to slow down, and is waited for")
            sleep(seconds)

        return Access(self.source, _PATIENCE_SECONDS, wait)

    def datasets(self, source: Source) -> Iterator[ListedDataset]:
        return source.in_collection(self.collection) if self.collection else source.named(self.pids)
