"""From a verified deposit to what it asks for, and to the dataset that it is for."""

import asyncio
from contextlib import suppress

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.trust import check_trust
from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.pid import parse_pid, same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.dans.reader import is_dans, read_dans_spec
from dataverse_ingest.dans.server import DansServer
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotPermitted
from dataverse_ingest.deposit.defaults import apply_defaults
from dataverse_ingest.deposit.deposit import RECEIPT, Deposit
from dataverse_ingest.deposit.model import DepositSpec, Target
from dataverse_ingest.deposit.own_files import RECORDS
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.deposit.spec import read_spec, report_missing_target
from dataverse_ingest.deposit.targets import one_target
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import JournalEntry


def spec_offline(deposit: Deposit, area: Area) -> DepositSpec:
    spec = read_dans_spec(deposit, area, None) if is_dans(deposit, area) else read_spec(deposit, area)
    apply_defaults(spec, area, deposit, new=not (spec.updates or spec.sword_token))
    later_version = any(bag.tags("Is-Version-Of") for bag in deposit.bags)
    check_trust(spec, area, deposit.report, new=not (spec.updates or later_version))
    return spec


async def spec_for(deposit: Deposit, context: Context, entry: JournalEntry) -> DepositSpec:
    """The spec, with `updates` naming the dataset in this destination."""
    area, destination, dataverse, journal = context.area, context.destination, context.dataverse, context.journal
    _insist_on_predecessor(deposit, destination, journal)

    async def pid_of_token(token: str) -> str | None:
        return None if entry.created else journal.pid_of_token(token, entry)

    if is_dans(deposit, area):
        server = DansServer(dataverse, destination.collection, pid_of_token, asyncio.get_running_loop())
        spec = await in_thread(read_dans_spec, deposit, area, server)
    else:
        spec = await in_thread(read_spec, deposit, area)
    targets = []
    if spec.updates:
        counterpart = journal.counterpart(spec.updates.pid, destination.name)
        targets.append(spec.updates._replace(pid=counterpart or spec.updates.pid))
    if spec.sword_token and (pid := await pid_of_token(spec.sword_token)):
        targets.append(Target(pid, deposit.properties.place("dataverse.sword-token")))
    spec.updates = one_target(targets, deposit.report)
    if spec.numbered_as_update and not (spec.updates or entry.pid):
        report_missing_target(spec.numbered_as_update, spec, deposit.report)
    apply_defaults(spec, area, deposit, new=not spec.updates)
    done = sum(bool(each.outcome) for each in journal.bags(entry)) if entry.pid and area.trust == "depositor" else 0
    check_trust(spec, area, deposit.report, new=not (spec.updates or entry.pid), done=done)
    asked = spec.updates or spec.import_as
    if entry.pid and not (same_pid(asked.pid, entry.pid) if asked else entry.created):
        advice = f"delete the hidden folder {RECORDS}" if deposit.is_plain else "submit it under a new UUID"
        message = f"this deposit was begun on {entry.pid} and cannot change its dataset; {advice}"
        deposit.report.problem("dataset-cannot-change", asked.place if asked else Place(), message)
    if not (entry.pid or asked):
        await _warn_of_living_original(deposit, dataverse)
    if not (entry.pid or spec.updates) and (pid := await _forgotten_dataset(deposit, dataverse, journal)):
        mend = f"delete the hidden folder {RECORDS}" if deposit.is_plain else f"remove identifier.doi from {PROPERTIES}"
        advice = f"restore the journal, or {mend} to make a second dataset"
        message = f"this deposit seems to have become {pid}, but the journal does not know that; {advice}"
        raise Failed(message, code="journal-lacks-dataset")
    return spec


def _insist_on_predecessor(deposit: Deposit, destination: Destination, journal: Journal) -> None:
    """Changes that build on another deposit would make a wrong version without it."""
    earlier = deposit.properties.get("follows-deposit")
    if earlier and journal.entry(earlier.lower(), destination.name).status != "accepted":
        advice = "retry this one when that is, or remove follows-deposit if the journal has forgotten it"
        message = f"this deposit builds on deposit {quoted(earlier)}, which is not accepted; {advice}"
        raise Failed(message, code="predecessor-not-accepted")


async def _warn_of_living_original(deposit: Deposit, dataverse: Dataverse) -> None:
    origin = deposit.properties.get("deposit.origin") or ""
    with suppress(NotPermitted):
        if origin.startswith("AIP of ") and (pid := parse_pid(origin.split()[-1])) and await dataverse.find(pid):
            cause = f"this package is of {pid}, which still lives here, so it makes a second dataset"
            advice = "to update the first instead, convert the package with --update"
            deposit.report.warn("dataset-still-lives", PROPERTIES, f"{cause}; {advice}")


async def _forgotten_dataset(deposit: Deposit, dataverse: Dataverse, journal: Journal) -> str | None:
    """If the journal was lost, the DOI that we wrote into the deposit still guards against a second dataset."""
    pid = parse_pid(deposit.properties.get("identifier.doi") or "")
    if not pid or journal.knows(pid) or deposit.properties.get("deposit.origin") in ("VAULT", "FEDORA"):
        return None
    if deposit.is_plain and journal.database.is_stand_in:  # The folder may be the model for another dataset.
        return None
    receipt = None if deposit.is_plain else deposit.folder.peek(RECEIPT, limits.MANIFEST_BYTES)
    if receipt and deposit.id.encode() not in receipt:  # A finished deposit was copied, as the model for this one.
        return None
    with suppress(NotPermitted):
        return pid if await dataverse.find(pid) else None
    return None
