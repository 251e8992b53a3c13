"""The turn of a plain folder. It becomes a deposit here: it gets its id, and is either reported on or sent."""

from dataverse_ingest.assessment.assess import Assessment, New, Resume, assess
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.folders.consent import objections
from dataverse_ingest.folders.ids import id_by_assessment, id_by_record
from dataverse_ingest.folders.report import Preview
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.scheduler.turn import Identified, NoAccess, Requeued, Turn, TurnResult, Withheld
from dataverse_ingest.spool.access import gain_access


class FolderTurn(Turn):
    submission: PlainSubmission

    async def attempt(self) -> TurnResult:
        submission = self.submission
        if cause := await in_thread(gain_access, submission.area, submission.path):
            return NoAccess(cause)
        if (deposit := id_by_record(self.folder, submission.id, self.ingest.context)) != submission.id:
            return Identified(deposit)
        return await (super().attempt() if submission.sending else self._preview())

    def after_reading(self, deposit: Deposit) -> TurnResult | None:
        """The journal does not know an equal folder that is still being checked, so the two take turns."""
        submission = self.submission
        if deposit.bags and (key := f"content:{submission.area.name}:{fingerprint(deposit)}") not in submission.keys:
            submission.keys |= {key}
            if any(key in each.keys for each in self.queue.ordered if each is not submission):
                return Requeued()
        return super().after_reading(deposit)

    async def act(self, assessment: Assessment) -> TurnResult:
        return self._new_id(assessment) or await super().act(assessment)

    async def before_sending(self, assessment: Assessment) -> TurnResult | None:
        return await self._withheld(assessment) or await super().before_sending(assessment)

    def refuse(self, problems: list[Finding]) -> TurnResult:
        return super().refuse(problems) if self.submission.sending else Preview(problems)

    async def _preview(self) -> TurnResult:
        """Only reads, so it neither waits for other deposits of its dataset nor keeps them waiting."""
        self.knows_dataset, context = True, self.ingest.context
        while self.rests_on_old_answers(assessment := await assess(await self.read(), context)):
            pass
        self.note_dataset(assessment)
        await self.ingest.insist_unchanged()
        if identified := self._new_id(assessment):
            return identified
        # A submit that waits out grace is judged now, before this report takes the place of the one that it answers.
        answers = self.submission.state.after_report and isinstance(assessment, New | Resume)
        return (await self._withheld(assessment) if answers else None) or await in_thread(Preview.of, assessment)

    async def _withheld(self, assessment: Assessment) -> Withheld | None:
        after_report = self.submission.state.after_report
        reasons = await in_thread(objections, assessment, self.ingest.context, after_report=after_report)
        return Withheld(reasons) if reasons else None

    def _new_id(self, assessment: Assessment) -> Identified | None:
        if not assessment.folder:  # It is past a limit, and was not read.
            return None
        deposit = id_by_assessment(self.folder, assessment.folder, self.ingest.context, sending=self.submission.sending)
        return None if deposit == self.submission.id else Identified(deposit)
