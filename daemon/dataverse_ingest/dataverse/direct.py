"""Sends files straight to S3, and then registers them with Dataverse."""

import hashlib
import json
import mimetypes
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import printable
from dataverse_ingest.dataverse.answers import checksum_type
from dataverse_ingest.dataverse.client import SECONDS_PER_FILE, Dataverse
from dataverse_ingest.dataverse.connection import TransportError
from dataverse_ingest.dataverse.errors import NotFound, Outage, Refused, ServerFault
from dataverse_ingest.dataverse.parcels import Content, Outgoing
from dataverse_ingest.dataverse.upload import SLOWEST_BYTES_PER_SECOND, file_json

_PARALLEL = 4
_TRIES = 3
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


class NotOffered(Failed):
    """The dataset's store takes no direct uploads."""


class _Expired(Exception):
    pass


class DirectUpload:
    """`remember` is told the abort paths of unfinished uploads, so that they can be aborted after a crash too."""

    def __init__(self, dataverse: Dataverse, dataset: int, remember: Callable[[list[str]], None]) -> None:
        self.connection, self.dataset, self.remember = dataverse.connection, dataset, remember
        self.algorithm = dataverse.site.algorithm()

    def store(self, files: Sequence[Outgoing]) -> list[str]:
        """Returns their storage identifiers. Nothing shows in the dataset yet."""
        stored: dict[int, str] = {}
        with ThreadPoolExecutor(_PARALLEL) as pool:
            try:
                # A few at a time, so that a URL is used soon after it is signed.
                for start in range(0, len(files), 2 * _PARALLEL):
                    waiting = {n: files[n].content for n in range(start, min(start + 2 * _PARALLEL, len(files)))}
                    fruitless = 0
                    while waiting:
                        done = self._store_some(waiting, pool)
                        stored |= done
                        waiting = {n: content for n, content in waiting.items() if n not in done}
                        fruitless = 0 if done else fruitless + 1
                        if fruitless == _TRIES:
                            raise ServerFault("the store refuses the signed URLs, or they expire too soon")
            finally:
                pool.shutdown(cancel_futures=True)
        return [stored[n] for n in range(len(files))]

    def add(self, files: Sequence[Outgoing], stored: Sequence[str], size: int) -> None:
        self._register("addFiles", [self._entry(*pair) for pair in zip(files, stored, strict=True)], size)

    def replace(self, old: int, file: Outgoing, stored: str, size: int) -> None:
        """One a call: when Dataverse refuses an entry, it loses the files of the entries before it."""
        entry = self._entry(file, stored) | {"fileToReplaceId": old, "forceReplace": True}
        self._register("replaceFiles", [entry], size)

    def abort(self, paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(Refused, ServerFault):  # It was completed or aborted already.
                self.connection.request("DELETE", path)
        self.remember([])

    def _store_some(self, contents: dict[int, Content], pool: ThreadPoolExecutor) -> dict[int, str]:
        """Leaves out the files whose URLs expired. New URLs belong to a new upload, so those start again."""
        unfinished: list[str] = []
        running: dict[int, tuple[dict[str, Any], dict[str, Future[str]]]] = {}
        for number, content in contents.items():
            slot = self._slot(content.size)
            if "abort" in slot:
                unfinished.append(_api_path(slot["abort"]))
                self.remember(unfinished)
            urls, part = slot.get("urls") or {"1": slot["url"]}, slot["partSize"] if "urls" in slot else content.size
            puts = {n: pool.submit(self._put, url, content, (int(n) - 1) * part, part) for n, url in urls.items()}
            running[number] = slot, puts
        stored = {}
        for number, (slot, puts) in running.items():
            try:
                etags = {n: put.result() for n, put in puts.items()}
            except _Expired:
                for put in puts.values():
                    put.cancel()
                continue
            if "complete" in slot:
                work = contents[number].size / SLOWEST_BYTES_PER_SECOND
                self.connection.request("PUT", _api_path(slot["complete"]), json=etags, work=work)
                unfinished.remove(_api_path(slot["abort"]))
            stored[number] = slot["storageIdentifier"]
        if any("abort" in slot for slot, _ in running.values()):
            self.abort(unfinished)
        return stored

    def _slot(self, size: int) -> dict[str, Any]:
        try:
            slot: dict[str, Any] = self.connection.read(f"/datasets/{self.dataset}/uploadurls", size=size)
        except NotFound as error:
            raise NotOffered(
                f"the collection takes no direct uploads ({error.message}); set direct_upload: auto"
            ) from None
        return slot

    def _put(self, url: str, content: Content, start: int, part: int) -> str:
        """Sends one part, again if need be, and returns its ETag."""
        length, cause = min(part, content.size - start), ""
        headers = {"Content-Length": str(length)}
        if "x-amz-tagging" in url.lower():  # Then it is signed; some stores refuse it otherwise.
            headers["x-amz-tagging"] = "dv-state=temp"
        for _ in range(_TRIES):
            sent = hashlib.md5(usedforsecurity=False)
            try:
                body = _hashed(content.chunks(start, length), sent.update)
                answer = self.connection.storage.put(url, content=body, headers=headers)
            except TransportError as error:
                cause = type(error).__name__
                continue
            if answer.status_code == 403:
                raise _Expired
            etag: str = answer.headers.get("etag", "").strip('"')
            # Dataverse takes our checksum on trust, so the store's own is the only proof of what arrived.
            encrypted = "kms" in answer.headers.get("x-amz-server-side-encryption", "")
            if answer.is_success and (encrypted or not re.fullmatch("[0-9a-f]{32}", etag) or etag == sent.hexdigest()):
                return etag
            cause = "it stored other bytes" if answer.is_success else f"HTTP {answer.status_code}"
            if answer.status_code < 500 and answer.status_code not in (200, 408, 429):
                break
        else:
            if not cause.startswith(("it stored", "HTTP 500")):
                raise Outage(f"the S3 store does not take uploads ({cause})")
        raise ServerFault(f"the S3 store did not take a file ({cause})")

    def _entry(self, file: Outgoing, stored: str) -> dict[str, Any]:
        name = posixpath.basename(file.path)
        guessed, packed = mimetypes.guess_type(f"x{posixpath.splitext(name)[1]}")
        kind = _TYPES.get(posixpath.splitext(name)[1].lower()) or (None if packed else guessed)
        checksum = {"@type": checksum_type(self.algorithm), "@value": file.content.checksum(self.algorithm)}
        keys = {"storageIdentifier": stored, "fileName": name, "checksum": checksum, "fileSize": file.content.size}
        return file_json(file) | keys | {"mimeType": kind or "application/octet-stream"}

    def _register(self, call: str, entries: list[dict[str, Any]], size: int) -> None:
        parts, work = {"jsonData": (None, json.dumps(entries))}, (size + 10 * len(entries)) * SECONDS_PER_FILE
        answer = self.connection.write("POST", f"/datasets/{self.dataset}/{call}", files=parts, work=work)
        if refusals := [each["errorMessage"] for each in answer["Files"] if "errorMessage" in each]:
            raise ServerFault(printable(f"Dataverse did not register a file: {refusals[0]}"))


def _hashed(chunks: Iterator[bytes], update: Callable[[bytes], None]) -> Iterator[bytes]:
    for chunk in chunks:
        update(chunk)
        yield chunk


def _api_path(told: str) -> str:
    """Keeps only the path, so that the token goes to its own server whatever the answer says."""
    return "/" + told.partition("/api/")[2]
