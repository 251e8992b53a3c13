"""Rules 3.1.1 and 3.2.1: the shape of dataset.xml and files.xml.

What the mapping relies on is checked here, with or without DANS's schemas. Above all, a misspelt restriction must
never pass for none.
"""

import re
import textwrap
from contextlib import suppress
from pathlib import Path

from lxml import etree

from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.dans import tables
from dataverse_ingest.dans.document import (
    DDM_V1,
    NAMESPACES,
    Element,
    XmlDocument,
    attribute,
    first_day,
    local_name,
    tag,
    text,
    violation,
)
from dataverse_ingest.deposit.tags import nfc

_ACCESS = "OPEN_ACCESS|OPEN_ACCESS_FOR_REGISTERED_USERS|REQUEST_PERMISSION|NO_ACCESS"
_DAY = r"[0-9]{4}(-[0-9]{2}){0,2}"
# The parts of the profile in their order, with whether they may be repeated and the form of their text.
_PROFILE = {
    "dc:title": (False, ""),
    "dc:description": (True, ""),
    "dc:creator": (True, ""),
    "ddm:created": (False, _DAY),
    "ddm:available": (False, _DAY),
    "ddm:audience": (True, "[DE][0-9]{5}"),
    "ddm:accessRights": (False, _ACCESS),
    "ddm:personalData": (False, ""),
}
_STANDS_FOR = {tag(name): name for name in _PROFILE} | {
    tag(name): part
    for part, names in {
        "dc:title": ("dct:title", "dct:alternative"),
        "dc:description": ("dct:description", "dct:abstract", "dct:tableOfContents", "ddm:description"),
        "dc:creator": ("dct:creator", "dai:creator", "dai:creatorDetails"),
    }.items()
    for name in names
}
_ADVICE = {
    _DAY: "write YYYY, YYYY-MM or YYYY-MM-DD",
    _ACCESS: f"write one of: {_ACCESS.replace('|', ', ')}",
    "[DE][0-9]{5}": "write a NARCIS code such as D16300",
}
RESTRICTING = ("RESTRICTED_REQUEST", "KNOWN", "NONE")
_FILE_ACCESS = ("ANONYMOUS", *RESTRICTING)
_FILE_PARTS = ("accessibleToRights", "visibleToRights")


def check_dataset(ddm: XmlDocument, schemas: Path | None, *, archived: bool) -> bool:
    """Tells whether the rule holds. An archived bag's DDM v1 is turned into v2."""
    before, old = len(ddm.report.problems), archived and ddm.root.tag == f"{{{DDM_V1}}}DDM"
    if old:
        ddm.rename_namespace(DDM_V1, NAMESPACES["ddm"])
    profile = ddm.root.find("ddm:profile", NAMESPACES)
    if ddm.root.tag != tag("ddm:DDM") or profile is None:
        ddm.violation("3.1.1", ddm.root, f"the root must be DDM, in {NAMESPACES['ddm']}, and hold a profile")
        return False
    for child in ddm.root if not old else ():
        if child is not profile and child is not ddm.root.find("ddm:dcmiMetadata", NAMESPACES):
            ddm.violation("3.1.1", child, "DDM holds one ddm:profile and one ddm:dcmiMetadata; remove this element")
    _check_profile(ddm, profile, old)
    if schemas and not old:
        _validate(ddm, "3.1.1", schemas, tables.DDM_XSD, before)
    return len(ddm.report.problems) == before


