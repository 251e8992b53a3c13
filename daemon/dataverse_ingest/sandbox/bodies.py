"""Receiving a request's body. No work starts before all of it is there, so a cut request stores nothing."""

import hashlib
import re
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from aiohttp import BodyPartReader, web

from .blobs import ALGORITHMS, CHUNK, Blob, Store


@dataclass(frozen=True)
class Upload:
    name: str
    content_type: str
    blob: Blob


@dataclass
class Body:
    text: bytes = b""  # a plain body, or a form's jsonData
    upload: Upload | None = None
    blobs: list[Blob] = field(default_factory=list)  # all that this request put on disk

    def clean_up(self) -> None:
        for blob in self.blobs:
            if not blob.kept:
                blob.delete()

    async def receive_object(self, request: web.BaseRequest, store: Store) -> None:
        blob = await self._spool(request.content.iter_any(), store, "MD5")
        self.upload = Upload("", request.content_type, blob)

    async def receive(self, request: web.BaseRequest, store: Store, algorithm: str) -> None:
        if request.content_type != "multipart/form-data":
            self.text = await request.content.read()
            return
        async for part in await request.multipart():
            if not isinstance(part, BodyPartReader):
                raise ValueError("A form holds no nested parts.")
            disposition = part.headers.get("Content-Disposition", "")
            said = {key: a or b for key, a, b in re.findall(r'(\w+)=(?:"((?:\\.|[^"])*)"|([^;]*))', disposition)}
            if said.get("name") == "file":
                # The server reads a part's headers as Latin-1.
                name = said.get("filename", "").encode(errors="surrogateescape").decode("latin-1")
                content_type = part.headers.get("Content-Type", "application/octet-stream")
                self.upload = Upload(name, content_type, await self._spool(_chunks(part), store, algorithm))
            elif said.get("name") == "jsonData":
                self.text = b"".join([chunk async for chunk in _chunks(part)])
        await request.content.read()

    async def _spool(self, chunks: AsyncIterator[bytes], store: Store, algorithm: str) -> Blob:
        blob, digest = store.new(), hashlib.new(ALGORITHMS[algorithm])
        self.blobs.append(blob)
        with open(blob.parts[0], "wb") as stream:
            async for chunk in chunks:
                digest.update(chunk)
                blob.size += stream.write(chunk)
        blob.digests[algorithm] = digest.hexdigest()
        return blob


async def _chunks(part: BodyPartReader) -> AsyncIterator[bytes]:
    while not part.at_eof():
        yield await part.read_chunk(CHUNK)
