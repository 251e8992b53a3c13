"""A deposit on disk: deposit.properties and one or more verified bags, or a plain folder."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import TEMPORARY, Folder, Listing, Stamp
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.deposit.bag import Bag, is_clutter
from dataverse_ingest.deposit.file_list import has_list_name
from dataverse_ingest.deposit.own_files import is_submit, own_files, records_name, submits
from dataverse_ingest.deposit.plain import PlainFolder, content_stamps, is_dataset_file, listing_problems
from dataverse_ingest.deposit.properties import OUR_KEYS, PROPERTIES, Properties
from dataverse_ingest.deposit.pruned import refuse_pruned
from dataverse_ingest.deposit.sources import check_source_limits

RECEIPT = "receipt.json"
UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
# The outbox gives a deposit this name if its own is taken.
_NUMBERED = re.compile(rf"({UUID.pattern})\.\d+", re.IGNORECASE)
_INSTRUCTION = re.compile(
    r"(dataset|files|init|update-state|edit(-files|-metadata|-permissions)?)\.ya?ml|files\.json|bag-info\.txt",
    re.IGNORECASE,
)
_BAG_NUMBER = re.compile(r"([0-9]{1,18})(?:-.*)?", re.DOTALL)


def deposit_id(name: str) -> str | None:
    """The id that a folder's name stands for."""
    if numbered := _NUMBERED.fullmatch(name):
        return numbered[1].lower()
    return name.lower() if UUID.fullmatch(name) else None


def bag_number(name: str) -> int | None:
    found = _BAG_NUMBER.fullmatch(name)
    return int(found[1]) if found else None


def bag_names(listing: Listing) -> list[str]:
    """In the order in which they run. A hidden folder counts only if it is a bag."""
    tops = sorted(name for name in listing.folders if "/" not in name)
    names = [name for name in tops if not name.startswith((".", "__MACOSX")) or f"{name}/bagit.txt" in listing.files]
    if all(bag_number(name) is not None for name in names):
        names.sort(key=lambda name: bag_number(name) or 0)
    return names


@dataclass
class Deposit:
    folder: Folder
    listing: Listing
    properties: Properties
    bags: list[Bag]
    report: Report

    @property
    def id(self) -> str:
        return deposit_id(self.folder.path.name) or self.folder.path.name

    @property
    def is_plain(self) -> bool:
        return any(isinstance(bag, PlainFolder) for bag in self.bags)

    def has_changed(self) -> bool:
        """Whether anything differs from when it was read, other than what we write ourselves."""
        now = self.folder.listing()
        if self.is_plain:
            return (
                content_stamps(now) != content_stamps(self.listing)
                or len(listing_problems(now).problems) != len(listing_problems(self.listing).problems)
                or bool(submits(now)) != bool(submits(self.listing))
            )
        return (
            _depositors_files(now) != _depositors_files(self.listing)
            or now.folders != self.listing.folders
            or len(now.report.problems) != len(self.listing.report.problems)
            or Properties(self.folder.peek(PROPERTIES) or b"").theirs() != self.properties.theirs()
        )


def is_plain_folder(folder: Folder) -> bool:
    """Whether it has a dataset.yml at its top, and is neither a bag nor a deposit of bags. Only the top is listed."""
    with folder.descriptor() as top:
        names = os.listdir(top)
    if "bagit.txt" in names or not any(map(is_dataset_file, names)):
        return False
    by_uuid, has_properties = bool(deposit_id(folder.path.name)), PROPERTIES in names
    if by_uuid == has_properties:
        return not by_uuid
    return not any(folder.peek(f"{name}/bagit.txt") is not None for name in names)


def read_plain_folder(
    folder: Folder, listing: Listing, algorithms: Collection[str] = (), given: Mapping[str, bytes] = {}
) -> Deposit:
    """`given` are instruction files, by name, that stand in for the folder's own."""
    report, records = listing_problems(listing), Properties(folder.peek(f"{records_name(folder)}/{PROPERTIES}") or b"")
    records.text, records.readable = "", True  # A hidden file must not steer the deposit.
    records.pairs = [pair for pair in records.pairs if pair[0] in OUR_KEYS]
    if not listing.whole:
        return Deposit(folder, listing, records, [], report)
    plain = PlainFolder(folder, listing, report, given)
    plain.check_limits()
    check_source_limits(plain)
    if plain.over_limit:
        return Deposit(folder, listing, records, [], report)
    plain.verify(also=algorithms)
    if plain.left_out:
        named = ", ".join(plain.left_out[:1000])
        message = f"left out {counted(len(plain.left_out), 'item')} that programs leave behind: {named}"
        report.warn("leftover", "", message)
    return Deposit(folder, listing, records, [plain], report)


