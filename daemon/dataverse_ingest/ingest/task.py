"""What the stages of one deposit in one repository share: its records, and the care that a write takes."""

import time
from collections.abc import Callable, Collection, Generator, Hashable
from typing import Any, NamedTuple, TypeVar

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage
from dataverse_ingest.ingest.journal import Journal
from dataverse_ingest.ingest.logbook import Logbook
from dataverse_ingest.ingest.records import BagRecord

T = TypeVar("T")

# Locks that go by themselves once the server has done what we asked.
_WORKING = {"finalizePublication", "Ingest", "Workflow"}
PATIENCE_SECONDS = 30  # How long `run --once` waits for something that may not end by itself.


class Wait(NamedTuple):
    """Yielded by a stage, to be set aside while other deposits go on."""

    seconds: float
    reason: str
    long: bool = False  # `run --once` does not wait for it.


Stage = Generator[Wait, None, T]


class Doubt(NamedTuple):
    """A write whose answer was lost may yet take effect, until this moment."""

    until: float
    subjects: frozenset[Hashable] | None  # None after a restart: it may have been anything.


class Task:
    def __init__(
        self, deposit: str, destination: Destination, dataverse: Dataverse, journal: Journal, logbook: Logbook
    ) -> None:
        self.destination, self.dataverse, self.journal, self.logbook = destination, dataverse, journal, logbook
        self.repository = dataverse.repository
        self.work = journal.work(deposit, destination.name)
        self.doubt = Doubt(time.monotonic() + self.repository.late_answer, None) if self.work.busy else None
        self.publishing = False  # Whether it counts towards the cap on pending publications.
        self.on_write: Callable[[], None] = lambda: None
        self.on_sending: Callable[[int], None] = lambda size: None

    @property
    def dataset(self) -> int:
        assert self.work.dataset is not None
        return self.work.dataset

    def event(self, name: str, level: str = "info", **details: Any) -> None:
        self.logbook.event(self.work.deposit, name, level, repository=self.destination.name, **details)

    def save(self, record: BagRecord | None = None) -> None:
        self.journal.save(self.work, record)

    def write(self, subjects: Collection[Hashable], call: Callable[[], T]) -> T:
        """Makes a request that changes the dataset. If its answer is lost, there is doubt about its subjects."""
        if not self.work.busy:
            self.work.busy = True
            self.save()
        try:
            result = call()
        except Outage as outage:
            if outage.unsure:
                self.doubt = Doubt(time.monotonic() + self.repository.late_answer, frozenset(subjects))
            raise
        self.on_write()
        return result

    def doubt_left(self, undone: Collection[Hashable]) -> Wait | None:
        """Given what a fresh look shows to be undone: the wait before any of it may be tried again."""
        if self.doubt and undone and (self.doubt.subjects is None or not self.doubt.subjects.isdisjoint(undone)):
            if (seconds := self.doubt.until - time.monotonic()) > 0:
                return Wait(seconds, "making sure that a lost request takes no effect any more")
        self.doubt = None
        return None

    def locks(self, dataset: int | str) -> list[str]:
        try:
            return self.dataverse.locks(dataset)
        except (NotFound, NotPermitted):  # The look at the dataset that follows will say what that means.
            return []

    def unlocked(self, dataset: int | str, *, apart_from: str = "") -> Stage[float]:
        """Waits until the dataset has no lock. Returns for how many seconds it was seen to have one."""
        began, seen, pause = time.monotonic(), 0.0, 0.05
        while locks := [lock for lock in self.locks(dataset) if lock != apart_from]:
            seen, named = max(time.monotonic() - began, 0.001), " and ".join(sorted(set(locks)))
            if "FileValidationFailed" in locks:
                raise Failed(
                    "the dataset has a FileValidationFailed lock; a superuser must check its files and lift it"
                )
            if seen > min(5, self.repository.lock_timeout) and self.work.locked_since is None:
                self.work.locked_since = time.time() - seen  # Stored, so that restarts do not reset the clock.
                self.save()
                self.event("dataset.locked", lock=named)
            if self.work.locked_since and time.time() - self.work.locked_since > self.repository.lock_timeout:
                limit = f"{self.repository.lock_timeout:g} s"
                raise Failed(f"the dataset has had a {named} lock for over {limit}; have it lifted, and try again")
            long = "InReview" in locks or (seen > PATIENCE_SECONDS and not _WORKING.issuperset(locks))
            yield Wait(pause, f"waiting for the dataset's {named} lock to go", long)
            pause = min(pause * 1.3, 10, max(0.05, self.repository.lock_timeout / 4))
        if self.work.locked_since and not apart_from:
            self.work.locked_since = None
            self.save()
        return seen
