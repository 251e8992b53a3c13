"""The calls that preservation needs: finding published versions, and fetching them."""

import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.client import Dataverse, locate
from dataverse_ingest.dataverse.connection import Response, TransportError
from dataverse_ingest.dataverse.errors import NotFound, Outage, Refused, ServerFault

T = TypeVar("T")

PAGE = 1000  # The most that search gives.
PAUSES = (0.1, 0.5, 1, 2)  # Seconds between tries that bring nothing new.
_LONGEST_PAUSE = 60
_SLOW = 300  # Seconds that a long file list, or the R conversion for a bundle, may take.
_UNCOUNTED = {"gbrecs": "true"}  # Keeps us out of the guestbook and the download statistics.


class Hit(NamedTuple):
    pid: str
    version: str  # The newest, as far as the index knows.


class _Item(msgspec.Struct):
    global_id: str
    major: int = msgspec.field(name="majorVersion", default=0)
    minor: int = msgspec.field(name="minorVersion", default=0)


class _Page(msgspec.Struct):
    total_count: int
    items: list[_Item]


class Access:
    def __init__(self, repository: Repository) -> None:
        self.dataverse = Dataverse(repository)
        self.connection = self.dataverse.connection

    def close(self) -> None:
        self.dataverse.close()

    def check_alive(self) -> None:
        self.connection.read("/users/:me")

    def published(self, collection: str, query: str) -> Iterator[Hit]:
        """All of them each time, since a search by date misses minor versions."""
        # A harvested dataset is another repository's: its files are not here.
        wanted = {"type": "dataset", "subtree": collection, "fq": ["publicationStatus:Published", "isHarvested:false"]}
        start = 0
        while True:
            page = self.connection.read(
                "/search", _Page, work=_SLOW, q=query, sort="date", order="asc", start=start, per_page=PAGE, **wanted
            )
            yield from (Hit(item.global_id, f"{item.major}.{item.minor}") for item in page.items)
            start += PAGE
            if start >= page.total_count:
                return

    def released_versions(self, pid: str) -> list[str]:
        """Oldest first."""
        try:
            return [each.number for each in reversed(self.dataverse.versions(pid)) if each.released and each.number]
        except NotFound:
            return []

    def dataset_json(self, pid: str, version: str | None) -> bytes:
        """The dataset as the server describes it, with the given or else the newest published version in it."""
        path, params = locate(pid)
        try:
            top = _patiently(lambda: self.connection.read(path, dict[str, msgspec.Raw], work=_SLOW, **params))
        except NotFound:
            raise Failed(f"{self.connection.repository.url} has no dataset {pid}; check the PID") from None
        top.pop("latestVersion", None)  # For an editor it is the draft.
        top = {key: value.copy() for key, value in top.items()}  # Lets go of the rest of that answer.
        path += f"/versions/{version or ':latest-published'}"
        try:
            top["latestVersion"] = _patiently(
                lambda: self.connection.read(path, msgspec.Raw, work=_SLOW, returnOwners="true", **params)
            )
        except NotFound:
            others = ", ".join(self.released_versions(pid))
            advice = f"choose one of: {others}" if others else "drafts and deaccessioned versions are not preserved"
            raise Failed(f"{pid} has no published version{f' {version}' if version else ''}; {advice}") from None
        return msgspec.json.format(msgspec.json.encode(top), indent=1)

    def download(self, file: int, target: Path, *, original: bool = True) -> None:
        """Goes on after the bytes that `target` has. A table comes as uploaded, or else as Dataverse's .tab."""
        params = _UNCOUNTED | ({"format": "original"} if original else {})

        def fetch() -> None:
            held = _size(target)
            try:
                self._fetch(f"/access/datafile/{file}", params, target, held)
            except Refused as error:
                if error.mentions("Not authorized to access this object"):  # Its own advice is to look for typos.
                    raise Refused(error.status, "it is restricted, under embargo or past its retention") from None
                if not held or not (error.status == 416 or error.mentions("range")):
                    raise
                self._fetch(f"/access/datafile/{file}", params, target, 0)

        _patiently(fetch, lambda: _size(target))

    def download_bundle(self, file: int, target: Path) -> None:
        """The zip is made on the fly, so each try starts at its beginning. Raises ServerFault if it never ends well."""

        def fetch() -> None:
            target.unlink(missing_ok=True)
            self._fetch(f"/access/datafile/bundle/{file}", _UNCOUNTED, target, 0)

        try:
            _patiently(fetch)
        except Outage:
            # The server is there, but long answers do not get through. Unlike the zip, its parts can be resumed.
            if _size(target):
                raise ServerFault("its zip breaks off each time") from None
            raise

    def set_archival_status(self, pid: str, version: str, status: str, message: str) -> None:
        path, params = locate(pid)
        # The server runs the whole body through an HTML cleaner before it parses the JSON.
        body = {"status": status, "message": re.sub(r"[<>&]", " ", message)}
        self.connection.request("PUT", f"{path}/{version}/archivalStatus", params=params, json=body)

    def _fetch(self, path: str, params: dict[str, str], target: Path, start: int) -> None:
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
        with self.connection.stream("GET", path, params=params, headers=headers, work=_SLOW) as answer:
            if not answer.next_request:
                _save(answer, answer.iter_bytes(), target, start)
                return
            signed = answer.next_request.url
        try:
            with self.connection.storage.stream("GET", signed, headers=headers) as answer:
                status = answer.status_code
                if status in (404, 416):
                    raise Refused(status, "its store does not give the file")
                if not answer.is_success:  # A 403 is mostly a URL that expired, and the next try gets a new one.
                    raise Outage(f"the store answered HTTP {status}")
                _save(answer, answer.iter_raw(), target, start)
        except TransportError as error:
            raise Outage(f"the connection to the store broke ({type(error).__name__})") from None


def _save(answer: Response, chunks: Iterator[bytes], target: Path, start: int) -> None:
    rest = answer.status_code == 206
    if rest and not answer.headers.get("content-range", "").startswith(f"bytes {start}-"):
        raise Refused(416, "another range came than was asked for")
    if not rest and answer.status_code != 200:
        raise ServerFault(f"HTTP {answer.status_code} in place of the file")
    with target.open("ab" if rest else "wb") as stream:
        for chunk in chunks:
            stream.write(chunk)


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _patiently(call: Callable[[], T], progress: Callable[[], int] = lambda: 0) -> T:
    """Repeats a read for as long as it gets further, and a few times beyond."""
    furthest, pauses = progress(), iter(PAUSES)
    while True:
        try:
            return call()
        except Outage as error:
            if progress() > furthest:
                furthest, pauses = progress(), iter(PAUSES)
            if (pause := next(pauses, None)) is None:
                raise
            time.sleep(min(max(pause, error.retry_after), _LONGEST_PAUSE))
