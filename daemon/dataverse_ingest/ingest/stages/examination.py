"""Reads a deposit, checks it against one repository, and sees to it that it stays what was checked."""

import time
from collections.abc import Callable

from dataverse_ingest.common.errors import Changed, Deferred, Failed, Rejected
from dataverse_ingest.deposit.deposit import Deposit, last_change, read_deposit
from dataverse_ingest.deposit.model import DepositSpec
from dataverse_ingest.ingest.checks.checker import Checker
from dataverse_ingest.ingest.checks.ownership import may_update
from dataverse_ingest.ingest.checks.planning import Checked
from dataverse_ingest.ingest.checks.reading import check_same_content, check_same_state, spec_for
from dataverse_ingest.ingest.journal.records import BagRecord
from dataverse_ingest.ingest.stages.task import Stage, Task
from dataverse_ingest.spool.submission import Submission

_FRESH_SITE_SECONDS = 5


class HalfCopied(Deferred):
    """It looks as if more is to come, and the grace period is not over."""


class Examination:
    def __init__(self, task: Task, submission: Submission, claim: Callable[[str], None]) -> None:
        """`claim` reserves a dataset for this deposit, and raises if another may come first."""
        self.task, self.submission, self.claim = task, submission, claim
        self.area, self.folder = submission.area, submission.folder()
        self.deposit: Deposit | None = None  # As last read.
        self.target: str | None = None  # The dataset that it updates, once that is known to exist.

    def pass_all(self, records: list[BagRecord]) -> Stage[tuple[Deposit, Checked]]:
        """Raises unless every bag that is still to do can go ahead."""
        try:
            return (yield from self._examine(records))
        except (Rejected, Failed):
            # No verdict rests on what the server said of itself minutes ago: it may have been put right since.
            if not self.task.dataverse.site.forget(_FRESH_SITE_SECONDS):
                raise
            return (yield from self._examine(records))

    def pass_next(self, spec: DepositSpec, deposit: Deposit, records: list[BagRecord]) -> Stage[Checked]:
        """Plans the next bag on what the server has now."""
        checked = yield from self._check(spec, deposit, records, most=1)
        checked.raise_verdict()
        return checked

    def pass_as_accepted(self, *, finished: bool) -> None:
        """Raises unless it is the deposit that was accepted under its UUID. `finished`: in all repositories."""
        deposit = self._read()
        self._await_rest_of_copy(deposit)
        check_same_content(deposit, self.task.entry)
        if finished:
            check_same_state(deposit, self.area, self.task.entry, self.task.dataverse, self.task.journal)
        self._reject_problems(deposit)

    def insist_unchanged(self) -> None:
        self.submission.insist_claimed()
        if self.deposit and self.deposit.has_changed():
            raise Changed("it has changed since it was checked")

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
            spec = spec_for(deposit, self.area, task.destination, task.dataverse, task.journal, task.entry)
            target = spec.updates or spec.import_as
            if target and not task.entry.pid and not self._is_refused(spec):
                self.claim(target.pid)
            checked = yield from self._check(spec, deposit, records)
        except Failed:
            self._reject_problems(deposit)
            raise
        self.target = checked.dataset.pid if checked.dataset else None
        self._await_rest_of_copy(deposit)
        self._reject_problems(deposit)
        checked.raise_verdict()
        return deposit, checked

    def _check(
        self, spec: DepositSpec, deposit: Deposit, records: list[BagRecord], most: int | None = None
    ) -> Stage[Checked]:
        task = self.task
        pid = task.entry.pid or (spec.updates.pid if spec.updates else None)
        between_bags = not records or records[-1].outcome
        if pid and between_bags and not deposit.report.problems and not self._is_refused(spec):
            # A draft that is being published just now is no one's draft.
            yield from task.unlocked(pid, apart_from="InReview")
        checker = Checker(self.area, task.destination, task.dataverse, task.journal, task.entry)
        return checker.check(spec, deposit.report, records, most)

    def _is_refused(self, spec: DepositSpec) -> bool:
        """Whether it is sure to be rejected for its dataset. It then neither waits nor keeps others waiting."""
        if self.task.entry.pid:
            return False
        if spec.updates:
            return may_update(self.area, spec.updates.pid, self.task.journal) is False
        return self.area.trust == "depositor"

    def _await_rest_of_copy(self, deposit: Deposit) -> None:
        report = deposit.report
        waived = self.task.entry.pid and not report.problems  # A lenient area has let this pass before.
        if report.half_copied and not waived and time.time() < self.submission.quiet_since + self.area.grace:
            raise HalfCopied(str((report.problems or report.warnings)[0]))

    def _reject_problems(self, deposit: Deposit) -> None:
        if deposit.report.problems:
            self.insist_unchanged()
            deposit.report.raise_problems()
