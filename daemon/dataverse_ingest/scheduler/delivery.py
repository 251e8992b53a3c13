"""Tells a deposit its outcome, and moves it to the outbox."""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import asdict

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.deposit.deposit import RECEIPT
from dataverse_ingest.deposit.label import read_label
from dataverse_ingest.deposit.own_files import remove_signed, signed_name, write_signed
from dataverse_ingest.deposit.properties import Properties, update_properties
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.ingest.pipeline import RepositoryOutcome
from dataverse_ingest.journal.backfill import result_of
from dataverse_ingest.journal.logbook import DepositResult
from dataverse_ingest.journal.records import JournalEntry
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.scheduler.receipt import provenance, repository_record
from dataverse_ingest.spool.outbox import FOLDERS, free_place, move
from dataverse_ingest.spool.receipt import RepositoryRecord, StoredReceipt, aggregated_status
from dataverse_ingest.spool.report import PLAN, outcome_lines
from dataverse_ingest.spool.submission import Submission

_MOST_PROBLEMS = 100  # In deposit.properties; the receipt has them all.
_SENTENCES = {
    "draft": "The dataset is saved as a draft",
    "review": "The dataset is submitted for review",
    "unchanged": "The dataset is published; the last bag changed nothing and made no new version",
}
_LEVELS = {"accepted": "info", "rejected": "warning", "failed": "error"}


class Delivery:
    """Writes one deposit's receipt and moves it. A method that raises OSError can be called again."""

    def __init__(
        self,
        submission: Submission,
        outcomes: Mapping[str, RepositoryOutcome],
        queue: Queue,
        servers: Mapping[str, Dataverse],
    ) -> None:
        self.submission, self.outcomes, self.queue = submission, outcomes, queue
        self.folder = Folder(submission.area.inbox, submission.path)
        try:
            self.properties = submission.properties()
        except OSError:
            self.properties = Properties()
        self.label = queue.logbook.label(submission.number) or read_label(self.folder, submission.path)
        records = [
            repository_record(submission, to, outcomes.get(to.name), self.label, queue.journal, servers[to.repository])
            for to in submission.area.destinations
        ]
        self.status = aggregated_status(each.deposit_status for each in records)
        whole: dict[str, Any] = {"status": self.status, "depositor": self.label.depositor, "source": self.label.source}
        whole |= asdict(records[0]) | ({"deposits": records} if records[1:] else {})
        self.receipt = StoredReceipt(**whole, provenance=provenance(self.properties))

    def write_receipt(self) -> None:
        self.submission.records().write(RECEIPT, msgspec.json.format(msgspec.json.encode(self.receipt)) + b"\n")

    def complete(self) -> None:
        submission, queue, area = self.submission, self.queue, self.submission.area
        pid, description = self.outcomes[area.destinations[0].name].pid, self._description()
        try:
            update_properties(submission.records(), self._properties(pid, description))
            self.write_receipt()
            self._write_report()
        except (PermissionError, IsADirectoryError):
            # What is wrong with the deposit may be just that. The log and `status` still tell.
            if self.status == "accepted":
                raise
        batch, name = os.path.split(submission.path)
        area.outbox.mkdir(exist_ok=True)
        place = free_place(area.outbox, f"{batch}/{FOLDERS[self.status]}", name)
        queue.holds.note_folder(submission, place.path)
        link, label = self.receipt.url, self.label._replace(title=self.receipt.title)
        queue.logbook.update(submission.number, folder=str(place.path), pid=pid, link=link, note=description)
        queue.logbook.set_label(submission.number, label)
        queue.logbook.set_results(map(self._result, self.receipt.records))
        move(self.folder, place)
        submission.delivered = place.path, pid
        queue.remove(submission)
        queue.logbook.update(submission.number, status=self.status, ended=time.time(), running=False)
        queue.logbook.event(
            submission.id,
            f"deposit.{self.status}",
            _LEVELS[self.status],
            area=area.name,
            pid=pid,
            **label._asdict(),
            folder=str(place.path),
            problems=self.receipt.lines("problem")[:20] or None,
            warnings=self.receipt.lines("warning")[:20] or None,
            provenance=provenance(self.properties) or None,
        )

    def _result(self, record: RepositoryRecord) -> DepositResult:
        """What the logbook keeps of a receipt's record."""
        (arrival,) = self.queue.logbook.arrivals("number = ?", self.submission.number)
        entry = JournalEntry(record.submission, record.destination, record.deposit_status, pid=record.pid)
        result = result_of(self.queue.journal, arrival, entry)
        return result._replace(link=record.url, title=record.title, ended=time.time())

    def _write_report(self) -> None:
        plain = isinstance(self.submission, PlainSubmission)
        if isinstance(self.submission, PlainSubmission):
            self.submission.note_outcome(self.status)
        with suppress(FileExistsError):
            remove_signed(self.folder, signed_name(self.folder, PLAN))
            write_signed(self.folder, outcome_lines(self.folder.path.name, self.receipt, plain=plain))

    def _properties(self, pid: str | None, description: str) -> dict[str, str]:
        copies = [record.repository_copy for record in self.receipt.records]
        label = "PUBLISHED" if all(copy and copy.copy_status == "complete" for copy in copies) else self.status.upper()
        values = {"state.label": label, "state.description": description}
        # A folder that only named a dataset must not pass for its maker, when it is mended or copied.
        if pid and (self.receipt.pid or not isinstance(self.submission, PlainSubmission)):
            values["identifier.doi"] = pid.removeprefix("doi:")
        if self.status == "accepted" and (urn := self.outcomes[self.submission.area.destinations[0].name].urn):
            values["identifier.urn"] = urn
        return values

    def _description(self) -> str:
        if self.status == "accepted":
            return _SENTENCES.get(self.receipt.versions[-1].state, "The dataset is published")
        problems = self.receipt.lines("problem")
        more = [f"... and {len(rest):,} more in {RECEIPT}"] if (rest := problems[_MOST_PROBLEMS:]) else []
        return "\n".join(problems[:_MOST_PROBLEMS] + more)
