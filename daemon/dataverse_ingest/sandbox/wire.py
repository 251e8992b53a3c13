"""The life of a request: it is recorded, received, perhaps struck by a fault, and answered."""

import asyncio
import html
import math
import time
from collections.abc import Callable
from http import HTTPStatus

from aiohttp import ClientPayloadError, web
from aiohttp.http import HttpProcessingError

from .answers import Refusal
from .bodies import Body
from .dispatch import dispatch
from .faults import ON_THE_WIRE, Fault, Record
from .site import Installation

RECORDED_BYTES = 1 << 20
Hook = Callable[[Record], None]


class Wire:
    def __init__(
        self, site: Installation, *, storage: bool, on_arrival: Hook, on_request: Hook, on_answer: Hook
    ) -> None:
        self._site, self._storage = site, storage
        self._on_arrival, self._on_request, self._on_answer = on_arrival, on_request, on_answer

    async def handle(self, request: web.BaseRequest) -> web.Response:
        token = request.headers.get("X-Dataverse-key") or request.query.get("key")
        record = Record(request.method, request.path, dict(request.query), token, self._storage)
        body, arrived = Body(), time.time()
        self._on_arrival(record)
        try:
            if not await self._receive(request, record, body):
                return _hang_up(request)
            self._on_request(record)
            fault = self._site.faults.draw(record, ON_THE_WIRE)
            kind = fault.kind if fault else ""
            if fault and kind in ("refuse", "stall"):
                await asyncio.sleep(fault.seconds if kind == "stall" else 0)
                return _hang_up(request)
            if fault and kind == "late":
                _hang_up(request)
                await asyncio.sleep(fault.seconds)
            if fault and (kind in ("500", "503", "429") or kind.endswith("-before")):
                answer = _failure(fault)
            else:
                answer = await dispatch(self._site, request, record, body, arrived)
            if fault and kind.endswith("-after"):
                answer = _failure(fault)
            record.status = answer.status
            self._on_answer(record)
            return _hang_up(request) if kind in ("drop", "late") else answer
        finally:
            body.clean_up()

    async def _receive(self, request: web.BaseRequest, record: Record, body: Body) -> bool:
        """Tells whether the whole body came."""
        try:
            if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
                request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            if self._storage and request.method == "PUT":
                await body.receive_object(request, self._site.store)
            else:
                await body.receive(request, self._site.store, self._site.settings.checksum)
        except (ConnectionError, ClientPayloadError, HttpProcessingError, ValueError):
            return False
        finally:
            record.bytes_in = request.content.total_bytes
        record.body = body.text[:RECORDED_BYTES]
        return True


def _hang_up(request: web.BaseRequest) -> web.Response:
    if request.transport:
        request.transport.close()
    return web.Response()  # aiohttp wants one, and finds nowhere to send it


def _failure(fault: Fault) -> web.Response:
    status = HTTPStatus(int(fault.kind[:3]))
    if fault.kind in ("500", "503"):
        return Refusal(status, fault.text).answer()
    headers = {"Retry-After": str(math.ceil(fault.seconds))} if status == 429 else {}
    body = f"<h1>{status.phrase}</h1>" + (fault.text and f"<p>{html.escape(fault.text)}</p>")
    page = f"<html><head><title>{status.value} {status.phrase}</title></head><body>{body}</body></html>"
    return web.Response(status=status, text=page, content_type="text/html", headers=headers)
