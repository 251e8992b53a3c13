"""Dataset types, which bring their own metadata blocks and licences."""

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import Call, route
from ..model import DatasetType


def _named(call: Call) -> DatasetType:
    name = call.args["type"]
    for each in call.site.dataset_types.values():
        if name in (each.name, str(each.id)):
            return each
    raise Refusal(404, f"Could not find a dataset type with name {name}")


@route("GET /datasets/datasetTypes", since=(6, 4), checks_token=False)
def listing(call: Call) -> Response:
    return ok([render.dataset_type(call.site, each) for each in call.site.dataset_types.values()])


@route("GET /datasets/datasetTypes/{type}", since=(6, 4), checks_token=False)
def describe(call: Call) -> Response:
    return ok(render.dataset_type(call.site, _named(call)))


@route("POST /datasets/datasetTypes", since=(6, 4))
def add(call: Call) -> Response:
    call.require_superuser("Superusers only.")
    given = call.json()
    blocks, licences = given.get("linkedMetadataBlocks", ()), given.get("availableLicenses", ())
    made = call.site.add_dataset_type(given["name"], blocks, licences)
    made.display_name = given.get("displayName", made.display_name)
    return ok(render.dataset_type(call.site, made))


@route("PUT /datasets/datasetTypes/{type}", since=(6, 6))
def link_blocks(call: Call) -> Response:
    call.require_superuser("Superusers only.")
    found, names = _named(call), call.json()
    if unknown := [name for name in names if name not in call.site.blocks]:
        raise Refusal(400, f"Metadata block not found: {unknown[0]}")
    before, found.blocks = found.blocks, names
    return ok({"linkedMetadataBlocks": {"before": before, "after": names}})
