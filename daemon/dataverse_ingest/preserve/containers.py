"""7z and tar files: written with the bag as their one top folder, and read without trust."""

import lzma
import os
import shutil
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Protocol, Self

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config.archives import Compression
from dataverse_ingest.preserve.extra import require_extra
from dataverse_ingest.preserve.layout import LONGEST, leaves
from dataverse_ingest.preserve.records import FileFormat

FORMATS = {
    "7z": FileFormat("7Zip format", puid="fmt/484"),
    "tar.gz": FileFormat("GZIP Format", puid="x-fmt/266"),
    "tar.bz2": FileFormat("BZIP2 Compressed Archive", puid="x-fmt/268"),
}
_SEVEN_ZIP = b"7z\xbc\xaf\x27\x1c"
_DAMAGE = (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, ValueError, RecursionError)


class Sink(Protocol):
    def write(self, chunk: bytes, /) -> object: ...
    def close(self) -> None: ...


class Member(NamedTuple):
    name: str
    size: int
    is_file: bool
    is_folder: bool


def pack(bag: Path, top: str, target: Path, format: str, compression: Compression) -> str:
    """Returns the name of the compression."""
    if format == "7z":
        from dataverse_ingest.preserve import sevenzip

        sevenzip.pack(_entries(bag, top), target, compression)
        return compression
    with tarfile.open(target, "w:gz" if format == "tar.gz" else "w:bz2", compresslevel=6) as archive:
        for path, name in _entries(bag, top):
            archive.add(path, name, recursive=False, filter=_anonymous)
    return "gzip" if format == "tar.gz" else "bzip2"


def read_container(file: Path, most_bytes: int, sink: Callable[[str], Sink]) -> None:
    """Gives each file's bytes to a sink of its own, by a path that stays inside. Raises Rejected otherwise."""
    guard = _Guard(most_bytes)
    with file.open("rb") as stream:
        seven = stream.read(len(_SEVEN_ZIP)) == _SEVEN_ZIP
        stream.seek(0)
        try:
            if seven:
                require_extra()
                from dataverse_ingest.preserve import sevenzip

                sevenzip.read(stream, guard.admit, sink)
                return
            with tarfile.open(fileobj=stream, tarinfo=_BoundedHeader) as archive:
                for each in archive:
                    path = guard.admit(Member(each.name, each.size, each.isreg(), each.isdir()))
                    if each.isreg() and (content := archive.extractfile(each)):
                        with closing(sink(path)) as output:
                            shutil.copyfileobj(content, output, limits.MIB)
        except (*_DAMAGE, OSError) as error:
            if isinstance(error, OSError) and error.errno:  # The disk's fault, not the file's.
                raise
            cause = str(error).partition(":\n")[0]
            raise Rejected(f"is damaged, or no 7z or tar file ({cause}); use another copy of the package") from None


class _Guard:
    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self.bytes, self.members = most_bytes, 0, 0
        self.files: set[str] = set()
        self.folders: set[str] = set()

    def admit(self, member: Member) -> str:
        names = [name for name in member.name.split("/") if name not in ("", ".")]
        path, shown = "/".join(names), quoted(member.name)
        self.bytes, self.members = self.bytes + max(member.size, 0), self.members + 1
        if leaves(member.name):
            raise Rejected(f"holds the path {shown}, which leaves the package; it is not unpacked")
        if not member.is_file and not member.is_folder:
            raise Rejected(f"holds {shown}, a link or a device; a package may hold only plain files and folders")
        if len(names) > limits.FOLDER_DEPTH or any(len(os.fsencode(name)) > LONGEST for name in names):
            raise Rejected(f"holds {shown}, which is over the limit of {limits.FOLDER_DEPTH} names of {LONGEST} bytes")
        if max(self.members, len(self.folders)) > limits.FILES_IN_DEPOSIT:
            raise Rejected(f"is over the limit of {limits.FILES_IN_DEPOSIT:,} files and folders")
        if self.bytes > self.most_bytes:
            advice = "make room, or, if you trust it, unpack it yourself and name the folder"
            raise Rejected(f"unpacks to more than the limit of {self.most_bytes // limits.MIB:,} MiB; {advice}")
        folders = {"/".join(names[:depth]) for depth in range(len(names) + member.is_folder)}
        self.folders |= folders
        if not folders.isdisjoint(self.files) or (member.is_file and (path in self.files or path in self.folders)):
            raise Rejected(f"holds {shown} twice; use another copy of the package")
        if member.is_file:
            self.files.add(path)
        return path


class _BoundedHeader(tarfile.TarInfo):
    def _proc_member(self, archive: tarfile.TarFile) -> Self:
        """tarfile reads a long name or an extended header into memory, whatever size it claims."""
        if self.type in b"xXgLK" and self.size > limits.MIB:
            raise Rejected("has a header over the limit of 1 MiB; use another copy of the package")
        member: Self = super()._proc_member(archive)  # type: ignore[misc]
        return member


def _entries(bag: Path, top: str) -> Iterator[tuple[str, str]]:
    for folder, folders, names in os.walk(bag):
        folders.sort()
        inside = top + folder.removeprefix(str(bag))
        yield folder, inside
        yield from ((f"{folder}/{name}", f"{inside}/{name}") for name in sorted(names))


def _anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """Whole seconds also save an extended header for each file."""
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=int(member.mtime), deep=False)
