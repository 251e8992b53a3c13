"""Carries out an assessed deposit's plan, bag by bag.

After a restart, an outage or a lost answer, the deposit's intents are settled, it is assessed anew, and it comes here
again. The journal and the server tell how far it had come. There is no other recovery code.
"""

import time
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.assessment.assess import New, Resume, draft_was_deleted
from dataverse_ingest.assessment.checker import Checker
from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.common.errors import Changed, IngestError, raise_problems
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.ingest.creation import settle_lost_create
from dataverse_ingest.ingest.locks import unlocked
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.ingest.versions import finish, open_draft, record_as_done, settle_lost_finish
from dataverse_ingest.ingest.writes import direct_upload
from dataverse_ingest.journal.records import BagRecord, JournalEntry, Status, recalled, stored


class RepositoryOutcome(NamedTuple):
    """How a deposit ended in one repository."""

    status: Status
    problems: list[Finding]
    warnings: list[Finding]
    pid: str | None
    urn: str | None = None
    citation: str | None = None


async def settle_intents(ingest: Ingest) -> None:
    """Accounts for what an earlier attempt began. That comes before the deposit is read, whatever its verdict."""
    entry = ingest.entry
    if entry.status == "accepted":
        return
    if entry.open_uploads:
        await direct_upload(ingest).abort(entry.open_uploads)
    if await draft_was_deleted(ingest.context, entry):
        ingest.journal.forget(entry)
        entry.dataset, entry.pid, entry.created = None, None, False
        ingest.save()
    if entry.creating:
        await settle_lost_create(ingest, entry.creating)
    ingest.announce_dataset()
    records = ingest.journal.bags(entry)
    if records and records[-1].finishing and not records[-1].outcome:
        await settle_lost_finish(ingest, records[-1])


async def carry_out(ingest: Ingest, assessment: New | Resume, *, cite: bool) -> RepositoryOutcome:
    """`cite`: the outcome is to have the citation, which takes one more request."""
    plan, deposit = _begin(ingest, assessment), assessment.deposit
    records = ingest.journal.bags(ingest.entry)
    for position, instructions in enumerate(plan.spec.versions):
        record = _record_of(instructions, position, records)
        if record.outcome:
            continue
        if instructions.done:
            record_as_done(ingest, record, plan)
        else:
            if not plan.versions:
                plan = await _plan_next_bag(ingest, plan, records)
            draft = await open_draft(ingest, record, plan)
            await draft.converge()
            await finish(ingest, draft)
            plan.versions.clear()  # The others were forecasts; each is planned anew on what the server has.
            plan.report.add(*recalled(record.warnings))
        records[position:] = [record]
    if cite:
        with suppress(IngestError):  # It is a courtesy, so an outage does not hold the deposit back for it.
            number = records[-1].after.number if records[-1].after else None
            ingest.entry.citation = await ingest.dataverse.citation(ingest.dataset, number or ":latest") or None
    return await _accept(ingest, deposit, records)


def _begin(ingest: Ingest, assessment: New | Resume) -> Plan:
    assert assessment.plan
    entry, spec, bags = ingest.entry, assessment.plan.spec, assessment.deposit.bags
    if entry.pid != assessment.entry.pid:
        raise Changed("its draft was deleted while it was checked")
    entry.status, entry.sword_token, entry.url = "submitted", spec.sword_token, ingest.dataverse.repository.url
    entry.area, entry.folder = ingest.journal.areas.number(ingest.context.area), assessment.entry.folder
    if not entry.pid:
        entry.collection = assessment.plan.collection
    ingest.runner.event("deposit.checked", bags=len(spec.versions), files=sum(len(bag.payload) for bag in bags))
    return assessment.plan


def _record_of(instructions: Instructions, position: int, records: list[BagRecord]) -> BagRecord:
    record = records[position] if position < len(records) else BagRecord(position, "", "")
    if not record.outcome:
        record.corrected |= record.digest not in ("", instructions.digest)
        record.bag, record.digest = instructions.bag, instructions.digest
    return record


async def _plan_next_bag(ingest: Ingest, last: Plan, records: list[BagRecord]) -> Plan:
    await unlocked(ingest, ingest.entry.pid or "", apart_from="InReview")
    plan = await Checker(ingest.context, ingest.entry).check(last.spec, last.report, records, most=1)
    raise_problems(plan.report)
    return plan


async def _accept(ingest: Ingest, deposit: Deposit, records: list[BagRecord]) -> RepositoryOutcome:
    await ingest.insist_unchanged()
    for record in records:
        if record.outcome == "unchanged":
            message = "changes no file or metadata, so it makes no new version"
            deposit.report.warn("nothing-changes", record.bag, message)
    entry, warnings = ingest.entry, list(dict.fromkeys(deposit.report.warnings))
    entry.status, entry.busy, entry.accepted_at = "accepted", False, time.time()
    entry.fingerprint, entry.warnings = fingerprint(deposit), stored(warnings)
    # DANS's servers give a dataset a URN when they publish it.
    nbn = records[-1].after.metadata.fields.get("dansNbn") if records[-1].after else None
    entry.urn = str(nbn.values[0]) if nbn else None
    ingest.save()
    return accepted_outcome(entry)


def accepted_outcome(entry: JournalEntry) -> RepositoryOutcome:
    return RepositoryOutcome("accepted", [], recalled(entry.warnings), entry.pid, entry.urn, entry.citation)
