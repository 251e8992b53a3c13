"""Sends files straight to S3, and then registers them with Dataverse."""

import asyncio
import json
import mimetypes
import posixpath
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import Struct

from dataverse_ingest.common.errors import Changed, Failed, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.answers import checksum_type
from dataverse_ingest.dataverse.batches import Outgoing
from dataverse_ingest.dataverse.client import REGISTER_SECONDS, SECONDS_PER_FILE, Dataverse
from dataverse_ingest.dataverse.errors import NotFound, Outage, RequestRefused, ServerFault, StoreFault, Throttled
from dataverse_ingest.dataverse.store import Expired, put_part
from dataverse_ingest.dataverse.upload import SLOWEST_BYTES_PER_SECOND, file_json

_PARALLEL = 4
_RENEWALS = 3
# Dataverse converts a table only if it is told one of these types.
_TYPES = {
    ".csv": "text/csv",
    ".tsv": "text/tsv",
    ".tab": "text/tsv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".dta": "application/x-stata",
    ".sav": "application/x-spss-sav",
    ".por": "application/x-spss-por",
    ".rdata": "application/x-rlang-transport",
}


# The storage identifiers of files that are in the store but not yet in the dataset, by path and checksum.
Stored = dict[tuple[str, str], str]


class NotOffered(Failed):
    """The dataset's store takes no direct uploads."""


class _UploadUrls(Struct, rename="camel"):
    """Where one file may be put: whole at `url`, or in parts."""

    storage_identifier: str
    part_size: int
    url: str = ""
    urls: dict[int, str] = {}
    abort: str = ""
    complete: str = ""


class _Transfer(NamedTuple):
    file: Outgoing
    signed: _UploadUrls
    parts: dict[int, asyncio.Task[str]]


