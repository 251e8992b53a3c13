"""Waits for the locks that Dataverse puts on a dataset. We never lift one."""

import time

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted
from dataverse_ingest.dataverse.retries import PATIENCE_SECONDS, backoff
from dataverse_ingest.ingest.state import Ingest

_BRIEF_SECONDS = 5


async def read_locks(ingest: Ingest, dataset: int | str) -> list[str]:
    try:
        locks = await ingest.dataverse.locks(dataset)
    except (NotFound, NotPermitted):  # The look at the dataset that follows will say what that means.
        locks = []
    note_locks(ingest, locks)
    return locks


def note_locks(ingest: Ingest, locks: list[str]) -> None:
    ingest.observed.in_review = "InReview" in locks
    ingest.observed.in_workflow |= "Workflow" in locks
    if ingest.entry.locked_since and not locks:
        ingest.entry.locked_since = None
        ingest.save()


async def unlocked(ingest: Ingest, dataset: int | str, *, apart_from: str = "", work: float = 0) -> float:
    """Waits until the dataset has no lock, for `lock_timeout` at most. Returns for how long it was seen to have one.

    `work` is how many seconds the server may need for what we have just asked; `run --once` waits that much longer.
    """
    began, seen = time.monotonic(), 0.0
    pauses = backoff(0.05, 1.05, 10)  # Asking is cheap, and so the end is noticed a twentieth late at most.
    while locks := {lock for lock in await read_locks(ingest, dataset) if lock != apart_from}:
        seen, named = max(time.monotonic() - began, 0.001), " and ".join(sorted(locks))
        if "FileValidationFailed" in locks:
            message = "the dataset has a FileValidationFailed lock; a superuser must check its files and lift it"
            raise Failed(message, code="dataset-locked")
        _time_lock(ingest, named, seen)
        long = seen > PATIENCE_SECONDS + work or ingest.observed.in_review
        note = "publishing" if "finalizePublication" in locks else f"waiting for the dataset's {named} lock to go"
        await ingest.runner.sleep(next(pauses), note, long=long)
    return seen


def _time_lock(ingest: Ingest, named: str, seen: float) -> None:
    entry, limit = ingest.entry, ingest.dataverse.repository.lock_timeout
    if entry.locked_since is None and seen > min(_BRIEF_SECONDS, limit):
        entry.locked_since = time.time() - seen  # Stored, so that restarts do not reset the clock.
        ingest.save()
        ingest.runner.event("dataset.locked", lock=named)
    if entry.locked_since and time.time() - entry.locked_since > limit:
        message = f"the dataset's {named} lock has stayed for over {limit:g} s; have it lifted, and try again"
        raise Failed(message, code="dataset-locked")
