"""The Dataverse that is read, in any release from 4.20 on. Older ones pass over the parameters that they lack."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from dataverse_ingest.common.errors import Failed, IngestError
from dataverse_ingest.common.pid import same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import DatasetJson, FileJson, RawObject, VersionJson, files_of
from dataverse_ingest.dataverse.client import WITH_EMAILS
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Refused, ServerFault
from dataverse_ingest.dataverse.listing import ListedDataset, datasets_in, phrase, search
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.dataverse.site import segment
from dataverse_ingest.migrate.report import MigrationReport


class Restrictions(NamedTuple):
    """Ids of files. The last version that lists a file decides who may download it, even if deaccessioned."""

    now: set[int]
    ever: set[int]


def order(number: str) -> tuple[int, ...]:
    """Sorts 1.9 before 1.10."""
    return tuple(map(int, number.split(".")))


def read_versions(access: Access, dataset: int) -> list[VersionJson]:
    """Oldest first."""
    path = f"/datasets/{dataset}/versions"
    versions = access.read(path, list[VersionJson], excludeFiles="true", excludeMetadataBlocks="true")
    return sorted(versions, key=lambda version: (version.version_state == "DRAFT", order(version.number)))


def read_version(access: Access, entry: DatasetJson, number: str) -> PublishedVersion:
    path = f"/datasets/{entry.id}/versions/{number}"
    dataset = PublishedVersion(entry, access.read(path, RawObject, **WITH_EMAILS), f"version {number}")
    dataset.pid = entry.pid
    return dataset


def read_entry(access: Access, pid: str) -> DatasetJson:
    entry: DatasetJson = access.read("/datasets/:persistentId", DatasetJson, persistentId=pid)
    return entry


def is_harvested(access: Access, pid: str) -> bool:
    """False if the index cannot be asked."""
    with suppress(Refused, ServerFault):
        hits = search(access.read, phrase("dsPersistentId", pid), fq="isHarvested:true")
        return any(same_pid(pid, hit.pid) for hit in hits)
    return False


class Source:
    """Finds what is to be moved, and tells the report what is left out."""

    def __init__(self, access: Access, report: MigrationReport, *, anonymous: bool) -> None:
        self.access, self.report, self.anonymous = access, report, anonymous
        self._searchable = True
        self._versions: dict[int, list[VersionJson]] = {}  # Of the dataset at hand.

    def in_collection(self, alias: str) -> Iterator[ListedDataset]:
        """Its published datasets. Search is asked only which of them are harvested, and which others are linked."""
        try:
            top = self.access.read(f"/dataverses/{segment(alias)}")
        except (NotFound, NotPermitted) as error:
            advice = "check the alias, which is the end of its address, and the token"
            raise Failed(
                f"the source's collection {quoted(alias)} cannot be read ({error.message}); {advice}"
            ) from None
        harvested = self._search("*", subtree=top["alias"], fq="isHarvested:true")
        linked = self._search("*", subtree=top["alias"], fq=["isHarvested:false", "publicationStatus:Published"])
        for found in datasets_in(self.access.read, top["id"], self._on_unreadable):
            key = found.entry.pid.lower()
            linked.pop(key, None)
            if key not in harvested and self._is_published(found.entry):
                yield found
        for pids, reason in ((harvested, "it is harvested"), (linked, "it is linked from another collection")):
            for pid in pids.values():
                self.report.leave_out(pid, reason)

    def named(self, pids: Iterable[str]) -> Iterator[ListedDataset]:
        seen = set()
        for pid in pids:
            try:
                entry = read_entry(self.access, pid)
            except (Refused, ServerFault) as error:
                self.report.skip(pid, f"the source does not show it ({error}); check the PID and the token")
                continue
            if entry.id in seen:
                continue
            seen.add(entry.id)
            if is_harvested(self.access, entry.pid):
                self.report.leave_out(entry.pid, "it is harvested")
            elif self._is_published(entry):
                yield ListedDataset(entry)

    def released(self, entry: DatasetJson) -> list[str]:
        """The numbers of the published versions, oldest first."""
        self._versions = {entry.id: (versions := read_versions(self.access, entry.id))}
        for what in _unpublished(list(self._with_hidden(entry, versions)) if self.anonymous else versions):
            self.report.leave_out(entry.pid, what)
        return [version.number for version in versions if version.version_state == "RELEASED"]

    def version(self, entry: DatasetJson, number: str) -> PublishedVersion:
        return read_version(self.access, entry, number)

    def restrictions(self, entry: DatasetJson, after: str) -> Restrictions:
        """What the versions after this one restrict. Call `released` first."""
        found = Restrictions(set(), set())
        for version in self._versions[entry.id]:
            if version.version_state != "DRAFT" and order(version.number) > order(after):
                for file in self._files(entry, version):
                    (found.now.add if file.restricted else found.now.discard)(file.id)
                found.ever.update(found.now)
        return found

    def _files(self, entry: DatasetJson, version: VersionJson) -> Iterator[FileJson]:
        path = f"/datasets/{entry.id}/versions"
        try:
            options = {"includeDeaccessioned": "true", "excludeMetadataBlocks": "true"}
            return files_of(self.access.read(f"{path}/{version.number}", RawObject, **options))
        except NotFound:  # Before 6.1 only the whole list has the deaccessioned ones.
            listed = self.access.read(path, list[RawObject])
            return files_of(next((each for each in listed if VersionJson.parse(each).number == version.number), {}))

    def _with_hidden(self, entry: DatasetJson, versions: list[VersionJson]) -> Iterator[VersionJson]:
        """Adds deaccessioned minor versions that leave no gap in the numbers. Since 6.1 anyone may ask for those."""
        for version, following in itertools.pairwise([*versions, *versions[-1:]]):
            yield version
            with suppress(Refused):
                while version.version_number != following.version_number:
                    path = f"/datasets/{entry.id}/versions/{version.version_number}.{version.version_minor_number + 1}"
                    found = self.access.read(path, VersionJson, excludeFiles="true", includeDeaccessioned="true")
                    if order(found.number) <= order(version.number):
                        break
                    yield (version := found)

    def _on_unreadable(self, title: str, error: IngestError) -> None:
        if isinstance(error, NotPermitted):
            self.report.leave_out(f"collection {quoted(title)}", "it is not published")
        else:
            self.report.skip(f"collection {quoted(title)}", f"the source does not list it ({error})")

    def _is_published(self, entry: DatasetJson) -> bool:
        if not entry.publication_date:
            self.report.leave_out(entry.pid, "it is a draft" if self._searchable else "it is a draft, or harvested")
        return bool(entry.publication_date)

    def _search(self, query: str, **filters: Any) -> dict[str, str]:
        """PIDs by their lower case. A site may keep its search from anonymous callers."""
        try:
            hits = search(self.access.read, query, **filters) if self._searchable else ()
            return {hit.pid.lower(): hit.pid for hit in hits}
        except (Refused, ServerFault) as error:
            self.report.note(f"the source cannot be searched ({error}), so harvested and linked datasets are not named")
            self._searchable = False
            return {}


def _unpublished(versions: list[VersionJson]) -> Iterator[str]:
    """Only an editor is shown drafts and deaccessioned versions. Others can tell them by the gaps that they leave."""
    if not versions:
        yield "it is deaccessioned"
        return
    major = minor = 0
    for version in (version for version in versions if version.version_state != "DRAFT"):
        gaps = [f"{number}.0" for number in range(major + 1, version.version_number)]
        first = minor + 1 if version.version_number == major else 0
        gaps += [f"{version.version_number}.{number}" for number in range(first, version.version_minor_number)]
        gaps += [version.number] if version.version_state != "RELEASED" else []
        yield from (f"version {number} is deaccessioned" for number in gaps)
        major, minor = version.version_number, version.version_minor_number
    newest = versions[-1]
    if "DRAFT" in (newest.version_state, newest.latest_version_publishing_state):
        yield "its draft"
    elif newest.version_state == "RELEASED" and newest.latest_version_publishing_state == "DEACCESSIONED":
        yield f"the version after {newest.number} is deaccessioned"
