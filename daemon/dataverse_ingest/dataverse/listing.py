"""Finds datasets: all those of a collection, from the database, or those that the search index knows."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import msgspec

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.dataverse.answers import DatasetJson
from dataverse_ingest.dataverse.errors import RequestRefused, ServerFault

# `Access.read`, or `Access.read_once`.
Read = Callable[..., Any]

_PAGE = 1000  # The most that search gives.


class ListedDataset(NamedTuple):
    entry: DatasetJson
    collections: tuple[str, ...] = ()  # The aliases below the collection that was listed, down to the dataset's own.


class SearchHit(msgspec.Struct, gc=False):
    pid: str = msgspec.field(name="global_id", default="")
    collection: str = msgspec.field(name="identifier_of_dataverse", default="")  # The alias of its owner.
    major: int = msgspec.field(name="majorVersion", default=0)  # Of the newest version that the index knows.
    minor: int = msgspec.field(name="minorVersion", default=0)


class _Page(msgspec.Struct):
    total_count: int
    items: list[SearchHit]


def datasets_in(
    read: Read, collection: int, on_unreadable: Callable[[str, IngestError], None]
) -> Iterator[ListedDataset]:
    """Each dataset that the collection or one below it owns, once: also drafts that the token may see, and harvested
    ones, but none that is only linked. `on_unreadable` is told the title of a subcollection that cannot be listed.
    """
    seen: set[int] = set()  # A dataset may be moved while we list.

    def walk(collection: int, path: tuple[str, ...]) -> Iterator[ListedDataset]:
        listed = sorted(read(f"/dataverses/{collection}/contents", list[DatasetJson]), key=lambda each: each.id)
        listed = [entry for entry in listed if entry.id not in seen]
        seen.update(entry.id for entry in listed)
        yield from (ListedDataset(entry, path) for entry in listed if entry.type == "dataset")
        for child in (entry for entry in listed if entry.type == "dataverse"):
            try:
                yield from walk(child.id, (*path, read(f"/dataverses/{child.id}")["alias"]))
            except (RequestRefused, ServerFault) as error:
                on_unreadable(child.title, error)

    return walk(collection, ())


def search(read: Read, query: str, **filters: Any) -> Iterator[SearchHit]:
    """The index lags, and its pages shift while datasets change, so one may be missed or come twice."""
    asked = {"q": query, "type": "dataset", "sort": "date", "order": "asc"}
    for start in itertools.count(0, _PAGE):
        page = read("/search", _Page, **asked, start=start, per_page=_PAGE, **filters)
        yield from (hit for hit in page.items if hit.pid)
        if start + _PAGE >= page.total_count:
            return


def phrase(field: str, text: str) -> str:
    """A query for exactly this text."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'{field}:"{escaped}"'
