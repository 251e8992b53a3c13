"""What the stages of one deposit in one repository share: its records, and the care that a write takes."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Generator, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.batches import ZipLimits
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.direct import Stored
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage
from dataverse_ingest.ingest.journal.journal import Journal
from dataverse_ingest.ingest.journal.logbook import Logbook
from dataverse_ingest.ingest.journal.records import BagRecord

T = TypeVar("T")

_BRIEF_LOCK_SECONDS = 5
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
        self.entry = journal.entry(deposit, destination.name)
        self.doubt = Doubt(time.monotonic() + self.repository.late_answer, None) if self.entry.busy else None
        self.troubled = self.entry.busy  # Whether an answer was ever lost. Such a deposit is verified more often.
        self.put_back = self.entry.status in ("failed", "rejected")
        self.writing: frozenset[Hashable] | None = None  # The subjects of the write that is under way, or went wrong.
        self.publishing = False
        self.tries: Counter[Hashable] = Counter()  # Answered writes for the present bag, by subject.
        self.in_review = False  # As last seen.
        self.in_workflow = False  # Whether a workflow was seen to handle the present publication.
        self.zip_limits = ZipLimits()  # Guesses after a refusal, which may say nothing of other deposits.
        self.stored: Stored = {}
        self.bypasses_store = False
        self.takes_notes = True  # Until the server says that it has no version notes.
        self.on_progress: Callable[[Hashable], None] = _ignore  # Told the subjects of each write that took effect.
        self.on_sending: Callable[[int], None] = _ignore

    @property
    def dataset(self) -> int:
        assert self.entry.dataset is not None
        return self.entry.dataset

    def event(self, name: str, level: str = "info", **details: Any) -> None:
        self.logbook.event(self.entry.deposit, name, level, repository=self.destination.name, **details)

    def save(self, record: BagRecord | None = None) -> None:
        self.journal.save(self.entry, record)

    def close(self) -> None:
        """Notes if no request can be under way any more, which spares the next start a wait."""
        self.on_progress = self.on_sending = _ignore
        # What is in memory may be ahead of the journal, if the disk was full.
        if self.entry.busy and not (self.doubt and self.doubt.until > time.monotonic()):
            self.entry = self.journal.entry(self.entry.deposit, self.entry.destination)
            self.entry.busy = False
            self.save()

    @contextmanager
    def pending_publication(self) -> Iterator[None]:
        self.publishing = True
        try:
            yield
        finally:
            self.publishing = False

    def write(self, subjects: Collection[Hashable], call: Callable[[], T]) -> T:
        """Makes a request that changes the dataset. If its answer is lost, there is doubt about its subjects."""
        if not self.entry.busy:
            self.entry.busy = True
            self.save()
        self.writing = writing = frozenset(subjects)
        try:
            result = call()
        except Outage as outage:
            if outage.unsure:
                self.doubt = Doubt(time.monotonic() + (0 if outage.over else self.repository.late_answer), writing)
                self.troubled = True
            raise
        self.writing = None
        self.on_progress(writing)
        return result

    def doubt_left(self, undone: Collection[Hashable], looked_at: float) -> Wait | None:
        """Given what a look shows to be undone: the wait before the next look, or None if it may be tried again.

        Only a look that began after the deadline settles it, since the request may land while a slow one is under way.
        """
        if not (doubt := self.doubt):
            return None
        landed = not undone if doubt.subjects is None else doubt.subjects.isdisjoint(undone)
        if landed:
            self.on_progress(doubt.subjects)
        elif looked_at < doubt.until:
            return Wait(
                max(0, doubt.until - time.monotonic()), "making sure that a lost request takes no effect any more"
            )
        self.doubt = None
        return None

    def locks(self, dataset: int | str) -> list[str]:
        try:
            locks = self.dataverse.locks(dataset)
        except (NotFound, NotPermitted):  # The look at the dataset that follows will say what that means.
            locks = []
        self.in_review = "InReview" in locks
        self.in_workflow |= "Workflow" in locks
        return locks

    def unlocked(self, dataset: int | str, *, apart_from: str = "", work: float = 0) -> Stage[float]:
        """Waits until the dataset has no lock. Returns for how many seconds it was seen to have one.

        `work` is how many seconds the server may need for what we have just asked; `run --once` waits that much longer.
        """
        began, seen = time.monotonic(), 0.0
        while locks := {lock for lock in self.locks(dataset) if lock != apart_from}:
            seen, named = max(time.monotonic() - began, 0.001), " and ".join(sorted(locks))
            if "FileValidationFailed" in locks:
                raise Failed(
                    "the dataset has a FileValidationFailed lock; a superuser must check its files and lift it"
                )
            self._time_lock(named, seen)
            out_of_patience = seen > PATIENCE_SECONDS + work
            pause = min(0.05 + seen / 20, 10)  # Asking is cheap, and so the end is noticed a twentieth late at most.
            yield Wait(pause, f"waiting for the dataset's {named} lock to go", out_of_patience or self.in_review)
        if self.entry.locked_since and not self.in_review:
            self.entry.locked_since = None
            self.save()
        return seen

    def _time_lock(self, named: str, seen: float) -> None:
        entry, limit = self.entry, self.repository.lock_timeout
        if entry.locked_since is None and seen > min(_BRIEF_LOCK_SECONDS, limit):
            entry.locked_since = time.time() - seen  # Stored, so that restarts do not reset the clock.
            self.save()
            self.event("dataset.locked", lock=named)
        if entry.locked_since and time.time() - entry.locked_since > limit:
            raise Failed(f"the dataset's {named} lock has stayed for over {limit:g} s; have it lifted, and try again")


def _ignore(_: object) -> None:
    pass
