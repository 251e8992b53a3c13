"""Tells an instruction file, also a misnamed or broken one, from a data file that happens to have such a name."""

import re
from collections.abc import Collection, Iterator

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import bare, lines, nearest
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.deposit.tags import tidy_path

_KINDS = ("dataset", "files", "edit")
# Editors add an extension of their own, and file managers number a copy.
_NAME = re.compile(r"([a-z]{3,9})(?:[ _-]*(?:\(\d+\)|copy)| \d+)? ?((?:[. _](?:ya?ml|yalm|json|txt|rtf))+) ?")
CLOSING = re.compile(r"res?t?r?ict|restr|embargo|private|confidential|closed", re.IGNORECASE)
_NO = ("false", "no", "off", "none", "0")
_YES = ("true", "yes", "on", "1", "x")
_SAYS_CLOSED = re.compile(r"restrict|embargo", re.IGNORECASE)
_NAMING = {"path", "label", "directorylabel"}
_DESCRIBING = {"description", "categories", "tabingest"}
_OF_DATASET = {"metadatablocks", "datasetversion", "fileaccessrequest", "termsofaccess", "termsofuse", "versionnote"}
_OF_FIELDS = {"title", "typename", "author", "datasetcontact", "dsdescription"}
# Words by which an instruction file is recognised if it is not valid YAML.
_SIGNS = {
    "dataset": re.compile(r"datasetContact|dsDescription|metadataBlocks|authorName|^(fields|updates):", re.I | re.M),
    "files": re.compile(r"\b(restrict(ed)?|embargo|directoryLabel)\b|-[ \t]+(path|label):", re.IGNORECASE),
    "edit": re.compile(r"fileActions", re.IGNORECASE),
}


def instruction_name(name: str) -> str | None:
    """Which of dataset, files and edit a file's name may stand for, as in Files.YAML or files (1).yml.txt."""
    found = _NAME.fullmatch(name.lower())
    if not found:
        return None
    kind = nearest(found[1], _KINDS, cutoff=0.8)
    # A dataset.json is usually an export that is kept with the data.
    return None if kind == "dataset" and "y" not in found[2] else kind


def is_instruction(kind: str, content: bytes, payload: Collection[str]) -> bool:
    """Whether the content is instructions of this kind, and not data. `payload` has the paths of the data."""
    root = parse_yaml("", content, Report())
    if root is None:
        return bool(_SIGNS[kind].search(_ascii_of(content)))
    top = _by_key(root)
    if kind == "edit":
        has_actions = any(nearest(key, ["fileactions"], 0.8) for key in list(top)[:10])
        return has_actions or any({"action", "filename"} <= _by_key(entry).keys() for entry in root.items())
    if _closes(root, payload):
        return True
    if kind == "files":
        entries = (_by_key(entry).keys() for entry in top.get("files", root).items())
        describes = any(keys & _NAMING and (keys & _DESCRIBING or any(map(CLOSING.match, keys))) for keys in entries)
        return describes and (_names_a_file(root, payload) or _has_only_our_keys(top.get("files", root)))
    fields = (key for entry in top["fields"].items() for key in _by_key(entry)) if "fields" in top else ()
    return bool(
        top.keys() & _OF_DATASET
        or _OF_FIELDS.intersection(fields)
        or len(_OF_FIELDS & top.keys()) > 2  # Fields that were not indented.
        or re.search(r"(doi|hdl|perma)[:.]|handle\.net", str(top["updates"].value if "updates" in top else ""), re.I)
        or (top and top.keys() <= {"license", "licence", "from", "updates", "mirror", "fields", "publish"})
    )


def would_close(content: bytes, payload: Collection[str]) -> bool:
    """Whether this text asks for a restriction or an embargo on one of these files."""
    root = parse_yaml("", content, Report())
    if root is None:
        return bool(re.search(r"\b(restrict(ed)?|embargo)\W{0,3}:", _ascii_of(content), re.IGNORECASE))
    return _closes(root, payload)


def lists_as_closed(name: str, content: bytes, payload: Collection[str]) -> bool:
    """Stricter than `would_close`, for a file of any name: one and the same entry names a file and closes it."""
    if not _SAYS_CLOSED.search(_ascii_of(content)):
        return False
    entries = _rows(content) if name.lower().endswith("sv") else _entries(content)
    for entry in entries:
        path = entry.get("path") or f"{entry.get('directorylabel', '')}/{entry.get('label') or entry.get('filename')}"
        restricted = entry.get("restrict", entry.get("restricted", "")).strip().lower() in _YES
        embargoed = entry.get("embargo", "").strip()[:1].isdigit()
        if (restricted or embargoed) and tidy_path(path).removeprefix("data/") in payload:
            return True
    return False


def _rows(content: bytes) -> Iterator[dict[str, str]]:
    header, *rows = (re.split(r"[,;\t]", line.replace('"', "")) for line in lines(Report().decode("", content) or " "))
    return (dict(zip(map(bare, header), row, strict=False)) for row in rows)


def _entries(content: bytes) -> Iterator[dict[str, str]]:
    root = parse_yaml("", content, Report())
    for keys in map(_by_key, _walk(root) if root else ()):
        yield {key: node.value for key, node in keys.items() if isinstance(node.value, str)}
        for key, node in keys.items():
            if key.startswith("addrestricted"):  # A list of edit-files.yml.
                yield from ({"path": str(item.value), "restrict": "true"} for item in node.items())


def _closes(root: Node, payload: Collection[str]) -> bool:
    entries = (entry for node in _walk(root) for entry in _by_key(node).items())
    asks = any(CLOSING.match(key) and str(value.value).lower() not in _NO for key, value in entries)
    return asks and _names_a_file(root, payload)


def _names_a_file(root: Node, payload: Collection[str]) -> bool:
    """By its path, its name, its folder or a pattern, and in any letter case."""
    known = {step for path in payload for step in tidy_path(path).lower().split("/")}
    for node in _walk(root):
        for text in node.value if isinstance(node.value, dict) else [node.value] if isinstance(node.value, str) else ():
            last = tidy_path(text.replace("\\", "/")).lower().rpartition("/")[2]
            if last in known or (known and last.startswith("*")):
                return True
    return False


def _has_only_our_keys(listed: Node) -> bool:
    keys = {key for entry in listed.items() for key in _by_key(entry)}
    return all(CLOSING.match(key) or nearest(key, _NAMING | _DESCRIBING, cutoff=0.8) for key in keys)


def _by_key(node: Node) -> dict[str, Node]:
    return {bare(key): value for key, value in node.entries.items()}


def _walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node.value, list | dict):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from _walk(child)


def _ascii_of(content: bytes) -> str:
    """The ASCII of a text in whatever encoding."""
    return content.replace(b"\0", b"").decode("ascii", "ignore")
