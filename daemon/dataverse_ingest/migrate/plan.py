"""Works out a deposit from a dataset's versions, before any file is fetched."""

import copy
import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from msgspec.structs import replace

from dataverse_ingest.bagging.bags import BaggedState, VersionBag, next_bag, write_properties, write_tag_files
from dataverse_ingest.bagging.changes import running
from dataverse_ingest.bagging.description import licence_of, missing_fields
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.deposit.label import SOURCE
from dataverse_ingest.migrate.dates import citation_change, first_date, release_date
from dataverse_ingest.migrate.ledger import DatasetRecord, MigratedDeposit
from dataverse_ingest.migrate.renames import Renames
from dataverse_ingest.migrate.versions import Restrictions, order

_AGENCIES = {"doi": "DOI", "hdl": "Handle", "perma": "PermaLink"}
_MOST_BYTES_TWICE = 100 * MIB  # What we store a second time to keep a version's number.


@dataclass
class MigrationPlan:
    record: DatasetRecord
    position: int  # Among the record's deliveries.
    delivery: MigratedDeposit
    bags: list[VersionBag] = field(default_factory=list)
    trial: list[VersionBag] = field(default_factory=list)  # The same versions as a new dataset, for the target's check.
    files: dict[int, FileJson] = field(default_factory=dict)  # Those that the bags bring, by id.
    licences: dict[str, str] = field(default_factory=dict)  # Names by URI.
    missing: set[str] = field(default_factory=set)  # Fields that Dataverse usually requires.
    warnings: dict[str, None] = field(default_factory=dict)
    source_url: str = ""

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def payload(self) -> Iterator[tuple[str, FileJson]]:
        """Each file with its path in the deposit."""
        for bag in self.bags:
            yield from ((f"{bag.name}/data/{path}", self.files[id]) for path, id in bag.payload.items())

    @property
    def size(self) -> int:
        return sum(file.size for _, file in self.payload())

    @property
    def origin(self) -> dict[str, str]:
        """For deposit.properties. By it the daemon adds no more of the area's defaults than Dataverse requires."""
        return {"deposit.origin": f"migration of {self.record.pid}"}

    def write_tags(self, deposit: Path, checksums: dict[str, str]) -> None:
        """Completes the deposit around its payload, whose SHA-256s are by path in the deposit."""
        for bag in self.bags:
            write_tag_files(deposit, bag, {path: checksums[f"{bag.name}/data/{path}"] for path in bag.payload})
        write_properties(deposit, self._properties())

    def _properties(self) -> dict[str, str]:
        record, earlier = self.record, self.record.deliveries[: self.position]
        properties = {"creation.timestamp": self.delivery.created, **self.origin}
        properties[SOURCE] = f"{record.pid} at {self.source_url}"
        # By this token the daemon finds the dataset, and keeps its deposits in order, before anyone knows its PID.
        if first := (earlier or [self.delivery])[0].id:
            properties["dataverse.sword-token"] = f"sword:{first}"
        if earlier and record.new_pid:
            properties["updates-dataset"] = record.new_pid
        if earlier and not earlier[-1].accepted:
            properties["follows-deposit"] = earlier[-1].id
        return properties


def other_id(pid: str) -> dict[str, str]:
    return {"otherIdAgency": _AGENCIES.get(pid.partition(":")[0], "PID"), "otherIdValue": pid}


def as_at_target(dataset: PublishedVersion, renames: Renames, *, keep_pid: bool) -> PublishedVersion:
    """Changes the version's metadata to what the target should have."""
    renames.apply(dataset)
    if not keep_pid and other_id(dataset.pid) not in dataset.rows("otherId"):
        dataset.fields["otherId"] = [*dataset.rows("otherId"), other_id(dataset.pid)]
    return dataset


def with_restricted(dataset: PublishedVersion, ids: Collection[int]) -> PublishedVersion:
    """A copy of the version in which these files are restricted too."""
    changed = copy.copy(dataset)
    changed.files = [replace(file, restricted=True) if file.id in ids else file for file in dataset.files]
    return changed


def checksums(dataset: PublishedVersion) -> dict[int, str]:
    """By file id, a text that is equal for files with equal bytes."""
    return {f.id: f"{f.algorithm}:{f.checksum.value.lower()}" if f.algorithm else f"id:{f.id}" for f in dataset.files}


