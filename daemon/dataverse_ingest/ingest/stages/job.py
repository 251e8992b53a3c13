"""One deposit's way into one repository.

After a restart, an outage or a lost answer it starts again at the top, and the journal and the server tell it how
far it had come. There is no other recovery code.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.errors import Failed, Problem
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.properties import update_properties
from dataverse_ingest.ingest.checks.ownership import insist_on_own_uuid, own_entry
from dataverse_ingest.ingest.checks.reading import fingerprint
from dataverse_ingest.ingest.journal.records import BagRecord, Status
from dataverse_ingest.ingest.stages.creation import settle_lost_create
from dataverse_ingest.ingest.stages.examination import Examination
from dataverse_ingest.ingest.stages.task import Stage, Task
from dataverse_ingest.ingest.stages.versions import VersionMaker
from dataverse_ingest.ingest.stages.writes import direct_upload
from dataverse_ingest.spool.submission import Submission


class Outcome(NamedTuple):
    status: Status
    problems: list[Problem]
    warnings: list[Problem]
    pid: str | None
    urn: str | None = None


class Job:
    def __init__(
        self, task: Task, submission: Submission, claim: Callable[[str], None], may_publish: Callable[[], bool]
    ) -> None:
        self.task, self.submission, self.may_publish = task, submission, may_publish
        self.examination = Examination(task, submission, claim)

    def outcome(self, status: Status, problems: list[Problem]) -> Outcome:
        deposit = self.examination.deposit
        warnings = list(dict.fromkeys(deposit.report.warnings)) if deposit else []
        return Outcome(status, problems, warnings, self.task.entry.pid or self.examination.target)

    def run(self) -> Stage[Outcome]:
        task, area = self.task, self.submission.area
        # Another area's record is never loaded, so that our verdict cannot end up in it.
        task.entry = entry = own_entry(task.entry.deposit, area, task.destination, task.journal)
        insist_on_own_uuid(entry.deposit, area, task.journal)
        if entry.status == "accepted":
            return self._again()
        records = yield from self._settle_intents()
        deposit, checked = yield from self.examination.pass_all(records)
        spec = checked.spec
        entry.status, entry.sword_token, entry.url = "submitted", spec.sword_token, task.repository.url
        entry.area = task.journal.areas.number(area)
        if not entry.pid:
            entry.collection = task.destination.collection
        task.event("deposit.checked", bags=len(spec.versions), files=sum(len(bag.payload) for bag in deposit.bags))
        for position in range(sum(bool(each.outcome) for each in records), len(spec.versions)):
            instructions = spec.versions[position]
            record = records[position] if position < len(records) else BagRecord(position, "", "")
            record.corrected |= record.digest not in ("", instructions.digest)
            record.bag, record.digest = instructions.bag, instructions.digest
            if instructions.done:
                self._maker(record).take_as_done(checked)
            else:
                if not checked.versions:
                    checked = yield from self.examination.pass_next(spec, deposit, records)
                yield from self._maker(record).make(checked)
                checked.versions.clear()  # The others were forecasts; each is planned anew on what the server has.
            records[position:] = [record]
        return self._accept(deposit, records)

    def _accept(self, deposit: Deposit, records: list[BagRecord]) -> Outcome:
        self.examination.insist_unchanged()
        for record in records:
            if record.outcome == "unchanged":
                deposit.report.warn(record.bag, "changes no file or metadata, so it makes no new version")
        entry, outcome = self.task.entry, self.outcome("accepted", [])
        entry.status, entry.busy, entry.accepted_at = "accepted", False, time.time()
        entry.fingerprint, entry.warnings = fingerprint(deposit), outcome.warnings
        # DANS's servers give a dataset a URN when they publish it.
        nbn = records[-1].after.metadata.fields.get("dansNbn") if records[-1].after else None
        entry.urn = str(nbn.values[0]) if nbn else None
        self.task.save()
        return outcome._replace(urn=entry.urn)

    def _again(self) -> Outcome:
        """The same deposit changes nothing, and gets its receipt again."""
        entry = self.task.entry
        # While another of its repositories is unfinished, this is a retry, and that leaves the finished ones alone.
        others = (self.task.journal.entry(entry.deposit, each.name) for each in self.submission.area.destinations)
        finished = all(each.status == "accepted" for each in others)
        self.examination.pass_as_accepted(finished=finished)
        if finished:
            self._insist_dataset_exists(entry.pid or "")
        return Outcome("accepted", [], entry.warnings, entry.pid, entry.urn)

    def _insist_dataset_exists(self, pid: str) -> None:
        try:
            self.task.dataverse.versions(pid)
        except NotFound:
            advice = "submit it under a new UUID to make a new dataset"
            if self.task.entry.url != self.task.repository.url:
                advice = "give each server a repository name of its own"
            gone = f"this deposit became {pid} at {self.task.entry.url}, which this server lacks"
            raise Failed(f"{gone}; {advice}") from None

    def _settle_intents(self) -> Stage[list[BagRecord]]:
        """Before the deposit is read: what was begun must be accounted for, whatever the verdict."""
        task, entry = self.task, self.task.entry
        if entry.open_uploads:
            direct_upload(task).abort(entry.open_uploads)
        if entry.status != "submitted" and entry.pid:
            self._forget_deleted_dataset()
        if entry.creating:
            yield from settle_lost_create(task, entry.creating)
        self._announce_dataset()
        records = task.journal.bags(entry)
        if records and records[-1].finishing and not records[-1].outcome:
            yield from self._maker(records[-1]).settle_lost_finish()
        return records

    def _forget_deleted_dataset(self) -> None:
        """The operator may have deleted the draft before putting the deposit back."""
        task, entry = self.task, self.task.entry
        try:
            task.dataverse.versions(task.dataset)  # By id: a PID is also unknown if its provider is misconfigured.
        except NotFound:
            task.journal.forget(entry)
            entry.dataset, entry.pid, entry.created = None, None, False
            task.save()

    def _announce_dataset(self) -> None:
        if pid := self.task.entry.pid:
            self.submission.keys |= {pid.lower()}
            if self.task.destination == self.submission.area.destinations[0]:
                with suppress(OSError):  # It is written again with the outcome, which reports what goes wrong.
                    update_properties(self.examination.folder, {"identifier.doi": pid.removeprefix("doi:")})

    def _maker(self, record: BagRecord) -> VersionMaker:
        return VersionMaker(
            self.task, record, self.examination.insist_unchanged, self._announce_dataset, self.may_publish
        )
