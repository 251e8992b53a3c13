"""What people know a deposit by: its title, its authors, its depositor and the folder that it came from.

This is a quick look, also at a deposit that is broken or half copied. It reports nothing, and no outcome depends on it.
"""

import functools
import os
import pwd
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import bare, printable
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
_LINE = re.compile(r"""^[ \t-]*(title|authorName|authorAffiliation):[ \t]+["']?([^\s>|"'].*)""", re.I | re.MULTILINE)

StatedAuthor = tuple[str, str]  # The name and the affiliation. Either may be empty.


class _Description(NamedTuple):
    """What one metadata file states."""

    title: str | None = None
    authors: list[StatedAuthor] = []  # noqa: RUF012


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
        title = next((each.title for each in _descriptions(folder) if each.title), None)
    depositor = properties.get("depositor.userId") or owner(folder.path)
    return Label(one_line(title), one_line(depositor), printable(properties.get(SOURCE) or path)[:_MOST_CHARACTERS])


def one_line(text: str | None) -> str | None:
    return printable(" ".join((text or "").split()))[:_MOST_CHARACTERS] or None


def owner(path: os.PathLike[str] | str) -> str | None:
    with suppress(OSError):
        return user_name(os.lstat(path).st_uid)
    return None


@functools.lru_cache(256)  # A directory service may be slow to answer.
def user_name(uid: int) -> str:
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


def read_authors(folder: Folder) -> list[StatedAuthor]:
    with suppress(Exception):  # As for the title.
        return next((each.authors for each in _descriptions(folder) if each.authors), [])
    return []


def _descriptions(folder: Folder) -> Iterator[_Description]:
    """Those of a plain folder, or else of its bags from the last to the first."""
    for place in described_places(folder):
        yield from _descriptions_in(folder, place)


def _names(folder: Folder, below: str) -> dict[str, bool]:
    """The names in a folder, each with whether it is a folder itself."""
    with folder.descriptor(below) as descriptor, os.scandir(descriptor) as entries:
        return {entry.name: entry.is_dir(follow_symlinks=False) for entry in entries}


def _descriptions_in(folder: Folder, bag: str) -> Iterator[_Description]:
    def read(path: str) -> bytes:
        return folder.peek(f"{bag}/{path}", _MOST_BYTES) or b""

    if "metadata" in _names(folder, bag):
        yield _from_dans(read("metadata/dataset.xml"))
    if not (content := dataset_file(folder, bag)):
        return
    if root := parse_yaml("", content, Report(), slips=False):
        yield _from_yaml(root)
    for name in reversed(source_names(root)[:MOST_SOURCES]):
        yield _from_source(read(tidy_path(name)) or read(f"data/{tidy_path(name)}"))
    # The file is no valid YAML or has its fields in the wrong place, and the deposit will be rejected for that.
    text = Report().decode("", content) or ""
    lines = [(key.lower(), value.rstrip("\"' \t\r")) for key, value in _LINE.findall(text)]
    title = next((value for key, value in lines if key == "title"), None)
    authors = [(value, "") if key == "authorname" else ("", value) for key, value in lines if key != "title"]
    yield _Description(title, authors)


def _from_yaml(root: Node) -> _Description:
    fields = {each.name.lower(): each.value for each in reversed(read_metadata(root).fields or ())}
    titles = fields["title"].texts() if "title" in fields else []
    return _Description(next(iter(titles), None), _authors(fields["author"].plain() if "author" in fields else []))


def _from_source(content: bytes) -> _Description:
    from dataverse_ingest.formats.reader import read_source  # Only now: few deposits need it.

    source = read_source("", content, Report()) if content else None
    if source is None or isinstance(source, Node):
        return _from_yaml(source) if source else _Description()
    return _Description(next(map(str, source.fields.get("title", ())), None), _authors(source.fields.get("author")))


def _authors(values: object) -> list[StatedAuthor]:
    """Each value is a name, or has the child fields."""
    listed = filter(None, values if isinstance(values, list) else [values])
    children = ({bare(k): v for k, v in e.items()} if isinstance(e, dict) else {"authorname": e} for e in listed)
    return [(str(each.get("authorname") or ""), str(each.get("authoraffiliation") or "")) for each in children]


def _from_dans(content: bytes) -> _Description:
    if not content or b"<!DOCTYPE" in content.replace(b"\0", b""):
        return _Description()
    from xml.etree import ElementTree  # Unlike lxml, it is small enough for a daemon that only waits.

    with suppress(ElementTree.ParseError, LookupError):
        root = ElementTree.fromstring(content)
        authors = [(each.text or "", "") for each in root.iterfind("{*}profile/{*}creator")]
        for party in root.iterfind("{*}profile/{*}creatorDetails/*"):
            parts = (party.findtext(f"{{*}}{part}", "") for part in ("initials", "insertions", "surname", "name"))
            authors.append((" ".join(parts), party.findtext("{*}organization/{*}name", "")))
        return _Description(root.findtext("{*}profile/{*}title"), authors)
    return _Description()
