"""The bytes of a file that may be sent."""

import hashlib
import io
import os
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.common.limits import MIB


class Payload:
    """A file as it was listed. Reading it raises Changed if it has been touched since."""

    __slots__ = ("checksums", "folder", "location", "name", "stamp")

    def __init__(self, folder: Folder, location: str, stamp: Stamp, name: str) -> None:
        self.folder, self.location, self.stamp = folder, location, stamp
        self.name = name  # The path in the bag, such as data/sites.csv.
        # As measured, by hashlib's names. The stamp alone is no key: some network file systems repeat inode numbers.
        self.checksums = folder.checksums.setdefault((location, stamp), {})

    @property
    def size(self) -> int:
        return self.stamp.size

    @property
    def deposited_as(self) -> str:
        """Its path in the bag or folder, as the depositor sees it."""
        return self.name

    def open(self) -> BinaryIO:
        return self.folder.open(self.location, self.stamp)

    def chunks(self, start: int = 0, length: int | None = None) -> Iterator[bytes]:
        left = self.size - start if length is None else length
        with self.open() as stream:
            stream.seek(start)
            while left:
                chunk = stream.read(min(left, MIB))
                # Checked before the bytes go out, so that an upload of a changed file is never complete.
                if not chunk or Stamp.of(os.fstat(stream.fileno())) != self.stamp:
                    raise Changed(f"{self.location} has changed")
                left -= len(chunk)
                self.folder.on_progress(len(chunk))
                yield chunk

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def checksum(self, algorithm: str) -> str:
        self.measure([algorithm])
        return self.checksums[algorithm]

    def measure(self, algorithms: Collection[str]) -> None:
        """Takes the checksums that are not yet known, in one reading."""
        hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms if name not in self.checksums}
        if hashes:
            for chunk in self.chunks():
                for each in hashes.values():
                    each.update(chunk)
            self.checksums.update((name, each.hexdigest()) for name, each in hashes.items())


class Generated(Payload):
    """A file that we make for a deposit, and never write into its bag."""

    __slots__ = ("content",)

    def __init__(self, name: str, content: bytes) -> None:
        self.name = self.location = name
        self.content, self.stamp, self.checksums = content, Stamp(len(content), 0, 0), {}

    def open(self) -> BinaryIO:
        return io.BytesIO(self.content)

    def chunks(self, start: int = 0, length: int | None = None) -> Iterator[bytes]:
        yield self.content[start : None if length is None else start + length]


def measure_all(payloads: Iterable[Payload], algorithms: Collection[str]) -> None:
    """Large files are hashed side by side; for small ones, threads cost more than they gain."""
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        running = []
        for payload in payloads:
            if payload.size > MIB:
                running.append(pool.submit(payload.measure, algorithms))
            else:
                payload.measure(algorithms)
        for each in running:
            each.result()


def checksums(file: Path, *algorithms: str) -> dict[str, str]:
    """Of a file that was downloaded or unpacked."""
    payload = Payload(Folder(file.parent), file.name, Stamp.of(os.stat(file)), file.name)
    payload.measure(algorithms)
    return payload.checksums
