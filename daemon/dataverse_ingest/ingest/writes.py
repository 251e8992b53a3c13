"""Turns steps into requests: as few as the server allows."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse import sentences, upload
from dataverse_ingest.dataverse.batches import LARGE, batches
from dataverse_ingest.dataverse.direct import DirectUpload, NotOffered
from dataverse_ingest.dataverse.errors import NoSuchCall, NotFound, Replan, RequestRefused, StoreAway, StoreFault
from dataverse_ingest.dataverse.records import FileChange, RemoteFile, Version
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.plan import steps
from dataverse_ingest.plan.compare import holds, metadata_digest
from dataverse_ingest.plan.file_table import WantedFile, unpack_key
from dataverse_ingest.plan.terms import TERMS_OF_USE, keeps_own_terms, replaceable_fields
from dataverse_ingest.plan.wanted import Wanted

T = TypeVar("T")

_BULK = 1000
_ZIP_REFUSED = (sentences.TOO_MANY_MEMBERS, sentences.MEMBER_TOO_LARGE, sentences.NOT_UNZIPPED)
_DIRECT_BYTES = 64 << 30  # What one lost registration may cost us to send again.


class Write(NamedTuple):
    """One request. It returns the files that it added, if that is all it did and the answer tells their ids."""

    step: steps.Step
    send: Callable[[], Awaitable[list[RemoteFile] | None]]


class Writer:
    """Makes the requests that carry out the steps for one draft."""

    def __init__(self, ingest: Ingest, record: BagRecord, wanted: Wanted, size: int) -> None:
        self.ingest, self.record, self.wanted, self.size = ingest, record, wanted, size
        self.dataverse, self.dataset = ingest.dataverse, ingest.dataset
        self.last_read: Version | None = None  # Set if no write of ours comes between it and that of the metadata.
        self.direct = direct_upload(ingest)
        self.stated_limits = self.dataverse.zip_limits[ingest.collection]

    async def writes(self, step: steps.Step) -> list[Write]:
        deletes, changes = await self.dataverse.deletes_in_bulk(), await self.dataverse.changes_in_bulk()
        return list(self._writes(step, deletes_in_bulk=deletes, changes_in_bulk=changes))

    def _writes(self, step: steps.Step, *, deletes_in_bulk: bool, changes_in_bulk: bool) -> Iterator[Write]:
        dataverse, dataset, size = self.dataverse, self.dataset, self.size
        match step:
            case steps.PutMetadata(changed):
                yield Write(step, partial(self._put_metadata, changed))
            case steps.SetNote(note):
                yield Write(step, partial(self._set_note, note))
            case steps.SetRole(role, present):
                yield Write(step, partial(dataverse.grant if present else dataverse.revoke, dataset, role))
            case steps.DeleteFiles(files) if deletes_in_bulk:
                for some in _in_thousands(files):
                    ids = [file.id for file in some]
                    yield Write(steps.DeleteFiles(some), partial(_in_bulk, dataverse.delete_files, dataset, ids, size))
            case steps.DeleteFiles(files):
                for file in files:
                    yield Write(steps.DeleteFiles([file]), partial(dataverse.delete_file, file.id, size))
            case steps.ChangeFiles(changes) if changes_in_bulk:
                for batch in _in_thousands(changes):
                    send = partial(_in_bulk, dataverse.change_files, dataset, batch, size)
                    yield Write(steps.ChangeFiles(batch), send)
            case steps.ChangeFiles(changes):
                for part in (part for change in changes for part in _single_calls(change)):
                    yield Write(steps.ChangeFiles([part]), partial(dataverse.change_file, part, size))
            case steps.SetEmbargo(embargo, files):
                yield Write(step, partial(dataverse.set_embargo, dataset, embargo, [f.id for f in files], size))
            case steps.Unpack(archive):
                yield Write(step, partial(self._unpack, archive))
            case steps.ReplaceFile(old, new):
                yield Write(step, partial(self._replace, old, new))
            case steps.AddFiles(additions):
                yield from self._additions(additions)

    def keep_unpacked(self, key: str, members: list[RemoteFile]) -> None:
        self._claim(members)
        self.record.unpacked[key], self.record.unpacking = members, None
        self.ingest.save(self.record)

    async def _put_metadata(self, changed: list[str]) -> None:
        record, metadata = self.record, self.wanted.metadata
        own_terms = record.before is not None and keeps_own_terms(metadata, record.before.metadata)
        if own_terms and TERMS_OF_USE.issuperset(changed) and await self.dataverse.sets_terms_alone():
            await self._restore_terms()
            return
        known = record.tidied, record.tidied_from
        record.tidied, record.tidied_from = None, ""  # If the answer is lost, we do not know what the draft says.
        self.ingest.save(record)
        # Only the call for single fields can be made to fail if someone has edited the dataset since we read it.
        guard = self.last_read if await self.dataverse.guards_edits() else None
        if (own_terms or guard) and (fields := replaceable_fields(metadata, changed)):
            try:
                record.tidied = await self.dataverse.replace_fields(self.dataset, fields, self.size, guard)
            except RequestRefused as refusal:
                record.tidied, record.tidied_from = known  # So that the next look tells another's edit from ours.
                self.ingest.save(record)
                if guard and refusal.says(sentences.OUTDATED):
                    await self._notice_misread_time(guard)
                raise
        else:
            record.tidied = await self.dataverse.put_metadata(self.dataset, metadata, self.wanted.extras, self.size)
        record.tidied_from = metadata_digest(metadata)
        self.ingest.save(record)

    async def _notice_misread_time(self, read: Version) -> None:
        """The server has called our reading outdated. If the dataset is as it was, the guard does not work there."""
        if (await self.dataverse.version(self.dataset, files=False)).edit_stamp == read.edit_stamp:
            self.dataverse.misreads_update_time = True
            raise Replan("the server misreads sourceLastUpdateTime")

    async def _restore_terms(self) -> None:
        """Gives the draft back the dataset's own terms, which saving its other metadata has swapped for a licence."""
        await self.dataverse.set_terms_of_use(self.dataset, self.wanted.metadata, self.size)
        if self.record.tidied:
            terms = self.wanted.metadata.terms
            self.record.tidied = replace(self.record.tidied, licence=None, licence_uri=None, terms=terms)
            self.ingest.save(self.record)

    async def _set_note(self, note: str) -> None:
        try:
            await self.dataverse.set_version_note(self.dataset, note, self.size)
        except (NoSuchCall, NotFound):
            self.ingest.observed.takes_notes = False
            raise Replan("the server takes no version notes") from None

    def _additions(self, files: list[WantedFile]) -> Iterator[Write]:
        batch: list[WantedFile] = []
        size = 0
        for file in filter(self._goes_direct, files):
            if batch and (len(batch) == _BULK or size > _DIRECT_BYTES or file.group != batch[0].group):
                yield Write(steps.AddFiles(batch), partial(self._add_direct, batch))
                batch, size = [], 0
            batch.append(file)
            size += file.content.size
        if batch:
            yield Write(steps.AddFiles(batch), partial(self._add_direct, batch))
        limits = self.ingest.observed.zip_limits.within(self.stated_limits)
        for batch in batches([file for file in files if not self._goes_direct(file)], limits):
            yield Write(steps.AddFiles(batch), partial(self._add, batch))

    def _goes_direct(self, file: WantedFile) -> bool:
        """Whether the file is sent straight to S3. For a small one that is not worth two more requests."""
        setting = self.ingest.dataverse.repository.direct_upload
        if setting != "auto":
            return setting == "always"
        offered = self.ingest.collection not in self.dataverse.without_direct_upload
        return offered and not self.ingest.observed.bypasses_store and file.content.size > LARGE

    async def _add(self, batch: list[WantedFile]) -> list[RemoteFile]:
        await self._record_intent(batch)
        try:
            async with self._noticing_rate_limit():
                stored = await upload.add(self.dataverse.connection, self.dataset, batch, self.size)
        except RequestRefused as refusal:
            if len(batch) > 1 and (refusal.status == 413 or refusal.says(sentences.FILE_TOO_LARGE, *_ZIP_REFUSED)):
                self.stated_limits.learn(refusal.message)
                if self.stated_limits.admit(batch):
                    self.ingest.observed.zip_limits.halve(batch)
                raise Replan(f"the zip must be smaller: {refusal.message}") from None
            raise
        if len(stored) == 1 < len(batch):  # The zip was stored whole.
            self.ingest.observed.zip_limits.halve(batch)
        self._claim_unexpected(batch, stored)
        return stored

    async def _add_direct(self, files: list[WantedFile]) -> None:
        await self._store(files)
        await self.direct.add(files, self.size)

    async def _replace(self, old: RemoteFile, new: WantedFile) -> None:
        if self._goes_direct(new):
            await self._store([new])
            await self.direct.replace(old.id, new, self.size)
        else:
            await self._record_intent([new])
            async with self._noticing_rate_limit():
                stored = await upload.replace(self.dataverse.connection, old.id, new, self.size)
            self._claim_unexpected([new], stored)

    async def _store(self, files: list[WantedFile]) -> None:
        has_choice = self.ingest.dataverse.repository.direct_upload == "auto"
        await self._record_intent(files)
        try:
            await self.direct.store(files)
        except NotOffered:
            if not has_choice:
                raise
            self.dataverse.without_direct_upload.add(self.ingest.collection)
            raise Replan("the collection takes no direct uploads") from None
        except RequestRefused as refusal:
            if not (has_choice and refusal.says(sentences.TOO_MANY_FILES)):
                raise
            self.ingest.observed.bypasses_store = True  # Through Dataverse, a file can be replaced even at the limit.
            raise Replan(refusal.message) from None
        except (StoreAway, StoreFault) as trouble:
            if not has_choice or self.dataverse.store_has_worked:
                raise
            # Dataverse may well reach a store that a firewall keeps from us.
            self.ingest.observed.bypasses_store = True
            self.ingest.runner.event("upload.indirect", "warning", cause=str(trouble))
            raise Replan(str(trouble)) from None
        self.dataverse.store_has_worked = True
        if locks := await self.dataverse.locks(self.dataset):  # Registering would lift someone's EditInProgress lock.
            raise RequestRefused(409, f"the dataset has a {locks[0]} lock")

    async def _unpack(self, archive: WantedFile) -> None:
        key = self.record.unpacking = unpack_key(archive)
        self.ingest.save(self.record)
        try:
            async with self._noticing_rate_limit():
                members = await upload.add_to_unpack(self.dataverse.connection, self.dataset, archive, self.size)
        except RequestRefused as refusal:
            if refusal.says(*_ZIP_REFUSED):
                message = f"Dataverse cannot unpack {quoted(archive.path)} ({refusal.message}); add it as it is instead"
                raise Rejected(Finding(message, archive.content.location, code="cannot-unpack")) from None
            raise
        self.keep_unpacked(key, members)

    @asynccontextmanager
    async def _noticing_rate_limit(self) -> AsyncIterator[None]:
        """Finds out, by an edit of no fields, whether a rate limit is why an upload was not saved."""
        try:
            yield
        except RequestRefused as refusal:
            if refusal.says(sentences.NOT_SAVED) and not await self.dataverse.locks(self.dataset):
                with suppress(RequestRefused):
                    await self.dataverse.replace_fields(self.dataset, [], self.size)
            raise

    async def _record_intent(self, files: list[WantedFile]) -> None:
        algorithm = await self.dataverse.site.algorithm()
        sent = ((file.path, file.content.size, file.content.checksum(algorithm)) for file in files)
        self.ingest.journal.record_sent(self.ingest.entry, sent)

    def _claim_unexpected(self, batch: list[WantedFile], stored: list[RemoteFile]) -> None:
        """Records files that the server stored otherwise than they were sent as ours, so that we may delete them."""
        sent = {file.path: file.content for file in batch}
        if unexpected := [file for file in stored if file.path not in sent or not holds(file, sent[file.path])]:
            self.ingest.runner.event("upload.altered", "warning", files=len(unexpected), first=unexpected[0].path)
            self._claim(unexpected)

    def _claim(self, files: list[RemoteFile]) -> None:
        self.ingest.journal.record_sent(self.ingest.entry, ((file.path, file.size, file.checksum) for file in files))


def direct_upload(ingest: Ingest) -> DirectUpload:
    def remember(abort_paths: list[str]) -> None:
        ingest.entry.open_uploads = list(abort_paths)
        ingest.save()

    return DirectUpload(ingest.dataverse, ingest.dataset, ingest.observed.stored, remember)


async def _in_bulk(
    call: Callable[[int, list[T], int], Awaitable[None]], dataset: int, items: list[T], size: int
) -> None:
    """Makes a call for many files. If the server lacks it, the next plan goes file by file."""
    try:
        await call(dataset, items, size)
    except NoSuchCall:
        raise Replan("the server takes files one by one") from None


def _in_thousands(items: Sequence[T]) -> list[list[T]]:
    return [list(items[start : start + _BULK]) for start in range(0, len(items), _BULK)]


def _single_calls(change: FileChange) -> list[FileChange]:
    """Splits a change for older servers. A file is restricted before anything else changes, and opened after."""
    parts = [change._replace(restricted=None), FileChange(change.file, restricted=change.restricted)]
    return [part for part in (parts[::-1] if change.restricted else parts) if part != FileChange(change.file)]
