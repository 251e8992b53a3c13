"""What the stages share while they take one deposit into one repository."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.ownership import own_entry
from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dataverse.batches import ZipLimits
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.direct import Stored
from dataverse_ingest.dataverse.retries import Pause, Retries
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.properties import update_properties
from dataverse_ingest.ingest.runner import Runner
from dataverse_ingest.ingest.slots import Slots
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.spool.submission import Submission

T = TypeVar("T")


class Creates:
    """The requests for new datasets on one server, which several repositories may name."""

    def __init__(self) -> None:
        self.under_way: set[asyncio.Future[None]] = set()
        self.finding_draft = asyncio.Lock()  # Held while a deposit looks for the draft that its lost create made.


class RepositoryState:
    """What all deposits for one repository share."""

    def __init__(self, dataverse: Dataverse, pause: Pause, slots: Slots, creates: Creates) -> None:
        self.dataverse, self.pause, self.slots, self.creates = dataverse, pause, slots, creates
        self.first_create = asyncio.Lock()  # Held while it is unknown whether we may publish in a collection.
        self.reserved_bytes: dict[Runner, int] = {}  # Of a storage quota, by the deposits that are under way.


@dataclass
class Observed:
    """What one deposit has found out on its way. It may say nothing of other deposits."""

    put_back: bool  # Whether it had failed or was rejected, so that its draft may have lain idle.
    in_review: bool = False  # As last seen.
    in_workflow: bool = False  # Whether a workflow was seen to handle the present publication.
    zip_limits: ZipLimits = field(default_factory=ZipLimits)  # Guesses after a refusal.
    stored: Stored = field(default_factory=dict)
    bypasses_store: bool = False
    takes_notes: bool = True  # Until the server says that it has no version notes.
    takes_own_terms: bool = False  # Until the server has been seen to keep terms in place of a licence.


class Ingest:
    """One deposit on its way into one repository."""

    def __init__(self, submission: Submission, context: Context, shared: RepositoryState, runner: Runner) -> None:
        self.submission, self.context, self.shared, self.runner = submission, context, shared, runner
        self.load_entry()
        self.retries = Retries(runner, shared.pause, interrupted=self.entry.busy)
        self.observed = Observed(put_back=self.entry.status in ("failed", "rejected"))
        self.deposit: Deposit | None = None  # As last read.

    @property
    def dataverse(self) -> Dataverse:
        return self.context.dataverse

    @property
    def journal(self) -> Journal:
        return self.context.journal

    @property
    def collection(self) -> str:
        """The one that its plan chose or, until it has been planned, the area's usual one."""
        allowed = self.context.area.collections_in(self.context.destination)
        return self.entry.collection if self.entry.collection in allowed else allowed[0]

    @property
    def dataset(self) -> int:
        assert self.entry.dataset is not None
        return self.entry.dataset

    async def write(self, subjects: Collection[Hashable], send: Callable[[], Awaitable[T]]) -> T:
        """Makes a request that changes the dataset, after the journal has been told that one may be under way."""
        self.runner.raise_if_stopping()
        if not self.entry.busy:
            self.entry.busy = True
            self.save()
        with self.runner.writing(), self.retries.write(subjects):
            return await send()

    async def insist_unchanged(self) -> None:
        self.submission.insist_claimed()
        changed = await in_thread(self.deposit.has_changed) if self.deposit else False
        if changed:
            raise Changed("it has changed since it was checked")

    def announce_dataset(self) -> None:
        """Keeps other deposits for the dataset waiting, and writes its DOI into the deposit."""
        if pid := self.entry.pid:
            self.submission.keys |= {pid.lower()}
            if self.context.destination == self.context.area.destinations[0]:
                with suppress(OSError):  # It is written again with the outcome, which reports what goes wrong.
                    update_properties(self.submission.records(), {"identifier.doi": pid.removeprefix("doi:")})

    def load_entry(self) -> None:
        """Reads the deposit's journal entry. Another area's is never loaded, so our verdict cannot end up in it."""
        self.entry = own_entry(self.submission.id, self.context.area, self.context.destination, self.journal)

    def save(self, record: BagRecord | None = None) -> None:
        self.journal.save(self.entry, record)

    def end(self) -> None:
        """Frees what it holds, and records that no request can be under way, which spares the next start a wait."""
        self.deposit = None  # A large deposit's files must not be in memory beside its receipt.
        self.shared.reserved_bytes.pop(self.runner, None)
        if self.entry.busy and not self.retries.may_take_effect():
            self.load_entry()  # What is in memory may be ahead of the journal, if the disk was full.
            self.entry.busy = False
            self.save()
