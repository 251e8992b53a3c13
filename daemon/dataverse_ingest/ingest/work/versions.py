"""One bag's way to its version: a dataset, a verified draft, and the state that was asked for."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.dataverse.client import SECONDS_PER_FILE
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.ingest.checks.rehearsal import Checked, Planned
from dataverse_ingest.ingest.checks.rights import rights_faults
from dataverse_ingest.ingest.journal.records import BagOutcome, BagRecord
from dataverse_ingest.ingest.plan.wanted import Wanted, wanted
from dataverse_ingest.ingest.work.creation import create
from dataverse_ingest.ingest.work.draft import Draft
from dataverse_ingest.ingest.work.publication import FINISH, Publication
from dataverse_ingest.ingest.work.task import Stage, Task, Wait

_PUBLICATION_TRIES = 4
_EXPORT_SECONDS = 20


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
        task, record, planned = self.task, self.record, checked.versions[0]
        observed = None if record.before else (yield from self._begin(checked, planned))

        def want_anew() -> Wanted:
            anew = wanted(planned.before, planned.instructions, checked.rules, checked.report, record.unpacked)
            checked.report.raise_problems()
            return anew

        draft = Draft(task, record, planned, want_anew)
        for _ in range(_PUBLICATION_TRIES):
            record.after = after = yield from draft.converge(observed, seen=bool(checked.dataset))
            record.bag_paths = {path: file.bag_path for path, file in draft.wanted.files.items() if file.bag_path}
            if after.released:
                same = planned.before.released and after.id == planned.before.id
                return self._end("unchanged" if same else "published")
            if planned.instructions.finish.action == "draft":
                return self._end("draft")
            if (yield from self._finish(planned)):
                return None
            task.event("publication.repeated", "warning", bag=record.bag)
            observed = None
        raise Failed(f"the dataset is still a draft after {_PUBLICATION_TRIES} tries to publish; see the server's log")

    def settle_lost_finish(self) -> Stage[None]:
        with self.task.pending_publication():
            yield from self._await_finish(Publication(self.task, self.record), answered=False)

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
        draft = create(task, planned, self.record, checked.order.import_as)
        self.announce_dataset()
        self._check_right_to_publish(checked.versions)
        return draft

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
        self.task.work.dataset, self.task.work.pid = dataset.dataset_id, dataset.pid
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
        record.release_date, task.work.busy = finish.date, True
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
        record.before = record.tidied = record.created_with = None
        self.task.save(record)
        self.task.tries.clear()
        number = record.after.number if record.after else None
        self.task.event("version.done", bag=record.bag, state=outcome, version=number, pid=self.task.work.pid)
