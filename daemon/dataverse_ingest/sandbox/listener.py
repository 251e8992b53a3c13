"""A loopback port that can go down and come back."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

LOOPBACK = "127.0.0.1"
_QUIET = logging.Logger("sandbox access", logging.ERROR)


class _Connection(web.RequestHandler):  # type: ignore[type-arg, unused-ignore]
    """aiohttp drops what it has buffered when the client leaves; Dataverse stores a complete request all the same."""

    def eof_received(self) -> bool:  # type: ignore[override]
        self._close_after(turns=20)
        return True

    def _close_after(self, turns: int) -> None:
        # Reading a body waits for nothing but the socket, so a few turns of the loop drain the buffer.
        if turns:
            asyncio.get_running_loop().call_soon(self._close_after, turns - 1)
        elif self.transport:
            self.transport.close()


class Listener:
    """Made in any thread; `up` and `down` belong to the thread of the event loop."""

    def __init__(self, port: int, handler: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]) -> None:
        self._handler, self._socket = handler, _bind(port)
        self.port: int = self._socket.getsockname()[1]
        self.url = f"http://{LOOPBACK}:{self.port}"
        self._server: web.Server | None = None
        self._opening: set[asyncio.Task[Any]] = set()

    def up(self) -> None:
        if not self._server:
            self._server = web.Server(self._handler)
            self._socket.listen(128)
            asyncio.get_running_loop().add_reader(self._socket, self._accept, self._server)

    def down(self) -> None:
        """Refuse connections, but hold on to the port so that nothing else takes it."""
        if self._server:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = _bind(self.port)
            for task in self._opening:
                task.cancel()
            for connection in self._server.connections:
                if connection.transport:
                    connection.transport.abort()
            self._server = None

    def close(self) -> None:
        self._socket.close()

    def _accept(self, server: web.Server) -> None:
        loop = asyncio.get_running_loop()
        with contextlib.suppress(BlockingIOError, ConnectionError):
            client, _ = self._socket.accept()
            task = loop.create_task(
                loop.connect_accepted_socket(lambda: _Connection(server, loop=loop, access_log=_QUIET), client)
            )
            self._opening.add(task)
            task.add_done_callback(self._opening.discard)


def _bind(port: int) -> socket.socket:
    bound = socket.socket()
    try:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.setblocking(False)
        bound.bind((LOOPBACK, port))
    except OSError:
        bound.close()
        raise
    return bound
