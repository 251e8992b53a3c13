"""Makes a deposit's dataset, once. Dataverse has no idempotency key, so a lost answer is settled by looking."""

import asyncio
import math
import time
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.assessment.planning import Planned
from dataverse_ingest.common.errors import Rejected, Stopped
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage, RequestRefused
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import DEFAULT_TYPE
from dataverse_ingest.deposit.model import Target
from dataverse_ingest.ingest.refusals import final_verdict
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import BagRecord, CreateIntent
from dataverse_ingest.plan.compare import plain, resembles
from dataverse_ingest.plan.wanted import Wanted

_CREATE = frozenset(["create"])


async def create(ingest: Ingest, planned: Planned, record: BagRecord, import_as: Target | None) -> Version:
    """Creates the dataset. Returns the draft as it was asked for, which saves the request to read it."""
    entry, wanted, pid = ingest.entry, planned.wanted, import_as.pid if import_as else None
    collection, site = ingest.collection, ingest.dataverse.site
    tells_languages = not wanted.extras.language or await site.languages(collection) is not None
    # Intent first: if the answer is lost, the next attempt knows to look before it creates.
    stated = wanted.extras.dataset_type or DEFAULT_TYPE, wanted.extras.language, wanted.extras.version_note or ""
    entry.creating = CreateIntent(collection, await site.clock(), wanted.metadata, pid, *stated)
    entry.busy, record.created_with = True, wanted.metadata
    ingest.save()
    ingest.shared.creates.under_way.add(settled := asyncio.get_running_loop().create_future())
    try:
        made = await _request(ingest, wanted, pid, tells_languages=tells_languages)
        _claim(ingest, *made, record)
    except (Outage, Stopped) as error:
        if not (isinstance(error, Outage) and error.outcome_unknown):
            _drop_intent(ingest)
        raise
    except RequestRefused as refusal:
        _drop_intent(ingest)
        site.forget()  # Its settings may have changed since the check.
        if pid and refusal.says(sentences.BAD_PID):
            advice = "have the operator set the server up for it, or leave the PID out"
            message = f"Dataverse cannot take the PID {pid} ({refusal.message}); {advice}"
            raise Rejected(message, code="pid-not-importable") from None
        raise final_verdict(refusal, planned.instructions) or refusal from None
    finally:
        ingest.shared.creates.under_way.remove(settled)
        settled.set_result(None)
    ingest.runner.event("dataset.created", pid=entry.pid)
    ingest.announce_dataset()
    # Create, unlike import, leaves access requests open whatever it is told.
    return Version(*made, metadata=replace(wanted.metadata, access_requests=wanted.metadata.access_requests or not pid))


async def settle_lost_create(ingest: Ingest, intent: CreateIntent) -> None:
    """Finds out whether a create that got no answer made a dataset, and takes that dataset if so."""
    ingest.entry.lost_create, retries, found = True, ingest.retries, None
    # A draft that may be another's is not taken early: our own request might still make one, which no one would take.
    if retries.may_take_effect() and not _has_equal_create(ingest, intent):
        found = await _find(ingest, intent)
        found = None if _has_equal_create(ingest, intent) else found
    if not found:
        while await retries.await_lost(_CREATE, time.monotonic()):
            pass
        found = await _find(ingest, intent)
    retries.lost = None
    if found:
        record = BagRecord(0, "", "", before=Version(), created_with=intent.metadata)
        _claim(ingest, found.dataset_id, found.pid, record)
        ingest.runner.event("dataset.recovered", pid=found.pid)
        retries.note_progress(_CREATE)
    else:
        _drop_intent(ingest)


async def _request(ingest: Ingest, wanted: Wanted, pid: str | None, *, tells_languages: bool) -> tuple[int, str]:
    dataverse, collection, extras = ingest.dataverse, ingest.collection, wanted.extras
    if not tells_languages:
        # An older server tells only by refusing whether it demands a language, and refuses one that it does not.
        without = extras._replace(language=None)
        try:
            return await ingest.write(_CREATE, lambda: dataverse.create(collection, wanted.metadata, without, pid))
        except RequestRefused as refusal:
            if not refusal.says(sentences.LANGUAGE_NEEDED):
                raise
    return await ingest.write(_CREATE, lambda: dataverse.create(collection, wanted.metadata, extras, pid))


def _drop_intent(ingest: Ingest) -> None:
    ingest.entry.creating = None
    ingest.save()


def _has_equal_create(ingest: Ingest, intent: CreateIntent) -> bool:
    """Whether another deposit with such metadata has asked for a dataset too, and has no answer."""
    return any(
        other.creating and other.deposit != ingest.entry.deposit and resembles(other.creating.metadata, intent.metadata)
        for other in ingest.journal.unsettled_creates()
    )


def _claim(ingest: Ingest, dataset: int, pid: str, record: BagRecord) -> None:
    entry = ingest.entry
    entry.dataset, entry.pid, entry.created, entry.creating = dataset, pid, True, None
    # One transaction: a dataset of ours always has the record that says its draft is ours.
    ingest.save(record)


async def _find(ingest: Ingest, intent: CreateIntent) -> Version | None:
    """The oldest draft that our request could have made. The caller must claim it before it next waits."""
    # One at a time: else another could take our draft after our listing, which would leave its own to no one.
    async with ingest.shared.creates.finding_draft:
        return await _oldest_unclaimed(ingest, intent)


async def _oldest_unclaimed(ingest: Ingest, intent: CreateIntent) -> Version | None:
    dataverse, url, drafts = ingest.dataverse, ingest.dataverse.repository.url, []
    if intent.pid:
        found = await dataverse.find(intent.pid)
        return found if found and await _fits(dataverse, found, intent) else None
    for dataset in await dataverse.unpublished(intent.collection):
        if ingest.journal.claims(url, dataset):
            continue
        with suppress(NotPermitted, NotFound):
            if not (draft := await dataverse.find(dataset)):
                continue
            if draft.created < math.floor(intent.not_before):
                break  # Ids only grow, so the rest are older still.
            if await _fits(dataverse, draft, intent) and not await made_by_another(dataverse, dataset):
                drafts.append(draft)
    if drafts and (creates := list(ingest.shared.creates.under_way)):  # One may be theirs, with its answer on its way.
        await asyncio.wait(creates)
    drafts.sort(key=lambda draft: (plain(draft.note) != plain(intent.note or ""), draft.dataset_id))
    return next((each for each in drafts if not ingest.journal.claims(url, each.dataset_id)), None)


async def _fits(dataverse: Dataverse, draft: Version, intent: CreateIntent) -> bool:
    """Whether our request could have made this draft. Its files are read late, as another's may have thousands."""
    if draft.released or not resembles(intent.metadata, draft.metadata):
        return False
    # These cannot be put right later, on most sites. What the server or an older journal does not tell, fits.
    if draft.note and intent.note is not None and plain(draft.note) != plain(intent.note):
        return False
    if intent.dataset_type and draft.dataset_type not in (None, intent.dataset_type):
        return False
    if (await dataverse.version(draft.dataset_id)).files:
        return False
    return not intent.language or await dataverse.metadata_language(draft.dataset_id) in (None, intent.language)


async def made_by_another(dataverse: Dataverse, dataset: int) -> bool:
    """Whether the dataset's roles show another creator. A creator gets a role, if the collection gives any."""
    with suppress(NotPermitted):
        holders = {role.assignee for role in await dataverse.roles(dataset) if not role.inherited}
        return bool(holders) and (await dataverse.site.account()).identifier not in holders
    return False
