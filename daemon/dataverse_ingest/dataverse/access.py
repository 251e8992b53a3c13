"""Blocking reads and downloads, for preservation, migration and fixity checks. Use one `Access` for each thread."""

import copy
import re
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar

import httpx
import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.client import WITH_EMAILS, Dataverse, locate
from dataverse_ingest.dataverse.connection import Response, TransportError
from dataverse_ingest.dataverse.errors import GuestbookRequired, NotFound, Outage, RequestRefused, ServerFault
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.retries import repeat_download
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, Account, FieldType, Licence

T = TypeVar("T")

_SLOW = 300  # Seconds that a long file list, or the R conversion for a bundle, may take.
_UNCOUNTED = {"gbrecs": "true"}  # Keeps us out of the guestbook and the download statistics.


class Receiver(Protocol):
    """Where the bytes of a download go."""

    def size(self) -> int: ...
    def open(self, *, append: bool) -> AbstractContextManager[Any]:
        """Gives an object with `write`. Without `append`, the bytes so far are dropped."""


class _FileReceiver:
    def __init__(self, file: Path) -> None:
        self._file = file

    def size(self) -> int:
        return self._file.stat().st_size if self._file.exists() else 0

    def open(self, *, append: bool) -> AbstractContextManager[Any]:
        return self._file.open("ab" if append else "wb")


