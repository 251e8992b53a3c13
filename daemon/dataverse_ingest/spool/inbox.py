"""Finds the deposits in an inbox."""

import errno
import os
from dataclasses import dataclass, field
from pathlib import Path

from dataverse_ingest.common import limits
from dataverse_ingest.deposit.deposit import RECEIPT, UUID, deposit_id
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.spool.access import may_not_read


@dataclass
class Scan:
    """Paths are from the inbox."""

    deposits: list[str] = field(default_factory=list)
    batches: list[str] = field(default_factory=list)  # The inbox itself too, as "".
    passed_over: dict[str, str] = field(default_factory=dict)  # What deserves a warning, and why.

    def skip(self, path: str, error: OSError) -> None:
        """Notes a folder that cannot be examined, unless it has just gone."""
        if not isinstance(error, FileNotFoundError):
            too_long = error.errno == errno.ENAMETOOLONG
            advice = "shorten the names of its folders" if too_long else "give the service's group access"
            self.passed_over[path] = f"cannot be read ({error.strerror}); {advice}"


def scan(inbox: Path) -> Scan:
    """Raises OSError if the inbox itself cannot be read."""
    found, todo = Scan(), [""]
    while todo:
        batch = todo.pop()
        try:
            with os.scandir(inbox / batch) as listed:
                entries = [(entry.name, entry.is_symlink(), entry.is_dir(follow_symlinks=False)) for entry in listed]
        except OSError as error:
            if not batch:
                raise
            found.skip(batch, error)
            if isinstance(error, PermissionError):
                found.passed_over[batch] = f"cannot be read ({error.strerror}): {may_not_read(inbox, batch)}"
            continue
        if batch and any(name in (PROPERTIES, "bagit.txt") for name, _, _ in entries):
            found.deposits.append(batch)
            continue
        found.batches.append(batch)
        for name, is_link, is_folder in entries:
            path = f"{batch}/{name}" if batch else name
            if name.startswith(".") or name.endswith((".tmp", ".part", "~")):
                continue
            if is_link:
                found.passed_over[path] = "is a symbolic link, and links are never followed"
            elif not is_folder:
                continue
            elif UUID.fullmatch(name) or (deposit_id(name) and os.path.lexists(inbox / path / RECEIPT)):
                found.deposits.append(path)
            elif path.count("/") >= limits.FOLDER_DEPTH:
                found.passed_over[path] = f"is over the limit of {limits.FOLDER_DEPTH} folders deep"
            else:
                todo.append(path)
    return found
