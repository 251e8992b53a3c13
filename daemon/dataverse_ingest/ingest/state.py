"""What the stages share while they take one deposit into one repository, and the only ways to wait and to write."""

import asyncio
import time
import weakref
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from dataverse_ingest.assessment.ownership import own_entry
from dataverse_ingest.common.errors import Changed, Stopped
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.batches import ZipLimits
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.connection import on_request
from dataverse_ingest.dataverse.direct import Stored
from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.dataverse.retries import Pause, Retries
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.properties import update_properties
from dataverse_ingest.ingest.slots import Slot, Slots
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.logbook import title_of
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.journal.state_folder import StateFolder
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
        self.reserved_bytes: weakref.WeakKeyDictionary[Ingest, int] = weakref.WeakKeyDictionary()  # Of a quota.


class Ingest:
    """One deposit on its way into one repository."""

    def __init__(
        self, submission: Submission, destination: Destination, shared: RepositoryState, state: StateFolder, slot: Slot
    ) -> None:
        self.submission, self.area, self.destination = submission, submission.area, destination
        self.shared, self.dataverse, self.repository = shared, shared.dataverse, shared.dataverse.repository
        self.journal, self._state, self.slot = state.journal, state, slot
        self.others: Callable[[], Iterable[Submission]] = tuple  # The other deposits in the inboxes.
        self.folder = submission.folder(self._count_bytes)
        self.load_entry()
        self.retries = Retries(self, shared.pause, interrupted=self.entry.busy)
        self.put_back = self.entry.status in ("failed", "rejected")
        self.names_only_a_token = submission.names_only_a_token  # As it started.
        # What has been learnt along the way.
        self.deposit: Deposit | None = None  # As last read.
        self.target: str | None = None  # The dataset that it updates, once that is known to exist.
        self.identified = False  # Whether it has been read far enough to know which dataset it names.
        self.same_as: str | None = None  # For a folder that is only checked: the deposit that it would turn out to be.
        self.unreadable = False  # Whether one of its instruction files could not be read.
        self.in_review = False  # As last seen.
        self.in_workflow = False  # Whether a workflow was seen to handle the present publication.
        self.zip_limits = ZipLimits()  # Guesses after a refusal, which may say nothing of other deposits.
        self.stored: Stored = {}
        self.bypasses_store = False
        self.takes_notes = True  # Until the server says that it has no version notes.
        self.takes_own_terms = False  # Until the server has been seen to keep terms in place of a licence.
        self.seconds_slept = 0.0
        # For `status`, `run --once` and `stop`.
        self.note, self.last_call = "checking", ""
        self.bytes_done = self.bytes_total = 0
        self.is_running, self.stopping, self._writing = True, False, False
        self._shown: tuple[str, int, int] | None = None
        self._task: asyncio.Task[Any] | None = None

    @property
    def dataset(self) -> int:
        assert self.entry.dataset is not None
        return self.entry.dataset

    @contextmanager
    def running(self) -> Iterator[None]:
        """Wraps the deposit's whole task. It starts with a slot, and gives it up at the end."""
        try:
            self._task = asyncio.current_task()
            on_request.set(weakref.WeakMethod(self._request_starts))
            self._raise_if_stopping()
            self._state.activity.note(self, self.submission.id, "reading the deposit")
            yield
        finally:
            self._task = self.deposit = None  # A large deposit's files must not be in memory beside its receipt.
            self.is_running = False
            self._release()
            with suppress(JournalUnavailable):
                self._record_no_write_pending()

    def stop(self) -> None:
        """Asks the deposit's task to end. A write is not cancelled, since the server could go on with it unseen."""
        self.stopping = True
        if self._task and not self._writing:
            self._task.cancel()

    async def sleep(self, seconds: float, reason: str, *, long: bool = False, large: bool = False) -> None:
        """Waits, lets other deposits have the slot meanwhile, and takes one again. For the options, see `Slot`."""
        self._raise_if_stopping()
        self.note, self.slot.waits_indefinitely = reason, long
        self.show()
        self._release()
        began = time.monotonic()
        if seconds:
            await asyncio.sleep(seconds)
        self.slot.large = large
        await self.shared.slots.acquire(self.slot)
        self.seconds_slept += time.monotonic() - began
        self._raise_if_stopping()

    async def write(self, subjects: Collection[Hashable], send: Callable[[], Awaitable[T]]) -> T:
        """Makes a request that changes the dataset, after the journal has been told that one may be under way."""
        self._raise_if_stopping()
        if not self.entry.busy:
            self.entry.busy = True
            self.save()
        self._writing = True
        try:
            with self.retries.write(subjects):
                return await send()
        finally:
            self._writing = False
            if self.stopping:
                self.stop()  # It takes effect at the next wait, so the caller can still record the answer.

    async def insist_unchanged(self) -> None:
        self.submission.insist_claimed()
        changed = await in_thread(self.deposit.has_changed) if self.deposit else False
        if changed:
            raise Changed("it has changed since it was checked")

    def announce_dataset(self) -> None:
        """Keeps other deposits for the dataset waiting, and writes its DOI into the deposit."""
        if pid := self.entry.pid:
            self.submission.keys |= {pid.lower()}
            if self.destination == self.area.destinations[0]:
                with suppress(OSError):  # It is written again with the outcome, which reports what goes wrong.
                    update_properties(self.submission.records(), {"identifier.doi": pid.removeprefix("doi:")})

    def load_entry(self) -> None:
        """Reads the deposit's journal entry. Another area's is never loaded, so our verdict cannot end up in it."""
        self.entry = own_entry(self.submission.id, self.area, self.destination, self.journal)

    def save(self, record: BagRecord | None = None) -> None:
        self.journal.save(self.entry, record)

    def event(self, name: str, level: str = "info", **details: Any) -> None:
        self._state.logbook.event(self.submission.id, name, level, repository=self.destination.name, **details)

    def show(self) -> None:
        """Tells `status` what the deposit is doing."""
        note, done, total = now = self.note, min(self.bytes_done, self.bytes_total), self.bytes_total
        if now != self._shown or note != self.submission.note:
            self._shown, self.submission.note = now, note
            number = self.submission.number
            self._state.logbook.update(number, note=note, running=True, bytes_done=done, bytes_total=total)

    def note_title(self, metadata: DatasetMetadata) -> None:
        """Tells `status` the dataset's title, since an update need not state one."""
        if title := title_of(metadata):
            self._state.logbook.set_title(self.submission.number, title)

    def note_progress(self) -> None:
        self.journal.forget_crashes(self.submission.id)
        self.slot.after_crash = False

    def _record_no_write_pending(self) -> None:
        """Records that no request can be under way any more, which spares the next start a wait."""
        if self.entry.busy and not self.retries.may_take_effect():
            self.load_entry()  # What is in memory may be ahead of the journal, if the disk was full.
            self.entry.busy = False
            self.save()

    def _release(self) -> None:
        self._state.activity.clear(self)
        self.shared.slots.release(self.slot)

    def _request_starts(self, call: str) -> None:
        if self._task:
            self.last_call = call
            self._state.activity.note(self, self.submission.id, f"{call} ({self.note})" if self._writing else call)

    def _count_bytes(self, size: int) -> None:
        """Counts what a helper thread has read, and ends that thread if the deposit is being stopped."""
        self._raise_if_stopping()
        self.bytes_done += size

    def _raise_if_stopping(self) -> None:
        if self.stopping:
            raise Stopped
