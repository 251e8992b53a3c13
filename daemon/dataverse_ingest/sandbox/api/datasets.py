"""Reading a dataset and its versions; changing or deleting its draft."""

import re

from .. import drafts, render
from ..answers import Refusal, Response, ok
from ..calls import JSON, Call, route
from ..citation import cite
from ..metadata import parse_note, parse_version
from ..model import Dataset, DatasetVersion
from ..validation import check_terms, validate

PERMISSIONS = (
    "ViewUnpublishedDataset",
    "EditDataset",
    "PublishDataset",
    "ManageDatasetPermissions",
    "DeleteDatasetDraft",
)
READ_COMMANDS = {
    ":draft": "GetDraftDatasetVersionCommand",
    ":latest": "GetLatestAccessibleDatasetVersionCommand",
    ":latest-published": "GetLatestPublishedDatasetVersionCommand",
}


def find_version(call: Call, dataset: Dataset, *, deaccessioned: bool = False) -> DatasetVersion:
    name, found = call.args["version"], _select(call, dataset, call.args["version"], deaccessioned)
    if not found:
        raise Refusal(404, f"Dataset version {name} of dataset {dataset.id} not found")
    return found


def _select(call: Call, dataset: Dataset, name: str, deaccessioned: bool = False) -> DatasetVersion | None:
    call.submit(READ_COMMANDS.get(name, "GetSpecificPublishedDatasetVersionCommand"))
    if name == ":draft":
        call.require("ViewUnpublishedDataset", dataset)
        return dataset.draft
    if name == ":latest" and dataset.draft and call.may("ViewUnpublishedDataset", dataset):
        return dataset.draft
    without_files = call.flag("excludeFiles") or call.request.path.endswith("/citation")
    shown = deaccessioned and (without_files or call.may("EditDataset", dataset))
    listed = [each for each in dataset.versions if each.state == "RELEASED" or (shown and each.state != "DRAFT")]
    if name in (":latest", ":latest-published"):
        return listed[-1] if listed else None
    if not (number := re.fullmatch(r"(\d+)(?:\.(\d+))?", name)):
        raise Refusal(400, f"Illegal version identifier '{name}'")
    return next((each for each in listed if each.number == (int(number[1]), int(number[2] or 0))), None)


@route("GET /datasets/{dataset}", cost="version with files")
def describe(call: Call) -> Response:
    dataset = call.dataset()
    call.submit("GetDatasetCommand")
    if not dataset.published:
        call.require("ViewUnpublishedDataset", dataset)
    answer = render.dataset(call.site, dataset, with_owners=call.flag("returnOwners"))
    if latest := _select(call, dataset, ":latest"):
        dataset.views += latest.state == "RELEASED"
        answer["latestVersion"] = render.version(call.site, dataset, latest)
    return ok(answer)


@route("GET /datasets/{dataset}/userPermissions", since=(6, 1))
def permissions(call: Call) -> Response:
    return ok({f"can{name}": call.may(name, call.dataset()) for name in PERMISSIONS})


@route("GET /datasets/{dataset}/versions", cost="version with files")
def versions(call: Call) -> Response:
    dataset = call.dataset()
    call.submit("ListVersionsCommand")
    editor = call.may("EditDataset", dataset)
    listed = [each for each in reversed(dataset.versions) if editor or each.state == "RELEASED"]
    return ok([_as_asked(call, dataset, each) for each in listed[call.page()]])


@route("GET /datasets/{dataset}/versions/{version}", cost="version with files")
def version(call: Call) -> Response:
    dataset = call.dataset()
    found = find_version(call, dataset, deaccessioned=call.flag("includeDeaccessioned"))
    dataset.views += found.state == "RELEASED"
    # No other call that shows a version takes this parameter.
    with_emails = call.flag("ignoreSettingExcludeEmailFromExport") and call.may("EditDataset", dataset)
    return ok(_as_asked(call, dataset, found, with_owners=call.flag("returnOwners"), with_emails=with_emails))


@route("GET /datasets/{dataset}/versions/{version}/citation", since=(5, 14))
def citation(call: Call) -> Response:
    dataset = call.dataset()
    return ok(cite(dataset, find_version(call, dataset, deaccessioned=call.flag("includeDeaccessioned")), as_html=True))


def _as_asked(call: Call, dataset: Dataset, one: DatasetVersion, **more: bool) -> render.Json:
    answer = render.version(call.site, dataset, one, with_files=not call.flag("excludeFiles"), **more)
    if call.flag("excludeMetadataBlocks"):
        del answer["metadataBlocks"]
    return answer


@route("GET /datasets/{dataset}/versions/{version}/files", cost="files")
def files(call: Call) -> Response:
    found = find_version(call, call.dataset(), deaccessioned=call.flag("includeDeaccessioned"))
    call.dataset().views += found.state == "RELEASED"
    listed = sorted(found.files.values(), key=lambda entry: entry.label)
    count = render.known(call.site, totalCount=len(listed))
    return ok([render.entry(call.site, entry, found) for entry in listed[call.page()]], **count)


@route("PUT /datasets/{dataset}/versions/{version}", cost="edit", consumes=JSON)
def put_draft(call: Call) -> Response:
    if call.args["version"] != ":draft":
        raise Refusal(400, "Only the :draft version can be updated")
    site, dataset, given = call.site, call.dataset(), call.json()
    metadata = parse_version(site, given, "Error parsing dataset version: ")
    if given.get("files"):
        raise Refusal(400, "You may not add files via this api.")
    if dataset.draft:
        check_terms(metadata, dataset.latest.files.values())
        drafts.save(call, dataset, metadata=metadata)
    else:  # Another command opens the draft, and it looks at no lock.
        call.submit("CreateDatasetVersionCommand")
        call.require("AddDataset", dataset)
        call.require("EditDataset", dataset)
        validate(site, dataset, metadata, dataset.latest.files.values())
        draft = site.open_draft(dataset)
        draft.metadata, draft.note = metadata, parse_note(site, given)
    return ok(render.version(site, dataset, dataset.latest))


@route("DELETE /datasets/{dataset}/destroy", cost="edit")
def destroy(call: Call) -> Response:
    dataset = call.dataset()
    if dataset.published and not call.superuser:
        raise Refusal(401, "Destroy can only be called by superusers.")
    call.require("DeleteDatasetDraft", dataset)
    call.site.destroy(dataset)
    return ok(f"Dataset {call.args['dataset']} destroyed")


@route("DELETE /datasets/{dataset}/versions/{version}", cost="edit")
def delete_draft(call: Call) -> Response:
    if call.args["version"] != ":draft":
        raise Refusal(400, "Only the :draft version can be deleted")
    site, dataset = call.site, call.dataset()
    if not dataset.draft:
        raise Refusal(401, "This is NOT a DRAFT version")
    call.submit("DeleteDatasetVersionCommand")
    call.require("DeleteDatasetDraft", dataset)
    drafts.check_locks(call, dataset)
    site.discard_draft(dataset)
    return ok(f"Draft version of dataset {call.args['dataset']} deleted")
