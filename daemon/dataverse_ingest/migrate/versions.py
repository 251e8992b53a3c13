"""The versions of one dataset, and which of its files the source keeps closed."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import DatasetJson, FileJson, RawObject, VersionJson, files_of
from dataverse_ingest.dataverse.client import WITH_EMAILS
from dataverse_ingest.dataverse.errors import NotFound, RequestRefused
from dataverse_ingest.dataverse.published import PublishedVersion


class Restrictions(NamedTuple):
    """Ids of files. The last version that lists a file decides who may download it, even if deaccessioned."""

    now: set[int]
    ever: set[int]
    unexplained: dict[int, str]  # Paths of those in `now` that no version which we may see restricts.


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


class SourceVersions:
    def __init__(self, access: Access, entry: DatasetJson, *, superuser: bool) -> None:
        self.access, self.entry = access, entry
        self._listed = listed = read_versions(access, entry.id)
        self.released = [each.number for each in listed if each.version_state == "RELEASED"]  # Oldest first.
        editor = superuser or len(listed) > len(self.released) or self._may_edit()
        self.unpublished = list(_unpublished(listed if editor else list(self._with_hidden(listed))))
        # Before 6.2 nothing tells others that the last version is deaccessioned.
        nothing_hidden = not self.unpublished and bool(listed[-1].latest_version_publishing_state)
        self._sees_all = editor or nothing_hidden
        self._is_open = cache(lambda file: access.public.may_download(file))

    def read(self, number: str) -> PublishedVersion:
        return read_version(self.access, self.entry, number)

    def restrictions(self, after: str) -> Restrictions:
        """What the versions after this one restrict.

        If some may be hidden from us, each file that seems open is asked for without the token. One under embargo is
        refused in any case, so it counts as restricted.
        """
        found, seems_open = Restrictions(set(), set(), {}), {}
        for version in (each for each in self._listed if each.version_state != "DRAFT"):
            if order(version.number) > order(after) or (version.number == after and not self._sees_all):
                for file in self._files(version):
                    if version.number != after:
                        (found.now.add if file.restricted else found.now.discard)(file.id)
                    seems_open[file.id] = "" if file.restricted or file.retention_ended else file.path
                found.ever.update(found.now)
        if not self._sees_all:
            found.unexplained.update((id, path) for id, path in seems_open.items() if path and not self._is_open(id))
        found.now.update(found.unexplained)
        found.ever.update(found.unexplained)
        return found

    def _may_edit(self) -> bool:
        """False before 6.1, which does not tell."""
        if not self.access.repository.anonymous:
            with suppress(RequestRefused):
                return self.access.read(f"/datasets/{self.entry.id}/userPermissions").get("canEditDataset") is True
        return False

    def _files(self, version: VersionJson) -> Iterator[FileJson]:
        path = f"/datasets/{self.entry.id}/versions"
        try:
            options = {"includeDeaccessioned": "true", "excludeMetadataBlocks": "true"}
            return files_of(self.access.read(f"{path}/{version.number}", RawObject, **options))
        except NotFound:  # Before 6.1 only the whole list has the deaccessioned ones.
            listed = self.access.read(path, list[RawObject])
            return files_of(next((each for each in listed if VersionJson.parse(each).number == version.number), {}))

    def _with_hidden(self, versions: list[VersionJson]) -> Iterator[VersionJson]:
        """Adds deaccessioned minor versions that leave no gap in the numbers. Since 6.1 anyone may ask for those."""
        for version, following in itertools.pairwise([*versions, *versions[-1:]]):
            yield version
            with suppress(RequestRefused):
                while version.version_number != following.version_number:
                    number = f"{version.version_number}.{version.version_minor_number + 1}"
                    path = f"/datasets/{self.entry.id}/versions/{number}"
                    found = self.access.read(path, VersionJson, excludeFiles="true", includeDeaccessioned="true")
                    if order(found.number) <= order(version.number):
                        break
                    yield (version := found)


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
