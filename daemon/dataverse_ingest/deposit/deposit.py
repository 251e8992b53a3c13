"""A deposit on disk: deposit.properties and one or more verified bags."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Report
from dataverse_ingest.common.folder import TEMPORARY, Folder, Listing, Stamp
from dataverse_ingest.common.text import quoted
from dataverse_ingest.deposit.bag import Bag, is_clutter
from dataverse_ingest.deposit.properties import PROPERTIES, Properties

RECEIPT = "receipt.json"
UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
# The outbox gives a deposit this name if its own is taken.
_NUMBERED = re.compile(rf"({UUID.pattern})\.\d+", re.IGNORECASE)
_INSTRUCTION = re.compile(
    r"(dataset|files|init|update-state|edit(-files|-metadata|-permissions)?)\.ya?ml|bag-info\.txt", re.IGNORECASE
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
    names = sorted(
        name
        for name in listing.folders
        if "/" not in name and (not name.startswith((".", "__MACOSX")) or f"{name}/bagit.txt" in listing.files)
    )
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

    def has_changed(self) -> bool:
        """Whether anything differs from when it was read, other than what we write ourselves."""
        now = self.folder.listing()
        return (
            _theirs(now) != _theirs(self.listing)
            or now.folders != self.listing.folders
            or len(now.report.problems) != len(self.listing.report.problems)
            or Properties(self.folder.peek(PROPERTIES) or b"").theirs() != self.properties.theirs()
        )


def read_deposit(
    folder: Folder, listing: Listing | None = None, *, lenient: bool = False, algorithms: Collection[str] = ()
) -> Deposit:
    """Checks the layout and every bag. Checksums of the given algorithms are taken in the same reading."""
    listing = listing or folder.listing()
    report = listing.report.copy()
    deposit = Deposit(folder, listing, Properties(folder.peek(PROPERTIES) or b"", report), [], report)
    name = folder.path.name
    if not listing.whole:
        return deposit
    if "bagit.txt" in listing.files:
        wrap = f"move it into a folder named by a new UUID (see `uuidgen`), beside an empty {PROPERTIES}"
        report.problem("", f"{quoted(name)} is a bare bag, not a deposit; {wrap}")
        return deposit
    if not deposit_id(name):
        report.problem("", f"the deposit's name {quoted(name)} is not a UUID; rename the folder (see `uuidgen`)")
    if PROPERTIES not in listing.files:
        if PROPERTIES not in listing.refused:
            report.problem(PROPERTIES, "is missing; add it beside the bag (it may be empty)", half_copied=True)
    elif listing.files[PROPERTIES].size > limits.SMALL_FILE_BYTES:
        report.problem(PROPERTIES, "is over the limit of 1 MiB; make it smaller")
    else:
        deposit.properties.created(report)
    by_bag: dict[str, dict[str, Stamp]] = {each: {} for each in bag_names(listing)}
    for path, stamp in _theirs(listing).items():
        top, _, rest = path.partition("/")
        if top in by_bag:
            by_bag[top][rest] = stamp
        elif not rest and not is_clutter(path):
            if _INSTRUCTION.fullmatch(path):  # Passing over files.yml could publish a restricted file in the open.
                report.problem(path, "lies beside the bag, where it does not count; move it into the bag")
            else:
                report.warn(path, "lies outside the bag, and is not used")
    if not by_bag and not listing.refused:
        report.problem("", "the deposit holds no bag; add a BagIt bag as a folder inside it", half_copied=True)
    for each, files in by_bag.items():
        refused = [path.removeprefix(f"{each}/") for path in listing.refused if path.startswith(f"{each}/")]
        bag = Bag(folder, each, files, report, refused)
        bag.verify(lenient=lenient, also=algorithms)
        if not bag.is_plain_folder:  # It has its one problem, and would only confuse the rules for several bags.
            deposit.bags.append(bag)
    return deposit


def last_change(listing: Listing) -> float:
    """When a file last changed, other than those that we write ourselves."""
    return max((stamp.changed_ns for stamp in _theirs(listing).values()), default=0) / 1e9


def _theirs(listing: Listing) -> dict[str, Stamp]:
    return {path: stamp for path, stamp in listing.files.items() if path not in (PROPERTIES, RECEIPT, TEMPORARY)}
