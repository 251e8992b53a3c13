"""Describing, moving, restricting, embargoing and deleting files, in bulk and one by one."""

import calendar
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from .. import drafts, render
from ..additions import check_editor
from ..answers import Refusal, Response, ok, reworded
from ..calls import FORM, JSON, Call, route
from ..model import DataFile, Dataset, FileMetadata, now
from ..validation import check_terms

NOT_UPDATED = "An error has occurred attempting to update the requested {}, likely related to permissions."
NOT_OWN_DRAFT = (
    "Either the files are released and user is not a superuser or user does not have EditDataset permissions"
)
BAD_JSON = "Error in parsing provided json"


def _state(restricted: bool) -> str:
    return "restricted" if restricted else "unrestricted"


def _changed(call: Call, entry: FileMetadata, options: Mapping[str, Any], paths: Counter[str]) -> FileMetadata:
    """Apply a change and keep `paths` up to date. The clash is sought before the folder is tidied, so some slip by."""
    folder, label = options.get("directoryLabel", entry.folder or None), options.get("label", entry.label)
    path = label if folder is None else f"{folder}/{label}"
    paths[entry.path] -= 1
    if paths[path]:
        raise Refusal(400, f"Filename already exists at {path}")
    entry = drafts.described(call, entry, options)
    paths[entry.path] += 1
    return entry


@route("POST /datasets/{dataset}/files/metadata", cost="bulk edit", since=(6, 7), consumes=JSON)
def describe_files(call: Call) -> Response:
    dataset = call.dataset()
    check_editor(call, dataset)
    listed, files = call.json(400, BAD_JSON), dataset.latest.files
    ids = {options["dataFileId"] for options in listed}
    if len(ids) < len(listed):
        raise Refusal(400, "One or more invalid dataFileId values were provided")
    if absent := sorted(ids - files.keys()):
        message = f"The following files are not part of the current version of the Dataset. dataFileIds: {absent}"
        raise Refusal(400, message)
    paths, entries = Counter(entry.path for entry in files.values()), []
    for options in listed:
        entry = files[options["dataFileId"]]
        if options.get("restrict") is entry.restricted:
            raise Refusal(400, f"File (dataFileId:{entry.file.id}) is already {_state(entry.restricted)}")
        if options.get("restrict"):
            drafts.check_restriction(call)
        entries.append(_changed(call, entry, options, paths))
    with reworded(400, NOT_UPDATED.format("DataFiles")):
        drafts.save(call, dataset, entries=entries)
    return ok(f"File metadata updates have been completed for {len(entries)} files.")


@route("POST /files/{file}/metadata", cost="edit", consumes=FORM)
def describe_file(call: Call) -> Response:
    with reworded(400, "Error attempting get the requested data file."):
        file = call.file()
        if not file.published:
            call.require("ViewUnpublishedDataset", file.dataset)
    dataset, files = file.dataset, file.dataset.latest.files
    drafts.check_up_to_date(call, dataset)
    if any(each.previous_id == file.id for each in dataset.files.values()):
        raise Refusal(400, "You cannot edit metadata on a dataFile that has been replaced.")
    if file.id not in files:
        raise Refusal(400, "The requested DataFile is not part of the current version of the Dataset.")
    paths = Counter(each.path for each in files.values())
    if not dataset.draft and call.site.settings.release < (6, 6):
        paths[files[file.id].path] += 1  # It takes the file's copy in the new draft for another file.
    entry = _changed(call, files[file.id], call.json(400, BAD_JSON), paths)
    if entry.restricted != files[file.id].restricted:
        with reworded(400, NOT_UPDATED.format("DataFile")):
            drafts.check_restriction(call)
    with reworded(500, "Error adding metadata to DataFile: edu.harvard.iq.dataverse.api.WrappedResponse: {}"):
        drafts.save(call, dataset, entries=[entry])
    told = render.present(
        label=entry.label,
        directoryLabel=entry.folder or None,
        description=entry.description,
        restricted=entry.restricted,
        categories=entry.categories or None,
    )
    return Response(text=f"File Metadata update has been completed: {json.dumps(told)}")


@route("PUT /files/{file}/restrict", cost="edit")
def restrict_file(call: Call) -> Response:
    with reworded(400, f"Could not find datafile with id {call.args['file']}"):
        file = call.file()
    dataset, text = file.dataset, call.body.text.decode()
    entry = dataset.newest_entry(file)
    restrict = call.json()["restrict"] if text.lstrip().startswith("{") else drafts.is_true(text)
    with reworded(400, f"Problem trying to update restriction status on {entry.label}: {{}}"):
        call.require("EditDataset", dataset)
        drafts.check_restriction(call)
        if restrict == entry.restricted:
            raise Refusal(400, f"File {entry.label} is already {_state(restrict)}")
    # A file that is no longer in the dataset is passed over, with 200.
    entries = [replace(entry, restricted=restrict)] if file.id in dataset.latest.files else []
    others = [each for each in dataset.latest.files.values() if each is not entry]
    check_terms(dataset.latest.metadata, [*entries, *others])
    with reworded(400, f"Problem saving datafile {entry.label}: {{}}"):
        drafts.save(call, dataset, entries=entries)
    return ok(f"File {entry.label} {_state(restrict)}.")


