"""Which dataset a DANS bag belongs to, and rule 4.1."""

from collections.abc import Iterable
from typing import NamedTuple

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dans.bag_rules import OTHER_ID, VERSION_OF, first_version_id, tag_value
from dataverse_ingest.dans.document import violation
from dataverse_ingest.dans.server import DansServer
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.dataverse.records import DatasetMetadata, Version
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import DepositSpec, Target
from dataverse_ingest.deposit.targets import one_target, stated_pid, stated_targets

_TOKEN = "dataverse.sword-token"


class History(NamedTuple):
    """Of the dataset that is updated. Published versions only, since the draft may be our own work in progress."""

    latest: Version
    first: DatasetMetadata


def first_value(metadata: DatasetMetadata, field: str) -> str:
    values = metadata.fields[field].values if field in metadata.fields else []
    return values[0] if values and isinstance(values[0], str) else ""


def compound_values(metadata: DatasetMetadata, field: str, children: Iterable[str]) -> list[tuple[str, ...]]:
    values = metadata.fields[field].values if field in metadata.fields else []
    rows = [DatasetMetadata(each) for each in values if isinstance(each, dict)]
    return [tuple(first_value(row, child) for child in children) for row in rows]


def find_dataset(deposit: Deposit, bag: Bag, server: DansServer | None, *, archived: bool) -> DepositSpec:
    """The dataset to update or the PID to import under, as a spec without versions."""
    first_id, properties = first_version_id(bag), deposit.properties
    token = properties.get(_TOKEN) or f"sword:{first_id or deposit.id}"
    spec = DepositSpec([], import_as=stated_pid(properties, deposit.report), sword_token=token)
    targets = stated_targets(deposit)
    if server and first_id:
        place = bag.tags(VERSION_OF)[0].place
        for each in dict.fromkeys((token, f"sword:{first_id}")):
            if pid := server.ask(server.pid_of_token(each)) or _search(server, "dansSwordToken", each):
                targets.append(Target(pid, place))
                spec.sword_token = each
        if not targets and archived and (pid := _archived_dataset(server, first_id, spec.import_as)):
            targets.append(Target(pid, place))
        if not targets:
            message = f"no dataset has the sword token 'sword:{first_id}'; ingest its first version, or mend the tag"
            violation(deposit.report, "4.1(a)", place, message)
    elif server and (pid := server.ask(server.pid_of_token(token))):
        targets.append(Target(pid, properties.place(_TOKEN)))
    spec.updates = one_target(targets, deposit.report)
    return spec


def _archived_dataset(server: DansServer, first_id: str, stated: Target | None) -> str | None:
    """For a sequence whose first version was migrated by other means."""
    if pid := _search(server, "dansBagId", f"urn:uuid:{first_id}"):
        return pid
    found = server.ask(server.dataverse.find(stated.pid)) if stated else None
    return found.pid if found else None


def _search(server: DansServer, field: str, value: str) -> str | None:
    if field not in server.ask(server.dataverse.site.fields(server.collection)):
        return None  # The index would refuse the question.
    # The index matches words, and may be behind.
    indexed = server.ask(server.dataverse.search_field(field, value))
    hits = filter(None, (server.ask(server.dataverse.find(pid)) for pid in indexed))
    found = [each for each in hits if first_value(each.metadata, field).lower() == value.lower()]
    # An area may put each deposit in several collections of one repository.
    here = [each for each in found if server.collection.lower() in map(str.lower, each.collections)]
    pids = list(dict.fromkeys(each.pid for each in here or found))
    if len(pids) > 1:
        message = f"{' and '.join(pids)} have the same {field} {quoted(value)}; take it from all but one"
        raise Failed(message, code="dataset-ambiguous")
    return pids[0] if pids else None


def read_history(server: DansServer, pid: str) -> History | None:
    """None if nothing is published under this PID; the checks that all deposits get say what that means."""
    try:
        latest = server.ask(server.dataverse.version(pid, ":latest-published", files=False))
    except NotFound:
        return None
    try:
        first = latest if latest.number == "1.0" else server.ask(server.dataverse.version(pid, "1.0", files=False))
    except NotFound:  # It was deaccessioned.
        first = latest
    return History(latest, first.metadata)


def check_other_id(bag: Bag, metadata: DatasetMetadata, *, has_field: bool) -> None:
    """Where the collection has no dansOtherId, the citation block's otherId (CIT003) stands in."""
    stated, theirs = tag_value(bag, OTHER_ID), first_value(metadata, "dansOtherId")
    if not stated:
        if theirs:
            message = f"rule 4.1(b): the dataset's {OTHER_ID} is {quoted(theirs)}, but this version has none"
            bag.report.warn("dans-rule", bag.where("bag-info.txt"), message)
        return
    agency, _, value = (part.strip() for part in stated.partition(":"))
    if has_field or theirs:
        same = stated == theirs
    else:
        other_ids = compound_values(metadata, "otherId", ("otherIdAgency", "otherIdValue"))
        same = not (agency and value) or (agency, value) in other_ids
    if not same:
        place = bag.tags(OTHER_ID)[0].place
        had = f"has {quoted(theirs)}" if theirs else "was deposited without that"
        message = f"{OTHER_ID} is {quoted(stated)}, but the dataset {had}; all versions must have the same"
        violation(bag.report, "4.1(b)", place, message)