def plan_deposit(
    record: DatasetRecord,
    position: int,
    delivery: MigratedDeposit,
    versions: Iterable[PublishedVersion],
    restrictions: Restrictions,
) -> MigrationPlan:
    """Fills in the delivery. The versions come one at a time, so that a long history need not fit in memory.

    An earlier version may list a file as open that the source restricts today. Publishing that as it is would give the
    file to everyone until the later version follows, if it ever does.
    """
    plan, trial = MigrationPlan(record, position, delivery), BaggedState()
    earlier = record.deliveries[position - 1] if position else None
    state, number = (earlier.after, earlier.number) if earlier else (BaggedState(), "0.0")
    closed, unexplained = restrictions.now, restrictions.unexplained
    for path in unexplained.values():
        cause = f"the source refuses {path} to the public, and may hide the version that restricted it from this token"
        plan.warn(f"{cause}, so it arrives restricted; a superuser's token would tell")
    for listed in versions:
        for file in (file for file in listed.files if file.id in closed and file.id not in unexplained):
            if not file.restricted:
                plan.warn(f"{file.path} was restricted later on, so it arrives restricted in the earlier versions too")
        dataset = with_restricted(listed, closed)
        known = checksums(dataset)
        before = _brought_up_to_date(state, known)
        bag, state = next_bag(before, dataset, known, plan.warn, convert_tables=True)
        if record.keep_pid and bag.same_files and (spare := _file_to_resend(dataset, before, number)):
            bag, state = next_bag(before, dataset, known, plan.warn, convert_tables=True, resend=spare.id)
            plan.warn(f"{spare.path} is sent again for version {dataset.number}, so that it keeps its number")
        number = _add_migration_keys(bag, dataset, number, keep_pid=record.keep_pid)
        plan.bags.append(bag)
        if earlier:
            bag, trial = next_bag(trial, dataset, known, plan.warn, convert_tables=True)
            _add_migration_keys(bag, dataset, "0.0", keep_pid=record.keep_pid)
        plan.trial.append(bag._replace(instructions=dict(bag.instructions)))
        _note_needs(plan, dataset, number)
    if earlier:
        plan.bags[0].instructions["init.yml"] = {"init": {"expect": {"state": "released"}}}
    elif record.keep_pid:
        plan.bags[0].instructions["init.yml"] = {"init": {"create": {"importPid": record.pid}}}
    delivery.after, delivery.number = state, number
    delivery.digest = hashlib.sha256(msgspec.json.encode([bag.instructions for bag in plan.bags])).hexdigest()
    return plan


def _brought_up_to_date(state: BaggedState, known: dict[int, str]) -> BaggedState:
    """Since an earlier run, an embargo may have ended, and the source may have changed its kind of checksum."""
    files = {
        path: file._replace(embargo=running(file.embargo), checksum=known.get(file.id, file.checksum))
        for path, file in state.files.items()
    }
    return replace(state, files=files)


def _file_to_resend(dataset: PublishedVersion, before: BaggedState, last: str) -> FileJson | None:
    """With an earlier date, Dataverse makes a version minor unless its files differ. A second copy of one is enough.

    Only a file that the target has restricted will do: the first copy keeps its access for good, so an open one would
    outlast a later restriction. None also if the version would not get its own number that way.
    """
    if last == "0.0" or dataset.number != f"{order(last)[0] + 1}.0":
        return None
    closed = {file.id for file in before.files.values() if file.restricted}
    small = (file for file in dataset.files if file.id in closed and file.size <= _MOST_BYTES_TWICE)
    return min(small, key=lambda file: (file.tabular, file.size), default=None)


def _add_migration_keys(bag: VersionBag, dataset: PublishedVersion, last: str, *, keep_pid: bool) -> str:
    """Adds what a migration asks beyond a restored package. Returns the number that follows `last` at the target."""
    if dataset.top.metadata_language:
        bag.instructions["dataset.yml"]["metadataLanguage"] = dataset.top.metadata_language
    finish = bag.instructions["update-state.yml"]["updateState"]
    # With an earlier date, Dataverse chooses the number: minor whenever the files are the same.
    minor = bag.same_files if keep_pid else finish["publish"] == "minor"
    if keep_pid:
        del finish["publish"]
        finish["releaseMigrated"] = (first_date if last == "0.0" else release_date)(dataset).isoformat()
    finish["evenIfUnchanged"] = True
    major, point = order(last)
    return f"{major}.{point + 1}" if minor and major else f"{major + 1}.0"


def _note_needs(plan: MigrationPlan, dataset: PublishedVersion, number: str) -> None:
    sent = set(plan.bags[-1].payload.values())
    plan.files |= {file.id: file for file in dataset.files if file.id in sent}
    name, uri = licence_of(dataset)
    plan.licences[uri] = name
    plan.missing.update(missing_fields(dataset))
    if plan.record.keep_pid and number != dataset.number:
        plan.warn(f"version {dataset.number} becomes {number}, as Dataverse chooses the numbers itself")
    if plan.record.keep_pid and number == "1.0":
        if (date := first_date(dataset)) != release_date(dataset):
            plan.warn(f"version {dataset.number} gets the dataset's first date, {date}, which keeps its citation year")
        if change := citation_change(dataset, date.year):
            plan.warn(change)
    for file in dataset.files:
        if not file.algorithm and not file.retention_ended:
            plan.warn(f"{file.path} has no checksum at the source, so only its size is checked")
