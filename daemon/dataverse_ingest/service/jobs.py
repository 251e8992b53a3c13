"""The jobs of the control API. Each lets the scheduler take the deposits of one batch."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from dataverse_ingest.assessment.dry_run import check
from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.scheduler import Scheduler
from dataverse_ingest.spool.outbox import FOLDERS
from dataverse_ingest.spool.submission import Submission

_MOST_ENDED = 1000
_CONVERTED = "converted"


class BadRequest(IngestError):
    """A request to the control API that cannot be carried out as it is."""


@dataclass(eq=False)
class IngestJob:
    """One request to ingest or convert a batch, or a single deposit."""

    area: Area
    path: str  # From the inbox.
    single: bool
    only_convert: bool
    continue_batch: bool
    status: Literal["PENDING", "RUNNING", "DONE", "FAILED"] = "PENDING"
    message: str = "Import job pending"
    cancelled: bool = False
    left: set[str] = field(default_factory=set)  # The paths of the deposits that it has yet to take to an outcome.
    outcomes: Counter[str] = field(default_factory=Counter)

    @property
    def ended(self) -> bool:
        return self.status in ("DONE", "FAILED")

    def as_json(self) -> dict[str, Any]:
        return {"path": self.path, "singleObject": self.single, "status": self.status, "message": self.message}

    def covers(self, submission: Submission) -> bool:
        in_batch = not self.path or submission.path.startswith(f"{self.path}/")
        inside = submission.path == self.path if self.single else in_batch
        return inside and submission.area.inbox == self.area.inbox

    def has(self, submission: Submission) -> bool:
        return submission.path in self.left and submission.area.inbox == self.area.inbox

    def tally(self) -> str:
        counts = [*sorted(self.outcomes.items()), ("left", len(self.left))]
        return ", ".join(f"{count:,} {word}" for word, count in counts if count)

    def end(self, status: Literal["DONE", "FAILED"], message: str) -> None:
        self.left, self.message, self.status = set(), printable(message), status
        tell = log.info if status == "DONE" else log.warning
        tell("job.ended", area=self.area.name, path=self.path, status=status, message=self.message)


class Jobs:
    """The jobs since the service started. They decide which deposits of a manual area may start."""

    def __init__(self, settings: Settings, scan_soon: Callable[[], None]) -> None:
        self.settings, self._scan_soon = settings, scan_soon
        self._all: list[IngestJob] = []
        self._running: list[IngestJob] = []
        self._conversions: set[asyncio.Task[None]] = set()

    # For requests

    def submit(self, path: str, *, single: bool, only_convert: bool, continue_batch: bool) -> IngestJob:
        area, relative = self._locate(path)
        if not os.path.isdir(area.inbox / relative):
            raise BadRequest(f"there is no folder {quoted(path)}")
        job = IngestJob(area, relative, single, only_convert, continue_batch)
        same = [each for each in self._all if (each.area.inbox, each.path) == (area.inbox, relative)]
        if not all(each.ended for each in same):
            raise BadRequest(f"a job for {quoted(path)} is still pending or running; wait for it, or cancel it")
        forgotten = {*same, *[each for each in self._all if each.ended][:-_MOST_ENDED]}
        self._all = [*(each for each in self._all if each not in forgotten), job]
        log.info("job.submitted", area=area.name, path=relative)
        self._scan_soon()
        return job

    def find(self, path: str | None) -> list[IngestJob]:
        """The path is from an inbox, or absolute."""
        if path is None:
            return self._all
        area, relative = self._locate(path) if path.startswith("/") else (None, path.rstrip("/"))
        jobs = [job for job in self._all if not area or job.area.inbox == area.inbox]
        # The Java service knows a single deposit's job by its batch.
        in_batch = [job for job in jobs if job.single and os.path.dirname(job.path) == relative]
        found = [job for job in jobs if job.path == relative] or in_batch
        if not found:
            raise BadRequest(f"there is no job for {quoted(path)}; GET /ingest lists them")
        return found

    def cancel(self, path: str | None) -> list[IngestJob]:
        jobs = [job for job in self.find(path) if path is not None or not job.ended]
        for job in jobs:
            job.cancelled = True
        self._scan_soon()
        return jobs

    def _locate(self, path: str) -> tuple[Area, str]:
        if not path.startswith("/") or "\0" in path:
            raise BadRequest(f"the path {quoted(path)} must be absolute")
        real = Path(os.path.realpath(path))
        for area in self.settings.areas.values():
            if real.is_relative_to(inbox := area.inbox.resolve()):
                return area, "/".join(real.relative_to(inbox).parts)
        raise BadRequest(f"the path {quoted(path)} must be in an inbox")

    # For the main loop

    def may_start(self, scheduler: Scheduler, submission: Submission) -> bool:
        if submission.area.mode == "watch" or not submission.is_submitted:  # A report needs no request.
            return True
        if jobs := [job for job in self._running if job.has(submission)]:
            return not all(job.cancelled for job in jobs) or submission in scheduler.begun()
        # Jobs end with the process, but what one began is finished.
        entries = scheduler.journal.entries(submission.id) if submission in scheduler.queue.begun else []
        return any(entry.status == "submitted" for entry in entries)

    async def scan(self, scheduler: Scheduler) -> None:
        """Scans the inboxes, and gives each pending job the deposits that are found for it."""
        pending = [job for job in self._all if job.status == "PENDING"]
        await scheduler.scan()
        if scheduler.hindered and not scheduler.inboxes.unavailable:
            return  # The journal cannot be written, so the scan may have missed deposits.
        for job in self._running:
            if job.area.name not in scheduler.inboxes.unavailable:
                job.left &= {each.path for each in scheduler.queue if job.has(each)}
        for job in pending:
            self._begin(job, scheduler)

    def delivered(self, submission: Submission, status: str) -> None:
        for job in [each for each in self._running if each.has(submission)]:
            job.left.remove(submission.path)
            job.outcomes[status] += 1

    def review(self, scheduler: Scheduler) -> None:
        """Ends the jobs that have nothing left to wait for."""
        for job in self._running:
            if unsubmitted := {each.path for each in scheduler.queue.waiting.folders if job.has(each)}:
                job.left -= unsubmitted
                job.outcomes["waiting for submit"] += len(unsubmitted)
            if not job.left:
                job.end("DONE", f"Import job completed: {job.tally() or 'no deposits'}")
            elif job.cancelled and not any(map(job.has, scheduler.begun())):
                job.end("DONE", f"Import job cancelled: {job.tally()}")
            elif _at_a_standstill(scheduler, job):
                notes = (f"{each.id} is {each.note}" for each in scheduler.queue.ordered if job.has(each))
                job.end("FAILED", f"Import job cannot go on ({job.tally()}): {next(notes, 'its area is gone')}")
            else:
                job.message = f"Import job running: {job.tally()}"
        self._running = [job for job in self._running if not job.ended]

    def _begin(self, job: IngestJob, scheduler: Scheduler) -> None:
        scheduler.queue.waiting.changed.update(filter(job.covers, scheduler.queue.waiting.folders))  # For a fresh look.
        paths = [each.path for each in scheduler.queue if job.covers(each)]
        if job.cancelled:
            job.end("DONE", "Import job cancelled")
        elif cause := _obstacle(job, paths, scheduler):
            job.end("FAILED", cause)
        else:
            job.left, job.message, job.status = set(paths), "Import job running", "RUNNING"
            if job.only_convert:
                self._conversions.add(task := asyncio.create_task(_convert(job, paths, self.settings)))
                task.add_done_callback(self._conversions.remove)
            else:
                self._running.append(job)


def _obstacle(job: IngestJob, paths: list[str], scheduler: Scheduler) -> str | None:
    area = job.area
    if area.name in scheduler.inboxes.unavailable:
        return f"The inbox {area.inbox} cannot be read"
    if job.single:
        return None if paths else f"{quoted(job.path)} is no deposit; for a batch, leave singleObject out"
    if not paths and any(each.path == job.path and each.area.inbox == area.inbox for each in scheduler.queue.ordered):
        return f"{quoted(job.path)} is a deposit, not a batch; set singleObject"
    batches = () if job.continue_batch or job.only_convert else {job.path, *map(os.path.dirname, paths)}
    for folder in (area.outbox / batch / outcome for batch in sorted(batches) for outcome in FOLDERS.values()):
        if os.path.isdir(folder) and any(folder.glob("[!.]*")):
            return f"Directory not empty: {folder}; set continueBatch to go on with this batch"
    return None


def _at_a_standstill(scheduler: Scheduler, job: IngestJob) -> bool:
    """Whether all that the job has left waits for a deposit that failed, or that no job covers."""
    unready = any(cause in ("settle", "grace") or job.has(each) for each, cause in scheduler.queue.unready.items())
    return not (scheduler.begun() or unready or scheduler.paused or scheduler.hindered or scheduler.has_work_soon())


async def _convert(job: IngestJob, paths: list[str], settings: Settings) -> None:
    """Converts a job's DANS bags into the outbox, beside the scheduler and on connections of its own."""
    area, first_problem = job.area, ""
    try:
        for path in paths:
            if job.cancelled:
                break
            batch, name = os.path.split(path)
            target = area.outbox / batch / _CONVERTED / name
            verdict = (await in_thread(check, area.inbox / path, settings, area.name, target))[0]
            job.left.remove(path)
            job.outcomes[_CONVERTED if verdict.status == "ok" else "not converted"] += 1
            if problems := [str(each) for each in (*verdict.problems, *verdict.faults)]:
                log.warning("job.not_converted", deposit=name, problems=problems[:20])
                first_problem = first_problem or f"; {name}: {problems[0]}"
    except Exception as error:  # Whatever it is, the job must end.
        job.end("FAILED", f"Conversion stopped ({job.tally()}): {error}")
    else:
        word = "cancelled" if job.cancelled else "completed"
        job.end("DONE", f"Conversion {word}: {job.tally() or 'no deposits'}{first_problem}")
