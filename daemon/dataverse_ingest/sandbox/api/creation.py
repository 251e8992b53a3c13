"""Making a dataset, with a new PID or with one that it brings."""

import re
import secrets
import string
from dataclasses import replace
from typing import Any

from ..answers import Refusal, Response, ok
from ..calls import JSON, Call, framework_error, route
from ..metadata import parse_note, parse_version
from ..model import Dataset, DatasetVersion, DataverseCollection, pid_url
from ..site import parse_pid
from ..validation import validate

NOT_PARSED = "Error parsing Json: "


@route("POST /dataverses/{collection}/datasets", cost="create", consumes=JSON)
def create(call: Call) -> Response:
    dataset = _parse(call)
    call.submit("CreateNewDatasetCommand")
    call.require("AddDataset", dataset.collection)
    while not dataset.pid or dataset.pid in call.site.pids:
        suffix = "".join(secrets.choice(string.ascii_uppercase + string.digits) for _ in range(6))
        dataset.pid = call.site.settings.shoulder + suffix
    dataset.latest.metadata = replace(dataset.latest.metadata, access_requests=True)
    answer = _store(call, dataset)
    if role := dataset.collection.creator_role:
        call.site.assign(dataset, call.account().identifier, role)
    return answer


@route("POST /dataverses/{collection}/datasets/:import", cost="create")
def import_dataset(call: Call) -> Response:
    if not call.superuser:
        raise Refusal(403, "Not a superuser")
    dataset, given = _parse(call), call.request.query.get("pid")
    if not given:
        raise Refusal(400, "Please provide a persistent identifier, by using the pid query parameter.")
    if not re.fullmatch(r"[A-Za-z0-9._/:\\-]*", given):
        raise Refusal(400, "PID parameter contains characters that are not allowed by the Dataverse application.")
    if not (pid := parse_pid(given, call.site.settings.release)):
        raise Refusal(400, f"Cannot parse the PID parameter '{given}'. Make sure it is in valid form.")
    if not pid.startswith((call.site.settings.shoulder, *call.site.settings.other_shoulders)):
        raise Refusal(400, "Cannot import a dataset that has a PID that doesn't match the server's settings")
    if pid in call.site.pids:
        raise Refusal(403, f"Persistent identifier {pid} already exists in this Dataverse installation.")
    if call.site.settings.resolver_down:
        raise Refusal(500, "doi.org: Temporary failure in name resolution")
    if pid in call.site.settings.unresolvable_pids:
        raise Refusal(500, f"Provided PID does not exist. Status code for GET '{pid_url(pid)}' is 404.")
    if call.request.query.get("release", "").lower() in ("yes", "true", "1"):
        raise Refusal(501, "The sandbox imports drafts only. Send release=no.")
    dataset.pid = pid
    _number(dataset.latest, call.json()["datasetVersion"])
    return _store(call, dataset)


def _parse(call: Call) -> Dataset:
    """The dataset of the body, still without id or PID."""
    site, collection, given = call.site, call.collection(), call.json(400, f"{NOT_PARSED}the body is not JSON")
    version, language = given["datasetVersion"], given.get("metadataLanguage")
    if language is not None and language not in site.settings.metadata_languages:
        raise Refusal(400, f"{NOT_PARSED}Specified metadatalanguage not allowed.")
    name = given.get("datasetType", "dataset") if site.settings.release >= (6, 4) else "dataset"
    if not (kind := site.dataset_types.get(name)):
        raise Refusal(400, f"{NOT_PARSED}Invalid dataset type: {name}")
    metadata = parse_version(site, version, NOT_PARSED, kind.licences)
    if version.get("files"):
        raise Refusal(400, "Only a superuser may add files via this api")
    _check_language(call, collection, language)
    draft = DatasetVersion(0, metadata, note=parse_note(site, version))
    return Dataset(0, "", collection, [draft], type=name, metadata_language=language)


def _number(draft: DatasetVersion, given: dict[str, Any]) -> None:
    """The minor number is read from a text, under another key than the one that the server writes."""
    major, minor = given.get("versionNumber"), given.get("minorVersionNumber")
    if isinstance(major, int) and isinstance(minor, str):
        draft.number = major, int(minor)
    elif isinstance(major, int):
        draft.lacks_minor_number = True


def _check_language(call: Call, collection: DataverseCollection, language: str | None) -> None:
    allowed = call.site.metadata_languages(collection)
    if call.site.settings.metadata_languages and language not in allowed:
        raise framework_error(
            call.request,
            400,
            "Bad Request. The API request cannot be completed with the parameters supplied. Details: Specified"
            " metadatalanguage ( metadataLanguage, http://schema.org/inLanguage) not allowed in this collection."
            " - please check your code for typos, or consult our API guide at http://guides.dataverse.org.",
        )


def _store(call: Call, dataset: Dataset) -> Response:
    site, allowed = call.site, dataset.collection.dataset_types or ["dataset"]
    validate(site, dataset, dataset.latest.metadata)
    if site.settings.release >= (6, 10) and dataset.type not in allowed:
        problem = f"The parent collection does not allow the datasetType {dataset.type}."
        message = "The dataset could not be created due to the datasetType."
        raise Refusal(400, message, fieldErrors={"datasetType": f"{problem} Allowed types: {', '.join(allowed)}"})
    dataset.id, dataset.latest.id = next(site.object_ids), next(site.version_ids)
    site.datasets[dataset.id] = site.pids[dataset.pid] = dataset
    site.touch(dataset)
    return ok({"id": dataset.id, "persistentId": dataset.pid}, 201)
