"""Finds the dataset that a deposit updates, and checks that the deposit may change it and its draft."""

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.ownership import made_by, may_update
from dataverse_ingest.assessment.planning import PUBLISHING, Plan
from dataverse_ingest.assessment.reserved import unfinished_drafts
from dataverse_ingest.assessment.rights import RoleChecker
from dataverse_ingest.assessment.task_logs import check_done_bags, distrust_skipped_edits
from dataverse_ingest.assessment.trust import check_major_versions
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dataverse.errors import NotPermitted
from dataverse_ingest.dataverse.records import DatasetMetadata, Version
from dataverse_ingest.journal.records import BagRecord, JournalEntry
from dataverse_ingest.plan.compare import differences, resembles, visible_changes

METADATA_EDITED = "someone has edited the draft's metadata; undo that or discard the draft, and try again"


def is_foreign_edit(shown: DatasetMetadata, record: BagRecord, before: Version, *, lay_idle: bool) -> bool:
    """Whether someone else has changed the metadata of a draft that we have begun."""
    if record.tidied:
        return all(visible_changes(shown, known) for known in (record.tidied, before.metadata))
    if record.tidied_from is not None:  # The answer to our own edit was lost.
        return False
    if record.created_with:  # How the server tidied them is not known, so only a draft that lay idle is suspect.
        return lay_idle and not resembles(record.created_with, shown)
    return bool(visible_changes(shown, before.metadata))


