"""`check` for datasets that are in Dataverse already, such as drafts that were made in its web form."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, urlencode

from dataverse_ingest.common.errors import Failed, IngestError, SettingsError
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.common.units import volume
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.curation.cache import InspectionCache, users_cache
from dataverse_ingest.curation.checklist import run_checklist
from dataverse_ingest.curation.dataset import CuratedDataset, CuratedFile, FileUnavailable
from dataverse_ingest.curation.metadata import texts
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.client import locate
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, RequestRefused, ServerFault
from dataverse_ingest.dataverse.listing import datasets_in, phrase, search
from dataverse_ingest.dataverse.records import RemoteFile
from dataverse_ingest.dataverse.review import IN_REVIEW

MOST_DOWNLOADED = 2 << 30
_PATIENCE = 60


@dataclass
class DatasetVerdict:
    """Its JSON has the keys of a deposit's verdict, with `dataset` in place of `deposit`."""

    pid: str
    repository: str
    title: str = ""
    version: str = ""
    url: str = ""
    report: Report = field(default_factory=Report)

    @property
    def status(self) -> str:
        return "failed" if self.report.faults else "rejected" if self.report.problems else "ok"

    def as_json(self) -> dict[str, Any]:
        about = {"dataset": self.pid, "title": self.title, "version": self.version, "url": self.url}
        return about | {
            "repository": self.repository,
            "status": self.status,
            "problems": [each.as_json() for each in (*self.report.faults, *self.report.problems)],
            "warnings": [each.as_json() for each in self.report.warnings],
        }

    def lines(self) -> Iterator[str]:
        warnings = sorted(self.report.warnings, key=lambda each: each.severity == "warning")
        findings = [*self.report.faults, *self.report.problems, *warnings]
        about = f" ({self.version}) {quoted(self.title)}" if self.version else ""
        yield printable(f"{self.pid}{about}{': no findings' * (not findings)}")
        yield from (f"  {each.severity}: {each} [{each.code}]" for each in findings)


def check_datasets(
    settings: Settings, area: str | None, pids: list[str], collection: str | None, *, in_review: bool
) -> Iterator[DatasetVerdict]:
    """The newest version of each, which is the draft if there is one. Raises Deferred if the server is away."""
    areas = [settings.area(area)] if area else list(settings.areas.values())
    own = [each for each in areas if each.collection == collection]
    repositories = {each.repository for each in own or areas}
    if len(repositories) != 1 or (len(areas) > 1 and in_review and not collection):
        raise SettingsError("it is not plain which server and checks are meant; name an area with --area")
    repository = settings.repositories[repositories.pop()]
    with closing(Access(repository, _PATIENCE)) as access, closing(InspectionCache(users_cache())) as cache:
        if collection or in_review:
            pids = [*pids, *_listed(access, collection or areas[0].collection, in_review=in_review)]
        for pid in dict.fromkeys(pids):
            verdict = DatasetVerdict(pid, repository.name)
            try:
                _check(verdict, access, own or areas, cache)
            except (NotFound, NotPermitted):
                cause = f"{repository.url} has no such dataset, or does not show it to this account"
                verdict.report.fault("dataset-unknown", f"{cause}; check the PID, and the account's role")
            except (RequestRefused, ServerFault) as error:
                verdict.report.fault("server-error", f"the dataset cannot be read ({error}); see the server's log")
            yield verdict


def _listed(access: Access, alias: str, *, in_review: bool) -> Iterator[str]:
    def refuse(title: str, error: IngestError) -> None:
        cause = f"the collection {quoted(title)} cannot be listed ({error})"
        raise Failed(f"{cause}; give the account a role there, or name a narrower one", code="collection-unknown")

    try:
        collection = access.read(f"/dataverses/{quote(alias, safe=':')}")
    except NotFound:
        message = f"there is no collection {quoted(alias)}; name it by its alias"
        raise Failed(message, code="collection-unknown") from None
    datasets = [each.entry for each in datasets_in(access.read, collection["id"], refuse)]
    if not in_review:
        yield from (each.pid for each in datasets)
        return
    # The index lags, so it only says which of the published datasets to ask about. The lock decides.
    hits = search(access.read, "*", subtree=collection["alias"], fq=phrase("publicationStatus", "In Review"))
    indexed = {hit.pid.lower() for hit in hits}
    for each in datasets:
        if not each.publication_date or each.pid.lower() in indexed:
            with suppress(NotFound):
                if any(lock["lockType"] == IN_REVIEW for lock in access.read(f"{locate(each.id)[0]}/locks")):
                    yield each.pid


def _check(verdict: DatasetVerdict, access: Access, areas: list[Area], cache: InspectionCache) -> None:
    version = access.version(verdict.pid, ":latest")
    verdict.title = " ".join(texts(version.metadata.fields, "title"))
    verdict.version = version.number if version.released and version.number else "draft"
    verdict.url = f"{access.repository.url}/dataset.xhtml?{urlencode({'persistentId': verdict.pid})}"
    verdict.url += "" if version.released else "&version=DRAFT"
    files = [
        CuratedFile(
            file.path,
            file.size,
            f"{file.algorithm}:{file.checksum}" if file.checksum else "",
            file.restricted,
            bool(file.embargo and file.embargo.running),
            partial(_downloaded, access, file),
        )
        for file in version.files
    ]
    # The area of its own collection, or else of the nearest above it.
    candidates = [area for alias in version.collections for area in areas if area.collection == alias] or areas
    if any(each.checks != candidates[0].checks for each in candidates if candidates is areas):
        raise SettingsError(f"{verdict.pid} lies in no area's collection; name the checks to use with --area")
    verdict.report.add(*run_checklist(CuratedDataset(version.metadata, files), candidates[0].checks, cache).findings)


def _downloaded(access: Access, file: RemoteFile) -> BinaryIO:
    """It has no name on disk by the time it is read."""
    if file.size > MOST_DOWNLOADED:
        raise FileUnavailable(f"it is over the limit of {volume(MOST_DOWNLOADED)} for a download")
    with tempfile.TemporaryDirectory(prefix="dataverse-ingest-") as folder:
        try:
            access.download(file.id, target := Path(folder, "file"), size=file.size)
        except (RequestRefused, ServerFault) as error:
            raise FileUnavailable(f"Dataverse does not give it ({error})") from None
        return target.open("rb", buffering=0)
