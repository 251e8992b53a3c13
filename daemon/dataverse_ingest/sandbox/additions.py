"""From received bytes to the entries of new files. Shared by uploads through Dataverse and straight to S3."""

import re
import secrets
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from . import filetypes, limits, names
from .answers import Refusal, reworded
from .blobs import ALGORITHMS
from .calls import Call
from .drafts import check_restriction, described, is_true
from .model import DataFile, Dataset, FileMetadata
from .unpack import NOT_CREATED, unpack
from .validation import check_terms

Options = Mapping[str, Any]


class RefusedReplacement(Refusal):
    """After this refusal the server also throws away the other new files of the call."""


def new_storage_id(dataset: Dataset) -> str:
    name = f"{int(time.time() * 1000):x}-{secrets.token_hex(6)}"
    return f"s3://dataverse:{name}" if dataset.collection.direct_upload else f"file://{name}"


def wants_ingest(options: Options) -> bool:
    return options.get("tabIngest") is None or is_true(options["tabIngest"])


def check_editor(call: Call, dataset: Dataset) -> None:
    if not call.may("EditDataset", dataset):
        raise Refusal(403, "You do not have permission to edit this dataset.")


def check_room(call: Call, dataset: Dataset, count: int, prefix: str = "") -> None:
    limit = limits.file_limit(call.site.settings, dataset)
    if limit is not None and not call.superuser and len(dataset.files) + count > limit:
        message = f"Number of files can not exceed the maximum number of files allowed for this Dataset ({limit})."
        raise Refusal(400, prefix + message)


def file_to_replace(call: Call, file_id: object) -> FileMetadata:
    if not (file := call.site.files.get(int(str(file_id)))):
        raise Refusal(400, f"Replacement file not found. There was no file found for ID: {file_id}")
    check_editor(call, file.dataset)
    if file.id not in file.dataset.latest.files:
        message = "You cannot replace a file that is not in the most recently published dataset."
        raise Refusal(400, f"{message} (The file is unpublished or was deleted from a previous version.)")
    return file.dataset.latest.files[file.id]


class Additions:
    """The new files of one call. Names and contents are compared with what was saved before it."""

    def __init__(self, call: Call, dataset: Dataset) -> None:
        self._call, self._dataset = call, dataset
        self._saved = dataset.latest.files.values()
        self._taken = names.taken_paths(self._saved)
        self._quota = call.site.enforced_quota(dataset)
        self._checksums = {entry.file.checksum for entry in self._saved}

    def receive(self, options: Options, old: FileMetadata | None = None) -> tuple[list[FileMetadata], str | None]:
        """The entries that the call's file or `storageIdentifier` gives, and a warning about equal bytes."""
        check_editor(self._call, self._dataset)
        with reworded(400, f"{NOT_CREATED} {{}}"):
            self._call.submit("CreateNewDataFilesCommand")
        entries = self._uploaded() if self._call.body.upload else [self._registered(options)]
        if old:
            _succeed(old, entries, is_true(options.get("forceReplace")))
        else:
            check_room(self._call, self._dataset, 1, f"{NOT_CREATED} ")
            with reworded(400, "Failed to save the content of at least one of the uploaded files."):
                check_room(self._call, self._dataset, len(entries))
        check_terms(self._dataset.latest.metadata, self._saved)
        twins = [entry.label for entry in entries if entry.file.checksum in self._checksums]
        warning = f"This file has the same content as {twins[-1]} that is in the dataset. " if twins else None

        if is_true(options.get("restrict")):
            check_restriction(self._call)
        entries = [described(self._call, entry, options) for entry in entries]
        taken = names.taken_paths(each for each in self._saved if each is not old) if old else self._taken
        entries = [replace(entry, label=names.claim_label(entry.folder, entry.label, taken)) for entry in entries]
        # The next entry of the same call does not see these names.
        taken.difference_update(entry.path for entry in entries)
        return entries, warning

    def _uploaded(self) -> list[FileMetadata]:
        call, dataset, site = self._call, self._dataset, self._call.site
        assert call.body.upload
        received = unpack(site, call.body, call.body.upload, self._quota)
        if site.faults.draw(call.record, ["corrupt"]):
            received[0].blob.corrupt()
        kind, entries = site.settings.checksum, []
        for each in received:
            checksum = each.blob.digest(kind)
            file = DataFile(dataset, each.blob, each.content_type, kind, checksum, new_storage_id(dataset))
            entries.append(FileMetadata(file, each.label, each.folder))
        return entries

    def _registered(self, options: Options) -> FileMetadata:
        storage_id = options.get("storageIdentifier", "")
        if not re.fullmatch(r"s3://dataverse:[0-9a-f]{11}-[0-9a-f]{12}", storage_id):
            raise Refusal(400, "You must upload a file or provide a valid storageidentifier, filename, and mimetype.")
        if not self._dataset.collection.direct_upload:
            raise Refusal(400, "Dataset store configuration does not allow provided storageIdentifier.")
        if not options.get("fileName"):
            raise Refusal(400, "The file name cannot be determined.")
        if not options.get("mimeType"):
            raise Refusal(400, "The file content type cannot be determined.")
        stated = {"@type": "MD5", "@value": options["md5Hash"]} if "md5Hash" in options else options.get("checksum", {})
        blob = self._call.site.bucket.objects.get(self._dataset.object_key(storage_id))
        limit = self._call.site.settings.max_upload_bytes
        fits = blob and (limit is None or blob.size < limit) and (self._quota is None or blob.size <= self._quota)
        if not blob or not fits or stated.get("@type") not in ALGORITHMS:
            raise Refusal(400, "Failed to save the content of the uploaded file.")
        if self._quota is not None:
            self._quota -= blob.size
        content_type = filetypes.choose(options["mimeType"], filetypes.by_name(options["fileName"]))
        file = DataFile(self._dataset, blob, content_type, stated["@type"], stated["@value"].lower(), storage_id)
        return FileMetadata(file, options["fileName"])


def _succeed(old: FileMetadata, entries: list[FileMetadata], forced: bool) -> None:
    """Make the new file the successor of the old one. Of the old entry only the embargo carries over."""
    if len(entries) > 1:
        message = "You cannot replace a single file with multiple files."
        raise RefusedReplacement(400, f"{message} The file you uploaded was ingested into multiple files.")
    before, after = old.file, entries[0].file
    if before.checksum == after.checksum:
        raise RefusedReplacement(400, "Error! You may not replace a file with a file that has duplicate content.")
    was = before.table.original_type if before.table else before.content_type
    if was.lower() != after.content_type.lower() and not forced:
        one, other = filetypes.friendly_type(was), filetypes.friendly_type(after.content_type)
        message = f"The original file ({one}) and replacement file ({other}) are different file types."
        raise RefusedReplacement(400, message)
    after.embargo = before.embargo
    if before.published:
        after.previous_id, after.root_id = before.id, before.id if before.root_id < 0 else before.root_id
    else:
        after.previous_id, after.root_id = before.previous_id, before.root_id
