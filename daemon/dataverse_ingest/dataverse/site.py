"""What a server says of itself, remembered for a few minutes."""

import asyncio
import calendar
import datetime
import re
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote
from weakref import WeakValueDictionary

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.dataverse.answers import hashlib_name
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage, RequestRefused
from dataverse_ingest.dataverse.records import Assignment

T = TypeVar("T")
Limits = tuple[int | None, int | None]  # The files and bytes that a dataset may still take.

OLDEST = (6, 3)
DEFAULT_TYPE = "dataset"
_REMEMBER_SECONDS = 300
_CLOCK_ERROR_SECONDS = 60


class FieldType(NamedTuple):
    name: str
    block: str
    type_class: str  # primitive, compound or controlledVocabulary
    multiple: bool
    type: str  # TEXT, DATE, URL, ...
    required: bool
    vocabulary: tuple[str, ...]
    children: dict[str, "FieldType"]
    title: str = ""


class Licence(NamedTuple):
    name: str
    uri: str
    spdx: str | None


class Account(NamedTuple):
    identifier: str
    superuser: bool


class Contact(NamedTuple):
    name: str
    email: str
    affiliation: str | None


class Collection(NamedTuple):
    alias: str
    released: bool
    requires_files: bool
    may_add: bool
    curates: bool = False
    dataset_types: tuple[str, ...] = ()  # Those that it names as allowed.
    most_files: int | None = None  # In one dataset.


class Quota(NamedTuple):
    holder: str  # The collection that has it. All below it share it.
    size: int
    used: int | None  # None if our account may not see that.


def segment(text: str) -> str:
    """A user's text as one step of a URL's path."""
    return quote(text, safe="").replace(".", "%2E") if text.strip(".") == "" else quote(text, safe="")


