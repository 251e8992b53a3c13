"""The rules for unpacking a file that we do not trust, whatever its format, and the one reader of tar files."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, BinaryIO, Literal, NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected

LONGEST_NAME = 255  # In bytes.

_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, ValueError, RecursionError)
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

MemberKind = Literal["file", "folder", "other"]


class Member(NamedTuple):
    name: str
    size: int
    kind: MemberKind
    open: Callable[[], IO[bytes] | None] = lambda: None

    @property
    def path(self) -> str:
        return "/".join(step for step in self.name.split("/") if step not in ("", "."))


class MemberRules:
    """Looks at each member before it is unpacked. `noun` is what messages call the container."""

    def __init__(self, noun: str, most_members: int, most_bytes: int, too_large: str) -> None:
        self._noun, self._most_members, self._room, self._too_large = noun, most_members, most_bytes, too_large
        self._members = 0
        self._files: set[str] = set()
        self._folders: set[str] = set()

    def count(self, member: Member) -> None:
        """Raises Rejected once the container is over a limit."""
        self._members, self._room = self._members + 1, self._room - max(member.size, 0)
        advice = "if you trust it, unpack it yourself and name the folder"
        if max(self._members, len(self._folders)) > self._most_members:
            message = f"is over the limit of {self._most_members:,} files and folders; {advice}"
            raise Rejected(message, code="over-limit")
        if self._room < 0:
            raise Rejected(f"{self._too_large}; {advice}", code="over-limit")

    def fault(self, member: Member) -> str | None:
        """Why the member may not be written to its path, if there is a reason."""
        path, steps = member.path, member.path.split("/")
        if member.kind == "other":
            return "is a link or a device, not a plain file or folder"
        if ".." in steps or member.name.startswith("/") or re.match("[A-Za-z]:/", member.name):
            return f"has a path that leaves the {self._noun}"
        if len(steps) > (most := limits.FOLDER_DEPTH):
            return f"is {most} folders deep or more, which is over the limit of {most} names in a path"
        if "\0" in path or any(len(os.fsencode(step)) > LONGEST_NAME for step in steps):
            return "has a name that no file can have"
        folders = {"/".join(steps[:depth]) for depth in range(len(steps) + (member.kind == "folder"))}
        self._folders |= folders
        if not folders.isdisjoint(self._files) or (member.kind == "file" and path in self._folders):
            return f"is in the {self._noun} twice, as both a file and a folder"
        if member.kind == "file":
            if path in self._files:
                return f"is in the {self._noun} twice"
            self._files.add(path)
        return None


@contextmanager
def damage_rejected(formats: str, advice: str) -> Iterator[None]:
    """Turns whatever the readers raise for a damaged file into Rejected."""
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # The disk's fault, not the file's.
            raise
        raise Rejected(f"is damaged, or no {formats} ({error}); {advice}") from None


@contextmanager
def tar_members(stream: BinaryIO) -> Iterator[Iterator[Member]]:
    """Of a plain or compressed tar file. They can be opened until the block ends."""
    start = stream.read(5)
    stream.seek(0)
    decompressed: Any = next((read(stream) for magic, read in _COMPRESSIONS.items() if start.startswith(magic)), stream)
    plain = _ShortReads(decompressed)

    def members() -> Iterator[Member]:
        for entry in tar:
            kind: MemberKind = "file" if entry.isreg() else "folder" if entry.isdir() else "other"
            yield Member(entry.name, entry.size, kind, partial(tar.extractfile, entry))
        # tarfile takes a broken header for the end, and gzip checks its checksum only at the real one.
        if plain.read(limits.MIB).strip(b"\0") or plain.read(1):
            raise tarfile.ReadError("it goes on after its last readable file")

    with plain, tarfile.open(fileobj=plain, mode="r:") as tar:
        yield members()


class _ShortReads(io.BufferedReader):
    def read(self, size: int | None = -1) -> bytes:
        """tarfile reads a header whole, however long it claims to be."""
        if size is None or not 0 <= size <= limits.MIB:
            raise tarfile.ReadError("a header is too long: we read no header over the limit of 1 MiB")
        return super().read(size)
