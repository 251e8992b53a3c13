"""Reads a deposit and checks it against one repository, before anything is written."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from dataverse_ingest.assessment.checker import Checker
from dataverse_ingest.assessment.ownership import may_update
from dataverse_ingest.assessment.planning import Checked
from dataverse_ingest.assessment.reading import check_same_content, check_same_state, spec_for
from dataverse_ingest.common.errors import Deferred, Failed, Rejected, raise_problems
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dans.reader import is_dans
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import DepositSpec
from dataverse_ingest.ingest.identifying import identify_by_content, identify_by_draft
from dataverse_ingest.ingest.locks import unlocked
from dataverse_ingest.ingest.slots import is_slow_to_check
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import BagRecord

_FRESH_SITE_SECONDS = 5

# Reserves the dataset with this PID for the deposit. It raises if another deposit may come first.
Reserve = Callable[[str], Awaitable[None]]


class HalfCopied(Deferred):
    """It looks as if more is to come, and the grace period is not over."""


class DepositedBefore(Exception):
    """A folder that is only checked equals one that was accepted, as the dataset with this PID."""


async def check_deposit(ingest: Ingest, records: list[BagRecord], reserve: Reserve) -> Checked:
    """Raises unless every bag that is still to do can go ahead."""
    try:
        return await _check_all_bags(ingest, records, reserve)
    except (Rejected, Failed):
        # No verdict rests on what the server said of itself minutes ago: it may have been put right since.
        # One with a file that cannot be read, as past a limit, is rejected anyway, and is not read twice.
        if ingest.unreadable or not ingest.dataverse.site.forget(_FRESH_SITE_SECONDS):
            raise
    return await _check_all_bags(ingest, records, reserve)


async def check_next_bag(ingest: Ingest, spec: DepositSpec, records: list[BagRecord]) -> Checked:
    """Plans the next bag on what the server has now."""
    assert ingest.deposit
    checked = await _check(ingest, spec, ingest.deposit, records, most=1)
    raise_problems(checked.report)
    return checked


async def check_accepted(ingest: Ingest, *, finished: bool) -> None:
    """Raises unless it is the deposit that was accepted under its UUID. `finished`: in all repositories."""
    deposit = await _read(ingest)
    check_same_content(deposit, ingest.entry)
    if finished:
        await check_same_state(deposit, ingest.area, ingest.entry, ingest.dataverse, ingest.journal)
    await _reject_problems(ingest, deposit)


async def _check_all_bags(ingest: Ingest, records: list[BagRecord], reserve: Reserve) -> Checked:
    if len(ingest.shared.slots.held) > 1:
        await ingest.dataverse.site.prefetch(ingest.destination.collection)
    deposit = await _read(ingest, await ingest.dataverse.site.algorithm())
    if not deposit.bags:
        ingest.unreadable = True
        await _reject_problems(ingest, deposit)
    if ingest.same_as and (same := ingest.journal.entry(ingest.same_as, ingest.destination.name)).status == "accepted":
        await _reject_problems(ingest, deposit)
        raise DepositedBefore(same.pid)
    try:
        spec = await spec_for(deposit, ingest.area, ingest.destination, ingest.dataverse, ingest.journal, ingest.entry)
        ingest.unreadable = any(each.unreadable for each in spec.versions) and not is_dans(deposit, ingest.area)
        target = spec.updates or spec.import_as
        if target and not ingest.entry.pid and not _is_refused(ingest, spec):
            await reserve(target.pid)
        ingest.identified = True
        checked = await _check(ingest, spec, deposit, records)
    except Failed:
        await _reject_problems(ingest, deposit)
        raise
    if deposit.is_plain:
        identify_by_draft(ingest, checked)
    ingest.target = checked.dataset.pid if checked.dataset else None
    if checked.dataset:
        ingest.note_title(checked.versions[-1].wanted.metadata if checked.versions else checked.dataset.metadata)
    _insist_on_whole_copy(ingest, deposit)
    await _reject_problems(ingest, deposit)
    raise_problems(checked.report)
    return checked


async def _read(ingest: Ingest, *algorithms: str) -> Deposit:
    ingest.deposit = None
    if not ingest.slot.large and is_slow_to_check(ingest.submission):  # In a later attempt.
        await ingest.sleep(0, "checking", large=True)
    async with ingest.submission.reading(), _asking_the_site_meanwhile(ingest):
        ingest.deposit = deposit = await in_thread(ingest.submission.read, ingest.folder, algorithms)
    if deposit.is_plain:
        identify_by_content(ingest, deposit)
    _insist_on_whole_copy(ingest, deposit)
    return deposit


@asynccontextmanager
async def _asking_the_site_meanwhile(ingest: Ingest) -> AsyncIterator[None]:
    """Hashing a large deposit leaves time for the questions that its check will have."""
    if not ingest.slot.large or ingest.repository.concurrency == 1:
        yield
        return
    asking = asyncio.create_task(ingest.dataverse.site.prefetch(ingest.destination.collection))
    try:
        yield
        await asking
    finally:
        asking.cancel()
        await asyncio.gather(asking, return_exceptions=True)


async def _check(
    ingest: Ingest, spec: DepositSpec, deposit: Deposit, records: list[BagRecord], most: int | None = None
) -> Checked:
    pid = ingest.entry.pid or (spec.updates.pid if spec.updates else None)
    between_bags = (not records or records[-1].outcome) and not ingest.submission.is_only_checked
    if pid and between_bags and not deposit.report.problems and not _is_refused(ingest, spec):
        await unlocked(ingest, pid, apart_from="InReview")  # A draft that is being published is no one's draft.
    checker = Checker(ingest.area, ingest.destination, ingest.dataverse, ingest.journal, ingest.entry)
    return await checker.check(spec, deposit.report, records, most)


def _is_refused(ingest: Ingest, spec: DepositSpec) -> bool:
    """Whether it is sure to be rejected for its dataset. It then neither waits nor keeps others waiting."""
    if ingest.entry.pid:
        return False
    if spec.updates:
        return may_update(ingest.area, spec.updates.pid, ingest.journal) is False
    return ingest.area.trust == "depositor"


def _insist_on_whole_copy(ingest: Ingest, deposit: Deposit) -> None:
    report = deposit.report
    # A lenient area has let this pass before; and a report can be written anew.
    waived = (ingest.entry.pid and not report.problems) or ingest.submission.is_only_checked
    if report.half_copied and not waived and time.time() < ingest.submission.quiet_since + ingest.area.grace:
        raise HalfCopied(str((report.problems or report.warnings)[0]))


async def _reject_problems(ingest: Ingest, deposit: Deposit) -> None:
    if deposit.report.problems:
        await ingest.insist_unchanged()
        raise_problems(deposit.report)
