"""The payload of a deposit in the outbox: listing it, marking it as pruned, and removing it."""

import os
import textwrap
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import Changed, Failed
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.plain import PlainFolder, is_dataset_file
from dataverse_ingest.deposit.pruned import HIDDEN_MARK, NOTE, is_prune_mark
from dataverse_ingest.deposit.sources import source_names
from dataverse_ingest.deposit.tags import nfc, tidy_path
from dataverse_ingest.spool.acl import let_write
from dataverse_ingest.spool.outbox import Delivered
from dataverse_ingest.spool.receipt import StoredReceipt


class BagPayload(NamedTuple):
    """The files of one bag, or of a plain folder."""

    folder: Folder  # A bag's data/, or the plain folder.
    files: dict[str, Payload]  # By path from there.


def payloads(deposit: Delivered, bags: list[str]) -> list[BagPayload]:
    """One for each bag. Files that dataset.yml takes its metadata from are instructions too, and are left out."""
    listing, found = deposit.listing(), []
    for bag in bags:
        top, data = ("", "") if deposit.is_plain else (f"{bag}/", f"{bag}/data/")
        if deposit.is_plain:
            files = PlainFolder(deposit, listing, Report()).payload
        else:
            inside = ((path, stamp) for path, stamp in listing.files.items() if path.startswith(data))
            files = {nfc(path.removeprefix(data)): Payload(deposit, path, stamp, path) for path, stamp in inside}
        described_in = (path for path in listing.files if path.startswith(top) and is_dataset_file(path[len(top) :]))
        roots = (parse_yaml(path, deposit.peek(path) or b"", Report()) for path in described_in)
        sources = {nfc(tidy_path(name)).removeprefix("data/") for root in roots for name in source_names(root)}
        files = {path: file for path, file in files.items() if path not in sources and not is_prune_mark(path)}
        found.append(BagPayload(Folder(deposit.base, f"{deposit.relative}/{data}"), files))
    return found


def open_folders(payload: BagPayload) -> None:
    """After `cp -r` or `rsync -a`, only their owner may write in them. Raises Failed if that stays so."""
    above = {folder for file in payload.files.values() for folder in _inside(payload, file).parents}
    for path in sorted(above):
        if not let_write(folder := Folder(payload.folder.base, str(payload.folder.relative / path))):
            raise Failed(f"this account may not write to {folder.path}; give the service's group access")


def mark(folder: Folder, receipt: StoredReceipt) -> None:
    """Both marks are on the disk before the first file goes, so that a kill leaves no unmarked gap."""
    paragraphs = (
        f"On {time.strftime('%Y-%m-%d')} the archive removed this folder's data files to save space, after checking "
        "that Dataverse holds each of them:",
        receipt.url or "",
        "This folder, or a copy of it, cannot be deposited as it is: in a new version, a missing file is deleted.",
        "To add or change some files, put only those into a new folder, with a dataset.yml that has these two lines:",
    )
    text = "\n\n".join(textwrap.fill(each, 100, break_long_words=False, break_on_hyphens=False) for each in paragraphs)
    note = f"{text}\n\nupdates: {receipt.pid}\nmirror: false\n".replace("\n", "\r\n").encode("utf-8-sig")
    folder.write(NOTE, note)
    folder.write(HIDDEN_MARK, note)


def remove(payload: BagPayload, unlinked: set[int]) -> None:
    """Raises Changed for a file that is no longer the one that was verified. Folders that become empty go too.

    `unlinked` collects the inodes of the removed files.
    """
    emptied: set[Path] = set()
    for file in payload.files.values():
        below, _, name = file.location.rpartition("/")
        with file.folder.descriptor(below) as parent:
            # Removing one hard link to a file changes the stamp of the others.
            if Stamp.of(os.lstat(name, dir_fd=parent)) != file.stamp and file.stamp.inode not in unlinked:
                raise Changed(f"{file.location} changed while it was pruned")
            os.unlink(name, dir_fd=parent)
        unlinked.add(file.stamp.inode)
        emptied.update(_inside(payload, file).parents[:-1])
    for path in sorted(emptied, reverse=True):
        with suppress(OSError), payload.folder.descriptor(str(path.parent)) as parent:
            os.rmdir(path.name, dir_fd=parent)


def _inside(payload: BagPayload, file: Payload) -> Path:
    return file.folder.path.joinpath(file.location).relative_to(payload.folder.path)
