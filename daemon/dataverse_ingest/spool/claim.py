"""Makes an inbox one instance's own: by locks, and by a file that names its journal in case a lock is lost."""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import quoted
from dataverse_ingest.logs import log
from dataverse_ingest.spool.locks import ByteRangeLock, FolderLock, InUse, clear, create

CLAIM = ".dataverse-ingest.claim"
_MOST_BYTES = 16384


class Claimed(InUse):
    """No lock is in the way, but the claim is another instance's."""


class Claimant(msgspec.Struct, frozen=True):
    """The instance that a claim file names."""

    journal: str
    host: str
    state_dir: str
    started: float  # Tells apart two instances that were started on copies of one journal.

    @classmethod
    def of(cls, journal: str, state_dir: Path) -> "Claimant":
        folder = os.fsencode(os.path.realpath(state_dir)).decode(errors="replace")
        return cls(journal, socket.gethostname(), folder, time.time())

    def may_follow(self, earlier: "Claimant") -> bool:
        """Whether it may take over: it has the same journal, or the same host and state_dir as a lost one."""
        return self.journal == earlier.journal or (self.host, self.state_dir) == (earlier.host, earlier.state_dir)


def read_claim(inbox: Path) -> Claimant | None:
    """The instance that has claimed the inbox; None if there is no claim file, or it cannot be understood."""
    with suppress(PermissionError, ValueError, RecursionError, msgspec.MsgspecError):
        return msgspec.json.decode(Folder(inbox).peek(CLAIM, _MOST_BYTES) or b"", type=Claimant)
    return None


class InboxClaim:
    """This instance's locks and claim file in one inbox."""

    def __init__(self, inbox: Path, claimant: Claimant) -> None:
        self.inbox, self.claimant = inbox, claimant
        self._locks = FolderLock(inbox, "inbox"), ByteRangeLock(inbox, "inbox")
        self._held_before = False

    def hold(self) -> None:
        """Takes the inbox, or makes sure that it is still ours. Raises InUse or OSError."""
        for lock in self._locks:
            lock.hold()
        found = read_claim(self.inbox)
        if found != self.claimant:
            # Of two runs with one journal, the earlier gives way. A share that comes back may show an old run's claim.
            overtaken = found and self._held_before and found.started > self.claimant.started
            if found and (overtaken or not self.claimant.may_follow(found)):
                self._unlock()
                raise Claimed(refusal(self.inbox, found))
            if found and found.journal != self.claimant.journal:
                log.warning("inbox.journal_changed", path=str(self.inbox))
            self._write()
        self._held_before = True

    def release(self, *, half_done: bool) -> None:
        """The claim stays while the inbox holds a deposit that only our journal can finish."""
        with suppress(OSError):
            if not half_done and read_claim(self.inbox) == self.claimant:
                (self.inbox / CLAIM).unlink()
        self._unlock()

    def _unlock(self) -> None:
        for lock in reversed(self._locks):
            lock.release()

    def _write(self) -> None:
        clear(self.inbox / CLAIM)
        with os.fdopen(create(self.inbox / CLAIM, 0o644), "wb") as stream:
            stream.write(msgspec.json.encode(self.claimant) + b"\n")
            stream.flush()
            os.fsync(stream.fileno())


def refusal(inbox: Path, other: Claimant) -> str:
    return (
        f"another instance is already using the inbox {inbox}, or has left work in it: the one on host "
        f"{quoted(other.host)} with its journal in {quoted(other.state_dir)}; to move the service, stop that one "
        f"and copy its state_dir here, or if it is gone for good, delete {inbox / CLAIM}"
    )
