"""Archival packages on a disk, each verified by what it brings along."""

import errno
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from dataverse_ingest.common.errors import Failed, IngestError, Rejected
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.text import printable
from dataverse_ingest.deposit.deposit import UUID
from dataverse_ingest.fixity.ledger import PACKAGES, StoredItem
from dataverse_ingest.preserve.opening import verify_package

_CONTAINERS = (".7z", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_MARKS = ("bagit.txt", "bag-info.txt", "metadata/dataset.json")
_MOST_LINES = 5


class StoredPackages:
    """Each package is a holder with one item, so that it has one history however it is named on the command line."""

    def below(self, path: Path) -> Iterator[str]:
        """The package at this path, or those in this folder and the folders below it."""
        if not path.is_dir() or _is_unpacked(path):
            yield str(path)
            return
        for entry in sorted(path.iterdir()):
            if not entry.name.startswith(".") and not entry.is_symlink():
                if entry.is_dir() or entry.name.lower().endswith(_CONTAINERS):
                    yield from self.below(entry)

    def items(self, holder: str) -> list[StoredItem]:
        if not (path := Path(holder)).exists():
            return []
        files = [Path(folder, name) for folder, _, names in os.walk(path) for name in names] or [path]
        return [StoredItem(PACKAGES, holder, "", holder, sum(file.lstat().st_size for file in files))]

    def mismatch(self, item: StoredItem, on_progress: OnProgress) -> str | None:
        """What is wrong with the package. Raises Failed if we cannot tell."""
        try:
            with tempfile.TemporaryDirectory(prefix="dataverse-ingest-") as scratch:
                verify_package(Path(item.holder), Path(scratch, "package"))
        except Rejected as error:
            lines = str(error).split("\n")
            if any(each.code in ("over-limit", "format-too-new") for each in error.problems):
                raise Failed(lines[0]) from None
            return " / ".join(lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "...", lines[-1]])
        except (IngestError, OSError) as error:
            if isinstance(error, OSError) and error.errno == errno.EIO:
                return "the disk cannot read it; use another copy of the package"
            raise Failed(printable(str(error))) from None
        finally:
            on_progress(item.size)
        return None

    def check_alive(self) -> None:
        pass


def _is_unpacked(folder: Path) -> bool:
    """One that has lost its tag files is still known by its name, which ends in a UUID."""
    return any((folder / mark).exists() for mark in _MARKS) or bool(UUID.fullmatch(folder.name[-36:]))
