"""The settings file. docs/settings.md describes every key."""

import itertools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.common.units import parse_age
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.config.archives import Archive, Preservation
from dataverse_ingest.config.build import DERIVED, Seconds, build
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.config.dans import DansSettings
from dataverse_ingest.config.http import Http, is_loopback
from dataverse_ingest.config.mail import Mail
from dataverse_ingest.config.page_urls import is_page, site_of_page
from dataverse_ingest.config.secrets import read_token, restart_command

STATE_DIRECTORIES = Path("/var/lib")  # Where systemd makes a unit's state folder when it starts.
_IS_PAGE = "the url is that of a page in Dataverse; write {}"


@dataclass
class Repository:
    url: str
    token_file: Path | None = None
    token_env: str | None = None
    late_answer: Seconds = 10
    timeout: Seconds = 60
    lock_timeout: Seconds = 3600
    max_backoff: Seconds = 180
    follow_every: Seconds = 30
    max_publications: int = 0  # If it is not given, it follows `concurrency`.
    concurrency: int = 4
    direct_upload: Literal["auto", "always", "never"] = "auto"
    ca_file: Path | None = None
    proxy: str | None = field(default=None, repr=False)  # It may hold a password.
    name: str = field(default="", metadata=DERIVED)
    anonymous: bool = field(default=False, metadata=DERIVED)  # For a server that is only read, without a token.
    from_credential: bool = field(default=False, metadata=DERIVED)  # `token_file` is the file that systemd copies.
    kept_token: str | None = field(default=None, repr=False, metadata=DERIVED)  # As it was read under sudo.
    site_if_page: str | None = field(default=None, metadata=DERIVED)  # Set if only the server can tell what `url` is.

    def __post_init__(self) -> None:
        names_the_api = self.url.rstrip("/").endswith("/api")  # What comes before it is then a proxy's prefix.
        self.url = self.url.rstrip("/").removesuffix("/api")
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError(f"the url {quoted(self.url)} must look like https://dataverse.example.org")
        self.site_if_page = None if parts.username or names_the_api else site_of_page(parts)
        if self.site_if_page and (parts.query or parts.fragment or parts.path.endswith(".xhtml")):
            raise ValueError(_IS_PAGE.format(self.site_if_page))
        if self.proxy and not _is_proxy(self.proxy):
            raise ValueError("the proxy must look like http://proxy.example.org:3128")
        if parts.username or parts.query:
            raise ValueError("the url may not hold a user, a password or a query")
        if self.token_file and self.token_env:
            raise ValueError("give token_file or token_env, not both")
        if not self.timeout or not self.max_backoff:
            raise ValueError("timeout and max_backoff must be more than 0s")
        self.max_publications = self.max_publications or max(16, 8 * self.concurrency)

    def refuse_page(self) -> None:
        """Raises ValueError if the url is that of a page. Asks the server, but only if the url looks like one."""
        if self.site_if_page and is_page(self.url, self.site_if_page, self.ca_file, self.proxy):
            raise ValueError(_IS_PAGE.format(self.site_if_page))

    def token(self) -> str:
        if self.anonymous:
            return ""
        return read_token(f"repository '{self.name}'", self.token_file, self.token_env, self.name, self.kept_token)

    def renewal(self) -> str:
        """How to replace a token that is refused. Only a `token_file` is read again by itself."""
        restart = f", and restart the service ({restart_command()})"
        return f"put a valid one in its place{'' if self.token_file and not self.from_credential else restart}"


