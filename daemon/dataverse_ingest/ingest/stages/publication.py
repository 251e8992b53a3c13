"""Publishes a verified draft, or hands it in for review, and waits until that is so."""

import time
from collections.abc import Callable

from dataverse_ingest.common.errors import Failed, IngestError, Stopped
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.client import REGISTER_SECONDS, SECONDS_PER_FILE
from dataverse_ingest.dataverse.errors import NotFound, Refused
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.upload import SLOWEST_BYTES_PER_SECOND
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.ingest.journal.records import BagRecord
from dataverse_ingest.ingest.plan.compare import differences
from dataverse_ingest.ingest.stages.refusals import final_verdict
from dataverse_ingest.ingest.stages.task import PATIENCE_SECONDS, Stage, Task, Wait

FINISH = frozenset(["finish"])

_RELEASE_LAG_SECONDS = 2  # The lock can go this long before the state changes, even with a short late_answer.
_FRESH_SECONDS = 1  # A draft that was verified longer ago is asked whether it has been edited.
_INDEX_SECONDS = 20  # An index that takes longer, beyond the allowance for each file, has lost the dataset.
_LONGEST_FIRST_WAIT_SECONDS = 1.3
_FEW_FILES = 100  # Listing up to this many costs the server next to nothing.


class Publication:
    """`record.after` is the draft as verified, and `record.finishing` the intent."""

    def __init__(self, task: Task, record: BagRecord) -> None:
        assert record.after
        self.task, self.record, self.draft, self.dataverse = task, record, record.after, task.dataverse
        self._size, self._verified_at = len(self.draft.files), time.monotonic()
        self._waited = False  # For the index, which gives others a moment to edit the verified draft.

    def ask(self, instructions: Instructions, before_asking: Callable[[], None]) -> Stage[bool]:
        """Tells whether the server took the request. If not, the draft must be looked at again."""
        try:
            return (yield from self._ask(instructions, before_asking)) or self._withdraw()
        except (IngestError, Stopped):
            if not self.task.doubt:
                self._withdraw()
            raise

    def outcome(self, *, answered: bool) -> Stage[bool]:
        """Tells whether the version got its state. If not, nothing is under way any more."""
        if self.record.finishing == "review":
            finished = answered or (yield from self._await_review())
        else:
            finished = yield from self._await_release(answered)
        self.task.doubt = None
        if not finished and self.task.in_workflow:
            self._withdraw()
            cause = "the dataset is still a draft, and the site's pre-publication workflow may have refused it"
            raise Failed(f"{cause}; see the account's notifications in Dataverse or the server's log, and try again")
        return finished or self._withdraw()

    def _ask(self, instructions: Instructions, before_asking: Callable[[], None]) -> Stage[bool]:
        began, pause = time.monotonic(), 0.05
        index_seconds = _INDEX_SECONDS + self._size * SECONDS_PER_FILE
        while True:
            if time.monotonic() - self._verified_at > _FRESH_SECONDS or (self._waited and self.task.troubled):
                before_asking()
                if self._edited():
                    return False
            waited = time.monotonic() - began
            if not (refusal := self._request(indexed=waited < index_seconds)):
                return True
            if refusal.says(sentences.NOT_MINOR) and not instructions.finish.place:
                self.record.finishing = "major"
                self.task.save(self.record)
            elif not refusal.says(sentences.NOT_INDEXED):
                yield from self._raise_unless_locked(refusal, instructions)
                return False
            elif waited > index_seconds + PATIENCE_SECONDS:
                raise Failed("Dataverse does not get the dataset indexed; check its Solr, and try again")
            else:
                yield Wait(pause, "waiting for Dataverse to index the dataset")
                pause, self._waited = min(pause * 1.3, 5), True

    def _edited(self) -> bool:
        """The stamp of an older server counts whole seconds, so the files are compared too where that is cheap."""
        now = self.dataverse.version(self.task.dataset, files=self._lists_files(), size=self._size)
        return now.edit_stamp != self.draft.edit_stamp or bool(self._lists_files() and differences(self.draft, now))

    def _lists_files(self) -> bool:
        return self._size <= _FEW_FILES or self.task.troubled

    def _request(self, *, indexed: bool) -> Refused | None:
        dataset, kind, date = self.task.dataset, self.record.finishing, self.record.release_date

        def send() -> None:
            self.task.in_workflow = False
            if kind == "review":
                self.dataverse.submit_for_review(dataset, self._size)
            elif date:
                self.task.in_workflow = self.dataverse.release_migrated(dataset, date, self._size)
            else:
                self.task.in_workflow = self.dataverse.publish(dataset, kind or "major", self._size, indexed=indexed)

        try:
            self.task.write(FINISH, send)
        except Refused as refusal:
            return refusal
        return None

    def _raise_unless_locked(self, refusal: Refused, instructions: Instructions) -> Stage[None]:
        if verdict := final_verdict(refusal, instructions):
            raise verdict
        if not (yield from self.task.unlocked(self.task.dataset)) and not refusal.says(sentences.LOCKED_OR_DONE):
            raise refusal

    def _await_review(self) -> Stage[bool]:
        while True:
            looked_at = time.monotonic()
            # A curator may have been quicker than our restart, and have published it.
            if "InReview" in self.task.locks(self.task.dataset) or self._released(verify=True):
                return True
            if not (wait := self.task.doubt_left(FINISH, looked_at)):
                return False
            yield wait

    def _await_release(self, answered: bool) -> Stage[bool]:
        task, expected = self.task, self.dataverse.publication_seconds
        if answered and self.record.finishing != "migrated":
            asked_at = time.monotonic()
            yield Wait(expected, "waiting for the publication")
            first_look = time.monotonic() - asked_at
            locked = yield from self._unlocked()
            # Every look costs the server time, so the next publication's first comes just after this one's last
            # that was too early. If none was, it comes a little sooner.
            learnt = first_look + locked + 0.05 if locked else expected * 0.98
            self.dataverse.publication_seconds = min(learnt, _LONGEST_FIRST_WAIT_SECONDS)
        else:
            locked = yield from self._unlocked()
        lag, pause = max(task.repository.late_answer, _RELEASE_LAG_SECONDS), 0.05
        deadline = time.monotonic() + lag
        if task.doubt and not locked:  # Nothing shows that the request arrived, and part of its time has passed.
            deadline = max(task.doubt.until, time.monotonic() + _RELEASE_LAG_SECONDS)
        while True:
            overdue = time.monotonic() > deadline  # Judged first, so that the look which ends the wait comes after it.
            if self._released(verify=(self._waited and self._lists_files()) or self.task.troubled or not answered):
                return True
            if overdue:
                return False
            yield Wait(pause, "waiting for the publication")
            pause = min(pause * 1.5, 1)
            if (yield from self._unlocked()):
                deadline = time.monotonic() + lag

    def _unlocked(self) -> Stage[float]:
        # The server reads every file once more, and may register a PID for each.
        work = sum(REGISTER_SECONDS + file.size / SLOWEST_BYTES_PER_SECOND for file in self.draft.files)
        return self.task.unlocked(self.task.dataset, apart_from="InReview", work=work + REGISTER_SECONDS)

    def _released(self, *, verify: bool) -> bool:
        try:
            ours = self._find_ours(files=verify)
        except NotFound:
            return False
        if not ours or not ours.number:
            return False
        if verify and ours.released:
            self._insist_as_verified(ours)
        self.draft.state, self.draft.number, self.draft.metadata = "RELEASED", ours.number, ours.metadata
        return True

    def _find_ours(self, *, files: bool) -> Version | None:
        dataverse, dataset = self.dataverse, self.task.dataset
        latest = dataverse.version(dataset, files=files, size=self._size)
        if latest.id == self.draft.id:
            return latest
        ours = next((each for each in dataverse.versions(dataset) if each.id == self.draft.id), None)
        if files and ours and ours.released and ours.number:
            return dataverse.version(dataset, ours.number, size=self._size)
        return ours

    def _insist_as_verified(self, published: Version) -> None:
        """Dataverse publishes whatever the draft holds by then. A site's workflow may add to the metadata."""
        if found := differences(self.draft, Version(metadata=self.draft.metadata, files=published.files)):
            self.task.journal.forget(self.task.entry, self.record.position)
            altered = f"version {published.number} was changed between our last look and its publication"
            advice = "put the deposit back to go on from that version"
            raise Failed(f"{altered}: {'; '.join(found[:5])}; {advice}")

    def _withdraw(self) -> bool:
        self.record.finishing = None
        self.task.save(self.record)
        return False
