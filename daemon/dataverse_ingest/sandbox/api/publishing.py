"""Publishing, locks, and what can be done to a version after its release."""

import asyncio
from datetime import UTC, datetime

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import JSON, Call, route
from ..faults import Fault
from ..model import CurationStatus, DataFile, Dataset, DatasetVersion, Lock, User, now
from ..site import Installation
from ..validation import check_terms, validate
from .datasets import find_version

FINALIZING, CORRUPTED = "finalizePublication", "FileValidationFailed"
NO_DATE = "Unable to set publication date (http://schema.org/datePublished)"
SUPERUSERS = "This API end point can be used by superusers only."


@route("POST /datasets/{dataset}/actions/:publish", cost="publish")
def publish(call: Call) -> Response:
    site, kind = call.site, call.request.query.get("type", "").lower()
    if kind not in ("major", "minor"):
        raise Refusal(400, f"Illegal 'type' parameter value '{kind}'. It needs to be either 'major' or 'minor'.")
    user, dataset = call.account(), call.dataset()
    version = dataset.latest
    check_terms(version.metadata, version.files.values())
    if call.flag("assureIsIndexed") and not site.catch_up(dataset):
        raise Refusal(409, "Dataset is awaiting indexing")
    call.submit("PublishDatasetCommand")
    call.require("PublishDataset", dataset)
    _check_publishable(dataset, user, minor=kind == "minor")
    validate(site, dataset, version.metadata)
    version.number = _next_number(dataset, minor=kind == "minor")
    fault = site.faults.draw(call.record, ["publication-fails", "lock-goes-early"])
    if site.settings.workflow:
        site.start(_run_workflow(site, dataset, user, fault))
        return ok(render.dataset(site, dataset), 202)
    _lock_for_finalizing(site, dataset, user.name)
    site.start(_finalize(site, dataset, user, fault))
    return ok(render.dataset(site, dataset))


def _lock_for_finalizing(site: Installation, dataset: Dataset, user: str) -> None:
    registering = "Registering PIDs for Datafiles; " if site.settings.file_pids else ""
    message = f"Publishing the dataset; {registering}Validating Datafiles Asynchronously"
    dataset.locks[FINALIZING] = Lock(FINALIZING, user, message)


async def _run_workflow(
    site: Installation, dataset: Dataset, user: User, fault: Fault | None, moment: datetime | None = None
) -> None:
    """The lock comes only after the answer. A workflow that refuses leaves a draft, and no word of why."""
    passes = site.settings.workflow == "passes"
    await asyncio.sleep(site.settings.publish_seconds / 10)
    dataset.locks["Workflow"] = Lock("Workflow", user.name)
    await asyncio.sleep(site.settings.publish_seconds)
    dataset.locks.pop("Workflow", None)
    if passes:
        _lock_for_finalizing(site, dataset, user.name)
        await _finalize(site, dataset, user, fault, moment)


def _check_publishable(dataset: Dataset, user: User, *, minor: bool) -> None:
    collection, metadata = dataset.collection, dataset.latest.metadata
    if not collection.released:
        message = f"This dataset may not be published because its host dataverse ({collection.alias})"
        raise Refusal(403, f"{message} has not been published.")
    if not metadata.licence and not metadata.terms.get("termsOfUse", "").strip():
        message = "Dataset must have a valid license or Custom Terms Of Use configured before it can be published."
        raise Refusal(409, message)
    if dataset.locks.keys() & {"Workflow", "Ingest", FINALIZING, "EditInProgress"}:
        raise Refusal(403, f"This dataset is locked. Reason: {','.join(dataset.locks)}. Please try publishing later.")
    if CORRUPTED in dataset.locks:
        raise Refusal(403, "This dataset cannot be published because some files have been found missing or corrupted.")
    if not dataset.draft:
        message = f"Latest version of dataset {dataset.key.partition('/')[2]} is already released."
        raise Refusal(403, f"{message} Only draft versions can be released.")
    if minor and len(dataset.versions) == 1:
        raise Refusal(403, "Cannot publish as minor version. Re-try as major release.")
    if minor and not _is_minor(dataset):
        raise Refusal(403, "Cannot release as minor version. Re-try as major release.")
    if collection.requires_files and not dataset.files and not user.superuser:
        raise Refusal(403, "Published datasets should contain at least one data file.")


def _is_minor(dataset: Dataset) -> bool:
    before = dataset.versions[-2:-1]
    return bool(before) and before[0].state == "RELEASED" and before[0].files.keys() == dataset.latest.files.keys()


