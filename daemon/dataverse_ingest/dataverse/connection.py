"""HTTP to one repository: the token, time-outs, and what each kind of answer means."""

import email.utils
import re
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

import httpx
import msgspec
import tenacity

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.errors import (
    NoSuchCall,
    NotFound,
    NotPermitted,
    Outage,
    Refused,
    ServerFault,
    Throttled,
)

Client = httpx.Client
Response = httpx.Response
TransportError = httpx.TransportError

_CONNECT_SECONDS = 10
_NOT_DATAVERSE = "the answer is not Dataverse's; is a proxy in the way?"
_BAD_TOKEN = re.compile(r"(?!.*not permitted).*(api key|token)", re.IGNORECASE | re.DOTALL)
_JAVA_DEBRIS = re.compile(r"\s*\(Invalid value:.*?\]\)\.?|\s*java\.util\.stream\.\S+")


class Exchange(NamedTuple):
    """A finished request, for metrics."""

    repository: str
    method: str
    status: int  # 0 if no answer came.
    seconds: float


class Answer(NamedTuple):
    body: bytearray
    is_json: bool

    def data(self, shape: Any) -> Any:
        try:
            return msgspec.json.decode(msgspec.json.decode(self.body, type=_Envelope).data, type=shape)
        except msgspec.DecodeError as error:
            if not self.is_json:
                raise Outage(_NOT_DATAVERSE, unsure=True) from None
            raise ServerFault(f"Dataverse's answer cannot be understood ({error})") from None


