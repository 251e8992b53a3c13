"""A bag from DANS's vault or from Fedora: what it says of itself, and the removal of the tags meant for us."""

import hashlib
import re
from dataclasses import dataclass
from typing import NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected, raise_problems
from dataverse_ingest.common.folder import TEMPORARY, Folder
from dataverse_ingest.common.text import decode, quoted
from dataverse_ingest.dans.amd import read_administration
from dataverse_ingest.dans.bag_rules import VERSION_OF, first_version_id, tag_value
from dataverse_ingest.dans.document import read_document, text, xsi_type
from dataverse_ingest.dans.layout import ARCHIVES, DATASET_XML
from dataverse_ingest.deposit.bag import Bag, is_clutter
from dataverse_ingest.deposit.deposit import UUID
from dataverse_ingest.deposit.properties import PROPERTIES, Properties

# Starts a comment in deposit.properties, for a second run: no key has this DOI, and its tag is gone by then.
FIRST_DOI = " The first version's DOI: "

_USER, _BASE_DOI, _BASE_URN = "EASY-User-Account", "Base-DOI", "Base-Urn"
# A tag, with the lines that it is folded over.
_SPENT_TAGS = re.compile(
    rf"(?<![^\r\n])(?:{_USER}|Bag-Sequence-Number|{_BASE_DOI}|{_BASE_URN})[ \t]*:"
    r"[^\r\n]*(?:[\r\n]+[ \t][^\r\n]*)*[\r\n]*",
    re.IGNORECASE,
)
_INFO_LINE = re.compile(r"(?<![^\r\n])[ \t]*\w+[ \t]+\*?(?:\./)?bag-info\.txt(?:[\r\n]+|\Z)")
_TAG_MANIFEST = re.compile(r"tagmanifest-([\w-]+)\.txt")


class Ids(NamedTuple):
    """A bag's identifiers. One that is not known is empty."""

    doi: str = ""
    urn: str = ""

    def completed(self, other: "Ids") -> "Ids":
        return Ids(self.doi or other.doi, self.urn or other.urn)


class FileUpdate(NamedTuple):
    folder: Folder
    name: str
    content: bytes


@dataclass
class ArchivedBag:
    folder: Folder  # The one around the bag.
    name: str
    uuid: str
    first_uuid: str
    created: str
    user: str
    ids: Ids
    fedora_id: str
    pan_ids: list[str]
    deleted: bool
    first_ids: Ids  # As far as its tags, or an earlier run, tell.
    tag_changes: list[FileUpdate]


