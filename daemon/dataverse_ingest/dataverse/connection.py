"""HTTP to one repository: the token, time-outs, and what each kind of answer means."""

import email.utils
import os
import re
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakMethod

import httpx
import msgspec

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse import errors, sentences
from dataverse_ingest.dataverse.retries import repeat_read
from dataverse_ingest.dataverse.transport import Transport

Client = httpx.AsyncClient
Response = httpx.Response
TransportError = httpx.TransportError

# Told each call of the present task, such as "GET /licenses", before it is made. The reference is weak, since a
# connection that is kept open remembers the context in which it was made.
on_request: ContextVar[WeakMethod[Callable[[str], None]] | None] = ContextVar("on_request", default=None)

_CONNECT_SECONDS = 10
_NOT_DATAVERSE = "the answer is not Dataverse's; is a proxy in the way?"
_BAD_TOKEN = re.compile(r"(?!.*not permitted).*(api key|token)", re.IGNORECASE | re.DOTALL)
_JAVA_DEBRIS = re.compile(r"\s*\(Invalid value:.*?\]\)\.?|\s*java\.util\.stream\.\S+")


class Exchange(NamedTuple):
    """A finished request, for the metrics and for the limit on concurrency."""

    repository: str
    method: str
    status: int  # 0 if no answer came.
    seconds: float
    outage: bool  # Whether it showed the server to be away, busy or ill.


class ResponseBody(NamedTuple):
    """The body of a successful response."""

    body: bytearray
    is_json: bool
    status: int

    def data(self, shape: Any) -> Any:
        try:
            return msgspec.json.decode(msgspec.json.decode(self.body, type=_Envelope).data, type=shape)
        except msgspec.DecodeError as error:
            if not self.is_json:
                raise errors.Outage(_NOT_DATAVERSE, outcome_unknown=True) from None
            raise errors.ServerFault(f"Dataverse's answer cannot be understood ({error})") from None


