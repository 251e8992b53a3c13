"""Reading a collection, and making datasets in it."""

import re
import secrets
import string
from dataclasses import replace

from aiohttp.web import Response

from .. import render
from ..answers import Refusal, ok
from ..calls import JSON, Call, route
from ..metadata import parse_version
from ..model import Collection, Dataset, Metadata, Version
from ..site import parse_pid
from ..validation import validate

SHOULDER = "doi:10.5072/FK2/"
PERMISSIONS = (
    "AddDataverse",
    "AddDataset",
    "ViewUnpublishedDataverse",
    "EditDataverse",
    "ManageDataversePermissions",
    "PublishDataverse",
    "DeleteDataverse",
)


def _visible(call: Call) -> Collection:
    collection = call.collection()
    if not collection.released:
        call.require("ViewUnpublishedDataverse", collection)
    return collection


@route("GET /dataverses/{collection}")
def describe(call: Call) -> Response:
    return ok(render.collection(call.site, _visible(call), with_owners=call.flag("returnOwners")))


@route("GET /dataverses/{collection}/userPermissions")
def permissions(call: Call) -> Response:
    return ok({f"can{name}": call.may(name, call.collection()) for name in PERMISSIONS})


@route("GET /dataverses/{collection}/metadatablocks")
def blocks(call: Call) -> Response:
    site, with_fields = call.site, call.flag("returnDatasetFieldTypes")
    return ok([render.block(site, site.blocks[name], with_fields=with_fields) for name in _visible(call).blocks])


@route("GET /dataverses/{collection}/contents")
def contents(call: Call) -> Response:
    collection, site = _visible(call), call.site
    listed = [
        {"type": "dataverse", "id": each.id, "title": each.name}
        for each in list(site.collections.values())
        if each.parent is collection and (each.released or call.may("ViewUnpublishedDataverse", each))
    ]
    listed += [
        {**render.dataset(site, each), "type": "dataset"}
        for each in site.datasets.values()
        if each.collection is collection and (each.published or call.may("ViewUnpublishedDataset", each))
    ]
    return ok(listed)


@route("POST /dataverses/{collection}/datasets", cost="create", consumes=JSON)
def create(call: Call) -> Response:
    collection, metadata = call.collection(), _parse(call)
    call.require("AddDataset", collection)
    pid = None
    while not pid or pid in call.site.pids:
        pid = SHOULDER + "".join(secrets.choice(string.ascii_uppercase + string.digits) for _ in range(6))
    dataset = _store(call, collection, pid, replace(metadata, access_requests=True))
    call.site.assign(dataset, call.account().identifier, "contributor")
    return ok({"id": dataset.id, "persistentId": pid}, 201)


@route("POST /dataverses/{collection}/datasets/:import", cost="create")
def import_dataset(call: Call) -> Response:
    if not call.superuser:
        raise Refusal(403, "Not a superuser")
    collection, metadata, given = call.collection(), _parse(call), call.request.query.get("pid")
    if not given:
        raise Refusal(400, "Please provide a persistent identifier, by using the pid query parameter.")
    if not re.fullmatch(r"[A-Za-z0-9._/:\\-]*", given):
        raise Refusal(400, "PID parameter contains characters that are not allowed by the Dataverse application.")
    if not (pid := parse_pid(given, call.site.settings.release)):
        raise Refusal(400, f"Cannot parse the PID parameter '{given}'. Make sure it is in valid form.")
    if not pid.startswith(SHOULDER):
        raise Refusal(400, "Cannot import a dataset that has a PID that doesn't match the server's settings")
    if pid in call.site.pids:
        raise Refusal(403, f"Persistent identifier {pid} already exists in this Dataverse installation.")
    if call.request.query.get("release", "").lower() in ("yes", "true", "1"):
        raise Refusal(501, "The sandbox imports drafts only. Send release=no.")
    return ok({"id": _store(call, collection, pid, metadata).id, "persistentId": pid}, 201)


def _parse(call: Call) -> Metadata:
    version = call.json(400, "Error parsing Json: the body is not JSON")["datasetVersion"]
    metadata = parse_version(call.site, version, "Error parsing Json: ")
    if version.get("files"):
        raise Refusal(400, "Only a superuser may add files via this api")
    return metadata


def _store(call: Call, collection: Collection, pid: str, metadata: Metadata) -> Dataset:
    site = call.site
    validate(site, collection, metadata)
    dataset = Dataset(next(site.object_ids), pid, collection, [Version(next(site.version_ids), metadata)])
    site.datasets[dataset.id] = site.pids[pid] = dataset
    site.touch(dataset)
    return dataset
