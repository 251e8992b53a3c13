"""Tells the files that we write into a deposit, and its `submit`, from a depositor's data with the same names.

The name alone never decides. Data must not be overwritten, left out, or taken for a request to publish.
"""

import datetime
import errno
import os
import re
import stat
from collections.abc import Iterable
from contextlib import suppress

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.folder import TEMPORARY, Folder, Listing
from dataverse_ingest.common.text import printable

REPORT = "INGEST-REPORT.txt"
RECORDS = ".dataverse-ingest"  # The hidden folder for our deposit.properties and receipt.json.
MOST_SUBMIT_BYTES = 100
_SUBMIT = re.compile(r"submit(\.txt)*", re.IGNORECASE)  # An editor that hides extensions adds its own.
_SIGNED_NAME = re.compile(r"INGEST-[^/]+\.txt", re.IGNORECASE)
_RECORDS_NAME = re.compile(rf"{re.escape(RECORDS)}(-\d)?")
_SIGNATURE = re.compile(rb"Written by dataverse-ingest on [^\r\n]{10,60} This file is not published\.\s*\Z")
_TAIL_BYTES = 512


def is_submit(name: str) -> bool:
    """Whether it has the name. `submits` tells whether it counts."""
    return bool(_SUBMIT.fullmatch(name))


def submits(listing: Listing) -> list[str]:
    """The files that ask for the folder to be sent: those that are empty, or hold a few words on one line."""
    return [path for path in own_files(listing) if is_submit(path)]


def own_files(listing: Listing) -> set[str]:
    """The files at the top that are not data. They are read once for each listing."""
    if listing.own is None:
        named = (path for path in listing.files if is_submit(path) or _SIGNED_NAME.fullmatch(path))
        listing.own = {path for path in named if listing.folder and _is_own(listing.folder, path)}
    return listing.own


def is_record(path: str) -> bool:
    """Whether it lies in our hidden folder, or in that of a subfolder which was once a deposit itself."""
    return path == TEMPORARY or (RECORDS in path and any(map(_RECORDS_NAME.fullmatch, path.split("/")[:-1])))


def records_name(folder: Folder) -> str:
    """The name that our hidden folder has or will get. It is numbered if a depositor's file has the usual one."""
    names = [RECORDS, *(f"{RECORDS}-{number}" for number in range(2, 10))]
    modes = _modes(folder, names)
    made = [name for name, mode in modes.items() if stat.S_ISDIR(mode)]
    return [*made, *(name for name in names if name not in modes), RECORDS][0]


def signed_name(folder: Folder, name: str = REPORT) -> str:
    """The name that our file has or will get. It is numbered if the depositor uses this one for something else."""
    names = [name, *(name.replace(".txt", f"-{number}.txt") for number in range(2, 10))]
    modes = _modes(folder, names)
    written = [each for each, mode in modes.items() if stat.S_ISREG(mode) and _is_own(folder, each)]
    if usable := written or [each for each in names if each not in modes]:
        return usable[0]
    raise FileExistsError(errno.EEXIST, "other files have all the names that it can take", name)


def write_signed(folder: Folder, lines: Iterable[str], name: str = REPORT) -> None:
    """Writes a text named INGEST-*.txt, with the byte order mark and the line ends that every Notepad understands."""
    when = datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
    rows = [*lines, "", f"Written by dataverse-ingest on {when}. This file is not published."]
    folder.write(signed_name(folder, name), "".join(f"{printable(row)}\r\n" for row in rows).encode("utf-8-sig"))


def is_signed(folder: Folder, path: str) -> bool:
    """Whether the file ends in the line that `write_signed` adds."""
    return bool(_SIGNATURE.search(_tail(folder, path) or b""))


def _is_own(folder: Folder, name: str) -> bool:
    tail = _tail(folder, name)
    if tail is None:  # A `submit` that we may not read still counts if it is empty.
        with suppress(OSError):
            return is_submit(name) and not os.lstat(folder.path / name).st_size
        return False
    if is_submit(name):
        return len(tail) <= MOST_SUBMIT_BYTES and len(tail.strip().splitlines()) <= 1
    return bool(_SIGNATURE.search(tail)) or (name == REPORT and not tail)


def _tail(folder: Folder, path: str) -> bytes | None:
    """The end of a file, without the zero bytes of UTF-16. None if it cannot be read."""
    with suppress(Changed, PermissionError), folder.open(path) as stream:
        stream.seek(max(os.fstat(stream.fileno()).st_size - _TAIL_BYTES, 0))
        return stream.read(_TAIL_BYTES).replace(b"\0", b"")
    return None


def _modes(folder: Folder, names: list[str]) -> dict[str, int]:
    modes = {}
    with folder.descriptor() as top:
        for name in names:
            with suppress(FileNotFoundError):
                modes[name] = os.lstat(name, dir_fd=top).st_mode
    return modes
