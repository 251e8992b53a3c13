"""One call to the API: who makes it, what it names, and the table of routes."""

import json
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from aiohttp import web

from .answers import Refusal
from .bodies import Body
from .faults import Record
from .model import DataFile, Dataset, DataverseCollection, User
from .settings import OLDEST
from .site import Installation, parse_pid

JSON, FORM = ("application/json",), ("multipart/form-data",)
NO_ENDPOINT = "API endpoint does not exist on this server. Please check your code for typos."
PARAMETERS_SINCE = {
    "anonymizedAccess": (5, 6),
    "inAppNotificationFormat": (6, 8),
    "includeDeaccessioned": (6, 1),
    "limit": (6, 1),
    "offset": (6, 1),
    "excludeFiles": (6, 2),
    "returnOwners": (6, 2),
    "returnDatasetFieldTypes": (6, 3),
    "excludeMetadataBlocks": (6, 6),
    "sourceLastUpdateTime": (6, 8),
    "showInherited": (6, 9),
    "ignoreSettingExcludeEmailFromExport": (6, 10),
}


@dataclass
class Call:
    site: Installation
    request: web.BaseRequest
    record: Record
    body: Body
    args: dict[str, str]  # the named parts of the path
    user: User | None

    def flag(self, name: str) -> bool:
        return self.parameter(name).lower() == "true"

    def parameter(self, name: str) -> str:
        """A release ignores a parameter that it does not know."""
        is_known = PARAMETERS_SINCE.get(name, OLDEST) <= self.site.settings.release
        return self.request.query.get(name, "") if is_known else ""

    def page(self) -> slice:
        start, limit = int(self.parameter("offset") or 0), self.parameter("limit")
        return slice(start, start + int(limit) if limit else None)

    def json(self, status: int = 500, message: str = "") -> Any:
        """The body; the arguments say how this call refuses one that is not JSON."""
        try:
            return json.loads(self.body.text)
        except ValueError:
            raise Refusal(status, message) from None

    def collection(self) -> DataverseCollection:
        name = self.args["collection"]
        for each in list(self.site.collections.values()):
            if name.lower().replace(":root", "root") in (each.alias.lower(), str(each.id)):
                return each
        raise Refusal(404, f"Can't find dataverse with identifier='{name}'")

    def visible_collection(self, command: str) -> DataverseCollection:
        collection = self.collection()
        if self.is_hidden(collection):
            raise Refusal(404, f"Can't find dataverse with identifier='{self.args['collection']}'")
        self.submit(command)
        if not collection.released:
            self.require("ViewUnpublishedDataverse", collection)
        return collection

    def is_hidden(self, collection: DataverseCollection) -> bool:
        """A Locally FAIR collection and its datasets exist only for its assignees, whatever roles others have."""
        if not collection.locally_fair or self.site.settings.release < (6, 11) or self.superuser:
            return False
        return collection.locally_fair.isdisjoint(self.site.identifiers(self.user))

    def dataset(self) -> Dataset:
        found = self._named_dataset()
        if self.request.method == "GET" and self.is_hidden(found.collection):
            raise Refusal(404, f"Dataset with ID {self.args['dataset']} not found.")
        return found

    def _named_dataset(self) -> Dataset:
        name = self.args["dataset"]
        if name.isdecimal():
            if int(name) not in self.site.datasets:
                raise Refusal(404, f"Dataset with ID {name} not found.")
            return self.site.datasets[int(name)]
        needed = "When accessing a dataset based on Persistent ID, a persistentId query parameter must be present."
        if name == ":persistentId" and not (name := self.request.query.get("persistentId", "")):
            raise Refusal(400, needed)
        if not (pid := parse_pid(name, self.site.settings.release)):
            raise Refusal(400, f"Bad dataset ID number: {name}.")
        if pid not in self.site.pids:
            raise Refusal(404, needed)
        return self.site.pids[pid]

    def file(self, file_id: object = None) -> DataFile:
        name = self.args["file"] if file_id is None else json.dumps(file_id)
        if not name.isdecimal():
            raise Refusal(400, f"Bad file ID number: {name}.")
        if int(name) not in self.site.files:
            raise Refusal(404, f"File with ID {name} not found.")
        return self.site.files[int(name)]

    def may(self, permission: str, target: DataverseCollection | Dataset) -> bool:
        return permission in self.site.permissions(self.user, target)

    def require(self, permission: str, target: DataverseCollection | Dataset) -> None:
        if not self.may(permission, target):
            raise self.not_permitted()

    def not_permitted(self) -> Refusal:
        name = self.user.identifier if self.user else ":guest"
        return Refusal(401, f"User {name} is not permitted to perform requested action.")

    def submit(self, command: str) -> None:
        """Count one of the server's commands against the caller's rate limit."""
        if not self.site.rate_limiter.allows(self.user, command):
            raise Refusal(429, f"{command} failed: Rate limited due to too many requests.")

    def account(self) -> User:
        if not self.user or self.user.is_preview:
            raise Refusal(401, "Only authenticated users can perform the requested operation")
        return self.user

    @property
    def superuser(self) -> bool:
        return bool(self.user and self.user.superuser)

    def require_superuser(self, message: str) -> None:
        if not self.account().superuser:
            raise Refusal(403, message)


Handler = Callable[[Call], web.Response | Awaitable[web.Response]]


@dataclass(frozen=True)
class Route:
    method: str
    pattern: re.Pattern[str]
    handler: Handler
    cost: str
    since: tuple[int, int]
    consumes: tuple[str, ...]
    checks_token: bool


ROUTES: list[Route] = []


def route(
    line: str,
    *,
    cost: str = "small",
    since: tuple[int, int] = OLDEST,
    consumes: tuple[str, ...] = (),
    checks_token: bool = True,
) -> Callable[[Handler], Handler]:
    """Register a handler for a line such as `GET /datasets/{dataset}`. The first route that matches is taken."""
    method, path = line.split()
    pattern = re.compile("/api(?:/v1)?" + re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", path) + "/?")

    def register(handler: Handler) -> Handler:
        ROUTES.append(Route(method, pattern, handler, cost, since, consumes, checks_token))
        return handler

    return register


def framework_error(request: web.BaseRequest, status: int, message: str) -> Refusal:
    """An error that does not come from a call's own code carries the request with it."""
    url = str(request.url.with_query(None))
    return Refusal(status, message, code=status, requestUrl=url, requestMethod=request.method)
