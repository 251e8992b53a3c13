"""The members of zip and gzip files. They are unpacked in memory, within an allowance."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.units import volume
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.file_kinds import TEXT, extension, sample_size

DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError)
MOST_DEPTH = 3
_MOST_MEMBER = 64 * MIB
_BOMB_SIZE, _BOMB_RATIO = 64 * MIB, 200  # Data seldom packs to less than a fiftieth.
_MOST_LISTED = 20_000


def is_bomb(reading: FileReading, archive: zipfile.ZipFile) -> bool:
    unpacked = sum(each.file_size for each in archive.infolist())
    if unpacked <= max(_BOMB_SIZE, _BOMB_RATIO * reading.size):
        return False
    cause = f"unpacks to {volume(unpacked)}, over {_BOMB_RATIO} times its size, as a zip bomb does"
    reading.observe("does-not-open", cause, "deposit its files by themselves")
    reading.give_up("was not unpacked", "deposit its files by themselves")
    return True


def zip_members(reading: FileReading, archive: zipfile.ZipFile) -> Iterator[FileReading]:
    members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX/" not in each.filename]
    reading.inspection.members += [each.filename for each in members[: _MOST_LISTED - len(reading.inspection.members)]]
    if any(each.flag_bits & 1 for each in members):
        reading.locked()
    most = sample_size([each.file_size for each in members if extension(each.filename) in TEXT], reading.most)
    # Text comes first, so that an allowance that runs out is spent on what can be searched.
    for each in sorted(members, key=lambda one: (extension(one.filename) not in TEXT, one.file_size)):
        if reading.allowance.members <= 0 or reading.allowance.size <= 0:
            reading.skip("only sampled")
            return
        if each.flag_bits & 1:
            continue
        inner = replace(reading.within(f"member {quoted(each.filename)}"), name=each.filename, most=most)
        try:
            with archive.open(each) as stream:
                inner = _unpacked(inner, stream)
        except NotImplementedError:  # Such as Deflate64, which Windows uses for large files.
            inner.give_up("was not read, as its compression is not known here", "zip it with the usual deflate")
        except DAMAGED:  # The other members can still be read.
            inner.unreadable("a part of the zip")
        else:
            yield inner


def gzip_member(reading: FileReading) -> FileReading:
    with gzip.GzipFile(fileobj=reading.stream, mode="rb") as stream:
        return _unpacked(replace(reading, name=reading.name.lower().removesuffix(".gz")), stream)


def _unpacked(reading: FileReading, stream: IO[bytes] | gzip.GzipFile) -> FileReading:
    most = reading.most if reading.extension in TEXT else _MOST_MEMBER
    content = stream.read(most + 1)
    reading.allowance.members -= 1
    reading.allowance.size -= len(content)
    cut = len(content) > most
    return replace(reading, stream=io.BytesIO(content), size=len(content), depth=reading.depth + 1, cut=cut)
