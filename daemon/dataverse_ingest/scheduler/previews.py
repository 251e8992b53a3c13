"""Writes the report into a plain folder that has been checked, but is not to be sent yet."""

import os
import time
from collections.abc import Collection, Mapping
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import printable
from dataverse_ingest.deposit.folder_record import read_record, write_record
from dataverse_ingest.deposit.plain import REPORT
from dataverse_ingest.ingest.pipeline import Outcome
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.plain_submission import PlainSubmission
from dataverse_ingest.spool.report import Preview, outage_lines, preview_lines, write_report

_NOTICE_SECONDS = 0.05  # For the notices of an outage, at a time.


def report_preview(queue: Queue, submission: PlainSubmission, outcomes: Mapping[str, Outcome]) -> None:
    folder, area = Folder(submission.area.inbox, submission.path), submission.area
    previews = {each.name: _preview(outcomes[each.name]) for each in area.destinations}
    problems = list(dict.fromkeys(str(each) for outcome in outcomes.values() for each in outcome.problems))
    lasting = not any(each.faults for each in previews.values())
    try:
        name = os.path.basename(submission.path)
        write_report(folder, preview_lines(name, previews, area.grace if submission.is_submitted else None))
        record = read_record(folder)
        lasting &= record.id == submission.id
        write_record(folder, replace(record, reported=submission.seen.stamp if lasting else "", problems=len(problems)))
        details = {"area": area.name, "path": printable(submission.path), "problems": problems[:20] or None}
        queue.logbook.event(submission.id, "folder.checked", "info", **details)
    except OSError as error:
        lasting = False
        if not submission.is_gone():
            cause = (
                f"cannot write {REPORT} ({error.strerror}); close it, or let the service's group write to the folder"
            )
            queue.logbook.event(submission.id, "folder.not_reported", "warning", cause=cause)
    if not lasting:
        submission.recheck_later()
    submission.forget()
    queue.set_aside(submission, "settle", time.time(), submission.note)  # The look decides what it waits for.


def tell_of_outage(queue: Queue, paused: Collection[str]) -> None:
    """A folder that has changed cannot be checked just now, and must not keep the report of what it was before."""
    deadline = time.monotonic() + _NOTICE_SECONDS
    for each in queue.ordered:
        if not isinstance(each, PlainSubmission) or each.told_of_outage or each.seen.reported or each in queue.unready:
            continue
        if any(destination.repository in paused for destination in each.area.destinations):
            each.told_of_outage, folder = True, Folder(each.area.inbox, each.path)
            with suppress(OSError):
                _outdate(folder)
                write_report(folder, outage_lines(folder.path.name, submitted=each.is_submitted))
            if time.monotonic() > deadline:
                return


def renew_previews(queue: Queue, pids: Collection[str]) -> None:
    """These datasets have a new version, so a folder that waits to update one would now replace other files."""
    for each in queue.waiting.folders:
        if each.updates and any(pid.lower() in each.updates for pid in pids):
            with suppress(OSError):
                _outdate(Folder(each.area.inbox, each.path))
            queue.waiting.changed.add(each)


def _outdate(folder: Folder) -> None:
    if (record := read_record(folder)).reported:
        write_record(folder, replace(record, reported=""))


def _preview(outcome: Outcome) -> Preview:
    problems, faults = ([], outcome.problems) if outcome.status == "failed" else (outcome.problems, [])
    return Preview(list(outcome.preview), problems, faults, outcome.warnings)
