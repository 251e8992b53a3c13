"""One deposit's way into one repository.

After a restart, an outage or a lost answer it starts again at the top, and the journal and the server tell it how
far it had come. There is no other recovery code.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from dataverse_ingest.common.errors import Changed, Deferred, Failed, Problem, Rejected
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.deposit import Deposit, last_change, read_deposit
from dataverse_ingest.deposit.model import Order
from dataverse_ingest.deposit.properties import update_properties
from dataverse_ingest.ingest.checks import PUBLISHING, Checked, Checker, Planned, rights_faults
from dataverse_ingest.ingest.creation import create, settle_lost_create
from dataverse_ingest.ingest.draft import Draft
from dataverse_ingest.ingest.publication import Publication
from dataverse_ingest.ingest.reading import check_same_content, fingerprint, order_for
from dataverse_ingest.ingest.records import BagRecord, Status
from dataverse_ingest.ingest.task import Stage, Task, Wait
from dataverse_ingest.ingest.wanted import Wanted, wanted
from dataverse_ingest.spool.submission import Submission

_PUBLICATION_TRIES = 4
_FRESH_SITE_SECONDS = 5


class HalfCopied(Deferred):
    """It looks as if more is to come, and the grace period is not over."""


class Outcome(NamedTuple):
    status: Status
    problems: list[Problem]
    warnings: list[Problem]
    pid: str | None
    urn: str | None = None


class Job:
    def __init__(
        self, task: Task, submission: Submission, claim: Callable[[str], Wait | None], may_publish: Callable[[], bool]
    ) -> None:
        """`claim` reserves a dataset for this deposit, or says why it must wait."""
        self.task, self.submission, self.claim, self.may_publish = task, submission, claim, may_publish
        self.area, self.folder = submission.area, submission.folder()
        self.checker = Checker(self.area, task.destination, task.dataverse, task.journal, task.work)
        self.deposit: Deposit | None = None
        self.target: str | None = None

    def outcome(self, status: Status, problems: list[Problem]) -> Outcome:
        warnings = list(dict.fromkeys(self.deposit.report.warnings)) if self.deposit else []
        return Outcome(status, problems, warnings, self.task.work.pid or self.target)

    def run(self) -> Stage[Outcome]:
        task = self.task
        task.work = self.checker.work = work = task.journal.work(task.work.deposit, task.destination.name)
        if work.status == "accepted":
            return self._again()
        records = yield from self._settle_intents()
        try:
            deposit, checked = yield from self._examine(records)
        except (Rejected, Failed):
            # No verdict rests on what the server said of itself minutes ago: it may have been put right since.
            if not task.dataverse.site.forget(_FRESH_SITE_SECONDS):
                raise
            deposit, checked = yield from self._examine(records)
        order = checked.order
        work.status, work.sword_token, work.url = "submitted", order.sword_token, task.repository.url
        task.event("deposit.checked", bags=len(order.versions), files=sum(len(bag.payload) for bag in deposit.bags))
        for position in range(sum(bool(each.outcome) for each in records), len(order.versions)):
            instructions = order.versions[position]
            record = records[position] if position < len(records) else BagRecord(position, "", "")
            record.corrected |= record.digest not in ("", instructions.digest)
            record.bag, record.digest = instructions.bag, instructions.digest
            if instructions.done:
                self._take_dataset(checked.dataset, record)
                self._end(record, "earlier")
            else:
                if not checked.versions:
                    checked = yield from self._check(order, deposit, records, most=1)
                    checked.raise_verdict()
                yield from self._make_version(checked, checked.versions[0], record)
                checked.versions.clear()  # The others were forecasts; each is planned anew on what the server has.
            records[position:] = [record]
        self._insist_unchanged()
        for record in records:
            if record.outcome == "unchanged":
                deposit.report.warn(record.bag, "changes no file or metadata, so it makes no new version")
        outcome = self.outcome("accepted", [])
        work.status, work.busy, work.accepted_at = "accepted", False, time.time()
        work.fingerprint, work.warnings = fingerprint(deposit), outcome.warnings
        # DANS's servers give a dataset a URN when they publish it.
        nbn = records[-1].after.metadata.fields.get("dansNbn") if records[-1].after else None
        work.urn = str(nbn.values[0]) if nbn else None
        task.save()
        return outcome._replace(urn=work.urn)

    def _again(self) -> Outcome:
        """The same deposit changes nothing, and gets its receipt again."""
        work, deposit = self.task.work, self._read()
        self._await_rest_of_copy(deposit)
        check_same_content(deposit, work)
        self._reject_problems(deposit)
        if work.url != self.task.repository.url and not self.task.dataverse.find(work.pid or ""):
            elsewhere = f"the journal says that this deposit became {work.pid} at {work.url}"
            raise Failed(f"{elsewhere}, which this server lacks; give each server a repository name of its own")
        return Outcome("accepted", [], work.warnings, work.pid, work.urn)

    def _settle_intents(self) -> Stage[list[BagRecord]]:
        task, work = self.task, self.task.work
        if work.status != "submitted" and work.pid:
            try:
                task.dataverse.versions(work.pid)
            except NotFound:  # The operator deleted the draft, and put the deposit back.
                task.journal.forget(work)
                work.dataset, work.pid, work.created = None, None, False
                task.save()
        if work.creating:
            yield from settle_lost_create(task, work.creating)
        self._announce_dataset()
        records = task.journal.bags(work)
        if records and records[-1].finishing and not records[-1].outcome:
            task.publishing = True
            try:
                yield from self._await_finish(records[-1], answered=False)
            finally:
                task.publishing = False
        return records

    def _read(self, *algorithms: str) -> Deposit:
        self.deposit = None
        listing = self.folder.listing()
        if last_change(listing) > self.submission.last_change:
            raise Changed("it has changed since it was last looked at")
        self.deposit = read_deposit(self.folder, listing, lenient=self.area.bags == "lenient", algorithms=algorithms)
        return self.deposit

    def _examine(self, records: list[BagRecord]) -> Stage[tuple[Deposit, Checked]]:
        task = self.task
        deposit = self._read(task.dataverse.site.algorithm())
        self._await_rest_of_copy(deposit)
        if not deposit.bags:
            self._reject_problems(deposit)
        try:
            order = order_for(deposit, self.area, task.destination, task.dataverse, task.journal, task.work)
            target = order.updates or order.import_as
            while (pid := task.work.pid or (target.pid if target else None)) and (wait := self.claim(pid)):
                yield wait
            checked = yield from self._check(order, deposit, records)
        except Failed:
            self._reject_problems(deposit)
            raise
        self.target = checked.dataset.pid if checked.dataset else None
        self._await_rest_of_copy(deposit)
        self._reject_problems(deposit)
        checked.raise_verdict()
        return deposit, checked

    def _check(
        self, order: Order, deposit: Deposit, records: list[BagRecord], most: int | None = None
    ) -> Stage[Checked]:
        pid = self.task.work.pid or (order.updates.pid if order.updates else None)
        if pid and not deposit.report.problems and (not records or records[-1].outcome):
            # A draft that is being published just now is no one's draft.
            yield from self.task.unlocked(pid, apart_from="InReview")
        return self.checker.check(order, deposit.report, records, most)

    def _await_rest_of_copy(self, deposit: Deposit) -> None:
        report = deposit.report
        waived = self.task.work.pid and not report.problems  # A lenient area has let this pass before.
        if report.half_copied and not waived and time.time() < self.submission.quiet_since + self.area.grace:
            raise HalfCopied(str((report.problems or report.warnings)[0]))

    def _reject_problems(self, deposit: Deposit) -> None:
        if deposit.report.problems:
            self._insist_unchanged()
            deposit.report.raise_problems()

    def _insist_unchanged(self) -> None:
        if self.deposit and self.deposit.has_changed():
            raise Changed("it has changed since it was checked")

    def _make_version(self, checked: Checked, planned: Planned, record: BagRecord) -> Stage[None]:
        task, finish = self.task, planned.instructions.finish
        seen = bool(checked.dataset)
        observed = None if record.before else self._begin(checked, planned, record)
        if observed and seen and not observed.released and (yield from task.unlocked(task.dataset)):
            observed = None

        def want_anew() -> Wanted:
            anew = wanted(planned.before, planned.instructions, checked.rules, checked.report, record.unpacked)
            checked.report.raise_problems()
            return anew

        draft = Draft(task, record, planned, want_anew)
        for _ in range(_PUBLICATION_TRIES):
            record.after = after = yield from draft.converge(observed, seen=seen)
            record.bag_paths = {path: file.bag_path for path, file in draft.wanted.files.items() if file.bag_path}
            observed, verified_at = None, time.monotonic()
            if after.released:
                same = planned.before.released and after.id == planned.before.id
                return self._end(record, "unchanged" if same else "published")
            if finish.action == "draft":
                return self._end(record, "draft")
            while not self.may_publish():
                yield Wait(0.1, "waiting until fewer publications are pending")
            self._insist_unchanged()
            record.finishing = "major" if finish.action == "minor" and planned.must_be_major else finish.action
            record.release_date, task.work.busy, task.publishing = finish.date, True, True
            try:
                task.save(record)
                asking = Publication(task, record).ask(planned.instructions, verified_at, self._insist_unchanged)
                if (yield from asking) and (yield from self._await_finish(record, answered=True)):
                    return None
            finally:
                task.publishing = False
            task.event("publication.repeated", "warning", bag=record.bag)
        raise Failed(f"the dataset is still a draft after {_PUBLICATION_TRIES} tries to publish; see the server's log")

    def _begin(self, checked: Checked, planned: Planned, record: BagRecord) -> Version:
        self._insist_unchanged()
        record.before = planned.before
        if checked.dataset:
            self._take_dataset(checked.dataset, record)
            return planned.before
        task, collection = self.task, self.task.destination.collection
        draft = create(task, planned, record, checked.order.import_as)
        self._announce_dataset()
        refused_on = task.dataverse.publishing_refused_on
        publishes = any(each.instructions.finish.action in PUBLISHING for each in checked.versions)
        if publishes and refused_on.get(collection, 0) is not None:
            # Only a dataset shows this right, so it is asked once, before any file is sent.
            faults = rights_faults(task.dataverse, task.dataset, checked.versions)
            refused_on[collection] = task.dataset if faults else None
            if faults:
                raise Failed("\n".join(faults))
        return draft

    def _take_dataset(self, dataset: Version | None, record: BagRecord) -> None:
        assert dataset
        self.task.work.dataset, self.task.work.pid = dataset.dataset_id, dataset.pid
        self.task.save(record)
        self._announce_dataset()

    def _announce_dataset(self) -> None:
        if pid := self.task.work.pid:
            self.submission.keys |= {pid.lower()}
            if self.task.destination == self.area.destinations[0]:
                with suppress(OSError):  # It is written again with the outcome, which reports what goes wrong.
                    update_properties(self.folder, {"identifier.doi": pid.removeprefix("doi:")})

    def _await_finish(self, record: BagRecord, *, answered: bool) -> Stage[bool]:
        finished = yield from Publication(self.task, record).outcome(answered=answered)
        if finished:
            self._end(record, "published" if record.after and record.after.released else "review")
        return finished

    def _end(self, record: BagRecord, outcome: Literal["published", "draft", "review", "unchanged", "earlier"]) -> None:
        record.outcome, record.ended, record.before, record.tidied = outcome, time.time(), None, None
        record.unpacked = {}
        self.task.save(record)
        number = record.after.number if record.after else None
        self.task.event("version.done", bag=record.bag, state=outcome, version=number, pid=self.task.work.pid)
