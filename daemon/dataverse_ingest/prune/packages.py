"""Reads a version's archival package back, to see which files it holds."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from dataverse_ingest.common.errors import Failed, Rejected
from dataverse_ingest.common.folder import Folder, OnProgress
from dataverse_ingest.config import Settings
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.preserve.containers import read_container
from dataverse_ingest.preserve.ledger import FILE, PackageLedger


def stored_packages(settings: Settings, repository: str, pid: str, version: str) -> Iterator[Path]:
    """Those that an archive of the settings has made of this version, and that are still there."""
    if not (settings.state_dir / FILE).exists():
        return
    with closing(PackageLedger(settings.state_dir, writing=False)) as ledger:
        stored = ledger.stored(pid, version) if ledger.format else []
    for each in stored:
        archive = settings.archives.get(each.archive)
        if archive and archive.repository == repository and (package := archive.folder / each.detail).exists():
            yield package


def checksums_in(package: Path, on_progress: OnProgress) -> set[str]:
    """The SHA-256 of each file, from the bytes and not from a manifest."""
    if package.is_dir():
        folder = Folder(package, on_progress=on_progress)
        return {Payload(folder, path, stamp, path).checksum("sha256") for path, stamp in folder.listing().files.items()}
    found = set()

    class Measure:
        def __init__(self, _path: str) -> None:
            self.digest = hashlib.sha256()

        def write(self, chunk: bytes) -> None:
            self.digest.update(chunk)
            on_progress(len(chunk))

        def close(self) -> None:
            found.add(self.digest.hexdigest())

    try:
        read_container(package, sys.maxsize, Measure)
    except Rejected as error:
        raise Failed(f"its archival package {package} {error}") from None
    return found