class Connection:
    def __init__(self, repository: Repository) -> None:
        self.repository = repository
        self.token = repository.token()
        # Told the call and its time-out before it is made; it may raise Stopped.
        self.on_start: Callable[[str, float], None] = lambda call, seconds: None
        self.on_end: Callable[[Exchange], None] = lambda exchange: None
        self._api = self._client(secure=repository.url.startswith("https"))
        self._patience: dict[str, int] = {}

    @cached_property
    def storage(self) -> httpx.Client:
        """For signed URLs. It knows no token, so it cannot leak one."""
        return self._client(secure=True)

    def close(self) -> None:
        self._api.close()
        if "storage" in self.__dict__:
            self.storage.close()

    def reload_token(self) -> None:
        with suppress(SettingsError):  # The file may be half written; the old token is then refused once more.
            self.token = self.repository.token()

    # One quick repeat hides a dropped connection. Longer waits are the engine's, which has other work to do.
    @tenacity.retry(
        retry=tenacity.retry_if_exception(
            lambda error: isinstance(error, Outage) and error.passing and not error.retry_after
        ),
        wait=tenacity.wait_random(0.01, 0.05),
        stop=tenacity.stop_after_attempt(2),
        reraise=True,
    )
    def read(self, path: str, shape: Any = Any, *, work: float = 0, **params: Any) -> Any:
        """The `data` of a GET. Only the keys of `shape` are decoded, which keeps long file lists small."""
        return self.request("GET", path, work=work, params=params).data(shape)

    def write(self, method: str, path: str, shape: Any = Any, *, work: float = 0, **options: Any) -> Any:
        """Never repeated here: after an Outage that is `unsure`, the caller must look first."""
        return self.request(method, path, work=work, **options).data(shape)

    def request(self, method: str, path: str, *, work: float = 0, **options: Any) -> Answer:
        """`work` is how many seconds the server may need beyond the usual time-out."""
        with self.stream(method, path, work=work, **options) as response:
            if response.is_redirect:
                target = printable(response.headers.get("location", "").partition("?")[0])
                raise Outage(f"the server redirects to {target}; check the repository's url")
            if _has_type(response, "html"):  # A maintenance or sign-in page may come with a 200.
                raise Outage(_NOT_DATAVERSE, unsure=True)
            body = bytearray()  # httpx's own reading holds a long file list twice, and until the next garbage run.
            for chunk in response.iter_bytes():
                body += chunk
            return Answer(body, _has_type(response, "json"))

    @contextmanager
    def stream(self, method: str, path: str, *, work: float = 0, **options: Any) -> Iterator[Response]:
        """An answer whose body is yet to be read. A redirect is handed over, not followed."""
        call, status, began = f"{method} {path.partition('?')[0]}", 0, time.monotonic()
        # How long a call takes depends on sizes that we may not know, so each time-out doubles the next.
        seconds = (self.repository.timeout + work) * self._patience.get(call, 1)
        self.on_start(call, seconds)
        headers = options.pop("headers", {}) | ({"X-Dataverse-key": self.token} if self.token else {})
        if not options.get("params"):
            options.pop("params", None)  # Even an empty one would replace a query in the path.
        url = f"{self.repository.url}/api{path}"
        try:
            with self._api.stream(method, url, headers=headers, timeout=_timeout(seconds), **options) as response:
                status = response.status_code
                if response.is_error:
                    response.read()
                    raise self._error(response)
                yield response
            self._patience.pop(call, None)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise Outage(f"cannot connect to {self.repository.url} ({error})") from None
        except httpx.TimeoutException:
            self._patience[call] = min(2 * self._patience.get(call, 1), 32)
            raise Outage(f"no answer to {call} within {seconds:.0f} s", unsure=True) from None
        except (httpx.TransportError, httpx.DecodingError) as error:
            raise Outage(f"the connection broke during {call} ({error})", unsure=True, passing=True) from None
        finally:
            self.on_end(Exchange(self.repository.name, method, status, time.monotonic() - began))

    def _error(self, response: Response) -> Exception:
        """The status code alone does not say who is at fault."""
        status, told = response.status_code, _Envelope.message_of(response)
        message = _JAVA_DEBRIS.sub("", told or "")
        message = printable((message.replace(self.token, "<token>") if self.token else message).strip()[:2000])
        if status == 429:
            return Throttled("HTTP 429", retry_after=_retry_after(response))
        if status == 408 or status > 501:
            return Outage(f"HTTP {status}", unsure=True, retry_after=_retry_after(response), passing=True)
        if status >= 500:
            return ServerFault(f"HTTP {status} {message}".strip(), over=_has_type(response, "json"))
        if status == 401 and self.token and (told is None or _BAD_TOKEN.match(told)):
            return Outage("the token is refused (wrong or expired); put a valid one in its place")
        if told is None and status == 404:
            # Payara says this while Dataverse is being deployed. It must not pass for "no such dataset".
            return Outage("HTTP 404 from something that is not Dataverse; is it starting, and is the url right?")
        if told is None and status == 403:  # A firewall may turn away everything, or just this request.
            return ServerFault("HTTP 403 from something that is not Dataverse; is a proxy in the way?", over=True)
        if status == 405 or "API endpoint does not" in message:
            return NoSuchCall(status, message)
        if status == 401 or "not permitted" in message:
            return NotPermitted(status, message)
        if status == 404 or "Bad dataset ID number" in message:  # The latter for a PID that no provider can parse.
            return NotFound(status, message or response.reason_phrase)
        return Refused(status, message or response.reason_phrase)

    def _client(self, *, secure: bool) -> httpx.Client:
        try:
            # Loading the system's certificates is slow, so plain HTTP gets a context that trusts none.
            trust = (
                ssl.create_default_context(cafile=self.repository.ca_file)
                if secure
                else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            )
        except OSError as error:
            raise SettingsError(f"repository '{self.repository.name}': cannot use ca_file: {error}") from None
        headers = {"User-Agent": "dataverse-ingest"}
        return httpx.Client(verify=trust, trust_env=False, headers=headers, timeout=_timeout(self.repository.timeout))


def _timeout(seconds: float) -> httpx.Timeout:
    return httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS))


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


class _Envelope(msgspec.Struct):
    data: msgspec.Raw = msgspec.Raw()
    message: Any = None

    @classmethod
    def message_of(cls, response: Response) -> str | None:
        """None if the answer is not Dataverse's JSON."""
        try:
            return str(msgspec.json.decode(response.content, type=cls).message or "")
        except msgspec.DecodeError:
            return response.text if _has_type(response, "text/plain") else None