def _next_number(dataset: Dataset, *, minor: bool) -> tuple[int, int]:
    major, step = max((each.number for each in dataset.versions[:-1] if each.number), default=(0, 0))
    return (major, step + 1) if minor else (major + 1, 0)


def _are_intact(version: DatasetVersion, files: list[DataFile]) -> bool:
    """A major version has every file of the dataset checked, also those that only earlier versions list."""
    is_minor = bool(version.number and version.number[1])
    return is_minor or all(file.blob.digest(file.checksum_type) == file.checksum for file in files)


async def _finalize(
    site: Installation, dataset: Dataset, user: User, fault: Fault | None, moment: datetime | None = None
) -> None:
    version = dataset.latest
    checking = asyncio.to_thread(_are_intact, version, list(dataset.files.values()))
    seconds = site.settings.publish_seconds + site.pace.finalizing(dataset)
    intact, _ = await asyncio.gather(checking, asyncio.sleep(seconds))
    if intact and "ManageDatasetPermissions" not in site.permissions(user, dataset):
        return  # The server looks for a preview URL in the user's name. That fails, and the lock stays.
    lock = dataset.locks.pop(FINALIZING, None)
    if not intact:
        dataset.locks[CORRUPTED] = Lock(CORRUPTED, lock.user if lock else "", "FILE VALIDATION ERROR")
    elif not fault or fault.kind == "lock-goes-early":
        if fault:
            await asyncio.sleep(fault.seconds)
        if dataset.draft is version:
            _release(site, dataset, user, moment)


def _release(site: Installation, dataset: Dataset, user: User, migrated: datetime | None) -> None:
    """`migrated` is the date that a migrated version brings. Such a release leaves the PID's provider alone."""
    version, moment = dataset.latest, migrated or now()
    site.touch(dataset)
    if migrated and version.number == (1, 0):
        dataset.published = migrated
    elif not dataset.published:
        ends = [file.embargo["dateAvailable"] for file in dataset.files.values() if file.embargo]
        dataset.embargo_ends = datetime.fromisoformat(max(ends)).replace(tzinfo=UTC) if ends else None
        dataset.published = now()
    if not migrated:
        _register(dataset)
    if version.curation_label:
        version.curation.append(CurationStatus(None, user.identifier))
    site.end_preview(dataset)
    site.notify("PUBLISHEDDS", dataset, site.holders("ViewUnpublishedDataset", dataset))
    dataset.access_requests = version.metadata.access_requests
    dataset.locks.pop("InReview", None)
    for entry in version.files.values():
        entry.file.published, entry.file.restricted = entry.file.published or moment, entry.restricted
    version.released, version.updated, version.state = moment, now(), "RELEASED"
    if site.settings.export_seconds:
        dataset.exporting = True
        site.start(_export(site, dataset))
    else:
        dataset.exported = now()


async def _export(site: Installation, dataset: Dataset) -> None:
    """Without a lock, and ending in a save of the dataset as it was at its release."""
    await asyncio.sleep(site.settings.export_seconds)
    if dataset.draft:
        site.discard_draft(dataset)
    dataset.exported, dataset.exporting = now(), False


@route("GET /datasets/{dataset}/timestamps", since=(5, 4))
def timestamps(call: Call) -> Response:
    dataset = call.dataset()
    sees_draft = call.may("ViewUnpublishedDataset", dataset)
    if not (dataset.published or sees_draft):
        return ok({})
    moments = {
        "createTime": dataset.created,
        "globalIdCreateTime": (dataset.pid_registered or dataset.created) if sees_draft else None,
        "publicationTime": dataset.published,
        "lastMetadataExportTime": dataset.exported,
        "lastUpdateTime": dataset.latest.updated if sees_draft else None,
    }
    told = {key: moment.replace(tzinfo=None).isoformat() for key, moment in moments.items() if moment}
    return ok({**told, "hasStaleIndex": not call.site.catch_up(dataset)})


