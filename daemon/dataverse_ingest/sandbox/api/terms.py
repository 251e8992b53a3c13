"""Changing a draft's licence, terms of access or version note without sending its metadata."""

from dataclasses import replace
from typing import Any

from .. import drafts, render
from ..answers import Refusal, Response, ok, reworded
from ..calls import JSON, Call, route
from ..metadata import ACCESS_TERMS, CUSTOM_TERMS, pick_terms
from .datasets import find_version


@route("PUT /datasets/{dataset}/license", cost="edit", since=(6, 9), consumes=JSON)
def set_licence(call: Call) -> Response:
    """It takes custom terms even where the site allows none."""
    dataset, given = call.dataset(), call.json(400, "Error parsing Json")
    licence, custom = None, dict[str, Any]()
    if name := given.get("name"):
        if not (licence := call.site.active_licences.get(name)):
            raise Refusal(404, f"License with name {name} not found.")
    elif given.get("customTerms") is None:
        raise Refusal(400, "License name cannot be empty.")
    else:
        custom = pick_terms(given["customTerms"], CUSTOM_TERMS)
    call.submit("UpdateDatasetLicenseCommand")
    call.require("EditDataset", dataset)
    if not licence and not custom.get("termsOfUse", "").strip():
        raise Refusal(400, "Terms of use text should be provided in custom terms.")
    before = dataset.latest.metadata
    terms = custom | pick_terms(before.terms, ACCESS_TERMS)
    drafts.save(call, dataset, metadata=replace(before, licence=licence, terms=terms))
    return ok("Dataset license updated.")


@route("PUT /datasets/{dataset}/access", cost="edit", since=(6, 9))
def set_terms_of_access(call: Call) -> Response:
    """Each term of access that the call omits is emptied."""
    dataset, given = call.dataset(), call.json()["customTermsOfAccess"]
    drafts.check_up_to_date(call, dataset)
    requests = given.get("fileAccessRequest") is True
    if call.site.settings.public_install and (requests or given["termsOfAccess"]):
        raise Refusal(400, "Setting File Access Request or Terms of Access is not permitted on a public installation.")
    call.submit("UpdateDatasetTermsOfAccessCommand")
    before = dataset.latest.metadata
    terms = pick_terms(before.terms, CUSTOM_TERMS) | pick_terms(given, ACCESS_TERMS)
    draft = drafts.save(call, dataset, metadata=replace(before, terms=terms, access_requests=requests))
    return ok(render.version(call.site, dataset, draft))


@route("PUT /access/{dataset}/allowAccessRequest", cost="edit")
def allow_access_requests(call: Call) -> Response:
    with reworded(400, f"Could not find Dataset with id: {call.args['dataset']}"):
        dataset = call.dataset()
    before, allowed = dataset.latest.metadata, drafts.is_true(call.body.text.decode())
    with reworded(400, f"Could not update Request Access for {before.title} Error Message {{}}"):
        drafts.save(call, dataset, metadata=replace(before, access_requests=allowed))
    return ok(f"Dataset {before.title} {'allows' if allowed else 'disallows'} file access requests.")


@route("GET /datasets/{dataset}/versions/{version}/versionNote", since=(6, 6))
def version_note(call: Call) -> Response:
    note = find_version(call, call.dataset()).note
    return ok({} if note is None else note)


@route("PUT /datasets/{dataset}/versions/{version}/versionNote", cost="edit", since=(6, 6))
@route("DELETE /datasets/{dataset}/versions/{version}/versionNote", cost="edit", since=(6, 6))
def set_version_note(call: Call) -> Response:
    # The sentences of both refusals are missing from the server's bundle of texts.
    if not call.site.settings.version_notes:
        return Response(status=404, text='{"status":"ERROR"}', content_type="application/json")
    is_draft = call.args["version"] == ":draft"
    if not is_draft and not call.account().superuser:
        return Response(status=403, text='{"status":"ERROR"}', content_type="application/json")
    dataset = call.dataset()
    if call.request.method == "DELETE":
        version = find_version(call, dataset)
        drafts.save(call, dataset)
        version.note = None
        return ok("Note deleted")
    version = drafts.save(call, dataset) if is_draft else find_version(call, dataset)
    version.note = call.body.text.decode()
    number = None if is_draft else version.number
    return ok("Note added to version {}.{}".format(*number) if number else "Note added")
