"""Keeps the reports of the plain folders that are not being sent up to date."""

import time
from collections.abc import Collection
from contextlib import suppress

from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.retries import doubled
from dataverse_ingest.deposit.own_files import REPORT
from dataverse_ingest.folders.report import Preview, outdate_report, withhold, write_outage_report, write_preview
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.submission import Submission

_NOTICES_AT_A_TIME = 20


class Previews:
    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self.collected: dict[Submission, dict[str, Preview]] = {}  # By destination, until each has one.

    def record(self, submission: PlainSubmission, destination: Destination, preview: Preview) -> None:
        previews = self.collected.setdefault(submission, {})
        previews[destination.name], submission.awaited_scanner = preview, False
        if len(previews) == len(submission.area.destinations):
            del self.collected[submission]
            self._write(submission, {each.name: previews[each.name] for each in submission.area.destinations})
            submission.forget()
            # The next look decides what it waits for.
            self._queue.set_aside(submission, "settle", time.time(), submission.note)

    def withhold(self, submission: PlainSubmission, reasons: list[str]) -> None:
        """The folder gets a new report, and waits for a new submit."""
        details = {"area": submission.area.name, "path": printable(submission.path)}
        # The reasons are not logged, since they hold the values of fields, such as e-mail addresses.
        self._queue.logbook.event(submission.id, "folder.withheld", "warning", **details, changes=len(reasons))
        seconds = 0.0
        try:
            withhold(submission, reasons)
        except OSError:  # Its next turn then ends in the same way.
            seconds, submission.changes = doubled(1, submission.changes, 600), submission.changes + 1
        self._queue.set_aside(submission, "settle", time.time() + seconds, "waiting for a new report")

    def tell_of_outage(self, paused: Collection[str]) -> None:
        """A folder that has changed cannot be checked now, and must not keep the report of what it was before."""
        folders = (each for each in self._queue.ordered if isinstance(each, PlainSubmission))
        untold = [
            each
            for each in folders
            if not (each.told_of_outage or each.state.reported or each in self._queue.unready)
            and any(destination.repository in paused for destination in each.area.destinations)
        ]
        for each in untold[:_NOTICES_AT_A_TIME]:
            each.told_of_outage = True
            with suppress(OSError):
                write_outage_report(each, self._queue.journal)

    def tell_of_scanner(self, submission: Submission) -> None:
        if isinstance(submission, PlainSubmission) and not submission.awaited_scanner:
            with suppress(OSError):
                write_outage_report(submission, self._queue.journal, "the virus scanner")

    def renew(self, pids: Collection[str]) -> None:
        """These datasets have a new version, so a folder that waits to update one would now replace other files."""
        for each in self._queue.waiting.folders:
            if each.updates and any(pid.lower() in each.updates for pid in pids):
                with suppress(OSError):
                    outdate_report(each)
                self._queue.waiting.changed.add(each)

    def _write(self, submission: PlainSubmission, previews: dict[str, Preview]) -> None:
        logbook = self._queue.logbook
        try:
            problems = write_preview(submission, previews, self._queue.journal)
        except OSError as error:
            submission.recheck_later()
            if not submission.is_gone():
                advice = "close it, or let the service's group write to the folder"
                cause = f"cannot write {REPORT} ({error.strerror}); {advice}"
                logbook.event(submission.id, "folder.not_reported", "warning", cause=cause)
        else:
            details = {"area": submission.area.name, "path": printable(submission.path)}
            logbook.event(submission.id, "folder.checked", "info", **details, problems=problems[:20] or None)
