"""Which rows have been put in an inbox, from any sheet and by anyone.

It is kept in a hidden folder of the inbox: a sheet may be renamed or moved, the outbox may be cleared, and a steward
may not be allowed to read the journal.
"""

import fcntl
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.state_file import format_of
from dataverse_ingest.deposit.writing import sync_tree
from dataverse_ingest.spool.claim import CLAIM
from dataverse_ingest.spool.outbox import move
from dataverse_ingest.spool.sharing import share, umask_of

FORMAT = 1
HIDDEN = ".sheets"
BATCH_PREFIX = "sheet-"
_STAMP = len("-20200131-120000")
_ENTRIES = "rows.json"
_NEXT = "next.json"  # The ledger as it will be once the staged batch has been moved.
_STAGED = "staged"
_MOST_BYTES = 1 << 30


class Traits(msgspec.Struct, frozen=True):
    """What a row is recognised by. All but the folder and the title are digests, and empty where it has nothing."""

    content: str  # Everything that gets published.
    cells: str
    folder: str
    title: str
    description: str
    files: str
    largest_file: str


class SheetEntry(msgspec.Struct):
    """One deposit of one row."""

    deposit: uuid.UUID
    first: uuid.UUID  # The first deposit for the same dataset.
    batch: str
    sheet: str  # Its full path when the row was last seen in it.
    traits: Traits
    updates: str | None = None
    pid: str | None = None  # Filled in by the first run after the deposit was accepted.
    removed: bool = False  # The row is no longer in that sheet.
    origin: str = ""  # The full path of the sheet that deposited it. Older entries lack it.

    def came_from(self, sheet: str) -> bool:
        return self.origin == sheet if self.origin else self.batch[:-_STAMP] == batch_stem(Path(sheet))


def batch_stem(sheet: Path) -> str:
    """The name of a sheet's batch, without the time at its end."""
    return BATCH_PREFIX + re.sub(r"[^\w-]+", "-", sheet.stem)[:40].strip("-")


class _Stored(msgspec.Struct):
    format: int
    entries: list[SheetEntry] = []


class SheetLedger:
    def __init__(self, inbox: Path, top: Path | None) -> None:
        """`inbox` may be a batch; `top` is the inbox itself, if that is known."""
        inbox = inbox.resolve()
        # A running daemon marks its inbox with a claim.
        holders = (each for name in (HIDDEN, CLAIM) for each in (inbox, *inbox.parents) if os.path.lexists(each / name))
        self.top = top.resolve() if top and inbox.is_relative_to(top.resolve()) else next(holders, inbox)
        self._top_is_sure = bool(top) or os.path.lexists(self.top / CLAIM)
        self._folder = Folder(self.top, HIDDEN)
        self.staging = Folder(self.top, f"{HIDDEN}/{_STAGED}")

    def read(self) -> list[SheetEntry]:
        """Oldest first."""
        content = self._folder.peek(_NEXT, _MOST_BYTES) if self._was_cut_short_after_move() else None
        name = _NEXT if content else _ENTRIES
        if not (content or (self._folder.path / name).exists()):
            return []
        content = content or self._folder.peek(name, _MOST_BYTES) or b""
        try:
            if format_of(content) > FORMAT:
                advice = "upgrade dataverse-ingest, and leave the file as it is"
                message = f"{self._folder.path / name} was written by a newer release; {advice}"
                raise Failed(message, code="format-too-new")
            return msgspec.json.decode(content, type=_Stored).entries
        except msgspec.DecodeError:
            advice = "restore it from a backup: without it, a changed row may become a second dataset"
            raise Failed(f"{self._folder.path / name} is damaged; {advice}") from None

    def read_nearby(self) -> Iterator[SheetEntry]:
        """Without settings or a running daemon a batch looks like an inbox, so another batch may have a ledger."""
        for parent in (self.top,) if self._top_is_sure else (self.top, self.top.parent):
            for folder in (each.parent for each in parent.glob(f"*/{HIDDEN}") if each.parent != self.top):
                with suppress(Failed, OSError):
                    yield from SheetLedger(folder, folder).read()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Waits for any other run, and clears up after one that was killed. Writing needs it."""
        with umask_of(self.top):
            try:
                with suppress(FileExistsError):
                    self._folder.path.mkdir()
                    share(self._folder)
                with self._folder.descriptor() as parent:
                    lock = os.open("lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666, dir_fd=parent)
            except PermissionError:
                advice = "ask the archive to add it to its group"
                raise Failed(f"this account may not write to {self._folder.path}; {advice}") from None
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX)  # Unlike flock, it holds across NFS and SMB.
                self._settle()
                try:
                    yield
                finally:
                    self._settle()
            finally:
                os.close(lock)

    def write(self, entries: list[SheetEntry]) -> None:
        self._folder.write(_ENTRIES, msgspec.json.encode(_Stored(FORMAT, entries)))

    def deliver(self, entries: list[SheetEntry], batch: Folder) -> None:
        """Makes the staging folder this batch. That one rename decides whether the entries count."""
        sync_tree(self.staging.path)
        self._folder.write(_NEXT, msgspec.json.encode(_Stored(FORMAT, entries)))
        move(self.staging, batch)

    def _was_cut_short_after_move(self) -> bool:
        return os.path.lexists(self._folder.path / _NEXT) and not os.path.lexists(self.staging.path)

    def _settle(self) -> None:
        """Completes a delivery whose batch was moved, and discards one whose batch was not."""
        with self._folder.descriptor() as parent:
            if self._was_cut_short_after_move():
                os.replace(_NEXT, _ENTRIES, src_dir_fd=parent, dst_dir_fd=parent)
            with suppress(FileNotFoundError):
                os.unlink(_NEXT, dir_fd=parent)
            os.fsync(parent)  # Before the staging folder goes, or those entries would seem to count.
            with suppress(FileNotFoundError):
                shutil.rmtree(_STAGED, dir_fd=parent)
