"""The Dataverse that is read, in any release from 4.20 on. Older ones pass over the parameters that they lack."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.pid import parse_pid, same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.access import PAGE, Access
from dataverse_ingest.dataverse.client import WITH_EMAILS
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Refused, ServerFault
from dataverse_ingest.dataverse.site import segment
from dataverse_ingest.migrate.report import Report
from dataverse_ingest.preserve.dataset import Dataset, File


class Entry(Struct, rename="camel", omit_defaults=True, gc=False):
    """A dataset or a collection, as its collection lists it."""

    id: int
    type: str = "dataset"
    title: str = ""
    protocol: str = ""
    authority: str = ""
    separator: str | None = None  # Told since 6.6.
    identifier: str = ""
    persistent_url: str = ""
    publication_date: str = ""
    dataset_type: str = "dataset"
    metadata_language: str = ""

    @property
    def pid(self) -> str:
        if self.protocol != "perma":
            return f"{self.protocol}:{self.authority}/{self.identifier}"
        in_url = parse_pid(self.persistent_url) if self.separator is None else None
        return in_url or f"perma:{self.authority}{self.separator or ''}{self.identifier}"


class Found(NamedTuple):
    entry: Entry
    collections: tuple[str, ...] = ()  # The aliases from the collection that is moved down to the dataset's own.


class Head(Struct, rename="camel", gc=False):
    """A version without its metadata and files."""

    version_state: str
    version_number: int = 0
    version_minor_number: int = 0
    latest_version_publishing_state: str = ""

    @property
    def number(self) -> str:
        return f"{self.version_number}.{self.version_minor_number}"


class Restrictions(NamedTuple):
    """Ids of files. Dataverse guards a file as the last version that has it says, even a deaccessioned one."""

    now: set[int]
    ever: set[int]


class _Listing(Struct):
    files: list[File] = []


class _Hit(Struct, gc=False):
    global_id: str = ""


class _Page(Struct):
    total_count: int
    items: list[_Hit]


def order(number: str) -> tuple[int, ...]:
    """Sorts 1.9 before 1.10."""
    return tuple(map(int, number.split(".")))


def read_heads(access: Access, dataset: int) -> list[Head]:
    """Oldest first."""
    path = f"/datasets/{dataset}/versions"
    heads: list[Head] = access.read(path, list[Head], excludeFiles="true", excludeMetadataBlocks="true")
    return sorted(heads, key=lambda head: (head.version_state == "DRAFT", order(head.number)))


def read_version(access: Access, entry: Entry, number: str) -> Dataset:
    path = f"/datasets/{entry.id}/versions/{number}"
    version = access.read(path, msgspec.Raw, **WITH_EMAILS)
    dataset = Dataset(msgspec.json.encode(msgspec.to_builtins(entry) | {"latestVersion": version}), f"version {number}")
    dataset.pid = entry.pid
    return dataset


def read_entry(access: Access, pid: str) -> Entry:
    entry: Entry = access.read("/datasets/:persistentId", Entry, persistentId=pid)
    return entry


def search(access: Access, query: str, **filters: Any) -> Iterator[str]:
    """The PIDs of the datasets that the index finds."""
    for start in itertools.count(0, PAGE):
        paging = {"sort": "date", "order": "asc", "start": start, "per_page": PAGE}
        page = access.read("/search", _Page, q=query, type="dataset", **paging, **filters)
        yield from (hit.global_id for hit in page.items if hit.global_id)
        if start + PAGE >= page.total_count:
            return


def phrase(field: str, text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'{field}:"{escaped}"'


def is_harvested(access: Access, pid: str) -> bool:
    """False if the index cannot be asked."""
    with suppress(Refused, ServerFault):
        return any(same_pid(pid, hit) for hit in search(access, phrase("dsPersistentId", pid), fq="isHarvested:true"))
    return False


class Source:
    """Finds what is to be moved, and tells the report what is left out."""

    def __init__(self, access: Access, report: Report, *, anonymous: bool) -> None:
        self.access, self.report, self.anonymous = access, report, anonymous
        self._searchable = True
        self._heads: dict[int, list[Head]] = {}  # Of the dataset at hand.

    def in_collection(self, alias: str) -> Iterator[Found]:
        """The database says what a collection owns. Only the index knows what is harvested, or merely linked."""
        try:
            top = self.access.read(f"/dataverses/{segment(alias)}")
        except (NotFound, NotPermitted) as error:
            advice = "check the alias, which is the end of its address, and the token"
            raise Failed(
                f"the source's collection {quoted(alias)} cannot be read ({error.message}); {advice}"
            ) from None
        harvested = self._search("*", subtree=top["alias"], fq="isHarvested:true")
        linked = self._search("*", subtree=top["alias"], fq=["isHarvested:false", "publicationStatus:Published"])
        for found in self._walk(top["id"], ()):
            key = found.entry.pid.lower()
            linked.pop(key, None)
            if key not in harvested and self._is_published(found.entry):
                yield found
        for pids, reason in ((harvested, "it is harvested"), (linked, "it is linked from another collection")):
            for pid in pids.values():
                self.report.leave_out(pid, reason)

    def named(self, pids: Iterable[str]) -> Iterator[Found]:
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
                yield Found(entry)

    def released(self, entry: Entry) -> list[str]:
        """The numbers of the published versions, oldest first."""
        self._heads = {entry.id: (heads := read_heads(self.access, entry.id))}
        for what in _unpublished(list(self._with_hidden(entry, heads)) if self.anonymous else heads):
            self.report.leave_out(entry.pid, what)
        return [head.number for head in heads if head.version_state == "RELEASED"]

    def version(self, entry: Entry, number: str) -> Dataset:
        return read_version(self.access, entry, number)

    def restrictions(self, entry: Entry, after: str) -> Restrictions:
        """What the versions after this one restrict. Call `released` first."""
        found = Restrictions(set(), set())
        for head in self._heads[entry.id]:
            if head.version_state != "DRAFT" and order(head.number) > order(after):
                for file in self._files(entry, head):
                    (found.now.add if file.restricted else found.now.discard)(file.id)
                found.ever.update(found.now)
        return found

    def _files(self, entry: Entry, head: Head) -> list[File]:
        path = f"/datasets/{entry.id}/versions"
        try:
            options = {"includeDeaccessioned": "true", "excludeMetadataBlocks": "true"}
            listing: _Listing = self.access.read(f"{path}/{head.number}", _Listing, **options)
        except NotFound:  # Before 6.1 only the whole list has the deaccessioned ones.
            listed = self.access.read(path, list[msgspec.Raw])
            own = next((each for each in listed if msgspec.json.decode(each, type=Head).number == head.number), b"{}")
            listing = msgspec.json.decode(own, type=_Listing)
        return listing.files

    def _with_hidden(self, entry: Entry, heads: list[Head]) -> Iterator[Head]:
        """The last minor version before a major one leaves no gap. Since 6.1 anyone may ask for it by number."""
        for head, following in itertools.pairwise([*heads, *heads[-1:]]):
            yield head
            with suppress(Refused):
                while head.version_number != following.version_number:
                    path = f"/datasets/{entry.id}/versions/{head.version_number}.{head.version_minor_number + 1}"
                    found = self.access.read(path, Head, excludeFiles="true", includeDeaccessioned="true")
                    if order(found.number) <= order(head.number):
                        break
                    yield (head := found)

    def _walk(self, collection: int, path: tuple[str, ...]) -> Iterator[Found]:
        listed = sorted(self.access.read(f"/dataverses/{collection}/contents", list[Entry]), key=lambda each: each.id)
        yield from (Found(entry, path) for entry in listed if entry.type == "dataset")
        for child in (entry for entry in listed if entry.type == "dataverse"):
            try:
                yield from self._walk(child.id, (*path, self.access.read(f"/dataverses/{child.id}")["alias"]))
            except NotPermitted:
                self.report.leave_out(f"collection {quoted(child.title)}", "it is not published")
            except (Refused, ServerFault) as error:
                self.report.skip(f"collection {quoted(child.title)}", f"the source does not list it ({error})")

    def _is_published(self, entry: Entry) -> bool:
        if not entry.publication_date:
            self.report.leave_out(entry.pid, "it is a draft" if self._searchable else "it is a draft, or harvested")
        return bool(entry.publication_date)

    def _search(self, query: str, **filters: Any) -> dict[str, str]:
        """PIDs by their lower case. A site may keep its search from anonymous callers."""
        try:
            return {pid.lower(): pid for pid in search(self.access, query, **filters)} if self._searchable else {}
        except (Refused, ServerFault) as error:
            self.report.note(f"the source cannot be searched ({error}), so harvested and linked datasets are not named")
            self._searchable = False
            return {}


def _unpublished(heads: list[Head]) -> Iterator[str]:
    """Only an editor is shown drafts and deaccessioned versions. Others can tell them by the gaps that they leave."""
    if not heads:
        yield "it is deaccessioned"
        return
    major = minor = 0
    for head in (head for head in heads if head.version_state != "DRAFT"):
        gaps = [f"{number}.0" for number in range(major + 1, head.version_number)]
        first = minor + 1 if head.version_number == major else 0
        gaps += [f"{head.version_number}.{number}" for number in range(first, head.version_minor_number)]
        gaps += [head.number] if head.version_state != "RELEASED" else []
        yield from (f"version {number} is deaccessioned" for number in gaps)
        major, minor = head.version_number, head.version_minor_number
    newest = heads[-1]
    if "DRAFT" in (newest.version_state, newest.latest_version_publishing_state):
        yield "its draft"
    elif newest.version_state == "RELEASED" and newest.latest_version_publishing_state == "DEACCESSIONED":
        yield f"the version after {newest.number} is deaccessioned"
