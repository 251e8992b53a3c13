"""Verifies the bag, compresses it, reads that back, and only then gives the package its name."""

import hashlib
import sys
from pathlib import Path

from dataverse_ingest.common.errors import Failed, Rejected
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config.archives import Compression
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.payload import checksums
from dataverse_ingest.preserve.containers import FORMATS, pack, read_container
from dataverse_ingest.preserve.mets.documents import write_pointer
from dataverse_ingest.preserve.records import Item, Package, PremisEvent, hashing
from dataverse_ingest.preserve.workspace import Workspace

_ADVICE = "check the disk, and make the package again"


def store(package: Package, workspace: Workspace, format: str, compression: Compression) -> Path:
    expected = _verified_checksums(workspace.bag)
    if format == "dir":
        workspace.bag.rename(workspace.ready / package.full_name)
        return workspace.store([package.full_name])
    name, pointer = f"{package.full_name}.{format}", f"pointer.{package.uuid}.xml"
    file = workspace.ready / name
    algorithm = pack(workspace.bag, package.full_name, file, format, compression)
    _read_back(file, package.full_name, expected)
    sha256, size = checksums(file, "sha256")["sha256"], file.stat().st_size
    container = Item(name, "original", name, sha256, size, format=FORMATS[format], uuid=package.uuid)
    program = f'program="python"; module="{"py7zr" if format == "7z" else "tarfile"}"; algorithm="{algorithm}"'
    container.events = [
        PremisEvent("compression", program, "Pass"),
        PremisEvent("message digest calculation", hashing("sha256"), note=sha256),
    ]
    write_pointer(workspace.ready / pointer, package, container, algorithm)
    return workspace.store([pointer, name])


def _verified_checksums(root: Path) -> dict[str, str]:
    """The SHA-256 of every file of the bag, as read from the disk."""
    folder = Folder(root)
    listing = folder.listing()
    bag = Bag(folder, "", listing.files, listing.report)
    bag.verify()
    if problems := listing.report.problems:
        raise Failed("\n".join([f"the new bag is not valid; {_ADVICE}", *map(str, problems[:100])]))
    return {file.location: file.checksum("sha256") for file in bag.files.values()}


def _read_back(file: Path, top: str, expected: dict[str, str]) -> None:
    found: dict[str, str] = {}

    class Measure:
        def __init__(self, path: str) -> None:
            self.path, self.digest = path.removeprefix(f"{top}/"), hashlib.sha256()

        def write(self, chunk: bytes) -> None:
            self.digest.update(chunk)

        def close(self) -> None:
            found[self.path] = self.digest.hexdigest()

    try:
        read_container(file, sys.maxsize, Measure)
    except Rejected as error:
        raise Failed(f"the new file {file.name} {error}") from None
    if found != expected:
        raise Failed(f"the new file {file.name} does not hold what its bag does; {_ADVICE}")