class TargetChecker:
    def __init__(self, context: Context, entry: JournalEntry) -> None:
        self.area, self.destination, self.journal = context.area, context.destination, context.journal
        self.dataverse, self.entry = context.dataverse, entry

    async def find(self, plan: Plan, with_files: bool) -> Version | None:
        target, report = plan.spec.updates, plan.report
        pid, place = self.entry.pid or (target.pid if target else ""), target.place if target else Place()
        # What is begun may be finished, also if the operator has changed the area since.
        rule = "any" if self.entry.pid else self.area.updates
        if rule == "area" and self.journal.database.is_stand_in:
            message = f"not checked: whether this area made {pid}, which only the service's journal tells"
            report.warn("not-checked", place, message)
            rule = "any"
        if rule == "none" and not await self._has_unfinished_draft(pid):
            message = f"this inbox takes new datasets only, not updates of {pid}; ask the archive"
            report.problem("update-not-allowed", place, message)
            return None
        if rule == "area" and not made_by(self.area, pid, self.journal):
            only = "this inbox updates only datasets that its own area made (updates: area)"
            message = f"{only}, and the journal does not list {pid}; check the PID, or ask the archive"
            report.problem("update-not-allowed", place, message)
            return None
        try:
            found = await self.dataverse.find(pid, files=with_files)
        except NotPermitted:
            message = f"{pid} is not open to this inbox's account; check the PID, or ask the archive"
            report.problem("update-not-allowed", place, message)
            return None
        if found is None and self.entry.pid:
            message = f"{pid} no longer exists; put the deposit back in the inbox to start anew"
            raise Failed(message, code="dataset-gone")
        if found is None:
            message = f"this Dataverse has no dataset {pid}, or it is deaccessioned; check the PID"
            report.problem("dataset-unknown", place, message)
        elif rule == "collection":
            ours = self.area.collections_in(self.destination)
            if {*map(str.lower, ours)}.isdisjoint(map(str.lower, found.collections)):
                outside = f"lies outside the collection '{self.destination.collection}' of this inbox"
                message = f"{pid} {outside}; check the PID, or use the inbox of its own collection"
                report.problem("update-not-allowed", place, message)
                return None
        if found and any(each.resumed for each in plan.spec.versions):
            await self._verify_resumed(plan, found)
        return found

    async def _has_unfinished_draft(self, pid: str) -> bool:
        """The server is asked too, since the draft may have been published after our last look at it."""
        latest = may_update(self.area, pid, self.journal) and await self.dataverse.find(pid, files=False)
        if not latest or latest.released:
            return False
        return any(each.version_id == latest.id for each in unfinished_drafts(pid, self.journal.database.path.parent))

    async def _verify_resumed(self, plan: Plan, dataset: Version) -> None:
        """The next bag is judged by the dataset as it was when we began it, so that each attempt decides alike."""
        records = self.journal.bags(self.entry)
        begun = records[-1].before if records and not records[-1].outcome else None
        todo = plan.spec.versions[sum(bool(each.outcome) for each in records) :]
        if bag := next((each for each in todo if not each.done), None):
            await in_thread(distrust_skipped_edits, bag, begun or dataset, plan.rules)

    async def check_expectations(self, plan: Plan, begun: BagRecord | None) -> None:
        dataset, roles = plan.dataset, RoleChecker(self.dataverse, plan, plan.collection)
        check_major_versions(plan, self.area)
        if dataset and any(each.done for each in plan.spec.versions):
            recorded = sum(bool(each.outcome) for each in self.journal.bags(self.entry))
            await check_done_bags(plan, dataset, self.dataverse, first=recorded)
        if dataset and plan.versions and not (begun or dataset.released or self._may_take_over(plan, dataset)):
            return
        if dataset and plan.versions and begun and self.entry.status in ("failed", "rejected"):
            self._check_idle_draft(plan, dataset, begun)
        for number, planned in enumerate(plan.versions):
            instructions, exists = planned.instructions, bool(dataset or number)
            under_way = instructions.resumed or bool(begun and not number)
            await roles.check(planned, under_way=under_way, exists=exists)
            if under_way:
                continue
            state = "released" if planned.before.released else "draft"
            if instructions.expect_state not in (None, state):
                expects = f"bag {quoted(instructions.bag)} expects a dataset that is {instructions.expect_state}"
                found = f"it is {state}; publish, open or discard a draft" if exists else "it is new; name the dataset"
                plan.report.fault("state-not-expected", f"{expects}, but {found}, and try again")
            elif dataset and not number and state == "draft" and not instructions.expect_state:
                self._check_draft(plan, dataset)

    def _may_take_over(self, plan: Plan, draft: Version) -> bool:
        """A curator's bag can ask for any draft, with expect.state or a _tasks.yml. A depositor's cannot."""
        if self.area.trust != "depositor" or self.journal.database.is_stand_in:
            return True
        left, entry = self.journal.last_left(draft.pid), self.journal.last_entry(draft.pid)
        if left and entry and left.id == draft.id and self.journal.areas.owns(self.area, entry):
            return True
        target = plan.spec.updates
        message = (
            f"{draft.pid} has a draft that this area did not make, and a depositor's inbox (trust: depositor) does not "
            "take that over; have a curator publish or discard it, and put this deposit back"
        )
        plan.report.problem("foreign-draft", target.place if target else Place(), message)
        return False

    def _check_idle_draft(self, plan: Plan, draft: Version, begun: BagRecord) -> None:
        """The engine would stop at an edit that it must undo, so `check` and the report say that beforehand."""
        undone = not draft.released and not resembles(plan.versions[0].wanted.metadata, draft.metadata)
        if undone and begun.before and is_foreign_edit(draft.metadata, begun, begun.before, lay_idle=True):
            plan.report.fault("foreign-edit", METADATA_EDITED)

    def _check_draft(self, plan: Plan, draft: Version) -> None:
        left = self.journal.last_left(draft.pid)
        if left and left.id == draft.id and not differences(left, draft):
            return
        versions = plan.spec.versions
        position = versions.index(plan.versions[0].instructions)
        if position and versions[position - 1].done and versions[position - 1].finish.action not in PUBLISHING:
            return
        advice = "publish or discard it and try again, or set expect.state: draft in init.yml"
        cause = f"{draft.pid} has a draft that is not ours, or that someone has edited"
        plan.report.fault("foreign-draft", f"{cause}; {advice}")
