"""Opens and verifies a package: ours in any format, Archivematica's, or a transfer that was fetched for it."""

import re
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import msgspec
from lxml import etree

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Failed, Rejected, raise_problems
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import printable
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import UUID
from dataverse_ingest.deposit.payload import Payload, checksums, measure_all
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.preserve.containers import read_container
from dataverse_ingest.preserve.records import FORMAT, FORMAT_TAG, REPORT, VISIBILITY_TAG, Omission

POINTER = re.compile(rf"pointer\.{UUID.pattern}\.xml")
# A container may unpack to this many times its own size, or to the floor if that is more.
GROWTH, FLOOR = 200, 1024 * limits.MIB

_IN_AIP = re.compile(r"data/objects/metadata/transfers/[^/]+/dataset\.json")
_IN_TRANSFER = re.compile(r"(data/)?metadata/dataset\.json")


class _Report(msgspec.Struct):
    omitted: list[Omission] = []


@dataclass
class OpenedPackage:
    path: Path
    dataset: PublishedVersion
    originals: dict[int, Payload]  # By file id. Only the files that a partial package lists as omitted are absent.
    visibility: str  # Empty if everyone could see the dataset.


def open_package(path: Path, scratch: Path) -> OpenedPackage:
    """A container is unpacked in `scratch`. Raises Rejected with all that is wrong."""
    try:
        if not path.is_dir() and not path.is_file():
            raise Rejected("is no folder or file; check the path", code="package-invalid")
        return _read(path, path if path.is_dir() else _unpack(path, scratch))
    except (Rejected, Failed) as error:
        lines = str(error).split("\n")
        raise Rejected(*(Finding(line, printable(str(path)), code="package-invalid") for line in lines)) from None


def verify_package(path: Path, scratch: Path) -> None:
    """Raises Rejected. A container that is as its pointer file says is not unpacked: it was verified when made."""
    if path.is_dir():
        _read(path, path)
    elif not _check_pointer(path):
        _read(path, _unpack(path, scratch))


def _unpack(file: Path, target: Path) -> Path:
    def create(path: str) -> BinaryIO:
        (target / path).parent.mkdir(parents=True, exist_ok=True)
        return (target / path).open("xb")

    _check_pointer(file)
    target.mkdir(parents=True)
    read_container(file, min(max(FLOOR, GROWTH * file.stat().st_size), shutil.disk_usage(target).free), create)
    tops = list(target.iterdir())
    return tops[0] if len(tops) == 1 and tops[0].is_dir() else target


def _check_pointer(file: Path) -> bool:
    """Tells whether it was compared. A container may have travelled without its pointer file."""
    name = "".join(f"pointer.{uuid}.xml" for uuid in UUID.findall(file.name)[-1:])
    if not name or not (content := Folder(file.parent).peek(name)):
        return False
    try:
        pointer = etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError:
        message = f"its pointer file {name} is damaged; use another copy of that, or move it away"
        raise Rejected(message, code="package-invalid") from None
    if pointer.findtext(".//{*}messageDigestAlgorithm") != "sha256":
        return False
    if pointer.findtext(".//{*}messageDigest") != checksums(file.resolve(), "sha256")["sha256"]:
        raise Rejected(f"its checksum differs from {name}; use another copy of the package", code="checksum-differs")
    return True


def _read(path: Path, root: Path) -> OpenedPackage:
    folder = Folder(root)
    listing = folder.listing()
    report = listing.report
    raise_problems(report)
    bag = Bag(folder, "", listing.files, report)
    for tag in bag.tags(FORMAT_TAG):
        if tag.value not in map(str, range(1, FORMAT + 1)):
            message = f"was made by a newer dataverse-ingest (package format {tag.value}); upgrade"
            raise Rejected(message, code="format-too-new")
    found = [*filter(_IN_AIP.fullmatch, bag.files)] or [*filter(_IN_TRANSFER.fullmatch, bag.files)]
    if not found or found[0].startswith("data/"):
        if not found and "bagit.txt" not in bag.files:
            message = "is no package: it has neither bagit.txt nor metadata/dataset.json; name the package itself"
            raise Rejected(message, code="package-invalid")
        bag.verify()
        _raise_damage(report)
    if len(found) != 1:
        cause = f"has {len(found)} dataset.json files in metadata/"
        raise Rejected(f"{cause}; only a package of one Dataverse dataset can return", code="package-invalid")
    content = bag.read(found[0], limits.MANIFEST_BYTES)
    raise_problems(report)
    dataset = PublishedVersion.from_json(content or b"", found[0])
    visibility = ", ".join(tag.value for tag in bag.tags(VISIBILITY_TAG))
    return OpenedPackage(path, dataset, _find_originals(dataset, bag, _omitted(bag)), visibility)


def _raise_damage(report: Report) -> None:
    """The bag's own advice is for depositors: a package is never mended or resealed."""
    if report.problems:
        findings = [each.replace(message=each.message.rpartition("; ")[0] or each.message) for each in report.problems]
        raise Rejected(*findings, "is damaged; use another copy of the package")


def _omitted(bag: Bag) -> set[int]:
    content = bag.read(f"data/{REPORT}", limits.MANIFEST_BYTES) if bag.tags(FORMAT_TAG) else None
    try:
        return {each.id for each in msgspec.json.decode(content or b"{}", type=_Report).omitted}
    except msgspec.DecodeError as error:
        message = f"data/{REPORT} cannot be read ({error}); use another copy of the package"
        raise Rejected(message, code="package-invalid") from None


def _find_originals(dataset: PublishedVersion, bag: Bag, omitted: set[int]) -> dict[int, Payload]:
    """By Dataverse's checksums, since whoever made the package may have renamed files and moved them into folders."""
    algorithms = {file.algorithm for file in dataset.files if file.algorithm}
    measure_all(bag.files.values(), {*algorithms, "sha256"})
    by_checksum: dict[str, dict[str, Payload]] = defaultdict(dict)  # And then by SHA-256.
    for payload in bag.files.values():
        for algorithm in algorithms:
            by_checksum[payload.checksums[algorithm]].setdefault(payload.checksums["sha256"], payload)
    originals = {}
    for file in dataset.files:
        if file.id in omitted:
            continue
        matches = by_checksum.get(file.checksum.value.lower(), {})
        if original := next(iter(matches.values())) if len(matches) == 1 else _at_its_path(file, bag, matches):
            originals[file.id] = original
        else:
            having = "several files have" if matches else "no file has"
            cause = f"is missing or changed: {having} its {file.checksum.type} checksum from dataset.json"
            bag.report.problem("checksum-differs", file.deposited_path, f"{cause}; use another copy of the package")
    raise_problems(bag.report)
    return originals


def _at_its_path(file: FileJson, bag: Bag, matches: dict[str, Payload]) -> Payload | None:
    """Different bytes can share an MD5 or a SHA-1."""
    path = nfc(f"{file.path.removesuffix('.tab')}/{file.original_name}" if file.tabular else file.path)
    payload = bag.files.get(f"data/objects/{path}") or bag.files.get(path)
    return payload if payload and payload.checksums["sha256"] in matches else None
