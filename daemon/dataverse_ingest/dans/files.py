"""files.xml: its rules (3.2.2, 3.2.3, 3.3, 4.4), and what becomes of each file (FIL001-9)."""

import datetime
import io
import itertools
import posixpath
import re
import zipfile
from typing import NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import counted, lines, quoted
from dataverse_ingest.config import Area
from dataverse_ingest.dans.document import Element, XmlDocument, tag, text, violation
from dataverse_ingest.dans.layout import DATASET_XML, FILES_XML
from dataverse_ingest.dans.structure import RESTRICTING
from dataverse_ingest.dataverse import names
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.model import AddEmbargo, Describe, FileEdit, Mirror, Send
from dataverse_ingest.deposit.payload import Generated, Payload
from dataverse_ingest.deposit.tags import nfc

ORIGINAL_METADATA = "original-metadata.zip"
OPEN = ("ANONYMOUS", "OPEN_ACCESS", "ANONYMOUS_ACCESS", "FREELY_AVAILABLE")  # The last two are DDM v1's.
_RENAMED = "original-filepaths.txt"


class DescribedFile(NamedTuple):
    path: str  # As the depositor knows it, from data/.
    payload: Payload
    place: Place
    descriptions: list[str]
    access: list[str]

    def restricted(self, by_default: bool) -> bool:
        """FIL005, FIL006."""
        return any(each not in OPEN for each in self.access) if self.access else by_default


def read_payload(bag: Bag) -> dict[str, Payload] | None:
    """By original path, from the bag's root. None if original-filepaths.txt leaves that in doubt."""
    on_disk = {file.name: file for file in bag.payload.values()}
    payload = _under_original_paths(bag, on_disk) if _RENAMED in bag.files else on_disk
    if payload and (taken := payload.get(f"data/{ORIGINAL_METADATA}")):
        violation(bag.report, "4.4", bag.where(taken.name), "this name is kept for the bag's own metadata; rename it")
    return payload


def _under_original_paths(bag: Bag, on_disk: dict[str, Payload]) -> dict[str, Payload] | None:
    report, file, before = bag.report, bag.where(_RENAMED), len(bag.report.problems)
    try:
        listing = (bag.read(_RENAMED, limits.MANIFEST_BYTES) or b"").decode("utf-8-sig")
        if "\0" in listing:
            raise UnicodeError
    except UnicodeError:
        violation(report, "3.3.1", file, "is not UTF-8; save it as UTF-8")
        return None
    originals: dict[str, Payload] = {}
    for number, line in enumerate(lines(listing), 1):
        parts, fault = nfc(line).split(None, 1), None
        if not parts:
            continue
        payload = on_disk.pop(parts[0], None)
        if len(parts) < 2 or not parts[1].startswith("data/") or {"", ".", ".."} & set(parts[1].split("/")):
            fault = f"{quoted(line)} is not a path on disk and an original path, both inside data/"
        elif payload is None:
            fault = f"{quoted(parts[0])} is no payload file, or is listed twice"
        elif originals.setdefault(parts[1], payload) is not payload:
            fault = f"{quoted(parts[1])} is the original path of two files"
        if fault:
            violation(report, "3.3.2", Place(file, number), f"{fault}; mend the line")
    for path in on_disk:
        violation(report, "3.3.2", file, f"the payload file {quoted(path)} is not listed; add it")
    return originals if len(report.problems) == before else None


def read_files(bag: Bag, listing: XmlDocument, payload: dict[str, Payload], *, archived: bool) -> list[DescribedFile]:
    also = " and 3.3.2" if _RENAMED in bag.files else ""
    files, unlisted = [], dict(payload)
    for entry in listing.root:
        path = nfc(entry.get("filepath", ""))
        if found := unlisted.pop(path, None):
            described, access = _texts(entry, "dct:description"), _texts(entry, "files:accessibleToRights")
            # The oldest bags say it this way, and files.xsd still allows it. In a new bag it can only restrict.
            access = access or [each for each in _texts(entry, "dct:accessRights") if archived or each in RESTRICTING]
            files.append(DescribedFile(path[5:], found, listing.place(entry), described, access))
        else:
            listing.violation(f"3.2.2{also}", entry, f"{quoted(path)} is no payload file; add it, or remove the entry")
    for path in unlisted:
        listing.violation(f"3.2.3{also}", None, f"the payload file {quoted(path)} has no entry; add one")
    return files


