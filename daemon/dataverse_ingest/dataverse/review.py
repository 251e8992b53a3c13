"""The calls for a draft that people are to judge: its preview link, and its return from review."""

from contextlib import suppress
from typing import NamedTuple

import msgspec

from dataverse_ingest.dataverse.client import Dataverse, locate
from dataverse_ingest.dataverse.errors import NotFound, RequestRefused

IN_REVIEW = "InReview"  # The lock's name.
_NOT_OFFERED = 406


class PreviewLink(NamedTuple):
    url: str  # A secret: it opens restricted files.
    anonymised: bool | None  # None for a link that existed, of which the server does not tell.


class _Link(msgspec.Struct):
    link: str


async def preview_link(dataverse: Dataverse, pid: str, *, published_before: bool) -> PreviewLink:
    """The draft's link, which is made if it has none: anonymised, where the site and the dataset allow that."""
    path, params = locate(pid)
    path += "/previewUrl" if await dataverse.site.version() >= (6, 5) else "/privateUrl"
    with suppress(NotFound):
        found = await dataverse.connection.read(path, _Link, **params)
        return PreviewLink(found.link, anonymised=None)
    if not published_before:
        try:
            made = await dataverse.connection.write("POST", path, _Link, params=params | {"anonymizedAccess": "true"})
            return PreviewLink(made.link, anonymised=True)
        except RequestRefused as refusal:
            if refusal.status != _NOT_OFFERED:
                raise
    made = await dataverse.connection.write("POST", path, _Link, params=params)
    return PreviewLink(made.link, anonymised=False)


async def return_to_author(dataverse: Dataverse, pid: str, reason: str) -> None:
    path, params = locate(pid)
    body = {"reasonForReturn": reason}
    await dataverse.connection.request("POST", f"{path}/returnToAuthor", params=params, json=body)
