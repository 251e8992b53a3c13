"""The connections under httpx's async client, on plain sockets.

A proxy or an S3 store may refuse an upload and hang up while we are still sending. asyncio's own transports then close
the socket with the answer unread, so a 413 would look like a broken connection. They also copy what they send.
"""

import asyncio
import select
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import aiohappyeyeballs
import anyio
import httpcore
import httpx
from anyio.abc import ByteStream
from anyio.streams.tls import TLSStream

_NEXT_ADDRESS_SECONDS = 0.25  # RFC 8305.
_EARLY_ANSWER_SECONDS = 0.5  # A server that has stopped reading has answered by now, or will not.
_SLICE_BYTES = 1 << 18  # Each gets the whole timeout, which is for a line that stands still, not for a slow one.
_HTTPCORE_ERRORS = (
    httpcore.TimeoutException,
    httpcore.NetworkError,
    httpcore.ProtocolError,
    httpcore.ProxyError,
    httpcore.UnsupportedProtocol,
)


class Transport(httpx.AsyncBaseTransport):
    """Like httpx's own, which has no option for another network backend."""

    def __init__(self, trust: ssl.SSLContext, proxy: httpx.Proxy | None, limits: httpx.Limits) -> None:
        self._pool = httpcore.AsyncConnectionPool(
            ssl_context=trust,
            proxy=httpcore.Proxy(str(proxy.url), proxy.raw_auth, ssl_context=proxy.ssl_context) if proxy else None,
            max_connections=limits.max_connections,
            max_keepalive_connections=limits.max_keepalive_connections,
            keepalive_expiry=limits.keepalive_expiry,
            network_backend=_Backend(),
        )

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        url = request.url
        target = httpcore.URL(scheme=url.raw_scheme, host=url.raw_host, port=url.port, target=url.raw_path)
        sent = httpcore.Request(
            request.method, target, headers=request.headers.raw, content=request.stream, extensions=request.extensions
        )
        with _as_httpx_errors():
            answer = await self._pool.handle_async_request(sent)
        return httpx.Response(answer.status, headers=answer.headers, stream=_Body(answer), extensions=answer.extensions)

    async def aclose(self) -> None:
        await self._pool.aclose()


class _Body(httpx.AsyncByteStream):
    def __init__(self, answer: httpcore.Response) -> None:
        self._answer = answer

    async def __aiter__(self) -> AsyncIterator[bytes]:
        with _as_httpx_errors():
            async for chunk in self._answer.aiter_stream():
                yield chunk

    async def aclose(self) -> None:
        await self._answer.aclose()


@contextmanager
def _as_httpx_errors() -> Iterator[None]:
    """httpx has an error of the same name for each of httpcore's."""
    try:
        yield
    except _HTTPCORE_ERRORS as error:
        raise getattr(httpx, type(error).__name__, httpx.TransportError)(str(error)) from error


class _Backend(httpcore.AsyncNetworkBackend):
    async def connect_tcp(self, host: str, port: int, timeout: float | None = None, *_: Any, **__: Any) -> "_Stream":
        async with _within(timeout, httpcore.ConnectTimeout, httpcore.ConnectError):
            addresses = await asyncio.get_running_loop().getaddrinfo(host.encode(), port, type=socket.SOCK_STREAM)
            made = _Socket(
                await aiohappyeyeballs.start_connection(addresses, happy_eyeballs_delay=_NEXT_ADDRESS_SECONDS)
            )
        return _Stream(made, made)


class _Socket(ByteStream):
    """The layer below TLS."""

    def __init__(self, raw: socket.socket) -> None:
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._raw, self._loop = raw, asyncio.get_running_loop()
        self.send_seconds: float | None = None
        self.send_error: OSError | None = None

    def is_readable(self) -> bool:
        """Whether data or their end are waiting. On an idle connection, that means the server has closed it."""
        if self._raw.fileno() < 0:
            return True
        poll = select.poll()
        poll.register(self._raw, select.POLLIN)
        return bool(poll.poll(0))

    async def receive(self, max_bytes: int = 65536) -> bytes:
        if not (received := await self._loop.sock_recv(self._raw, max_bytes)):
            raise anyio.EndOfStream
        if len(received) == max_bytes:  # A fast download never has to wait, and would keep the loop to itself.
            await asyncio.sleep(0)
        return received

    async def send(self, item: bytes) -> None:
        try:
            for start in range(0, len(item), _SLICE_BYTES):
                async with asyncio.timeout(self.send_seconds):
                    await self._loop.sock_sendall(self._raw, memoryview(item)[start : start + _SLICE_BYTES])
        except OSError as error:  # Kept from the TLS layer, which would refuse to read after it.
            self.send_error = error

    async def send_eof(self) -> None:
        self._raw.shutdown(socket.SHUT_WR)

    async def aclose(self) -> None:
        if (descriptor := self._raw.fileno()) >= 0:  # The loop must not mistake its next owner for us.
            self._loop.remove_reader(descriptor)
            self._loop.remove_writer(descriptor)
        self._raw.close()


class _Stream(httpcore.AsyncNetworkStream):
    """The layer above TLS, if there is any. It raises the errors that httpcore expects."""

    def __init__(self, stream: ByteStream, below: _Socket) -> None:
        self._stream, self._socket = stream, below

    async def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        stalled = isinstance(self._socket.send_error, TimeoutError)
        late = httpcore.WriteTimeout if stalled else httpcore.ReadTimeout
        async with _within(_EARLY_ANSWER_SECONDS if stalled else timeout, late, httpcore.ReadError):
            try:
                return await self._stream.receive(max_bytes)
            except anyio.EndOfStream:
                return b""

    async def write(self, buffer: bytes, timeout: float | None = None) -> None:
        if buffer:
            self._socket.send_seconds = timeout
            async with _within(None, httpcore.WriteTimeout, httpcore.WriteError):
                await self._stream.send(buffer)
            if self._socket.send_error:  # After this error, httpcore still looks for an answer.
                raise httpcore.WriteError from self._socket.send_error

    async def start_tls(
        self, ssl_context: ssl.SSLContext, server_hostname: str | None = None, timeout: float | None = None
    ) -> "_Stream":
        try:
            async with _within(timeout, httpcore.ConnectTimeout, httpcore.ConnectError):
                secure = await TLSStream.wrap(
                    self._stream, hostname=server_hostname, ssl_context=ssl_context, standard_compatible=False
                )
        except BaseException:
            await self.aclose()
            raise
        return _Stream(secure, self._socket)

    async def aclose(self) -> None:
        await self._socket.aclose()

    def get_extra_info(self, info: str) -> Any:
        return self._socket.is_readable() if info == "is_readable" else None


@asynccontextmanager
async def _within(seconds: float | None, late: type[Exception], broken: type[Exception]) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError as error:
        raise late from error
    except (OSError, anyio.BrokenResourceError, anyio.ClosedResourceError, anyio.EndOfStream) as error:
        raise broken from error
