"""Saving a change to a draft: the checks that all writes share. A write that is refused changes nothing."""

import secrets
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from . import names
from .answers import Refusal
from .calls import Call
from .model import DataFile, Dataset, DatasetVersion, FileMetadata, VersionMetadata
from .validation import terms_are_valid, validate

NOT_SAVED = "Command edu.harvard.iq.dataverse.engine.command.impl.UpdateDatasetVersionCommand@5f6f2f0e failed:"
NOT_VALID = f"{NOT_SAVED} One or more Bean Validation constraints were violated."


def check_locks(call: Call, dataset: Dataset) -> None:
    if dataset.locks.keys() - {"InReview"}:
        raise Refusal(403, "Dataset cannot be edited due to dataset lock.")
    if dataset.locks and not call.may("PublishDataset", dataset):
        raise Refusal(403, "Dataset cannot be edited due to In Review dataset lock.")


def check_up_to_date(call: Call, dataset: Dataset) -> None:
    """Before 6.11 the server takes the stated time for its local time, despite the Z."""
    settings = call.site.settings
    if not (stated := call.parameter("sourceLastUpdateTime")):
        return
    try:
        moment = datetime.strptime(stated, "%Y-%m-%dT%H:%M:%SZ").replace(tzinfo=UTC)
    except ValueError:
        raise Refusal(400, f"Error parsing date: {stated}") from None
    if settings.release < (6, 11):
        moment -= timedelta(hours=settings.utc_offset_hours)
    if moment != dataset.latest.updated.replace(microsecond=0):
        raise Refusal(400, f"Internal version timestamp {stated} is outdated")


def save(
    call: Call,
    dataset: Dataset,
    *,
    entries: Collection[FileMetadata] = (),
    removed: Collection[DataFile] = (),
    metadata: VersionMetadata | None = None,
    lenient: bool = False,
) -> DatasetVersion:
    """Store new or changed entries, take files out, or set the metadata; opens a draft if there is none."""
    site, latest = call.site, dataset.latest
    call.submit("UpdateDatasetVersionCommand")
    call.require("EditDataset", dataset)
    if dataset.locks.keys() - {"Ingest"}:  # Tabular ingest alone stops no edit.
        check_locks(call, dataset)
    metadata = metadata or latest.metadata
    # Files that are about to go still count.
    after = [*{**latest.files, **{entry.file.id: entry for entry in entries}}.values(), *entries]
    if not lenient:
        validate(site, dataset, metadata, after)
    # A lenient write gets past invalid terms, unless they are written anew with a new draft.
    if not all(map(names.is_allowed, entries)) or not (dataset.draft or terms_are_valid(metadata, after)):
        raise Refusal(500, NOT_VALID)
    new = [entry.file for entry in entries if not entry.file.id]
    if new and len({file.storage_id for file in (*dataset.files.values(), *new)}) < len(dataset.files) + len(new):
        raise Refusal(500, f'{NOT_SAVED} ERROR: duplicate key value violates unique constraint "unq_dvobject_1"')

    draft = site.open_draft(dataset)
    draft.metadata = metadata
    for file in reversed(new):  # Ids need not follow the order of the request.
        file.id, file.blob.kept = next(site.object_ids), True
        if site.settings.file_pids:
            file.pid = f"{dataset.pid}/{secrets.token_hex(3).upper()}"
        site.files[file.id] = dataset.files[file.id] = file
    for entry in entries:
        draft.files[entry.file.id] = entry
        if not entry.file.published:
            entry.file.restricted = entry.restricted
    for file in removed:
        del draft.files[file.id]
        if not file.published:
            site.discard(file)
    return draft


def check_restriction(call: Call) -> None:
    """Also a call that lifts a restriction is refused, except the one for files in bulk."""
    if call.site.settings.public_install:
        raise Refusal(400, "Restricting files is not permitted on a public installation.")


def described(call: Call, entry: FileMetadata, options: Mapping[str, Any]) -> FileMetadata:
    """The entry with what a call's JSON says of it. A null changes nothing, nor before 6.8 does an empty value."""
    ignored: list[object] = [None] if call.site.settings.release >= (6, 8) else [None, "", []]
    said = {key: value for key, value in options.items() if value not in ignored}
    categories = {each["name"] if isinstance(each, dict) else each for each in said.get("categories", entry.categories)}
    categories = {each.strip() for each in categories if each} - {""}
    return replace(
        entry,
        label=str(said.get("label", entry.label)),
        folder=names.tidy_folder(str(said.get("directoryLabel", entry.folder))),
        description=str(said.get("description", entry.description)),
        categories=tuple(sorted(categories)) or (entry.categories if [] in ignored else ()),
        restricted=is_true(said.get("restrict", entry.restricted)),
    )


def is_true(value: object) -> bool:
    return str(value).lower() == "true"
