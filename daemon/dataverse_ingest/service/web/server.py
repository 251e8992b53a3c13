"""The routes. They never touch the engine, so they answer during a long upload too."""

import time
from collections.abc import Callable
from functools import partial
from importlib import metadata

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Settings
from dataverse_ingest.logs import log
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.service.jobs import BadRequest, Jobs
from dataverse_ingest.service.web import control
from dataverse_ingest.service.web.guard import Guard
from dataverse_ingest.service.web.metrics import Metrics
from dataverse_ingest.service.web.page import status_page
from dataverse_ingest.service.web.wire import Listener, Request, Response, as_json

_SILENT_SECONDS = 300
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
_HEADERS = (
    ("Content-Security-Policy", _POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "no-referrer"),
    ("Cache-Control", "no-store"),
)


class Web:
    def __init__(self, jobs: Jobs, alive_until: Callable[[], float]) -> None:
        self.metrics = Metrics()
        self.troubles: list[str] = []  # Replaced whole by the engine's thread.
        self._alive_until = alive_until
        self._listener: Listener | None = None
        self._routes: dict[str, dict[str, Callable[[Request], Response]]] = {
            "/": {"GET": self._hello},
            "/ingest": {"GET": partial(control.listed, jobs), "POST": partial(control.start, jobs)},
            "/ingest/cancel": {"POST": partial(control.cancel, jobs)},
            "/health": {"GET": self._health},
            "/metrics": {"GET": self._metrics},
            "/status": {"GET": self._status},
        }

    def adopt(self, settings: Settings) -> None:
        """Keeps its socket while the address stays the same."""
        http = settings.http
        assert http
        guard = Guard(http.token(), http.hosts)
        if self._listener and self._listener.address != http.address:
            self.close()
        self._settings, self._guard = settings, guard
        if not self._listener:
            try:
                self._listener = Listener(http, self._answer)
            except OSError as error:
                raise http.cannot_listen(error) from None
            log.info("http.listening", url=self._listener.url)

    def close(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    def _answer(self, request: Request) -> Response:
        try:
            response = self._guard.refusal(request) or self._route(request)
        except IngestError as error:
            response = Response(printable(str(error)) + "\n", 400 if isinstance(error, BadRequest) else 503)
        except Exception:
            log.exception("http.crashed", path=request.path)
            response = Response("dataverse-ingest has a fault; please report it, with the log\n", 500)
        return response._replace(headers=response.headers + _HEADERS)

    def _route(self, request: Request) -> Response:
        if not (methods := self._routes.get(request.path.rstrip("/") or "/")):
            return Response(f"no such page; there are {', '.join(self._routes)}\n", 404)
        if not (handler := methods.get("GET" if request.method == "HEAD" else request.method)):
            return Response(f"use {' or '.join(methods)}\n", 405, headers=(("Allow", ", ".join(methods)),))
        return handler(request)

    def _hello(self, _request: Request) -> Response:
        return Response(f"Dataverse Ingest Service v{metadata.version('dataverse-ingest')}\n")

    def _health(self, _request: Request) -> Response:
        hangs = time.monotonic() > self._alive_until() + _SILENT_SECONDS
        problems = [*self.troubles, *(["the engine does not answer"] if hangs else [])]
        status = "down" if hangs else "degraded" if problems else "ok"
        return as_json({"status": status, "problems": problems}, 503 if problems else 200)

    def _metrics(self, _request: Request) -> Response:
        with overview(self._settings.state_dir) as book:
            return Response(self.metrics.render(self._settings, book), kind="text/plain; version=0.0.4; charset=utf-8")

    def _status(self, request: Request) -> Response:
        with overview(self._settings.state_dir) as book:
            return Response(status_page(book, request.query.get("id", "").strip()), kind="text/html; charset=utf-8")
