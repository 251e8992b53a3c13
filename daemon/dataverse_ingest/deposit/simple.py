"""The simple form: every payload file is sent, with files.yml and edit.yml for the details."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.metadata import read_fields
from dataverse_ingest.deposit.model import (
    Delete,
    Describe,
    DescribeAll,
    FieldEdit,
    Instructions,
    MirrorFolder,
    Send,
    StatedMetadata,
)
from dataverse_ingest.deposit.paths import find_payload, read_file_metadata, read_path
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.plain import PlainFolder
from dataverse_ingest.deposit.tags import tidy_path


def read_simple_edits(
    bag: Bag,
    version: Instructions,
    files: Node | None,
    rows: list[Node],
    edit: Node | None,
    shared: list[Path],
    *,
    updates: bool,
) -> None:
    """Fills in the version's edits.

    `rows` are those of a files.csv. `shared` lists the folders outside the bag that replacements may come from.
    """
    keys = edit.keys("fileActions", "fields") if edit else {}
    if "fields" in keys:
        version.field_edits += [FieldEdit("replace", field) for field in read_fields(keys["fields"])]
    deletions, replacements = _file_actions(bag, keys.get("fileActions"), shared)
    used_for: dict[str, list[str]] = {}
    for path, send in replacements.items():
        used_for.setdefault(send.payload.name, []).append(path)
    sends = list(replacements.values())
    for path, payload in bag.payload.items():
        if payload.name in used_for:
            continue
        if path in replacements:
            message = f"{quoted(path)} has a replacement, but is in the payload too; keep one of the two"
            bag.report.problem("contradiction", replacements[path].place, message)
        else:
            sends.append(Send(path, payload, Place(payload.location)))
    mirror = _mirror(bag, version.metadata, sends, keys.get("fileActions")) if updates else None
    listed = [*(version.metadata.files if version.metadata else ()), *_entries(files)]
    described, tabled = (_descriptions(bag, each, replacements, used_for) for each in (listed, rows))
    for path, row in tabled.items():
        described[path] = _with_row(described[path], row, bag.report) if path in described else row
    version.file_edits = [*deletions, *([mirror] if mirror else sends), DescribeAll(list(described.values()))]
    version.open_by_default = True


def _mirror(bag: Bag, stated: StatedMetadata | None, sends: list[Send], actions: Node | None) -> MirrorFolder | None:
    """A plain folder is the whole version, unless it says otherwise or has no payload at all."""
    if stated and stated.mirror:
        return MirrorFolder(sends, stated.mirror.place, confirmed=True) if stated.mirror.flag() else None
    if not (stated and isinstance(bag, PlainFolder) and bag.payload):
        return None
    if actions:
        advice = "add 'mirror: false' to dataset.yml to keep the files that the folder lacks, or 'mirror: true'"
        actions.problem("contradiction", f"edits single files, but a folder is the whole new version; {advice}")
        return None
    return MirrorFolder(sends, stated.updates.place if stated.updates else stated.place)


def _descriptions(
    bag: Bag, listed: list[Node], replaced: Collection[str], used_for: Mapping[str, list[str]]
) -> dict[str, Describe]:
    """Two entries for one path are joined, if the second only adds to the first."""
    described: dict[str, Describe] = {}
    for entry in filter(None, (read_file_metadata(node, embargoes=True) for node in listed)):
        if bag.was_reported(f"data/{entry.path}"):
            continue
        # A replacement may be described by its path in the bag.
        for path in [entry.path] if entry.path in replaced else used_for.get(f"data/{entry.path}", [entry.path]):
            first = described.get(path)
            if first and (not _stated(entry) or _stated(first).keys() & _stated(entry).keys()):
                file = "" if first.place.file == entry.place.file else f" of {first.place.file}"
                where = f"on line {first.place.line}{file}" if first.place.line else f"in {first.place.file}"
                message = f"{quoted(path)} is described twice (first {where}); keep one"
                bag.report.problem("entry-repeated", entry.place, message)
            described[path] = entry._replace(path=path, **_stated(first) if first else {})
    return described


def _with_row(entry: Describe, row: Describe, report: Report) -> Describe:
    """files.yml wins over a table, as it did when tables were not read."""
    stated = _stated(entry)
    if any(stated.get(key, value) != value for key, value in _stated(row).items()):
        message = f"says something else of {quoted(row.path)} than {entry.place.file}, which wins; make the two agree"
        report.ask("contradiction", row.place, message)
    return entry._replace(**_stated(row) | stated)


def _stated(entry: Describe) -> dict[str, Any]:
    return {key: value for key, value in entry._asdict().items() if value is not None and key not in ("path", "place")}


def _entries(root: Node | None) -> list[Node]:
    """files.yml is a list, bare or under "files:", or a lone entry."""
    if root and isinstance(root.value, dict) and not root.value.keys() & {"path", "label"}:
        root = root.keys("files").get("files")
    return root.items() if root else []


def _file_actions(bag: Bag, actions: Node | None, shared: list[Path]) -> tuple[list[Delete], dict[str, Send]]:
    deletions, replacements, seen = [], {}, set()
    for item in actions.items() if actions else ():
        keys = item.keys("replacement", required=["action", "filename"])
        if not {"action", "filename"} <= keys.keys():
            continue
        action, path = keys["action"].choice(["DELETE", "REPLACE"]), read_path(keys["filename"])
        place = keys["filename"].place
        if not action or not path:
            continue
        if path in seen:
            bag.report.problem("entry-repeated", place, f"{quoted(path)} has two actions; keep one")
            continue
        seen.add(path)
        source = keys.get("replacement")
        if action == "DELETE":
            if source:
                source.problem("contradiction", "DELETE takes no replacement; did you mean REPLACE?")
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
    loose = bag.payload.get(relative) if isinstance(bag, PlainFolder) else None
    if found := loose or bag.files.get(relative) or bag.files.get(f"data/{relative}"):
        return found
    if relative.startswith("../"):
        node.problem("path-invalid", f"the replacement {quoted(typed)} leaves {bag.noun}; put the file in {bag.noun}")
    elif not (bag.was_reported(relative) or bag.was_reported(f"data/{relative}")):
        paths = [file.deposited_as for file in bag.files.values()]
        advice = node.report.suggest(relative, paths, "add it, or mend the path")
        node.problem("file-missing", f"the replacement {quoted(typed)} is not in {bag.noun}{advice}")
    return None


def _from_shared_folder(path: Path, node: Node, shared: list[Path]) -> Payload | None:
    base = next((each for each in shared if path.is_relative_to(os.path.normpath(each))), None)
    if base is None:
        message = "lies outside the bag and the area's replacement_folders; put the file in the bag"
        node.problem("path-invalid", f"the replacement {quoted(str(path))} {message}")
        return None
    folder, relative = Folder(base), str(path.relative_to(os.path.normpath(base)))
    try:
        with folder.open(relative) as stream:
            return Payload(folder, relative, Stamp.of(os.fstat(stream.fileno())), str(path))
    except (Changed, ValueError):
        message = f"the replacement {quoted(str(path))} is absent, a link or no plain file; mend the path"
        node.problem("file-missing", message)
        return None
