"""What we note about a plain folder, in the hidden folder inside it.

Depositors can copy, delete and edit this note, so it is only a claim. checks/identity.py decides what to believe.
"""

import os
import stat
from contextlib import suppress

import msgspec

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import UUID
from dataverse_ingest.deposit.plain import RECORDS

_FILE = "folder.json"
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


def read_record(folder: Folder) -> FolderRecord:
    """An empty one if there is none, or it is damaged."""
    with suppress(OSError, ValueError, RecursionError, msgspec.MsgspecError):
        record = msgspec.json.decode(folder.peek(f"{RECORDS}/{_FILE}", _MOST_BYTES) or b"", type=FolderRecord)
        if all(UUID.fullmatch(each) and each == each.lower() for each in (record.id, record.made_from or record.id)):
            return record
    return FolderRecord()


def write_record(folder: Folder, record: FolderRecord) -> None:
    make_records(folder).write(_FILE, msgspec.json.encode(record) + b"\n")


def make_records(folder: Folder) -> Folder:
    """The hidden folder. Whoever may empty the plain folder may empty this too."""
    with folder.descriptor() as top:
        with suppress(FileNotFoundError):
            if not stat.S_ISDIR(os.lstat(RECORDS, dir_fd=top).st_mode):
                os.unlink(RECORDS, dir_fd=top)
        with suppress(FileExistsError):
            os.mkdir(RECORDS, dir_fd=top)
            os.fsync(top)
            with folder.descriptor(RECORDS) as made, suppress(PermissionError):
                mode = stat.S_IMODE(os.fstat(made).st_mode)
                if lacking := os.fstat(top).st_mode & 0o077 & ~mode:
                    os.chmod(made, mode | lacking)
    return Folder(folder.base, os.path.join(folder.relative, RECORDS))


def inode_of(folder: Folder) -> int:
    with folder.descriptor() as top:
        return os.fstat(top).st_ino