class Site:
    """A server's version, settings, licences, collections and metadata fields."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[tuple[str, ...], tuple[float, Any]] = {}
        self._unasked: dict[str, Iterator[Callable[[], Awaitable[object]]]] = {}  # By collection.
        self._asking: WeakValueDictionary[tuple[str, ...], asyncio.Lock] = WeakValueDictionary()

    def forget(self, older_than: float = 0) -> bool:
        """Tells whether anything was forgotten."""
        stale = [key for key, (when, _) in self._known.items() if time.monotonic() - when >= older_than]
        for key in stale:
            del self._known[key]
            self._unasked.clear()
        return bool(stale)

    def remember(self, key: tuple[str, ...], value: T) -> T:
        """Keeps what a caller has worked out from answers, as long as those. Returns the value that is kept."""
        self.forget(_REMEMBER_SECONDS)
        kept: T = self._known.setdefault(key, (time.monotonic(), value))[1]
        return kept

    async def prefetch(self, alias: str) -> None:
        """Asks what the check of a deposit needs. Deposits that start together share the questions out."""
        self.forget(_REMEMBER_SECONDS)
        questions: list[Callable[[], Awaitable[object]]] = [self.algorithm, self.version]
        questions += [partial(self.fields, alias), self.licences, partial(self.collection, alias)]
        questions += [self.embargo_months, self.account, partial(self.languages, alias), self._dataset_types]
        for ask in self._unasked.setdefault(alias, iter(questions)):
            with suppress(Failed):  # The check meets it again, and knows what it means.
                await ask()

    async def version(self) -> tuple[int, int]:
        found = re.search(r"(\d+)\.(\d+)", (await self._read("/info/version"))["version"])
        return (int(found[1]), int(found[2])) if found else OLDEST

    async def account(self) -> Account:
        answer, _ = await self._me()
        return Account(answer["identifier"], answer["superuser"])

    async def clock(self) -> float:
        """A moment that Dataverse's clock has surely reached.

        Payara sends no Date header, and a proxy's is by another clock. But asking for our account is a use of the API.
        """
        answer, received = await self._me()
        if told := answer.get("lastApiUseTime"):
            return datetime.datetime.fromisoformat(told).timestamp() + time.monotonic() - received
        return time.time() - _CLOCK_ERROR_SECONDS

    async def token_expiry(self) -> datetime.date | None:
        answer = await self._read_if_open("/users/token") or {}  # It holds the token: never show it.
        found = re.search(r"expires on (\d{4}-\d\d-\d\d)", answer.get("message", ""))
        return datetime.date.fromisoformat(found[1]) if found else None

    async def algorithm(self) -> str:
        """The checksum of new files, by hashlib's name."""
        return hashlib_name((await self._read("/files/fixityAlgorithm"))["message"])

    async def embargo_months(self) -> int:
        """0: embargoes are off. -1: no limit."""

        async def ask() -> int:
            try:
                return int((await self._connection.read("/info/settings/:MaxEmbargoDurationInMonths"))["message"])
            except (NotFound, ValueError):
                return 0

        return await self._remembered(("embargo",), ask)

    async def last_embargo_day(self) -> datetime.date | None:
        """None if embargoes are off."""
        months, today = await self.embargo_months(), datetime.date.today()
        if months <= 0:
            return datetime.date.max if months else None
        year, month = divmod(today.year * 12 + today.month - 1 + min(months, 60_000), 12)
        return datetime.date(year, month + 1, min(today.day, calendar.monthrange(year, month + 1)[1]))

    async def licences(self) -> list[Licence]:
        listed = await self._read("/licenses")
        return [Licence(x["name"], x["uri"], x.get("rightsIdentifier")) for x in listed if x.get("active", True)]

    async def collection(self, alias: str) -> Collection:
        try:
            answer = await self._read(f"/dataverses/{segment(alias)}")
        except (NotFound, NotPermitted) as error:
            message = f"collection '{alias}' cannot be used ({error.message}); check the area's settings"
            raise Failed(message, code="collection-unusable") from None
        rights = {"canAddDataset": True, "canViewUnpublishedDataverse": True}  # Before 6.4 only a refusal tells.
        if await self.version() >= (6, 4):
            rights = await self._read(f"/dataverses/{segment(alias)}/userPermissions")
        requires_files = answer.get("effectiveRequiresFilesToPublishDataset", False)
        may_add = rights["canAddDataset"]
        curates = may_add and rights.get("canViewUnpublishedDataverse", False)
        types = tuple(each["name"] for each in answer.get("allowedDatasetTypes", ()))
        released, most_files = answer.get("isReleased", True), answer.get("effectiveDatasetFileCountLimit")
        return Collection(answer["alias"], released, requires_files, may_add, curates, types, most_files)

    async def languages(self, alias: str) -> dict[str, str] | None:
        """The titles of the metadata languages that a new dataset must choose from, by code. None before 6.9."""
        if await self.version() < (6, 9):
            return None
        listed = await self._read_if_offered(f"/dataverses/{segment(alias)}/allowedMetadataLanguages")
        return None if listed is None else {each["locale"]: each.get("title", "") for each in listed}

    async def dataset_types(self, alias: str) -> list[str] | None:
        """Those that a new dataset in the collection may have. None if the server does not tell."""
        if await self.version() >= (6, 10):
            return list((await self.collection(alias)).dataset_types or [DEFAULT_TYPE])
        return [each["name"] for each in await self._dataset_types()] or None

    async def type_licences(self, dataset_type: str) -> list[str]:
        """The names of the licences that a dataset type is limited to, if it is."""
        types = await self._dataset_types()
        return next((x.get("availableLicenses", []) for x in types if x["name"] == dataset_type), [])

    async def shows_hidden_emails(self) -> bool:
        """Whether an editor can ask for the addresses that :ExcludeEmailFromExport hides."""
        return await self.version() >= (6, 10)

    async def opens_admin_api(self) -> bool:
        return await self.contact((await self.account()).identifier.removeprefix("@")) is not None

    async def setting(self, name: str) -> str | None:
        """A database setting. None if it is not set, or the admin API is closed, as it is on most sites."""
        if name == "PrePublishDatasetWorkflowId" and await self.version() < (6, 9):
            path = "/admin/settings/WorkflowServiceBean.WorkflowId:PrePublishDataset"
        else:
            path = f"/admin/settings/:{name}"
        return (await self._remembered((path,), lambda: self._read_if_open(path)) or {}).get("message")

    async def switch(self, name: str) -> bool | None:
        """A database setting that is true or false."""
        value = await self.setting(name)
        return None if value is None else value.strip().lower() in ("1", "yes", "true", "allow")

    async def quota(self, alias: str) -> Quota | None:
        """The storage quota that binds a collection: its own, or else the nearest above it."""
        above = (await self._read_if_offered(f"/dataverses/{segment(alias)}?returnOwners=true") or {}).get("isPartOf")
        while (size := await self._storage(alias, "quota")) is None:
            if not above:
                return None
            alias, above = above["identifier"], above.get("isPartOf")
        return Quota(alias, size, await self._storage(alias, "use"))

    async def _storage(self, alias: str, call: str) -> int | None:
        told = await self._read_if_offered(f"/dataverses/{segment(alias)}/storage/{call}")
        found = re.search(r": (\d[\d,.\s]*) bytes", (told or {}).get("message", ""))
        return int(re.sub(r"\D", "", found[1])) if found else None

    async def upload_limits(self, alias: str, ask: Callable[[], Awaitable[Limits]], *, afresh: bool) -> Limits:
        """Those of a new dataset. If one in this collection had none, the next are taken to have none either."""
        self.forget(_REMEMBER_SECONDS)
        key = ("limits", alias)
        async with self._asking.setdefault(key, asyncio.Lock()):  # Deposits that start together ask once.
            if key not in self._known:
                return self.remember(key, await ask())
        return (None, None) if self._known[key][1] == (None, None) and not afresh else await ask()

    async def fields(self, alias: str, dataset_type: str = DEFAULT_TYPE) -> dict[str, FieldType]:
        """Those of the collection's blocks, and of the blocks that the dataset type brings."""

        async def ask() -> dict[str, FieldType]:
            path = f"/dataverses/{segment(alias)}/metadatablocks"
            blocks = await self._connection.read(path, returnDatasetFieldTypes="true", datasetType=dataset_type)
            fields = {n: _field_type(f, block["name"]) for block in blocks for n, f in block["fields"].items()}
            children = {child for field in fields.values() for child in field.children}
            # Older servers list a child a second time, beside its parent.
            return {name: field for name, field in fields.items() if name not in children}

        return await self._remembered(("fields", alias, dataset_type), ask)

    async def collection_roles(self, alias: str) -> list[Assignment]:
        """Never remembered: a role that was revoked must count at once. It takes more than a curator."""
        listed = await self._connection.read(f"/dataverses/{segment(alias)}/assignments")
        return [Assignment(each["assignee"], each["_roleAlias"], each["id"]) for each in listed]

    async def lacks_role(self, alias: str) -> bool:
        """True only if the server says so; older ones do not tell."""
        return await self._says_absent("/roles/:alias", alias=alias)

    async def lacks_assignee(self, assignee: str) -> bool:
        """True only if the server says so; most keep the admin API closed."""
        return "/" not in assignee and await self._says_absent(f"/admin/assignee/{segment(assignee)}")

    async def contact(self, user: str) -> Contact | None:
        """None if the admin API is closed. Raises NotFound if there is no such user."""
        try:
            answer = await self._read_if_open(f"/admin/authenticatedUsers/{segment(user)}")
        except RequestRefused as error:
            raise NotFound(error.status, error.message) from None
        return answer and Contact(answer["displayName"], answer["email"], answer.get("affiliation"))

    async def own_contact(self) -> Contact:
        answer, _ = await self._me()
        return Contact(answer["displayName"], answer["email"], answer.get("affiliation"))

    async def _dataset_types(self) -> list[dict[str, Any]]:
        return (await self.version() >= (6, 4) and await self._read_if_offered("/datasets/datasetTypes")) or []

    async def _read_if_offered(self, path: str) -> Any:
        """None if the server refuses the call."""

        async def ask() -> Any:
            try:
                return await self._connection.read(path)
            except RequestRefused:
                return None

        return await self._remembered((path,), ask)

    async def _says_absent(self, path: str, **params: str) -> bool:
        async def ask() -> bool:
            try:
                await self._read_if_open(path, **params)
            except RequestRefused:
                return True
            return False

        return await self._remembered((path, *params.values()), ask)

    async def _read_if_open(self, path: str, **params: str) -> Any:
        """For a call that a site may have closed, in any of many ways. Only "not found" raises."""
        try:
            return await self._connection.read(path, optional=True, **params)
        except RequestRefused as error:
            if error.status in (400, 404) and re.search(r"(role|user)\b.*not found", error.message, re.IGNORECASE):
                raise
        except Outage:
            await self._connection.read("/users/:me")  # Raises in turn if the whole server is away.
        return None

    async def _me(self) -> tuple[Any, float]:
        async def ask() -> tuple[Any, float]:
            return await self._connection.read("/users/:me"), time.monotonic()

        return await self._remembered(("me",), ask)

    async def _read(self, path: str) -> Any:
        return await self._remembered((path,), lambda: self._connection.read(path))

    async def _remembered(self, key: tuple[str, ...], ask: Callable[[], Awaitable[T]]) -> T:
        self.forget(_REMEMBER_SECONDS)
        async with self._asking.setdefault(key, asyncio.Lock()):  # Deposits that start together ask once.
            if key not in self._known:
                self._known[key] = time.monotonic(), await ask()
        value: T = self._known[key][1]
        return value


def _field_type(field: dict[str, Any], block: str) -> FieldType:
    return FieldType(
        field["name"],
        block,
        field["typeClass"],
        field["multiple"],
        field["type"],
        field.get("isRequired", False),
        tuple(field.get("controlledVocabularyValues", ())),
        {name: _field_type(child, "") for name, child in field.get("childFields", {}).items()},
        field.get("title", ""),
    )