def read_deposit(
    folder: Folder,
    listing: Listing | None = None,
    *,
    lenient: bool = False,
    algorithms: Collection[str] = (),
    folders: bool = False,
) -> Deposit:
    """Checks the layout and every bag. Checksums of the given algorithms are taken in the same reading.

    With `folders`, it may be a plain folder too.
    """
    listing = listing or folder.listing()
    if folders and is_plain_folder(folder):
        return read_plain_folder(folder, listing, algorithms)
    report = listing.report.copy()
    deposit = Deposit(folder, listing, Properties(folder.peek(PROPERTIES) or b"", report), [], report)
    name = folder.path.name
    if refuse_pruned(listing, report) or not listing.whole:
        return deposit
    if "bagit.txt" in listing.files:
        wrap = f"move it into a folder named by a new UUID (see `uuidgen`), beside an empty {PROPERTIES}"
        report.problem("deposit-layout", "", f"{quoted(name)} is a bare bag, not a deposit; {wrap}")
        return deposit
    if not deposit_id(name):
        message = f"the deposit's name {quoted(name)} is not a UUID; rename the folder (see `uuidgen`)"
        report.problem("deposit-name", "", message)
    if PROPERTIES not in listing.files:
        if PROPERTIES not in listing.refused:
            message = "is missing; add it beside the bag (it may be empty)"
            report.problem("deposit-layout", PROPERTIES, message, half_copied=True)
    elif listing.files[PROPERTIES].size > limits.SMALL_FILE_BYTES:
        report.problem("over-limit", PROPERTIES, "is over the limit of 1 MiB; make it smaller")
    else:
        deposit.properties.created(report)
    by_bag: dict[str, dict[str, Stamp]] = {each: {} for each in bag_names(listing)}
    for path, stamp in _depositors_files(listing).items():
        top, _, rest = path.partition("/")
        if top in by_bag:
            by_bag[top][rest] = stamp
        elif not rest and not is_clutter(path):
            if _INSTRUCTION.fullmatch(path):  # Passing over files.yml could publish a restricted file in the open.
                message = "lies beside the bag, where it does not count; move it into the bag"
                report.problem("instructions-misplaced", path, message)
            else:
                tell = report.ask if has_list_name(path) else report.warn
                tell("file-not-used", path, "lies outside the bag, and is not used; move it into the bag, or remove it")
    if not by_bag and not listing.refused:
        message = "the deposit holds no bag; add a BagIt bag as a folder inside it"
        report.problem("deposit-layout", "", message, half_copied=True)
    refused = defaultdict(list)
    for top, _, rest in (path.partition("/") for path in listing.refused):
        refused[top].append(rest)
    bags = [Bag(folder, each, files, report, refused[each]) for each, files in by_bag.items()]
    for bag in bags:
        bag.was_rejected = deposit.properties.get("state.label") == "REJECTED"
        bag.check_limits()
        check_source_limits(bag)
    if any(bag.over_limit for bag in bags):  # No payload is read, so that the refusal is quick.
        return deposit
    for bag in bags:
        bag.verify(lenient=lenient, also=algorithms)
        if not bag.is_plain_folder:  # It has its one problem, and would only confuse the rules for several bags.
            deposit.bags.append(bag)
    return deposit


def last_change(listing: Listing) -> float:
    """When a file last changed, other than those that we write ourselves."""
    return max((stamp.changed_ns for stamp in _depositors_files(listing).values()), default=0) / 1e9


def _depositors_files(listing: Listing) -> dict[str, Stamp]:
    ours = {PROPERTIES, RECEIPT, TEMPORARY}
    ours.update(path for path in own_files(listing) if not (is_submit(path) or "/" in path))
    return {path: stamp for path, stamp in listing.files.items() if path not in ours}
