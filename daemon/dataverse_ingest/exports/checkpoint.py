"""Keeps the results of a long run on disk, so that they take no memory and a killed run need not repeat them."""

import fcntl
import os
import time
from pathlib import Path
from typing import Generic, Self, TypeVar

import msgspec

from dataverse_ingest.common.errors import Failed

T = TypeVar("T")

FORMAT = 1


class _Header(msgspec.Struct):
    format: int
    request: str
    began: float


class Checkpoint(Generic[T]):
    """A file of JSON lines. What a run with another `request`, or over `hours` ago, has left is dropped."""

    def __init__(self, path: Path, request: str, kind: type[T], hours: int = 24) -> None:
        self._path, self._decoder = path, msgspec.json.Decoder(tuple[str, kind])  # type: ignore[valid-type]
        self._offsets: dict[str, int] = {}
        self._stream = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600), "r+b")
        try:
            fcntl.lockf(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self._stream.close()
            raise Failed(f"another run is using {path}; wait until it ends", code="run-in-progress") from None
        self._end = self._recover(request, since=time.time() - hours * 3600)
        self._stream.truncate(self._end)
        if not self._end:
            self._append(_Header(FORMAT, request, time.time()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if not (error and self._offsets):
            self._path.unlink(missing_ok=True)
        self._stream.close()

    def __contains__(self, key: str) -> bool:
        return key in self._offsets

    def __getitem__(self, key: str) -> T:
        self._stream.seek(self._offsets[key])
        result: T = self._decoder.decode(self._stream.readline())[1]
        return result

    def __setitem__(self, key: str, result: T) -> None:
        self._offsets[key] = self._end
        self._append((key, result))

    def _append(self, line: object) -> None:
        self._stream.seek(self._end)
        self._end += self._stream.write(msgspec.json.encode(line) + b"\n")
        self._stream.flush()

    def _recover(self, request: str, since: float) -> int:
        """Returns the length of what can be used. The last line may have been cut short."""
        end = 0
        try:
            header = msgspec.json.decode(first := self._stream.readline(), type=_Header)
            if (header.format, header.request) == (FORMAT, request) and header.began > since:
                end = len(first) if first.endswith(b"\n") else 0
                while (line := self._stream.readline()).endswith(b"\n"):
                    self._offsets[self._decoder.decode(line)[0]] = end
                    end += len(line)
        except msgspec.DecodeError:
            pass
        return end
