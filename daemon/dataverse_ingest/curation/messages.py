"""What passes between the daemon and its child process. A file goes as an open descriptor, never as a path."""

import socket
from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec import Struct

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.curation.inspection import Inspection

_MOST_BYTES = 64 * MIB


class FileRequest(Struct, tag=True):
    seconds: float
    name: str
    size: int
    most: int


class PluginRequest(Struct, tag=True):
    seconds: float
    code: str
    fields: dict[str, Any] | None = None  # None only has it loaded.
    licence: str | None = None
    terms: dict[str, str] = {}
    files: list[tuple[str, int, str, bool, bool, bool]] = []  # As the fields of plugins.PluginFile.


class Reply(Struct, omit_defaults=True):
    inspection: Inspection | None = None
    error: str = ""
    wants: int | None = None  # A plug-in asks for this file. Its result comes later.


def send(channel: socket.socket, message: Struct, descriptors: Sequence[int] = ()) -> None:
    content = msgspec.msgpack.encode(message)
    socket.send_fds(channel, [len(content).to_bytes(4)], descriptors)
    channel.sendall(content)


def receive(channel: socket.socket) -> tuple[bytearray, list[int]] | None:
    """None if the other side has gone."""
    head, descriptors, _, _ = socket.recv_fds(channel, 4, 1)
    content, length = bytearray(), int.from_bytes(head)
    if len(head) < 4 or length > _MOST_BYTES:
        return None
    while len(content) < length:
        if not (chunk := channel.recv(min(MIB, length - len(content)))):
            return None
        content += chunk
    return content, descriptors
