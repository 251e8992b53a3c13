"""The Dataverse that is read, in any release from 4.20 on. Older ones pass over the parameters that they lack."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

from dataverse_ingest.common.errors import Failed, IngestError
from dataverse_ingest.common.pid import same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import DatasetJson
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage, RequestRefused, ServerFault
from dataverse_ingest.dataverse.listing import ListedDataset, SearchHit, datasets_in, phrase, search
from dataverse_ingest.dataverse.site import segment
from dataverse_ingest.dataverse.visibility import Visibility
from dataverse_ingest.migrate.report import MigrationReport
from dataverse_ingest.migrate.versions import SourceVersions

NOW_HIDDEN = "it was moved, but only chosen users may see it at the source; hide or deaccession it at the target too"


def read_entry(access: Access, pid: str) -> DatasetJson:
    entry: DatasetJson = access.read("/datasets/:persistentId", DatasetJson, persistentId=pid)
    return entry


def is_harvested(access: Access, pid: str) -> bool:
    """False if the index cannot be asked."""
    with suppress(RequestRefused, ServerFault):
        hits = search(access.read, phrase("dsPersistentId", pid), fq="isHarvested:true")
        return any(same_pid(pid, hit.pid) for hit in hits)
    return False


class Source:
    """Finds what is to be moved, and tells the report what is left out."""

    def __init__(self, access: Access, report: MigrationReport) -> None:
        self.access, self.report = access, report
        self._searchable = True
        self._visibility = Visibility(access)

    def in_collection(self, alias: str) -> Iterator[ListedDataset]:
        """Its published datasets. Search is asked only which of them are harvested, and which others are linked."""
        try:
            top = self.access.read(f"/dataverses/{segment(alias)}")
        except (NotFound, NotPermitted) as error:
            advice = "check the alias, which is the end of its address, and the token"
            message = f"the source's collection {quoted(alias)} cannot be read ({error.message}); {advice}"
            raise Failed(message) from None
        harvested = self._search("*", subtree=top["alias"], fq="isHarvested:true")
        indexed = self._search("*", subtree=top["alias"], fq=["isHarvested:false", "publicationStatus:Published"])
        for found in self._owned(top["id"], indexed):
            if found.entry.pid.lower() not in harvested and self._is_published(found.entry):
                yield found
        for hits, reason in ((harvested, "it is harvested"), (indexed, "it is linked from another collection")):
            for hit in hits.values():
                self.report.leave_out(hit.pid, reason)

    def named(self, pids: Iterable[str]) -> Iterator[ListedDataset]:
        seen = set()
        for pid in pids:
            try:
                entry = read_entry(self.access, pid)
            except (RequestRefused, ServerFault) as error:
                self.report.skip(pid, f"the source does not show it ({error}); check the PID and the token")
                continue
            if entry.id in seen:
                continue
            seen.add(entry.id)
            if is_harvested(self.access, entry.pid):
                self.report.leave_out(entry.pid, "it is harvested")
            elif self._is_published(entry):
                yield ListedDataset(entry)

    def versions(self, entry: DatasetJson) -> SourceVersions | None:
        """None if the dataset is not for everyone to see."""
        if self._visibility.is_locally_fair(entry.pid):
            self.report.leave_out(entry.pid, "it is Locally FAIR: only chosen users may see it")
            return None
        versions = SourceVersions(self.access, entry, superuser=self._is_superuser)
        for what in versions.unpublished:
            self.report.leave_out(entry.pid, what)
        return versions

    @cached_property
    def _is_superuser(self) -> bool:
        with suppress(RequestRefused):
            return not self.access.repository.anonymous and self.access.account().superuser
        return False

    def _owned(self, top: int, indexed: dict[str, SearchHit]) -> Iterator[ListedDataset]:
        """Takes those that it finds out of `indexed`. If a listing fails, the index must do for the rest."""
        try:
            for found in datasets_in(self.access.read, top, self._on_unreadable):
                indexed.pop(found.entry.pid.lower(), None)
                yield found
        except Outage as error:  # A listing is not paged, so that of a large collection may outlast a proxy's patience.
            if not self._searchable:
                raise
            self.access.read("/info/version")
            self.report.note(f"a collection cannot be listed ({error}), so search is used, which may miss a dataset")
            path_of = cache(partial(self._path_below, top))
            for key, hit in list(indexed.items()):
                if (path := path_of(hit.collection)) is not None:
                    del indexed[key]
                    yield ListedDataset(read_entry(self.access, hit.pid), path)

    def _path_below(self, top: int, collection: str | int) -> tuple[str, ...] | None:
        """The aliases from below `top` down to this collection; None if it lies elsewhere."""
        with suppress(NotFound, NotPermitted):
            told = self.access.read(f"/dataverses/{segment(str(collection))}")
            if told["id"] == top:
                return ()
            if "ownerId" in told and (above := self._path_below(top, told["ownerId"])) is not None:
                return (*above, told["alias"])
        return None

    def _on_unreadable(self, title: str, error: IngestError) -> None:
        if isinstance(error, NotPermitted):
            self.report.leave_out(f"collection {quoted(title)}", "it is not published")
        else:
            self.report.skip(f"collection {quoted(title)}", f"the source does not list it ({error})")

    def _is_published(self, entry: DatasetJson) -> bool:
        if not entry.publication_date:
            self.report.leave_out(entry.pid, "it is a draft" if self._searchable else "it is a draft, or harvested")
        return bool(entry.publication_date)

    def _search(self, query: str, **filters: Any) -> dict[str, SearchHit]:
        """By PID in lower case. A site may keep its search from anonymous callers."""
        try:
            hits = search(self.access.read, query, **filters) if self._searchable else ()
            return {hit.pid.lower(): hit for hit in hits}
        except (RequestRefused, ServerFault) as error:
            self.report.note(f"the source cannot be searched ({error}), so harvested and linked datasets are not named")
            self._searchable = False
            return {}
