"""Role assignments on datasets and collections."""

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import Call, route
from ..model import Dataset, DataverseCollection


def _target(call: Call) -> DataverseCollection | Dataset:
    return call.dataset() if "dataset" in call.args else call.collection()


def _require_manager(call: Call, target: DataverseCollection | Dataset) -> None:
    call.require("ManageDatasetPermissions" if isinstance(target, Dataset) else "ManageDataversePermissions", target)


@route("GET /roles/:alias")
def describe_role(call: Call) -> Response:
    alias = call.request.query.get("alias", "")
    if not (role := call.site.roles.get(alias)):
        raise Refusal(404, f"Dataverse Role with alias {alias} not found.")
    if not call.superuser:
        raise Refusal(403, "Permission required to view roles.")
    return ok({"id": role.id, "alias": role.alias, "name": role.name, "permissions": sorted(role.permissions)})


@route("GET /datasets/{dataset}/assignments")
@route("GET /dataverses/{collection}/assignments")
def assignments(call: Call) -> Response:
    target = _target(call)
    _require_manager(call, target)
    inherited = target.collection.assignments if isinstance(target, Dataset) else []
    return ok([render.assignment(call.site, each) for each in target.assignments + inherited])


@route("POST /datasets/{dataset}/assignments")
@route("POST /dataverses/{collection}/assignments")
def grant(call: Call) -> Response:
    site, target, given = call.site, _target(call), call.json()
    assignee = given["assignee"]
    if not site.knows_assignee(assignee):
        raise Refusal(400, "Assignee not found")
    if not (role := site.roles.get(given["role"])):
        collection = target.collection if isinstance(target, Dataset) else target
        raise Refusal(400, f"Cannot find role named '{given['role']}' in dataverse {collection.name}")
    call.submit("AssignRoleCommand")
    _require_manager(call, target)
    for permission in role.permissions:  # Nobody can grant more than they have.
        call.require(permission, target)
    if any((each.assignee, each.role) == (assignee, role) for each in target.assignments):
        raise Refusal(409 if site.settings.release >= (6, 10) else 403, "Role has already been granted.")
    if isinstance(target, Dataset):
        site.touch(target)
    return ok(render.assignment(site, site.assign(target, assignee, role.alias)))


@route("DELETE /datasets/{dataset}/assignments/{assignment}")
@route("DELETE /dataverses/{collection}/assignments/{assignment}")
def revoke(call: Call) -> Response:
    """The assignment may be on anything: the server does not compare it with the path."""
    if not (found := call.site.assignments.get(int(call.args["assignment"]))):
        raise Refusal(404, f'"Role assignment {call.args["assignment"]} not found"')
    _target(call)
    target = found.target
    _require_manager(call, target)
    if isinstance(target, Dataset) and target.preview and target.preview.assignment is found:
        call.site.end_preview(target)
    else:
        target.assignments.remove(call.site.assignments.pop(found.id))
    if isinstance(target, Dataset):
        call.site.touch(target)
    name = target.latest.metadata.title if isinstance(target, Dataset) else target.name
    return ok(f"Role {found.role.name} revoked for assignee {found.assignee} in {name}")
