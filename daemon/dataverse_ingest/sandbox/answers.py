"""The shapes of an answer: data, a refusal, a download."""

import asyncio
import contextlib
import json
import re
from collections.abc import AsyncIterator, Iterator
from typing import Any

import msgspec
from aiohttp import web

from .blobs import Blob
from .settings import NEWEST

Response = web.Response


class Refusal(Exception):
    """Ends a call with an error. Without a message the body is `{}`, as after an exception in the server."""

    def __init__(self, status: int, message: str = "", **more: Any) -> None:
        super().__init__(message)
        self.status, self.message, self.more = status, message, more

    def answer(self) -> Response:
        return as_json({"status": "ERROR", "message": self.message, **self.more} if self.message else {}, self.status)


@contextlib.contextmanager
def reworded(status: int, template: str) -> Iterator[None]:
    """Many calls hide the true refusal behind one of their own; `{}` stands for its text."""
    try:
        yield
    except Refusal as refusal:
        raise Refusal(status, template.replace("{}", refusal.message)) from refusal


def as_json(body: Any, status: int = 200) -> Response:
    headers = {"Content-Type": "application/json;charset=UTF-8"}
    try:
        content = msgspec.json.encode(body)
    except UnicodeEncodeError:  # Half a surrogate pair.
        content = json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
    return Response(body=content, status=status, headers=headers)


def ok(data: Any, status: int = 200, **more: Any) -> Response:
    return as_json({"status": "OK", **more, "data": {"message": data} if isinstance(data, str) else data}, status)


def download(
    request: web.BaseRequest, blob: Blob, content_type: str, header: bytes = b"", *, release: tuple[int, ...] = NEWEST
) -> Response:
    """Send `header` and the blob as one file, whole or in one range. Ranges came in 5.9, and their status in 5.12."""
    size, status, headers = len(header) + blob.size, 200, {"Content-Type": content_type}
    start, end = 0, size
    if (asked := request.headers.get("Range")) and release >= (5, 9):
        found = re.fullmatch(r"bytes=(\d+)-(\d*)|bytes=-(\d+)", asked)
        if not found:
            raise Refusal(416, "Error due to Range header: Only one range is allowed.", code=416)
        start = max(0, size - int(found[3])) if found[3] else int(found[1])
        end = min(size, int(found[2]) + 1) if found[2] else size
        if start >= end:
            raise Refusal(416, "Error due to Range header: Start is larger than end or size of file.", code=416)
        if release >= (5, 12):
            status, headers["Content-Range"] = 206, f"bytes {start}-{end - 1}/{size}"

    async def content() -> AsyncIterator[bytes]:
        yield header[start:end]
        for chunk in blob.chunks(max(0, start - len(header)), max(0, end - len(header))):
            yield chunk
            await asyncio.sleep(0)

    return Response(body=content(), status=status, headers={**headers, "Content-Length": str(end - start)})
