"""Makes a deposit's dataset, once. Dataverse has no idempotency key, so a lost answer is settled by looking."""

import math
import time
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage, Refused
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.model import Target
from dataverse_ingest.ingest.checks.planning import Planned
from dataverse_ingest.ingest.journal.records import BagRecord, CreateIntent
from dataverse_ingest.ingest.plan.compare import resembles
from dataverse_ingest.ingest.plan.wanted import Wanted
from dataverse_ingest.ingest.stages.refusals import final_verdict
from dataverse_ingest.ingest.stages.task import Stage, Task

_CREATE = frozenset(["create"])


def create(task: Task, planned: Planned, record: BagRecord, import_as: Target | None) -> Version:
    """Returns the new draft as it must be, without spending a request on looking."""
    entry, wanted, pid = task.entry, planned.wanted, import_as.pid if import_as else None
    collection = task.destination.collection
    # Intent first: if the answer is lost, the next attempt knows to look before it creates.
    entry.creating = CreateIntent(collection, task.dataverse.site.clock(), wanted.metadata, pid)
    entry.busy, record.created_with = True, wanted.metadata
    task.save()
    try:
        made = _request(task, wanted, pid)
    except Outage as outage:
        if not outage.unsure:
            _drop_intent(task)
        raise
    except Refused as refusal:
        _drop_intent(task)
        task.dataverse.site.forget()  # Its settings may have changed since the check.
        if pid and refusal.says(sentences.BAD_PID):
            advice = "have the operator set the server up for it, or leave the PID out"
            raise Rejected(f"Dataverse cannot take the PID {pid} ({refusal.message}); {advice}") from None
        raise final_verdict(refusal, planned.instructions) or refusal from None
    _claim(task, *made, record)
    task.event("dataset.created", pid=entry.pid)
    # Create, unlike import, leaves access requests open whatever it is told.
    return Version(*made, metadata=replace(wanted.metadata, access_requests=wanted.metadata.access_requests or not pid))


def settle_lost_create(task: Task, intent: CreateIntent) -> Stage[None]:
    """Afterwards the deposit either has its dataset, or is sure to have none."""
    task.entry.lost_create = True
    wait = task.doubt_left(_CREATE, time.monotonic())
    # A draft that may be a twin's is not taken early: our own request might still land, and no one would take that.
    found = None if wait and _has_twin(task, intent) else _find(task, intent)
    if wait and not found:
        while wait := task.doubt_left(_CREATE, time.monotonic()):
            yield wait
        found = _find(task, intent)
    task.doubt = None
    if found:
        record = BagRecord(0, "", "", before=Version(), created_with=intent.metadata)
        _claim(task, found.dataset_id, found.pid, record)
        task.event("dataset.recovered", pid=found.pid)
        task.on_progress(_CREATE)
    else:
        _drop_intent(task)


def _request(task: Task, wanted: Wanted, pid: str | None) -> tuple[int, str]:
    dataverse, collection, extras = task.dataverse, task.destination.collection, wanted.extras
    if extras.language and dataverse.site.languages(collection) is None:
        # An older server tells only by refusing whether it demands a language, and refuses one that it does not.
        plain = extras._replace(language=None)
        try:
            return task.write(_CREATE, lambda: dataverse.create(collection, wanted.metadata, plain, pid))
        except Refused as refusal:
            if not refusal.says(sentences.LANGUAGE_NEEDED):
                raise
    return task.write(_CREATE, lambda: dataverse.create(collection, wanted.metadata, extras, pid))


def _drop_intent(task: Task) -> None:
    task.entry.creating = None
    task.save()


def _has_twin(task: Task, intent: CreateIntent) -> bool:
    """Whether another deposit with such metadata has lost its answer too."""
    return any(
        other.creating and other.deposit != task.entry.deposit and resembles(other.creating.metadata, intent.metadata)
        for other in task.journal.unsettled_creates()
    )


def _claim(task: Task, dataset: int, pid: str, record: BagRecord) -> None:
    entry = task.entry
    entry.dataset, entry.pid, entry.created, entry.creating = dataset, pid, True, None
    # One transaction: a dataset of ours always has the record that says its draft is ours.
    task.save(record)


def _find(task: Task, intent: CreateIntent) -> Version | None:
    dataverse = task.dataverse
    if intent.pid:
        found = dataverse.find(intent.pid)
        return found if found and _fits(dataverse, found, intent) else None
    oldest = None
    for dataset in dataverse.unpublished(intent.collection):
        if task.journal.claims(task.repository.url, dataset):
            continue
        with suppress(NotPermitted, NotFound):
            if not (draft := dataverse.find(dataset)):
                continue
            if draft.created < math.floor(intent.not_before):
                break  # Ids only grow, so the rest are older still.
            if _fits(dataverse, draft, intent) and not made_by_another(dataverse, dataset):
                oldest = draft
    return oldest


def _fits(dataverse: Dataverse, draft: Version, intent: CreateIntent) -> bool:
    """The files are asked for last, since someone else's draft may have thousands."""
    alike = not draft.released and resembles(intent.metadata, draft.metadata)
    return alike and not dataverse.version(draft.dataset_id).files


def made_by_another(dataverse: Dataverse, dataset: int) -> bool:
    """Whoever creates a dataset gets a role on it, unless the collection gives none."""
    with suppress(NotPermitted):
        holders = {role.assignee for role in dataverse.roles(dataset) if not role.inherited}
        return bool(holders) and dataverse.site.account().identifier not in holders
    return False
