"""The one place where a deposit is judged. The daemon, the folder report, `check`, `new` and sheets all call it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from dataverse_ingest.assessment.accepted import check_accepted
from dataverse_ingest.assessment.checker import Checker, check_offline
from dataverse_ingest.assessment.content import check_content
from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.identity import folder_entry
from dataverse_ingest.assessment.intent import check_plan_digest, check_same_study
from dataverse_ingest.assessment.ownership import insist_on_own_uuid, may_update, own_entry
from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.assessment.reading import spec_for, spec_offline
from dataverse_ingest.common.errors import Failed, Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted
from dataverse_ingest.deposit.deposit import Deposit, read_plain_folder
from dataverse_ingest.deposit.folder_record import FolderRecord
from dataverse_ingest.deposit.model import DepositSpec
from dataverse_ingest.journal.records import JournalEntry

ONLY_BAGS = Finding(
    "is a plain folder, and this inbox takes only bags; make a deposit of it with `dataverse-ingest new` (which has "
    "--dry-run), or have the operator set 'folders: true'",
    code="folders-not-taken",
)


@dataclass
class Assessment:
    """What is known of a deposit. The subclass that `assess` returns is its verdict."""

    deposit: Deposit
    entry: JournalEntry  # Of the deposit that it turned out to be. Its id is empty for a folder that needs a new one.
    folder: FolderRecord | None = None  # For a plain folder: the record that it should have.
    plan: Plan | None = None
    readme: str = ""  # A draft, if the deposit lacks one.
    locks: list[str] | None = None  # On its dataset, just before that was read. None if they were not asked for.

    @property
    def problems(self) -> list[Finding]:
        """Why it is refused. The operator's faults count only once the depositor has nothing to mend."""
        return list(dict.fromkeys(self.deposit.report.problems or self.deposit.report.faults))

    @property
    def warnings(self) -> list[Finding]:
        return list(dict.fromkeys(self.deposit.report.warnings))

    @property
    def questions(self) -> list[Finding]:
        """The warnings that a person must answer before it is sent. A bag has no one to ask."""
        return [each for each in self.warnings if each.severity == "question"]


class New(Assessment):
    """Nothing of it has been sent, and its plan can be carried out."""


class Resume(Assessment):
    """It has been begun, and its plan is what is left."""


class AlreadyAccepted(Assessment):
    """It is in the repository, and sending it again changes nothing."""


class Refused(Assessment):
    """It cannot be sent as it is."""


class OutOfTurn(Assessment):
    """No verdict yet: `reserve` said that another deposit comes first for its dataset."""


# Asked with the PID that a deposit names, before that dataset is read. Only the daemon has a queue to ask.
Reserve = Callable[[str], Awaitable[bool]]


async def assess(deposit: Deposit, context: Context, reserve: Reserve | None = None) -> Assessment:
    """Writes nothing, and adds its findings to the deposit's report. Raises Deferred if the server cannot be asked."""
    folder = context.identities.identify(deposit) if deposit.is_plain else None
    known_as = folder.id if folder else printable(deposit.id)
    found = Assessment(deposit, own_entry(known_as, context.area, context.destination, context.journal), folder)
    if folder and not context.area.folders:
        deposit.report.add(ONLY_BAGS)
    try:
        insist_on_own_uuid(known_as, context.area, context.journal)
        if deposit.bags and found.entry.status == "accepted":
            await check_accepted(deposit, context, found.entry)
        elif deposit.bags:
            if not await _plan(found, context, reserve):
                return OutOfTurn(**vars(found))
            if folder:
                await _relate_to_earlier_folders(found, context, folder)
            await _check_content(found, context)
    except Rejected as rejection:
        deposit.report.add(*rejection.problems)
    except Failed as failure:
        deposit.report.add(*failure.faults)
    if found.problems:
        return Refused(**vars(found))
    if found.entry.status == "accepted":
        return AlreadyAccepted(**vars(found))
    return (Resume if found.entry.pid or found.entry.creating else New)(**vars(found))


def assess_offline(deposit: Deposit, area: Area, inspections: InspectionCache) -> Assessment:
    """What can be told without a server and a journal."""
    plan = None
    try:
        if deposit.bags:
            plan = check_offline(spec_offline(deposit, area), area, deposit.report)
            if not area.checks.all_off:
                check_content(plan, area.checks.without_scanner(), inspections, deposit.folder.on_progress)
    except Rejected as rejection:
        deposit.report.add(*rejection.problems)
    except Failed as failure:
        deposit.report.add(*failure.faults)
    refused = deposit.report.problems or deposit.report.faults
    return (Refused if refused else New)(deposit, JournalEntry(deposit.id, ""), plan=plan)


async def draft_was_deleted(context: Context, entry: JournalEntry) -> bool:
    """Whether the operator deleted the dataset of a failed or rejected deposit, so that it starts anew."""
    if entry.status in ("failed", "rejected") and entry.dataset:
        try:  # By id, since a PID is also unknown if its provider is misconfigured.
            await context.dataverse.versions(entry.dataset)
        except NotFound:
            return True
    return False


async def _plan(found: Assessment, context: Context, reserve: Reserve | None = None) -> bool:
    """Tells whether it is the deposit's turn."""
    deposit, entry, records = found.deposit, found.entry, context.journal.bags(found.entry)
    if await draft_was_deleted(context, entry):
        entry.dataset, entry.pid, entry.created, records = None, None, False, []
    spec = await spec_for(deposit, context, entry)
    target = None if entry.pid else _target(spec, context)
    if target and reserve and not await reserve(target):
        return False
    pid = entry.pid or (spec.updates and target)
    if pid and (not records or records[-1].outcome) and not deposit.report.problems:
        found.locks = []
        with suppress(NotFound, NotPermitted):  # The look at the dataset that follows will say what that means.
            found.locks = await context.dataverse.locks(pid)
    found.plan = await Checker(context, entry).check(spec, deposit.report, records)
    if not (records or deposit.report.problems):  # A changed plan also explains a fault, such as a foreign draft.
        await in_thread(check_plan_digest, deposit, found.plan)
    await in_thread(check_same_study, found.plan)
    return True


async def _check_content(found: Assessment, context: Context) -> None:
    checks, deposit = context.area.checks, found.deposit
    if checks.all_off or not found.plan or (deposit.report.half_copied and deposit.report.problems):
        return
    work = in_thread(check_content, found.plan, checks, context.inspections, deposit.folder.on_progress)
    reading = asyncio.ensure_future(work)
    try:
        await context.wait_for(reading)
        found.readme = await reading
    finally:
        reading.cancel()


def _target(spec: DepositSpec, context: Context) -> str | None:
    """None also if it is sure to be rejected for its dataset: it then neither waits nor keeps others waiting."""
    if spec.updates:
        return None if may_update(context.area, spec.updates.pid, context.journal) is False else spec.updates.pid
    return spec.import_as.pid if spec.import_as and context.area.trust != "depositor" else None


async def _relate_to_earlier_folders(found: Assessment, context: Context, record: FolderRecord) -> None:
    """Only its plan tells a folder's title, and so whether it is the mended copy of one that has left a draft."""
    assert found.plan
    identities, folder = context.identities, folder_entry(found.deposit, found.plan)
    if not identities.begun(record.id):
        if earlier := identities.by_draft(folder, record):
            found.entry = context.journal.entry(earlier, context.destination.name)
            found.folder = replace(record, id=earlier)
            found.deposit = await in_thread(read_plain_folder, found.deposit.folder, found.deposit.listing)
            await _plan(found, context)
        else:
            identities.check_new_dataset(record, found.plan, context.destination)
    found.entry.folder = folder
