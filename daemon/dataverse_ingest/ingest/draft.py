"""Acts and observes until a dataset's draft is the wanted version."""

import time
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import msgspec

from dataverse_ingest.assessment.planning import Plan, Planned, later_own_terms
from dataverse_ingest.assessment.target import METADATA_EDITED
from dataverse_ingest.common.errors import Failed, raise_problems
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.batches import unpacked_paths
from dataverse_ingest.dataverse.errors import NotFound, Replan, RequestRefused
from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.dataverse.retries import FRESH_SECONDS
from dataverse_ingest.ingest.authorship import Authorship
from dataverse_ingest.ingest.draft_metadata import answer_to, deposited, expected, not_kept
from dataverse_ingest.ingest.locks import unlocked
from dataverse_ingest.ingest.refusals import NotKept, final_verdict
from dataverse_ingest.ingest.room import insist_on_room
from dataverse_ingest.ingest.slots import is_large
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.ingest.writes import Write, Writer
from dataverse_ingest.journal.records import BagRecord, StoredWarning, stored
from dataverse_ingest.plan.compare import differences, hides_emails, plain
from dataverse_ingest.plan.file_table import WantedFile, unpack_key
from dataverse_ingest.plan.steps import (
    AddFiles,
    FileGone,
    PutMetadata,
    ReplaceFile,
    SetNote,
    Step,
    Unpack,
    describe,
    steps,
    subjects,
)
from dataverse_ingest.plan.terms import TERMS_OF_USE, keeps_own_terms
from dataverse_ingest.plan.wanted import Wanted, wanted

T = TypeVar("T")

_TABLE_SECONDS, _TABLE_BYTES_PER_SECOND = 10, 50_000  # A generous allowance for converting one.
_DISCARD: Hashable = "discard"
_TRIAL: Hashable = "trial"


