"""Direct upload: signed URLs for the storage, and the registration of what was sent there."""

import math
import secrets
from typing import Any

from .. import drafts, limits, render
from ..additions import Additions, RefusedReplacement, check_room, file_to_replace, new_storage_id, wants_ingest
from ..answers import Refusal, Response, ok, reworded
from ..calls import FORM, Call, route
from ..model import DataFile, Dataset, FileMetadata
from ..s3 import TAGGING
from ..tables import start_ingest

TOO_LARGE = "The file you are trying to upload is too large to be uploaded to this dataset."
REASONS = {400: "Bad Request", 403: "Forbidden", 409: "Conflict", 500: "Internal Server Error"}


def _check_uploader(call: Call, dataset: Dataset | None) -> Dataset:
    if not dataset or not call.may("EditDataset", dataset):
        raise Refusal(403, "You are not permitted to upload files to this dataset.")
    return dataset


@route("GET /datasets/{dataset}/uploadurls")
def upload_urls(call: Call) -> Response:
    dataset, settings, bucket = _check_uploader(call, call.dataset()), call.site.settings, call.site.bucket
    if not dataset.collection.direct_upload:
        raise Refusal(404, f"Direct upload not supported for files in this dataset: {dataset.id}")
    check_room(call, dataset, 1)
    size, limit = int(call.request.query.get("size", 0)), settings.max_upload_bytes
    if limit is not None and size > limit:
        raise Refusal(400, f"{TOO_LARGE} The maximum allowed file size is {limit} bytes.")
    # Here a quota counts even if the site enforces none.
    if (quota := limits.remaining_quota(call.site.datasets.values(), dataset)) is not None and size > quota:
        raise Refusal(400, f"{TOO_LARGE} The remaining file size quota is {quota} bytes.")
    storage_id = new_storage_id(dataset)
    key, answer = dataset.object_key(storage_id), {"partSize": settings.part_bytes, "storageIdentifier": storage_id}
    if size <= settings.part_bytes:
        return ok({"url": bucket.sign("PUT", key, f"host;{TAGGING}"), **answer})
    upload_id = secrets.token_hex()
    bucket.uploads[upload_id] = {}
    numbers = map(str, range(1, math.ceil(size / settings.part_bytes) + 1))
    urls = {number: bucket.sign("PUT", key, partNumber=number, uploadId=upload_id) for number in numbers}
    path = f"/api/datasets/mpupload?globalid={dataset.pid}&uploadid={upload_id}&storageidentifier={storage_id}"
    return ok({"urls": urls, "abort": path, "complete": path, **answer})


def _multipart_upload(call: Call) -> tuple[str, str]:
    query = call.request.query
    call.account()
    dataset = _check_uploader(call, call.site.pids.get(query["globalid"]))
    return query["uploadid"], dataset.object_key(query["storageidentifier"])


@route("PUT /datasets/mpupload")
def complete(call: Call) -> Response:
    if not call.site.bucket.complete(*_multipart_upload(call), call.json()):
        raise Refusal(500, "Could not complete multipart upload")
    return ok("Multipart Upload completed")


@route("DELETE /datasets/mpupload")
def abort(call: Call) -> Response:
    if not call.site.bucket.abort(_multipart_upload(call)[0]):
        raise Refusal(500, "Could not abort multipart upload")
    return Response(status=204)


@route("POST /datasets/{dataset}/addFiles", cost="add", consumes=FORM)
def add_files(call: Call) -> Response:
    return _register(call, replacing=False)


@route("POST /datasets/{dataset}/replaceFiles", cost="add", consumes=FORM)
def replace_files(call: Call) -> Response:
    return _register(call, replacing=True)


def _register(call: Call, *, replacing: bool) -> Response:
    dataset, listed = call.dataset(), call.json(400, "Json Parsing Exception")
    if not replacing:
        check_room(call, dataset, len(listed) + 1)  # The server is off by one here.
    additions, results = Additions(call, dataset), list[dict[str, Any]]()
    new: list[tuple[FileMetadata, bool]] = []
    removed: dict[int, DataFile] = {}
    for options in listed:
        results.append(result := {"storageIdentifier": options.get("storageIdentifier")})
        try:
            old = file_to_replace(call, options["fileToReplaceId"]) if replacing else None
            if old and old.file.dataset is not dataset:
                raise Refusal(400, "The file to replace does not belong to this dataset.")
            [entry], warning = additions.receive(options, old)
        except Refusal as refusal:
            result |= {"errorMessage": f"{REASONS[refusal.status]}:{refusal.message}", "fileDetails": options}
            if isinstance(refusal, RefusedReplacement):
                new.clear()  # The files that they were to replace go all the same.
            continue
        success = "Replaced successfully in the dataset" if old else "Added successfully to the dataset"
        result |= {"warningMessage": warning} if warning else {"successMessage": success}
        result["fileDetails"] = render.entry(call.site, entry, dataset.latest)
        new.append((entry, wants_ingest(options)))
        if old:
            removed[old.file.id] = old.file

    job, done = ("replaceFiles", "replaced") if replacing else ("addFiles", "added")
    with reworded(500, f"CommandException updating DatasetVersion from {job} job: {{}}"):
        call.require("EditDataset", dataset)
        dataset.locks.pop("EditInProgress", None)  # whoever put it there
        drafts.save(call, dataset, entries=[entry for entry, _ in new], removed=removed.values(), lenient=True)
    start_ingest(call.site, dataset, [entry for entry, ingest in new if ingest], call.account().name)
    count = sum("errorMessage" not in result for result in results)
    totals = {"Total number of files": len(listed), f"Number of files successfully {done}": count}
    return ok({"Files": results, "Result": totals})