class DirectUpload:
    """Uploads files for one dataset to its S3 store."""

    def __init__(
        self, dataverse: Dataverse, dataset: int, stored: Stored, remember: Callable[[list[str]], None]
    ) -> None:
        """`stored` outlives a failed attempt, so that the next sends only what is missing.

        `remember` is told the abort paths of unfinished uploads, so that they can be aborted after a crash too.
        """
        self.connection, self.dataset, self.stored, self.remember = dataverse.connection, dataset, stored, remember
        self._site, self._parts = dataverse.site, asyncio.Semaphore(_PARALLEL)
        self._algorithm = ""
        self._unfinished: list[str] = []

    async def store(self, files: Sequence[Outgoing]) -> None:
        """Puts the files in the store. They show in the dataset only after `add` or `replace`."""
        self._algorithm = await self._site.algorithm()
        try:
            for start in range(0, len(files), 2 * _PARALLEL):  # So that a URL is used soon after it is signed.
                await self._store_renewing(files[start : start + 2 * _PARALLEL])
        except (Outage, Failed, Changed, Stopped, OSError) as error:
            if isinstance(error, Outage):
                error.outcome_unknown = False
            with suppress(Outage):  # Then it is left to the next attempt.
                await self.abort(self._unfinished)
            raise

    async def add(self, files: Sequence[Outgoing], size: int) -> None:
        """The call for many files refuses to fill the last place under a limit on files. The call for one fills it."""
        try:
            await self._register("addFiles", files, {}, size)
        except RequestRefused as refusal:
            if not (refusal.says(sentences.TOO_MANY_FILES) and all(self._key(each) in self.stored for each in files)):
                raise
            if files[:-1]:
                await self._register("addFiles", files[:-1], {}, size)
            await self._register("add", files[-1:], {}, size)

    async def replace(self, old: int, file: Outgoing, size: int) -> None:
        """Registers one replacement. With several in a call, a refused one would lose those before it."""
        await self._register("replaceFiles", [file], {"fileToReplaceId": old, "forceReplace": True}, size)

    async def abort(self, paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(RequestRefused, ServerFault):  # It was completed or aborted already.
                await self.connection.request("DELETE", path)
        if paths:
            self._unfinished = []
            self.remember([])

    async def _store_renewing(self, files: Sequence[Outgoing]) -> None:
        """Dataverse signs URLs for a new upload only, so a file whose URLs expire starts again."""
        fruitless = 0
        while waiting := [file for file in files if self._key(file) not in self.stored]:
            if fruitless == _RENEWALS:
                raise StoreFault("the S3 store refuses the signed URLs, or they expire too soon")
            transfers = []
            try:
                for file in waiting:
                    transfers.append(await self._begin(file))
                finished = [await self._finish(transfer) for transfer in transfers]
            finally:
                parts = [part for transfer in transfers for part in transfer.parts.values()]
                for part in parts:
                    part.cancel()
                await asyncio.gather(*parts, return_exceptions=True)
            await self.abort(self._unfinished)
            fruitless = 0 if any(finished) else fruitless + 1

    async def _begin(self, file: Outgoing) -> _Transfer:
        content = file.content
        try:
            signed = await self.connection.read(f"/datasets/{self.dataset}/uploadurls", _UploadUrls, size=content.size)
        except NotFound as error:
            message = f"the collection takes no direct uploads ({error.message}); set direct_upload: auto"
            raise NotOffered(message, code="no-direct-upload") from None
        if signed.abort:
            self._unfinished.append(_api_path(signed.abort))
            self.remember(self._unfinished)
        urls, size = (signed.urls, signed.part_size) if signed.urls else ({1: signed.url}, content.size)

        async def put(url: str, start: int) -> str:
            async with self._parts:
                return await put_part(self.connection.storage, url, content, start, size)

        return _Transfer(file, signed, {n: asyncio.create_task(put(url, (n - 1) * size)) for n, url in urls.items()})

    async def _finish(self, transfer: _Transfer) -> bool:
        """False if its URLs expired."""
        file, signed, parts = transfer
        try:
            etags = {str(number): await part for number, part in parts.items()}
        except Expired:
            for part in parts.values():
                part.cancel()
            return False
        if signed.complete:
            work = file.content.size / SLOWEST_BYTES_PER_SECOND
            await self.connection.request("PUT", _api_path(signed.complete), json=etags, work=work)
            self._unfinished.remove(_api_path(signed.abort))
            self.remember(self._unfinished)
        self.stored[self._key(file)] = signed.storage_identifier
        return True

    def _key(self, file: Outgoing) -> tuple[str, str]:
        return file.path, file.content.checksum(self._algorithm)

    def _entry(self, file: Outgoing, stored: str) -> dict[str, Any]:
        name = posixpath.basename(file.path)
        guessed, packed = mimetypes.guess_type(f"x{posixpath.splitext(name)[1]}")
        kind = _TYPES.get(posixpath.splitext(name)[1].lower()) or (None if packed else guessed)
        checksum = {"@type": checksum_type(self._algorithm), "@value": file.content.checksum(self._algorithm)}
        keys = {"storageIdentifier": stored, "fileName": name, "checksum": checksum, "fileSize": file.content.size}
        return file_json(file) | keys | {"mimeType": kind or "application/octet-stream"}

    async def _register(self, call: str, files: Sequence[Outgoing], more: dict[str, Any], size: int) -> None:
        # An identifier that may have been used is never offered again: that would fail the whole call.
        taken = {key: self.stored.pop(key) for key in map(self._key, files)}
        entries = [self._entry(file, taken[self._key(file)]) | more for file in files]
        parts = {"jsonData": (None, json.dumps(entries[0] if call == "add" else entries))}
        work = size * SECONDS_PER_FILE + len(entries) * REGISTER_SECONDS
        try:
            answer = await self.connection.write("POST", f"/datasets/{self.dataset}/{call}", files=parts, work=work)
        except Outage as outage:
            if not outage.outcome_unknown:
                self.stored.update(taken)
            raise
        except RequestRefused as refusal:
            if refusal.says(sentences.TOO_MANY_FILES):
                self.stored.update(taken)
            raise
        if refusals := [each["errorMessage"] for each in answer.get("Files", ()) if "errorMessage" in each]:
            raise _entry_error(RequestRefused(400, printable(refusals[0])))


def _entry_error(refusal: RequestRefused) -> Exception:
    """The call answers 200 whatever became of its entries, so only the sentence tells who must act."""
    if refusal.says(sentences.RATE_LIMIT):
        return Throttled(refusal.message)
    if refusal.says(sentences.PUBLIC_INSTALLATION, sentences.FILE_TOO_LARGE, sentences.NO_ROOM):
        return refusal
    causes = f" ({sentences.NOT_STORED_CAUSES})" if refusal.says(sentences.NOT_STORED) else ""
    return ServerFault(f"Dataverse did not register a file: {refusal.message}{causes}", server_finished=True)


def _api_path(told: str) -> str:
    """Keeps only the path, so that the token goes to its own server whatever the answer says."""
    return "/" + told.partition("/api/")[2]
