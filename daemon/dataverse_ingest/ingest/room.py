"""Makes sure, just before a bag's first upload, that its dataset has room for all that the deposit still brings."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.assessment.room import Load, load, room_faults
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.dataverse.batches import LARGE
from dataverse_ingest.dataverse.retries import backoff
from dataverse_ingest.dataverse.site import Limits
from dataverse_ingest.ingest.runner import Runner
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.plan.file_table import WantedFile

_FEW_FILES = 1000


async def insist_on_room(ingest: Ingest, plan: Plan, sending: Sequence[WantedFile]) -> None:
    more = load(sending, plan.versions[1:], ingest.dataverse)
    ask: Callable[[], Awaitable[Limits]] = partial(ingest.dataverse.files_left, ingest.dataset)
    if not plan.dataset:
        is_small = more.size <= LARGE and more.files <= _FEW_FILES  # A refusal would leave little behind.
        ask = partial(ingest.dataverse.site.upload_limits, ingest.collection, ask, afresh=not is_small)
    freed = sum(file.origin.size for file in sending if file.origin and not file.origin.released)
    more = Load(more.files, more.size - freed)
    left = await _reserve(ingest, more.size, ask)
    if faults := await room_faults(ingest.dataverse, ingest.entry.pid or "", left, more):
        raise Failed(*faults)


async def _reserve(ingest: Ingest, size: int, ask: Callable[[], Awaitable[Limits]]) -> Limits:
    """Returns the files and bytes left. Deposits that fit a quota one by one, but not together, take turns.

    Dataverse does not tell which datasets share a quota, so all in the repository are taken to.
    """
    reserved, pauses = ingest.shared.reserved_bytes, backoff(0.1, 1.5, 10)
    while True:
        # One that ends while we ask may have sent bytes that the answer does not count yet.
        others = _reserved_by_others(ingest)
        files_left, bytes_left = await ask()
        others |= _reserved_by_others(ingest)
        if bytes_left is None or size > bytes_left:
            return files_left, bytes_left
        if ingest.runner in reserved or size + sum(others.values()) <= bytes_left:
            reserved[ingest.runner] = size
            return files_left, bytes_left
        await ingest.runner.sleep(next(pauses), "waiting to see how much of the storage quota other deposits leave")


def _reserved_by_others(ingest: Ingest) -> dict[Runner, int]:
    reserved = ingest.shared.reserved_bytes.items()
    return {each: size for each, size in reserved if each is not ingest.runner and not each.slot.waits_indefinitely}
