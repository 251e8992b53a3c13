"""Fills in a deposit's receipt from its outcomes and the journal."""

import datetime

import msgspec

from dataverse_ingest.assessment.ownership import own_entry
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.answers import checksum_type
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.records import RemoteFile
from dataverse_ingest.deposit.label import Label
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.ingest.pipeline import RepositoryOutcome
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import title_of
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.spool.receipt import ReceiptFile, ReceiptVersion, RepositoryCopy, RepositoryRecord
from dataverse_ingest.spool.submission import Submission

_PROVENANCE = ("depositor.", "deposit.origin", "bag-store.", "identifier.fedora", "identifier.urn")
_COPY_STATUS = {"rejected": "rejected", "failed": "stalled"}


def provenance(properties: Properties) -> dict[str, str]:
    return {key: value for key, value in properties.pairs if key.lower().startswith(_PROVENANCE)}


def repository_record(
    submission: Submission,
    destination: Destination,
    outcome: RepositoryOutcome | None,
    label: Label,
    journal: Journal,
    server: Dataverse,
) -> RepositoryRecord:
    entry = own_entry(submission.id, submission.area, destination, journal)
    outcome = outcome or RepositoryOutcome("submitted", [], [], entry.pid)
    accepted = outcome.status == "accepted"
    # A dataset that an earlier deposit with this UUID made is not this one's copy.
    pid = entry.pid if accepted or entry.status != "accepted" else None
    bags = [bag for bag in journal.bags(entry) if bag.outcome] if pid else []
    versions, left = list(map(_version, bags)), bags[-1].after if bags and accepted else None
    complete = accepted and all(each.state not in ("draft", "review") for each in versions[-1:])
    status = "complete" if complete else _COPY_STATUS.get(outcome.status, "in-progress")
    first = destination == submission.area.destinations[0]
    ended = entry.accepted_at if accepted else datetime.datetime.now().timestamp()
    return RepositoryRecord(
        id=submission.id if first else f"{submission.id}/{destination.name}",
        submission=submission.id,
        title=(title_of(left.metadata) if left else None) or label.title,
        citation=outcome.citation,
        repository=destination.repository,
        deposit_status=outcome.status,
        deposit_status_ref=server.status_url(pid) if pid else None,
        repository_copy=RepositoryCopy([pid], server.landing_page(pid), status) if pid else None,
        collection=entry.collection if pid and entry.collection else destination.collection,
        versions=versions,
        problem_list=[each.as_json() for each in outcome.problems],
        warning_list=[each.as_json() for each in outcome.warnings],
        times={"arrived": _time(submission.arrived), "ended": None if outcome.status == "submitted" else _time(ended)},
        approval=msgspec.structs.asdict(entry.approval) if entry.approval and pid else msgspec.UNSET,
    )


def _version(bag: BagRecord) -> ReceiptVersion:
    files = sorted(bag.after.files if bag.after else [], key=lambda file: file.path)
    listed = [_file(file, bag.bag_paths.get(file.path)) for file in files]
    return ReceiptVersion(bag.bag, bag.outcome or "", bag.after.number if bag.after else None, _time(bag.ended), listed)


def _file(file: RemoteFile, bag_path: str | None) -> ReceiptFile:
    checksum: dict[str, str | None] = {"type": checksum_type(file.algorithm), "value": file.checksum}
    until = file.embargo.until.isoformat() if file.embargo else None
    return ReceiptFile(bag_path, file.shown_path, file.id, file.size, checksum, file.restricted, until)


def _time(moment: float | None) -> str | None:
    return datetime.datetime.fromtimestamp(moment, datetime.UTC).isoformat(timespec="seconds") if moment else None
