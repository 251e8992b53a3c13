"""`audit`: compares each deposited version with what Dataverse holds now."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from typing import Any

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.common.output import Answer, and_more
from dataverse_ingest.common.progress import progress
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, ServerFault
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.following.store import later_events
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import BagRecord, JournalEntry
from dataverse_ingest.monitoring.overview import Overview, entries_of, id_of, one_id, overview
from dataverse_ingest.operate.strays import Strays
from dataverse_ingest.plan.compare import departures, differences

_MOST_LINES = 20


def audit(settings: Settings, typed_ids: Sequence[str]) -> Answer:
    """Without ids, every accepted deposit."""
    results = asyncio.run(_audit(settings, typed_ids))
    statuses = [each["status"] for each in results]
    code = 1 if "differs" in statuses else 75 if "unchecked" in statuses else 0
    return Answer(results, list(_lines(results)), code)


def accepted_datasets(settings: Settings, typed_ids: Sequence[str]) -> list[tuple[str, str]]:
    """The repository's name and the PID of each dataset that `audit` would look at."""
    with overview(settings.state_dir) as book:
        journal = Journal(book.database)
        entries = _accepted_entries(settings, journal, book, typed_ids)
        return [(_repository_of(entry, settings), entry.pid) for entry in entries if entry.pid]


def _accepted_entries(
    settings: Settings, journal: Journal, book: Overview, typed_ids: Sequence[str]
) -> list[JournalEntry]:
    accepted = journal.accepted()
    deposits = dict.fromkeys(each for typed in typed_ids for each in _meant(typed, accepted, book)) or accepted
    entries = (entry for deposit in deposits for entry in entries_of(journal, settings, deposit))
    return [entry for entry in entries if entry.status == "accepted"]


def _repository_of(entry: JournalEntry, settings: Settings) -> str:
    name = entry.destination
    return name if name in settings.repositories else name.rpartition("/")[0] or name


async def _audit(settings: Settings, typed_ids: Sequence[str]) -> list[dict[str, Any]]:
    results = []
    async with AsyncExitStack() as stack:
        book = stack.enter_context(overview(settings.state_dir))
        journal = Journal(book.database)
        entries, auditors = _accepted_entries(settings, journal, book, typed_ids), dict[str, _Auditor]()
        advance = stack.enter_context(progress("Auditing", len(entries)))
        for entry in entries:
            if (name := _repository_of(entry, settings)) not in settings.repositories:
                absent = f"the settings no longer have its repository, {entry.url}; add it again"
                results.append(_result(entry, "unchecked", [absent]))
            else:
                if name not in auditors:
                    auditors[name] = _Auditor(Dataverse(settings.repositories[name]), journal)
                    stack.push_async_callback(auditors[name].dataverse.close)
                results.append(await auditors[name].audit(entry))
            advance(1)
    return results


class _Auditor:
    """For one repository."""

    def __init__(self, dataverse: Dataverse, journal: Journal) -> None:
        self.dataverse, self.journal, self.strays = dataverse, journal, Strays(dataverse, journal)
        self.outage: str | None = None  # A server that is away is not asked for each deposit.

    async def audit(self, entry: JournalEntry) -> dict[str, Any]:
        if self.outage:
            return _result(entry, "unchecked", [self.outage])
        try:
            findings = await self._findings(entry)
        except NotFound:
            if self._was_discarded(entry):
                return _result(entry, "ok", [])
            findings = [f"the dataset is gone from {self.dataverse.repository.url}, or deaccessioned"]
        except (ServerFault, Failed) as error:
            return _result(entry, "unchecked", [str(error)])
        except Deferred as error:
            self.outage = str(error)
            return _result(entry, "unchecked", [self.outage])
        return _result(entry, "differs" if findings else "ok", findings)

    def _was_discarded(self, entry: JournalEntry) -> bool:
        """Whether the command `discard` has deleted its draft, which is then meant to be gone."""
        events = later_events(self.journal.database.path.parent, entry.deposit).get(entry.destination, [])
        return any(each.state == "deleted" and each.reason for each in events)

    async def _findings(self, entry: JournalEntry) -> list[str]:
        assert entry.pid
        found = []
        bags = [bag for bag in self.journal.bags(entry) if bag.outcome]
        recorded = [bag.after for bag in bags if bag.after]
        listed = {version.id: version for version in await self.dataverse.versions(entry.pid)}
        # Bags that were not published add up in one version, and the last of them counts.
        for version, bag in {bag.after.id: (bag.after, bag) for bag in bags if bag.after}.values():
            if version.released:
                found += await self._compare(entry.pid, bag, version, listed.get(version.id))
            elif version is recorded[-1] and version.id not in listed:
                found.append("the draft was discarded")
        if recorded:
            found += await self.strays.find(entry, recorded, list(listed.values()))
        return found

    async def _compare(self, pid: str, bag: BagRecord, recorded: Version, listed: Version | None) -> list[str]:
        if not listed or not listed.released or not listed.number:
            return [f"version {recorded.number} is {listed.state.lower() if listed else 'gone'}"]
        now = await self.dataverse.version(pid, listed.number, size=len(recorded.files))
        found = differences(recorded, now)
        if bag.deposited:
            names = [name for name in departures(bag.deposited, now.metadata) if f"'{name}' has changed" not in found]
            found += [f"'{name}' is not as it was deposited" for name in names]
        return [f"version {recorded.number}: {each}" for each in found]


def _meant(typed: str, accepted: list[str], book: Overview) -> list[str]:
    if named := [each for each in book.named(typed) if each in accepted]:
        return named
    if deposit := one_id(typed, accepted):
        return [deposit]
    raise Failed(f"the journal has no accepted deposit {quoted(id_of(typed))}; `status` tells where a deposit stands")


def _result(entry: JournalEntry, status: str, findings: list[str]) -> dict[str, Any]:
    deposit = {"id": entry.deposit, "repository": entry.destination, "pid": entry.pid}
    return {**deposit, "status": status, "findings": findings}


def _lines(results: list[dict[str, Any]]) -> Iterator[str]:
    notable = [each for each in results if each["status"] != "ok"]
    for each in notable if len(results) > _MOST_LINES else results:
        yield f"{each['id']} in {each['repository']}, {each['pid']}: {each['status']}"
        yield from (f"  {finding}" for finding in each["findings"][:_MOST_LINES])
        yield from (f"  {line}" for line in and_more(each["findings"], _MOST_LINES))
    differing = sum(each["status"] == "differs" for each in notable)
    ok, unchecked = len(results) - len(notable), len(notable) - differing
    yield f"{counted(len(results), 'receipt')}: {ok:,} ok, {differing:,} with differences, {unchecked:,} unchecked."
