"""The outbox: moving deposits into it, by renaming so that `ls` shows the truth, and finding them there."""

import errno
import itertools
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath

from dataverse_ingest.common.errors import Failed, SettingsError
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import UUID, deposit_id
from dataverse_ingest.deposit.folder_record import read_record
from dataverse_ingest.spool.inbox import scan
from dataverse_ingest.spool.receipt import StoredReceipt, parse_receipt, receipt_in

FOLDERS = {"accepted": "processed", "rejected": "rejected", "failed": "failed"}
STATUS_OF_FOLDER = {name: status for status, name in FOLDERS.items()}
_RECEIPT_BYTES = 1 << 30


class Delivered(Folder):
    """A deposit in an outbox, at <batch>/<processed, rejected or failed>/<name>."""

    is_plain = False

    @property
    def status(self) -> str:
        return STATUS_OF_FOLDER[self.path.parent.name]

    @property
    def batch(self) -> PurePath:
        return PurePath(self.relative).parent.parent

    @property
    def id(self) -> str:
        name = os.fsencode(self.path.name).decode(errors="replace")
        return (self.is_plain and read_record(self).id) or deposit_id(name) or name

    def receipt(self) -> StoredReceipt | None:
        """None if it has none that can be read, as those of the Java service."""
        with suppress(OSError, Failed):
            return parse_receipt(self.peek(receipt_in(self.path), _RECEIPT_BYTES) or b"", self.path)
        return None


class Outbox:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.unreadable: list[str] = []  # The folders that `deposits` could not list.

    def deposits(self) -> Iterator[Delivered]:
        """All, in the order of their paths. Raises OSError if the outbox itself cannot be read."""
        found = scan(self.path, folders=True)
        self.unreadable = [path for path, why in found.passed_over.items() if why.startswith("cannot be read")]
        for path in sorted(found.deposits):
            if PurePath(path).parent.name in STATUS_OF_FOLDER:
                deposit = Delivered(self.path, path)
                deposit.is_plain = path in found.plain
                yield deposit

    def copies(self, batch: PurePath, deposit: str) -> Iterator[Delivered]:
        """Of one deposit of bags, without listing the outbox. One that came back lies there several times."""
        for folder in FOLDERS.values():
            first = str(self.path / batch / folder / deposit)
            further = itertools.takewhile(os.path.lexists, (f"{first}.{number}" for number in itertools.count(2)))
            for path in (*filter(os.path.lexists, [first]), *further):
                yield Delivered(self.path, os.path.relpath(path, self.path))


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
