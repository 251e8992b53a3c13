"""The calls on datasets. A method that writes repeats no request that may have taken effect."""

import datetime
import html
import json
import posixpath
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse import records
from dataverse_ingest.dataverse.answers import DatasetJson, RawObject, version_record
from dataverse_ingest.dataverse.batches import ZipLimits
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.dataverse.errors import NoSuchCall, NotFound, NotPermitted, Outage, RequestRefused
from dataverse_ingest.dataverse.listing import phrase
from dataverse_ingest.dataverse.site import Limits, Site, segment

# Each call costs the server time for every file that the dataset has; this is a generous allowance for one.
SECONDS_PER_FILE = 0.05
REGISTER_SECONDS = 2  # A generous allowance for one file's PID, on sites that give them.
# From 6.10 an editor sees the addresses that :ExcludeEmailFromExport hides. Older servers ignore this.
WITH_EMAILS = {"ignoreSettingExcludeEmailFromExport": "true"}


class Rights(NamedTuple):
    edit: bool
    publish: bool
    manage_roles: bool


class Dataverse:
    """One server's calls. A dataset is named by its id or PID; `size`, its number of files, stretches the time-out."""

    def __init__(self, repository: Repository) -> None:
        self.repository = repository
        self.connection = Connection(repository)
        self.site = Site(self.connection)
        self._absent_calls: set[str] = set()
        # What has been learnt along the way.
        self.zip_limits: dict[str, ZipLimits] = defaultdict(ZipLimits)  # By collection, as the server stated them.
        self.publishing_refused_on: dict[str, int | None] = {}  # By collection: the dataset that showed it, if any.
        self.without_direct_upload: set[str] = set()  # Collections.
        self.store_has_worked = False
        self.has_quotas = False
        self.misreads_update_time = False  # As 6.8 to 6.10 do outside UTC: they refuse the time that they gave.

    async def close(self) -> None:
        await self.connection.close()

    async def probe(self) -> Outage | None:
        """Asks something that needs the database and the token. Returns what is wrong, if anything is."""
        try:
            await self.connection.read("/users/:me")
        except Outage as outage:
            return outage
        except RequestRefused as refusal:
            return Outage(str(refusal))
        return None

    def reload_token(self) -> bool:
        """Tells whether the token has changed."""
        old = self.connection.token
        with suppress(SettingsError):  # The file may be half written; the old token is then refused once more.
            self.connection.token = self.repository.token()
        if self.connection.token != old:  # It may be that of another account.
            self.site.forget()
            self.publishing_refused_on.clear()
        return self.connection.token != old

    def landing_page(self, pid: str) -> str:
        return f"{self.repository.url}/dataset.xhtml?persistentId={segment(pid)}"

    def status_url(self, pid: str) -> str:
        return f"{self.repository.url}/api/datasets/:persistentId?persistentId={segment(pid)}"

    # Reading

    async def version(
        self,
        dataset: int | str,
        number: str = ":latest",
        *,
        files: bool = True,
        size: int = 0,
        deaccessioned: bool = False,
    ) -> records.Version:
        """One call: the version with its files costs a third of the file list alone."""
        path, params = locate(dataset)
        params |= {"returnOwners": "true"} | WITH_EMAILS | ({} if files else {"excludeFiles": "true"})
        params |= {"includeDeaccessioned": "true"} if deaccessioned else {}
        work = size * SECONDS_PER_FILE
        return version_record(await self.connection.read(f"{path}/versions/{number}", RawObject, work=work, **params))

    async def find(self, dataset: int | str, *, files: bool = False) -> records.Version | None:
        try:
            return await self.version(dataset, files=files)
        except NotFound:
            return None

    async def versions(self, dataset: int | str) -> list[records.Version]:
        """Newest first, without their files."""
        path, params = locate(dataset)
        listed = await self.connection.read(f"{path}/versions", list[RawObject], excludeFiles="true", **params)
        return [version_record(each) for each in listed]

    async def citation(self, dataset: int | str, version: str) -> str:
        """As plain text. The server gives it as HTML."""
        path, params = locate(dataset)
        told = await self.connection.read(f"{path}/versions/{version}/citation", dict[str, str], **params)
        return " ".join(html.unescape(re.sub(r"</?a\b[^<>]*>", "", told.get("message", ""))).split())

    async def metadata_language(self, dataset: int) -> str | None:
        language: str | None = (await self.connection.read(f"/datasets/{dataset}")).get("metadataLanguage")
        return language

    async def locks(self, dataset: int | str) -> list[str]:
        path, params = locate(dataset)
        return [lock["lockType"] for lock in await self.connection.read(f"{path}/locks", **params)]

    async def is_exporting(self, dataset: int) -> bool:
        """After a release and without a lock, the server exports the metadata, saves the dataset and indexes it.

        That save is of the dataset as it was, so it deletes a draft that was opened meanwhile.
        """
        told = await self.connection.read(f"/datasets/{dataset}/timestamps")
        exported = told.get("lastMetadataExportTime", "") >= told.get("lastUpdateTime", "9")  # ISO 8601, one zone.
        return bool(told.get("hasStaleIndex")) and not exported

    async def rights(self, dataset: int) -> Rights:
        told = await self.connection.read(f"/datasets/{dataset}/userPermissions")
        return Rights(told["canEditDataset"], told["canPublishDataset"], told["canManageDatasetPermissions"])

    async def roles(self, dataset: int) -> list[records.Assignment]:
        return [
            records.Assignment(each["assignee"], each["_roleAlias"], each["id"], each["definitionPointId"] != dataset)
            for each in await self.connection.read(f"/datasets/{dataset}/assignments")
        ]

    async def files_left(self, dataset: int) -> Limits:
        """How many more files and bytes the dataset may take; None where there is no limit, or it is not told."""
        if await self.site.version() < (6, 9):
            return None, None
        try:
            told = (await self.connection.read(f"/datasets/{dataset}/uploadlimits")).get("uploadLimits", {})
        except RequestRefused:
            return None, None
        self.has_quotas |= "storageQuotaRemaining" in told
        if (files := told.get("numberOfFilesRemaining")) is not None and files < 0:
            # Either the limit has been passed, or the server counts down from a site's -1, which means no limit.
            described = await self.connection.read(f"/datasets/{dataset}/versions/:latest", excludeFiles="true")
            files = files if "effectiveDatasetFileCountLimit" in described else None
        return files, told.get("storageQuotaRemaining")

    async def unpublished(self, collection: str) -> list[int]:
        """Ids, newest first. They come from the database, which has a new draft at once.

        But it lists drafts to an account that is no curator only by its roles on those drafts, so search adds the rest.
        """
        listed = await self.connection.read(f"/dataverses/{segment(collection)}/contents", list[DatasetJson], work=120)
        ids = {each.id for each in listed if each.type == "dataset" and not each.publication_date}
        if not (described := await self.site.collection(collection)).curates:
            asked = {"q": "*", "type": "dataset", "subtree": described.alias, "fq": "publicationStatus:Unpublished"}
            asked |= {"sort": "date", "order": "desc", "per_page": "1000", "show_entity_ids": "true"}
            with suppress(RequestRefused):
                hits = (await self.connection.read("/search", **asked))["items"]
                ids |= {hit["entity_id"] for hit in hits if hit["identifier_of_dataverse"] == described.alias}
        return sorted(ids, reverse=True)

    async def search_field(self, field: str, value: str) -> list[str]:
        """The PIDs of the datasets whose field has this value, as far as the index knows."""
        found = await self.connection.read("/search", q=phrase(field, value), type="dataset", per_page=1000)
        return list(dict.fromkeys(item["global_id"] for item in found["items"]))

    # Datasets

    async def create(
        self, collection: str, metadata: records.DatasetMetadata, extras: "Extras", pid: str | None
    ) -> tuple[int, str]:
        body: dict[str, Any] = {"datasetVersion": _body(metadata, extras)}
        if extras.dataset_type:
            body["datasetType"] = extras.dataset_type
        if extras.language:
            body["metadataLanguage"] = extras.language
        path = f"/dataverses/{segment(collection)}/datasets{'/:import' if pid else ''}"
        made = await self.connection.write("POST", path, json=body, params={"pid": pid, "release": "no"} if pid else {})
        return made["id"], made["persistentId"]

    async def put_metadata(
        self, dataset: int, metadata: records.DatasetMetadata, extras: "Extras", size: int
    ) -> records.DatasetMetadata:
        """Replaces all fields and terms. Returns what the server made of them, without hidden e-mail addresses."""
        put = partial(self._write_metadata, f"/datasets/{dataset}/versions/:draft", size, json=_body(metadata, extras))
        try:
            return await put()
        except NotPermitted:
            # To open a draft, this call also takes the right to add datasets. An edit of no fields does not.
            await self.replace_fields(dataset, [], size)
            return await put()

    async def replace_fields(
        self, dataset: int, fields: Sequence[records.Field], size: int, unchanged_since: records.Version | None = None
    ) -> records.DatasetMetadata:
        """Leaves the other fields and the terms alone. Returns the same as `put_metadata`.

        With `unchanged_since`, a server that `guards_edits` refuses it if the dataset has changed since that reading.
        """
        body = {"fields": [field.as_json() for field in fields]}
        guard = {"sourceLastUpdateTime": unchanged_since.edit_stamp.partition(" ")[0]} if unchanged_since else {}
        params = {"replace": "true"} | guard
        return await self._write_metadata(f"/datasets/{dataset}/editMetadata", size, json=body, params=params)

    async def guards_edits(self) -> bool:
        return await self.site.version() >= (6, 8) and not self.misreads_update_time

    async def sets_terms_alone(self) -> bool:
        return await self.site.version() >= (6, 9)

    async def set_terms_of_use(self, dataset: int, metadata: records.DatasetMetadata, size: int) -> None:
        terms = {key: text for key, text in metadata.terms.items() if key in records.CUSTOM_TERMS}
        await self._write("PUT", f"/datasets/{dataset}/license", size, json={"customTerms": terms})

    async def set_version_note(self, dataset: int, note: str, size: int) -> None:
        """Raises NotFound where the site has not turned version notes on, and NoSuchCall before 6.6."""
        headers = {"Content-Type": "text/plain; charset=UTF-8"}
        path = f"/datasets/{dataset}/versions/:draft/versionNote"
        await self._write("PUT", path, size, content=note, headers=headers)

    async def discard_draft(self, dataset: int, size: int) -> None:
        await self._write("DELETE", f"/datasets/{dataset}/versions/:draft", size)

    async def grant(self, dataset: int, role: records.Assignment) -> None:
        body = {"assignee": role.assignee, "role": role.role}
        await self._write("POST", f"/datasets/{dataset}/assignments", json=body)

    async def revoke(self, dataset: int, role: records.Assignment) -> None:
        await self._write("DELETE", f"/datasets/{dataset}/assignments/{role.id}")

    async def publish(self, dataset: int, kind: str, size: int, *, indexed: bool = True) -> bool:
        """Asks for the publication. Tells whether a pre-publication workflow has yet to agree."""
        params = {"type": kind} | ({"assureIsIndexed": "true"} if indexed else {})
        return await self._write("POST", f"/datasets/{dataset}/actions/:publish", size, params=params) == 202

    async def release_migrated(self, dataset: int, date: datetime.date, size: int, work: float = 0) -> bool:
        """Publishes with an earlier date. Tells whether a pre-publication workflow has yet to agree.

        The server checksums every file before it answers; `work` is the seconds allowed for that.
        """
        body = json.dumps({"http://schema.org/datePublished": date.isoformat()})
        headers = {"Content-Type": "application/ld+json"}
        path = f"/datasets/{dataset}/actions/:releasemigrated"
        work += size * SECONDS_PER_FILE
        return (await self.connection.request("POST", path, work=work, content=body, headers=headers)).status == 202

    async def submit_for_review(self, dataset: int, size: int) -> None:
        await self._write("POST", f"/datasets/{dataset}/submitForReview", size)

    # Files

    async def deletes_in_bulk(self) -> bool:
        return await self.site.version() >= (6, 6) and "deleteFiles" not in self._absent_calls

    async def changes_in_bulk(self) -> bool:
        return await self.site.version() >= (6, 7) and "files/metadata" not in self._absent_calls

    async def empties_file_metadata(self) -> bool:
        """Older servers answer 200 to an empty description, folder or category list, and ignore it."""
        return await self.site.version() >= (6, 8)

    async def delete_files(self, dataset: int, ids: Sequence[int], size: int) -> None:
        await self._in_bulk("PUT", dataset, "deleteFiles", list(ids), size)

    async def delete_file(self, file: int, size: int) -> None:
        await self._write("DELETE", f"/files/{file}", size)

    async def change_files(self, dataset: int, changes: Sequence[records.FileChange], size: int) -> None:
        body = [{"dataFileId": change.file.id, **await self._file_json(change)} for change in changes]
        await self._in_bulk("POST", dataset, "files/metadata", body, size)

    async def change_file(self, change: records.FileChange, size: int) -> None:
        """Either the restriction or the rest: older servers take them in separate calls."""
        if change.restricted is not None:
            await self._write("PUT", f"/files/{change.file.id}/restrict", size, content=json.dumps(change.restricted))
        else:
            parts = {"jsonData": (None, json.dumps(await self._file_json(change)))}
            await self._write("POST", f"/files/{change.file.id}/metadata", size, files=parts)

    async def set_embargo(self, dataset: int, embargo: records.FileEmbargo, ids: Sequence[int], size: int) -> None:
        body: dict[str, Any] = {"dateAvailable": embargo.until.isoformat(), "fileIds": list(ids)}
        if embargo.reason or await self.site.version() < (6, 10):  # Needed before 6.10; then it may not be blank.
            body["reason"] = embargo.reason
        await self._write("POST", f"/datasets/{dataset}/files/actions/:set-embargo", size, json=body)

    async def _file_json(self, change: records.FileChange) -> dict[str, Any]:
        file, old = change.file, not await self.empties_file_metadata()
        keys: dict[str, Any] = {"categories": change.categories, "restrict": change.restricted}
        keys["description"] = " " if old and change.description == "" else change.description
        if change.path is not None or old:
            path = change.path or file.shown_path
            shown = path if file.path == file.shown_path else posixpath.splitext(path)[0] + ".tab"
            folder, keys["label"] = posixpath.split(shown)
            # The slash is tidied away. It makes "" count, and before 6.6 keeps a file from clashing with itself.
            keys["directoryLabel"] = f"{folder}/" if old else folder
        return {key: value for key, value in keys.items() if value is not None}

    async def _in_bulk(self, method: str, dataset: int, call: str, body: list[Any], size: int) -> None:
        try:
            await self._write(method, f"/datasets/{dataset}/{call}", size, json=body)
        except NoSuchCall:
            self._absent_calls.add(call)
            raise

    async def _write(self, method: str, path: str, size: int = 0, **options: Any) -> int:
        """Returns the HTTP status, for calls whose answers say nothing that the next look at the dataset does not."""
        return (await self.connection.request(method, path, work=size * SECONDS_PER_FILE, **options)).status

    async def _write_metadata(self, path: str, size: int, **options: Any) -> records.DatasetMetadata:
        answer = await self.connection.write("PUT", path, RawObject, work=size * SECONDS_PER_FILE, **options)
        answer.pop("files", None)
        return version_record(answer).metadata


class Extras(NamedTuple):
    """Sent with the metadata, but no part of them. The type and the language count only for a new dataset."""

    dataset_type: str | None = None
    version_note: str | None = None
    language: str | None = None


def locate(dataset: int | str) -> tuple[str, dict[str, str]]:
    """A dataset's path and query."""
    if isinstance(dataset, int):
        return f"/datasets/{dataset}", {}
    return "/datasets/:persistentId", {"persistentId": dataset}


def _body(metadata: records.DatasetMetadata, extras: Extras) -> dict[str, Any]:
    return metadata.as_json() | ({"versionNote": extras.version_note} if extras.version_note else {})