class Access:
    """`patience` is for how many seconds one call waits for a server that throttles; `sleep` does the waiting."""

    def __init__(
        self, repository: Repository, patience: float = 0, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self.repository, self._dataverse, self._loop = repository, Dataverse(repository), BlockingLoop()
        self._connection, self._site = self._dataverse.connection, self._dataverse.site
        self._patience, self._sleep = patience, sleep

    def close(self) -> None:
        self._loop.close(self._dataverse.close)
        if "public" in self.__dict__:
            self.public.close()

    @cached_property
    def public(self) -> "Access":
        """The same server, asked without the token."""
        repository = copy.copy(self.repository)
        repository.anonymous = True
        return Access(repository, self._patience, self._sleep)

    def cancel(self) -> None:
        """The one method that another thread may call. It breaks off the request that is under way."""
        self._loop.cancel()

    def check_alive(self) -> None:
        self._loop.run(self._connection.read("/users/:me"))

    def read(self, path: str, shape: Any = Any, **params: Any) -> Any:
        """The `data` of any GET below /api. Only the keys of `shape` are decoded."""
        return self._patiently(lambda: self._connection.read(path, shape, work=_SLOW, **params))

    def read_once(self, path: str, shape: Any = Any, **params: Any) -> Any:
        """Like `read`, for a caller that has its own way of trying again."""
        return self._loop.run(self._connection.read(path, shape, work=_SLOW, **params))

    def account(self) -> Account:
        return self._patiently(self._site.account)

    def fields(self, collection: str, dataset_type: str = DEFAULT_TYPE) -> dict[str, FieldType]:
        return self._patiently(lambda: self._site.fields(collection, dataset_type))

    def licences(self) -> list[Licence]:
        return self._patiently(self._site.licences)

    def version(self, pid: str, number: str) -> Version:
        return self._patiently(lambda: self._dataverse.version(pid, number))

    def released_versions(self, pid: str) -> list[str]:
        """Oldest first."""
        try:
            listed = self._loop.run(self._dataverse.versions(pid))
            return [each.number for each in reversed(listed) if each.released and each.number]
        except NotFound:
            return []

    def dataset_json(self, pid: str, version: str | None) -> bytes:
        """The dataset as the server describes it, with the given or else the newest published version in it."""
        path, params = locate(pid)
        try:
            top = self.read(path, dict[str, msgspec.Raw], **params)
        except NotFound:
            raise Failed(f"{self.repository.url} has no dataset {pid}; check the PID", code="dataset-unknown") from None
        top.pop("latestVersion", None)  # For an editor it is the draft.
        top = {key: value.copy() for key, value in top.items()}  # Lets go of the rest of that answer.
        path += f"/versions/{version or ':latest-published'}"
        try:
            top["latestVersion"] = self.read(path, msgspec.Raw, returnOwners="true", **WITH_EMAILS, **params)
        except NotFound:
            others = ", ".join(self.released_versions(pid))
            advice = f"choose one of: {others}" if others else "drafts and deaccessioned versions are not preserved"
            message = f"{pid} has no published version{f' {version}' if version else ''}; {advice}"
            raise Failed(message, code="dataset-unknown") from None
        return msgspec.json.format(msgspec.json.encode(top), indent=1)

    def download(
        self,
        file: int,
        target: Path | Receiver,
        *,
        original: bool = True,
        size: int = 0,
        on_progress: OnProgress = lambda size: None,
    ) -> None:
        """Goes on after the bytes that `target` has. A table comes as uploaded, or else as Dataverse's .tab.

        `size` is that of the whole file, if it is known. `on_progress` is told the size of each piece that has arrived.
        """
        params = _UNCOUNTED | ({"format": "original"} if original else {})
        path, receiver = f"/access/datafile/{file}", _FileReceiver(target) if isinstance(target, Path) else target

        async def fetch() -> None:
            held = receiver.size()
            try:
                await self._fetch(path, params, receiver, held, on_progress, size)
                if held and size and receiver.size() != size:  # What came as the whole file was only a part.
                    await self._fetch(path, params, receiver, 0, on_progress)
            except RequestRefused as error:
                if error.says(sentences.NOT_AUTHORIZED):  # Its own advice is to look for typos.
                    raise RequestRefused(
                        error.status, "it is restricted, under embargo or past its retention"
                    ) from None
                if book := error.says(sentences.GUESTBOOK):
                    raise GuestbookRequired(error.status, f"guestbook {book[1]} demands a response") from None
                if not held or not (error.status == 416 or error.says(sentences.BAD_RANGE)):
                    raise
                await self._fetch(path, params, receiver, 0, on_progress)

        self._patiently(fetch, receiver.size)

    def download_bundle(self, file: int, target: Path) -> None:
        """The zip is made on the fly, so each try starts at its beginning. Raises ServerFault if it never ends well."""

        async def fetch() -> None:
            target.unlink(missing_ok=True)
            await self._fetch(f"/access/datafile/bundle/{file}", _UNCOUNTED, _FileReceiver(target), 0)

        try:
            self._patiently(fetch)
        except Outage:
            # The server is there, but long answers do not get through. Unlike the zip, its parts can be resumed.
            if _FileReceiver(target).size():
                raise ServerFault("its zip breaks off each time") from None
            raise

    def may_download(self, file: int) -> bool:
        """Asks for the file, and reads none of it. A guestbook does not count as a refusal."""

        async def ask() -> None:
            async with self._connection.stream("GET", f"/access/datafile/{file}", params=_UNCOUNTED):
                pass

        try:
            self._patiently(ask)
        except RequestRefused as error:
            return bool(error.says(sentences.GUESTBOOK))
        return True

    def update_pid_provider(self, dataset: int) -> None:
        """Has the server send its address and the metadata to the PID's provider. Sending it twice does no harm.

        Unlike modifyRegistration, this call moves `globalIdCreateTime` only if DataCite has accepted the address.
        """
        path = f"/datasets/{dataset}/modifyRegistrationMetadata"
        self._patiently(lambda: self._connection.request("POST", path, work=_SLOW))

    def set_archival_status(self, pid: str, version: str, status: str, message: str) -> None:
        path, params = locate(pid)
        # The server runs the whole body through an HTML cleaner before it parses the JSON.
        body = {"status": status, "message": re.sub(r"[<>&]", " ", message)}
        self._loop.run(self._connection.request("PUT", f"{path}/{version}/archivalStatus", params=params, json=body))

    async def _fetch(
        self,
        path: str,
        params: dict[str, str],
        target: Receiver,
        start: int,
        on_progress: OnProgress = lambda size: None,
        size: int = 0,
    ) -> None:
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
        async with self._connection.stream("GET", path, params=params, headers=headers, work=_SLOW) as answer:
            if not answer.next_request:
                await _save(answer, answer.aiter_bytes(), target, start, on_progress, size)
                return
            signed = answer.next_request.url
        try:
            async with self._connection.storage.stream("GET", signed, headers=headers, follow_redirects=True) as answer:
                status = answer.status_code
                if status in (404, 416):
                    raise RequestRefused(status, "its store does not give the file")
                if not answer.is_success:  # A 403 is mostly a URL that expired, and the next try gets a new one.
                    raise Outage(f"the store answered HTTP {status}")
                await _save(answer, answer.aiter_raw(), target, start, on_progress)
        except httpx.TooManyRedirects:
            raise RequestRefused(404, "its store redirects without end") from None
        except TransportError as error:
            raise Outage(f"the connection to the store broke ({type(error).__name__})") from None

    def _patiently(self, call: Callable[[], Coroutine[Any, Any, T]], progress: Callable[[], int] = lambda: 0) -> T:
        return repeat_download(progress, self._patience, self._sleep)(lambda: self._loop.run(call()))


async def _save(
    answer: Response, chunks: AsyncIterator[bytes], target: Receiver, start: int, on_progress: OnProgress, size: int = 0
) -> None:
    rest = answer.status_code == 206
    if rest and not answer.headers.get("content-range", "").startswith(f"bytes {start}-"):
        raise RequestRefused(416, "another range came than was asked for")
    if not rest and answer.status_code != 200:
        raise ServerFault(f"HTTP {answer.status_code} in place of the file")
    # Dataverse 5.9 to 5.11 send the range that was asked for, but call it a 200.
    rest |= bool(start and size) and answer.headers.get("content-length") == str(size - start)
    with target.open(append=rest) as stream:
        async for chunk in chunks:
            stream.write(chunk)
            on_progress(len(chunk))