class Draft:
    """The draft that one bag is made into. `plan` has that bag's plan first."""

    def __init__(self, ingest: Ingest, record: BagRecord, plan: Plan) -> None:
        self.ingest, self.record, self.plan = ingest, record, plan
        self.planned = planned = plan.versions[0]
        self.instructions, self.before, self.wanted = planned.instructions, planned.before, planned.wanted
        self.known: Version | None = None  # What the dataset holds, if the stage before this one could tell.
        self.earlier = {file.id for file in self.before.files}
        # An update was checked for room, but other deposits may have used up a quota since.
        self.room_checked = bool(plan.dataset and not record.before and not ingest.dataverse.has_quotas)
        self.terms_to_try = None if ingest.observed.takes_own_terms else later_own_terms(plan.versions)
        self.refusal: RequestRefused | None = None
        self.may_be_locked = True
        self.has_turn = False  # Whether it has waited so long for a slot that it had to read the draft again.
        self.looked_at, self.slept_at_look = 0.0, ingest.runner.seconds_slept

    async def converge(self) -> None:
        """Reads the draft and edits it until it is as wanted. The last reading is kept as `record.after`."""
        observed, self.known, record = self.known, None, self.record
        seen = bool(self.plan.dataset)  # False while `observed` is only inferred from the answers to our writes.
        self.may_be_locked = observed is None
        while True:  # `Retries.edit` bounds this.
            if observed is None:
                observed, seen = await self._read_draft(), True
            todo, discard = await self._what_is_left(observed, seen=seen)
            if await self._await_lost_request(todo, discard):
                observed, self.may_be_locked = None, True
            elif discard:
                await self._discard(observed)
                observed = None
            elif self.terms_to_try and (not observed.released or observed.id == self.before.id):
                await self._try_terms(self.terms_to_try)
                observed = self.terms_to_try = None
            elif todo:
                observed, seen = await self._act(todo, observed, seen=seen), False
            elif seen:
                break
            else:
                observed = None
        record.after, record.deposited = observed, deposited(self.wanted, record)
        record.bag_paths = {path: file.bag_path for path, file in self.wanted.files.items() if file.bag_path}
        # After a restart, a finished bag is not checked again, and its receipt must still have the answers.
        record.warnings = stored(self.instructions.findings) + self._note_warnings(observed)

    async def _what_is_left(self, observed: Version, *, seen: bool) -> tuple[list[Step], bool]:
        """The steps to take, or else whether to discard the draft."""
        try:
            todo = await self._plan(observed)
        except FileGone:
            # A corrected bag may keep a file that its first form had deleted. Only a new draft brings that back.
            if not (self.record.corrected and self._is_our_own_draft(observed)):
                raise
            return [], True
        except NotKept:
            if not self._is_our_own_draft(observed):
                self._forget_answer(observed)
                raise
            return [], True  # No one must publish what the server made of it.
        if todo or not seen:
            return todo, False
        # The server may have tidied our metadata into what it had already. Such a bag makes no version.
        return ([], True) if self._changes_nothing(observed) else (self._note_steps(observed), False)

    async def _update_wanted(self) -> None:
        """Works out the wanted version again, once Dataverse has unpacked an archive."""
        rules, report = self.plan.rules, self.plan.report
        self.wanted = await in_thread(wanted, self.before, self.instructions, rules, report, self.record.unpacked)
        raise_problems(report)

    async def _insist_kept(self) -> None:
        sent, answer = deposited(self.wanted, self.record), answer_to(self.wanted, self.record)
        changed = not_kept(self.wanted, self.record)
        if changed and keeps_own_terms(sent, self.before.metadata) and await self.ingest.dataverse.sets_terms_alone():
            changed = [name for name in changed if name not in TERMS_OF_USE]  # The next write restores them.
        if changed and answer:
            raise NotKept(changed, sent, answer, self.instructions)

    async def _try_terms(self, later: Planned) -> None:
        """Only saving terms shows whether the site allows them, and that must be known before anything is published."""
        ingest, record, metadata = self.ingest, self.record, later.wanted.metadata
        trial = msgspec.structs.replace(metadata, fields=self.wanted.metadata.fields, access_requests=True)
        record.tidied, record.tidied_from = None, ""  # The next plan then puts this bag's metadata back.
        ingest.save(record)
        put = partial(ingest.dataverse.put_metadata, ingest.dataset, trial, self.wanted.extras, len(self.before.files))
        try:
            kept = await ingest.write([_TRIAL], put)
        except RequestRefused:  # This bag's own writes will meet the cause, and name it.
            return
        if kept.licence:
            if self._is_our_own_draft(observed := await self._read_draft()):
                await self._discard(observed)
                ingest.journal.forget(ingest.entry, record.position)
            raise NotKept(sorted(TERMS_OF_USE & trial.terms.keys()), trial, kept, later.instructions)
        ingest.observed.takes_own_terms = True

    def _forget_answer(self, observed: Version) -> None:
        """Forgets how the server altered our metadata, since its settings may change before a retry."""
        if observed.released:
            self.ingest.journal.forget(self.ingest.entry, self.record.position)
        else:
            self.record.tidied_from = ""
            self.ingest.save(self.record)

    def _note_steps(self, observed: Version) -> list[Step]:
        """The step that sets the version note, if needed. It comes last, since it is no reason to make a version."""
        note = self.wanted.extras.version_note
        if not note or observed.released or not self.ingest.observed.takes_notes or plain(observed.note) == plain(note):
            return []
        return [SetNote(note)]

    def _note_warnings(self, version: Version) -> list[StoredWarning]:
        note, stated = self.wanted.extras.version_note, self.instructions.metadata
        if not note or not stated or plain(version.note) == plain(note):
            return []
        cause = "there is no new version" if version.released else "this Dataverse has not turned version notes on"
        message = f"the versionNote is not stored, because {cause}"
        return [StoredWarning(message, stated.place.file, code="version-note-not-stored")]

    def _changes_nothing(self, observed: Version) -> bool:
        if self.instructions.finish.always:
            return False
        if hides_emails(self.before.metadata) and not hides_emails(self.wanted.metadata):
            return False  # An address may have been corrected.
        return self.before.released and not observed.released and not differences(self.before, observed)

    async def _await_lost_request(self, todo: list[Step], discard: bool) -> bool:
        if not self.ingest.retries.lost:
            return False
        undone = [part for step in todo for part in subjects(step)] + [_DISCARD] * discard
        undone += [_TRIAL] * bool(self.terms_to_try)
        # A request that was made for the bag's earlier form does not show in this plan.
        return await self.ingest.retries.await_lost(undone + ["earlier form"] * self.record.corrected, self.looked_at)

    async def _read_draft(self) -> Version:
        self.looked_at = time.monotonic()
        if self.may_be_locked or self.ingest.retries.lost:
            await unlocked(self.ingest, self.ingest.dataset)
        self.may_be_locked, self.slept_at_look = False, self.ingest.runner.seconds_slept
        try:
            return await self.ingest.dataverse.version(self.ingest.dataset, size=len(self.wanted.files))
        except NotFound:
            message = f"{self.ingest.entry.pid} no longer exists; put the deposit back to start anew"
            raise Failed(message, code="dataset-gone") from None

    async def _plan(self, observed: Version) -> list[Step]:
        record, authorship = self.record, Authorship(self.ingest, self.record, self.before)
        if record.unpacking:
            await self._find_unpacked(observed)
        untouched = observed.released and self.before.released and observed.id == self.before.id
        if record.unpacked and untouched:  # Our draft was discarded.
            record.unpacked = {}
            await self._update_wanted()
        earlier = self.earlier | {file.origin.id for file in self.wanted.files.values() if file.origin}
        wanted = replace(self.wanted, metadata=expected(self.wanted, record, self.before.metadata, observed.metadata))
        roles = await self.ingest.dataverse.roles(self.ingest.dataset) if wanted.roles else []
        if observed.released and not untouched:
            return self._after_foreign_release(wanted, observed, earlier)
        todo = steps(wanted, observed, earlier, roles, authorship.sent)
        if any(isinstance(step, PutMetadata) for step in todo):
            if authorship.edited_by_another(observed.metadata):
                raise Failed(METADATA_EDITED, code="foreign-edit")
            await self._insist_kept()
        if not todo and untouched and self.instructions.finish.always:
            return [PutMetadata([])]  # This opens the draft.
        return todo

    def _after_foreign_release(self, wanted: Wanted, observed: Version, earlier: set[int]) -> list[Step]:
        """Someone published while we were at work. That is harmless only if the version was complete."""
        try:
            if not steps(replace(wanted, roles={}), observed, earlier):
                return []
        except Failed:
            pass
        self.ingest.journal.forget(self.ingest.entry, self.record.position)
        published = f"someone else published version {observed.number} while this deposit was under way"
        raise Failed(f"{published}; put the deposit back to go on from that version", code="foreign-release")

    async def _find_unpacked(self, observed: Version) -> None:
        """Finds the files that Dataverse unpacked from an archive whose upload got no answer."""
        archive = next((each for each in self.wanted.to_unpack if unpack_key(each) == self.record.unpacking), None)
        if archive:
            paths = {archive.path, *(await in_thread(unpacked_paths, archive.path, archive.content) or ())}
            known = self.earlier | {file.id for members in self.record.unpacked.values() for file in members}
            if members := [file for file in observed.files if file.id not in known and file.path in paths]:
                self._writer(len(observed.files)).keep_unpacked(unpack_key(archive), members)
                await self._update_wanted()

    def _is_our_own_draft(self, observed: Version) -> bool:
        """Whether discarding it loses nothing but this bag's work."""
        sent = Authorship(self.ingest, self.record, self.before).sent
        ours = all(file.id in self.earlier or sent(file) for file in observed.files)
        return self.before.released and ours and not observed.released

    async def _discard(self, observed: Version) -> None:
        discard = partial(self.ingest.dataverse.discard_draft, self.ingest.dataset, len(observed.files))
        await self._edit([_DISCARD], discard, "discard the draft")

    async def _act(self, todo: list[Step], observed: Version, *, seen: bool) -> Version | None:
        """Sends the plan's writes. Returns what the dataset must now hold, or None if the answers do not tell."""
        files: list[RemoteFile] | None = list(observed.files)
        writer = self._writer(max(len(observed.files), len(self.wanted.files)))
        # Editing single fields has more traps than saving them all, so only a deposit with a plan digest does it.
        if seen and self.plan.bound and self.plan.dataset and isinstance(todo[0], PutMetadata):
            writer.last_read = observed
        sending = [file for step in todo for file in _outgoing(step)]
        bytes_left, files_left = sum(file.content.size for file in sending), len(sending)
        if bytes_left:
            self.ingest.runner.status.bytes_done, self.ingest.runner.status.bytes_total = 0, bytes_left
        writes = [write for step in todo for write in await writer.writes(step)]
        for done, write in enumerate(writes):
            action, outgoing = describe(write.step), _outgoing(write.step)
            size = sum(file.content.size for file in outgoing)
            await self._take_turn(action, large=is_large(bytes_left, files_left, len(writes) - done))
            bytes_left, files_left = bytes_left - size, files_left - len(outgoing)
            if outgoing and not self.room_checked:
                await insist_on_room(self.ingest, self.plan, sending)
                self.room_checked = True
            # Adding files to a draft of ours overwrites nothing that someone may have done meanwhile.
            harmless = isinstance(write.step, AddFiles) and (done or not observed.released)
            if not harmless and (waited := self.ingest.runner.seconds_slept - self.slept_at_look) > FRESH_SECONDS:
                self.may_be_locked = self.has_turn = True
                self.ingest.runner.event("dataset.reread", waited_s=round(waited, 1))
                return None
            try:
                added = await self._edit(subjects(write.step), write.send, action, upload=bool(outgoing))
            except Replan:
                return msgspec.structs.replace(observed, files=files) if files is not None else None
            except RequestRefused as refusal:
                await self._after_refusal(write, refusal)
                return None
            self.refusal = None
            self.ingest.runner.event("dataset.edited", action=action, bytes=size or None)
            if files is None or added is None:
                files = None
            else:
                files += added
            if isinstance(write.step, PutMetadata) and not_kept(self.wanted, self.record):
                return None  # No file follows until that is settled.
            if isinstance(write.step, Unpack):
                await self._update_wanted()
            if tables := [file.content.size for file in outgoing if file.tab_ingest]:
                # Tables are renamed under a lock, which not every call respects.
                work = sum(_TABLE_SECONDS + size / _TABLE_BYTES_PER_SECOND for size in tables)
                await unlocked(self.ingest, self.ingest.dataset, work=work)
                files = None
        return msgspec.structs.replace(observed, files=files) if files is not None else None

    async def _take_turn(self, action: str, *, large: bool) -> None:
        """Offers the slot to other deposits first, unless this one has just waited for it."""
        has_turn, self.has_turn = self.has_turn, False
        if not has_turn or (large and not self.ingest.runner.slot.large):
            await self.ingest.runner.sleep(0, action, large=large)

    async def _edit(
        self, parts: list[Hashable], send: Callable[[], Awaitable[T]], action: str, *, upload: bool = False
    ) -> T:
        cause = self.refusal or "Dataverse answers that it did, but the draft does not show it as asked"
        if self.refusal and self.refusal.says(sentences.NOT_STORED):
            cause = f"{cause} ({sentences.NOT_STORED_CAUSES})"
        failure = f"could not {action}: {cause}; see the server's log, and try again"
        with self.ingest.retries.edit(parts, failure, upload=upload):
            return await self.ingest.write(parts, send)

    async def _after_refusal(self, write: Write, refusal: RequestRefused) -> None:
        if verdict := final_verdict(refusal, self.instructions, _outgoing(write.step)):
            self.ingest.dataverse.site.forget()  # Its settings may have changed since the check.
            raise verdict from None
        self.refusal = refusal
        self.ingest.runner.event("request.refused", action=describe(write.step), cause=str(refusal))
        if await unlocked(self.ingest, self.ingest.dataset):  # Many calls do not say that a lock was the cause.
            self.ingest.retries.uncount(subjects(write.step))
        else:
            await self.ingest.runner.sleep(0.5, "waiting to try a refused request again")

    def _writer(self, size: int) -> Writer:
        return Writer(self.ingest, self.record, self.wanted, size)


def _outgoing(step: Step) -> list[WantedFile]:
    match step:
        case AddFiles(files):
            return files
        case ReplaceFile(_, file) | Unpack(file):
            return [file]
    return []
