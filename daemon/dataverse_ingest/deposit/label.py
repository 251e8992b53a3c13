"""What people know a deposit by: its title, its depositor and the folder that it came from.

This is a quick look, also at a deposit that is broken or half copied. It reports nothing, and no outcome depends on it.
"""

import functools
import os
import pwd
import re
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.deposit.deposit import bag_number
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.plain import is_dataset_file
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.sources import MOST_SOURCES, source_names
from dataverse_ingest.deposit.tags import tidy_path

SOURCE = "deposit.source"  # In deposit.properties. Two deposits that differ only in it are the same.

_MOST_BYTES = 256 * 1024
_MOST_BAGS = 20
_MOST_CHARACTERS = 1000
_TITLE_LINE = re.compile(r"""^[ \t]*title:[ \t]+["']?([^\s>|"'].*)""", re.IGNORECASE | re.MULTILINE)


class Label(NamedTuple):
    title: str | None
    depositor: str | None
    source: str


def read_label(folder: Folder, path: str) -> Label:
    """`path` is the deposit's path in the inbox, which stands for a source that it does not state."""
    properties, title = Properties(), None
    with suppress(OSError, ValueError):
        properties = Properties(folder.peek(PROPERTIES) or b"")
    with suppress(Exception):  # The full reading reports what is wrong, and fails this deposit alone.
        title = _title(folder)
    depositor = properties.get("depositor.userId") or owner(folder.path)
    return Label(one_line(title), one_line(depositor), printable(properties.get(SOURCE) or path)[:_MOST_CHARACTERS])


def one_line(text: str | None) -> str | None:
    return printable(" ".join((text or "").split()))[:_MOST_CHARACTERS] or None


def owner(path: os.PathLike[str] | str) -> str | None:
    with suppress(OSError):
        return _account(os.lstat(path).st_uid)
    return None


@functools.lru_cache(256)  # A directory service may be slow to answer.
def _account(uid: int) -> str:
    with suppress(KeyError):
        return pwd.getpwuid(uid).pw_name
    return str(uid)


def described_places(folder: Folder) -> list[str]:
    """Where a dataset.yml may lie: at the top of a plain folder, or in a bag, the last one first."""
    names = _names(folder, "")
    bags = [name for name in names if names[name] and os.path.lexists(folder.path / name / "bagit.txt")]
    bags.sort(key=lambda name: (bag_number(name) or 0, name), reverse=True)
    return bags[:_MOST_BAGS] if PROPERTIES in names and bags else ["", *bags[:_MOST_BAGS]]


def dataset_file(folder: Folder, place: str, limit: int = _MOST_BYTES) -> bytes:
    """Its content; empty if there is none, or it is over the limit."""
    name = next(filter(is_dataset_file, sorted(_names(folder, place))), None)
    return (folder.peek(f"{place}/{name}", limit) if name else None) or b""


def _title(folder: Folder) -> str | None:
    """The title of a plain folder, or else of the last bag that states one."""
    return next(filter(None, (_title_in(folder, place) for place in described_places(folder))), None)


def _names(folder: Folder, below: str) -> dict[str, bool]:
    """The names in a folder, each with whether it is a folder itself."""
    with folder.descriptor(below) as descriptor, os.scandir(descriptor) as entries:
        return {entry.name: entry.is_dir(follow_symlinks=False) for entry in entries}


def _title_in(folder: Folder, bag: str) -> str | None:
    def read(path: str) -> bytes:
        return folder.peek(f"{bag}/{path}", _MOST_BYTES) or b""

    if title := _dans_title(read("metadata/dataset.xml")):
        return title
    if not (content := dataset_file(folder, bag)):
        return None
    root = parse_yaml("", content, Report(), slips=False)
    if root and (title := _stated_title(root)):
        return title
    for name in reversed(source_names(root)[:MOST_SOURCES]):
        if title := _imported_title(read(tidy_path(name)) or read(f"data/{tidy_path(name)}")):
            return title
    # The file is no valid YAML or has its fields in the wrong place, and the deposit will be rejected for that.
    line = _TITLE_LINE.search(Report().decode("", content) or "")
    return line[1].rstrip("\"' \t\r") if line else None


def _stated_title(root: Node) -> str | None:
    titles = (each.value.texts() for each in read_metadata(root).fields or () if each.name.lower() == "title")
    return next((texts[0] for texts in titles if texts), None)


def _imported_title(content: bytes) -> str | None:
    from dataverse_ingest.formats.reader import read_source  # Only now: few deposits need it.

    source = read_source("", content, Report()) if content else None
    if source is None or isinstance(source, Node):
        return _stated_title(source) if source else None
    return next(map(str, source.fields.get("title", ())), None)


def _dans_title(content: bytes) -> str | None:
    if not content or b"<!DOCTYPE" in content.replace(b"\0", b""):
        return None
    from xml.etree import ElementTree  # Unlike lxml, it is small enough for a daemon that only waits.

    with suppress(ElementTree.ParseError, LookupError):
        return ElementTree.fromstring(content).findtext("{*}profile/{*}title")
    return None
