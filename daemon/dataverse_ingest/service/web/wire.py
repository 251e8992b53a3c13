"""HTTP on one port, one request to a connection.

h11 is loaded already, for httpx. aiohttp would add a fifth to the idle daemon's memory, for seven small routes.
"""

import json
import socket
import socketserver
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import h11

from dataverse_ingest.config.http import Http

_MOST_BYTES = 64 << 10
_MOST_CONNECTIONS = 64  # The engine needs descriptors too.
_SECONDS = 10


class Request(NamedTuple):
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]  # By name in lower case.
    body: bytes


class Response(NamedTuple):
    text: str
    status: int = 200
    kind: str = "text/plain; charset=utf-8"
    headers: tuple[tuple[str, str], ...] = ()


def as_json(data: Any, status: int = 200) -> Response:
    return Response(json.dumps(data) + "\n", status, "application/json")


class Listener(socketserver.ThreadingTCPServer):
    """A slow client holds up no other, but `answer` is called for one request at a time."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, http: Http, answer: Callable[[Request], Response]) -> None:
        self.address_family, self.address, self._answer = http.family, http.address, answer
        self._turn, self._room = threading.Lock(), threading.Semaphore(_MOST_CONNECTIONS)
        super().__init__(http.address, socketserver.BaseRequestHandler)
        host, port = self.socket.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        threading.Thread(target=self.serve_forever, name="http", daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)  # Wakes the thread at once.
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):
                self._exchange(request)
        finally:
            self._room.release()

    def _exchange(self, client: socket.socket) -> None:
        connection, request = h11.Connection(h11.SERVER), None
        try:
            if not (request := _receive(client, connection)):
                return
            with self._turn:
                response = self._answer(request)
        except h11.RemoteProtocolError as error:
            response = Response(f"{HTTPStatus(error.error_status_hint).phrase}\n", error.error_status_hint)
        body = response.text.encode()
        headers = [("Content-Type", response.kind), ("Content-Length", str(len(body))), ("Connection", "close")]
        reason = HTTPStatus(response.status).phrase
        head = connection.send(
            h11.Response(status_code=response.status, reason=reason, headers=[*headers, *response.headers])
        )
        client.settimeout(_SECONDS)
        client.sendall(head + (b"" if request and request.method == "HEAD" else body))


def _receive(client: socket.socket, connection: h11.Connection) -> Request | None:
    """None if the client has left."""
    head, body, deadline = None, b"", time.monotonic() + _SECONDS
    while not isinstance(event := connection.next_event(), h11.EndOfMessage | h11.ConnectionClosed):
        if isinstance(event, h11.Request):
            head = event
        elif isinstance(event, h11.Data):
            body = (body + event.data)[: _MOST_BYTES + 1]  # The rest is read too, or the refusal might not arrive.
        elif (seconds := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        else:
            client.settimeout(seconds)
            if connection.they_are_waiting_for_100_continue:
                client.sendall(connection.send(h11.InformationalResponse(status_code=100, headers=[])))
            connection.receive_data(client.recv(_MOST_BYTES))
    if not head:
        return None
    headers = {name.decode(): value.decode("latin-1") for name, value in head.headers}
    if headers.get("content-encoding") == "gzip":  # As Java's clients send it, unless told otherwise.
        with suppress(zlib.error):
            body = zlib.decompressobj(wbits=31).decompress(body, _MOST_BYTES + 1)
    if len(body) > _MOST_BYTES:
        raise h11.RemoteProtocolError("too large", 413)
    path, _, query = head.target.decode("latin-1").partition("?")
    return Request(head.method.decode(), path, dict(parse_qsl(query, keep_blank_values=True)), headers, body)
