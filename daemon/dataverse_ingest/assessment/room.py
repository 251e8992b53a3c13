"""Whether a dataset has room for a deposit's files, within its storage quota and its limit on files."""

from collections.abc import Sequence
from typing import NamedTuple

from dataverse_ingest.assessment.planning import Planned
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.site import Limits
from dataverse_ingest.plan.file_table import WantedFile


class Load(NamedTuple):
    files: int
    size: int


def load(sending: Sequence[WantedFile], later: Sequence[Planned], dataverse: Dataverse) -> Load:
    """What these files and those of later bags add.

    A published file counts even once it is deleted or replaced. Its replacement is let in at the limit, but takes a
    place from the additions that follow it. A direct upload needs a free place even for a replacement.
    """
    bags = [sending]
    bags += [[*(f for f in each.wanted.files.values() if f.payload), *each.wanted.to_unpack] for each in later]
    taken = needed = 0
    for files in bags:
        taken += sum(not file.origin or file.origin.released for file in files)
        if dataverse.repository.direct_upload == "always" or any(not file.origin for file in files):
            needed = taken
    return Load(needed, sum(file.content.size for files in bags for file in files))


def freed(planned: Planned) -> Load:
    """What a bag deletes for good."""
    kept = {file.origin.id for file in planned.wanted.files.values() if file.origin}
    gone = [file for file in planned.before.files if not file.released and file.id not in kept]
    return Load(len(gone), sum(file.size for file in gone))


async def room_faults(dataverse: Dataverse, pid: str, left: Limits, more: Load) -> list[Finding]:
    """`left` is what `Dataverse.files_left` tells. It is negative once a limit has been passed."""
    (files_left, bytes_left), faults = left, []
    if files_left is not None and more.files > max(files_left, 0) and not (await dataverse.site.account()).superuser:
        faults.append(f"{pid} may take {max(files_left, 0):,} more files, not {more.files:,}; raise the limit")
    if bytes_left is not None and more.size > max(bytes_left, 0):
        faults.append(f"{pid} has {max(bytes_left, 0):,} bytes of storage quota left, not {more.size:,}; raise it")
    return [Finding.at("no-room", "", each, "fault") for each in faults]
