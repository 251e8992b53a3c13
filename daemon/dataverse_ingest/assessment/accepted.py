"""Checks a deposit whose id was accepted before. It is never sent again, so it must ask for nothing new."""

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.reading import spec_offline
from dataverse_ingest.assessment.trust import goes_further
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.own_files import RECORDS
from dataverse_ingest.journal.records import JournalEntry


async def check_accepted(deposit: Deposit, context: Context, accepted: JournalEntry) -> None:
    if fingerprint(deposit) != accepted.fingerprint:
        advice = f"give it a new UUID, with 'Updates-Dataset: {accepted.pid}' if it is a new version"
        message = f"a deposit with this UUID but other content was accepted already; {advice}"
        deposit.report.problem("uuid-reused", "", message)
    # While another of its repositories is unfinished, this is a retry, and that leaves the finished ones alone.
    entries = (context.journal.entry(accepted.deposit, each.name) for each in context.area.destinations)
    if all(each.status == "accepted" for each in entries) and not deposit.report.problems:
        await _check_dataset_exists(deposit, context, accepted)
        await _check_same_state(deposit, context, accepted)


async def _check_dataset_exists(deposit: Deposit, context: Context, accepted: JournalEntry) -> None:
    try:
        await context.dataverse.versions(accepted.pid or "")
    except NotFound:
        advice = "submit it under a new UUID to make a new dataset"
        if accepted.folder:
            advice = f"to make a new dataset, change its metadata and delete the hidden folder {RECORDS}"
        if accepted.url != context.dataverse.repository.url:
            advice = "give each server a repository name of its own"
        cause = f"this deposit became {accepted.pid} at {accepted.url}, which this server lacks"
        deposit.report.fault("dataset-gone", f"{cause}; {advice}")


async def _check_same_state(deposit: Deposit, context: Context, accepted: JournalEntry) -> None:
    """A deposit that was accepted as a draft cannot be published by dropping it where drafts are published."""
    last = context.journal.bags(accepted)[-1:]
    left = last[0].outcome if last else None
    if left not in ("draft", "review") or not goes_further(context.area.publish, left):
        return
    versions = (await in_thread(spec_offline, deposit, context.area)).versions
    deposit.report.problems.clear()  # It was judged when it was accepted.
    if versions and goes_further(versions[-1].finish.action, left):
        found = await context.dataverse.find(accepted.pid or "")
        if found and not found.released and last[0].after and found.id == last[0].after.id:
            advice = f"publish it in Dataverse, or submit it under a new UUID with 'Updates-Dataset: {accepted.pid}'"
            if deposit.is_plain:
                advice = f"publish it in Dataverse, or add the line 'updates: {accepted.pid}' to dataset.yml"
            message = f"this deposit was accepted as a draft of {accepted.pid}, and dropping it again changes nothing"
            deposit.report.problem("accepted-as-draft", "", f"{message}; {advice}")
