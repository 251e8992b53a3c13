"""Acts and observes until a dataset's draft is the wanted version."""

import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import msgspec

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.dataverse.batches import unpacked_paths
from dataverse_ingest.dataverse.errors import NotFound, Refused
from dataverse_ingest.dataverse.records import DatasetMetadata, RemoteFile, Version
from dataverse_ingest.ingest.checks.planning import Planned
from dataverse_ingest.ingest.journal.records import BagRecord
from dataverse_ingest.ingest.plan.compare import (
    differences,
    hides_emails,
    metadata_digest,
    plain,
    respelt,
    visible_changes,
)
from dataverse_ingest.ingest.plan.file_table import WantedFile, unpack_key
from dataverse_ingest.ingest.plan.steps import (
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
from dataverse_ingest.ingest.plan.terms import TERMS_OF_USE, keeps_own_terms
from dataverse_ingest.ingest.plan.wanted import Wanted
from dataverse_ingest.ingest.stages.authorship import Authorship
from dataverse_ingest.ingest.stages.refusals import NotKept, final_verdict
from dataverse_ingest.ingest.stages.task import Stage, Task, Wait
from dataverse_ingest.ingest.stages.writes import Replan, Write, Writer

T = TypeVar("T")

_TRIES = 2
_TABLE_SECONDS, _TABLE_BYTES_PER_SECOND = 10, 50_000  # A generous allowance for converting one.
_DISCARD: Hashable = "discard"


class Draft:
    def __init__(
        self,
        task: Task,
        record: BagRecord,
        planned: Planned,
        want_anew: Callable[[], Wanted],
        insist_on_room: Callable[[list[WantedFile]], None] | None,
    ) -> None:
        """`want_anew` works out the wanted version again, once Dataverse has unpacked an archive.

        `insist_on_room` is told all files that are to be sent, before the first of them is.
        """
        self.task, self.record, self.want_anew, self.insist_on_room = task, record, want_anew, insist_on_room
        self.instructions, self.before, self.wanted = planned.instructions, planned.before, planned.wanted
        self.earlier = {file.id for file in self.before.files}
        self.refusal: Refused | None = None
        self.may_be_locked = True
        self.looked_at = 0.0

    def converge(self, observed: Version | None, *, seen: bool) -> Stage[Version]:
        """Returns the version as last seen, with no step left. `seen` is false if `observed` is only inferred."""
        self.may_be_locked = observed is None
        while True:
            if observed is None:
                observed, seen = (yield from self._look()), True
            try:
                plan = self._plan(observed)
                # The server may have tidied our metadata into what it had already. Such a bag makes no version.
                discard = seen and not plan and self._changes_nothing(observed)
            except FileGone:
                if not self._may_start_afresh(observed):
                    raise
                plan, discard = [], True
            except NotKept:
                if not self._is_our_own_draft(observed):
                    self._forget_answer(observed)
                    raise
                plan, discard = [], True  # No one must publish what the server made of it.
            if seen and not plan and not discard:
                plan = self._note_steps(observed)
            if wait := self._doubt_left(plan, discard):
                yield wait
                observed, self.may_be_locked = None, True
            elif discard:
                self._discard(observed)
                observed = None
            elif plan:
                observed, seen = (yield from self._act(plan, observed)), False
            elif seen:
                return observed
            else:
                observed = None

    def deposited(self) -> DatasetMetadata:
        """The wanted metadata, in the server's spelling once it has answered."""
        answer, wanted = self._answer(), self.wanted
        return respelt(wanted.metadata, answer, wanted.other_spellings) if answer else wanted.metadata

    def _answer(self) -> DatasetMetadata | None:
        """What the server made of the wanted metadata, if it was sent them and its answer arrived."""
        return self.record.tidied if self.record.tidied_from == metadata_digest(self.wanted.metadata) else None

    def _expected(self, shown: DatasetMetadata) -> DatasetMetadata:
        """What the draft must show. Addresses that cannot be seen are taken on trust, once they have been sent."""
        expected = self.deposited()
        unseen = self._answer() and hides_emails(shown)
        unknown = hides_emails(self.before.metadata) and hides_emails(expected)
        return shown if (unseen or unknown) and not visible_changes(expected, shown) else expected

    def _insist_kept(self) -> None:
        if not (answer := self._answer()):
            return
        deposited = self.deposited()
        changed = visible_changes(deposited, answer)
        if keeps_own_terms(deposited, self.before.metadata) and self.task.dataverse.sets_terms_alone():
            changed = [name for name in changed if name not in TERMS_OF_USE]  # The next write restores them.
        if changed:
            raise NotKept(changed, deposited, answer, self.instructions)

    def _forget_answer(self, observed: Version) -> None:
        """The site's settings may be different by the time that the deposit is put back."""
        if observed.released:
            self.task.journal.forget(self.task.entry, self.record.position)
        else:
            self.record.tidied_from = ""
            self.task.save(self.record)

    def _note_steps(self, observed: Version) -> list[Step]:
        """The note comes last, since it is no reason to make a version."""
        note = self.wanted.extras.version_note
        if not note or observed.released or not self.task.takes_notes or plain(observed.note) == plain(note):
            return []
        return [SetNote(note)]

    def _changes_nothing(self, observed: Version) -> bool:
        if self.instructions.finish.always:
            return False
        if hides_emails(self.before.metadata) and not hides_emails(self.wanted.metadata):
            return False  # An address may have been corrected.
        return self.before.released and not observed.released and not differences(self.before, observed)

    def _doubt_left(self, plan: list[Step], discard: bool) -> Wait | None:
        if not self.task.doubt:
            return None
        undone = [part for step in plan for part in subjects(step)] + [_DISCARD] * discard
        # A request that was made for the bag's earlier form does not show in this plan.
        return self.task.doubt_left(undone + ["earlier form"] * self.record.corrected, self.looked_at)

    def _look(self) -> Stage[Version]:
        self.looked_at = time.monotonic()
        if self.may_be_locked or self.task.doubt:
            yield from self.task.unlocked(self.task.dataset)
        self.may_be_locked = False
        try:
            return self.task.dataverse.version(self.task.dataset, size=len(self.wanted.files))
        except NotFound:
            raise Failed(f"{self.task.entry.pid} no longer exists; put the deposit back to start anew") from None

    def _plan(self, observed: Version) -> list[Step]:
        record, authorship = self.record, Authorship(self.task, self.record, self.before)
        if record.unpacking:
            self._find_unpacked(observed)
        untouched = observed.released and self.before.released and observed.id == self.before.id
        if record.unpacked and untouched:  # Our draft was discarded.
            record.unpacked = {}
            self.wanted = self.want_anew()
        earlier = self.earlier | {file.origin.id for file in self.wanted.files.values() if file.origin}
        wanted = replace(self.wanted, metadata=self._expected(observed.metadata))
        roles = self.task.dataverse.roles(self.task.dataset) if wanted.roles else []
        if observed.released and not untouched:
            return self._after_foreign_release(wanted, observed, earlier)
        plan = steps(wanted, observed, earlier, roles, authorship.sent)
        if any(isinstance(step, PutMetadata) for step in plan):
            if authorship.edited_by_another(observed.metadata):
                raise Failed("someone has edited the draft's metadata; undo that or discard the draft, and try again")
            self._insist_kept()
        if not plan and untouched and self.instructions.finish.always:
            return [PutMetadata([])]  # This opens the draft.
        return plan

    def _after_foreign_release(self, wanted: Wanted, observed: Version, earlier: set[int]) -> list[Step]:
        """Someone published while we were at work. That is harmless only if the version was complete."""
        try:
            if not steps(replace(wanted, roles={}), observed, earlier):
                return []
        except Failed:
            pass
        self.task.journal.forget(self.task.entry, self.record.position)
        published = f"someone else published version {observed.number} while this deposit was under way"
        raise Failed(f"{published}; put the deposit back to go on from that version")

    def _find_unpacked(self, observed: Version) -> None:
        """After a lost answer: the new files with the names that the archive would give."""
        archive = next((each for each in self.wanted.to_unpack if unpack_key(each) == self.record.unpacking), None)
        if archive:
            expected = {archive.path, *(unpacked_paths(archive.path, archive.content) or ())}
            known = self.earlier | {file.id for members in self.record.unpacked.values() for file in members}
            if members := [file for file in observed.files if file.id not in known and file.path in expected]:
                self._writer(len(observed.files)).keep_unpacked(unpack_key(archive), members)
                self.wanted = self.want_anew()

    def _may_start_afresh(self, observed: Version) -> bool:
        """A corrected bag may keep a file that its first form had deleted. Only a new draft brings that back."""
        return self.record.corrected and self._is_our_own_draft(observed)

    def _is_our_own_draft(self, observed: Version) -> bool:
        """Whether discarding it loses nothing but this bag's work."""
        sent = Authorship(self.task, self.record, self.before).sent
        ours = all(file.id in self.earlier or sent(file) for file in observed.files)
        return self.before.released and ours and not observed.released

    def _discard(self, observed: Version) -> None:
        discard = partial(self.task.dataverse.discard_draft, self.task.dataset, len(observed.files))
        self._try([_DISCARD], discard, "discard the draft", _TRIES)

    def _act(self, plan: list[Step], observed: Version) -> Stage[Version | None]:
        """Returns what the dataset must now hold, if the answers tell."""
        files: list[RemoteFile] | None = list(observed.files)
        writer = self._writer(max(len(observed.files), len(self.wanted.files)))
        sending = [file for step in plan for file in _outgoing(step)]
        self.task.on_sending(sum(file.content.size for file in sending))
        for write in (write for step in plan for write in writer.writes(step)):
            action = describe(write.step)
            yield Wait(0, action)
            if self.insist_on_room and _outgoing(write.step):
                self.insist_on_room(sending)
                self.insist_on_room = None
            try:
                added = self._write(write, action)
            except Replan:
                return msgspec.structs.replace(observed, files=files) if files is not None else None
            except Refused as refusal:
                yield from self._after_refusal(write, refusal)
                return None
            if files is None or added is None:
                files = None
            else:
                files += added
            if isinstance(write.step, PutMetadata) and self._needs_look():
                return None
            if isinstance(write.step, Unpack):
                self.wanted = self.want_anew()
            if tables := [file.content.size for file in _outgoing(write.step) if file.tab_ingest]:
                # Tables are renamed under a lock, which not every call respects.
                work = sum(_TABLE_SECONDS + size / _TABLE_BYTES_PER_SECOND for size in tables)
                yield from self.task.unlocked(self.task.dataset, work=work)
                files = None
        return msgspec.structs.replace(observed, files=files) if files is not None else None

    def _needs_look(self) -> bool:
        """Whether the server's answer differs from what was sent. No file follows until that is settled."""
        answer = self._answer()
        return answer is not None and bool(visible_changes(self.deposited(), answer))

    def _write(self, write: Write, action: str) -> list[RemoteFile] | None:
        sending = _outgoing(write.step)
        added = self._try(subjects(write.step), write.send, action, _TRIES + bool(sending))
        self.refusal = None
        self.task.event("dataset.edited", action=action, bytes=sum(file.content.size for file in sending) or None)
        return added

    def _try(self, parts: list[Hashable], send: Callable[[], T], action: str, most: int) -> T:
        """A step that keeps changing nothing is a failure. Only a try that Dataverse has answered counts."""
        tries = self.task.tries
        if any(tries[part] >= most for part in parts):
            cause = self.refusal or "Dataverse answers that it did, but the draft does not show it as asked"
            raise Failed(f"could not {action}: {cause}; see the server's log, and try again")
        tries.update(parts)
        try:
            return self.task.write(parts, send)
        except (Replan, Deferred):
            tries.subtract(parts)
            raise

    def _after_refusal(self, write: Write, refusal: Refused) -> Stage[None]:
        if verdict := final_verdict(refusal, self.instructions, _outgoing(write.step)):
            self.task.dataverse.site.forget()  # Its settings may have changed since the check.
            raise verdict from None
        self.refusal = refusal
        if (yield from self.task.unlocked(self.task.dataset)):  # Many calls do not say that a lock was the cause.
            self.task.tries.subtract(subjects(write.step))
        else:
            yield Wait(0.5, "waiting to try a refused request again")

    def _writer(self, size: int) -> Writer:
        return Writer(self.task, self.record, self.wanted, size)


def _outgoing(step: Step) -> list[WantedFile]:
    match step:
        case AddFiles(files):
            return files
        case ReplaceFile(_, file) | Unpack(file):
            return [file]
    return []
