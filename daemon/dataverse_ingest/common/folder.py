"""Reading and writing in a folder that someone else controls.

Every step below the trusted base is opened with O_NOFOLLOW, so a link is never followed, even if it is swapped in
after the folder was listed.
"""

import errno
import itertools
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.findings import Report

_FOLDER = os.O_RDONLY | os.O_DIRECTORY
_GONE = {errno.ENOENT, errno.ELOOP, errno.ENOTDIR, errno.ENXIO, errno.ESTALE}
TEMPORARY = ".dataverse-ingest.tmp"

# Called during long work with the bytes just handled. It may raise Stopped.
OnProgress = Callable[[int], None]


class Stamp(NamedTuple):
    """Tells whether a file is still the one that was listed."""

    size: int
    inode: int
    changed_ns: int

    @classmethod
    def of(cls, found: os.stat_result) -> "Stamp":
        return cls(found.st_size, found.st_ino, found.st_ctime_ns)


Checksums = dict[tuple[str, Stamp], dict[str, str]]  # By path and stamp, and then by algorithm.


@dataclass
class Listing:
    files: dict[str, Stamp] = field(default_factory=dict)
    folders: set[str] = field(default_factory=set)
    refused: set[str] = field(default_factory=set)  # Links, devices and the like.
    report: Report = field(default_factory=Report)
    last_change: float = 0.0
    whole: bool = True  # False if a limit cut it short.
    folder: "Folder | None" = field(default=None, compare=False)
    own: set[str] | None = None  # Kept here by deposit/own_files.py, so that it does not change after it was read.


