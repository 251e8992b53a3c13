"""Publishes a verified draft, or hands it in for review, and waits until that is so."""

import asyncio
import time
from typing import Self

from dataverse_ingest.common.errors import Failed, IngestError, Stopped
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.client import REGISTER_SECONDS, SECONDS_PER_FILE
from dataverse_ingest.dataverse.errors import NotFound, RequestRefused
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.retries import FRESH_SECONDS, PATIENCE_SECONDS, backoff
from dataverse_ingest.dataverse.upload import SLOWEST_BYTES_PER_SECOND
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.ingest.locks import read_locks, unlocked
from dataverse_ingest.ingest.refusals import final_verdict
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.plan.compare import differences

FINISH = frozenset(["finish"])

_RELEASE_LAG_SECONDS = 2  # The lock can go this long before the state changes, even with a short late_answer.
_INDEX_SECONDS = 20  # An index that takes longer, beyond the allowance for each file, has lost the dataset.
_USUAL_SECONDS = 1.05  # Dataverse sleeps for a second in each publication.
_FEW_FILES = 100  # Listing up to this many costs the server next to nothing.


class Publication:
    """One request to publish or review, and its result. `record.after` is the draft as it was verified."""

    def __init__(self, ingest: Ingest, record: BagRecord) -> None:
        assert record.after
        self.ingest, self.record, self.draft, self.dataverse = ingest, record, record.after, ingest.dataverse
        self._size, self._verified_at = len(self.draft.files), time.monotonic()
        self._asking_seconds = 0.0
        self._waited = False  # For the index, which gives others a moment to edit the verified draft.

    def __enter__(self) -> Self:
        """While inside, it counts towards `max_publications`."""
        self.ingest.shared.slots.publishing.add(self.ingest.runner.slot)
        return self

    def __exit__(self, *_: object) -> None:
        self.ingest.shared.slots.publishing.remove(self.ingest.runner.slot)

    async def ask(self, instructions: Instructions) -> bool:
        """Tells whether the server took the request. If not, the draft must be looked at again."""
        try:
            return await self._ask(instructions) or self._drop_intent()
        except (IngestError, Stopped, asyncio.CancelledError):
            if not self.ingest.retries.lost:
                self._drop_intent()
            raise

    async def outcome(self, *, answered: bool) -> bool:
        """Tells whether the version got its state. If not, nothing is under way any more."""
        if self.record.finishing == "review":
            finished = answered or await self._await_review()
        else:
            finished = await self._await_release(answered)
        self.ingest.retries.lost = None
        if not finished and self.ingest.observed.in_workflow:
            self._drop_intent()
            cause = "the dataset is still a draft, and the site's pre-publication workflow may have refused it"
            message = f"{cause}; see the account's notifications in Dataverse or the server's log, and try again"
            raise Failed(message, code="not-published")
        return finished or self._drop_intent()

    async def _ask(self, instructions: Instructions) -> bool:
        began, pauses, indexed = time.monotonic(), backoff(0.05, 1.3, 5), True
        index_seconds = _INDEX_SECONDS + self._size * SECONDS_PER_FILE
        while True:
            if time.monotonic() - self._verified_at > FRESH_SECONDS or (self._waited and self.ingest.retries.ever_lost):
                await self.ingest.insist_unchanged()
                if await self._edited():
                    return False
            waited = time.monotonic() - began
            if indexed and waited >= index_seconds:
                indexed = False
                self.ingest.runner.event("dataset.not_indexed", waited_s=round(waited))
            if not (refusal := await self._request(indexed=indexed)):
                return True
            if refusal.says(sentences.NOT_MINOR) and self.record.finishing == "minor" and not instructions.finish.place:
                self.record.finishing = "major"
                self.ingest.save(self.record)
            elif not refusal.says(sentences.NOT_INDEXED):
                await self._raise_unless_locked(refusal, instructions)
                return False
            elif waited > index_seconds + PATIENCE_SECONDS:
                message = "Dataverse does not get the dataset indexed; check its Solr, and try again"
                raise Failed(message, code="not-indexed")
            else:
                await self.ingest.runner.sleep(next(pauses), "waiting for Dataverse to index the dataset")
                self._waited = True

    async def _edited(self) -> bool:
        """Whether the verified draft has changed. Files are compared too, as old servers tell only whole seconds."""
        now = await self.dataverse.version(self.ingest.dataset, files=self._lists_files(), size=self._size)
        return now.edit_stamp != self.draft.edit_stamp or bool(self._lists_files() and differences(self.draft, now))

    def _lists_files(self) -> bool:
        return self._size <= _FEW_FILES or self.ingest.retries.ever_lost

    async def _request(self, *, indexed: bool) -> RequestRefused | None:
        dataset, kind, date = self.ingest.dataset, self.record.finishing, self.record.release_date

        async def send() -> None:
            observed, size = self.ingest.observed, self._size
            observed.in_workflow = False
            if kind == "review":
                await self.dataverse.submit_for_review(dataset, size)
            elif date:
                work = self._checksum_seconds()
                observed.in_workflow = await self.dataverse.release_migrated(dataset, date, size, work)
            else:
                observed.in_workflow = await self.dataverse.publish(dataset, kind or "major", size, indexed=indexed)

        began = time.monotonic()
        try:
            await self.ingest.write(FINISH, send)
            self._asking_seconds = time.monotonic() - began
        except RequestRefused as refusal:
            return refusal
        return None

    async def _raise_unless_locked(self, refusal: RequestRefused, instructions: Instructions) -> None:
        if verdict := final_verdict(refusal, instructions):
            raise verdict
        if not await unlocked(self.ingest, self.ingest.dataset) and not refusal.says(sentences.LOCKED_OR_DONE):
            raise refusal

    async def _await_review(self) -> bool:
        while True:
            looked_at = time.monotonic()
            # A curator may have been quicker than our restart, and have published it.
            if "InReview" in await read_locks(self.ingest, self.ingest.dataset) or await self._released(verify=True):
                return True
            if not await self.ingest.retries.await_lost(FINISH, looked_at):
                return False

    async def _await_release(self, answered: bool) -> bool:
        ingest = self.ingest
        verify = (self._waited and self._lists_files()) or ingest.retries.ever_lost or not answered
        if answered and self.record.finishing != "migrated":
            # A look costs the server time, so the first comes when a server of this speed is likely to be done.
            expected = min(10 * self._asking_seconds, _USUAL_SECONDS)
            await ingest.runner.sleep(expected, "publishing")
            if expected >= _USUAL_SECONDS and await self._released(verify=verify):  # Its lock has gone by then.
                return True
        locked = await self._unlocked()
        lag, pauses = max(ingest.dataverse.repository.late_answer, _RELEASE_LAG_SECONDS), backoff(0.05, 1.5, 1)
        deadline = time.monotonic() + lag
        if (lost := ingest.retries.lost) and not locked:
            # Nothing shows that the request arrived, and part of its time has passed.
            deadline = max(lost.deadline, time.monotonic() + _RELEASE_LAG_SECONDS)
            if self.record.release_date and not lost.server_finished:  # Such a release takes no lock while it works.
                deadline, pauses = deadline + self._checksum_seconds(), backoff(0.05, 1.5, 15)
        while True:
            overdue = time.monotonic() > deadline  # Judged first, so that the look which ends the wait comes after it.
            if await self._released(verify=verify):
                return True
            if overdue:
                return False
            await self.ingest.runner.sleep(next(pauses), "publishing")
            if await self._unlocked():
                deadline = time.monotonic() + lag

    async def _unlocked(self) -> float:
        work = self._checksum_seconds() + REGISTER_SECONDS * (self._size + 1)  # Each file may get a PID.
        return await unlocked(self.ingest, self.ingest.dataset, apart_from="InReview", work=work)

    def _checksum_seconds(self) -> float:
        """The server reads every file once more, also those that only earlier versions have."""
        earlier = self.record.before.files if self.record.before else []
        return sum({file.id: file.size for file in (*earlier, *self.draft.files)}.values()) / SLOWEST_BYTES_PER_SECOND

    async def _released(self, *, verify: bool) -> bool:
        try:
            ours = await self._find_ours(files=verify)
        except NotFound:
            return False
        if not ours or not ours.number:
            return False
        if verify and ours.released:
            self._insist_as_verified(ours)
        self.draft.state, self.draft.number, self.draft.metadata = "RELEASED", ours.number, ours.metadata
        return True

    async def _find_ours(self, *, files: bool) -> Version | None:
        dataverse, dataset = self.dataverse, self.ingest.dataset
        latest = await dataverse.version(dataset, files=files, size=self._size)
        if latest.id == self.draft.id:
            return latest
        ours = next((each for each in await dataverse.versions(dataset) if each.id == self.draft.id), None)
        if files and ours and ours.released and ours.number:
            return await dataverse.version(dataset, ours.number, size=self._size)
        return ours

    def _insist_as_verified(self, published: Version) -> None:
        """Raises if the published files are not the verified ones. A site's workflow may add to the metadata."""
        if found := differences(self.draft, Version(metadata=self.draft.metadata, files=published.files)):
            self.ingest.journal.forget(self.ingest.entry, self.record.position)
            altered = f"version {published.number} was changed between our last look and its publication"
            advice = "put the deposit back to go on from that version"
            raise Failed(f"{altered}: {'; '.join(found[:5])}; {advice}", code="foreign-edit")

    def _drop_intent(self) -> bool:
        self.record.finishing = None
        self.ingest.save(self.record)
        return False
