"""Settings for mail. docs/mail.md describes every key."""

import os
import re
from dataclasses import dataclass, field
from email.utils import parseaddr
from pathlib import Path
from typing import Literal

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import decode, quoted
from dataverse_ingest.config.build import DERIVED, Seconds
from dataverse_ingest.config.http import is_loopback

_DOMAIN = r"[a-z0-9]+(?:(?:-+|\.)[a-z0-9]+)*"
# Narrower than the standard, on purpose: some servers pass on mail for user%elsewhere@here and elsewhere!user@here.
_ADDRESS = re.compile(rf"[a-z0-9_][a-z0-9_+'-]*(?:\.[a-z0-9_+'-]+)*@{_DOMAIN}", re.IGNORECASE | re.ASCII)
_HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[\da-f.]*:[\da-f]*:[\da-f:.]*")
_LONGEST_ADDRESS = 254
_PORTS = {"starttls": 587, "implicit": 465, "none": 25}


def is_address(text: str) -> bool:
    """Whether it is one bare address, which is safe in a header and in an SMTP command."""
    return len(text) <= _LONGEST_ADDRESS and bool(_ADDRESS.fullmatch(text))


@dataclass
class Mail:
    host: str
    sender: str
    port: int = 0  # If it is not given, it follows `tls`.
    tls: Literal["starttls", "implicit", "none"] = "starttls"
    ca_file: Path | None = None
    user: str | None = None
    password_file: Path | None = None
    curators: list[str] = field(default_factory=list)
    depositor_domains: list[str] = field(default_factory=list)
    depositor_areas: list[str] | None = None  # None stands for all.
    digest: Seconds = 60
    per_address: int = 6
    per_hour: int = 100
    outage_after: Seconds = 300
    remind_after: Seconds = 7 * 86400
    kept_password: str | None = field(default=None, repr=False, metadata=DERIVED)  # As it was read under sudo.

    def __post_init__(self) -> None:
        self.port = self.port or _PORTS[self.tls]
        self.curators = _apart(self.curators)
        self.depositor_domains = [each.lower().lstrip("@*.") for each in _apart(self.depositor_domains)]
        if self.port > 65535 or not _HOST.fullmatch(self.host):
            raise ValueError("host must be a name such as smtp.example.org; write the port under 'port'")
        if not (self.sender.isprintable() and is_address(self.sender_address)):
            raise ValueError(f"the sender {quoted(self.sender)} must look like Data archive <archive@example.org>")
        if odd := [each for each in self.curators if not is_address(each)]:
            raise ValueError(f"{quoted(odd[0])} under 'curators' is no address; write it like name@example.org")
        if odd := [each for each in self.depositor_domains if not is_address(f"a@{each}")]:
            raise ValueError(f"{quoted(odd[0] or '*')} is no domain; list each one, like example.org")
        if self.password_file and not self.user:
            raise ValueError("password_file needs a user; add 'user'")
        if self.user and self.tls == "none" and not is_loopback(self.host):
            raise ValueError("with 'tls: none' the password would travel in the clear; use starttls or implicit")

    @property
    def sender_address(self) -> str:
        return parseaddr(self.sender)[1]

    def may_write_to(self, address: str) -> bool:
        """Whether an address that a depositor gave lies in a listed domain, or below one."""
        domain = f".{address.rpartition('@')[2].lower()}"
        return is_address(address) and any(domain.endswith(f".{each}") for each in self.depositor_domains)

    def tells_depositors_of(self, area: str) -> bool:
        return self.depositor_areas is None or area in self.depositor_areas

    def password(self) -> str:
        """From the file, or else the systemd credential. It is read anew for each connection."""
        file = self.password_file
        if not file and (credentials := os.environ.get("CREDENTIALS_DIRECTORY")):
            file = Path(credentials, "mail")
        if not file:
            raise SettingsError("mail has no password; set password_file, or load a systemd credential named 'mail'")
        try:
            password = decode(file.read_bytes())[0].strip()
        except OSError as error:
            if self.kept_password and isinstance(error, PermissionError):
                return self.kept_password
            raise SettingsError(f"cannot read the mail password in {file} ({error.strerror}); mend that") from None
        except ValueError:
            password = ""
        if not (password and password.isascii() and password.isprintable()):
            raise SettingsError(f"{file} is no mail password; it must hold one line of ASCII, and nothing else")
        return password


def _apart(listed: list[str]) -> list[str]:
    """People also write a list as one line with commas."""
    return [part.strip() for each in listed for part in re.split("[,;]", each) if part.strip()]
