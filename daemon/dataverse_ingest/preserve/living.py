"""Warns if a package is restored as a new dataset while its own dataset is still there."""

from contextlib import closing, suppress

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.client import locate
from dataverse_ingest.dataverse.errors import NotFound

_ADVICE = "to update that one instead, remove this deposit and convert again with --update"


def second_dataset_warning(pid: str, repository: Repository | None, *, keep_pid: bool) -> str | None:
    """`repository` is where the deposit will go, if that is known."""
    lives = _lives_in(repository, pid) if repository else None
    if repository and lives:
        effect = "will be refused" if keep_pid else "makes a second dataset, with another PID"
        return f"{pid} still lives at {repository.url}, so this deposit {effect}; {_ADVICE}"
    if lives is None and not keep_pid:
        return f"this deposit makes a new dataset with another PID, even where {pid} still lives; {_ADVICE}"
    return None


def _lives_in(repository: Repository, pid: str) -> bool | None:
    """None if the server cannot be asked."""
    path, params = locate(pid)
    with suppress(IngestError), closing(Access(repository)) as access:
        try:
            access.read_once(f"{path}/versions", limit=1, excludeFiles="true", **params)
        except NotFound:
            return False
        return True
    return None
