"""Settings for the control API and the status page."""

import ipaddress
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config.build import DERIVED
from dataverse_ingest.config.secrets import read_token

_LISTEN = re.compile(r"(?:(\[[0-9A-Fa-f:.]+\]|[\w.-]+):)?([0-9]{1,5})")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


@dataclass
class Http:
    listen: str = "127.0.0.1:20360"
    token_file: Path | None = None
    token_env: str | None = None
    hosts: list[str] = field(default_factory=list)  # The names under which a reverse proxy passes requests on.
    from_credential: bool = field(default=False, metadata=DERIVED)  # These two are as in `Repository`.
    kept_token: str | None = field(default=None, repr=False, metadata=DERIVED)

    def __post_init__(self) -> None:
        found = _LISTEN.fullmatch(self.listen)
        if not found or int(found[2]) > 65535:
            raise ValueError(f"listen {quoted(self.listen)} must look like 127.0.0.1:20360 or [::1]:20360, in quotes")
        if self.token_file and self.token_env:
            raise ValueError("give token_file or token_env, not both")

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]") or "127.0.0.1", int(port)

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.address[0] else socket.AF_INET

    def token(self) -> str | None:
        """None on loopback, unless one is named."""
        if self.token_file or self.token_env:
            return read_token("http", self.token_file, self.token_env, "http", self.kept_token)
        if is_loopback(self.address[0]):
            return None
        return read_token(f"http, which listens beyond loopback on {self.listen},", None, None, "http")

    def cannot_listen(self, error: OSError) -> SettingsError:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        return SettingsError(f"cannot listen on {self.listen} ({cause}); stop what has the port, or change http.listen")
