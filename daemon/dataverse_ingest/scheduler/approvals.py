"""Keeps the deposits that wait for approval in step with the curators' answers."""

from contextlib import suppress
from pathlib import Path

from dataverse_ingest.approval import store
from dataverse_ingest.approval.gate import await_approval
from dataverse_ingest.assessment.assess import Assessment
from dataverse_ingest.common.errors import Changed, Deferred, SettingsError
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.submission import Submission


class Approvals:
    def __init__(self, state_dir: Path, queue: Queue) -> None:
        self._state_dir, self._queue = state_dir, queue
        self.held: dict[Submission, dict[str, str]] = {}  # By destination, until its turn has ended in all of them.

    async def gate(self, ingest: Ingest, assessment: Assessment) -> str | None:
        try:
            return await await_approval(self._state_dir, ingest, assessment)
        except (Deferred, SettingsError) as error:  # The store cannot be used just now, which is no verdict.
            raise Changed(str(error)) from None

    def review(self, *, all_in_sight: bool) -> None:
        """Gives those with an answer their turn, and withdraws the requests of those that no longer ask to be sent."""
        with suppress(Deferred, SettingsError):  # The gate reports it.
            answered = store.answered(self._state_dir)
            for submission, waits_for in list(self._queue.unready.items()) if answered else ():
                if waits_for == "approval" and answered.get(submission.id, True):
                    self._queue.set_aside(submission, "settle", 0, submission.note)
            if answered and all_in_sight:
                present = {each.id for each in self._queue.ordered}
                store.forget(
                    self._state_dir, [each for each, done in answered.items() if not (done or each in present)]
                )

    def withdraw(self, submission: Submission) -> None:
        with suppress(Deferred, SettingsError):
            store.forget(self._state_dir, [submission.id])

    def delivered(self, submission: Submission, status: str) -> None:
        """A failed deposit keeps its approval for the retry."""
        if status != "failed":
            self.withdraw(submission)
