"""Publishes a verified draft, or hands it in for review, and waits until that is so."""

import time
from collections.abc import Callable

from dataverse_ingest.common.errors import Failed, IngestError
from dataverse_ingest.dataverse.errors import NotFound, Refused
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.ingest.compare import differences
from dataverse_ingest.ingest.records import BagRecord
from dataverse_ingest.ingest.refusals import final_verdict
from dataverse_ingest.ingest.task import Stage, Task, Wait

_RELEASE_LAG_SECONDS = 2  # The lock can go this long before the state changes, even with a short late_answer.
_FRESH_SECONDS = 1  # A draft that was verified longer ago is asked whether it has been edited.


class Publication:
    """`record.after` is the draft as verified, and `record.finishing` the intent."""

    def __init__(self, task: Task, record: BagRecord) -> None:
        assert record.after
        self.task, self.record, self.draft, self.dataverse = task, record, record.after, task.dataverse

    def ask(self, instructions: Instructions, verified_at: float, before_asking: Callable[[], None]) -> Stage[bool]:
        """Tells whether the server took the request. If not, the draft must be looked at again."""
        try:
            return (yield from self._ask(instructions, verified_at, before_asking)) or self._withdraw()
        except IngestError:
            if not self.task.doubt:
                self._withdraw()
            raise

    def _ask(self, instructions: Instructions, began: float, before_asking: Callable[[], None]) -> Stage[bool]:
        task, pause = self.task, 0.05
        while True:
            if time.monotonic() - began > _FRESH_SECONDS:
                before_asking()
                if self.dataverse.version(task.dataset, files=False).edit_stamp != self.draft.edit_stamp:
                    return False
            try:
                task.write(["finish"], self._request)
            except Refused as refusal:
                if refusal.mentions("Re-try as major") and not instructions.finish.place:
                    self.record.finishing = "major"
                    task.save(self.record)
                elif not refusal.mentions("awaiting indexing"):
                    if verdict := final_verdict(refusal, instructions):
                        raise verdict from None
                    if (yield from task.unlocked(task.dataset)) or refusal.mentions("lock", "already"):
                        return False
                    raise
                elif time.monotonic() - began > task.repository.lock_timeout:
                    raise Failed("Dataverse does not get the dataset indexed; check its Solr, and try again") from None
                else:
                    yield Wait(pause, "waiting for Dataverse to index the dataset")
                    pause = min(pause * 1.3, 5)
            else:
                return True

    def outcome(self, *, answered: bool) -> Stage[bool]:
        """Tells whether the version got its state. If not, nothing is under way any more."""
        if self.record.finishing == "review":
            while not (answered or "InReview" in self.task.locks(self.task.dataset)):
                if self._released(verify=True):  # A curator was quicker than our restart.
                    break
                if not (wait := self.task.doubt_left(["finish"])):
                    return self._withdraw()
                yield wait
            self.task.doubt = None
            return True
        return (yield from self._await_release(answered)) or self._withdraw()

    def _await_release(self, answered: bool) -> Stage[bool]:
        task, expected = self.task, self.dataverse.publication_seconds
        if answered and self.record.finishing != "migrated":
            yield Wait(expected, "waiting for the publication")
            locked = yield from task.unlocked(task.dataset)
            # The first look of the next publication comes when this one was last seen to be busy.
            self.dataverse.publication_seconds = min(expected + locked if locked else expected * 0.9, 1.5)
        else:
            yield from task.unlocked(task.dataset, apart_from="InReview")
        lag, pause, unlocked_since = max(task.repository.late_answer, _RELEASE_LAG_SECONDS), 0.05, time.monotonic()
        while not self._released(verify=not answered):
            if not answered and not task.doubt and not task.work.busy:
                return False
            if time.monotonic() - unlocked_since > lag and not task.doubt_left(["finish"]):
                return False
            yield Wait(pause, "waiting for the publication")
            pause = min(pause * 1.5, 1)
            if (yield from task.unlocked(task.dataset, apart_from="InReview")):
                unlocked_since = time.monotonic()
        task.doubt = None
        return True

    def _released(self, *, verify: bool) -> bool:
        dataset = self.task.dataset
        try:
            ours: Version | None = self.dataverse.version(dataset, files=False)
            if ours and ours.id != self.draft.id:
                ours = next((each for each in self.dataverse.versions(dataset) if each.id == self.draft.id), None)
        except NotFound:
            return False
        if not ours or not ours.number:
            return False
        if verify and ours.released:  # Much may have happened since we last saw the draft.
            whole = self.dataverse.version(dataset, ours.number, size=len(self.draft.files))
            whole.metadata = self.draft.metadata  # A site's workflow may add to the metadata.
            if found := differences(self.draft, whole):
                self._withdraw()
                raise Failed(
                    f"version {ours.number} was published with changes by someone else: {'; '.join(found[:5])}"
                )
        self.draft.state, self.draft.number, self.draft.metadata = "RELEASED", ours.number, ours.metadata
        return True

    def _request(self) -> None:
        dataset, size, kind = self.task.dataset, len(self.draft.files), self.record.finishing
        if kind == "review":
            self.dataverse.submit_for_review(dataset, size)
        elif self.record.release_date:
            self.dataverse.release_migrated(dataset, self.record.release_date, size)
        else:
            self.dataverse.publish(dataset, kind or "major", size)

    def _withdraw(self) -> bool:
        self.record.finishing = None
        self.task.save(self.record)
        return False
