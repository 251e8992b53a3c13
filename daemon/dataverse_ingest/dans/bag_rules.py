"""The rules of the DANS BagIt Profile on the bag and its folders: sections 1 and 2."""

from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area
from dataverse_ingest.dans.document import violation
from dataverse_ingest.dans.layout import DATASET_XML, FILES_XML
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import UUID

VERSION_OF = "Is-Version-Of"
OTHER_ID = "Has-Organizational-Identifier"
OTHER_ID_VERSION = "Has-Organizational-Identifier-Version"


def tag_value(bag: Bag, name: str) -> str:
    return next((each.value for each in bag.tags(name)), "")


def first_version_id(bag: Bag) -> str | None:
    """The deposit that Is-Version-Of names; None if the tag is absent or malformed."""
    stated = tag_value(bag, VERSION_OF).lower()
    return stated[9:] if stated.startswith("urn:uuid:") and UUID.fullmatch(stated[9:]) else None


def check_validity(bag: Bag, area: Area) -> bool:
    """Numbers what the bag's verification found. False if rule 1.1.1, the basis of most others, is broken."""
    report, valid = bag.report, True
    for index, found in enumerate(report.problems):
        if found.file == bag.name or found.file.startswith(f"{bag.name}/"):
            rule = "1.2.1" if found.file == bag.where("bag-info.txt") and found.line else "1.1.1"
            report.problems[index] = found.replace(message=f"rule {rule}: {found.message}")
            valid &= rule != "1.1.1"
    for path in bag.files if area.bags == "strict" else ():
        if path.startswith("data/") and path[5:] not in bag.payload:
            message = "is in no manifest, and hidden files count; remove it, or make the bag again"
            violation(report, "1.1.1", bag.where(path), message)
            valid = False
    return valid


def check_tags(bag: Bag, area: Area) -> None:
    def at_most_one(rule: str, name: str) -> None:
        for extra in bag.tags(name)[1:]:
            violation(bag.report, rule, extra.place, f"{name} is given more than once; keep one")

    if "bag-info.txt" not in bag.files:
        violation(bag.report, "1.2.1", bag.where("bag-info.txt"), "is missing; add it", half_copied=True)
    at_most_one("1.2.3(a)", VERSION_OF)
    if (stated := bag.tags(VERSION_OF)) and not first_version_id(bag):
        message = f"{VERSION_OF} is {quoted(stated[0].value)}; write urn:uuid: and the first version's deposit id"
        violation(bag.report, "1.2.3(b)", stated[0].place, message)
    at_most_one("1.2.4(a)", OTHER_ID)
    if stated := bag.tags(OTHER_ID):
        at_most_one("1.2.4(b)", OTHER_ID_VERSION)
        prefixes = tuple(area.dans.organizational_identifier_prefixes)
        if prefixes and not stated[0].value.startswith(prefixes):
            message = f"{OTHER_ID} is {quoted(stated[0].value)}; it must start with {' or '.join(prefixes)}"
            violation(bag.report, "1.2.4(c)", stated[0].place, message)


def check_layout(bag: Bag, folders: set[str], *, archived: bool) -> None:
    """`folders` are the deposit's."""
    report, metadata = bag.report, bag.where("metadata")
    if set(bag.algorithms) <= {"md5"}:
        violation(report, "1.3.1", bag.name, "its only payload manifest is MD5; add one such as manifest-sha1.txt")
    if metadata not in folders:
        message = f"is missing, and a DANS bag is expected; add {DATASET_XML} and {FILES_XML}, in lower case"
        violation(report, "2.1", metadata, message, half_copied=True)
        return
    for rule, path in (("2.2(a)", DATASET_XML), ("2.2(b)", FILES_XML)):
        if path not in bag.files:
            violation(report, rule, bag.where(path), "is missing; add it", half_copied=True)
    if not archived:
        inside = {*map(bag.where, bag.files), *folders} - {bag.where(DATASET_XML), bag.where(FILES_XML)}
        for path in sorted(each for each in inside if each.rpartition("/")[0] == metadata):
            violation(report, "2.3", Place(path), "metadata/ may hold only dataset.xml and files.xml; remove it")
