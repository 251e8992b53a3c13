"""The way of a deposit into a repository, from top to bottom.

After a restart, an outage or a lost answer it starts again at the top, and the journal and the server tell it how
far it had come. There is no other recovery code.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

from dataverse_ingest.assessment.ownership import insist_on_own_uuid
from dataverse_ingest.assessment.planning import Checked
from dataverse_ingest.assessment.preview import preview
from dataverse_ingest.assessment.reading import fingerprint
from dataverse_ingest.common.errors import Deferred, Failed, Rejected, Stopped
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.deposit.plain import RECORDS
from dataverse_ingest.ingest.checking import (
    DepositedBefore,
    Reserve,
    check_accepted,
    check_deposit,
    check_next_bag,
)
from dataverse_ingest.ingest.creation import settle_lost_create
from dataverse_ingest.ingest.identifying import folder_entry, identify_by_record
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.ingest.versions import finish, open_draft, record_as_done, settle_lost_finish
from dataverse_ingest.ingest.writes import direct_upload
from dataverse_ingest.journal.records import BagRecord, Status, recalled, stored
from dataverse_ingest.logs import log
from dataverse_ingest.spool.access import insist_on_access, mending
from dataverse_ingest.spool.plain_submission import PlainSubmission

_MOST_CRASHES = 4  # In a row at one place; five times as many wherever, as long as the deposit gets no further.


class Outcome(NamedTuple):
    """How a deposit ended in one repository."""

    status: Status
    problems: list[Finding]
    warnings: list[Finding]
    pid: str | None
    urn: str | None = None
    preview: Sequence[str] = ()  # Of a folder that is only checked: what it would publish.


async def ingest_deposit(ingest: Ingest, reserve: Reserve) -> Outcome:
    """Takes one deposit into one repository, bag by bag. An outage starts another attempt."""
    async for attempt in ingest.retries.attempts():
        with attempt:
            if isinstance(ingest.submission, PlainSubmission):
                await insist_on_access(ingest.area, ingest.submission.path)
                identify_by_record(ingest)
            ingest.load_entry()
            insist_on_own_uuid(ingest.submission.id, ingest.area, ingest.journal)
            if ingest.submission.is_only_checked:
                return await _preview(ingest)
            if ingest.entry.status == "accepted":
                await insist_on_access(ingest.area, ingest.submission.path)
                return await _accept_again(ingest)
            records = await _settle_intents(ingest)
            await insist_on_access(ingest.area, ingest.submission.path)
            checked = await check_deposit(ingest, records, reserve)
            _begin(ingest, checked)
            for position, instructions in enumerate(checked.spec.versions):
                record = _record_of(instructions, position, records)
                if record.outcome:
                    continue
                if instructions.done:
                    record_as_done(ingest, record, checked)
                else:
                    if not checked.versions:
                        checked = await check_next_bag(ingest, checked.spec, records)
                    draft = await open_draft(ingest, record, checked)
                    await draft.converge()
                    await finish(ingest, draft)
                    checked.versions.clear()  # The others were forecasts; each is planned anew on what the server has.
                    checked.report.warnings += recalled(record.warnings)
                records[position:] = [record]
            return await _accept(ingest, records)
    raise AssertionError("the attempts end only by raising")


async def outcome_of(ingest: Ingest, reserve: Reserve) -> Outcome:
    """Sorts what goes wrong by who must act. Raises Deferred or Stopped if there is no verdict yet."""
    try:
        _insist_on_few_crashes(ingest)
        outcome = await ingest_deposit(ingest, reserve)
    except (Deferred, Stopped):
        raise
    except Rejected as rejection:
        outcome = _outcome(ingest, "rejected", rejection.problems)
    except Exception as error:  # One deposit never stops the service.
        outcome = _outcome(ingest, "failed", _failure(ingest, error).faults)
    ingest.shared.pause.note_progress(written=False)
    ingest.note_progress()
    entry = ingest.entry
    begun = entry.pid or entry.creating or entry.locked_since
    if entry.status != "accepted" and begun and not ingest.submission.is_only_checked:
        entry.status, entry.locked_since = outcome.status, None
        ingest.save()
    return outcome


async def _preview(ingest: Ingest) -> Outcome:
    """Only reads, so it neither waits for other deposits of its dataset nor keeps them waiting."""

    async def reserve_nothing(_pid: str) -> None:
        pass

    ingest.identified = True
    try:
        checked = await check_deposit(ingest, ingest.journal.bags(ingest.entry), reserve_nothing)
    except DepositedBefore as earlier:
        lines = [f"The same files and metadata were deposited before, as {earlier}.", "Sending them changes nothing."]
    else:
        lines = await in_thread(preview, checked, ingest.destination.collection)
    return _outcome(ingest, "submitted", [])._replace(preview=lines)


async def _settle_intents(ingest: Ingest) -> list[BagRecord]:
    """Accounts for what an earlier attempt began. That comes before the deposit is read, whatever its verdict."""
    entry = ingest.entry
    if entry.open_uploads:
        await direct_upload(ingest).abort(entry.open_uploads)
    if entry.status != "submitted" and entry.pid:
        try:  # By id, since a PID is also unknown if its provider is misconfigured.
            await ingest.dataverse.versions(ingest.dataset)
        except NotFound:  # The operator has deleted the draft before putting the deposit back.
            ingest.journal.forget(entry)
            entry.dataset, entry.pid, entry.created = None, None, False
            ingest.save()
    if entry.creating:
        await settle_lost_create(ingest, entry.creating)
    ingest.announce_dataset()
    records = ingest.journal.bags(entry)
    if records and records[-1].finishing and not records[-1].outcome:
        await settle_lost_finish(ingest, records[-1])
    return records


def _begin(ingest: Ingest, checked: Checked) -> None:
    assert ingest.deposit
    entry, spec = ingest.entry, checked.spec
    entry.status, entry.sword_token, entry.url = "submitted", spec.sword_token, ingest.repository.url
    entry.area = ingest.journal.areas.number(ingest.area)
    entry.folder = folder_entry(ingest, ingest.deposit, checked) if ingest.deposit.is_plain else None
    if not entry.pid:
        entry.collection = ingest.destination.collection
    ingest.event("deposit.checked", bags=len(spec.versions), files=sum(len(b.payload) for b in ingest.deposit.bags))


def _record_of(instructions: Instructions, position: int, records: list[BagRecord]) -> BagRecord:
    record = records[position] if position < len(records) else BagRecord(position, "", "")
    if not record.outcome:
        record.corrected |= record.digest not in ("", instructions.digest)
        record.bag, record.digest = instructions.bag, instructions.digest
    return record


async def _accept(ingest: Ingest, records: list[BagRecord]) -> Outcome:
    await ingest.insist_unchanged()
    assert ingest.deposit
    for record in records:
        if record.outcome == "unchanged":
            ingest.deposit.report.warn(
                "nothing-changes", record.bag, "changes no file or metadata, so it makes no new version"
            )
    entry, outcome = ingest.entry, _outcome(ingest, "accepted", [])
    entry.status, entry.busy, entry.accepted_at = "accepted", False, time.time()
    entry.fingerprint, entry.warnings = fingerprint(ingest.deposit), stored(outcome.warnings)
    # DANS's servers give a dataset a URN when they publish it.
    nbn = records[-1].after.metadata.fields.get("dansNbn") if records[-1].after else None
    entry.urn = str(nbn.values[0]) if nbn else None
    ingest.save()
    return outcome._replace(urn=entry.urn)


async def _accept_again(ingest: Ingest) -> Outcome:
    """A deposit that was accepted before changes nothing, and gets its receipt again."""
    entry = ingest.entry
    # While another of its repositories is unfinished, this is a retry, and that leaves the finished ones alone.
    others = (ingest.journal.entry(entry.deposit, each.name) for each in ingest.area.destinations)
    finished = all(each.status == "accepted" for each in others)
    await check_accepted(ingest, finished=finished)
    if finished:
        try:
            await ingest.dataverse.versions(entry.pid or "")
        except NotFound:
            advice = "submit it under a new UUID to make a new dataset"
            if entry.folder:
                advice = f"to make a new dataset, change its metadata and delete the hidden folder {RECORDS}"
            if entry.url != ingest.repository.url:
                advice = "give each server a repository name of its own"
            raise Failed(
                f"this deposit became {entry.pid} at {entry.url}, which this server lacks; {advice}",
                code="dataset-gone",
            ) from None
    return Outcome("accepted", [], recalled(entry.warnings), entry.pid, entry.urn)


def _insist_on_few_crashes(ingest: Ingest) -> None:
    crashes = ingest.journal.crashes(ingest.submission.id)
    if crashes and (crashes[-_MOST_CRASHES:] == crashes[-1:] * _MOST_CRASHES or len(crashes) >= 5 * _MOST_CRASHES):
        died = f"the service died {len(crashes)} times at this deposit, last during: {crashes[-1]}"
        raise Failed(f"{died}; is it short of memory?", code="service-crashed")


def _outcome(ingest: Ingest, status: Status, problems: list[Finding]) -> Outcome:
    warnings = list(dict.fromkeys(ingest.deposit.report.warnings)) if ingest.deposit else []
    return Outcome(status, problems, warnings, ingest.entry.pid or ingest.target)


def _failure(ingest: Ingest, error: Exception) -> Failed:
    if isinstance(error, Failed):
        return error
    if isinstance(error, OSError):
        advice = "give the service's group access to the whole deposit, and try again"
        if isinstance(error, PermissionError):
            advice += (
                f". The service may not read it until its owner runs, in its folder: {mending(ingest.area.inbox, '.')}"
            )
        return Failed(f"cannot read {error.filename or 'the deposit'}: {error.strerror}; {advice}", code="disk")
    log.exception("deposit.crashed", deposit=ingest.submission.id)
    return Failed(f"dataverse-ingest has a fault ({error!r}); please report it, with the log", code="bug")
