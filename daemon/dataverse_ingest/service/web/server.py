"""The HTTP server and its routes. It runs in the scheduler's loop, so a handler must not take long."""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from dataverse_ingest.common.errors import Deferred, IngestError
from dataverse_ingest.common.text import decode, printable
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Settings
from dataverse_ingest.logs import log
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.monitoring.reached import last_reached
from dataverse_ingest.service.jobs import BadRequest, Jobs
from dataverse_ingest.service.web.guard import RequestGuard
from dataverse_ingest.service.web.metrics import Metrics
from dataverse_ingest.service.web.page import SCRIPT_HASH, csv_file, filter_of, status_page

_MOST_BYTES = 64 << 10
_MOST_CONNECTIONS = 64  # Each takes a descriptor that the scheduler may need.
_BACKLOG = 32
_MOST_READERS = 2
_IDLE_SECONDS = 10
_SILENT_SECONDS = 300
_POLICY = (
    f"default-src 'none'; style-src 'unsafe-inline'; script-src '{SCRIPT_HASH}'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class _Command(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    """The body of POST /ingest, as DANS's Java service takes it. A misspelt key must not publish a batch."""

    path: str
    single_object: bool | None = None
    only_convert_dans_bag: bool | None = None
    continue_batch: bool | None = None


class Web:
    """Serves the control API, /health, /metrics and /status."""

    def __init__(self, jobs: Jobs, troubles: Callable[[], list[str]], alive_until: Callable[[], float]) -> None:
        self.metrics, self._jobs, self._troubles, self._alive_until = Metrics(), jobs, troubles, alive_until
        self._runner: web.AppRunner | None = None
        self._listener: asyncio.Server | None = None
        self._readers = asyncio.Semaphore(_MOST_READERS)
        self._routes = [
            web.get("/", self._hello),
            web.get("/ingest", self._list_jobs),
            web.post("/ingest", self._start_job),
            web.post("/ingest/cancel", self._cancel_jobs),
            web.get("/health", self._health),
            web.get("/metrics", self._metrics),
            web.get("/status", self._status),
        ]

    async def adopt(self, settings: Settings) -> None:
        """Starts listening, or takes new settings. The socket stays while the address is the same."""
        http = settings.http
        assert http
        guard = RequestGuard(http.token(), http.hosts)
        if self._runner and self._settings.http and self._settings.http.address != http.address:
            await self.close()
        self._settings: Settings = settings
        self._guard = guard
        if self._runner:
            return
        app = web.Application(middlewares=[self._guarded], client_max_size=_MOST_BYTES)
        app.add_routes([*self._routes, *(web.route(r.method, f"{r.path}/", r.handler) for r in self._routes[1:])])
        silent = logging.Logger("aiohttp", logging.CRITICAL)  # A client's garbled request is no line of our log.
        self._runner = web.AppRunner(
            app, access_log=None, logger=silent, keepalive_timeout=_IDLE_SECONDS, shutdown_timeout=1
        )
        await self._runner.setup()
        try:
            connect = partial(_connect, self._runner)
            self._listener = await asyncio.get_running_loop().create_server(connect, *http.address, backlog=_BACKLOG)
        except OSError as error:
            await self.close()
            raise http.cannot_listen(error) from None
        host, port = self._listener.sockets[0].getsockname()[:2]
        log.info("http.listening", url=f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")

    async def close(self) -> None:
        if self._listener:
            self._listener.close()
        if runner := self._runner:
            self._runner = None
            await runner.cleanup()

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._guard.check(request)
            async with asyncio.timeout(_IDLE_SECONDS if request.method == "POST" else None):  # A body may never come.
                response = await handler(request)
        except TimeoutError:
            response = web.Response(text="the request did not arrive in time\n", status=408)
        except web.HTTPNotFound:
            pages = ", ".join(dict.fromkeys(route.path for route in self._routes))
            response = web.Response(text=f"no such page; there are {pages}\n", status=404)
        except web.HTTPException as refusal:
            refusal.headers.update(_HEADERS)
            raise
        except IngestError as error:
            status = 400 if isinstance(error, BadRequest) else 503
            response = web.Response(text=printable(str(error)) + "\n", status=status)
        except Exception:
            log.exception("http.crashed", path=request.path)
            response = web.Response(text="dataverse-ingest has a fault; please report it, with the log\n", status=500)
        response.headers.update(_HEADERS)
        return response

    async def _hello(self, _request: web.Request) -> web.Response:
        return web.Response(text=f"Dataverse Ingest Service v{metadata.version('dataverse-ingest')}\n")

    async def _start_job(self, request: web.Request) -> web.Response:
        try:
            asked = msgspec.json.decode(decode(await request.read())[0], type=_Command, strict=False)
        except (ValueError, msgspec.DecodeError, web.RequestPayloadError, ConnectionError) as error:
            keys = "path, singleObject, onlyConvertDansBag and continueBatch"
            raise BadRequest(f"the body cannot be used ({error}); send a JSON object with {keys}") from None
        single, convert, go_on = map(bool, (asked.single_object, asked.only_convert_dans_bag, asked.continue_batch))
        job = self._jobs.submit(asked.path, single=single, only_convert=convert, continue_batch=go_on)
        return _json(job.as_json())

    async def _list_jobs(self, request: web.Request) -> web.Response:
        return _json([job.as_json() for job in self._jobs.find(request.query.get("path"))])

    async def _cancel_jobs(self, request: web.Request) -> web.Response:
        return _json([job.as_json() for job in self._jobs.cancel(request.query.get("path"))], 202)

    async def _health(self, _request: web.Request) -> web.Response:
        hangs = time.monotonic() > self._alive_until() + _SILENT_SECONDS
        problems = [*self._troubles(), *(["the engine does not answer"] if hangs else [])]
        status = "down" if hangs else "degraded" if problems else "ok"
        return _json({"status": status, "problems": problems}, 503 if problems else 200)

    async def _metrics(self, _request: web.Request) -> web.Response:
        with overview(self._settings.state_dir) as book:
            text = self.metrics.render(self._settings, book)
        return web.Response(text=text, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def _status(self, request: web.Request) -> web.Response:
        settings, query, mistake = self._settings, dict(request.query), ""

        def page() -> str:
            with overview(settings.state_dir) as book:
                return status_page(book, settings.areas, query, mistake, last_reached(settings))

        try:
            wanted = filter_of(query)
        except ValueError as error:
            mistake = str(error)
        async with self._readers:
            if mistake or query.get("format") != "csv":
                text = await in_thread(page)
                return web.Response(text=text, status=400 if mistake else 200, content_type="text/html")
            try:
                file = await in_thread(csv_file, settings, wanted)
            except OSError as error:
                raise Deferred(f"cannot write the CSV in {settings.state_dir} ({error.strerror})") from None
        headers = {"Content-Disposition": 'attachment; filename="deposits.csv"'}
        return web.Response(body=file, headers=headers, content_type="text/csv", charset="utf-8")


def _connect(runner: web.AppRunner) -> asyncio.Protocol:
    """At the limit the oldest connection goes, so that idle ones cannot lock everyone else out."""
    assert runner.server
    transports = [each.transport for each in runner.server.connections if each.transport]
    for transport in [each for each in transports if not each.is_closing()][: 1 - _MOST_CONNECTIONS]:
        transport.abort()
    return runner.server()


def _json(data: Any, status: int = 200) -> web.Response:
    return web.Response(body=(json.dumps(data) + "\n").encode(), status=status, content_type="application/json")
