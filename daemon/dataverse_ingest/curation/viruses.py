"""Has files scanned by a running clamd."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from dataverse_ingest.common.errors import Deferred
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.text import printable
from dataverse_ingest.curation.inspection import Inspection, Observation

_CHUNK = 1 << 18
_GREETING_SECONDS = 10
_SCAN_SECONDS = 300  # clamd's own MaxScanTime is two minutes.


class ScannerDown(Deferred):
    """No file passes unscanned, so the deposit waits."""


def scanner_version(address: str) -> str:
    """It names the signatures too."""
    with _connection(address, b"VERSION", _GREETING_SECONDS) as channel:
        return _answer(channel)


def scan(address: str, stream: BinaryIO, on_progress: OnProgress) -> Inspection:
    with _connection(address, b"INSTREAM", _SCAN_SECONDS) as channel:
        with suppress(BrokenPipeError, ConnectionResetError):  # It hangs up on a file over its limit, and says so.
            while chunk := stream.read(_CHUNK):
                channel.sendall(len(chunk).to_bytes(4) + chunk)
                on_progress(len(chunk))
            channel.sendall(bytes(4))
        verdict = _answer(channel).removeprefix("stream: ")
    if verdict == "OK":
        return Inspection()
    if "size limit exceeded" in verdict or verdict.startswith("Heuristics.Limits.Exceeded"):
        cause, remedy = "was not scanned for viruses, as it is over clamd's limits", "split it, or have them raised"
        return Inspection([Observation("check-failed", cause, remedy, instead_of=("virus",))])
    if verdict.endswith(" FOUND"):
        cause = f"ClamAV found {verdict.removesuffix(' FOUND')} in it"
        return Inspection([Observation("virus", cause, "remove the file, and have your computer checked")])
    raise _down(address, f"it answered '{verdict}'")


@contextmanager
def _connection(address: str, command: bytes, seconds: float) -> Iterator[socket.socket]:
    try:
        with _connect(address) as channel:
            channel.settimeout(seconds)
            channel.sendall(b"z" + command + b"\0")
            yield channel
    except OSError as error:
        raise _down(address, error.strerror or str(error)) from None


def _connect(address: str) -> socket.socket:
    if not address.startswith("/"):
        host, _, port = address.rpartition(":")
        return socket.create_connection((host, int(port)), _GREETING_SECONDS)
    channel = socket.socket(socket.AF_UNIX)
    try:
        channel.settimeout(_GREETING_SECONDS)
        channel.connect(address)
    except OSError:
        channel.close()
        raise
    return channel


def _answer(channel: socket.socket) -> str:
    answer = b""
    while b"\0" not in answer and len(answer) < 1000 and (chunk := channel.recv(1000)):
        answer += chunk
    if not answer:
        raise ConnectionError("it gave no answer")
    return printable(answer.partition(b"\0")[0].decode(errors="replace").strip())


def _down(address: str, cause: str) -> ScannerDown:
    return ScannerDown(f"the virus scanner at {address} cannot be used ({cause}); start clamd, or mend checks.clamd")
