"""Keeps a deposit's outcomes until it has one for each repository and the disk lets it leave the inbox."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.ingest.pipeline import RepositoryOutcome
from dataverse_ingest.ingest.slots import is_large
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.delivery import Delivery
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.access import obstacle
from dataverse_ingest.spool.receipt import aggregated_status
from dataverse_ingest.spool.submission import Submission

_RETRY_SECONDS = 2


class Deliveries:
    """Collects the outcomes of deposits, and moves each deposit to the outbox once it has them all."""

    def __init__(self, queue: Queue, servers: Mapping[str, Dataverse], note_alive: OnProgress) -> None:
        self._queue, self._servers, self._note_alive = queue, servers, note_alive
        self.listeners: list[Callable[[Submission, str], None]] = []  # Told each moved deposit, and its status.
        self.outcomes: dict[Submission, dict[str, RepositoryOutcome]] = {}  # By destination.
        self.stuck: dict[Submission, str] = {}  # With why. The first is tried next.
        self._unlisted: set[Submission] = set()  # Stuck ones that have not been listed since the last try.
        self._retry_at = 0.0

    def record(self, submission: Submission, destination: Destination, outcome: RepositoryOutcome) -> None:
        self._queue.holds.note_outcome(submission, destination, failed=outcome.status == "failed", pid=outcome.pid)
        outcomes = self.outcomes.setdefault(submission, {})
        outcomes[destination.name] = outcome
        submission.forget()
        if len(outcomes) == len(submission.area.destinations):
            self._deliver(submission)
        else:
            self._queue.note(submission, "waiting for another of its repositories")
            with suppress(Exception):  # It is written again at the end, which reports what goes wrong.
                Delivery(submission, outcomes, self._queue, self._servers).write_receipt()

    def forget(self, submission: Submission) -> None:
        self.outcomes.pop(submission, None)
        self.stuck.pop(submission, None)
        self._unlisted.discard(submission)

    async def retry(self) -> float:
        """Tries one of the stuck deposits, so that thousands cost no more. Returns the seconds until the next try."""
        while self._unlisted:
            await in_thread(self._unlisted.pop().look, self._note_alive)
        if not self.stuck or (seconds := self._retry_at - time.monotonic()) > 0:
            return seconds if self.stuck else float("inf")
        submission = next(iter(self.stuck))
        changed = await in_thread(submission.has_changed, self._note_alive)
        if submission not in self.stuck:
            return 0
        if changed:  # It may have been mended where it lies.
            self.forget(submission)
            self._queue.set_aside(submission, "settle", time.time(), "")
        else:
            self._deliver(submission)
        if submission in self.stuck:
            self._retry_at = time.monotonic() + _RETRY_SECONDS * (1 + submission.files // 5000)
        return 0

    def _deliver(self, submission: Submission) -> None:
        # To the back of the line, where it stays if the journal cannot be used.
        self.stuck[submission] = self.stuck.pop(submission, "")
        outcomes = self.outcomes[submission]
        status = aggregated_status(each.status for each in outcomes.values())
        try:
            Delivery(submission, outcomes, self._queue, self._servers).complete()
        except OSError as error:
            closed = isinstance(error, PermissionError) and obstacle(submission.area, submission.path)
            advice = "it then" if closed else "mend the disk or the permissions, and it"
            self._report(submission, status, closed or f"{error}", f"{advice} goes on by itself")
        except JournalUnavailable:
            raise
        except Exception as error:  # One deposit never stops the service.
            self._report(submission, status, f"{error!r}", "this is a fault of dataverse-ingest; please report it")
        else:
            self.forget(submission)
            for listener in self.listeners:
                try:
                    listener(submission, status)
                except Exception:  # The deposit has moved, and the other listeners must still hear of it.
                    log.exception("listener.crashed", deposit=submission.id)

    def _report(self, submission: Submission, status: str, cause: str, advice: str) -> None:
        note = printable(f"is {status}, but cannot be moved to the outbox ({cause}); {advice}")
        if note != self.stuck[submission] and not submission.is_gone():
            self._queue.logbook.event(submission.id, "deposit.stuck", "error", cause=note)
        self.stuck[submission] = submission.note = note
        self._queue.logbook.update(submission.number, folder=None, note=note, running=False)
        # What we have written into it is no change. Listing a large one here would hold up all the others.
        if is_large(0, submission.files):
            self._unlisted.add(submission)
        else:
            submission.look(self._note_alive)
