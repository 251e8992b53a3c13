"""Searching for datasets. The index lags behind the database, and knows a release and a draft as two items."""

from collections import defaultdict
from datetime import datetime

from .. import query, render
from ..answers import Refusal, Response, as_json, ok
from ..calls import Call, route
from ..citation import cite
from ..model import Dataset, DatasetVersion

PAGE_LIMIT = 1000
OWN_FIELDS = {
    "dsPersistentId",
    "identifier",
    "persistentUrl",
    "identifierOfDataverse",
    "dvName",
    "license",
    "isHarvested",
    "metadataSource",
    "locallyFair_b",
}


@route("GET /search")
def search(call: Call) -> Response:
    site, asked = call.site, call.request.query
    if site.settings.search_needs_token:
        call.account()
    if "q" not in asked:
        raise Refusal(400, "q parameter is missing")
    start, count = int(asked.get("start", 0)), int(asked.get("per_page", 0)) or 10
    if count > PAGE_LIMIT:
        raise Refusal(400, f"{count} results per page requested but max limit is {PAGE_LIMIT}.")
    subtrees = asked.getall("subtree", ["root"])
    if unknown := [alias for alias in subtrees if alias not in site.collections]:
        raise Refusal(400, f"Could not find dataverse with alias {unknown[0]}")
    tests = [query.parse(each, {*site.fields, *OWN_FIELDS}) for each in (asked["q"], *asked.getall("fq", []))]

    hits = []
    for dataset in site.datasets.values() if "dataset" in asked.getall("type", ["dataset"]) else ():
        if not _paths(dataset).isdisjoint(subtrees):
            site.catch_up(dataset)
            for version in dataset.indexed:
                is_public = version.state == "RELEASED" and not call.is_hidden(dataset.collection)
                if is_public or call.may("ViewUnpublishedDataset", dataset):
                    document = _document(dataset, version)
                    if all(test(document) for test in tests):
                        hits.append((dataset, version))
    by_name = asked.get("sort") == "name"
    descending = asked.get("order", "asc" if by_name else "desc") == "desc"
    hits.sort(key=lambda hit: hit[1].metadata.title if by_name else _sort_date(*hit).isoformat(), reverse=descending)
    items = [_item(call, *hit) for hit in hits[start : start + count]]
    page = {"start": start, "items": items, "count_in_response": len(items)}
    return ok({"q": asked["q"], "total_count": len(hits), **page})


@route("GET /mydata/retrieve")
def my_data(call: Call) -> Response:
    """What the index knows of the datasets on which the account has one of the named roles. There is no envelope."""
    site, asked, names = call.site, call.request.query, call.site.identifiers(call.user)
    if not call.user:
        return as_json({"success": False, "error_message": "Requires authentication.  Please login."})
    roles, states, hits = asked.getall("role_ids", []), set(asked.getall("published_states", [])), []
    for dataset in site.datasets.values() if "Dataset" in asked.getall("dvobject_types", []) else ():
        held = dataset.assignments + dataset.collection.assignments
        if any(each.assignee in names and str(each.role.id) in roles for each in held):
            site.catch_up(dataset)
            hits += [(dataset, each) for each in dataset.indexed if states.intersection(_statuses(dataset, each))]
    if not hits and site.settings.release < (6, 11):
        return as_json({"success": False, "error_message": "Sorry, no results were found."})
    hits.sort(key=lambda hit: _sort_date(*hit), reverse=True)
    start = (int(asked.get("selected_page", 1)) - 1) * 10
    items = [_item(call, *hit) for hit in hits[start : start + 10]]
    return as_json({"success": True, "data": {"items": items, "total_count": len(hits), "start": start}})


def _paths(dataset: Dataset) -> set[str]:
    """The collections in whose subtree the dataset is found: its owners, and those that link it or one of them."""
    holders = [dataset.collection, *(linking for each in dataset.lineage() for linking in each.linked_in)]
    return {each.alias for holder in holders for each in holder.lineage()}


def _sort_date(dataset: Dataset, version: DatasetVersion) -> datetime:
    """A minor version keeps the date of its major one."""
    if version.released and version.number:
        major = (each.released for each in dataset.versions if each.released and each.number == (version.number[0], 0))
        return next(major, version.released)
    return version.updated


def _statuses(dataset: Dataset, version: DatasetVersion) -> list[str]:
    if version.state != "DRAFT":
        return ["Published" if version.state == "RELEASED" else "Deaccessioned"]
    return [*([] if dataset.published else ["Unpublished"]), "Draft", *["In Review"] * ("InReview" in dataset.locks)]


def _document(dataset: Dataset, version: DatasetVersion) -> query.Document:
    document = defaultdict(
        list,
        dsPersistentId=[dataset.pid],
        identifier=[dataset.pid],
        persistentUrl=[dataset.url],
        identifierOfDataverse=[dataset.collection.alias],
        dvName=[dataset.collection.name],
        license=[version.metadata.licence.name if version.metadata.licence else "Custom Terms"],
        entityId=[str(dataset.id)],
        parentId=[str(dataset.collection.id)],
        dvObjectType=["datasets"],
        isHarvested=[str(dataset.harvested).lower()],
        metadataSource=["Harvested" if dataset.harvested else "Root"],
        locallyFair_b=["true"] if dataset.collection.locally_fair else [],
        publicationStatus=_statuses(dataset, version),
        dateSort=[render.instant(_sort_date(dataset, version)) or ""],
    )
    for value in (each for top in version.metadata.values for each in top.walk() if each.field.type != "EMAIL"):
        document[value.field.name].extend(value.texts)
    return document


def _item(call: Call, dataset: Dataset, version: DatasetVersion) -> render.Json:
    metadata, number = version.metadata, version.number if version.released else None
    return render.known(
        call.site,
        name=metadata.title,
        type="dataset",
        url=dataset.url,
        global_id=dataset.pid,
        description=" ".join(metadata.texts("dsDescriptionValue")),
        published_at=render.instant(_sort_date(dataset, version)) if number else None,
        publisher=dataset.collection.name,
        citationHtml=cite(dataset, version, as_html=True),
        citation=cite(dataset, version, as_html=False),
        identifier_of_dataverse=dataset.collection.alias,
        name_of_dataverse=dataset.collection.name,
        entity_id=dataset.id if call.flag("show_entity_ids") else None,
        publicationStatuses=_statuses(dataset, version),
        storageIdentifier=render.storage_identifier(dataset),
        subjects=metadata.texts("subject"),
        fileCount=len(version.files),
        versionId=version.id,
        versionState=version.state,
        majorVersion=number and number[0],
        minorVersion=number and number[1],
        createdAt=render.instant(dataset.versions[0].created),
        updatedAt=render.instant(version.updated),
        authors=metadata.texts("authorName"),
    )
