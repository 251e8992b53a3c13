"""Paths as depositors type them in instruction files."""

from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.model import Describe
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.tags import tidy_path

_FILE_KEYS = ("path", "label", "directoryLabel", "description", "categories", "restrict", "restricted", "tabIngest")
# The Java service writes these into updateFileMetas, and does not read them.
_PASSED_OVER = ("dataFile", "version", "datasetVersionId", "forceReplace")
_CLOSING_KEYS = {"restrict": "true or false", "restricted": "true or false", "embargo": "the day on which it ends"}


def read_path(node: Node) -> str:
    """The tidied path, or an empty text if a problem was reported."""
    typed = node.text()
    path = tidy_path(typed)
    if isinstance(node.value, list | dict):
        return ""
    if not path or typed.startswith("/") or ".." in path.split("/"):
        message = f"{quoted(typed)} is no path inside the dataset; write it from the top of the payload, without '..'"
        node.problem("path-invalid", message)
        return ""
    return path


def find_payload(bag: Bag, path: str, node: Node) -> Payload | None:
    if path and path not in bag.payload and not bag.was_reported(f"data/{path}"):
        advice = node.report.suggest(path, bag.payload, "add it, or mend the path")
        node.problem("file-missing", f"{quoted(path)} is not in {bag.payload_place}{advice}")
    return bag.payload.get(path)


def read_file_metadata(node: Node, *, embargoes: bool = False) -> Describe | None:
    """One entry of files.yml or of updateFileMetas. The latter has no `embargoes`."""
    keys = node.keys(*_FILE_KEYS, *_PASSED_OVER, *["embargo"] * embargoes)
    for key, value in node.entries.items():
        if value.value is None and key.lower() in _CLOSING_KEYS:  # Taken as absent, it could open the file.
            value.problem("value-missing", f"'{key}' has no value; write {_CLOSING_KEYS[key.lower()]}")
    if ("path" in keys) == ("label" in keys) or {"path", "directoryLabel"} <= keys.keys():
        if isinstance(node.value, dict):
            message = "it is unclear which file is meant; name the file by 'path', or by 'label' and 'directoryLabel'"
            node.problem("key-missing", message)
        return None
    named = keys.get("path") or keys["label"]
    folder = keys["directoryLabel"].text() if "directoryLabel" in keys else ""
    path = read_path(named)
    if path and folder.strip():
        path = read_path(Node(f"{folder.lstrip('/')}/{path}".lstrip("/"), named.place, named.report))
    restrictions = {keys[key].flag() for key in ("restrict", "restricted") if key in keys}
    if len(restrictions) > 1:
        node.problem("contradiction", "'restrict' and 'restricted' contradict each other; keep one")
    categories = (item.text().strip() for item in keys["categories"].items()) if "categories" in keys else None
    described = Describe(
        path,
        named.place,
        description=keys["description"].text().strip() if "description" in keys else None,
        categories=None if categories is None else tuple(sorted(set(filter(None, categories)))),
        restricted=max(restrictions, default=None),
        tab_ingest=keys["tabIngest"].flag() if "tabIngest" in keys else None,
        embargo=keys["embargo"].date() if "embargo" in keys else None,
    )
    return described if path else None
