"""One thread takes all deposits through. One that must wait is set aside, and the next goes on."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from dataverse_ingest.common.errors import Changed, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Destination, Settings
from dataverse_ingest.ingest.dispatch import Dispatch
from dataverse_ingest.ingest.journal.database import JournalUnavailable
from dataverse_ingest.ingest.pause import Pause
from dataverse_ingest.ingest.run import Run
from dataverse_ingest.ingest.stages.examination import HalfCopied
from dataverse_ingest.ingest.stages.job import Job
from dataverse_ingest.ingest.stages.task import Task
from dataverse_ingest.ingest.turns import OutOfTurn, Turn, Turns, claim
from dataverse_ingest.ingest.workplace import Workplace
from dataverse_ingest.logs import log
from dataverse_ingest.spool.submission import Submission

_JOURNAL_RETRY_SECONDS = 3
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
        self._current: Run | None = None
        self._thread = threading.get_ident()
        self._allowance = 0.0  # How long the answer to the request that is under way may take.
        self._progress_at = self._journal_retry_at = 0.0
        self._place = place = Workplace(settings, self.on_progress)
        self.servers, self.journal, self.logbook, self.queue = place.servers, place.journal, place.logbook, place.queue
        self.pauses = {name: Pause(server, self.logbook, wake) for name, server in self.servers.items()}
        self._dispatch = Dispatch(self.queue, self.servers, self._delivered)
        self.queue.on_gone = self._drop
        for server in self.servers.values():
            server.connection.on_start = self._request_starts

    def close(self) -> None:
        for run in list(self.runs):
            self._abandon(run)
        self._place.close()

    def scan(self) -> None:
        self._guarded(self.queue.scan)

    def turn(self) -> float:
        """Does one piece of work. Returns the seconds until there is more: 0 if there may be some now."""
        self.on_progress(0)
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

    def begun(self) -> set[Submission]:
        """The deposits that are at work in a repository, or have an outcome in one."""
        return {run.submission for run in self.runs} | self._dispatch.outcomes.keys()

    @property
    def hindered(self) -> bool:
        """Whether an inbox or the journal cannot be used just now."""
        return bool(self._journal_retry_at or self.queue.unavailable)

    @property
    def stuck(self) -> Mapping[Submission, str]:
        """The deposits that have their outcome but cannot be moved to the outbox, and why."""
        return self._dispatch.stuck

    def on_progress(self, size: int) -> None:
        """Called during long work, also by threads that move bytes."""
        if self.stopping:
            raise Stopped
        now = time.monotonic()
        self.alive_until = max(now + self._allowance, self.alive_until)
        if size and (run := self._current):
            run.bytes_done += size
            if now > self._progress_at and threading.get_ident() == self._thread:
                self._progress_at = now + _PROGRESS_SECONDS
                run.show()

    def _guarded(self, work: Callable[[], float | None]) -> float | None:
        try:
            return work()
        except JournalUnavailable as error:
            if not self._journal_retry_at:
                log.error("journal.unavailable", cause=str(error))
            self._journal_retry_at = time.monotonic() + _JOURNAL_RETRY_SECONDS
            return _JOURNAL_RETRY_SECONDS

    def _turn(self) -> float:
        if self._journal_retry_at:
            self.journal.test_write()
            self._journal_retry_at = 0
            log.info("journal.available")
        self.queue.look()
        waits = [self._dispatch.retry(), *(pause.tick() for pause in self.pauses.values())]
        reachable = {name for name, pause in self.pauses.items() if not pause.closed}
        run = min((r for r in self.runs if r.task.repository.name in reachable), key=lambda r: r.due, default=None)
        until_due = run.due - time.monotonic() if run else float("inf")
        if until_due > 0 and (turn := self._next_to_start(reachable)):
            run, until_due = self._start(*turn), 0
        if run and until_due <= 0:
            self._advance(run)
            return 0
        return max(0, min(until_due, self.queue.next_look(), *waits))

    def _next_to_start(self, reachable: set[str]) -> Turn | None:
        free = {name for name in reachable if self._may_publish(name)}
        running = {(run.submission, run.task.destination) for run in self.runs}

        def pending(submission: Submission) -> list[Destination]:
            ended = self._dispatch.outcomes.get(submission, ())
            return [
                each
                for each in submission.area.destinations
                if each.repository in free and each.name not in ended and (submission, each) not in running
            ]

        return Turns(self.queue, running, self.may_start).first(pending) if free else None

    def _may_publish(self, repository: str) -> bool:
        pending = sum(run.publishing for run in self.runs if run.task.repository.name == repository)
        return pending < self.servers[repository].repository.max_publications

    def _start(self, submission: Submission, destination: Destination) -> Run:
        submission.folder().on_progress = self.on_progress
        task = Task(submission.id, destination, self.servers[destination.repository], self.journal, self.logbook)
        claim_dataset = partial(claim, self.queue, (submission, destination), set(submission.keys))
        job = Job(task, submission, claim_dataset, partial(self._may_publish, destination.repository))
        run = Run(job, self.pauses[destination.repository])
        task.event("deposit.started", area=submission.area.name, path=printable(submission.path))
        self.runs.append(run)
        run.show()
        return run

    def _advance(self, run: Run) -> None:
        submission, self._current = run.submission, run
        self._place.activity.note(submission.id, "reading the deposit")
        try:
            outcome = run.advance()
        except OutOfTurn:
            self._abandon(run)
        except HalfCopied as sign:
            self._await_copy(submission, sign)
        except Changed as change:
            self._start_over(submission, change)
        else:
            if outcome:
                self._abandon(run)
                self._dispatch.record(submission, run.task.destination, outcome)
            elif run.wait.reason != submission.note:
                run.show()
        finally:
            self._current, self._allowance, self.alive_until = None, 0, time.monotonic()
            self._place.activity.note()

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
        if submission.is_gone():
            self.queue.scan()
        else:
            self.logbook.event(submission.id, "deposit.changed", cause=printable(str(change)))

    def _delivered(self, submission: Submission, status: str) -> None:
        self.delivered[status] += 1
        for listener in self.listeners:
            listener(submission, status)

    def _drop(self, submission: Submission) -> None:
        """Forgets what is in memory of it. The journal has what counts."""
        self._dispatch.forget(submission)
        for run in [run for run in self.runs if run.submission is submission]:
            self._abandon(run)

    def _abandon(self, run: Run) -> None:
        self.runs.remove(run)
        with suppress(JournalUnavailable):
            run.abandon()

    def _request_starts(self, call: str, seconds: float) -> None:
        self.on_progress(0)
        self._allowance, self.alive_until = seconds, time.monotonic() + seconds
        if run := self._current:
            run.last_call = call
            self._place.activity.note(run.submission.id, f"{call} ({run.wait.reason})" if run.task.writing else call)
