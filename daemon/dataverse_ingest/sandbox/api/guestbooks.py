"""Guestbooks. The sandbox takes no responses, so a guestbook stops every download but an editor's."""

from ..answers import Refusal, Response, ok
from ..calls import Call, route


@route("POST /guestbooks/{collection}", since=(6, 10))
def add(call: Call) -> Response:
    collection = call.collection()
    call.require("EditDataverse", collection)
    return ok(call.site.add_guestbook(collection, call.json()), 201)


@route("GET /guestbooks/{guestbook}", since=(6, 10))
def describe(call: Call) -> Response:
    if not (found := call.site.guestbooks.get(int(call.args["guestbook"]))):
        raise Refusal(404, f"Guestbook {call.args['guestbook']} not found.")
    return ok(found)


@route("PUT /datasets/{dataset}/guestbook", since=(6, 10))
def set_guestbook(call: Call) -> Response:
    dataset, number = call.dataset(), int(call.body.text)
    call.require("EditDataset", dataset)
    if number not in call.site.guestbooks:
        raise Refusal(404, f"Could not find a guestbook with id {number}")
    dataset.guestbook = number
    return ok(f"Guestbook {number} set")
