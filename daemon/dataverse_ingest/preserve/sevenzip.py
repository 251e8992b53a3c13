"""All that touches py7zr, which only the `preserve` extra installs."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import py7zr
import py7zr.py7zr
from py7zr.io import Py7zIO, WriterFactory

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.unpacking import Member, MemberKind
from dataverse_ingest.config.archives import Compression
from dataverse_ingest.preserve.records import Sink

# LZMA's higher presets take up to 700 MiB, and are many times slower.
_FILTERS = {
    "lzma": {"id": py7zr.FILTER_LZMA2, "preset": 0},
    "bzip2": {"id": py7zr.FILTER_BZIP2},
    "copy": {"id": py7zr.FILTER_COPY},
}

# It has no setting for this, and would unpack in pieces of 128 MB. So its version is pinned, and a test watches this.
py7zr.py7zr.get_memory_limit = lambda: 4 * MIB  # type: ignore[attr-defined]


def pack(entries: Iterable[tuple[str, str]], target: Path, compression: Compression) -> None:
    with py7zr.SevenZipFile(target, "w", filters=[_FILTERS[compression]]) as archive:
        archive.set_encoded_header_mode(False)  # Compressing the list of names would use one of those presets.
        for path, name in entries:
            archive.write(path, name)


def read(stream: BinaryIO, admit: Callable[[Member], None], sink: Callable[[str], Sink]) -> None:
    """Every member is admitted before the first is read. py7zr itself writes nothing to the disk."""
    try:
        with py7zr.SevenZipFile(stream) as archive:
            for each in archive.files:
                special = each.is_symlink or each.is_junction or each.is_socket
                kind: MemberKind = "other" if special else "folder" if each.is_directory else "file"
                admit(Member(each.filename, each.uncompressed or 0, kind))
            archive.extractall(factory=_Sinks(sink))
    except (IngestError, OSError):
        raise
    except Exception as error:  # Damage surfaces as whatever the parser trips over.
        raise ValueError(type(error).__name__) from None


class _Sinks(WriterFactory):
    def __init__(self, sink: Callable[[str], Sink]) -> None:
        self._sink = sink

    def create(self, filename: str) -> Py7zIO:
        return _Output(self._sink(filename))


class _Output(Py7zIO):
    def __init__(self, sink: Sink) -> None:
        self._sink: Sink | None = sink

    def write(self, chunk: bytes | bytearray) -> int:
        assert self._sink
        self._sink.write(bytes(chunk))
        return len(chunk)

    def close(self) -> None:
        if self._sink:
            self._sink.close()
        self._sink = None  # py7zr keeps each of us to the end.

    def read(self, size: int | None = None) -> bytes:
        return b""

    def seek(self, offset: int, whence: int = 0) -> int:
        return 0

    def flush(self) -> None:
        pass

    def size(self) -> int:
        return 0
