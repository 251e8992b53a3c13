"""The explicit form: the instruction files of DANS's Java service."""

import datetime

from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.metadata import read_field
from dataverse_ingest.deposit.model import FieldEdit, Finish, Instructions, RoleGrant

# File name without its extension, and root key.
FILES = {
    "init": "init",
    "edit-permissions": "editPermissions",
    "edit-files": "editFiles",
    "edit-metadata": "editMetadata",
    "update-state": "updateState",
}


def read_init(node: Node, version: Instructions) -> Node | None:
    """Fills in the expectations, and returns the PID to import under."""
    keys = node.keys("expect", "create")
    if "expect" in keys:
        expect = keys["expect"].keys("state", "dataverseRoleAssignment", "datasetRoleAssignment")
        if "state" in expect:
            version.expect_state = expect["state"].choice(["draft", "released"])
        if "dataverseRoleAssignment" in expect:
            version.expect_collection_role = _role(expect["dataverseRoleAssignment"])
        if "datasetRoleAssignment" in expect:
            version.expect_dataset_role = _role(expect["datasetRoleAssignment"])
    return keys["create"].keys("importPid").get("importPid") if "create" in keys else None


def read_permissions(node: Node, version: Instructions) -> None:
    lists = read_lists(node, "deleteRoleAssignments", "addRoleAssignments")
    version.revoke = list(filter(None, map(_role, lists["deleteRoleAssignments"])))
    version.grant = list(filter(None, map(_role, lists["addRoleAssignments"])))


def read_field_edits(node: Node) -> list[FieldEdit]:
    lists = read_lists(node, "addFieldValues", "replaceFieldValues", "deleteFieldValues")
    return [
        FieldEdit(action, field)
        for action in ("add", "replace", "delete")
        for field in filter(None, map(read_field, lists[f"{action}FieldValues"]))
    ]


def read_finish(node: Node) -> Finish:
    keys = node.keys("publish", "releaseMigrated", "submitForReview", "evenIfUnchanged")
    always = "evenIfUnchanged" in keys and keys.pop("evenIfUnchanged").flag()
    if "submitForReview" in keys and not keys["submitForReview"].flag():
        del keys["submitForReview"]
    if len(keys) > 1:
        node.problem("contradiction", f"{' and '.join(keys)} cannot go together; keep one")
    if publish := keys.get("publish"):
        minor = publish.choice(["major", "minor"]) == "minor"
        return Finish("minor" if minor else "major", publish.place, always=always)
    if migrated := keys.get("releaseMigrated"):
        date = migrated.date()
        if date and date > datetime.date.today():
            message = f"releaseMigrated {date} lies in the future; write the day of the earlier release"
            migrated.problem("date-in-future", message)
        return Finish("migrated", migrated.place, date, always)
    return Finish("review" if keys else "draft", node.place)


def read_lists(node: Node, *names: str) -> dict[str, list[Node]]:
    keys = node.keys(*names)
    return {name: keys[name].items() if name in keys else [] for name in names}


def _role(node: Node) -> RoleGrant | None:
    keys = node.keys(required=["assignee", "role"])
    names = [keys[key].text().strip() for key in ("assignee", "role")] if len(keys) == 2 else []
    return RoleGrant(names[0], names[1], node.place) if names else None