def _check_profile(ddm: XmlDocument, profile: Element, old: bool) -> None:
    order, seen, reached = list(_PROFILE), set(), 0
    for child in profile:
        part = _STANDS_FOR.get(str(child.tag))
        if part is None:
            ddm.violation("3.1.1", child, f"{quoted(local_name(child))} does not belong in the profile; move it")
            continue
        repeats, form = _PROFILE[part]
        if part in seen and not repeats and not (old and part == "dc:title"):
            ddm.violation("3.1.1", child, f"the profile has a second {part}; keep one")
        elif order.index(part) < reached and not old:
            ddm.violation("3.1.1", child, f"{part} must come before {order[reached]}; move it")
        seen.add(part)
        reached = max(reached, order.index(part))
        if (form == _DAY and not first_day(text(child))) or (form and not old and not re.fullmatch(form, text(child))):
            ddm.violation("3.1.1", child, f"{part} is {quoted(text(child))}; {_ADVICE[form]}")
        if part == "ddm:personalData" and attribute(child, "present") not in ("Yes", "No", "Unknown"):
            ddm.violation("3.1.1", child, f"{part} needs the attribute present, as Yes, No or Unknown")
    for part in order:
        if part not in seen and not (old and part in ("ddm:available", "ddm:personalData")):
            ddm.violation("3.1.1", profile, f"the profile has no {part}; add it")


def check_files(files: XmlDocument, schemas: Path | None, *, archived: bool) -> bool:
    before, old = len(files.report.problems), archived and files.root.tag == "files"
    if old:
        files.rename_namespace(None, NAMESPACES["files"])
    if files.root.tag != tag("files:files"):
        files.violation("3.2.1", files.root, f"the root must be files, in {NAMESPACES['files']}")
        return False
    lines: dict[str, int | None] = {}
    for entry in files.root:
        path = nfc(entry.get("filepath", ""))
        if entry.tag != tag("files:file") or not path.startswith("data/"):
            files.violation("3.2.1", entry, "each entry must be a file element whose filepath starts with data/")
        elif path in lines:
            files.violation("3.2.1", entry, f"{quoted(path)} is listed twice (also on line {lines[path]}); keep one")
        lines.setdefault(path, entry.sourceline)
        for child in entry.iterdescendants():
            _check_file_part(files, child, entry, archived)
    if schemas and not archived:
        _validate(files, "3.2.1", schemas, tables.FILES_XSD, before)
    return len(files.report.problems) == before


def _check_file_part(files: XmlDocument, child: Element, entry: Element, archived: bool) -> None:
    name = local_name(child)
    if name in _FILE_PARTS:
        if child.tag != tag(f"files:{name}") or child.getparent() is not entry:
            files.violation("3.2.1", child, f"{name} must stand directly in file, and in {NAMESPACES['files']}")
        elif text(child) not in _FILE_ACCESS and not archived:  # Older values, such as RESTRICTED_GROUP, restrict.
            files.violation("3.2.1", child, f"{name} is {quoted(text(child))}; write one of: {', '.join(_FILE_ACCESS)}")
    elif name != "accessRights" and name.lower().startswith("acces"):
        files.violation("3.2.1", child, f"unknown element {quoted(name)}; did you mean 'accessibleToRights'?")
    elif not archived and child.tag in (name, tag(f"files:{name}")):
        files.violation("3.2.1", child, f"unknown element {quoted(name)}{suggestion(name, _FILE_PARTS, 'remove it')}")


def _validate(document: XmlDocument, rule: str, folder: Path, entry: str, before: int) -> None:
    """Adds the schema's findings for the lines that have none yet."""
    schema, known = tables.schema(folder, entry), {found.line for found in document.report.problems[before:]}
    # A stream's findings have no lines. A tree's have, but each costs a walk along its siblings, so only for a few.
    stream = etree.XMLParser(schema=schema)
    with suppress(etree.XMLSyntaxError):
        etree.fromstring(etree.tostring(document.root), stream)
    errors = stream.error_log
    if 0 < len(errors) <= 1000 and not schema.validate(document.root):
        errors = schema.error_log
    for line, found in dict.fromkeys((error.line, error.message) for error in errors if error.line not in known):
        message = textwrap.shorten(re.sub(r"\{https?://[^}]*\}", "", found), 400, placeholder="...")
        violation(document.report, rule, Place(document.file, line or None), f"{Path(entry).name}: {message}")
