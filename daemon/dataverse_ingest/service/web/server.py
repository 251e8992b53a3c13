"""One port, served by a thread of its own. It never touches the engine, so it answers during a long upload too."""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import Callable, Coroutine
from importlib import metadata
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Settings
from dataverse_ingest.logs import log
from dataverse_ingest.service.jobs import BadRequest, Jobs
from dataverse_ingest.service.web import control
from dataverse_ingest.service.web.guard import Guard
from dataverse_ingest.service.web.metrics import Metrics
from dataverse_ingest.service.web.page import status_page
from dataverse_ingest.tools.overview import overview

_MOST_BYTES = 64 << 10
_SILENT_SECONDS = 300
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
# aiohttp would print a traceback, in the middle of our log, for each request that is not HTTP.
_UNHEARD = logging.Logger("aiohttp", logging.CRITICAL)


class Web:
    def __init__(self, jobs: Jobs, alive_until: Callable[[], float]) -> None:
        self.metrics = Metrics()
        self.troubles: list[str] = []  # Replaced whole by the engine's thread.
        self._alive_until = alive_until
        app = web.Application(middlewares=[self._answer], client_max_size=_MOST_BYTES)
        pages = {"/": self._hello, "/health": self._health, "/metrics": self._metrics, "/status": self._status}
        app.add_routes([*(web.get(path, handler) for path, handler in pages.items()), *control.routes(jobs)])
        self._runner = web.AppRunner(app, access_log=None, logger=_UNHEARD, shutdown_timeout=1)
        self._site: tuple[web.SockSite, tuple[str, int]] | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="http", daemon=True)
        self._thread.start()
        self._call(self._runner.setup())

    def adopt(self, settings: Settings) -> None:
        """Keeps its socket while the address stays the same."""
        http = settings.http
        assert http
        guard = Guard(http.token(), http.hosts)
        if self._site and self._site[1] != http.address:
            self._call(self._site[0].stop())
            self._site = None
        self._settings, self._guard = settings, guard
        if not self._site:
            try:
                listener = socket.create_server(http.address, family=http.family)
            except OSError as error:
                raise http.cannot_listen(error) from None
            site = web.SockSite(self._runner, listener)
            self._call(site.start())
            self._site = site, http.address
            log.info("http.listening", url=site.name)

    def close(self) -> None:
        self._call(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    @web.middleware
    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            refusal = self._guard.refusal(request)
            response = await handler(request) if refusal is None else refusal
        except IngestError as error:
            status = 400 if isinstance(error, BadRequest) else 503
            response = web.Response(status=status, text=printable(str(error)) + "\n")
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            log.exception("http.crashed", path=request.path)
            response = web.Response(status=500, text="dataverse-ingest has a fault; please report it, with the log\n")
        response.headers.update(_HEADERS)
        return response

    async def _hello(self, _request: web.Request) -> web.Response:
        return web.Response(text=f"Dataverse Ingest Service v{metadata.version('dataverse-ingest')}\n")

    async def _health(self, _request: web.Request) -> web.Response:
        hangs = time.monotonic() > self._alive_until() + _SILENT_SECONDS
        problems = [*self.troubles, *(["the engine does not answer"] if hangs else [])]
        status = "down" if hangs else "degraded" if problems else "ok"
        return web.json_response({"status": status, "problems": problems}, status=503 if problems else 200)

    async def _metrics(self, _request: web.Request) -> web.Response:
        with overview(self._settings.state_dir) as book:
            body = self.metrics.render(self._settings, book)
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def _status(self, request: web.Request) -> web.Response:
        with overview(self._settings.state_dir) as book:
            page = status_page(book, request.query.get("id", "").strip())
        return web.Response(text=page, content_type="text/html")
