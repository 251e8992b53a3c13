"""What the installation says about itself and its accounts."""

from datetime import timedelta

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import Call, route
from ..model import now


@route("GET /info/version", checks_token=False)
def version(call: Call) -> Response:
    return ok({"version": call.site.settings.version, "build": None})


@route("GET /info/settings/:MaxEmbargoDurationInMonths", since=(6, 1), checks_token=False)
def embargo_limit(call: Call) -> Response:
    if call.site.settings.embargo_months is None:
        raise Refusal(404, "Setting :MaxEmbargoDurationInMonths not found")
    return ok(str(call.site.settings.embargo_months))


@route("GET /info/settings/incompleteMetadataViaApi", since=(5, 14), checks_token=False)
def incomplete_metadata(_: Call) -> Response:
    return ok(False)


@route("GET /files/fixityAlgorithm", since=(5, 14), checks_token=False)
def fixity_algorithm(call: Call) -> Response:
    return ok(call.site.settings.checksum)


@route("GET /licenses", since=(5, 10), checks_token=False)
def licences(call: Call) -> Response:
    return ok([render.licence(call.site, each, listed=True) for each in call.site.licences])


@route("GET /metadatablocks/{block}", checks_token=False)
def block(call: Call) -> Response:
    if not (found := call.site.blocks.get(call.args["block"])):
        raise Refusal(404, f"Can't find metadata block '{call.args['block']}'")
    return ok(render.block(call.site, found, with_fields=True))


@route("GET /users/:me")
def me(call: Call) -> Response:
    if not call.user:
        raise Refusal(400, "User with token null not found.")
    return ok({**render.user(call.user), "lastApiUseTime": render.instant(now())})


@route("GET /users/token")
def token(call: Call) -> Response:
    call.account()
    expiry = now() + timedelta(days=call.site.settings.token_days)
    return ok(f"Token {call.record.token} expires on {expiry:%Y-%m-%d %H:%M:%S}.0")
