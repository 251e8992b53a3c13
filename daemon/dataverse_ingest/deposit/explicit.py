"""The explicit form: the instruction files of DANS's Java service."""

from dataverse_ingest.common.errors import Place
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.metadata import read_field
from dataverse_ingest.deposit.model import (
    Delete,
    Embargo,
    FieldEdit,
    FileEdit,
    Finish,
    Instructions,
    Move,
    Moves,
    Role,
    Send,
)
from dataverse_ingest.deposit.paths import find_payload, read_file_metadata, read_path

# File name without its extension, and root key.
FILES = {
    "init": "init",
    "edit-permissions": "editPermissions",
    "edit-files": "editFiles",
    "edit-metadata": "editMetadata",
    "update-state": "updateState",
}
_ADD_KEYS = [
    f"add{access}{way}"
    for way in ("Files", "FilesSeparately", "Individually", "FilesIndividually")
    for access in ("Unrestricted", "Restricted")
]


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
    lists = _lists(node, "deleteRoleAssignments", "addRoleAssignments")
    version.revoke = list(filter(None, map(_role, lists["deleteRoleAssignments"])))
    version.grant = list(filter(None, map(_role, lists["addRoleAssignments"])))


def read_field_edits(node: Node) -> list[FieldEdit]:
    lists = _lists(node, "addFieldValues", "replaceFieldValues", "deleteFieldValues")
    return [
        FieldEdit(action, field)
        for action in ("add", "replace", "delete")
        for field in filter(None, map(read_field, lists[f"{action}FieldValues"]))
    ]


def read_finish(node: Node) -> Finish:
    keys = node.keys("publish", "releaseMigrated", "submitForReview")
    if "submitForReview" in keys and not keys["submitForReview"].flag():
        del keys["submitForReview"]
    if len(keys) > 1:
        node.problem(f"{' and '.join(keys)} cannot go together; keep one")
    if publish := keys.get("publish"):
        return Finish("minor" if publish.choice(["major", "minor"]) == "minor" else "major", publish.place)
    if migrated := keys.get("releaseMigrated"):
        return Finish("migrated", migrated.place, migrated.date())
    return Finish("review" if keys else "draft", node.place)


def read_file_edits(bag: Bag, node: Node, completed: set[str]) -> list[FileEdit]:
    """`completed` names the steps that another service has taken already."""
    others = ("deleteFiles", "replaceFiles", "moveFiles", "updateFileMetas", "addEmbargoes", "autoRenameFiles")
    lists = _lists(node, *others, *_ADD_KEYS)
    renames = {move.source: move.target for move in _moves(lists["autoRenameFiles"])}

    def renamed(path: str) -> str:
        return renames.get(path, path)

    moves = [Move(renamed(m.source), renamed(m.target), m.place) for m in _moves(lists["moveFiles"])]
    moved = _ends_of(moves) if "moveFiles" in completed else {}
    edits: list[FileEdit] = []
    if "deleteFiles" not in completed:
        edits += [Delete(renamed(path), item.place) for item in lists["deleteFiles"] if (path := read_path(item))]
    listed: dict[str, Place] = {}
    for key in ("replaceFiles", *_ADD_KEYS):
        for item in lists[key]:
            path = read_path(item)
            if not (payload := find_payload(bag, path, item)):
                continue
            if path in listed:
                item.problem(f"{quoted(path)} is listed twice (also on line {listed[path].line}); keep one")
                continue
            listed[path] = item.place
            send = Send(moved.get(renamed(path), renamed(path)), payload, item.place, "replace")
            if key != "replaceFiles":
                alone = key.endswith("Individually")
                group = f"alone:{path}" if alone else "separately" if key.endswith("Separately") else ""
                send = send._replace(mode="add", restricted="Restricted" in key, group=group, unpack=alone)
            if not (send.unpack and key.replace("FilesInd", "Ind") in completed):
                edits.append(send)
    if unsent := [path for path in bag.payload if path not in listed]:
        message = f"does not list {counted(len(unsent), 'payload file')}, not sent: {', '.join(unsent[:1000])}"
        bag.report.warn(node.file, message)
    if "moveFiles" not in completed:
        edits.append(Moves(moves))
    for entry in filter(None, map(read_file_metadata, lists["updateFileMetas"])):
        edits.append(entry._replace(path=renamed(entry.path)))
    for item in lists["addEmbargoes"]:
        keys = item.keys("reason", required=["filePaths", "dateAvailable"])
        if "filePaths" in keys and "dateAvailable" in keys and (until := keys["dateAvailable"].date()):
            paths = [(renamed(path), each.place) for each in keys["filePaths"].items() if (path := read_path(each))]
            reason = keys["reason"].text().strip() if "reason" in keys else ""
            edits.append(Embargo(paths, until, reason, keys["dateAvailable"].place))
    return edits


def read_task_log(root: Node) -> tuple[Node | None, set[str]]:
    """From _tasks.yml: the dataset that the Java service worked on, and the names of the steps that it completed."""

    def child(node: Node | None, key: str) -> Node | None:
        found = node.mapping().get(key) if node else None
        return found if found and found.value else None

    log = child(root, "taskLog")
    file_steps = child(log, "editFiles")
    steps = {"updateState": child(log, "updateState"), **(file_steps.mapping() if file_steps else {})}
    completed = {name for name, step in steps.items() if (flag := child(step, "completed")) and flag.flag()}
    return child(child(log, "init"), "targetPid"), completed


def _lists(node: Node, *names: str) -> dict[str, list[Node]]:
    keys = node.keys(*names)
    return {name: keys[name].items() if name in keys else [] for name in names}


def _role(node: Node) -> Role | None:
    keys = node.keys(required=["assignee", "role"])
    return Role(keys["assignee"].text().strip(), keys["role"].text().strip(), node.place) if len(keys) == 2 else None


def _moves(items: list[Node]) -> list[Move]:
    pairs = [(item.keys(required=["from", "to"]), item.place) for item in items]
    moves = [Move(read_path(keys["from"]), read_path(keys["to"]), place) for keys, place in pairs if len(keys) == 2]
    return [move for move in moves if move.source and move.target]


def _ends_of(moves: list[Move]) -> dict[str, str]:
    """Where each file is after all of the moves."""
    origin_of: dict[str, str] = {}
    for move in moves:
        origin_of[move.target] = origin_of.pop(move.source, move.source)
    return {origin: end for end, origin in origin_of.items()}
