"""From a whole request to its answer: route, token, pace, handler."""

import asyncio
import contextlib
import logging
import time
import zipfile

from aiohttp import web

from . import api, pace  # noqa: F401 (importing the handlers registers their routes)
from .answers import Refusal
from .bodies import Body
from .calls import NO_ENDPOINT, ROUTES, Call, Route, framework_error
from .faults import Record
from .model import Dataset, Lock
from .site import Installation

log = logging.getLogger(__name__)


async def dispatch(
    site: Installation, request: web.BaseRequest, record: Record, body: Body, arrived: float
) -> web.Response:
    if record.storage:
        blob = body.upload.blob if body.upload else None
        if blob and site.faults.draw(record, ["corrupt"]):
            blob.corrupt()
        return site.bucket.serve(request, blob, arrived)
    try:
        found, args = _find_route(site, request)
        user = site.tokens.get(record.token or "")
        if found.checks_token and record.token and not user:
            raise Refusal(401, "Bad API key")
        call = Call(site, request, record, body, args, user)
        if site.pace.real:
            spent = time.time() - arrived
            async with site.pace.cores:
                await _take_time(call, found.cost, spent)
        known = len(site.files)
        answer = found.handler(call)
        if not isinstance(answer, web.Response):
            answer = await answer
        if site.settings.file_pids and len(site.files) > known:
            await asyncio.sleep(site.settings.file_pid_seconds * (len(site.files) - known))
        return answer
    except Refusal as refusal:
        return refusal.answer()
    except (LookupError, TypeError, ValueError, AttributeError):
        # JSON of the wrong shape trips the real server in the same way.
        log.warning("%s %s gave an empty 500", record.method, record.path, exc_info=True)
        return Refusal(500).answer()


def _find_route(site: Installation, request: web.BaseRequest) -> tuple[Route, dict[str, str]]:
    release, known = site.settings.release, False
    for each in ROUTES:
        if each.since <= release and (found := each.pattern.fullmatch(request.path)):
            known = True
            if each.method == request.method:
                if each.consumes and "Content-Type" in request.headers and request.content_type not in each.consumes:
                    raise framework_error(request, 415, "HTTP 415 Unsupported Media Type")
                return each, found.groupdict()
    if known:
        raise framework_error(request, 405, "API endpoint does not support this method.")
    raise framework_error(request, 404, NO_ENDPOINT)


async def _take_time(call: Call, cost: str, spent: float) -> None:
    dataset: Dataset | None = None
    with contextlib.suppress(Refusal):
        dataset = call.dataset() if "dataset" in call.args else call.file().dataset if "file" in call.args else None
    if cost == "version with files" and call.flag("excludeFiles"):
        cost = "version"
    seconds = call.site.pace.seconds(cost, dataset) + _bulk_seconds(call, cost)
    seconds -= min(spent, pace.PER_SENT_BYTE * call.record.bytes_in)
    if not dataset or cost not in pace.WRITES or "EditInProgress" in dataset.locks:
        await asyncio.sleep(seconds)
        return
    user = call.user.name if call.user else ""
    dataset.locks["EditInProgress"] = Lock("EditInProgress", user, "saving current edits")
    try:
        await asyncio.sleep(seconds)
    finally:
        dataset.locks.pop("EditInProgress", None)


def _bulk_seconds(call: Call, cost: str) -> float:
    """The part of the time that grows with what a call carries or lists."""
    if call.request.path.endswith("/contents"):
        collection = call.collection()
        return pace.PER_LISTED_DATASET * sum(each.collection is collection for each in call.site.datasets.values())
    if cost != "add":
        return 0.0
    if not (upload := call.body.upload):
        return pace.PER_NEW_FILE * call.body.text.count(b'"storageIdentifier"')
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(upload.blob.parts[0]) as archive:
        return pace.PER_NEW_FILE * len(archive.filelist) + pace.PER_ZIPPED_BYTE * upload.blob.size
    return pace.PER_BYTE * upload.blob.size
