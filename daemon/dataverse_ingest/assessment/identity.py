"""Which deposit a plain folder is. It has no UUID of its own, and people copy, rename, reuse and lose folders.

The folder is                                         It counts as
----------------------------------------------------  ---------------------------------------------------
the one that got the id in its record                 that deposit, under whatever name
a copy, and the original is gone and unfinished       that deposit: a move between shares makes a copy
equal in content to one that this area has begun      that deposit, so there is no second dataset
of the name and title of one that has left a draft    that deposit, mended in the depositor's own copy
changed since it made a version                       a new deposit, which must say if it is a new version
anything else                                         a new deposit
"""

import os
from collections.abc import Callable

from msgspec.structs import replace

from dataverse_ingest.assessment.ownership import uuid_is_foreign
from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.folder_record import FolderRecord, inode_of, read_record
from dataverse_ingest.deposit.own_files import RECORDS
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Logbook, title_of
from dataverse_ingest.journal.records import FolderEntry, JournalEntry


class Identities:
    """What the journal knows of one area's plain folders."""

    def __init__(self, area: Area, journal: Journal, in_inbox: Callable[[str], bool]) -> None:
        """`in_inbox` tells whether another folder in an inbox has this id."""
        self.area, self.journal, self._in_inbox = area, journal, in_inbox

    def identify(self, deposit: Deposit) -> FolderRecord:
        """The record that the folder should have. Its id is empty if it needs a new one."""
        record, inode, content = read_record(deposit.folder), inode_of(deposit.folder), fingerprint(deposit)
        known_as = self.by_record(record, inode) or ""
        if (found := self._by_content(known_as, content)) is None:
            return FolderRecord(self._by_content("", content) or "", inode, known_as, reused=True)
        return replace(record, id=found) if known_as else FolderRecord(found, inode, self.origin(record))

    def begun(self, deposit: str) -> list[JournalEntry]:
        return [entry for entry in self.journal.entries(deposit) if entry.pid or entry.creating]

    def has_made_version(self, deposit: str) -> bool:
        begun = self.begun(deposit)
        return any(each.status == "accepted" or any(bag.outcome for bag in self.journal.bags(each)) for each in begun)

    def by_record(self, record: FolderRecord, inode: int) -> str | None:
        """The id in the folder's record, if the folder may have it."""
        if not (deposit := record.id) or uuid_is_foreign(deposit, self.area, self.journal):
            return None
        if not all(entry.folder for entry in self.begun(deposit)):  # It is that of a bag.
            return None
        if record.inode == inode:
            return deposit
        stays = Logbook(self.journal.database).arrivals("deposit = ?", deposit)
        in_outbox = any(each.folder and os.path.lexists(each.folder) for each in stays[-1:])
        return None if in_outbox or self.has_made_version(deposit) or self._in_inbox(deposit) else deposit

    def _by_content(self, deposit: str, content: str) -> str | None:
        """The id of a folder with this fingerprint, which has `deposit` so far. None if it needs a new one."""
        if begun := self.begun(deposit):
            same = any(entry.folder and entry.folder.content == content for entry in begun)
            return deposit if same or not self.has_made_version(deposit) else None
        for entry in self._own(self.journal.folders_with(content)):
            # An update that comes again after a later one is meant to bring the earlier state back.
            last = self.journal.last_entry(entry.pid) if entry.status == "accepted" and entry.pid else None
            if entry.created or not last or last.deposit == entry.deposit:
                return entry.deposit
        return deposit

    def origin(self, record: FolderRecord) -> str:
        """The begun deposit that a copy with this record was made from, if any."""
        return record.id if self.begun(record.id) else record.made_from

    def by_draft(self, folder: FolderEntry, record: FolderRecord) -> str | None:
        """The deposit whose unfinished work this folder is the mended copy of."""
        for entry in self._own(self.journal.unfinished_folders()):
            assert entry.folder
            related = entry.folder.name == folder.name or entry.deposit == record.made_from
            alike = related and entry.folder.subject == folder.subject
            if alike and not (self._in_inbox(entry.deposit) or self.has_made_version(entry.deposit)):
                return entry.deposit
        return None

    def check_new_dataset(self, record: FolderRecord, plan: Plan, destination: Destination) -> None:
        """Reports what suggests that the depositor meant a new version, and would get a second DOI."""
        if plan.spec.updates:
            return
        title = _subject(plan)
        namesakes = self._titled(title, destination) if title else []
        source = self.journal.entry(record.made_from, destination.name)
        made = source.pid and self._own([source]) and self.has_made_version(source.deposit)
        if made and (record.reused or source.pid in namesakes or (source.folder and source.folder.subject == title)):
            plan.report.problem(
                "folder-changed-after-publishing",
                "dataset.yml",
                f"this folder became {source.pid}, and has changed since; for a new version of that dataset, add the "
                f"line 'updates: {source.pid}'; for a dataset of its own, "
                + ("" if record.reused else "give it another title or ")
                + f"delete the hidden folder {RECORDS}",
            )
        elif namesakes:
            earlier = f"the earlier dataset {namesakes[0]} has the same title, {quoted(title)}"
            advice = f"if this is a new version of it, add the line 'updates: {namesakes[0]}'"
            plan.report.warn("same-title", "dataset.yml", f"{earlier}, and this makes a second dataset; {advice}")

    def _titled(self, title: str, destination: Destination) -> list[str]:
        """Datasets of this area or its collection, the latest first."""
        query = """SELECT deposit FROM results WHERE title = ? COLLATE NOCASE AND destination = ?
            AND status = 'accepted' ORDER BY ended DESC LIMIT 20"""
        rows = self.journal.database.rows(query, title, destination.name)
        entries = [self.journal.entry(deposit, destination.name) for (deposit,) in rows]
        near = (each for each in entries if each.collection == destination.collection or self._own([each]))
        return [each.pid for each in near if each.pid]

    def _own(self, entries: list[JournalEntry]) -> list[JournalEntry]:
        return [each for each in entries if (each.pid or each.creating) and self.journal.areas.owns(self.area, each)]


def folder_entry(deposit: Deposit, plan: Plan) -> FolderEntry:
    return FolderEntry(fingerprint(deposit), printable(deposit.folder.path.name), _subject(plan))


def _subject(plan: Plan) -> str:
    """What a folder is about: the dataset that it updates, or else its title."""
    if plan.spec.updates:
        return plan.spec.updates.pid.lower()
    return (title_of(plan.versions[0].wanted.metadata) if plan.versions else None) or ""
