"""The S3 stand-in: one bucket that takes signed URLs only."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Mapping
from urllib.parse import urlencode

from aiohttp import web

from .answers import Refusal, download
from .blobs import Blob
from .settings import SiteSettings

TAGGING = "x-amz-tagging"


class Bucket:
    def __init__(self, settings: SiteSettings) -> None:
        self.url = ""  # known once its port is
        self.objects: dict[str, Blob] = {}
        self.uploads: dict[str, dict[str, Blob]] = {}  # unfinished multipart uploads, and their parts by number
        self._settings, self._secret = settings, secrets.token_bytes()

    def sign(self, method: str, key: str, headers: str = "host", **params: str) -> str:
        params |= {
            "X-Amz-Algorithm": "AWS4-HMAC-SHA256",
            "X-Amz-Date": time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()),
            "X-Amz-SignedHeaders": headers,
            "X-Amz-Expires": str(int(self._settings.url_seconds)),
            # X-Amz-Date counts whole seconds, which is too coarse for a test.
            "X-Amz-Credential": str(time.time() + self._settings.url_seconds),
        }
        path = f"/dataverse/{key}"
        return f"{self.url}{path}?{urlencode({**params, 'X-Amz-Signature': self._signature(method, path, params)})}"

    def _signature(self, method: str, path: str, params: Mapping[str, str]) -> str:
        signed = ascii((method, path, sorted(params.items()))).encode()
        return hmac.new(self._secret, signed, hashlib.sha256).hexdigest()

    def serve(self, request: web.BaseRequest, blob: Blob | None, arrived: float) -> web.Response:
        params, key = dict(request.query), request.path.removeprefix("/dataverse/")
        if params.pop("X-Amz-Signature", "") != self._signature(request.method, request.path, params):
            return _error(403, "SignatureDoesNotMatch", "The signature is not that of this request.")
        if arrived > float(params["X-Amz-Credential"]):
            return _error(403, "AccessDenied", "Request has expired")
        if TAGGING in params["X-Amz-SignedHeaders"] and request.headers.get(TAGGING) != "dv-state=temp":
            return _error(403, "SignatureDoesNotMatch", "A signed header is absent or differs.")
        if TAGGING not in params["X-Amz-SignedHeaders"] and TAGGING in request.headers:
            return _error(403, "AccessDenied", "A header of the request was not signed.")
        if not blob and self._settings.storage_redirects and "moved" not in params:
            kept = {"response-content-type": params["response-content-type"], "moved": "1"}
            return web.Response(status=302, headers={"Location": self.sign("GET", key, **kept)})
        if not blob:
            return self._get(request, key, params["response-content-type"])
        if request.content_length is None:
            return _error(501, "NotImplemented", "Transfer-Encoding is not implemented.")
        place = self.uploads.get(params["uploadId"]) if "uploadId" in params else self.objects
        if place is None:
            return _error(404, "NoSuchUpload", "The upload was aborted or completed.")
        name = params.get("partNumber", key)
        stored, blob.kept = place.setdefault(name, blob), True
        if stored is not blob:  # Overwritten in place: a file that is registered already gets the new bytes too.
            stored.delete()
            stored.parts, stored.size, stored.digests = blob.parts, blob.size, blob.digests
        return web.Response(headers={"ETag": f'"{blob.digest("MD5")}"'})

    def _get(self, request: web.BaseRequest, key: str, content_type: str) -> web.Response:
        if key not in self.objects:
            return _error(404, "NoSuchKey", "The key does not exist.")
        try:
            return download(request, self.objects[key], content_type)
        except Refusal:
            return _error(416, "InvalidRange", "The range cannot be satisfied.")

    def complete(self, upload_id: str, key: str, etags: Mapping[str, str]) -> bool:
        """Join the parts that are named. One that is left out is lost without a word."""
        sent = self.uploads.get(upload_id, {})
        if not etags or any(n not in sent or sent[n].digest("MD5") != tag.strip('"') for n, tag in etags.items()):
            return False
        parts = [sent[number] for number in sorted(etags, key=int)]
        if any(part.size < self._settings.part_bytes for part in parts[:-1]):
            return False
        self.objects[key] = Blob([part.parts[0] for part in parts], sum(part.size for part in parts), kept=True)
        self.uploads[upload_id] = {number: part for number, part in sent.items() if number not in etags}
        return self.abort(upload_id)

    def abort(self, upload_id: str) -> bool:
        parts = self.uploads.pop(upload_id, None)
        for part in (parts or {}).values():
            part.delete()
        return parts is not None


def _error(status: int, code: str, message: str) -> web.Response:
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>{code}</Code><Message>{message}</Message></Error>'
    return web.Response(status=status, text=text, content_type="application/xml")
