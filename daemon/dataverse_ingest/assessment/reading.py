"""From a verified deposit to what it asks for, and to the dataset that it is for."""

import asyncio
import hashlib
import json
from contextlib import suppress

from dataverse_ingest.assessment.trust import check_trust, goes_further
from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.pid import parse_pid, same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.dans.reader import is_dans, read_dans_spec
from dataverse_ingest.dans.server import Server
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotPermitted
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.defaults import apply_defaults
from dataverse_ingest.deposit.deposit import RECEIPT, Deposit
from dataverse_ingest.deposit.model import DepositSpec, Target
from dataverse_ingest.deposit.plain import RECORDS, folder_digest, is_instructions
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.deposit.spec import read_spec, report_missing_target
from dataverse_ingest.deposit.targets import one_target
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import JournalEntry

_DECISIVE_TAGS = ("updates-dataset", "is-version-of")
_DECISIVE_KEYS = ("updates-dataset", "dataverse.", "depositor.", "dans-deposit.")


def fingerprint(deposit: Deposit) -> str:
    """Equal for deposits that ask for the same, even if they were bagged or dropped at different times."""
    tags = [[t.name.lower(), t.value] for bag in deposit.bags for t in bag.info if t.name.lower() in _DECISIVE_TAGS]
    keys = sorted(pair for pair in deposit.properties.theirs() if pair[0].lower().startswith(_DECISIVE_KEYS))
    return _hash([bag.digest for bag in deposit.bags], tags, keys)


def fingerprint_as_folder(bag: Bag) -> str:
    """That of a plain folder with the payload and the instruction files of this bag."""
    return _hash([folder_digest(bag, [p for p in bag.files if p.startswith("data/") or is_instructions(p)])], [], [])


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def check_same_content(deposit: Deposit, accepted: JournalEntry) -> None:
    if fingerprint(deposit) != accepted.fingerprint:
        advice = f"give it a new UUID, with 'Updates-Dataset: {accepted.pid}' if it is a new version"
        deposit.report.problem(
            "uuid-reused", "", f"a deposit with this UUID but other content was accepted already; {advice}"
        )


async def check_same_state(
    deposit: Deposit, area: Area, accepted: JournalEntry, dataverse: Dataverse, journal: Journal
) -> None:
    """An accepted deposit is not sent again, so it cannot be published by dropping it where drafts are published."""
    last = journal.bags(accepted)[-1:]
    left = last[0].outcome if last else None
    if left not in ("draft", "review") or not goes_further(area.publish, left) or deposit.report.problems:
        return
    versions = (await in_thread(spec_offline, deposit, area)).versions
    deposit.report.problems.clear()  # It was judged when it was accepted.
    if versions and goes_further(versions[-1].finish.action, left):
        found = await dataverse.find(accepted.pid or "")
        if found and not found.released and last[0].after and found.id == last[0].after.id:
            advice = f"publish it in Dataverse, or submit it under a new UUID with 'Updates-Dataset: {accepted.pid}'"
            if deposit.is_plain:
                advice = f"publish it in Dataverse, or add the line 'updates: {accepted.pid}' to dataset.yml"
            message = f"this deposit was accepted as a draft of {accepted.pid}, and dropping it again changes nothing"
            deposit.report.problem("accepted-as-draft", "", f"{message}; {advice}")


def spec_offline(deposit: Deposit, area: Area) -> DepositSpec:
    spec = read_dans_spec(deposit, area, None) if is_dans(deposit, area) else read_spec(deposit, area)
    apply_defaults(spec, area, deposit, new=not (spec.updates or spec.sword_token))
    later_version = any(bag.tags("Is-Version-Of") for bag in deposit.bags)
    check_trust(spec, area, deposit.report, new=not (spec.updates or later_version))
    return spec


async def spec_for(
    deposit: Deposit, area: Area, destination: Destination, dataverse: Dataverse, journal: Journal, entry: JournalEntry
) -> DepositSpec:
    """The spec, with `updates` naming the dataset in this destination."""

    _insist_on_predecessor(deposit, destination, journal)

    async def pid_of_token(token: str) -> str | None:
        return None if entry.created else journal.pid_of_token(token, entry)

    if is_dans(deposit, area):
        server = Server(dataverse, destination.collection, pid_of_token, asyncio.get_running_loop())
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
    if not (entry.pid or spec.updates) and (pid := await _forgotten_dataset(deposit, dataverse, journal)):
        remove = (
            f"delete the hidden folder {RECORDS}" if deposit.is_plain else f"remove identifier.doi from {PROPERTIES}"
        )
        advice = f"restore the journal, or {remove} to make a second dataset"
        raise Failed(
            f"this deposit seems to have become {pid}, but the journal does not know that; {advice}",
            code="journal-lacks-dataset",
        )
    return spec


def _insist_on_predecessor(deposit: Deposit, destination: Destination, journal: Journal) -> None:
    """Changes that build on another deposit would make a wrong version without it."""
    earlier = deposit.properties.get("follows-deposit")
    if earlier and journal.entry(earlier.lower(), destination.name).status != "accepted":
        advice = "retry this one when that is, or remove follows-deposit if the journal has forgotten it"
        raise Failed(
            f"this deposit builds on deposit {quoted(earlier)}, which is not accepted; {advice}",
            code="predecessor-not-accepted",
        )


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
