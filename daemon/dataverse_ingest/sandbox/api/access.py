"""Downloading files."""

from urllib.parse import quote

from ..answers import Refusal, Response, as_json, download, ok
from ..bundle import write_bundle
from ..calls import NO_ENDPOINT, Call, framework_error, route
from ..model import DataFile, now


def _permitted_file(call: Call) -> DataFile:
    try:
        file = call.file()
    except Refusal:
        raise framework_error(call.request, 404, NO_ENDPOINT) from None
    dataset = file.dataset
    if dataset.harvested or call.is_hidden(dataset.collection):
        raise framework_error(call.request, 404, NO_ENDPOINT)
    published = any(version.state == "RELEASED" and file.id in version.files for version in dataset.versions)
    embargoed = file.embargo and file.embargo["dateAvailable"] > now().date().isoformat()
    is_open = published and not file.restricted and not embargoed
    expired = file.retention and file.retention["dateUnavailable"] < now().date().isoformat()  # Also for a superuser.
    if expired or not (is_open or call.may("DownloadFile" if published else "ViewUnpublishedDataset", dataset)):
        raise framework_error(call.request, 403, "Not authorized to access this object via this API endpoint.")
    guestbook = call.site.guestbooks.get(dataset.guestbook or 0, {}) if call.site.settings.release >= (6, 10) else {}
    if guestbook.get("enabled") and not call.may("EditDataset", dataset):
        needed = f"the required Guestbook response for guestbookID {dataset.guestbook}"
        raise Refusal(400, f"You may not download this file without {needed}.")
    if file.published and not call.flag("gbrecs"):
        file.downloads += 1
    return file


@route("GET /files/{file}/downloadCount", since=(6, 1))
def file_downloads(call: Call) -> Response:
    if not (file := call.file()).published:
        call.require("ViewUnpublishedDataset", file.dataset)
    return ok(str(file.downloads))


@route("GET /datasets/{dataset}/download/count", since=(6, 6))
def dataset_downloads(call: Call) -> Response:
    """The answer has no envelope."""
    dataset = call.dataset()
    return as_json({"id": dataset.id, "downloadCount": sum(file.downloads for file in dataset.files.values())})


@route("GET /access/datafile/{file}")
def datafile(call: Call) -> Response:
    file = _permitted_file(call)
    release = call.site.settings.release
    table, name, kind = file.table, file.dataset.newest_entry(file).label, file.content_type
    if table and call.request.query.get("format") != "original":
        return download(call.request, table.rows, _named(kind, name), table.header, release=release)
    if table:
        name, kind = table.original_name, table.original_type
    if not file.dataset.collection.direct_upload:
        if "Range" in call.request.headers and release >= (5, 9) and not file.blob.size:
            raise framework_error(call.request, 404, NO_ENDPOINT)  # It takes a size of 0 for an unknown one.
        return download(call.request, file.blob, _named(kind, name), release=release)
    bucket, key = call.site.bucket, file.dataset.object_key(file.storage_id)
    bucket.objects.setdefault(key, file.blob)  # It may have come through Dataverse.
    return Response(status=303, headers={"Location": bucket.sign("GET", key, **{"response-content-type": kind})})


@route("GET /access/datafile/bundle/{file}")
def bundle(call: Call) -> Response:
    file = _permitted_file(call)
    if not file.table:
        raise Refusal(500)
    entry = file.dataset.newest_entry(file)
    blob = write_bundle(call.site.store, entry, file.table)
    stream = open(blob.parts[0], "rb")  # noqa: SIM115 (aiohttp closes it when it has been sent)
    blob.delete()
    return Response(body=stream, headers={"Content-Type": _named("application/zip", "bundle.zip")})


def _named(content_type: str, name: str) -> str:
    return f'{content_type}; name="{quote(name)}";charset=UTF-8'