def read_archived(folder: Folder) -> ArchivedBag:
    """Verifies the bag, and writes nothing. Raises Rejected with every reason to skip it."""
    bag = _verified_bag(folder)
    report, info = bag.report, bag.where("bag-info.txt")
    earlier = Properties(folder.peek(PROPERTIES) or b"")
    if (folder.path / PROPERTIES).exists() and earlier.get("deposit.origin") not in ARCHIVES:
        report.problem("archived-bag", PROPERTIES, "was not made by convert, and would be overwritten; move it away")
    if DATASET_XML not in bag.files:
        message = "is missing, so this is no DANS bag; name a folder that holds one"
        report.problem("archived-bag", bag.where(DATASET_XML), message)
    ddm, amd = read_document(bag, DATASET_XML), read_administration(bag)
    stated = list(filter(text, ddm.root.iterfind("{*}dcmiMetadata/{*}identifier"))) if ddm else []
    found = {
        "DOI": next((text(each) for each in stated if xsi_type(each) == "DOI"), ""),
        "URN": next((text(each) for each in stated if xsi_type(each) == "URN"), ""),
        "fedoraID": next((text(each) for each in stated if text(each).startswith("easy-dataset")), ""),
    }
    for kind in (kind for kind, value in found.items() if ddm and not value):
        message = f"has no {kind} among the identifiers of dcmiMetadata; add it"
        report.problem("archived-bag", bag.where(DATASET_XML), message)
    tags = {"Created": tag_value(bag, "Created"), _USER: tag_value(bag, _USER) or earlier.get("depositor.userId") or ""}
    for name in (name for name, value in tags.items() if not value):
        report.problem("archived-bag", info, f"has no {name} tag; add it")
    if bag.tags(VERSION_OF) and not first_version_id(bag):
        message = f"{VERSION_OF} is {quoted(tag_value(bag, VERSION_OF))}; write urn:uuid: and a UUID"
        report.problem("archived-bag", info, message)
    if bag.name.startswith(".") and amd.state != "DELETED":
        message = "is hidden, but amd.xml does not say that it was deleted; take the dot from its name"
        report.problem("archived-bag", bag.name, message)
    raise_problems(report)
    formats = map(text, ddm.root.iterfind("{*}dcmiMetadata/{*}isFormatOf")) if ddm else ()
    noted = re.search(rf"^#{FIRST_DOI}(\S+)", earlier.text, re.MULTILINE)
    remembered = Ids(noted[1] if noted else "", earlier.get("dataverse.nbn") or "")
    return ArchivedBag(
        folder,
        bag.name,
        folder.path.name.lower(),
        first_version_id(bag) or folder.path.name.lower(),
        tags["Created"],
        amd.depositor or tags[_USER],
        Ids(found["DOI"], found["URN"]),
        found["fedoraID"],
        [each.replace("-", ":") for each in formats if each.upper().startswith("PAN-")],
        amd.state == "DELETED",
        Ids(tag_value(bag, _BASE_DOI), tag_value(bag, _BASE_URN)).completed(remembered),
        _tag_changes(bag),
    )


def _verified_bag(folder: Folder) -> Bag:
    if not UUID.fullmatch(folder.path.name):
        message = f"its name {quoted(folder.path.name)} is not a UUID; name the folder around the bag by its id"
        raise Rejected(message, code="archived-bag")
    listing = folder.listing()
    report = listing.report
    raise_problems(report)
    names = [name for name in listing.folders if "/" not in name]
    others = [name for name in listing.files if "/" not in name and name not in (PROPERTIES, TEMPORARY)]
    if len(names) != 1 or not all(map(is_clutter, others)):
        held = ", ".join(sorted(names + others)[:10]) or "nothing"
        message = f"it must hold one bag and nothing else, but holds {held}; move the rest away"
        raise Rejected(message, code="archived-bag")
    files = {path.partition("/")[2]: stamp for path, stamp in listing.files.items() if "/" in path}
    bag = Bag(folder, names[0], files, report)
    bag.verify()
    return bag


def _tag_changes(bag: Bag) -> list[FileUpdate]:
    """The bag is valid after each of these: bag-info.txt leaves the tag manifests, is changed, and enters again."""

    def content(path: str) -> tuple[str, str]:
        return decode(bag.read(path, limits.MANIFEST_BYTES) or b"", bag.declared.encoding)

    root = Folder(bag.folder.path, bag.name)
    old, encoding = content("bag-info.txt")
    kept = _SPENT_TAGS.sub("", old)
    info = bag.files["bag-info.txt"].read() if kept == old else kept.encode(encoding)
    leaving, entering = [], []
    for found in filter(None, map(_TAG_MANIFEST.fullmatch, bag.files)):
        listed, encoding = content(found[0])
        if re.search(r"[\s*/]tagmanifest-[\w-]+\.txt", listed):
            message = f"{bag.where(found[0])} lists a tag manifest; run `dataverse-ingest reseal` on the bag"
            raise Rejected(message, code="archived-bag")
        rest = _INFO_LINE.sub("", listed)
        if kept != old or rest == listed:
            checksum = hashlib.new(found[1].lower().replace("-", ""), info, usedforsecurity=False).hexdigest()
            leaving.append(FileUpdate(root, found[0], rest.encode(encoding)))
            whole = f"{rest.rstrip()}\n{checksum}  bag-info.txt\n".lstrip()
            entering.append(FileUpdate(root, found[0], whole.encode(encoding)))
    return [*leaving, FileUpdate(root, "bag-info.txt", info), *entering] if kept != old else entering