class Connection:
    """Makes the requests to one repository, and turns failures into the errors of `errors`."""

    def __init__(self, repository: Repository) -> None:
        self.repository = repository
        self.token = repository.token()
        self.listeners: list[Callable[[Exchange], None]] = []
        secure = repository.url.startswith("https")
        self._api = self._client(self._trust(system=False) if secure else _no_trust())
        self._timeout_factors: dict[str, int] = {}

    @cached_property
    def storage(self) -> httpx.AsyncClient:
        """For signed URLs. It knows no token, so it cannot leak one."""
        return self._client(self._trust(system=True))

    async def close(self) -> None:
        await self._api.aclose()
        if "storage" in self.__dict__:
            await self.storage.aclose()

    @repeat_read
    async def read(self, path: str, shape: Any = Any, *, work: float = 0, optional: bool = False, **params: Any) -> Any:
        """The `data` of a GET. Only the keys of `shape` are decoded, which keeps long file lists small.

        A site may have closed an `optional` call with a 503, which is then no sign of overload.
        """
        return (await self.request("GET", path, work=work, optional=optional, params=params)).data(shape)

    async def write(self, method: str, path: str, shape: Any = Any, *, work: float = 0, **options: Any) -> Any:
        """Never repeated here: after an Outage with `outcome_unknown`, the caller must look first."""
        return (await self.request(method, path, work=work, **options)).data(shape)

    async def request(self, method: str, path: str, *, work: float = 0, **options: Any) -> ResponseBody:
        """`work` is how many seconds the server may need beyond the usual time-out."""
        async with self.stream(method, path, work=work, **options) as response:
            if response.is_redirect:
                target = printable(response.headers.get("location", "").partition("?")[0])
                raise errors.Outage(f"the server redirects to {target}; check the repository's url")
            if _has_type(response, "html"):  # A maintenance or sign-in page may come with a 200.
                raise errors.Outage(_NOT_DATAVERSE, outcome_unknown=True)
            body = bytearray()  # httpx's own reading holds a long file list twice, and until the next garbage run.
            async for chunk in response.aiter_bytes():
                body += chunk
            return ResponseBody(body, _has_type(response, "json"), response.status_code)

    @asynccontextmanager
    async def stream(self, method: str, path: str, *, work: float = 0, **options: Any) -> AsyncIterator[Response]:
        """An answer whose body is yet to be read. A redirect is handed over, not followed."""
        call, status, began, error = f"{method} {path.partition('?')[0]}", 0, time.monotonic(), None
        # How long a call takes depends on sizes that we may not know, so each time-out doubles the next.
        factor, optional = self._timeout_factors.get(call, 1), options.pop("optional", False)
        timeout = _timeout(self.repository.timeout * factor, work * factor)
        if (reference := on_request.get()) and (tell := reference()):
            tell(call)
        headers = options.pop("headers", {}) | ({"X-Dataverse-key": self.token} if self.token else {})
        if not options.get("params"):
            options.pop("params", None)  # Even an empty one would replace a query in the path.
        url = f"{self.repository.url}/api{path}"
        try:
            async with self._api.stream(method, url, headers=headers, timeout=timeout, **options) as response:
                status = response.status_code
                if response.is_error:
                    await response.aread()
                    raise (error := self._error(response))
                yield response
            self._timeout_factors.pop(call, None)
        except httpx.InvalidURL:  # A depositor's text can be part of it.
            raise errors.RequestRefused(414, "a name in the request is too long") from None
        except (httpx.TransportError, httpx.DecodingError) as failure:
            raise (error := self._outage(failure, call, timeout)) from None
        finally:
            outage, error = isinstance(error, errors.Outage) and not optional, None
            for listener in self.listeners:
                listener(Exchange(self.repository.name, method, status, time.monotonic() - began, outage))

    def _outage(self, failure: Exception, call: str, timeout: httpx.Timeout) -> errors.Outage:
        cause = _cause(failure)
        if isinstance(failure, httpx.ConnectError | httpx.ConnectTimeout | httpx.ProxyError):
            way = " through the proxy" if self.repository.proxy else ""
            return errors.Outage(f"cannot connect to {self.repository.url}{way} ({cause})")
        if isinstance(failure, httpx.TimeoutException):
            self._timeout_factors[call] = min(2 * self._timeout_factors.get(call, 1), 32)
            seconds = timeout.write if isinstance(failure, httpx.WriteTimeout) else timeout.read
            return errors.Outage(f"no answer to {call} within {seconds:.0f} s", outcome_unknown=True)
        return errors.Outage(f"the connection broke during {call} ({cause})", outcome_unknown=True, transient=True)

    def _error(self, response: Response) -> Exception:
        """The error for a failed response. Its text counts too, as the status alone does not say who is at fault."""
        status, told = response.status_code, _Envelope.message_of(response)
        message = _JAVA_DEBRIS.sub("", told or "")
        message = printable((message.replace(self.token, "<token>") if self.token else message).strip()[:2000])
        if status == 429:
            return errors.Throttled("HTTP 429", retry_after=_retry_after(response))
        if sentences.find(sentences.RATE_LIMIT, message):  # On uploads it comes as a 400.
            return errors.Throttled(f"HTTP {status} {message}")
        if status == 407:
            return errors.Outage("HTTP 407: the proxy wants a user and password; check the repository's proxy setting")
        if status == 408 or status > 501:
            cause = f"HTTP {status} {message}".strip()
            return errors.Outage(cause, outcome_unknown=True, retry_after=_retry_after(response), transient=True)
        if status >= 500 and not sentences.find(sentences.UNRESOLVED_PID, message):
            return errors.ServerFault(f"HTTP {status} {message}".strip(), server_finished=_has_type(response, "json"))
        if status == 401 and self.token and (told is None or _BAD_TOKEN.match(told)):
            return errors.Outage(f"the token is refused (wrong or expired); {self.repository.renewal()}")
        if told is None and status == 404:
            # Payara says this while Dataverse is being deployed. It must not pass for "no such dataset".
            return errors.Outage("HTTP 404 from something that is not Dataverse; is it starting, and is the url right?")
        if told is None and status == 403:  # A firewall may turn away everything, or just this request.
            cause = "HTTP 403 from something that is not Dataverse; is a proxy in the way?"
            return errors.ServerFault(cause, server_finished=True)
        if told is None and status in (405, 413):
            cause = f"{response.reason_phrase}, from something that is not Dataverse, such as a proxy"
            return errors.RequestRefused(status, cause)
        return _refusal(status, message or response.reason_phrase)

    def _trust(self, *, system: bool) -> ssl.SSLContext:
        """With `system`, `ca_file` adds to the system's certificates; otherwise it takes their place."""
        try:
            trust = ssl.create_default_context(cafile=self.repository.ca_file)
            if system and self.repository.ca_file:
                trust.load_default_certs()
        except OSError as error:
            raise SettingsError(f"repository '{self.repository.name}': cannot use ca_file: {error}") from None
        return trust

    def _client(self, trust: ssl.SSLContext) -> httpx.AsyncClient:
        proxy = None
        if url := self.repository.proxy:
            proxy = httpx.Proxy(url, ssl_context=self._trust(system=True) if url.startswith("https") else None)
        headers, timeout = {"User-Agent": "dataverse-ingest"}, _timeout(self.repository.timeout)
        limits = httpx.Limits(max_keepalive_connections=4 * self.repository.concurrency)  # The engine sets the cap.
        return Client(transport=Transport(trust, proxy, limits), trust_env=False, headers=headers, timeout=timeout)


