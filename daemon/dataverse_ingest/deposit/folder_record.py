"""What we note about a plain folder, in the hidden folder inside it.

Depositors can copy, delete and edit this note, so it is only a claim. assessment/identity.py decides what to believe.
"""

import os
import stat
from contextlib import suppress
from typing import Literal

import msgspec
from msgspec.structs import replace

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import UUID
from dataverse_ingest.deposit.own_files import records_name

_FILE = "folder.json"
FORMAT = 1
_MOST_BYTES = 4096


class FolderRecord(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str = ""
    inode: int = 0  # Of the folder that got this id. A copy of it has another.
    made_from: str = ""  # The deposit that it was a copy of, or that it was itself before it was changed.
    reused: bool = False  # Whether it is the very folder of `made_from`, not a copy.
    reported: str = ""  # The state of the folder that its report describes.
    problems: int = 0  # How many that report lists.
    taken: str = ""  # The state in which it got its last outcome.
    used_submit: float = 0  # When the `submit` came that led to that outcome.
    sent_back: bool = False  # Whether it was rejected or has failed.
    shown: Literal["", "problems", "plan"] = ""  # What its reports have shown. folders/consent.py has the details.
    old_submits: tuple[int, ...] = ()  # The submit files that were there at the last report, by their mtime.
    withheld: bool = False  # Whether those were made for another plan, and count for nothing.
    format: int = 0  # The first release wrote format 1 without saying so.


def read_record(folder: Folder) -> FolderRecord:
    """An empty one if there is none, or it is damaged."""
    with suppress(OSError, ValueError, RecursionError, msgspec.MsgspecError):
        content = folder.peek(f"{records_name(folder)}/{_FILE}", _MOST_BYTES) or b""
        record = msgspec.json.decode(content, type=FolderRecord)
        if all(UUID.fullmatch(each) and each == each.lower() for each in (record.id, record.made_from or record.id)):
            return record
    return FolderRecord()


def write_record(folder: Folder, record: FolderRecord) -> None:
    if record.format <= FORMAT:  # A newer release's is never overwritten.
        make_records(folder).write(_FILE, msgspec.json.encode(replace(record, format=FORMAT)) + b"\n")


def make_records(folder: Folder) -> Folder:
    """The hidden folder. Whoever may empty the plain folder may empty this too."""
    name = records_name(folder)
    with folder.descriptor() as top, suppress(FileExistsError):
        os.mkdir(name, dir_fd=top)
        os.fsync(top)
        with folder.descriptor(name) as made, suppress(PermissionError):
            mode = stat.S_IMODE(os.fstat(made).st_mode)
            if lacking := os.fstat(top).st_mode & 0o077 & ~mode:
                os.chmod(made, mode | lacking)
    return Folder(folder.base, os.path.join(folder.relative, name))


def inode_of(folder: Folder) -> int:
    with folder.descriptor() as top:
        return os.fstat(top).st_ino
