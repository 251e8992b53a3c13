"""The `files` of an exported dataset. Only their restrictions and embargoes are taken over."""

import datetime
import posixpath
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import bare, quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.model import AddEmbargo, Describe, FileEdit, MirrorFolder, Send
from dataverse_ingest.deposit.tags import tidy_path

_TABLES = (".csv", ".tsv", ".xlsx", ".dta", ".sav", ".por", ".rdata", ".rda")


class _Exported(NamedTuple):
    paths: list[str]  # In lower case. A converted table has two.
    content: tuple[str, str] | None  # An algorithm and its checksum.
    restricted: bool
    embargo: AddEmbargo | None
    place: Place


def with_closings(edits: list[FileEdit], entries: list[Node]) -> list[FileEdit]:
    """The edits, and after those that send files, the restrictions and embargoes that the export has for them."""
    exported = list(map(_read, entries))
    if not any(each.restricted or each.embargo for each in exported):
        return edits
    end = max((number for number, edit in enumerate(edits, 1) if isinstance(edit, Send | MirrorFolder)), default=0)
    closings: list[FileEdit] = []
    for send, each in _matches(sends_in(edits), exported):
        if each.restricted and send.restricted is False:
            message = f"{quoted(send.path)} is restricted here, but edit-files.yml adds it as unrestricted"
            entries[0].report.problem("contradiction", each.place, f"{message}; change one of the two")
        elif each.restricted and not send.unpack:
            closings.append(Describe(send.path, each.place, restricted=True))
        if each.embargo and not send.unpack:
            closings.append(each.embargo._replace(paths=[(send.path, each.place)]))
    return [*edits[:end], *closings, *edits[end:]]


def sends_in(edits: list[FileEdit]) -> list[Send]:
    mirrored = [send for edit in edits if isinstance(edit, MirrorFolder) for send in edit.files]
    return mirrored + [edit for edit in edits if isinstance(edit, Send)]


def _matches(sends: list[Send], exported: list[_Exported]) -> Iterator[tuple[Send, _Exported]]:
    """By path. A file that the export does not list may have been moved or renamed, so its bytes and name count."""
    by_path, by_name = defaultdict(list), defaultdict(list)
    by_content: dict[tuple[str, str], list[_Exported]] = defaultdict(list)
    for each in exported:
        for path in each.paths:
            by_path[path].append(each)
            by_name[posixpath.basename(path)].append(each)
        if each.content and (each.restricted or each.embargo):
            by_content[each.content].append(each)
    algorithms = sorted({algorithm for algorithm, _ in by_content})
    for send in sends:
        path, source = send.path.casefold(), send.payload.name.removeprefix("data/").casefold()
        found = by_path[path] or by_path[source]
        if not found and send.payload.size:
            found = [each for name in algorithms for each in by_content.get((name, send.payload.checksum(name)), [])]
        if closed := [each for each in found or by_name[posixpath.basename(path)] if each.restricted or each.embargo]:
            yield send, max(closed, key=lambda each: each.restricted)


def _read(entry: Node) -> _Exported:
    outer = _keys(entry)
    keys = _keys(outer.get("datafile")) | outer

    def text(key: str, among: dict[str, Node] = keys) -> str:
        value = among[key].value if key in among else None
        return value if isinstance(value, str) else ""

    names = list(filter(None, (text("label"), text("filename"), text("originalfilename"))))
    if names and names[0].endswith(".tab"):
        # The original's name does not follow a renaming, and old exports do not give it.
        extensions = [posixpath.splitext(text("originalfilename"))[1]] if text("originalfilename") else _TABLES
        names += [names[0].removesuffix(".tab") + extension for extension in extensions]
    paths = [tidy_path(f"{text('directorylabel')}/{name}").casefold() for name in dict.fromkeys(names)]
    checksum = _keys(keys.get("checksum"))
    algorithm, value = bare(text("type", checksum) or "md5"), text("value", checksum) or text("md5")
    content = (algorithm, value.lower()) if value and algorithm in ("md5", "sha1", "sha256", "sha512") else None
    flags = [among[key].flag() for among in (outer, keys) for key in ("restricted", "restrict") if key in among]
    return _Exported(paths, content, any(flags), _embargo(keys.get("embargo")), entry.place)


def _embargo(node: Node | None) -> AddEmbargo | None:
    """None if there is no embargo, or it has ended."""
    keys = _keys(node)
    day = keys.get("dateavailable") or (None if keys else node)
    if not (day and (until := day.date()) and until > datetime.date.today()):
        return None
    reason = keys["reason"].text().strip() if "reason" in keys else ""
    return AddEmbargo([], until, reason, day.place, skip_released=True)


def _keys(node: Node | None) -> dict[str, Node]:
    """The server writes these, and adds keys from release to release, so unknown ones are no problem."""
    return {bare(key): value for key, value in node.entries.items() if value.value is not None} if node else {}
