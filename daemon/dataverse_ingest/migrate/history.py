"""Finds out how far a dataset has come, so that nothing is deposited twice and nothing builds on what is not there."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from dataverse_ingest.bagging.bags import BaggedState, next_bag
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.migrate.compare import as_restricted_in, differences
from dataverse_ingest.migrate.inbox import Inbox
from dataverse_ingest.migrate.ledger import DatasetRecord, MigratedDeposit
from dataverse_ingest.migrate.plan import checksums
from dataverse_ingest.migrate.source import is_harvested
from dataverse_ingest.migrate.target import OutboxEntry, TargetArea, TargetDataset
from dataverse_ingest.migrate.versions import SourceVersions


class Whereabouts(NamedTuple):
    """`unknown`: it has left the inbox, and nothing in reach tells more. `lost`: the target does not have it."""

    state: Literal["waiting", "accepted", "rejected", "failed", "unknown", "lost"]
    outcome: OutboxEntry | None = None


def whereabouts(
    record: DatasetRecord, delivery: MigratedDeposit, inbox: Inbox, target: TargetArea | None, *, online: bool
) -> Whereabouts:
    """Looks in the inbox, the outbox and the target, in the order that a deposit moves. Marks it if it was accepted."""
    if delivery.accepted:
        return Whereabouts("accepted")
    if inbox.holds(delivery) or inbox.ledger.staging(delivery).exists():
        return Whereabouts("waiting")
    outcome = target.outcome(inbox.batch_from_top(delivery), delivery.id) if target else None
    if outcome and outcome.status == "accepted":
        delivery.accepted, record.new_pid = True, outcome.pid or record.new_pid
    elif target and online and (copy := find_copy(record, target)) and len(copy.versions) >= delivery.after.bags:
        delivery.accepted, record.new_pid = True, copy.entry.pid  # Each bag makes exactly one version.
    if delivery.accepted:
        return Whereabouts("accepted")
    if inbox.holds(delivery):  # It has just been put back.
        return Whereabouts("waiting")
    if outcome:
        return Whereabouts("rejected" if outcome.status == "rejected" else "failed", outcome)
    return Whereabouts("lost" if target and online else "unknown")


def find_copy(record: DatasetRecord, target: TargetArea) -> TargetDataset | None:
    if record.new_pid:
        return target.find(record.new_pid)
    if not record.keep_pid:
        return target.find_by_other_id(record.pid)
    if (copy := target.find(record.pid)) and is_harvested(target.access, record.pid):
        raise Failed("the target has harvested it, so its PID is taken; remove that harvesting client first")
    return copy


def adopt(
    record: DatasetRecord, source: SourceVersions, read: Callable[[str], PublishedVersion], target: TargetArea
) -> None:
    """Fills in an empty record if the target has the dataset already: from another inbox, or with a lost ledger."""
    if not (copy := find_copy(record, target)):
        return
    released, there, count = source.released, f"the target has it already, as {copy.entry.pid}", len(copy.versions)
    if not count or copy.versions[-1].version_state != "RELEASED":
        raise Failed(f"{there}, but not published; publish or delete that")
    newest = target.version(copy, copy.versions[-1].number)
    # Of versions that are alike, the one that has as many before it is meant.
    for position in sorted(range(len(released)), key=lambda each: abs(each + 1 - count)):
        dataset = as_restricted_in(newest, read(released[position]), source.restrictions(released[position]).ever)
        if not differences(dataset, newest, target.measure, dated=False):
            _, state = next_bag(BaggedState(bags=count - 1), dataset, checksums(dataset), lambda warning: None)
            versions = released[: position + 1][-count:]
            record.new_pid = copy.entry.pid
            record.deliveries = [MigratedDeposit("", versions, state, newest.number, accepted=True)]
            return
    raise Failed(f"{there}, and its newest version is none of the source's; see `migrate --verify`")
