"""The file named publish, with which a depositor asks for the publication of a draft in its folder in the outbox."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.following.store import DraftDeposit
from dataverse_ingest.journal.records import BagRecord

_NAME = re.compile(r"publish(\.txt)*", re.IGNORECASE)  # An editor that hides extensions adds its own.
_MOST_BYTES = 1024


class PublishFile(NamedTuple):
    name: str
    came_ns: int


def may_have_one(deposit: DraftDeposit) -> bool:
    """Far cheaper than making sure of the folder, and it is asked of every draft again and again."""
    with suppress(OSError):
        return any(_NAME.fullmatch(os.fsdecode(name)) for name in os.listdir(deposit.folder))
    return False


def publish_files(folder: Folder, deposit: DraftDeposit) -> list[PublishFile]:
    """Those that have come since it was deposited, and that we have not acted on."""
    with folder.descriptor() as top, os.scandir(top) as entries:
        found = {e.name: e.stat() for e in entries if _NAME.fullmatch(e.name) and e.is_file(follow_symlinks=False)}
    after = max(deposit.ended * 1e9, deposit.used_signal)
    return [
        PublishFile(n, s.st_ctime_ns) for n, s in found.items() if s.st_ctime_ns > after and s.st_size <= _MOST_BYTES
    ]


def not_deposited(files: list[PublishFile], bags: Sequence[BagRecord]) -> list[PublishFile]:
    """Data may happen to have that name, and a restore from a backup makes it look new."""
    deposited = {path for bag in bags for path in bag.bag_paths.values()}
    deposited |= {file.path for bag in bags if bag.after for file in bag.after.files}
    return [each for each in files if each.name not in deposited]


def remove(folder: Folder, files: list[PublishFile]) -> None:
    """So that it can be made anew, and no copy of the folder takes it for data."""
    for each in files:
        with suppress(OSError), folder.descriptor() as top:
            os.unlink(each.name, dir_fd=top)
