"""Sends files through Dataverse itself, streamed, without temporary files."""

import datetime
import json
import posixpath
import re
import secrets
import stat
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from typing import Any

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.threads import in_thread, read_in_thread
from dataverse_ingest.dataverse.answers import FilesAnswer
from dataverse_ingest.dataverse.batches import Content, Outgoing, may_be_unpacked, unpacked_paths
from dataverse_ingest.dataverse.client import REGISTER_SECONDS, SECONDS_PER_FILE
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.dataverse.records import RemoteFile

SLOWEST_BYTES_PER_SECOND = 2 * MIB  # At which the server may unpack, hash and store what it has received.


async def add(connection: Connection, dataset: int, batch: Sequence[Outgoing], size: int) -> list[RemoteFile]:
    path = f"/datasets/{dataset}/add"
    if len(batch) == 1:
        return await _send_one(connection, path, batch[0], file_json(batch[0]), size)
    first = batch[0]
    # These go to every member, so they are stated only if all members agree.
    shared: dict[str, Any] = {"restrict": first.restricted, "tabIngest": first.tab_ingest}
    if all(file.description == first.description for file in batch):
        shared["description"] = first.description
    if all(file.categories == first.categories for file in batch):
        shared["categories"] = first.categories
    body = _zipped((file.path, file.content) for file in batch)
    return await _post(connection, path, shared, "files.zip", body, None, _work(batch, size))


async def replace(connection: Connection, old: int, file: Outgoing, size: int) -> list[RemoteFile]:
    """States all of the file's metadata, because a replacement forgets them, its restriction too."""
    return await _send_one(connection, f"/files/{old}/replace", file, file_json(file) | {"forceReplace": True}, size)


async def add_to_unpack(connection: Connection, dataset: int, file: Outgoing, size: int) -> list[RemoteFile]:
    """States no label: it would go to every member of a zip, and to an image that the server leaves packed."""
    folder, name = posixpath.split(file.path)
    metadata = {"restrict": file.restricted, "tabIngest": file.tab_ingest, "directoryLabel": folder or None}
    part = name if name.endswith(".gz") else "archive.zip"
    path, content = f"/datasets/{dataset}/add", file.content
    members = await in_thread(unpacked_paths, file.path, content)
    work = _work([file], size) + len(members or ()) * REGISTER_SECONDS
    return await _post(connection, path, metadata, part, content.chunks(), content.size, work)


def file_json(file: Outgoing) -> dict[str, Any]:
    folder, name = posixpath.split(file.path)
    keys = {"label": name, "description": file.description, "categories": file.categories}
    keys |= {"directoryLabel": folder} if folder else {}
    return keys | {"restrict": file.restricted, "tabIngest": file.tab_ingest}


async def _send_one(
    connection: Connection, path: str, file: Outgoing, keys: dict[str, Any], size: int
) -> list[RemoteFile]:
    name, content, work = _part_name(posixpath.basename(file.path)), file.content, _work([file], size)
    if may_be_unpacked(file.path, content):  # Only the outer zip is opened.
        return await _post(connection, path, keys, "wrapper.zip", _zipped([(name, content)]), None, work)
    return await _post(connection, path, keys, name, content.chunks(), content.size, work)


def _part_name(name: str) -> str:
    """The type is guessed from this name, and anything but ASCII is garbled. The real name goes in `label`."""
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)[-200:]
    return f"_{plain}" if plain.startswith(("._", ".DS_Store")) else plain


def _work(batch: Sequence[Outgoing], size: int) -> float:
    storing = sum(REGISTER_SECONDS + file.content.size / SLOWEST_BYTES_PER_SECOND for file in batch)
    return (size + len(batch)) * SECONDS_PER_FILE + storing


def _zipped(members: Iterable[tuple[str, Content]]) -> Iterator[bytes]:
    from stream_zip import ZIP_AUTO, stream_zip  # Brings a cipher library that an idle daemon can do without.

    when = datetime.datetime(2000, 1, 1)
    # Deflate at level 0 costs nothing, and servers before 6.5 cannot read a stored member of unstated size.
    entries = ((name, when, stat.S_IFREG | 0o644, ZIP_AUTO(c.size, level=0), c.chunks()) for name, c in members)
    return iter(stream_zip(entries, chunk_size=256 * 1024))


async def _post(
    connection: Connection,
    path: str,
    metadata: dict[str, Any],
    name: str,
    body: Iterator[bytes],
    length: int | None,
    work: float,
) -> list[RemoteFile]:
    boundary = secrets.token_hex(16)
    stated = json.dumps({key: value for key, value in metadata.items() if value is not None})
    kind = "application/zip" if length is None else "application/octet-stream"
    head = (
        f'--{boundary}\r\nContent-Disposition: form-data; name="jsonData"\r\n\r\n{stated}\r\n'
        f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n'
        f"Content-Type: {kind}\r\n\r\n"
    ).encode()
    tail = f"\r\n--{boundary}--\r\n".encode()
    headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
    if length is not None:
        headers["Content-Length"] = str(len(head) + length + len(tail))

    async def form() -> AsyncIterator[bytes]:
        yield head
        async for chunk in read_in_thread(body):
            yield chunk
        yield tail

    answer = await connection.write("POST", path, FilesAnswer, content=form(), headers=headers, work=work)
    return [each.record() for each in answer.files]