def _texts(entry: Element, name: str) -> list[str]:
    return [text(child) for child in entry.iterchildren(tag(name))]


def without_excluded(bag: Bag, files: list[DescribedFile], area: Area) -> list[DescribedFile]:
    pattern = area.dans.file_exclusion_pattern
    excluded = dict.fromkeys(file.path for file in files if pattern and pattern.fullmatch(file.path))
    if excluded:
        listed = ", ".join(itertools.islice(excluded, 1000))
        message = f"the area excludes {counted(len(excluded), 'payload file')}, not sent: {listed}"
        bag.report.warn("file-left-out", bag.name, message)
    return [file for file in files if file.path not in excluded]


def file_edits(
    bag: Bag, files: list[DescribedFile], area: Area, *, restrict: bool, embargo: tuple[datetime.date, Place] | None
) -> list[FileEdit]:
    """`restrict` is for the files that do not say."""
    own = DescribedFile(ORIGINAL_METADATA, _original_metadata(bag), Place(bag.where(DATASET_XML)), [], ["ANONYMOUS"])
    sends, described, embargoed = [], [], []
    apart, never_embargoed = area.dans.files_for_separate_upload_pattern, set(area.dans.embargo_exclusions)
    for path, file in _by_dataset_path(bag, [own, *files], area).items():
        group = "separately" if apart and apart.fullmatch(file.path) else ""
        sends.append(Send(path, file.payload, file.place, restricted=file.restricted(restrict), group=group))
        described.append(Describe(path, file.place, _description(file, path), (), file.restricted(restrict)))
        if not {path, file.path} & never_embargoed:  # FIL009
            embargoed.append((path, file.place))
    edits: list[FileEdit] = [Mirror(sends), *described]
    if embargo and embargoed:  # FIL008
        edits.append(AddEmbargo(embargoed, embargo[0], "", embargo[1], skip_released=True))
    return edits


def sanitised(path: str) -> str:
    folder, name = posixpath.split(path)
    folder = re.sub(r"[^A-Za-z0-9_\-./ ]", "_", folder).strip("/-. ")  # FIL002, and what Dataverse would strip.
    return names.repaired(posixpath.join(folder, name))  # FIL001


def _by_dataset_path(bag: Bag, files: list[DescribedFile], area: Area) -> dict[str, DescribedFile]:
    # Paths that need no change come first, so that they never give way to one that does.
    placed = {file.path: file for file in files if not names.fault(file.path)}
    last_number: dict[str, int] = {}
    for file in sorted((file for file in files if file.path not in placed), key=lambda file: file.path):
        path = wanted = sanitised(file.path)
        if path in placed and area.names == "reject":
            both = f"{quoted(file.path)} and {quoted(placed[path].path)}"
            message = f"{both} would both be {quoted(path)} in Dataverse; rename one"
            bag.report.problem("path-taken", file.place, message)
            continue
        while path in placed:
            last_number[wanted] = last_number.get(wanted, 1) + 1
            path = names.numbered(wanted, last_number[wanted])
        placed[path] = file
    return placed


def _description(file: DescribedFile, path: str) -> str:
    name = posixpath.basename(file.path).casefold()
    described = [each for each in file.descriptions if each and each.casefold() != name]
    if path == file.path:
        return described[0] if described else ""  # FIL004
    description = f'; description: "{",".join(described)}"' if described else ""
    return f'original_filepath: "{file.path}"{description}'  # FIL003


def _original_metadata(bag: Bag) -> Generated:
    """FIL007. Without dates or compression, so that the same bag gives the same bytes on any day and any machine."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in (DATASET_XML, FILES_XML):
            member = zipfile.ZipInfo(posixpath.basename(path))
            member.external_attr = 0o100644 << 16
            archive.writestr(member, bag.files[path].read())
    return Generated(f"data/{ORIGINAL_METADATA}", content.getvalue())
