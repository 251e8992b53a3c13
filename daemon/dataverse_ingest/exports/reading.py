"""What is read of each dataset."""

import msgspec

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import RawObject, version_record
from dataverse_ingest.dataverse.client import WITH_EMAILS, locate
from dataverse_ingest.dataverse.errors import NotFound, RequestRefused, ServerFault
from dataverse_ingest.dataverse.records import DatasetMetadata, Version

_PATIENCE_SECONDS = 600  # For a server that throttles.


class Snapshot(msgspec.Struct):
    """A dataset's newest version, which is its draft if it has one."""

    version: Version
    first_published: str = ""  # A day, as are the next two.
    released: str = ""
    updated: str = ""
    in_review: bool = False


def connect(repository: Repository) -> Access:
    return Access(repository, _PATIENCE_SECONDS)


def snapshot(access: Access, pid: str, *, review: bool = False) -> Snapshot:
    """One request; and with `review`, a second for a draft. Raises Refused or ServerFault if it cannot be read."""
    path, params = locate(pid)
    options = {"returnOwners": "true", "includeDeaccessioned": "true"} | WITH_EMAILS
    answer = access.read(f"{path}/versions/:latest", RawObject, **params, **options)
    times = (answer.get(key, b"null") for key in ("publicationDate", "releaseTime", "lastUpdateTime"))
    first, released, updated = ((msgspec.json.decode(each) or "")[:10] for each in times)
    found = Snapshot(version_record(answer), first, released, updated)
    if review and found.version.state == "DRAFT":
        found.in_review = any(each["lockType"] == "InReview" for each in access.read(f"{path}/locks", **params))
    return found


def earlier_metadata(access: Access, pid: str) -> list[DatasetMetadata]:
    path, params = locate(pid)
    versions = access.read(f"{path}/versions", list[RawObject], excludeFiles="true", **params)
    return [version_record(each).metadata for each in versions]


def why_unreadable(pid: str, error: RequestRefused | ServerFault) -> str:
    if isinstance(error, NotFound):
        return f"this Dataverse has no dataset {pid}, or does not show it to this account; check the PID"
    return f"{pid} cannot be read ({error}); ask the archive"
