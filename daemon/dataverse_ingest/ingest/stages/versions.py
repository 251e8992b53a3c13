"""One bag's way to its version: a dataset, a verified draft, and the state that was asked for."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dataverse_ingest.common.errors import Failed, Problem
from dataverse_ingest.dataverse.batches import LARGE
from dataverse_ingest.dataverse.client import SECONDS_PER_FILE
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.ingest.checks.planning import Checked, Planned
from dataverse_ingest.ingest.checks.rights import rights_faults
from dataverse_ingest.ingest.checks.room import load, room_faults
from dataverse_ingest.ingest.journal.records import BagOutcome, BagRecord
from dataverse_ingest.ingest.plan.compare import departures, plain
from dataverse_ingest.ingest.plan.file_table import WantedFile
from dataverse_ingest.ingest.plan.wanted import Wanted, wanted
from dataverse_ingest.ingest.stages.creation import create
from dataverse_ingest.ingest.stages.draft import Draft
from dataverse_ingest.ingest.stages.publication import FINISH, Publication
from dataverse_ingest.ingest.stages.task import Stage, Task, Wait

_PUBLICATION_TRIES = 4
_EXPORT_SECONDS = 20
_FEW_FILES = 1000


@dataclass
class VersionMaker:
    task: Task
    record: BagRecord
    insist_unchanged: Callable[[], None]
    announce_dataset: Callable[[], None]
    may_publish: Callable[[], bool]

    def take_as_done(self, checked: Checked) -> None:
        """For a bag that another service has finished."""
        assert checked.dataset
        self._take_dataset(checked.dataset)
        self._end("earlier")

    def make(self, checked: Checked) -> Stage[None]:
        """Makes the first of the checked versions."""
        yield from self._make(checked)
        checked.report.warnings += self.record.warnings

    def settle_lost_finish(self) -> Stage[None]:
        with self.task.pending_publication():
            yield from self._await_finish(Publication(self.task, self.record), answered=False)

    def _make(self, checked: Checked) -> Stage[None]:
        task, record, planned = self.task, self.record, checked.versions[0]
        room_checked = checked.dataset and not record.before
        observed = None if record.before else (yield from self._begin(checked, planned))

        def want_anew() -> Wanted:
            anew = wanted(planned.before, planned.instructions, checked.rules, checked.report, record.unpacked)
            checked.report.raise_problems()
            return anew

        draft = Draft(
            task, record, planned, want_anew, None if room_checked else partial(self._insist_on_room, checked)
        )
        for _ in range(_PUBLICATION_TRIES):
            record.after = after = yield from draft.converge(observed, seen=bool(checked.dataset))
            record.bag_paths = {path: file.bag_path for path, file in draft.wanted.files.items() if file.bag_path}
            record.deposited, record.warnings = draft.deposited(), _note_warnings(planned, after)
            if after.released:
                same = planned.before.released and after.id == planned.before.id
                return self._end("unchanged" if same else "published")
            if planned.instructions.finish.action == "draft":
                return self._end("draft")
            if (yield from self._finish(planned)):
                return None
            task.event("publication.repeated", "warning", bag=record.bag)
            observed = None
        cause = f"the dataset is still a draft after {_PUBLICATION_TRIES} tries to publish"
        raise Failed(f"{cause}; see the server's log, since a pre-publication workflow may refuse it")

    def _begin(self, checked: Checked, planned: Planned) -> Stage[Version | None]:
        """Returns what the dataset holds, unless that must be looked at anew."""
        task = self.task
        waited = planned.before.released and (yield from self._await_export(planned.before))
        self.insist_unchanged()
        self.record.before = planned.before
        if checked.dataset:
            self._take_dataset(checked.dataset)
            was_locked = task.in_review and (yield from task.unlocked(task.dataset))
            return None if was_locked or waited else planned.before
        draft = create(task, planned, self.record, checked.spec.import_as)
        self.announce_dataset()
        self._check_right_to_publish(checked.versions)
        # A site that allows no other terms gives its default licence, which must show before any file is sent.
        return draft if planned.wanted.metadata.licence else None

    def _insist_on_room(self, checked: Checked, sending: list[WantedFile]) -> None:
        """For a dataset whose limits could not be read when the deposit was checked."""
        task, site, more = self.task, self.task.dataverse.site, load(sending, checked.versions[1:])
        collection, is_new = task.destination.collection, not checked.dataset
        is_small = more.size <= LARGE and more.files <= _FEW_FILES  # A refusal would leave little behind.
        if is_new and is_small and site.had_no_limits(collection):
            return
        left = task.dataverse.files_left(task.dataset)
        if is_new and left == (None, None):
            site.note_no_limits(collection)
        if faults := room_faults(task.dataverse, task.entry.pid or "", left, more):
            raise Failed("\n".join(faults))

    def _await_export(self, released: Version) -> Stage[bool]:
        """Tells whether it had to wait. An export that never shows has failed, and can do no more harm."""
        deadline, pause = time.monotonic() + _EXPORT_SECONDS + len(released.files) * SECONDS_PER_FILE, 0.0
        while self.task.dataverse.is_exporting(released.dataset_id) and time.monotonic() < deadline:
            pause = min(max(pause * 1.3, 0.1), 5)
            yield Wait(pause, "waiting for Dataverse to finish with the last version")
        return bool(pause)

    def _check_right_to_publish(self, versions: list[Planned]) -> None:
        """Only a dataset shows this right, so it is asked once for each collection, before any file is sent."""
        task, collection = self.task, self.task.destination.collection
        refused_on = task.dataverse.publishing_refused_on
        publishes = any(each.publishes for each in versions)
        granted = collection in refused_on and refused_on[collection] is None
        if publishes and not granted:
            faults = rights_faults(task.dataverse, task.dataset, versions)
            refused_on[collection] = task.dataset if faults else None
            if faults:
                raise Failed("\n".join(faults))

    def _take_dataset(self, dataset: Version) -> None:
        self.task.entry.dataset, self.task.entry.pid = dataset.dataset_id, dataset.pid
        self.task.save(self.record)
        self.announce_dataset()

    def _finish(self, planned: Planned) -> Stage[bool]:
        """Tells whether the draft, which was verified just now, got its state."""
        task, record, finish = self.task, self.record, planned.instructions.finish
        publication = Publication(task, record)
        while not self.may_publish():
            yield Wait(0.1, "waiting until fewer publications are pending")
        self.insist_unchanged()
        record.finishing = "major" if finish.action == "minor" and planned.must_be_major else finish.action
        record.release_date, task.entry.busy = finish.date, True
        task.save(record)
        with task.pending_publication():
            asked = yield from publication.ask(planned.instructions, self.insist_unchanged)
            return asked and (yield from self._await_finish(publication, answered=True))

    def _await_finish(self, publication: Publication, *, answered: bool) -> Stage[bool]:
        finished = yield from publication.outcome(answered=answered)
        if finished:
            self._end("published" if publication.draft.released else "review")
            self.task.on_progress(FINISH)
        return finished

    def _end(self, outcome: BagOutcome) -> None:
        record = self.record
        record.outcome, record.ended, record.unpacked = outcome, time.time(), {}
        if record.deposited and record.after and (names := departures(record.deposited, record.after.metadata)):
            message = f"Dataverse changed {', '.join(names)} while it published version {record.after.number}"
            record.warnings = [*record.warnings, Problem(f"{message}; ask the archive about its workflow", record.bag)]
        record.before = record.tidied = record.created_with = None
        self.task.save(record)
        self.task.tries.clear()
        number = record.after.number if record.after else None
        self.task.event("version.done", bag=record.bag, state=outcome, version=number, pid=self.task.entry.pid)


def _note_warnings(planned: Planned, version: Version) -> list[Problem]:
    note, stated = planned.wanted.extras.version_note, planned.instructions.metadata
    if not note or not stated or plain(version.note) == plain(note):
        return []
    cause = "there is no new version" if version.released else "this Dataverse has not turned version notes on"
    return [Problem(f"the versionNote is not stored, because {cause}", stated.place.file)]