@route(
    "POST /datasets/{dataset}/actions/:releasemigrated",
    cost="finalize",
    consumes=("application/ld+json", "application/json-ld"),
)
async def release_migrated(call: Call) -> Response:
    """It asks for no licence and no files. It checks the files inside the request, and neither takes nor minds a lock.

    Only an imported first version can bring its own number.
    """
    call.require_superuser("Only superusers can release migrated datasets")
    site, dataset = call.site, call.dataset()
    version = dataset.latest
    try:
        given = call.json(400, "Unable to set publication date")
        keys = ["http://schema.org/datePublished", *(["schema:datePublished"] if "@context" in given else [])]
        moment = datetime.fromisoformat(next(given[key] for key in keys if key in given)).replace(tzinfo=UTC)
    except (StopIteration, ValueError, TypeError):
        raise Refusal(400, NO_DATE) from None
    if version.lacks_minor_number and not version.number:
        raise Refusal(400, NO_DATE)
    failed = Refusal(500, "Dataset Version Update failed. Changes are still in the DRAFT version.")
    try:
        validate(site, dataset, version.metadata, version.files.values())
    except Refusal:
        raise failed from None
    number = version.number or _next_number(dataset, minor=_is_minor(dataset))
    if version.state == "DRAFT" and not number[1] and (seconds := site.pace.validating(dataset)):
        await asyncio.sleep(seconds)
        if dataset.draft is not version:  # Another request came first.
            raise failed
    version.number = number
    if call.flag("updatepidatprovider"):
        _register(dataset)
    if site.settings.workflow:
        site.start(_run_workflow(site, dataset, call.account(), None, moment))
        return ok(render.dataset(site, dataset), 202)
    if not _are_intact(version, list(dataset.files.values())):
        dataset.locks[CORRUPTED] = Lock(CORRUPTED, call.account().name, "FILE VALIDATION ERROR")
        raise failed
    _release(site, dataset, call.account(), moment)
    return ok(render.dataset(site, dataset))


@route("POST /datasets/{dataset}/modifyRegistration")
def modify_registration(call: Call) -> Response:
    """The answer is the same if the provider refuses."""
    dataset = call.dataset()
    if not call.superuser:
        raise call.not_permitted()
    if not call.site.settings.pid_provider_refuses:
        _register(dataset)
    return ok(f"Dataset {call.args['dataset']} target url updated")


@route("POST /datasets/{dataset}/modifyRegistrationMetadata")
def modify_registration_metadata(call: Call) -> Response:
    """Sends the provider the metadata and the address. The answer is the same if the provider refuses."""
    if not (dataset := call.dataset()).published:
        raise Refusal(400, "Modify Registration Metadata must be run on a published dataset.")
    modify_registration(call)
    return ok(f"Dataset {dataset.pid.partition('/')[2]} PID Metadata updated successfully.")


def _register(dataset: Dataset) -> None:
    dataset.pid_points_here, dataset.pid_registered = True, now()


@route("GET /datasets/{dataset}/locks", checks_token=False)
def locks(call: Call) -> Response:
    dataset, kind = call.dataset(), call.request.query.get("type")
    return ok([render.lock(dataset, each) for each in dataset.locks.values() if kind in (None, each.type)])


@route("POST /datasets/{dataset}/lock/{type}")
def lock(call: Call) -> Response:
    call.require_superuser(SUPERUSERS)
    dataset, kind = call.dataset(), call.args["type"]
    if kind in dataset.locks:
        raise Refusal(403, f"dataset already locked with lock type {kind}")
    dataset.locks[kind] = Lock(kind, call.account().name)
    return ok(f"dataset locked with lock type {kind}")


@route("DELETE /datasets/{dataset}/locks")
def unlock(call: Call) -> Response:
    call.require_superuser(SUPERUSERS)
    dataset, kind = call.dataset(), call.request.query.get("type")
    lifted = [dataset.locks.pop(each) for each in list(dataset.locks) if kind in (None, each)]
    return ok("locks removed" if lifted else "dataset not locked")


@route("POST /datasets/{dataset}/versions/{version}/deaccession")
def deaccession(call: Call) -> Response:
    dataset, name = call.dataset(), call.args["version"]
    if name in (":draft", ":latest"):
        raise Refusal(400, "Only :latest-published or a specific version can be deaccessioned")
    version = find_version(call, dataset)
    call.require("PublishDataset", dataset)
    given = call.json(400, "Error parsing Json")
    reason = given["deaccessionReason"]
    call.site.touch(dataset)
    version.deaccession_note, version.deaccession_link = reason, given.get("deaccessionForwardURL")
    version.state = "DEACCESSIONED"
    return ok(f"Dataset {call.args['dataset']} deaccessioned for version {name}")


@route("GET /datasets/{dataset}/{version}/archivalStatus")
def archival_status(call: Call) -> Response:
    call.require_superuser("Superusers only.")
    if not (status := find_version(call, call.dataset()).archival_status):
        raise Refusal(404, "This dataset version has not been archived")
    return ok(status)


@route("PUT /datasets/{dataset}/{version}/archivalStatus", consumes=JSON)
def set_archival_status(call: Call) -> Response:
    call.require_superuser("Superusers only.")
    given = call.json(400, "Unable to parse provided JSON")
    if "message" not in given or given.get("status") not in ("pending", "success", "failure"):
        raise Refusal(400, "Unacceptable status format")
    find_version(call, call.dataset()).archival_status = given
    return ok("Status updated")
