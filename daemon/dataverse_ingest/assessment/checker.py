"""Finds, before the first write, every fault that can be foreseen in any bag of a deposit."""

from contextlib import suppress

from dataverse_ingest.assessment.closed import ClosedBytes, check_closed, earlier_numbers, needs_history
from dataverse_ingest.assessment.collection import collection_of
from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.planning import Plan, plan_versions
from dataverse_ingest.assessment.requirements import SiteRequirements, dataset_type
from dataverse_ingest.assessment.reserved import keep_reserved_draft
from dataverse_ingest.assessment.rights import check_rights
from dataverse_ingest.assessment.room import Load, freed, load, room_faults
from dataverse_ingest.assessment.target import TargetChecker
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import OLDEST
from dataverse_ingest.deposit.model import DepositSpec, Instructions
from dataverse_ingest.journal.records import BagRecord, JournalEntry, recalled
from dataverse_ingest.plan.file_table import FileRules
from dataverse_ingest.plan.wanted import Rules


def check_offline(spec: DepositSpec, area: Area, report: Report) -> Plan:
    """What can be told without a server."""
    updates = bool(spec.updates or spec.sword_token)
    plan = Plan(spec, report, Rules(FileRules(area.names == "repair", area.tabular_ingest, forgiving=updates)))
    if area.collection:  # Without an area, any collection may be right.
        plan.collection = collection_of(spec, area, area.destinations[0], None)
    plan_versions(plan, spec.versions, Version(), major=not updates)
    check_closed(plan)
    return plan


class Checker:
    """Checks what a deposit asks for against one destination. It only reads."""

    def __init__(self, context: Context, entry: JournalEntry) -> None:
        self.area, self.destination, self.journal = context.area, context.destination, context.journal
        self.dataverse, self.site, self.entry = context.dataverse, context.dataverse.site, entry
        self.target = TargetChecker(context, entry)

    async def check(self, spec: DepositSpec, report: Report, records: list[BagRecord], most: int | None = None) -> Plan:
        """`records` tell how far the deposit has come; `most` bounds the number of bags that are checked."""
        done = [record for record in records if record.outcome]
        begun = records[-1] if records and not records[-1].outcome else None
        for record in done:
            report.warnings += recalled(record.warnings)
            if record.position >= len(spec.versions) or spec.versions[record.position].digest != record.digest:
                message = f"went into {self.entry.pid} already, and has changed since; put it back as it was"
                message += ", and make the change in a further bag"
                report.problem("bag-changed-after-sending", record.bag, message)
        todo = [each for each in spec.versions[len(done) :] if not each.done][:most]
        updates = bool(self.entry.pid or spec.updates)
        plan = Plan(spec, report, await self._rules())
        plan.dataset = dataset = await self.target.find(plan, with_files=not begun) if updates else None
        plan.collection = collection_of(spec, self.area, self.destination, dataset)
        await self.site.collection(plan.collection)  # If it is absent, this says so in plain words.
        collection = dataset.collections[0] if dataset and dataset.collections else plan.collection
        plan.rules.fields = await self.site.fields(collection, dataset_type(plan, todo))
        plan.rules.files.forgiving = updates and not dataset
        if most is None:
            keep_reserved_draft(plan, todo, self.journal.database.path.parent)
        before = begun.before if begun and begun.before else dataset or Version()
        major = await self._must_be_major(before, todo)
        await in_thread(plan_versions, plan, todo, before, major=major, begun=begun)  # It may hash and open files.
        if updates and not dataset:
            return plan
        if most is None:  # A later bag is checked again on its own, but its history was judged with the whole deposit.
            history = await self._closed_before(plan, before) if needs_history(plan) else None
            await in_thread(check_closed, plan, history)
        await check_rights(self.dataverse, plan, collection)
        await self._check_site(plan, collection)
        if dataset and todo and not begun:
            await self._check_room(plan, dataset)
        await self.target.check_expectations(plan, begun)
        return plan

    async def _rules(self) -> Rules:
        # An area without its collection fails here, in plain words.
        await self.site.collection(self.destination.collection)
        files = FileRules(
            repair_names=self.area.names == "repair",
            tab_ingest=self.area.tabular_ingest,
            clears_categories=await self.dataverse.empties_file_metadata(),
            last_embargo_day=await self.site.last_embargo_day(),
        )
        licences, algorithm = await self.site.licences(), await self.site.algorithm()
        return Rules(files, None, licences, algorithm, await self.site.shows_hidden_emails())

    async def _closed_before(self, plan: Plan, current: Version) -> ClosedBytes:
        """What the dataset's earlier versions kept closed, and its earlier drafts as far as we made them."""
        history, dataset, size, drafts = ClosedBytes(), current.dataset_id, len(current.files), 0
        for draft in self.journal.drafts_left(current.pid) if current.id else ():
            await in_thread(history.learn, draft)
            drafts += 1
        if not current.id or (current.number or "").startswith("1."):
            return history
        numbers = earlier_numbers(await self.dataverse.versions(dataset), current)
        # Each of a run of updates would otherwise read all the versions before it.
        known: dict[tuple[str, ...], ClosedBytes] = self.site.remember(("closed", f"{dataset} {drafts}"), {})
        read = next((each for each in known if each == tuple(numbers[: len(each)])), ())
        # An embargo can be changed on a published file, so what bears on this deposit is read anew.
        if read and not await in_thread((kept := known[read]).may_have_seen, plan):
            history = kept.copy()
        else:
            read = ()
        for number in numbers[len(read) :]:
            with suppress(NotFound):  # A deaccessioned one, if the account may not edit the dataset.
                history.learn(await self.dataverse.version(dataset, number, size=size, deaccessioned=True))
        known.clear()
        known[tuple(numbers)] = history.copy()
        return history

    async def _must_be_major(self, before: Version, todo: list[Instructions]) -> bool:
        """Whether the dataset is unpublished, or has a draft with other files than its last version."""
        if before.released:
            return False
        if not before.id or any(not file.released for file in before.files):
            return True
        if not any(each.finish.action == "minor" for each in todo):
            return False
        try:
            published = await self.dataverse.version(before.dataset_id, ":latest-published", size=len(before.files))
        except NotFound:
            return True
        return len(published.files) != len(before.files)

    async def _check_site(self, plan: Plan, alias: str) -> None:
        if await self.site.version() < OLDEST:
            message = f"this Dataverse is older than {'.'.join(map(str, OLDEST))}; upgrade it"
            plan.report.fault("server-too-old", message)
        await SiteRequirements(self.site, self.area, alias, plan).check()

    async def _check_room(self, plan: Plan, dataset: Version) -> None:
        more, less = load([], plan.versions, self.dataverse), freed(plan.versions[0])
        if any(more):
            left = await self.dataverse.files_left(dataset.dataset_id)
            net = Load(more.files - less.files, more.size - less.size)
            plan.report.faults += await room_faults(self.dataverse, dataset.pid, left, net)