def _refusal(status: int, message: str) -> errors.RequestRefused:
    if status in (404, 405) and sentences.find(sentences.NO_SUCH_CALL, message):
        return errors.NoSuchCall(status, message)
    if status == 401 or sentences.find(sentences.NOT_PERMITTED, message):
        return errors.NotPermitted(status, message)
    if status == 404 or sentences.find(sentences.UNREADABLE_PID, message):
        return errors.NotFound(status, message)
    return errors.RequestRefused(status, message)


def _cause(failure: BaseException) -> str:
    """The system's own words, which the async client wraps in errors that say little or nothing."""
    inner: BaseException | None = failure
    while inner:
        if isinstance(inner, ssl.SSLError | socket.gaierror):
            return str(inner)
        if isinstance(inner, OSError) and inner.errno:
            return os.strerror(inner.errno)
        inner = inner.exceptions[0] if isinstance(inner, BaseExceptionGroup) else inner.__cause__ or inner.__context__
    return str(failure) or type(failure).__name__


def _no_trust() -> ssl.SSLContext:
    """For plain HTTP, since loading the system's certificates is slow."""
    return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _timeout(seconds: float, work: float = 0) -> httpx.Timeout:
    """The server's work begins when it has the whole request, so only the wait for its answer is stretched."""
    return httpx.Timeout(seconds, read=seconds + work, connect=min(seconds, _CONNECT_SECONDS))


def _has_type(response: Response, kind: str) -> bool:
    return kind in response.headers.get("content-type", "")


def _moment(http_date: str) -> float | None:
    try:
        return email.utils.parsedate_to_datetime(http_date).timestamp()
    except ValueError:
        return None


def _retry_after(response: Response) -> float:
    """In seconds; the header may also give a date."""
    told = response.headers.get("retry-after", "").strip()
    return float(told) if told.isdecimal() else max(0, (_moment(told) or 0) - time.time())


class _Envelope(msgspec.Struct, rename="camel"):
    data: msgspec.Raw = msgspec.Raw()
    message: Any = None
    field_errors: Any = None

    @classmethod
    def message_of(cls, response: Response) -> str | None:
        """None if the answer is not Dataverse's JSON."""
        try:
            told = msgspec.json.decode(response.content, type=cls)
        except msgspec.DecodeError:
            return response.text if _has_type(response, "text/plain") else None
        details = told.field_errors.values() if isinstance(told.field_errors, dict) else ()
        return " ".join(map(str, [told.message or "", *details]))
