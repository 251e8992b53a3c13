"""Moves deposits by renaming them, so that `ls` shows the truth."""

import errno
import itertools
import os
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import UUID, deposit_id

FOLDERS = {"accepted": "processed", "rejected": "rejected", "failed": "failed"}


def check_folders(area: Area) -> None:
    """Makes the outbox if it is absent."""
    if not area.inbox.is_dir():
        raise SettingsError(f"the inbox {area.inbox} of area '{area.name}' is no folder; make it, or mount it")
    try:
        area.outbox.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingsError(f"cannot make the outbox {area.outbox}: {error.strerror}") from None
    apart = area.inbox.stat().st_dev != area.outbox.stat().st_dev
    try:
        # Two mounts of one file system cannot rename either, and Linux says so before it looks for the name.
        os.rename(area.inbox / ".dataverse-ingest.absent", area.outbox / ".dataverse-ingest.absent")
    except OSError as error:
        apart |= error.errno == errno.EXDEV
    if apart:
        where = f"the inbox {area.inbox} and the outbox {area.outbox} are on different file systems (or mounts)"
        raise SettingsError(f"{where}; put them on one, so that a deposit moves in one step")


def free_place(base: Path, batch: str, name: str) -> Folder:
    """A place for a deposit in a batch, whose folders are made. A name that is taken gets a number: <name>.2."""
    below = ""
    for step in filter(None, batch.split("/")):
        with Folder(base, below).descriptor() as parent, suppress(FileExistsError):
            os.mkdir(step, dir_fd=parent)
            os.fsync(parent)
        below = f"{below}/{step}".lstrip("/")
    if deposit_id(name) and not UUID.fullmatch(name):
        name = name.rpartition(".")[0]
    stem = os.fsencode(name)[:240].decode(errors="ignore")  # A name may have 255 bytes.
    names = itertools.chain([name], (f"{stem}.{number}" for number in itertools.count(2)))
    return Folder(base, os.path.join(below, next(each for each in names if not os.path.lexists(base / below / each))))


def move(source: Folder, target: Folder) -> None:
    old_batch, old_name = os.path.split(source.relative)
    new_batch, new_name = os.path.split(target.relative)
    with Folder(source.base, old_batch).descriptor() as old, Folder(target.base, new_batch).descriptor() as new:
        # Should the name have been taken just now, renaming fails on anything but an empty folder.
        os.rename(old_name, new_name, src_dir_fd=old, dst_dir_fd=new)
        os.fsync(new)
        os.fsync(old)
