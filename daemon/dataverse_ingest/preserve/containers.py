"""7z and tar files: written with the bag as their one top folder, and read without trust."""

import lzma
import os
import shutil
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Self

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.config.archives import Compression
from dataverse_ingest.preserve.extra import require_extra
from dataverse_ingest.preserve.members import Guard, Member, Sink
from dataverse_ingest.preserve.records import FileFormat

FORMATS = {
    "7z": FileFormat("7Zip format", puid="fmt/484"),
    "tar.gz": FileFormat("GZIP Format", puid="x-fmt/266"),
    "tar.bz2": FileFormat("BZIP2 Compressed Archive", puid="x-fmt/268"),
}
_SEVEN_ZIP = b"7z\xbc\xaf\x27\x1c"
_DAMAGE = (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, ValueError, RecursionError)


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
    guard = Guard(most_bytes)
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
            raise Rejected(
                f"is damaged, or no 7z or tar file ({cause}); use another copy of the package", code="package-invalid"
            ) from None


class _BoundedHeader(tarfile.TarInfo):
    def _proc_member(self, archive: tarfile.TarFile) -> Self:
        """tarfile reads a long name or an extended header into memory, whatever size it claims."""
        if self.type in b"xXgLK" and self.size > limits.MIB:
            raise Rejected("has a header over the limit of 1 MiB; use another copy of the package", code="over-limit")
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
