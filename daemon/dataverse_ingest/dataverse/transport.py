"""The connections under httpx's async client, with two of its gaps closed.

A proxy or an S3 store may refuse an upload and hang up while we are still sending. asyncio then closes the socket with
the answer unread, so a 413 would look like a broken connection. And a TLS error in mid-request would not be reported
as a network error.
"""

import ssl
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import anyio
import httpcore
import httpx
from anyio.abc import ByteStream, SocketAttribute
from httpcore._backends.anyio import AnyIOStream


def transport(trust: ssl.SSLContext, proxy: httpx.Proxy | None, limits: httpx.Limits) -> httpx.AsyncHTTPTransport:
    made = httpx.AsyncHTTPTransport(verify=trust, proxy=proxy, limits=limits, trust_env=False)
    made._pool._network_backend = _Backend()  # httpx has no option for this.
    return made


class _Socket(ByteStream):
    """The layer below TLS. It keeps a second descriptor, from which the answer can be read after a hang-up."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream, self._spare = stream, stream.extra(SocketAttribute.raw_socket).dup()
        self.send_error: Exception | None = None

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self._stream.extra_attributes

    async def receive(self, max_bytes: int = 65536) -> bytes:
        try:
            return await self._stream.receive(max_bytes)
        except (anyio.BrokenResourceError, anyio.EndOfStream):
            with suppress(OSError):
                if unread := self._spare.recv(max_bytes):
                    return unread
            raise

    async def send(self, item: bytes) -> None:
        try:
            await self._stream.send(item)
        except anyio.BrokenResourceError as error:  # Kept from the TLS layer, which would refuse to read after it.
            self.send_error = error

    async def send_eof(self) -> None:
        await self._stream.send_eof()

    async def aclose(self) -> None:
        self._spare.close()
        await self._stream.aclose()


class _Stream(AnyIOStream):
    """The layer above TLS. It raises the errors that httpcore expects."""

    def __init__(self, stream: ByteStream, socket: _Socket) -> None:
        super().__init__(stream)
        self._socket = socket

    async def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        try:
            return await super().read(max_bytes, timeout)
        except ssl.SSLError as error:
            raise httpcore.ReadError from error

    async def write(self, buffer: bytes, timeout: float | None = None) -> None:
        try:
            await super().write(buffer, timeout)
        except ssl.SSLError as error:
            raise httpcore.WriteError from error
        if self._socket.send_error:
            raise httpcore.WriteError from self._socket.send_error

    async def start_tls(self, *args: Any, **kwargs: Any) -> "_Stream":
        return _Stream(_unwrap(await super().start_tls(*args, **kwargs)), self._socket)


class _Backend(httpcore.AnyIOBackend):
    async def connect_tcp(self, *args: Any, **kwargs: Any) -> _Stream:
        stream = _unwrap(await super().connect_tcp(*args, **kwargs))
        try:
            socket = _Socket(stream)
        except OSError as error:  # No descriptor is left.
            await stream.aclose()
            raise httpcore.ConnectError from error
        return _Stream(socket, socket)


def _unwrap(stream: httpcore.AsyncNetworkStream) -> ByteStream:
    assert isinstance(stream, AnyIOStream)
    return stream._stream
