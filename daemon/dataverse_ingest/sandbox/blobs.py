"""Stored bytes, in the sandbox's temporary folder."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

CHUNK = 1 << 20
ALGORITHMS = {"MD5": "md5", "SHA-1": "sha1", "SHA-256": "sha256", "SHA-512": "sha512"}


@dataclass(eq=False, slots=True)
class Blob:
    """One file's bytes. A multipart upload stays in its parts, so that completing it copies nothing."""

    parts: list[str]
    size: int = 0
    digests: dict[str, str] = field(default_factory=dict)
    kept: bool = False

    def chunks(self, start: int = 0, end: int | None = None) -> Iterator[bytes]:
        left = (self.size if end is None else end) - start
        for part in self.parts:
            with open(part, "rb") as stream:
                length = stream.seek(0, 2)
                stream.seek(start)
                while left and (chunk := stream.read(min(CHUNK, left))):
                    left -= len(chunk)
                    yield chunk
            start = max(0, start - length)

    def read(self, limit: int | None = None) -> bytes:
        return b"".join(self.chunks(0, limit))

    def digest(self, algorithm: str) -> str:
        if algorithm not in self.digests:
            digest = hashlib.new(ALGORITHMS[algorithm])
            for chunk in self.chunks():
                digest.update(chunk)
            self.digests[algorithm] = digest.hexdigest()
        return self.digests[algorithm]

    def corrupt(self) -> None:
        """Change the first byte, or give an empty file one."""
        first = self.read(1) or b"\0"
        with open(self.parts[0], "r+b") as stream:
            stream.write(bytes([first[0] ^ 1]))
        self.size = self.size or 1
        self.digests.clear()

    def delete(self) -> None:
        for part in self.parts:
            Path(part).unlink(missing_ok=True)


class Store:
    def __init__(self, folder: str) -> None:
        self._paths = map(f"{folder}/{{}}".format, itertools.count())

    def new(self) -> Blob:
        return Blob([next(self._paths)])

    def write(self, chunks: Iterable[bytes], algorithm: str = "MD5") -> Blob:
        blob, digest = self.new(), hashlib.new(ALGORITHMS[algorithm])
        try:
            with open(blob.parts[0], "wb") as stream:
                for chunk in chunks:
                    digest.update(chunk)
                    blob.size += stream.write(chunk)
        except BaseException:
            blob.delete()
            raise
        blob.digests[algorithm] = digest.hexdigest()
        return blob