def _is_proxy(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


@dataclass
class Also:
    repository: str
    collection: str


class Destination(NamedTuple):
    """One place that an area's deposits go to. The journal knows it by its name."""

    name: str
    repository: str
    collection: str


@dataclass
class Area:
    inbox: Path
    outbox: Path
    repository: str
    collection: str
    also: list[Also] = field(default_factory=list)
    mode: Literal["watch", "on-request"] = "watch"
    publish: Literal["major", "minor", "draft", "review"] = "major"
    bags: Literal["strict", "lenient"] = "strict"
    names: Literal["reject", "repair"] = "reject"
    tabular_ingest: bool = False
    metadata_language: str | None = None
    trust: Literal["curator", "depositor"] | None = None  # None counts as curator, but `doctor` may warn.
    updates: Literal["area", "collection", "any", "none"] | None = None  # The default follows from `trust`.
    settle: Seconds = 10
    grace: Seconds = 300
    replacement_folders: list[Path] = field(default_factory=list)
    defaults: Node | None = None  # A short dataset.yml.
    dans: DansSettings = field(default_factory=DansSettings)
    folders: bool = False
    unseen: Literal["send", "ask"] = "send"  # What a submit does that was made before the folder had a report.
    approval: Literal["checks", "always"] = "checks"
    prune_after: str | None = None  # An age. Not Seconds, which would take 90 for seconds and 3m for minutes.
    prune_needs_package: bool = False
    drafts: bool = True
    checks: Checks = field(default_factory=Checks)
    collections: list[str] = field(default_factory=list)  # Further ones of its repository, which a deposit may name.
    name: str = field(default="", metadata=DERIVED)
    destinations: list[Destination] = field(default_factory=list, metadata=DERIVED)

    def __post_init__(self) -> None:
        self.updates = self.updates or ("area" if self.trust == "depositor" else "collection")
        if self.prune_after is not None and self.prune_seconds is None:
            raise ValueError(f"prune_after {quoted(self.prune_after)} is no age; write it like 90d or 3 months")
        self.destinations = []
        for each in (Also(self.repository, self.collection), *self.also):
            used = [d.collection for d in self.destinations if d.repository == each.repository]
            if each.collection in used:
                raise ValueError(f"'also' repeats collection '{each.collection}' of '{each.repository}'; remove it")
            name = f"{each.repository}/{each.collection}" if used else each.repository
            self.destinations.append(Destination(name, each.repository, each.collection))
        if twice := [each for each in self.collections if Also(self.repository, each) in self.also]:
            message = f"'collections' and 'also' both list '{twice[0]}', which could get a dataset twice; keep one"
            raise ValueError(message)

    def collections_in(self, destination: Destination) -> list[str]:
        """Those that it deposits in there, the usual one first."""
        return [destination.collection, *(self.collections if destination == self.destinations[0] else ())]

    @property
    def prune_seconds(self) -> float | None:
        return None if self.prune_after is None else parse_age(self.prune_after)


@dataclass
class Settings:
    """What config.yml says, under the same names: `settings.areas["imports"].inbox`, for one."""

    state_dir: Path
    repositories: dict[str, Repository] = field(default_factory=dict)
    areas: dict[str, Area] = field(default_factory=dict)
    archives: dict[str, Archive] = field(default_factory=dict)
    preservation: Preservation = field(default_factory=Preservation)
    http: Http | None = None
    mail: Mail | None = None
    log: Literal["auto", "text", "json"] = "auto"

    def __post_init__(self) -> None:
        for section in (self.repositories, self.areas, self.archives):
            for name, each in section.items():
                each.name = name

    def repository(self, name: str | None) -> Repository:
        """Without a name, the only one."""
        known = self.repositories
        if name is None and len(known) == 1:
            return next(iter(known.values()))
        choices = f"choose one with --repository: {', '.join(known)}" if known else "add one under 'repositories'"
        if name is None:
            raise SettingsError(f"the settings have {len(known)} repositories; {choices}")
        if name not in known:
            raise SettingsError(f"there is no repository {quoted(name)}{suggestion(name, known, choices)}")
        return known[name]

    def area(self, name: str) -> Area:
        if name not in self.areas:
            advice = suggestion(name, self.areas, f"the areas are: {', '.join(self.areas) or 'none'}")
            raise SettingsError(f"there is no area {quoted(name)}{advice}")
        return self.areas[name]


def keep_tokens(old: Settings, new: Settings) -> None:
    """Hands on to reloaded settings what was read as root, which cannot be read again."""
    pairs = [(each, new.repositories.get(name)) for name, each in old.repositories.items()]
    for before, after in (*pairs, (old.http, new.http)):
        if before and after and before.kept_token and not after.token_env:
            after.token_file = after.token_file or (before.token_file if before.from_credential else None)
            if after.token_file == before.token_file:
                after.kept_token, after.from_credential = before.kept_token, before.from_credential
    if old.mail and new.mail and new.mail.password_file in (None, old.mail.password_file):
        new.mail.password_file, new.mail.kept_password = old.mail.password_file, old.mail.kept_password


def load_settings(file: str | Path) -> Settings:
    """Reads the settings from a config.yml. Raises SettingsError with every problem of the file."""
    file = Path(file)
    try:
        with file.open("rb") as stream:
            content = stream.read(limits.SMALL_FILE_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the settings in {file}: {error.strerror}; name them with --config") from None
    if len(content) > limits.SMALL_FILE_BYTES:
        raise SettingsError(f"{file} is over the limit of 1 MiB; is it the right file?")
    report = Report()
    root = parse_yaml(str(file), content, report, slips=False)
    settings: Settings | None = build(Settings, root, file.absolute().parent) if root else None
    for conflict in _conflicts(settings) if settings else ():
        report.problem("setting-invalid", str(file), conflict)
    if report.problems or not settings:
        raise SettingsError("\n".join(map(str, report.problems)))
    credentials = file.absolute().parent / "credentials"
    for repository in settings.repositories.values():
        _use_stored_credential(repository, credentials / repository.name)
    if settings.http and not is_loopback(settings.http.address[0]):
        _use_stored_credential(settings.http, credentials / "http")
    if (mail := settings.mail) and not os.environ.get("CREDENTIALS_DIRECTORY"):
        mail.password_file = mail.password_file or credentials / "mail"
    return settings


def _use_stored_credential(holder: Repository | Http, stored: Path) -> None:
    """Outside the service, a command reads the token from the file that systemd would load it from."""
    has_source = holder.token_file or holder.token_env or os.environ.get("CREDENTIALS_DIRECTORY")
    if not has_source and os.path.lexists(stored):
        holder.token_file, holder.from_credential = stored, True


def _conflicts(settings: Settings) -> list[str]:
    users = [(f"area '{a.name}'", d.repository) for a in settings.areas.values() for d in a.destinations]
    users += [(f"archive '{each.name}'", each.repository) for each in settings.archives.values()]
    found = []
    for user, name in users:
        if name not in settings.repositories:
            advice = suggestion(name, settings.repositories, "add it under 'repositories'")
            found.append(f"{user} names the unknown repository {quoted(name)}{advice}")
    for name in (settings.mail and settings.mail.depositor_areas) or ():
        if name not in settings.areas:
            advice = suggestion(name, settings.areas, "remove it")
            found.append(f"depositor_areas names the unknown area {quoted(name)}{advice}")
    for name, repository in settings.repositories.items():
        try:
            repository.refuse_page()
        except ValueError as error:
            found.append(f"repository '{name}': {error}")
    inboxes = [(f"the inbox of '{area.name}'", area.inbox.resolve()) for area in settings.areas.values()]
    others = [(f"the outbox of '{area.name}'", area.outbox.resolve()) for area in settings.areas.values()]
    others += [(f"the folder of archive '{each.name}'", each.folder.resolve()) for each in settings.archives.values()]
    others.append(("state_dir", settings.state_dir.resolve()))
    pairs = [*itertools.permutations(inboxes, 2), *itertools.product(inboxes, others)]
    for (inbox, outer), (other, inner) in pairs:
        if inner.is_relative_to(outer):
            found.append(f"{other} lies in {inbox}; give it a folder of its own")
    return found
