"""Starts a task for each deposit whose turn has come, and hands its outcome on. All run in one asyncio loop."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AsyncExitStack, asynccontextmanager, closing
from functools import partial
from math import inf
from time import thread_time

from dataverse_ingest.common.errors import Changed, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Destination, Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.retries import Pause
from dataverse_ingest.ingest.checking import HalfCopied
from dataverse_ingest.ingest.identifying import Identified
from dataverse_ingest.ingest.pipeline import Outcome, outcome_of
from dataverse_ingest.ingest.slots import Slot, Slots, is_slow_to_check
from dataverse_ingest.ingest.state import Creates, Ingest, RepositoryState
from dataverse_ingest.journal.backfill import backfill
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.state_folder import StateFolder
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.deliveries import Deliveries
from dataverse_ingest.scheduler.order import OutOfTurn, Turn, next_turn, reserve
from dataverse_ingest.scheduler.previews import tell_of_outage
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.access import NoAccess
from dataverse_ingest.spool.claim import Claimant
from dataverse_ingest.spool.outbox import check_folders
from dataverse_ingest.spool.plain_submission import PlainSubmission
from dataverse_ingest.spool.submission import Submission

_JOURNAL_RETRY_SECONDS = 3
_PROGRESS_SECONDS = 1
_SLOW_QUEUE_SECONDS = 0.005
_LONGEST_START_DELAY = 1


@asynccontextmanager
async def open_scheduler(settings: Settings, wake: Callable[[], None]) -> AsyncIterator["Scheduler"]:
    """Takes the locks, and opens the journal and the connections.

    Raises SettingsError, or a Deferred if another instance has a folder or the disk is full.
    """
    areas = list(settings.areas.values())
    for area in areas:
        check_folders(area)
    async with AsyncExitStack() as stack:
        servers = {}
        for name in {destination.repository for area in areas for destination in area.destinations}:
            servers[name] = Dataverse(settings.repositories[name])
            stack.push_async_callback(servers[name].close)
        state = stack.enter_context(closing(StateFolder(settings.state_dir)))
        state.journal.areas.register(areas)
        backfill(state.logbook, settings.areas)
        claimant = Claimant.of(state.journal.areas.journal_id(), settings.state_dir)
        queue = stack.enter_context(closing(Queue(settings, state.journal, state.logbook, claimant, wake)))
        queue.claim_inboxes()
        scheduler = Scheduler(servers, state, queue, wake)
        stack.push_async_callback(scheduler.stop)
        yield scheduler


class Scheduler:
    """Runs the deposits of all areas.

    Call `scan` now and then, and `schedule` whenever `wake` has been called or the time that it returned has passed.
    """

    def __init__(self, servers: dict[str, Dataverse], state: StateFolder, queue: Queue, wake: Callable[[], None]):
        self.state, self.journal, self.logbook = state, state.journal, state.logbook
        self.queue, self._wake = queue, wake
        self.may_start: Callable[[Submission], bool] = lambda submission: submission.area.mode == "watch"
        self._draining = False
        self._unchanged: Collection[str] = ()
        self.running: dict[Ingest, asyncio.Task[None]] = {}
        self.deliveries = Deliveries(queue, servers)
        self._creates: dict[str, Creates] = defaultdict(Creates)  # By URL.
        self.repositories = {name: self._open_repository(dataverse) for name, dataverse in servers.items()}
        self._dropped: dict[Ingest, Callable[[], None]] = {}  # Being stopped, with what to do once they are.
        self._journal_retry_at = self._next_start_at = 0.0
        self._fault: Exception | None = None
        queue.on_gone = self._drop

    async def scan(self) -> None:
        try:
            await self.queue.scan()
        except JournalUnavailable as error:
            self._journal_failed(error)

    async def schedule(self) -> float:
        """Starts the deposits that can start. Returns the seconds after which it must be called again."""
        if self._fault:
            raise self._fault
        if (seconds := self._journal_retry_at - time.monotonic()) > 0:
            return seconds
        try:
            if self._journal_retry_at:
                self._journal_is_back()
            await self.queue.look()
            if self.paused:
                tell_of_outage(self.queue, self.paused)
            until_delivery = await self.deliveries.retry()
            until_start = await self._start_ready()
        except JournalUnavailable as error:
            self._journal_failed(error)
            return _JOURNAL_RETRY_SECONDS
        for shared in self.repositories.values():
            shared.slots.hand_out_low_priority()
        sending = [each for each in self.running if each.slot in each.shared.slots.held and not each.stopping]
        for ingest in sending:
            ingest.show()
        return max(0, min(until_delivery, until_start, self.queue.next_look(), _PROGRESS_SECONDS if sending else inf))

    def drain(self, draining: bool, unchanged: Collection[str] = ()) -> None:
        """Stops or resumes handing out slots. A reload waits in this way until no request is under way.

        While large work keeps it waiting anyway, the small deposits of the `unchanged` areas go on.
        """
        self._draining, self._unchanged = draining, unchanged
        self._hand_out_slots()

    async def stop(self) -> None:
        """Ends the running deposits at their next safe point. The journal tells the next scheduler how to go on."""
        self._draining, self._unchanged = True, ()
        for ingest in self.running:
            ingest.stop()
        await asyncio.gather(*self.running.values(), return_exceptions=True)
        for each in self.repositories.values():
            each.pause.close()

    def has_work_soon(self) -> bool:
        """Whether `run --once` should go on: not if all that is left waits for `grace`, a long outage or a person."""
        if self.busy or self._journal_retry_at:
            return self.busy
        return (
            any(waits_for == "settle" and self.may_start(each) for each, waits_for in self.queue.unready.items())
            or any(not (ingest.slot.waits_indefinitely or ingest.shared.pause.long) for ingest in self.running)
            or self._next_turn(lambda shared, _: not shared.pause.long) is not None
        )

    def begun(self) -> set[Submission]:
        """The deposits that are under way in a repository, or have an outcome in one."""
        return {ingest.submission for ingest in self.running} | self.deliveries.outcomes.keys()

    @property
    def busy(self) -> bool:
        """Whether a deposit holds a slot."""
        return any(each.slots.held for each in self.repositories.values())

    @property
    def paused(self) -> list[str]:
        return [name for name, each in self.repositories.items() if each.pause.cause]

    @property
    def hindered(self) -> bool:
        """Whether an inbox or the journal cannot be used just now."""
        return bool(self._journal_retry_at or self.queue.unavailable)

    def _admits(self, slot: Slot) -> bool:
        if self._journal_retry_at or not self._draining:
            return not self._journal_retry_at
        waits_anyway = any(held.large for each in self.repositories.values() for held in each.slots.held)
        return waits_anyway and not slot.large and (not slot.area or slot.area in self._unchanged)

    def _open_repository(self, dataverse: Dataverse) -> RepositoryState:
        def note_pause() -> None:
            self.logbook.set_pause(repository.name, pause.cause)
            slots.hand_out()

        repository = dataverse.repository
        pause = Pause(dataverse, note_pause)
        slots = Slots(repository, lambda slot: not pause.holding and self._admits(slot), self._wake)
        dataverse.connection.listeners.append(slots.note_answer)
        return RepositoryState(dataverse, pause, slots, self._creates[repository.url])

    async def _start_ready(self) -> float:
        """Fills the free slots. Returns the seconds after which it must be called again."""
        if (seconds := self._next_start_at - time.monotonic()) > 0:
            return seconds
        if any(each.slots.fits(Slot()) for each in self.repositories.values()):
            await self.queue.peek_at_settling()
            began = thread_time()
            while turn := self._next_turn(lambda shared, slot: shared.slots.fits(slot)):
                self._start(*turn)
                began = thread_time()
            # Going through thousands that must all wait would otherwise delay every request of the running deposits.
            if (spent := thread_time() - began) > _SLOW_QUEUE_SECONDS:
                self._next_start_at = time.monotonic() + min(10 * spent, _LONGEST_START_DELAY)
        return inf

    def _next_turn(self, has_room: Callable[[RepositoryState, Slot], bool]) -> Turn | None:
        free = {name for name, each in self.repositories.items() if each.slots.may_publish() and has_room(each, Slot())}
        running, urls = [(ingest.submission, ingest.destination) for ingest in self.running], self.queue.urls
        free_urls = {self.repositories[name].dataverse.repository.url for name in free}
        under_way = {(submission, urls[destination.name]) for submission, destination in running}

        def pending(submission: Submission) -> list[Destination]:
            ended = self.deliveries.outcomes.get(submission, ())
            left = (each for each in submission.area.destinations if each.name not in ended)
            return [d for d in left if urls[d.name] in free_urls and (submission, urls[d.name]) not in under_way]

        def fits(submission: Submission, destination: Destination) -> bool:
            name = destination.repository
            return name in free and has_room(self.repositories[name], self._slot_for(submission))

        return next_turn(self.queue, running, pending, self.may_start, fits) if free else None

    def _slot_for(self, submission: Submission) -> Slot:
        after_crash = submission.id in self.journal.crashed
        return Slot(is_slow_to_check(submission), submission.area.name, after_crash)

    def _start(self, submission: Submission, destination: Destination) -> None:
        shared = self.repositories[destination.repository]
        ingest = Ingest(submission, destination, shared, self.state, self._slot_for(submission))
        url = ingest.repository.url
        unidentified = [each for each in self.running if each.repository.url == url and not each.identified]
        ingest.others = partial(self.queue.others, submission)
        if not submission.is_only_checked:
            ingest.event("deposit.started", area=submission.area.name, path=printable(submission.path))
        ingest.show()
        shared.slots.held.add(ingest.slot)
        self.running[ingest] = asyncio.create_task(self._run(ingest, unidentified))

    async def _run(self, ingest: Ingest, unidentified: list[Ingest]) -> None:
        result: Outcome | BaseException
        try:
            with ingest.running():
                keys = set(ingest.submission.keys)
                result = await outcome_of(ingest, partial(reserve, self.queue, ingest, keys, unidentified))
        except (Exception, asyncio.CancelledError) as error:
            result = error
        del self.running[ingest]
        self._next_start_at = 0
        try:
            if then := self._dropped.pop(ingest, None):
                then()
            else:
                self._handle_result(ingest.submission, ingest.destination, result)
        except JournalUnavailable as error:
            self._journal_failed(error)
        except Exception as error:  # A fault of the scheduler itself, which must not pass unseen.
            self._fault = error
        self._wake()

    def _handle_result(self, submission: Submission, destination: Destination, result: Outcome | BaseException) -> None:
        if isinstance(result, Outcome):
            return self.deliveries.record(submission, destination, result)
        self.queue.note_begun(submission)
        if isinstance(result, Identified):
            self._drop(submission)
            self.queue.identify(submission, result.deposit)
        elif isinstance(result, HalfCopied):
            self._await_copy(submission, result)
        elif isinstance(result, NoAccess):
            self._drop(submission)
            self.queue.await_access(submission, str(result))
        elif isinstance(result, Changed):
            self._start_over(submission, result)
        elif not isinstance(result, OutOfTurn | Stopped | asyncio.CancelledError):
            raise result
        return None

    def _await_copy(self, submission: Submission, sign: HalfCopied) -> None:
        self._drop(submission)
        note = f"looks half copied ({sign}); it is judged once it has been quiet for {submission.area.grace:g} s"
        self.logbook.event(submission.id, "deposit.incomplete", cause=note)
        self.queue.set_aside(submission, "grace", submission.quiet_since + submission.area.grace, note)

    def _start_over(self, submission: Submission, change: Changed) -> None:
        self._drop(submission)
        # Longer each time, since with a short `settle` one that is still being written would be read without end.
        seconds, submission.changes = min(0.2 * 2 ** min(submission.changes, 10), 30), submission.changes + 1
        self.queue.set_aside(submission, "settle", time.time() + seconds, "waiting until it no longer changes")
        # A folder may also have become a bag, or part of a larger folder.
        self.queue.scan_wanted |= submission.is_gone() or isinstance(submission, PlainSubmission)
        if not (submission.is_gone() or submission.is_only_checked):
            self.logbook.event(submission.id, "deposit.changed", cause=printable(str(change)))

    def _drop(self, submission: Submission, then: Callable[[], None] = lambda: None) -> None:
        """Stops its tasks and forgets its outcomes; the journal has what counts."""
        self.deliveries.forget(submission)
        running = [ingest for ingest in self.running if ingest.submission is submission]
        for ingest in running:
            self._dropped[ingest] = then if ingest is running[0] else lambda: None
            ingest.stop()
        if not running:
            then()

    def _journal_failed(self, error: JournalUnavailable) -> None:
        if not self._journal_retry_at:
            log.error("journal.unavailable", cause=str(error))
        self._journal_retry_at = time.monotonic() + _JOURNAL_RETRY_SECONDS

    def _journal_is_back(self) -> None:
        self.journal.test_write()
        self._journal_retry_at = 0
        log.info("journal.available")
        self._hand_out_slots()

    def _hand_out_slots(self) -> None:
        self._wake()
        for each in self.repositories.values():
            each.slots.hand_out()
