"""Turns steps into requests: as few as the server allows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from dataverse_ingest.common.errors import Problem, Rejected
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse import sentences, upload
from dataverse_ingest.dataverse.batches import LARGE, batches
from dataverse_ingest.dataverse.direct import DirectUpload, NotOffered
from dataverse_ingest.dataverse.errors import NoSuchCall, NotFound, Refused
from dataverse_ingest.dataverse.records import FileChange, RemoteFile
from dataverse_ingest.dataverse.store import StoreAway, StoreFault
from dataverse_ingest.ingest.journal.records import BagRecord
from dataverse_ingest.ingest.plan.compare import holds, metadata_digest
from dataverse_ingest.ingest.plan.file_table import WantedFile, unpack_key
from dataverse_ingest.ingest.plan.steps import (
    AddFiles,
    ChangeFiles,
    DeleteFiles,
    PutMetadata,
    ReplaceFile,
    SetEmbargo,
    SetNote,
    SetRole,
    Step,
    Unpack,
)
from dataverse_ingest.ingest.plan.terms import TERMS_OF_USE, keeps_own_terms, replaceable_fields
from dataverse_ingest.ingest.plan.wanted import Wanted
from dataverse_ingest.ingest.stages.task import Task

T = TypeVar("T")

_BULK = 1000
_ZIP_REFUSED = (sentences.TOO_MANY_MEMBERS, sentences.MEMBER_TOO_LARGE, sentences.NOT_UNZIPPED)
_DIRECT_BYTES = 64 << 30  # What one lost registration may cost us to send again.


class Write(NamedTuple):
    """One request. It returns the files that it added, if that is all it did and the answer tells their ids."""

    step: Step
    send: Callable[[], list[RemoteFile] | None]


class Replan(Exception):
    """Nothing was written, but something was learnt about the server that changes how to go on."""


class Writer:
    def __init__(self, task: Task, record: BagRecord, wanted: Wanted, size: int) -> None:
        self.task, self.record, self.wanted, self.size = task, record, wanted, size
        self.dataverse, self.dataset = task.dataverse, task.dataset
        self.direct = direct_upload(task)
        self.stated_limits = self.dataverse.zip_limits[task.destination.collection]

    def writes(self, step: Step) -> Iterator[Write]:
        dataverse, dataset, size = self.dataverse, self.dataset, self.size
        match step:
            case PutMetadata(changed):
                yield Write(step, partial(self._put_metadata, changed))
            case SetNote(note):
                yield Write(step, partial(self._set_note, note))
            case SetRole(role, present):
                yield Write(step, partial(dataverse.grant if present else dataverse.revoke, dataset, role))
            case DeleteFiles(files) if dataverse.deletes_in_bulk():
                for some in _batches(files):
                    ids = [file.id for file in some]
                    yield Write(DeleteFiles(some), partial(_in_bulk, dataverse.delete_files, dataset, ids, size))
            case DeleteFiles(files):
                for file in files:
                    yield Write(DeleteFiles([file]), partial(dataverse.delete_file, file.id, size))
            case ChangeFiles(changes) if dataverse.changes_in_bulk():
                for batch in _batches(changes):
                    yield Write(ChangeFiles(batch), partial(_in_bulk, dataverse.change_files, dataset, batch, size))
            case ChangeFiles(changes):
                for part in (part for change in changes for part in _single_calls(change)):
                    yield Write(ChangeFiles([part]), partial(dataverse.change_file, part, size))
            case SetEmbargo(embargo, files):
                yield Write(step, partial(dataverse.set_embargo, dataset, embargo, [f.id for f in files], size))
            case Unpack(archive):
                yield Write(step, partial(self._unpack, archive))
            case ReplaceFile(old, new):
                yield Write(step, partial(self._replace, old, new))
            case AddFiles(additions):
                yield from self._additions(additions)

    def keep_unpacked(self, key: str, members: list[RemoteFile]) -> None:
        self._claim(members)
        self.record.unpacked[key], self.record.unpacking = members, None
        self.task.save(self.record)

    def _put_metadata(self, changed: list[str]) -> None:
        record, metadata = self.record, self.wanted.metadata
        own_terms = record.before is not None and keeps_own_terms(metadata, record.before.metadata)
        if own_terms and TERMS_OF_USE.issuperset(changed) and self.dataverse.sets_terms_alone():
            self._restore_terms()
            return
        record.tidied, record.tidied_from = None, ""  # If the answer is lost, we do not know what the draft says.
        self.task.save(record)
        if own_terms and (fields := replaceable_fields(metadata, changed)):
            record.tidied = self.dataverse.replace_fields(self.dataset, fields, self.size)
        else:
            record.tidied = self.dataverse.put_metadata(self.dataset, metadata, self.wanted.extras, self.size)
        record.tidied_from = metadata_digest(metadata)
        self.task.save(record)

    def _restore_terms(self) -> None:
        """Gives the draft back the dataset's own terms, which saving its other metadata has swapped for a licence."""
        self.dataverse.set_terms_of_use(self.dataset, self.wanted.metadata, self.size)
        if self.record.tidied:
            terms = self.wanted.metadata.terms
            self.record.tidied = replace(self.record.tidied, licence=None, licence_uri=None, terms=terms)
            self.task.save(self.record)

    def _set_note(self, note: str) -> None:
        try:
            self.dataverse.set_version_note(self.dataset, note, self.size)
        except (NoSuchCall, NotFound):
            self.task.takes_notes = False
            raise Replan from None

    def _additions(self, files: list[WantedFile]) -> Iterator[Write]:
        batch: list[WantedFile] = []
        size = 0
        for file in filter(self._goes_direct, files):
            if batch and (len(batch) == _BULK or size > _DIRECT_BYTES or file.group != batch[0].group):
                yield Write(AddFiles(batch), partial(self._add_direct, batch))
                batch, size = [], 0
            batch.append(file)
            size += file.content.size
        if batch:
            yield Write(AddFiles(batch), partial(self._add_direct, batch))
        limits = self.task.zip_limits.within(self.stated_limits)
        for batch in batches([file for file in files if not self._goes_direct(file)], limits):
            yield Write(AddFiles(batch), partial(self._add, batch))

    def _goes_direct(self, file: WantedFile) -> bool:
        """A small file does not pay for the two requests that its own upload takes."""
        setting = self.task.repository.direct_upload
        if setting != "auto":
            return setting == "always"
        offered = self.task.destination.collection not in self.dataverse.without_direct_upload
        return offered and not self.task.bypasses_store and file.content.size > LARGE

    def _add(self, batch: list[WantedFile]) -> list[RemoteFile]:
        self._announce(batch)
        try:
            with self._noticing_rate_limit():
                stored = upload.add(self.dataverse.connection, self.dataset, batch, self.size)
        except Refused as refusal:
            if len(batch) > 1 and (refusal.status == 413 or refusal.says(sentences.FILE_TOO_LARGE, *_ZIP_REFUSED)):
                self.stated_limits.learn(refusal.message)
                if self.stated_limits.admit(batch):
                    self.task.zip_limits.halve(batch)
                raise Replan from None
            raise
        if len(stored) == 1 < len(batch):  # The zip was stored whole.
            self.task.zip_limits.halve(batch)
        self._claim_unexpected(batch, stored)
        return stored

    def _add_direct(self, files: list[WantedFile]) -> None:
        self._store(files)
        self.direct.add(files, self.size)

    def _replace(self, old: RemoteFile, new: WantedFile) -> None:
        if self._goes_direct(new):
            self._store([new])
            self.direct.replace(old.id, new, self.size)
        else:
            self._announce([new])
            with self._noticing_rate_limit():
                stored = upload.replace(self.dataverse.connection, old.id, new, self.size)
            self._claim_unexpected([new], stored)

    def _store(self, files: list[WantedFile]) -> None:
        has_choice = self.task.repository.direct_upload == "auto"
        self._announce(files)
        try:
            self.direct.store(files)
        except NotOffered:
            if not has_choice:
                raise
            self.dataverse.without_direct_upload.add(self.task.destination.collection)
            raise Replan from None
        except (StoreAway, StoreFault) as trouble:
            if not has_choice or self.dataverse.store_has_worked:
                raise
            # Dataverse may well reach a store that a firewall keeps from us.
            self.task.bypasses_store = True
            self.task.event("upload.indirect", "warning", cause=str(trouble))
            raise Replan from None
        self.dataverse.store_has_worked = True
        if locks := self.dataverse.locks(self.dataset):  # Registering would lift someone's EditInProgress lock.
            raise Refused(409, f"the dataset has a {locks[0]} lock")

    def _unpack(self, archive: WantedFile) -> None:
        key = self.record.unpacking = unpack_key(archive)
        self.task.save(self.record)
        try:
            with self._noticing_rate_limit():
                members = upload.add_to_unpack(self.dataverse.connection, self.dataset, archive, self.size)
        except Refused as refusal:
            if refusal.says(*_ZIP_REFUSED):
                message = f"Dataverse cannot unpack {quoted(archive.path)} ({refusal.message}); add it as it is instead"
                raise Rejected(Problem(message, archive.content.location)) from None
            raise
        self.keep_unpacked(key, members)

    @contextmanager
    def _noticing_rate_limit(self) -> Iterator[None]:
        """An upload does not say that a rate limit kept it from saving the dataset. An edit of no fields does."""
        try:
            yield
        except Refused as refusal:
            if refusal.says(sentences.NOT_SAVED) and not self.dataverse.locks(self.dataset):
                with suppress(Refused):
                    self.dataverse.replace_fields(self.dataset, [], self.size)
            raise

    def _announce(self, files: list[WantedFile]) -> None:
        algorithm = self.dataverse.site.algorithm()
        sent = ((file.path, file.content.size, file.content.checksum(algorithm)) for file in files)
        self.task.journal.record_sent(self.task.entry, sent)

    def _claim_unexpected(self, batch: list[WantedFile], stored: list[RemoteFile]) -> None:
        """Whatever our request made is ours to clear away, however little it looks like what we sent."""
        sent = {file.path: file.content for file in batch}
        if unexpected := [file for file in stored if file.path not in sent or not holds(file, sent[file.path])]:
            self.task.event("upload.altered", "warning", files=len(unexpected), first=unexpected[0].path)
            self._claim(unexpected)

    def _claim(self, files: list[RemoteFile]) -> None:
        self.task.journal.record_sent(self.task.entry, ((file.path, file.size, file.checksum) for file in files))


def direct_upload(task: Task) -> DirectUpload:
    def remember(abort_paths: list[str]) -> None:
        task.entry.open_uploads = list(abort_paths)
        task.save()

    return DirectUpload(task.dataverse, task.dataset, task.stored, remember)


def _in_bulk(call: Callable[[int, list[T], int], None], dataset: int, items: list[T], size: int) -> None:
    """If the server lacks the call, the next plan goes file by file."""
    try:
        call(dataset, items, size)
    except NoSuchCall:
        raise Replan from None


def _batches(items: Sequence[T]) -> list[list[T]]:
    return [list(items[start : start + _BULK]) for start in range(0, len(items), _BULK)]


def _single_calls(change: FileChange) -> list[FileChange]:
    """A file is closed before anything else changes, and opened after."""
    parts = [change._replace(restricted=None), FileChange(change.file, restricted=change.restricted)]
    return [part for part in (parts[::-1] if change.restricted else parts) if part != FileChange(change.file)]
