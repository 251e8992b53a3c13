"""Finds the deposits in an inbox."""

import errno
import os
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from dataverse_ingest.common import limits
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import RECEIPT, UUID, deposit_id, is_plain_folder
from dataverse_ingest.deposit.leftovers import is_leftover
from dataverse_ingest.deposit.own_files import RECORDS, has_own_name, records_name
from dataverse_ingest.deposit.patterns import folders_above
from dataverse_ingest.deposit.plain import is_dataset_file
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.spool.access import may_not_read

ARCHIVE = re.compile(r".+\.(zip|7z|rar|tar|tgz|tar\.(gz|bz2|xz|zst))", re.IGNORECASE | re.DOTALL)
_USE_NEW = "make a deposit of it with `dataverse-ingest new`"


@dataclass
class Scan:
    """What one scan of an inbox found. Paths are relative to the inbox."""

    deposits: list[str] = field(default_factory=list)
    plain: set[str] = field(default_factory=set)  # Those of the deposits that are plain folders.
    batches: list[str] = field(default_factory=list)  # The inbox itself too, as "".
    passed_over: dict[str, str] = field(default_factory=dict)  # What deserves a warning, and why.
    loose_files: dict[str, list[str]] = field(default_factory=dict)  # The names of those in no deposit, by folder.
    notices: set[str] = field(default_factory=set)  # Files in no deposit that have the name of one of ours.

    @staticmethod
    def holding(paths: Iterable[str]) -> set[str]:
        """The inbox, and the folders above these paths."""
        return {"", *(each for batch in set(map(os.path.dirname, paths)) for each in (*folders_above(batch), batch))}

    def skip(self, path: str, error: OSError) -> None:
        """Notes a folder that cannot be examined, unless it has just gone."""
        if not isinstance(error, FileNotFoundError):
            too_long = error.errno == errno.ENAMETOOLONG
            advice = "shorten the names of its folders" if too_long else "give the service's group access"
            self.passed_over[path] = f"cannot be read ({error.strerror}); {advice}"

    def add(self, path: str, *, plain: bool = False) -> None:
        self.deposits.append(path)
        if plain:
            self.plain.add(path)


def scan(inbox: Path, *, folders: bool = False, known_plain: Container[str] = ()) -> Scan:
    """With `folders`, plain folders are deposits too. Raises OSError if the inbox itself cannot be read."""
    found, todo = Scan(), [""]
    while todo:
        batch = todo.pop()
        try:
            with os.scandir(inbox / batch) as listed:
                entries = [(entry.name, entry.is_symlink(), entry.is_dir(follow_symlinks=False)) for entry in listed]
            names = [name for name, _, _ in entries]
            if folders and batch and _may_be_plain(names) and counts_as_plain(Folder(inbox, batch)):
                found.add(batch, plain=True)
                continue
        except OSError as error:
            if not batch:
                raise
            found.skip(batch, error)
            if isinstance(error, PermissionError):
                found.passed_over[batch] = f"cannot be read ({error.strerror}): {may_not_read(inbox, batch)}"
            continue
        if batch and (PROPERTIES in names or "bagit.txt" in names):
            found.add(batch)
            continue
        found.batches.append(batch)
        for name, is_link, is_folder in entries:
            path = f"{batch}/{name}" if batch else name
            if is_folder and path in known_plain:
                found.add(path, plain=True)
            elif name.startswith(".") or name.endswith((".tmp", ".part", "~")):
                continue
            elif is_link:
                found.passed_over[path] = "is a symbolic link, and links are never followed"
            elif is_folder and _is_named_as_deposit(inbox, path, name):
                found.add(path, plain=folders and _is_plain_despite_its_name(inbox, path))
            elif is_leftover(name):  # Such as a file server's recycle bin, which holds what was deleted.
                continue
            elif not is_folder and has_own_name(name):
                found.notices.add(path)
            elif not is_folder:
                found.loose_files.setdefault(batch, []).append(name)
            elif path.count("/") >= limits.FOLDER_DEPTH:
                found.passed_over[path] = f"is over the limit of {limits.FOLDER_DEPTH} folders deep"
            else:
                todo.append(path)
    if found.loose_files:
        _mention_loose_files(found, folders)
    return found


def counts_as_plain(folder: Folder) -> bool:
    """One that we have reported on stays a deposit while its dataset.yml is away, lest its subfolders become some."""
    with folder.descriptor() as top:
        names = os.listdir(top)
    if any(UUID.fullmatch(name) and os.path.lexists(folder.path / name / PROPERTIES) for name in names):
        return False  # A batch, in which someone has left a dataset.yml.
    if any(map(is_dataset_file, names)):
        return is_plain_folder(folder)
    return records_name(folder) in names and not {"bagit.txt", PROPERTIES} & set(names)


def _may_be_plain(names: list[str]) -> bool:
    return RECORDS in names or any(map(is_dataset_file, names))


def _is_named_as_deposit(inbox: Path, path: str, name: str) -> bool:
    return bool(UUID.fullmatch(name) or (deposit_id(name) and os.path.lexists(inbox / path / RECEIPT)))


def _is_plain_despite_its_name(inbox: Path, path: str) -> bool:
    try:
        return not os.path.lexists(f"{inbox}/{path}/{PROPERTIES}") and counts_as_plain(Folder(inbox, path))
    except OSError:  # Its turn reports that.
        return False


def _mention_loose_files(found: Scan, folders: bool) -> None:
    """Names the outermost folder that holds files but no deposit, and the archives that lie among deposits."""
    in_use = found.holding([*found.deposits, *found.passed_over])
    for batch, names in sorted(found.loose_files.items()):
        described = any(map(is_dataset_file, names))
        if batch in in_use:
            for name in names:
                if ARCHIVE.fullmatch(name):
                    advice = "unpack it here, with a dataset.yml at the top of its folder" if folders else _USE_NEW
                    found.passed_over[os.path.join(batch, name)] = f"is an archive, which is not opened; {advice}"
                elif is_dataset_file(name):
                    advice = "put it into a folder with its files" if folders else "give it to `dataverse-ingest new`"
                    found.passed_over[os.path.join(batch, name)] = f"belongs to no deposit; {advice}"
            continue
        while (parent := batch.rpartition("/")[0]) not in in_use:
            batch = parent
        if folders:
            found.passed_over[batch] = "has no dataset.yml at its top; add one to make it a deposit"
        elif described:
            advice = f"{_USE_NEW}, or have the operator set 'folders: true' for the area"
            found.passed_over[batch] = f"is a plain folder, and this inbox takes only bags; {advice}"
        else:
            found.passed_over.setdefault(batch, f"holds files but no deposit; {_USE_NEW}")