class Folder:
    def __init__(self, base: Path, relative: str = "", on_progress: OnProgress = lambda _: None) -> None:
        self.base, self.relative, self.on_progress = base, relative, on_progress
        # What has been measured, so that reading the folder anew does not hash an unchanged file again.
        self.checksums: Checksums = {}

    @property
    def path(self) -> Path:
        return self.base / self.relative

    @contextmanager
    def descriptor(self, below: str = "") -> Iterator[int]:
        current = os.open(self.base, _FOLDER)
        try:
            for name in filter(None, f"{self.relative}/{below}".split("/")):
                if name == "..":
                    raise FileNotFoundError(errno.ENOENT, "the path leaves its folder", below)
                parent, current = current, os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=current)
                os.close(parent)
            yield current
        finally:
            os.close(current)

    def open(self, path: str, expected: Stamp | None = None) -> BinaryIO:
        """Opens a plain file. Raises Changed if it is gone, no plain file, or not the expected one."""
        below, _, name = path.rpartition("/")
        try:
            with self.descriptor(below) as parent:
                # Looked at first, because merely opening a device can have an effect.
                if not stat.S_ISREG(os.stat(name, dir_fd=parent, follow_symlinks=False).st_mode):
                    raise Changed(f"{path} is not a plain file")
                descriptor = os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=parent)
        except OSError as error:
            if error.errno in _GONE:
                raise Changed(f"{path} is gone") from error
            raise OSError(error.errno, error.strerror, str(self.path / path)) from error
        found = os.fstat(descriptor)
        if not stat.S_ISREG(found.st_mode) or expected not in (None, Stamp.of(found)):
            os.close(descriptor)
            raise Changed(f"{path} has changed")
        return os.fdopen(descriptor, "rb", buffering=0)

    def peek(self, path: str, limit: int = limits.SMALL_FILE_BYTES) -> bytes | None:
        """A file's content; None if it is absent, no plain file or over the limit."""
        with suppress(Changed), self.open(path) as stream:
            if os.fstat(stream.fileno()).st_size <= limit:
                return stream.read()
        return None

    def write(self, name: str, content: bytes) -> None:
        """Replaces a file at the top, whole or not at all, and keeps its permissions."""
        with self.descriptor() as parent:
            with suppress(FileNotFoundError):
                os.unlink(TEMPORARY, dir_fd=parent)
            descriptor = os.open(TEMPORARY, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=parent)
            try:
                with os.fdopen(descriptor, "wb") as stream:
                    with suppress(FileNotFoundError, PermissionError):
                        old = os.stat(name, dir_fd=parent, follow_symlinks=False)
                        if stat.S_ISREG(old.st_mode):
                            os.chmod(descriptor, old.st_mode & 0o666)
                    stream.write(content)
                    stream.flush()
                    os.fsync(descriptor)
                os.replace(TEMPORARY, name, src_dir_fd=parent, dst_dir_fd=parent)
            except OSError:
                with suppress(OSError):
                    os.unlink(TEMPORARY, dir_fd=parent)
                raise
            os.fsync(parent)

    def listing(self) -> Listing:
        """Every plain file and folder. Anything else is a problem in the listing's report."""
        listing = Listing(folder=self)
        try:
            with self.descriptor() as top:
                self._list(top, "", listing)
                # Moving a folder changes its own ctime, so that counts only when there is nothing else.
                listing.last_change = listing.last_change or os.fstat(top).st_ctime
        except OSError as error:
            if error.errno in _GONE:
                raise Changed("it changed while it was listed") from error
            raise
        return listing

    def _list(self, folder: int, prefix: str, listing: Listing) -> None:
        self.on_progress(0)
        with os.scandir(folder) as entries:
            for entry in entries:
                if prefix + entry.name == TEMPORARY:  # Ours, and it may be gone in a moment.
                    continue
                path, found = prefix + entry.name, entry.stat(follow_symlinks=False)
                listing.last_change = max(listing.last_change, found.st_ctime_ns / 1e9)
                if self._has_too_many(len(listing.files) + len(listing.folders)):
                    most = f"{limits.FILES_IN_DEPOSIT:,} files and folders"
                    message = f"the deposit is over the limit of {most}; split it, or zip some"
                    listing.report.problem("over-limit", "", message)
                    listing.whole = False
                elif stat.S_ISREG(found.st_mode):
                    listing.files[path] = Stamp.of(found)
                elif not stat.S_ISDIR(found.st_mode):
                    kind = "a symbolic link" if stat.S_ISLNK(found.st_mode) else "a device, FIFO or socket"
                    message = f"is {kind}; a deposit may hold only plain files and folders"
                    listing.report.problem("not-a-plain-file", path, message)
                    listing.refused.add(path)
                elif path.count("/") >= limits.FOLDER_DEPTH:
                    message = f"is over the limit of {limits.FOLDER_DEPTH} folders deep; flatten it"
                    listing.report.problem("over-limit", path, message)
                    listing.whole = False
                else:
                    listing.folders.add(path)
                    self._descend(folder, entry.name, path, listing)
                if not listing.whole:
                    return

    def _has_too_many(self, listed: int) -> bool:
        """A large folder's names are counted once, which is ten times faster than looking at each file."""
        if listed == limits.FILES_IN_DEPOSIT // 20:
            with self.descriptor() as top:
                return any(itertools.islice(self._names(top, 0), limits.FILES_IN_DEPOSIT, None))
        return listed >= limits.FILES_IN_DEPOSIT

    def _names(self, folder: int, depth: int) -> Iterator[str]:
        """Every name below a folder. What cannot be opened is left for the listing to report."""
        self.on_progress(0)
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.name != TEMPORARY:
                    yield entry.name
                if depth < limits.FOLDER_DEPTH and entry.is_dir(follow_symlinks=False):
                    with suppress(OSError):
                        child = os.open(entry.name, _FOLDER | os.O_NOFOLLOW, dir_fd=folder)
                        try:
                            yield from self._names(child, depth + 1)
                        finally:
                            os.close(child)

    def _descend(self, parent: int, name: str, path: str, listing: Listing) -> None:
        try:
            child = os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path / path)) from error
        try:
            self._list(child, path + "/", listing)
        finally:
            os.close(child)
