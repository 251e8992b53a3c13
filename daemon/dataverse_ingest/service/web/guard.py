"""Who may ask. On loopback that is anyone on this machine, but not a web page that their browser happens to show."""

import base64
import hmac
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp.web import HTTPForbidden, HTTPUnauthorized, Request

from dataverse_ingest.config.http import is_loopback

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="dataverse-ingest"'}  # So that a browser asks for the token.


class RequestGuard:
    """Refuses a request without the token, for an unknown host name, or from another site's page."""

    def __init__(self, token: str | None, hosts: list[str]) -> None:
        self._token, self._hosts = token, {_name(host) for host in hosts}

    def check(self, request: Request) -> None:
        if self._token:
            if not hmac.compare_digest(_offered(request), self._token.encode()):
                advice = "send the token of 'http' as 'Authorization: Bearer TOKEN', or as the password\n"
                raise HTTPUnauthorized(text=advice, headers=_CHALLENGE)
        # A page can point its own name at 127.0.0.1, and would then count as the same origin.
        elif not is_loopback(name := _name(request.headers.get("host", "localhost"))) and name not in self._hosts:
            raise HTTPForbidden(text="unknown host name; use localhost, or add it to http.hosts\n")
        if request.method not in ("GET", "HEAD") and _from_another_origin(request):
            raise HTTPForbidden(text="a web page of another origin may not start or cancel jobs\n")


def _name(host: str) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{host}").hostname or host
    return host


def _offered(request: Request) -> bytes:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return base64.b64decode(credentials).partition(b":")[2]
        if scheme.lower() == "bearer":
            return credentials.strip().encode()
    return b""


def _from_another_origin(request: Request) -> bool:
    """Browsers say where a request comes from. Scripts say nothing."""
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site", "none")
    elsewhere = origin is not None and origin.partition("://")[2].lower() != request.headers.get("host", "").lower()
    return elsewhere or site not in ("same-origin", "none")
