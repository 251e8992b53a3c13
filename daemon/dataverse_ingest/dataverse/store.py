"""Puts bytes in an S3 store, at a signed URL. The token plays no part here."""

import hashlib
import re
from collections.abc import Iterator

from dataverse_ingest.common.threads import read_in_thread
from dataverse_ingest.dataverse.batches import Content
from dataverse_ingest.dataverse.connection import Client, Response, TransportError
from dataverse_ingest.dataverse.errors import StoreAway, StoreFault
from dataverse_ingest.dataverse.retries import repeat_part


class Expired(Exception):
    """The store no longer takes the URL."""


@repeat_part
async def put_part(client: Client, url: str, content: Content, start: int, size: int) -> str:
    """Sends one part, again if need be, and returns its ETag. The last part of a file is shorter than `size`."""
    length, sent = min(size, content.size - start), hashlib.md5(usedforsecurity=False)
    headers = {"Content-Length": str(length)}
    if "x-amz-tagging" in url.lower():  # Then it is signed; some stores refuse it otherwise.
        headers["x-amz-tagging"] = "dv-state=temp"

    def body() -> Iterator[bytes]:
        for chunk in content.chunks(start, length):
            sent.update(chunk)
            yield chunk

    try:
        answer = await client.put(url, content=read_in_thread(body()), headers=headers)
    except TransportError as error:
        raise StoreAway(f"the S3 store does not take uploads ({type(error).__name__})") from None
    return _etag(answer, sent.hexdigest())


def _etag(answer: Response, md5: str) -> str:
    status = answer.status_code
    if status == 403:
        raise Expired
    if status in (408, 429) or status > 501:
        raise StoreAway(f"the S3 store does not take uploads (HTTP {status})")
    if not answer.is_success:
        raise StoreFault(f"the S3 store did not take a file (HTTP {status})")
    etag: str = answer.headers.get("etag", "").strip('"')
    # Dataverse takes our checksum on trust, so the store's own is the only proof of what arrived.
    is_md5 = re.fullmatch("[0-9a-f]{32}", etag) and "kms" not in answer.headers.get("x-amz-server-side-encryption", "")
    if is_md5 and etag != md5:
        raise StoreFault("the S3 store did not take a file (it stored other bytes)")
    return etag
