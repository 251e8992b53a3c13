"""The simple form: every payload file is sent, with files.yml and edit.yml for the details."""

import os
from pathlib import Path

from dataverse_ingest.common.errors import Changed, Place
from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.model import Delete, Describe, FileEdit, Send
from dataverse_ingest.deposit.paths import find_payload, read_file_metadata, read_path, tidy_path
from dataverse_ingest.deposit.payload import Payload


def read_simple_edits(bag: Bag, files: Node | None, edit: Node | None, shared: list[Path]) -> list[FileEdit]:
    """`shared` lists the folders outside the bag that replacements may come from."""
    deletions, replacements = _file_actions(bag, edit, shared) if edit else ([], {})
    used_for: dict[str, list[str]] = {}
    for path, send in replacements.items():
        used_for.setdefault(send.payload.name, []).append(path)
    edits: list[FileEdit] = [*deletions, *replacements.values()]
    for path, payload in bag.payload.items():
        if payload.name in used_for:
            continue
        if path in replacements:
            message = f"{quoted(path)} has a replacement, but is in the payload too; keep one of the two"
            bag.report.problem(replacements[path].place, message)
        else:
            edits.append(Send(path, payload, Place(payload.location)))
    described: dict[str, Describe] = {}
    for entry in _entries(files) if files else ():
        if bag.was_reported(f"data/{entry.path}"):
            continue
        # A replacement may be described by its path in the bag.
        for path in [entry.path] if entry.path in replacements else used_for.get(f"data/{entry.path}", [entry.path]):
            if path in described:
                message = f"{quoted(path)} is described twice (first on line {described[path].place.line}); keep one"
                bag.report.problem(entry.place, message)
            described[path] = entry._replace(path=path)
    return [*edits, *described.values()]


def _entries(root: Node) -> list[Describe]:
    """files.yml is a list, bare or under "files:", or a lone entry."""
    listed: Node | None = root
    if isinstance(root.value, dict) and not root.value.keys() & {"path", "label"}:
        listed = root.keys("files").get("files")
    return list(filter(None, map(read_file_metadata, listed.items() if listed else ())))


def _file_actions(bag: Bag, edit: Node, shared: list[Path]) -> tuple[list[Delete], dict[str, Send]]:
    deletions, replacements, seen = [], {}, set()
    actions = edit.keys("fileActions").get("fileActions")
    for item in actions.items() if actions else ():
        keys = item.keys("replacement", required=["action", "filename"])
        if not {"action", "filename"} <= keys.keys():
            continue
        action, path = keys["action"].choice(["DELETE", "REPLACE"]), read_path(keys["filename"])
        place = keys["filename"].place
        if not action or not path:
            continue
        if path in seen:
            bag.report.problem(place, f"{quoted(path)} has two actions; keep one")
            continue
        seen.add(path)
        source = keys.get("replacement")
        if action == "DELETE":
            if source:
                source.problem("DELETE takes no replacement; did you mean REPLACE?")
            deletions.append(Delete(path, place))
        elif payload := _replacement(bag, source, shared) if source else find_payload(bag, path, keys["filename"]):
            replacements[path] = Send(path, payload, place, "replace")
    return deletions, replacements


def _replacement(bag: Bag, node: Node, shared: list[Path]) -> Payload | None:
    typed = node.text()
    path = Path(os.path.normpath(typed or "."))
    if path.is_absolute():
        root = bag.folder.path.absolute() / bag.name
        inside = next((each for each in (root, root.resolve()) if path.is_relative_to(each)), None)
        if inside is None:
            return _from_shared_folder(path, node, shared)
        path = path.relative_to(inside)
    relative = tidy_path(str(path))
    if found := bag.files.get(relative) or bag.files.get(f"data/{relative}"):
        return found
    if relative.startswith("../"):
        node.problem(f"the replacement {quoted(typed)} leaves the bag; put the file in the bag")
    elif not (bag.was_reported(relative) or bag.was_reported(f"data/{relative}")):
        advice = node.report.suggest(relative, bag.files, "add it, or mend the path")
        node.problem(f"the replacement {quoted(typed)} is not in the bag{advice}")
    return None


def _from_shared_folder(path: Path, node: Node, shared: list[Path]) -> Payload | None:
    base = next((each for each in shared if path.is_relative_to(os.path.normpath(each))), None)
    if base is None:
        message = "lies outside the bag and the area's replacement_folders; put the file in the bag"
        node.problem(f"the replacement {quoted(str(path))} {message}")
        return None
    folder, relative = Folder(base), str(path.relative_to(os.path.normpath(base)))
    try:
        with folder.open(relative) as stream:
            return Payload(folder, relative, Stamp.of(os.fstat(stream.fileno())), str(path))
    except (Changed, ValueError):
        node.problem(f"the replacement {quoted(str(path))} is absent, a link or no plain file; mend the path")
        return None