@route("PUT /datasets/{dataset}/deleteFiles", cost="bulk edit", since=(6, 6), consumes=JSON)
def delete_files(call: Call) -> Response:
    call.account()
    dataset, ids = call.dataset(), call.json()
    found = [dataset.files[each] for each in dataset.latest.files.keys() & ids]
    if not found:
        raise Refusal(400, "No files found with the provided IDs.")
    if len(found) < len(ids):
        raise Refusal(400, "Some files listed are not present in the latest dataset version and cannot be deleted.")
    if not call.may("EditDataset", dataset):
        raise Refusal(403, "You do not have permission to delete files ont this dataset.")
    with reworded(400, f"File deletes failed for dataset ID {call.args['dataset']} (CommandException): {{}}"):
        drafts.save(call, dataset, removed=found)
    return ok(f"{len(ids)} files deleted successfully")


@route("DELETE /files/{file}", cost="edit")
def delete_file(call: Call) -> Response:
    file = call.file()
    if file.id not in file.dataset.latest.files:
        raise Refusal(400, f"Delete failed for file ID {file.id}(EJBException): null")
    with reworded(400, f"Delete failed for file ID {file.id} (CommandException): {{}}"):
        drafts.save(call, file.dataset, removed=[file], lenient=True)
    return ok(not file.published)


@route("POST /datasets/{dataset}/files/actions/:set-embargo", cost="version with files")
def set_embargo(call: Call) -> Response:
    """An embargo belongs to the file, not to a version: the call opens no draft and looks at no lock."""
    call.account()
    dataset, settings = call.dataset(), call.site.settings
    check_terms(dataset.latest.metadata, dataset.latest.files.values())
    if not (dataset.draft or call.superuser) or not call.may("EditDataset", dataset):
        raise Refusal(403, NOT_OWN_DRAFT)
    if not (months := settings.embargo_months):
        raise Refusal(400, "No Embargoes allowed")
    given = call.json()
    until, reason = date.fromisoformat(given["dateAvailable"]), given.get("reason")
    if until <= now().date():
        raise Refusal(400, "Date available can not be in the past")
    if months > 0 and until > _months_ahead(months):
        raise Refusal(400, f"Date available can not exceed MaxEmbargoDurationInMonths: {months}")
    if not isinstance(reason, str) and ("reason" in given or settings.release < (6, 10)):
        raise Refusal(500)
    if settings.embargo_needs_reason and settings.release >= (6, 10) and reason is None:
        raise Refusal(400, "An embargo reason is required")
    if reason is not None and not reason.strip() and settings.release >= (6, 10):
        raise Refusal(400, "An embargo reason cannot be blank")
    for file in _unreleased(call, dataset, given, "You do not have permission to embargo the following files"):
        file.embargo = render.present(dateAvailable=until.isoformat(), reason=reason)
    return ok("Files were embargoed")


@route("POST /datasets/{dataset}/files/actions/:unset-embargo", cost="version with files")
def unset_embargo(call: Call) -> Response:
    dataset, refusal = call.dataset(), "The following files do not have embargoes or you do not have permission"
    check_editor(call, dataset)
    for file in _unreleased(call, dataset, call.json(), refusal):
        file.embargo = None
    return ok("Embargo(es) were removed from files")


@route("POST /datasets/{dataset}/files/actions/:set-retention", cost="version with files", since=(6, 3))
def set_retention(call: Call) -> Response:
    dataset, given = call.dataset(), call.json(400, "Invalid JSON")
    if not (dataset.draft or call.superuser) or not call.may("EditDataset", dataset):
        raise Refusal(403, NOT_OWN_DRAFT)
    if not (months := call.site.settings.retention_months):
        raise Refusal(400, "No Retention periods allowed")
    until = date.fromisoformat(given["dateUnavailable"])
    if until <= now().date():
        raise Refusal(400, "Date unavailable can not be in the past")
    if months > 0 and until < _months_ahead(months):
        raise Refusal(400, f"Date unavailable can not be earlier than MinRetentionDurationInMonths: {months} from now")
    refusal = "You do not have permission to set a retention period for the following files"
    for file in _unreleased(call, dataset, given, refusal):
        file.retention = render.present(dateUnavailable=until.isoformat(), reason=given.get("reason"))
    return ok("File(s) retention period has been set or updated")


def _unreleased(call: Call, dataset: Dataset, given: Mapping[str, Any], refusal: str) -> list[DataFile]:
    """The files that a call names. Only a superuser may name one that is published."""
    files = [call.file(each) for each in given.get("fileIds", [])]
    if any(file.dataset is not dataset for file in files):
        raise Refusal(400, "Not all files belong to dataset")
    if not call.superuser and (released := [file.id for file in files if file.published]):
        raise Refusal(403, refusal, files=released)
    return files


def _months_ahead(months: int) -> date:
    today = now().date()
    year, month = divmod(today.year * 12 + today.month - 1 + months, 12)
    return date(year, month + 1, min(today.day, calendar.monthrange(year, month + 1)[1]))
