"""Reading and setting storage quotas and the limit on a dataset's files."""

from .. import limits, render
from ..answers import Refusal, Response, ok
from ..calls import Call, route


@route("GET /datasets/{dataset}/uploadlimits", since=(6, 9))
def upload_limits(call: Call) -> Response:
    if not call.user:
        raise Refusal(400, "This API call requires authentication.")
    site, dataset = call.site, call.dataset()
    if not call.may("EditDataset", dataset):
        raise Refusal(403, "This API call requires EditDataset permission.")
    if (limit := limits.file_limit(site.settings, dataset)) is None:
        limit = site.settings.file_limit  # Here alone the site's negative limit, which means none, is counted down.
    remaining = render.present(
        storageQuotaRemaining=site.enforced_quota(dataset),
        numberOfFilesRemaining=None if limit is None else limit - len(dataset.files),
    )
    return ok({"uploadLimits": remaining})


@route("POST /datasets/{dataset}/files/uploadlimit/{limit}", since=(6, 7))
@route("DELETE /datasets/{dataset}/files/uploadlimit", since=(6, 7))
def set_file_limit(call: Call) -> Response:
    call.require_superuser("Superusers only.")
    call.dataset().file_limit = int(call.args["limit"]) if "limit" in call.args else None
    return ok("ok")


@route("GET /dataverses/{collection}/storage/quota", since=(6, 1))
def quota(call: Call) -> Response:
    """It is told whether or not the site enforces quotas."""
    collection = call.visible_collection("GetCollectionQuotaCommand")
    for each in collection.lineage() if call.flag("showInherited") else [collection]:
        if each.quota is not None:
            return ok(f"Total quota allocation for this collection: {each.quota:,} bytes")
    return ok("No quota defined for this collection")


@route("PUT /dataverses/{collection}/storage/quota", since=(6, 9))
def set_quota(call: Call) -> Response:
    collection, text = call.collection(), call.body.text.decode()
    if not text.isdecimal():
        raise Refusal(400, f"{text} is not a valid number of bytes")
    if not call.superuser:
        raise call.not_permitted()
    collection.quota = int(text)
    return ok("Storage quota successfully set for the collection")


@route("GET /dataverses/{collection}/storage/use", since=(6, 1))
def use(call: Call) -> Response:
    collection = call.collection()
    call.submit("GetCollectionStorageUseCommand")
    call.require("EditDataverse", collection)  # A curator does not have it.
    return ok(
        "Total recorded size of the files stored in this collection (user-uploaded files plus the versions in the"
        " archival tab-delimited format and/or auxiliary files, when applicable):"
        f" {limits.storage_use(call.site.datasets.values(), collection):,} bytes"
    )
