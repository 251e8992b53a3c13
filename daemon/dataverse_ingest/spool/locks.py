"""Keeps a second instance away from an inbox or a state folder. The system lifts the locks when we die.

A flock on a folder holds on one host only: NFS and SMB do not pass it on to the server. They do pass on a byte-range
lock on a file, and the server takes that as a lock of its own file system. So an inbox gets both.
"""

import errno
import fcntl
import os
import struct
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import Deferred, SettingsError
from dataverse_ingest.logs import log

LOCK = ".dataverse-ingest.lock"
# struct flock, for the first byte. Samba passes on no lock beyond 2 GiB.
_FIRST_BYTE = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 1, 0)
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)
_NOT_A_LOCK_FILE = (errno.ELOOP, errno.EISDIR, errno.ENXIO, errno.EACCES, errno.EPERM, errno.ETXTBSY)


class InUse(Deferred):
    """Another instance has the folder."""


class FolderLock:
    """A lock that keeps out other instances on this host."""

    def __init__(self, folder: Path, role: str) -> None:
        self.folder, self.role = folder, role
        self._descriptor: int | None = None

    def hold(self) -> None:
        """Takes the lock, or takes it anew if what it was on has been replaced."""
        if not self._is_held():
            self._close()
            self._descriptor = self._open()
            try:
                self._lock(self._descriptor)
            except OSError as error:
                if error.errno in (*_NO_LOCKS, errno.EBADF):
                    log.warning("lock.unsupported", path=str(self._path()), cause=error.strerror)
                    return
                self._close()
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    advice = f"stop that one, or give this one its own {self.role}"
                    raise InUse(f"another instance is already using the {self.role} {self.folder}; {advice}") from None
                raise

    def release(self) -> None:
        self._close()

    def _path(self) -> Path:
        return self.folder

    def _open(self) -> int:
        return os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)

    def _lock(self, descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _is_held(self) -> bool:
        with suppress(OSError):
            return self._descriptor is not None and os.path.samestat(os.fstat(self._descriptor), self._path().stat())
        return False

    def _close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):  # A network file system may report an outage here.
                os.close(descriptor)


class ByteRangeLock(FolderLock):
    """A lock for all hosts that mount the folder. Its file is never read or written, since SMB enforces such locks."""

    def release(self) -> None:
        if self._is_held():
            with suppress(OSError):
                self._path().unlink()
        self._close()

    def _path(self) -> Path:
        return self.folder / LOCK

    def _open(self) -> int:
        try:
            return create(self._path(), self.folder.stat().st_mode & 0o666 | 0o600)
        except FileExistsError:
            try:
                return os.open(self._path(), os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            except OSError as error:
                if error.errno not in (*_NOT_A_LOCK_FILE, errno.ENOENT):
                    raise
        clear(self._path())
        return create(self._path(), self.folder.stat().st_mode & 0o666 | 0o600)

    def _lock(self, descriptor: int) -> None:
        # Unlike a classic fcntl lock, this one belongs to the descriptor and not to the whole process.
        if hasattr(fcntl, "F_OFD_SETLK"):
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _FIRST_BYTE)
        else:
            super()._lock(descriptor)


def create(path: Path, mode: int) -> int:
    """Opens a new file for writing. Whatever our umask, an instance under another account must be able to use it."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    with suppress(OSError):  # SMB may have no modes.
        os.fchmod(descriptor, mode)
    return descriptor


def clear(path: Path) -> None:
    """Frees one of our names in an inbox. A link is not followed, and a folder is set aside with all that it holds."""
    with suppress(FileNotFoundError):
        if path.is_symlink() or not path.is_dir():
            path.unlink()
        else:
            path.rename(f"{path}.{uuid.uuid4()}")


def hold_at_start(hold: Callable[[], None], folder: str) -> None:
    """Takes a lock when the daemon starts. Raises SettingsError if the account may not, and InUse if another has it."""
    try:
        hold()
    except OSError as error:
        # A full inbox stops only its own area. Each scan reports it, and tries again.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            advice = "give the service's account access to it"
            raise SettingsError(f"cannot use the {folder}: {error.strerror}; {advice}") from None
