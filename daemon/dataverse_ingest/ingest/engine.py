"""One thread takes all deposits through. One that must wait is set aside, and the next goes on."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial

from dataverse_ingest.common.errors import Changed, SettingsError, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Destination, Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.ingest.activity import Activity
from dataverse_ingest.ingest.database import Database, JournalUnavailable
from dataverse_ingest.ingest.delivery import Delivery
from dataverse_ingest.ingest.job import HalfCopied, Job, Outcome
from dataverse_ingest.ingest.journal import Journal
from dataverse_ingest.ingest.logbook import Logbook
from dataverse_ingest.ingest.pause import Pause
from dataverse_ingest.ingest.queue import Claims, Queue
from dataverse_ingest.ingest.run import Run
from dataverse_ingest.ingest.task import Task, Wait
from dataverse_ingest.logs import log
from dataverse_ingest.spool.locks import FolderLock
from dataverse_ingest.spool.outbox import check_folders
from dataverse_ingest.spool.submission import Submission

_DISK_RETRY_SECONDS = 5
_PROGRESS_SECONDS = 1


class Engine:
    """Call `scan` now and then, and `turn` in a loop. It never sleeps; `wake` tells the caller to stop sleeping."""

    def __init__(self, settings: Settings, wake: Callable[[], None] = lambda: None) -> None:
        self.stopping = False  # May be set by a signal handler. Work then ends with Stopped, at a safe point.
        self.alive_until = time.monotonic()  # Silence up to this moment is no sign that it hangs.
        self.may_start: Callable[[Submission], bool] = lambda submission: submission.area.mode == "watch"
        self.listeners: list[Callable[[Submission, str], None]] = []  # Told each deposit's outcome.
        self.delivered: Counter[str] = Counter()
        self.runs: list[Run] = []
        self._outcomes: dict[Submission, dict[str, Outcome]] = {}
        self._current: Run | None = None
        self._thread = threading.get_ident()
        self._stuck: dict[Submission, str] = {}
        self._progress_at = self._journal_retry_at = 0.0
        with ExitStack() as stack:
            self._open(settings, wake, stack)
            self._resources = stack.pop_all()

    def close(self) -> None:
        for run in self.runs:
            with suppress(JournalUnavailable):
                run.abandon()
        self.logbook.reset()
        self._resources.close()

    def scan(self) -> None:
        self._guarded(self.queue.scan)

    def turn(self) -> float:
        """Does one piece of work. Returns the seconds until there is more: 0 if there may be some now."""
        self.pulse(0)
        if (seconds := self._journal_retry_at - time.monotonic()) > 0:
            return seconds
        return self._guarded(self._turn) or 0

    def has_work_soon(self) -> bool:
        """False if all that is left waits for `grace`, a long outage, a person or a request."""
        if self._journal_retry_at:
            return False
        reachable = {name for name, pause in self.pauses.items() if not pause.long}
        return (
            any(waits_for == "settle" and self.may_start(each) for each, waits_for in self.queue.unready.items())
            or any(not run.wait.long and run.task.repository.name in reachable for run in self.runs)
            or self._next_to_start(reachable) is not None
        )

    @property
    def hindered(self) -> bool:
        """Whether an inbox or the journal cannot be used just now."""
        return bool(self._journal_retry_at or self.queue.unavailable)

    def pulse(self, size: int) -> None:
        """Called during long work, also by threads that move bytes."""
        if self.stopping:
            raise Stopped
        now = time.monotonic()
        self.alive_until = max(now, self.alive_until)
        if size and (run := self._current):
            run.bytes_done += size
            if now > self._progress_at and threading.get_ident() == self._thread:
                self._progress_at = now + _PROGRESS_SECONDS
                self._show(run)

    def _open(self, settings: Settings, wake: Callable[[], None], stack: ExitStack) -> None:
        areas = list(settings.areas.values())
        for area in areas:
            check_folders(area)
        used = {destination.repository for area in areas for destination in area.destinations}
        self.servers = {name: stack.enter_context(closing(Dataverse(settings.repositories[name]))) for name in used}
        state_lock = FolderLock(settings.state_dir, "state folder")
        stack.callback(state_lock.release)
        try:
            settings.state_dir.mkdir(mode=0o750, parents=True, exist_ok=True)
            state_lock.hold()
            self._activity = Activity(settings.state_dir)
        except OSError as error:
            raise SettingsError(f"cannot use state_dir {settings.state_dir}: {error.strerror}") from None
        stack.callback(self._activity.close)
        database = stack.enter_context(closing(Database(settings.state_dir)))
        self.journal, self.logbook = Journal(database), Logbook(database)
        self.queue = Queue(areas, self.journal, self.logbook, self.pulse)
        self.queue.on_gone = self._drop
        for lock in self.queue.locks.values():
            stack.callback(lock.release)
            lock.hold()
        if crash := self._activity.left_behind():
            self.journal.record_crash(*crash)
            self._activity.note()
        self.logbook.reset()
        self.pauses = {name: Pause(server, self.logbook, wake) for name, server in self.servers.items()}
        for server in self.servers.values():
            server.connection.on_start = self._request_starts

    def _guarded(self, work: Callable[[], float | None]) -> float | None:
        try:
            return work()
        except JournalUnavailable as error:
            if not self._journal_retry_at:
                log.error("journal.unavailable", cause=str(error))
            self._journal_retry_at = time.monotonic() + _DISK_RETRY_SECONDS
            return _DISK_RETRY_SECONDS

    def _turn(self) -> float:
        if self._journal_retry_at:
            self.journal.test_write()
            self._journal_retry_at = 0
            log.info("journal.available")
        self.queue.look()
        ticks = [pause.tick() for pause in self.pauses.values()]
        reachable = {name for name, pause in self.pauses.items() if not pause.closed}
        run = min((r for r in self.runs if r.task.repository.name in reachable), key=lambda r: r.due, default=None)
        until_due = run.due - time.monotonic() if run else float("inf")
        if until_due > 0 and (starting := self._next_to_start(reachable)):
            run, until_due = self._start(*starting), 0
        if run and until_due <= 0:
            self._advance(run)
            return 0
        for submission in [each for each in self._outcomes if each not in self.queue.unready]:
            if len(self._outcomes[submission]) == len(submission.area.destinations):
                self._deliver(submission)
                return 0
        return max(0, min(until_due, self.queue.next_look(), *ticks))

    def _next_to_start(self, reachable: set[str]) -> tuple[Submission, Destination] | None:
        free = {name for name in reachable if self._may_publish(name)}
        running = {(run.submission, run.task.destination.name) for run in self.runs}

        def pending(submission: Submission) -> list[Destination]:
            ended = self._outcomes.get(submission, ())
            return [
                each
                for each in submission.area.destinations
                if each.repository in free and each.name not in ended and (submission, each.name) not in running
            ]

        return next(self.queue.startable(self._claims(), pending, self.may_start), None) if free else None

    def _claims(self) -> Claims:
        return {
            (run.task.repository.name, key): (run.submission, "is under way")
            for run in self.runs
            for key in run.submission.all_keys()
        }

    def _claim(self, submission: Submission, destination: Destination, pid: str) -> Wait | None:
        """For a dataset that shows only once the deposit is read in full."""
        keys = frozenset([pid.lower()])
        if not keys <= submission.keys and (
            why := self.queue.in_the_way(submission, destination, keys, self._claims())
        ):
            return Wait(0.5, why, long="failed" in why)
        submission.keys |= keys
        return None

    def _may_publish(self, repository: str) -> bool:
        pending = sum(run.task.publishing for run in self.runs if run.task.repository.name == repository)
        return pending < self.servers[repository].repository.max_publications

    def _start(self, submission: Submission, destination: Destination) -> Run:
        submission.folder().pulse = self.pulse
        task = Task(submission.id, destination, self.servers[destination.repository], self.journal, self.logbook)
        claim, may_publish = (
            partial(self._claim, submission, destination),
            partial(self._may_publish, destination.repository),
        )
        run = Run(Job(task, submission, claim, may_publish), self.pauses[destination.repository])
        task.event("deposit.started", area=submission.area.name, path=printable(submission.path))
        self.runs.append(run)
        self._show(run)
        return run

    def _advance(self, run: Run) -> None:
        submission, self._current = run.submission, run
        self._activity.note(submission.id, "reading the deposit")
        try:
            outcome = run.advance()
        except HalfCopied as sign:
            self._drop(submission)
            note = f"looks half copied ({sign}); it is judged once it has been quiet for {submission.area.grace:g} s"
            self.logbook.event(submission.id, "deposit.incomplete", cause=note)
            self.queue.set_aside(submission, "grace", submission.quiet_since + submission.area.grace, note)
        except Changed as change:
            self._drop(submission)
            self.logbook.event(submission.id, "deposit.changed", cause=printable(str(change)))
            self.queue.set_aside(submission, "settle", time.time() + 0.2, "waiting until it no longer changes")
        else:
            if outcome:
                self.runs.remove(run)
                self._outcomes.setdefault(submission, {})[run.task.destination.name] = outcome
                self._deliver(submission)
            elif run.wait.reason != submission.note:
                self._show(run)
        finally:
            self._current, self.alive_until = None, time.monotonic()
            self._activity.note()

    def _deliver(self, submission: Submission) -> None:
        outcomes = self._outcomes[submission]
        delivery = Delivery(submission, outcomes, self.queue, self.servers)
        if delivery.status == "in-progress":
            if any(self.pauses[each.repository].since for each in submission.area.destinations):
                submission.forget()
                self.queue.note(submission, "waiting for a repository that is paused")
            with suppress(OSError):
                delivery.write_receipt()
            return
        try:
            delivery.complete()
        except OSError as error:
            advice = "mend the disk or the permissions, and it goes on by itself"
            note = printable(f"is {delivery.status}, but cannot be moved to the outbox ({error}); {advice}")
            if note != self._stuck.get(submission):
                self.logbook.event(submission.id, "deposit.stuck", "error", cause=note)
            self._stuck[submission] = submission.note = note
            self.logbook.update(submission.number, folder=None, note=note, running=False)
            # Any other verdict is reached anew, since the deposit may be mended where it lies.
            self._outcomes[submission] = {name: each for name, each in outcomes.items() if each.status == "accepted"}
            self.queue.set_aside(submission, "outbox", time.time() + _DISK_RETRY_SECONDS, note)
            return
        self._drop(submission)
        self.delivered[delivery.status] += 1
        for listener in self.listeners:
            listener(submission, delivery.status)

    def _drop(self, submission: Submission) -> None:
        """Forgets what is in memory of it. The journal has what counts."""
        self._outcomes.pop(submission, None)
        self._stuck.pop(submission, None)
        for run in [run for run in self.runs if run.submission is submission]:
            self.runs.remove(run)
            with suppress(JournalUnavailable):
                run.abandon()

    def _request_starts(self, call: str, seconds: float) -> None:
        self.pulse(0)
        self.alive_until = time.monotonic() + seconds
        if self._current:
            self._current.last_call = call
            self._activity.note(self._current.submission.id, call)

    def _show(self, run: Run) -> None:
        run.submission.note, done = run.wait.reason, min(run.bytes_done, run.bytes_total)
        self.logbook.update(
            run.submission.number, note=run.wait.reason, running=True, bytes_done=done, bytes_total=run.bytes_total
        )
