"""Finds stray datasets and drafts: those made by an unanswered request that took effect after `late_answer`."""

from collections.abc import AsyncIterator, Iterator
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted
from dataverse_ingest.dataverse.names import without_copy_number
from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.ingest.creation import made_by_another
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import JournalEntry
from dataverse_ingest.plan.compare import differences, resembles

_TWIN_SECONDS = 60  # A twin is made after ours, or too shortly before it to have been seen.


class Strays:
    """Searches one repository. A change that a curator may have made on purpose is not reported."""

    def __init__(self, dataverse: Dataverse, journal: Journal) -> None:
        self.dataverse, self.journal = dataverse, journal
        self._unclaimed: dict[str, list[Version]] = {}  # Drafts, by collection.

    async def find(self, entry: JournalEntry, recorded: list[Version], listed: list[Version]) -> list[str]:
        """`recorded` are the deposit's versions, oldest first; `listed` are the dataset's, newest first."""
        last, found = recorded[-1], list[str]()
        if listed[0].state == "DRAFT" and last.id in [each.id for each in listed[:2]] and self._is_last(entry, last):
            with suppress(NotFound):  # Published or discarded just now.
                draft = await self.dataverse.version(last.dataset_id, ":draft", size=len(last.files))
                found += _in_draft(draft, recorded)
        if entry.created and entry.lost_create:
            found += [each async for each in self._twins(recorded[0], listed[-1])]
        return found

    def _is_last(self, entry: JournalEntry, last: Version) -> bool:
        """Whether no later deposit has worked on the dataset, and so could have made the draft."""
        query = "SELECT 1 FROM work WHERE pid = ? AND destination = ? AND status != 'accepted'"
        if self.journal.database.value(query, entry.pid, entry.destination):
            return False
        return self.journal.last_left(last.pid) == last

    async def _twins(self, first: Version, as_created: Version) -> AsyncIterator[str]:
        drafts = await self._drafts(first.collections[0]) if first.collections else []
        for draft in [each for each in drafts if each.created >= as_created.created - _TWIN_SECONDS]:
            # A publication workflow may have added fields to ours.
            shared = {name: field for name, field in first.metadata.fields.items() if name in draft.metadata.fields}
            alike = resembles(replace(first.metadata, fields=shared), draft.metadata)
            if alike and await self._is_ours_and_empty(draft):
                drafts.remove(draft)
                yield f"{draft.pid} is an empty draft of our account with the same metadata, a twin; delete it"

    async def _drafts(self, collection: str) -> list[Version]:
        if collection not in self._unclaimed:
            found = []
            for dataset in await self.dataverse.unpublished(collection):
                with suppress(NotPermitted):
                    if not self._claimed(dataset) and (draft := await self.dataverse.find(dataset)):
                        found.append(draft)
            self._unclaimed[collection] = found
        return self._unclaimed[collection]

    def _claimed(self, dataset: int) -> bool:
        return self.journal.claims(self.dataverse.repository.url, dataset)

    async def _is_ours_and_empty(self, draft: Version) -> bool:
        with suppress(NotFound):
            if not (await self.dataverse.version(draft.dataset_id)).files and not self._claimed(draft.dataset_id):
                return not await made_by_another(self.dataverse, draft.dataset_id)
        return False


def _in_draft(draft: Version, recorded: list[Version]) -> Iterator[str]:
    last, present = recorded[-1], {file.id for file in draft.files}
    ours = {file.id for file in last.files}
    originals = {_likeness(file): file for file in last.files if file.id in present}
    for file in draft.files:
        if file.id not in ours and (original := originals.get(_likeness(file))):
            yield f"the draft holds {quoted(file.path)}, a numbered copy of {quoted(original.path)}; delete the copy"
    if draft.id != last.id and any(not differences(replace(last, metadata=each.metadata), draft) for each in recorded):
        yield f"a stray draft after version {last.number} holds nothing new, and blocks the next update; discard it"


def _likeness(file: RemoteFile) -> tuple[str, str]:
    return without_copy_number(file.path), file.checksum
