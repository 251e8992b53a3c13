"""The first and the last stage of a bag: opening its draft, and giving the verified draft the state asked for."""

import time
from contextlib import AbstractAsyncContextManager, nullcontext

from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.assessment.rights import check_rights, rights_faults
from dataverse_ingest.common.errors import Failed, raise_problems
from dataverse_ingest.dataverse.client import SECONDS_PER_FILE
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.retries import FRESH_SECONDS, PUBLICATION_ATTEMPTS, backoff
from dataverse_ingest.ingest.creation import create
from dataverse_ingest.ingest.draft import Draft
from dataverse_ingest.ingest.locks import unlocked
from dataverse_ingest.ingest.publication import FINISH, Publication
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import BagOutcome, BagRecord, StoredWarning
from dataverse_ingest.plan.compare import departures

_EXPORT_SECONDS = 20


async def open_draft(ingest: Ingest, record: BagRecord, plan: Plan) -> Draft:
    """Creates the dataset, or takes the one that the deposit updates, for the first of the checked versions."""
    draft, before = Draft(ingest, record, plan), plan.versions[0].before
    if record.before:  # An earlier attempt has opened it.
        return draft
    waited = before.released and await _await_export(ingest, before)
    await ingest.insist_unchanged()
    record.before = before
    if plan.dataset:
        _take_dataset(ingest, record, plan.dataset)
        was_locked = ingest.observed.in_review and await unlocked(ingest, ingest.dataset)
        is_old = time.monotonic() - plan.read_at > FRESH_SECONDS  # As after the checks of much content.
        draft.known = None if was_locked or waited or is_old else before
    else:
        created = await _create(ingest, record, plan)
        # A site that allows no other terms gives its default licence, which must show before any file is sent.
        draft.known = created if draft.wanted.metadata.licence else None
    return draft


async def finish(ingest: Ingest, draft: Draft) -> None:
    """Publishes a draft that has been verified just now, hands it in for review, or leaves it, as its bag says."""
    record, before = draft.record, draft.before
    for attempt in range(PUBLICATION_ATTEMPTS):
        if attempt:
            await draft.converge()
        assert record.after
        if record.after.released:
            unchanged = before.released and record.after.id == before.id
            return _end(ingest, record, "unchanged" if unchanged else "published")
        if draft.instructions.finish.action == "draft":
            return _end(ingest, record, "draft")
        if await _publish(ingest, draft):
            return None
        ingest.runner.event("publication.repeated", "warning", bag=record.bag)
    cause = f"the dataset is still a draft after {PUBLICATION_ATTEMPTS} tries to publish"
    raise Failed(f"{cause}; see the server's log, since a pre-publication workflow may refuse it", code="not-published")


async def settle_lost_finish(ingest: Ingest, record: BagRecord) -> None:
    """Finds out what became of a publication that an earlier attempt meant to ask for."""
    with Publication(ingest, record) as publication:
        await _await_finish(ingest, publication, answered=False)


def record_as_done(ingest: Ingest, record: BagRecord, plan: Plan) -> None:
    """Records a bag as done without sending it, because another service has finished it."""
    assert plan.dataset
    _take_dataset(ingest, record, plan.dataset)
    _end(ingest, record, "earlier")


async def _create(ingest: Ingest, record: BagRecord, plan: Plan) -> Version:
    """Creates the dataset. Only a dataset shows whether we may publish, so a collection's first is made alone."""
    dataverse, collection = ingest.dataverse, ingest.collection

    def in_doubt() -> bool:
        granted = dataverse.publishing_refused_on.get(collection, 0) is None
        return not granted and any(each.publishes for each in plan.versions)

    alone: AbstractAsyncContextManager[None] = ingest.shared.first_create if in_doubt() else nullcontext()
    was_asked = collection in dataverse.publishing_refused_on
    async with alone:
        if in_doubt():
            if not was_asked and collection in dataverse.publishing_refused_on:  # Refused since this one was checked.
                await check_rights(dataverse, plan, collection)
                raise_problems(plan.report)
            created = await create(ingest, plan.versions[0], record, plan.spec.import_as)
            faults = await rights_faults(dataverse, ingest.dataset, plan.versions)
            dataverse.publishing_refused_on[collection] = ingest.dataset if faults else None
            if faults:
                raise Failed(*faults)
            return created
    return await create(ingest, plan.versions[0], record, plan.spec.import_as)


async def _await_export(ingest: Ingest, released: Version) -> bool:
    """Waits until Dataverse has exported the last version, or has failed to. Tells whether it had to wait."""
    deadline = time.monotonic() + _EXPORT_SECONDS + len(released.files) * SECONDS_PER_FILE
    pauses, waited = backoff(0.1, 1.3, 5), False
    while await ingest.dataverse.is_exporting(released.dataset_id):
        if time.monotonic() > deadline:
            ingest.runner.event("dataset.not_exported", version=released.number)
            break
        waited = True
        await ingest.runner.sleep(next(pauses), "waiting for Dataverse to finish with the last version")
    return waited


def _take_dataset(ingest: Ingest, record: BagRecord, dataset: Version) -> None:
    ingest.entry.dataset, ingest.entry.pid = dataset.dataset_id, dataset.pid
    ingest.save(record)
    ingest.announce_dataset()


async def _publish(ingest: Ingest, draft: Draft) -> bool:
    """Tells whether the draft got its state."""
    record, asked = draft.record, draft.instructions.finish
    publication = Publication(ingest, record)
    while not ingest.shared.slots.may_publish():
        await ingest.runner.sleep(0.1, "waiting until fewer publications are pending")
    with publication:
        await ingest.insist_unchanged()
        record.finishing = "major" if asked.action == "minor" and draft.planned.must_be_major else asked.action
        record.release_date, ingest.entry.busy = asked.date, True
        ingest.save(record)
        if not await publication.ask(draft.instructions):
            return False
        return await _await_finish(ingest, publication, answered=True)


async def _await_finish(ingest: Ingest, publication: Publication, *, answered: bool) -> bool:
    if finished := await publication.outcome(answered=answered):
        _end(ingest, publication.record, "published" if publication.draft.released else "review")
        ingest.retries.note_progress(FINISH)
    return finished


def _end(ingest: Ingest, record: BagRecord, outcome: BagOutcome) -> None:
    record.outcome, record.ended, record.unpacked = outcome, time.time(), {}
    if record.deposited and record.after and (names := departures(record.deposited, record.after.metadata)):
        message = f"Dataverse changed {', '.join(names)} while it published version {record.after.number}"
        message += "; ask the archive about its workflow"
        record.warnings = [*record.warnings, StoredWarning(message, record.bag, code="changed-by-workflow")]
    record.before = record.tidied = record.created_with = None
    ingest.save(record)
    ingest.retries.next_bag()
    number = record.after.number if record.after else None
    ingest.runner.event("version.done", bag=record.bag, state=outcome, version=number, pid=ingest.entry.pid)
