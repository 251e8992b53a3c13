"""Looks into the zips and tars of a payload. Nothing is unpacked to the disk."""

import bz2
import errno
import gzip
import io
import lzma
import posixpath
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.deposit.payload import Payload

# docs/bags.md states these.
MOST_MEMBERS = 50_000
MOST_UNPACKED_BYTES = 1024 * MIB  # Or 20 times the archive's size, if that is more.
MOST_NESTED_BYTES = 16 * MIB
MOST_DEPTH = 3
_MOST_READ_BYTES = 6 * MIB  # A zip's list of members, and a tar's header, are each read in one piece.
_DECOMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    **dict.fromkeys((".gz", ".tgz"), gzip.open),
    **dict.fromkeys((".bz2", ".tbz2"), bz2.open),
    **dict.fromkeys((".xz", ".txz"), lzma.open),
}
_TARS = (".tar", ".tgz", ".tbz2", ".txz", ".tar.gz", ".tar.bz2", ".tar.xz")
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, struct.error, EOFError, ValueError)


class TooMuchToRead(Exception):
    """The archive is past a limit, or packed in a way that we do not unpack, so not all of it was seen."""


class PackedFile(NamedTuple):
    path: str  # In a nested archive, it starts with the path of that.
    size: int | None  # None if only unpacking tells.
    chunks: Iterator[bytes]  # To be read before the next member is asked for.


def is_archive(path: str) -> bool:
    return path.lower().endswith((".zip", ".tar", *_DECOMPRESSORS))


def packed_files(path: str, file: Payload, depth: int = MOST_DEPTH) -> Iterator[PackedFile]:
    """What is damaged or has a password is passed over, as the public cannot read it either."""
    with file.open() as stream:
        yield from _Unpacker(file).members(path, stream, depth)


class _Unpacker:
    def __init__(self, file: Payload) -> None:
        self.on_progress = file.folder.on_progress
        self.bytes_left, self.members_left = max(MOST_UNPACKED_BYTES, 20 * file.size), MOST_MEMBERS

    def members(self, path: str, stream: IO[bytes], depth: int) -> Iterator[PackedFile]:
        with _ignoring_damage():
            for member in self._list(path, stream):
                if depth > 1 and is_archive(member.path) and 0 < (member.size or 0) <= MOST_NESTED_BYTES:
                    content = b"".join(member.chunks)
                    yield member._replace(chunks=iter([content]))
                    for inner in self.members(member.path, io.BytesIO(content), depth - 1):
                        yield inner._replace(path=f"{member.path}/{inner.path}")
                else:
                    yield member

    def spend(self, size: int = 0, members: int = 0) -> None:
        self.on_progress(0)
        self.bytes_left, self.members_left = self.bytes_left - size, self.members_left - members
        if min(self.bytes_left, self.members_left) < 0:
            raise TooMuchToRead

    def _list(self, path: str, stream: IO[bytes]) -> Iterator[PackedFile]:
        stem, extension = posixpath.splitext(posixpath.basename(path))
        decompress = _DECOMPRESSORS.get(extension.lower())
        source: Any = _Metered(decompress(stream) if decompress else stream, self, seeks_cost=bool(decompress))
        if extension.lower() == ".zip":
            with zipfile.ZipFile(source) as zipped:
                for each in zipped.infolist():
                    self.spend(members=1)
                    if not each.is_dir() and not each.flag_bits & 1:  # The bit marks a password.
                        chunks = self._chunks(partial(_open_member, zipped, each))
                        yield PackedFile(each.filename.replace("\\", "/"), each.file_size, chunks)
        elif path.lower().endswith(_TARS):
            with tarfile.open(fileobj=source, mode="r:") as tar:
                for entry in tar:
                    self.spend(members=1)
                    if entry.isfile():
                        yield PackedFile(entry.name, entry.size, self._chunks(partial(tar.extractfile, entry)))
        else:
            yield PackedFile(stem, None, self._chunks(lambda: source))

    def _chunks(self, open_member: Callable[[], Any]) -> Iterator[bytes]:
        with _ignoring_damage():
            stream = open_member()
            while chunk := stream.read(MIB):
                self.spend(len(chunk))
                yield chunk


class _Metered:
    """A stream whose reader cannot be made to ask for too much. In a compressed one, a seek unpacks all on its way."""

    def __init__(self, stream: IO[bytes], unpacker: _Unpacker, *, seeks_cost: bool) -> None:
        self._stream, self._unpacker, self._seeks_cost = stream, unpacker, seeks_cost
        self.tell, self.seekable = stream.tell, stream.seekable

    def read(self, size: int = -1) -> bytes:
        if size > _MOST_READ_BYTES:
            raise TooMuchToRead
        return self._stream.read(size)

    def seek(self, offset: int, whence: int = 0) -> int:
        if self._seeks_cost:
            self._unpacker.spend(offset - self.tell() if offset >= self.tell() else offset)
        return self._stream.seek(offset, whence)


def _open_member(zipped: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise TooMuchToRead  # zipfile unpacks the other methods without a bound on memory, or not at all.
    return zipped.open(member)


@contextmanager
def _ignoring_damage() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError):
        pass
    except OSError as error:
        if error.errno not in (None, errno.EINVAL):  # The disk's errors have a number; those of gzip and bz2 have none.
            raise
