"""The control API of DANS's Java service, so that the scripts written for it keep working."""

import msgspec

from dataverse_ingest.common.text import decode
from dataverse_ingest.service.jobs import BadRequest, Jobs
from dataverse_ingest.service.web.wire import Request, Response, as_json


# A misspelt onlyConvertDansBag must not publish a batch.
class _Command(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    path: str
    single_object: bool | None = None
    only_convert_dans_bag: bool | None = None
    continue_batch: bool | None = None


def start(jobs: Jobs, request: Request) -> Response:
    try:
        asked = msgspec.json.decode(decode(request.body)[0], type=_Command, strict=False)
    except (ValueError, msgspec.DecodeError) as error:
        keys = "path, singleObject, onlyConvertDansBag and continueBatch"
        raise BadRequest(f"the body cannot be used ({error}); send a JSON object with {keys}") from None
    job = jobs.submit(
        asked.path,
        single=bool(asked.single_object),
        only_convert=bool(asked.only_convert_dans_bag),
        continue_batch=bool(asked.continue_batch),
    )
    return as_json(job.as_json())


def listed(jobs: Jobs, request: Request) -> Response:
    return as_json([job.as_json() for job in jobs.find(request.query.get("path"))])


def cancel(jobs: Jobs, request: Request) -> Response:
    return as_json([job.as_json() for job in jobs.cancel(request.query.get("path"))], 202)
