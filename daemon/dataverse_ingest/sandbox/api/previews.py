"""Preview URLs. The token of one is a member's role on a single dataset, and works as an API token."""

import uuid

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import Call, framework_error, route
from ..model import Dataset, PreviewUrl, User


def _managed(call: Call, command: str) -> Dataset:
    dataset = call.dataset()
    call.submit(command)
    call.require("ManageDatasetPermissions", dataset)
    return dataset


def _described(call: Call, preview: PreviewUrl) -> Response:
    page = "previewurl" if call.site.settings.release >= (6, 5) else "privateurl"
    link = f"{call.request.url.origin()}/{page}.xhtml?token={preview.token}"
    assignment = render.assignment(call.site, preview.assignment)
    return ok({"token": preview.token, "link": link, "roleAssignment": assignment})


@route("POST /datasets/{dataset}/previewUrl", since=(6, 5))
@route("POST /datasets/{dataset}/privateUrl")
def create(call: Call) -> Response:
    site, anonymized = call.site, call.flag("anonymizedAccess")
    if anonymized and not site.settings.anonymized_fields:
        raise framework_error(call.request, 406, "Anonymized Access not enabled")
    dataset = _managed(call, "CreatePrivateUrlCommand")
    if dataset.preview:
        raise Refusal(403, "Preview URL already exists for this dataset.")
    if not dataset.draft:
        raise Refusal(403, "Can't create Preview URL because the latest version of this dataset is not a draft.")
    if anonymized and dataset.published:
        raise Refusal(403, "Can't create a URL for anonymized access because this dataset has been published.")
    visitor = User(0, str(dataset.id), is_preview=True)
    dataset.preview = PreviewUrl(str(uuid.uuid4()), anonymized, site.assign(dataset, visitor.identifier, "member"))
    site.tokens[dataset.preview.token] = visitor
    return _described(call, dataset.preview)


@route("GET /datasets/{dataset}/previewUrl", since=(6, 5))
@route("GET /datasets/{dataset}/privateUrl")
def describe(call: Call) -> Response:
    if not (preview := _managed(call, "GetPrivateUrlCommand").preview):
        raise Refusal(404, "Private URL not found.")
    return _described(call, preview)


@route("DELETE /datasets/{dataset}/previewUrl", since=(6, 5))
@route("DELETE /datasets/{dataset}/privateUrl")
def delete(call: Call) -> Response:
    if not (dataset := _managed(call, "GetPrivateUrlCommand")).preview:
        raise Refusal(404, "No Private URL to delete.")
    call.site.end_preview(dataset)
    return ok("Private URL deleted.")
