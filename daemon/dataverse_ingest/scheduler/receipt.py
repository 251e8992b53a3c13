"""receipt.json, in the terms of the PASS deposit model. docs/receipts.md describes it."""

import datetime
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dataverse_ingest.assessment.ownership import own_entry
from dataverse_ingest.config import Destination
from dataverse_ingest.dataverse.answers import checksum_type
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.records import RemoteFile
from dataverse_ingest.deposit.label import Label
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.ingest.pipeline import Outcome
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Result, state_of, title_of
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.spool.submission import Submission

FORMAT = 1
_PROVENANCE = ("depositor.", "deposit.origin", "bag-store.", "identifier.fedora", "identifier.urn")
_COPY_STATUS = {"rejected": "rejected", "failed": "stalled"}


def aggregated_status(statuses: Iterable[str]) -> str:
    found = set(statuses)
    status = next((each for each in ("submitted", "failed", "rejected") if each in found), "accepted")
    return "in-progress" if status == "submitted" else status


def provenance(properties: Properties) -> dict[str, str]:
    return {key: value for key, value in properties.pairs if key.lower().startswith(_PROVENANCE)}


def receipt(
    submission: Submission,
    outcomes: Mapping[str, Outcome],
    properties: Properties,
    label: Label,
    journal: Journal,
    servers: Mapping[str, Dataverse],
) -> dict[str, Any]:
    """The first repository's record stands at the top; with several, `deposits` has them all."""
    records = [
        _record(submission, each, outcomes.get(each.name), label, journal, servers[each.repository])
        for each in submission.area.destinations
    ]
    whole = {
        **records[0],
        "aggregatedDepositStatus": aggregated_status(record["depositStatus"] for record in records),
        "depositor": label.depositor,
        "source": label.source,
        "provenance": provenance(properties),
        "receiptFormat": FORMAT,
    }
    return whole | ({"deposits": records} if len(records) > 1 else {})


def results(submission: Submission, records: Iterable[dict[str, Any]]) -> Iterator[Result]:
    """What the logbook keeps of a receipt's records."""
    for destination, record in zip(submission.area.destinations, records, strict=True):
        copy, last = record["repositoryCopy"], record["versions"][-1] if record["versions"] else {}
        files = last["files"] if last and last["state"] != "earlier" else None
        yield Result(
            deposit=submission.id,
            destination=destination.name,
            number=submission.number,
            status=record["depositStatus"],
            state=state_of(record["depositStatus"], last.get("state")),
            pid=copy and copy["externalIds"][0],
            link=copy and copy["accessUrl"],
            title=record["title"],
            version=last.get("version"),
            files=None if files is None else len(files),
            bytes=None if files is None else sum(file["size"] for file in files),
            ended=time.time(),
        )


def _record(
    submission: Submission,
    destination: Destination,
    outcome: Outcome | None,
    label: Label,
    journal: Journal,
    server: Dataverse,
) -> dict[str, Any]:
    entry = own_entry(submission.id, submission.area, destination, journal)
    outcome = outcome or Outcome("submitted", [], [], entry.pid)
    accepted = outcome.status == "accepted"
    # A dataset that an earlier deposit with this UUID made is not this one's copy.
    pid = entry.pid if accepted or entry.status != "accepted" else None
    bags = [bag for bag in journal.bags(entry) if bag.outcome] if pid else []
    versions, left = list(map(_version, bags)), bags[-1].after if bags and accepted else None
    complete = accepted and all(each["state"] not in ("draft", "review") for each in versions[-1:])
    status = "complete" if complete else _COPY_STATUS.get(outcome.status, "in-progress")
    first = destination == submission.area.destinations[0]
    ended = entry.accepted_at if accepted else datetime.datetime.now().timestamp()
    return {
        "id": submission.id if first else f"{submission.id}/{destination.name}",
        "submission": submission.id,
        "title": (title_of(left.metadata) if left else None) or label.title,
        "repository": destination.repository,
        "depositStatus": outcome.status,
        "depositStatusRef": server.status_url(pid) if pid else None,
        "repositoryCopy": {"externalIds": [pid], "accessUrl": server.landing_page(pid), "copyStatus": status}
        if pid
        else None,
        "collection": entry.collection if pid and entry.collection else destination.collection,
        "versions": versions,
        "problems": [each.as_json() for each in outcome.problems],
        "warnings": [each.as_json() for each in outcome.warnings],
        "times": {
            "arrived": _time(submission.arrived),
            "ended": None if outcome.status == "submitted" else _time(ended),
        },
    }


def _version(bag: BagRecord) -> dict[str, Any]:
    files = bag.after.files if bag.after else []
    return {
        "bag": bag.bag,
        "state": bag.outcome,
        "version": bag.after.number if bag.after else None,
        "time": _time(bag.ended),
        "files": [_file(file, bag.bag_paths.get(file.path)) for file in sorted(files, key=lambda file: file.path)],
    }


def _file(file: RemoteFile, bag_path: str | None) -> dict[str, Any]:
    return {
        "pathInBag": bag_path,
        "path": file.shown_path,
        "id": file.id,
        "size": file.size,
        "checksum": {"type": checksum_type(file.algorithm), "value": file.checksum},
        "restricted": file.restricted,
        "embargoedUntil": file.embargo.until.isoformat() if file.embargo else None,
    }


def _time(moment: float | None) -> str | None:
    return datetime.datetime.fromtimestamp(moment, datetime.UTC).isoformat(timespec="seconds") if moment else None
