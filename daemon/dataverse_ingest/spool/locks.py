"""Keeps a second instance away from an inbox or a state folder. The system lifts the lock when we die."""

import fcntl
import os
from pathlib import Path

from dataverse_ingest.common.errors import Deferred


class InUse(Deferred):
    pass


class FolderLock:
    def __init__(self, folder: Path, role: str) -> None:
        self.folder, self.role = folder, role
        self._descriptor: int | None = None
        self._identity: tuple[int, int] | None = None

    def hold(self) -> None:
        """Takes the lock, or takes it anew if the folder was replaced."""
        found = self.folder.stat()
        if (found.st_dev, found.st_ino) == self._identity:
            return
        self.release()
        try:
            self._take(self.folder, os.O_RDONLY | os.O_DIRECTORY)
        except OSError:  # NFS locks only what is open for writing.
            self._take(self.folder / ".dataverse-ingest.lock", os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW)
        self._identity = found.st_dev, found.st_ino

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = self._identity = None

    def _take(self, path: Path, flags: int) -> None:
        self._descriptor = os.open(path, flags, 0o660)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.release()
            if isinstance(error, BlockingIOError):
                advice = f"stop that one, or give this one its own {self.role}"
                raise InUse(f"another instance is already using the {self.role} {self.folder}; {advice}") from None
            raise
