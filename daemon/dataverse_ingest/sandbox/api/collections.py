"""Reading, making and publishing a collection."""

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import Call, route
from ..model import Dataset

PERMISSIONS = (
    "AddDataverse",
    "AddDataset",
    "ViewUnpublishedDataverse",
    "EditDataverse",
    "ManageDataversePermissions",
    "PublishDataverse",
    "DeleteDataverse",
)


@route("GET /dataverses/{collection}")
def describe(call: Call) -> Response:
    collection = call.visible_collection("GetDataverseCommand")
    return ok(render.collection(call.site, collection, with_owners=call.flag("returnOwners")))


@route("GET /dataverses/{collection}/userPermissions", since=(6, 4))
def permissions(call: Call) -> Response:
    return ok({f"can{name}": call.may(name, call.collection()) for name in PERMISSIONS})


@route("GET /dataverses/{collection}/metadatablocks")
def blocks(call: Call) -> Response:
    site, with_fields = call.site, call.flag("returnDatasetFieldTypes")
    collection = call.visible_collection("ListMetadataBlocksCommand")
    names = site.block_names(collection, call.request.query.get("datasetType", ""))
    return ok([render.block(site, site.blocks[name], with_fields=with_fields) for name in names])


@route("GET /dataverses/{collection}/contents")
def contents(call: Call) -> Response:
    """An unpublished dataset is listed by a role on itself, or if roles on the collection show both kinds of draft."""
    collection, site = call.visible_collection("ListDataverseContentCommand"), call.site
    sees_all = call.may("ViewUnpublishedDataset", collection) and call.may("ViewUnpublishedDataverse", collection)

    def has_role(dataset: Dataset) -> bool:
        own = any(each.assignee in site.identifiers(call.user) for each in dataset.assignments)
        return own and call.may("ViewUnpublishedDataset", dataset)

    listed = [
        {"type": "dataverse", "id": each.id, "title": each.name}
        for each in list(site.collections.values())
        if each.parent is collection and (each.released or call.may("ViewUnpublishedDataverse", each))
    ]
    listed += [
        {**render.dataset(site, each), "type": "dataset"}
        for each in site.datasets.values()
        if each.collection is collection and (each.published or sees_all or has_role(each))
    ]
    return ok(listed)


@route("GET /dataverses/{collection}/allowedMetadataLanguages", since=(6, 9))
def metadata_languages(call: Call) -> Response:
    allowed = call.site.metadata_languages(call.visible_collection("GetDataverseMetadataLanguageCommand"))
    return ok([{"locale": locale, "title": title} for locale, title in allowed.items()])


@route("GET /dataverses/{collection}/locallyFairRoleAssignees", since=(6, 11))
def locally_fair_assignees(call: Call) -> Response:
    call.require_superuser("Not a superuser")
    return ok(sorted(call.collection().locally_fair))


@route("POST /dataverses/{collection}")
def create(call: Call) -> Response:
    site, parent, given = call.site, call.collection(), call.json(400, "Error parsing Json")
    call.require("AddDataverse", parent)
    alias, name = given["alias"], given["name"]
    if alias.lower() in map(str.lower, site.collections):
        raise Refusal(403, f"A dataverse with alias {alias} already exists")
    made = site.add_collection(alias, parent, [site.blocks[each] for each in parent.blocks])
    made.released, made.given_name, made.direct_upload = False, name, parent.direct_upload
    if not call.superuser:
        site.assign(made, call.account().identifier, "admin")
    return ok(render.collection(site, made), 201)


@route("POST /dataverses/{collection}/actions/:publish")
def publish(call: Call) -> Response:
    collection = call.collection()
    call.require("PublishDataverse", collection)
    if collection.released:
        raise Refusal(403, f"Dataverse {collection.alias} has already been published.")
    if collection.parent and not collection.parent.released:
        message = f"Dataverse {collection.alias} may not be published because its host dataverse"
        raise Refusal(403, f"{message} ({collection.parent.alias}) has not been published.")
    collection.released = True
    return ok(render.collection(call.site, collection))


@route("PUT /dataverses/{collection}/attribute/allowedDatasetTypes", since=(6, 10))
def allow_dataset_types(call: Call) -> Response:
    collection, names = call.collection(), [name.strip() for name in call.request.query["value"].split(",")]
    if not call.superuser:
        raise call.not_permitted()
    if unknown := [name for name in names if name not in call.site.dataset_types]:
        message = "The collection could not be updated because allowedDatasetTypes is invalid."
        absent = f"The following dataset types do not exist: {', '.join(unknown)}"
        raise Refusal(400, message, fieldErrors={"allowedDatasetTypes": absent})
    collection.dataset_types = names
    return ok(render.collection(call.site, collection), message={"message": "Update successful"})
