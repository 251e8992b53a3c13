"""Starts a task for each deposit whose turn has come, and hands its outcome on. All run in one asyncio loop."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AsyncExitStack, asynccontextmanager, closing
from functools import partial
from math import inf
from time import thread_time

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.common.errors import Changed, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Destination, Settings
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.curation.viruses import ScannerDown
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.retries import Pause, doubled
from dataverse_ingest.folders.report import Preview
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.folders.waiting import Waiting
from dataverse_ingest.ingest.pipeline import RepositoryOutcome
from dataverse_ingest.ingest.runner import Runner
from dataverse_ingest.ingest.slots import Slot, Slots, is_slow_to_check
from dataverse_ingest.ingest.state import Creates, Ingest, RepositoryState
from dataverse_ingest.journal.backfill import backfill
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.state_folder import StateFolder
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.approvals import Approvals
from dataverse_ingest.scheduler.deliveries import Deliveries
from dataverse_ingest.scheduler.folder_turn import FolderTurn
from dataverse_ingest.scheduler.inboxes import Inboxes
from dataverse_ingest.scheduler.order import Start, next_turn
from dataverse_ingest.scheduler.previews import Previews
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.scheduler.readiness import Readiness
from dataverse_ingest.scheduler.turn import HalfCopied, Held, Identified, NoAccess, Turn, TurnResult, Withheld
from dataverse_ingest.spool.claim import Claimant
from dataverse_ingest.spool.outbox import check_folders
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
        urls = {each.name: settings.repositories[each.repository].url for a in areas for each in a.destinations}
        queue = Queue(state, urls, Waiting(wake))
        claimant = Claimant.of(state.journal.areas.journal_id(), settings.state_dir)
        inboxes = stack.enter_context(closing(Inboxes(areas, queue, claimant)))
        inboxes.claim()
        inspections = stack.enter_context(closing(InspectionCache(settings.state_dir)))
        scheduler = Scheduler(servers, state, queue, inboxes, inspections, wake)
        scheduler.mails = bool(settings.mail)
        stack.push_async_callback(scheduler.stop)
        yield scheduler


class Scheduler:
    """Runs the deposits of all areas.

    Call `scan` now and then, and `schedule` whenever `wake` has been called or the time that it returned has passed.
    """

    def __init__(
        self,
        servers: dict[str, Dataverse],
        state: StateFolder,
        queue: Queue,
        inboxes: Inboxes,
        inspections: InspectionCache,
        wake: Callable[[], None],
    ) -> None:
        self.state, self.queue, self.inboxes, self._wake = state, queue, inboxes, wake
        self.readiness, self.previews = Readiness(queue, wake), Previews(queue)
        self.deliveries = Deliveries(queue, servers, self.readiness.note_alive)
        self.approvals = Approvals(state.path, queue)
        self.deliveries.listeners.append(self.approvals.delivered)
        self.may_start: Callable[[Submission], bool] = lambda submission: submission.area.mode == "watch"
        self.mails = False
        self.running: dict[Turn, asyncio.Task[None]] = {}
        creates = defaultdict[str, Creates](Creates)  # By URL.
        self.repositories = {
            name: self._open_repository(each, creates[each.repository.url]) for name, each in servers.items()
        }
        self._inspections = inspections
        self._draining = False
        self._unchanged: Collection[str] = ()
        self._dropped: dict[Turn, Callable[[], None]] = {}  # Being stopped, with what to do once they are.
        self._journal_retry_at = self._next_start_at = 0.0
        self._fault: Exception | None = None

    @property
    def journal(self) -> Journal:
        return self.state.journal

    async def scan(self) -> None:
        try:
            await self.inboxes.scan(self._on_gone)
            self.approvals.review(all_in_sight=not self.inboxes.unavailable)
            await self.readiness.look()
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
            await self.readiness.look()
            if self.paused:
                self.previews.tell_of_outage(self.paused)
            until_delivery = await self.deliveries.retry()
            until_start = await self._start_ready()
        except JournalUnavailable as error:
            self._journal_failed(error)
            return _JOURNAL_RETRY_SECONDS
        runners = (turn.ingest.runner for turn in self.running)
        at_work = [each for each in runners if each.slot in each.slots.held and not each.stopping]
        for runner in at_work:
            runner.show()
        until_look = self.readiness.next_look()
        return max(0, min(until_delivery, until_start, until_look, _PROGRESS_SECONDS if at_work else inf))

    def drain(self, draining: bool, unchanged: Collection[str] = ()) -> None:
        """Stops or resumes handing out slots. A reload waits in this way until no request is under way.

        While large work keeps it waiting anyway, the small deposits of the `unchanged` areas go on.
        """
        self._draining, self._unchanged = draining, unchanged
        self._hand_out_slots()

    async def stop(self) -> None:
        """Ends the running deposits at their next safe point. The journal tells the next scheduler how to go on."""
        self._draining, self._unchanged = True, ()
        for turn in self.running:
            turn.ingest.runner.stop()
        await asyncio.gather(*self.running.values(), return_exceptions=True)
        self.readiness.close()
        for each in self.repositories.values():
            each.pause.close()

    def has_work_soon(self) -> bool:
        """Whether `run --once` should go on: not if all that is left waits for `grace`, a long outage or a person."""
        if self.busy or self._journal_retry_at:
            return self.busy
        ingests = (turn.ingest for turn in self.running)
        return (
            any(waits_for == "settle" and self.may_start(each) for each, waits_for in self.queue.unready.items())
            or any(not (ingest.runner.slot.waits_indefinitely or ingest.shared.pause.long) for ingest in ingests)
            or self._next_turn(lambda shared, _: not shared.pause.long) is not None
        )

    def begun(self) -> set[Submission]:
        """The deposits that are under way in a repository, or have an outcome in one."""
        running = (turn.submission for turn in self.running)
        return {*running, *self.deliveries.outcomes, *self.previews.collected, *self.approvals.held}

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
        return bool(self._journal_retry_at or self.inboxes.unavailable)

    def _admits(self, slot: Slot) -> bool:
        if self._journal_retry_at or not self._draining:
            return not self._journal_retry_at
        waits_anyway = any(held.large for each in self.repositories.values() for held in each.slots.held)
        return waits_anyway and not slot.large and (not slot.area or slot.area in self._unchanged)

    def _open_repository(self, dataverse: Dataverse, creates: Creates) -> RepositoryState:
        def note_pause() -> None:
            self.state.logbook.set_pause(repository.name, pause.cause)
            slots.hand_out()

        repository = dataverse.repository
        pause = Pause(dataverse, note_pause)
        slots = Slots(repository, lambda slot: not pause.holding and self._admits(slot), self._wake)
        dataverse.connection.listeners.append(slots.note_answer)
        return RepositoryState(dataverse, pause, slots, creates)

    async def _start_ready(self) -> float:
        """Fills the free slots. Returns the seconds after which it must be called again."""
        if (seconds := self._next_start_at - time.monotonic()) > 0:
            return seconds
        if any(each.slots.fits(Slot()) for each in self.repositories.values()):
            await self.readiness.peek_at_settling()
            began = thread_time()
            while start := self._next_turn(lambda shared, slot: shared.slots.fits(slot)):
                self._start(*start)
                began = thread_time()
            # Going through thousands that must all wait would otherwise delay every request of the running deposits.
            if (spent := thread_time() - began) > _SLOW_QUEUE_SECONDS:
                self._next_start_at = time.monotonic() + min(10 * spent, _LONGEST_START_DELAY)
        return inf

    def _next_turn(self, has_room: Callable[[RepositoryState, Slot], bool]) -> Start | None:
        free = {name for name, each in self.repositories.items() if each.slots.may_publish() and has_room(each, Slot())}
        running, urls = [(turn.submission, turn.ingest.context.destination) for turn in self.running], self.queue.urls
        free_urls = {self.repositories[name].dataverse.repository.url for name in free}
        under_way = {(submission, urls[destination.name]) for submission, destination in running}

        def pending(submission: Submission) -> list[Destination]:
            left = self._pending(submission)
            return [d for d in left if urls[d.name] in free_urls and (submission, urls[d.name]) not in under_way]

        def fits(submission: Submission, destination: Destination) -> bool:
            name = destination.repository
            return name in free and has_room(self.repositories[name], self._slot_for(submission))

        return next_turn(self.queue, running, pending, self.may_start, fits) if free else None

    def _pending(self, submission: Submission) -> list[Destination]:
        """The destinations in which its turn has yet to end."""
        results = self.deliveries.outcomes, self.previews.collected, self.approvals.held
        ended = {name for each in results for name in each.get(submission, ())}
        return [each for each in submission.area.destinations if each.name not in ended]

    def _slot_for(self, submission: Submission) -> Slot:
        after_crash = submission.id in self.journal.crashed
        return Slot(is_slow_to_check(submission), submission.area.name, after_crash)

    def _start(self, submission: Submission, destination: Destination) -> None:
        shared, area = self.repositories[destination.repository], submission.area
        identities = Identities(area, self.journal, partial(self.queue.has_id, besides=submission))
        runner = Runner(submission, destination.name, shared.slots, self._slot_for(submission), self.state)
        context = Context(
            area, destination, shared.dataverse, self.journal, identities, self._inspections, runner.wait_for
        )
        url = shared.dataverse.repository.url
        here = (turn for turn in self.running if turn.ingest.dataverse.repository.url == url)
        unread = [turn for turn in here if not turn.knows_dataset]
        kind = FolderTurn if isinstance(submission, PlainSubmission) else Turn
        turn = kind(
            Ingest(submission, context, shared, runner), self.queue, unread, self.approvals.gate, mails=self.mails
        )
        if submission.sending:
            runner.event("deposit.started", area=area.name, path=printable(submission.path))
        runner.show()
        shared.slots.held.add(runner.slot)
        self.running[turn] = asyncio.create_task(self._run(turn))

    async def _run(self, turn: Turn) -> None:
        result: TurnResult | BaseException
        try:
            result = await turn.take()
        except (Exception, asyncio.CancelledError) as error:
            result = error
        del self.running[turn]
        self._next_start_at = 0
        try:
            if then := self._dropped.pop(turn, None):
                then()
            else:
                self._handle(turn.submission, turn.ingest.context.destination, result)
        except JournalUnavailable as error:
            self._journal_failed(error)
        except Exception as error:  # A fault of the scheduler itself, which must not pass unseen.
            self._fault = error
        self._wake()

    def _handle(self, submission: Submission, destination: Destination, result: TurnResult | BaseException) -> None:
        if not isinstance(result, RepositoryOutcome | Preview):
            self.queue.note_begun(submission)
        if isinstance(result, Identified | HalfCopied | NoAccess | ScannerDown | Withheld | Changed):
            self._drop(submission)  # It starts over in all its repositories.
        match result:
            case RepositoryOutcome():
                self.deliveries.record(submission, destination, result)
                self.previews.renew([result.pid] if result.pid and result.status == "accepted" else [])
            case Preview() if isinstance(submission, PlainSubmission):
                self.previews.record(submission, destination, result)
                self.approvals.withdraw(submission)  # It may have lost its submit.
            case Withheld(reasons) if isinstance(submission, PlainSubmission):
                self.previews.withhold(submission, reasons)
            case Held(note):
                self.approvals.held.setdefault(submission, {})[destination.name] = note
            case Identified(deposit):
                self.queue.identify(submission, deposit)
            case HalfCopied(sign):
                grace = submission.area.grace
                note = f"looks half copied ({sign}); it is judged once it has been quiet for {grace:g} s"
                self.state.logbook.event(submission.id, "deposit.incomplete", cause=note)
                self.queue.set_aside(submission, "grace", submission.quiet_since + grace, note)
            case NoAccess(cause):
                self.queue.await_access(submission, cause)
            case ScannerDown():
                self.previews.tell_of_scanner(submission)
                self.queue.await_scanner(submission, str(result))
            case Changed():
                self._start_over(submission, result)
            case Exception() if not isinstance(result, Stopped):
                raise result
        if (notes := self.approvals.held.get(submission)) and not self._pending(submission):
            self._drop(submission)
            self.queue.set_aside(submission, "approval", inf, next(iter(notes.values())))

    def _start_over(self, submission: Submission, change: Changed) -> None:
        # Longer each time, since with a short `settle` one that is still being written would be read without end.
        seconds, submission.changes = doubled(0.2, submission.changes, 30), submission.changes + 1
        self.queue.set_aside(submission, "settle", time.time() + seconds, "waiting until it no longer changes")
        # A folder may also have become a bag, or part of a larger folder.
        self.inboxes.scan_wanted |= submission.is_gone() or isinstance(submission, PlainSubmission)
        if submission.sending and not submission.is_gone():
            self.state.logbook.event(submission.id, "deposit.changed", cause=printable(str(change)))

    def _on_gone(self, submission: Submission, withdrawn: bool) -> None:
        def report() -> None:
            entries = self.journal.entries(submission.id)
            begun = [entry.pid for entry in entries if entry.pid and entry.status != "accepted"] or None
            self.state.logbook.event(submission.id, "deposit.withdrawn", "warning" if begun else "info", begun=begun)

        self._drop(submission, report if withdrawn else lambda: None)
        if withdrawn:
            self.state.logbook.withdraw(submission.number)

    def _drop(self, submission: Submission, then: Callable[[], None] = lambda: None) -> None:
        """Stops its turns and forgets their results; the journal has what counts."""
        self.deliveries.forget(submission)
        self.previews.collected.pop(submission, None)
        self.approvals.held.pop(submission, None)
        running = [turn for turn in self.running if turn.submission is submission]
        for turn in running:
            self._dropped[turn] = then if turn is running[0] else lambda: None
            turn.ingest.runner.stop()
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
