"""Tells the files that we write into a deposit, and its `submit`, from a depositor's data with the same names.

The name alone never decides. Data must not be overwritten, left out, or taken for a request to publish.
"""

import datetime
import errno
import hashlib
import os
import re
import stat
from collections.abc import Iterable
from contextlib import suppress

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.folder import TEMPORARY, Folder, Listing
from dataverse_ingest.common.text import printable

REPORT = "INGEST-REPORT.txt"
NOTE = "INGEST-NOTE.txt"
TEMPLATE = "dataset.template.yml"
RECORDS = ".dataverse-ingest"  # The hidden folder for our deposit.properties and receipt.json.
MOST_SUBMIT_BYTES = 100
_SUBMIT = re.compile(r"submit(\.txt)*", re.IGNORECASE)  # An editor that hides extensions adds its own.
_SIGNED_NAME = re.compile(rf"(?:[^/]+\.)?INGEST-[A-Z-]+(?:-\d)?\.txt|{re.escape(TEMPLATE)}", re.IGNORECASE)
_TEMPLATE_MARK = re.compile(rb"# A template from dataverse-ingest \((\w{8})\)[^\n]*\n")
_RECORDS_NAME = re.compile(rf"{re.escape(RECORDS)}(-\d)?")
_SIGNATURE = re.compile(rb"Written by dataverse-ingest on [^\r\n]{10,60} This file is not published\.\s*\Z")
_PART_BYTES = 512


def is_submit(name: str) -> bool:
    """Whether it has the name. `submits` tells whether it counts."""
    return bool(_SUBMIT.fullmatch(name))


def submits(listing: Listing) -> list[str]:
    """The files that ask for the folder to be sent: those that are empty, or hold a few words on one line."""
    return [path for path in own_files(listing) if is_submit(path)]


def own_files(listing: Listing) -> set[str]:
    """The files that are not data. They are read once for each listing."""
    if listing.own is None:
        named = (path for path in listing.files if is_submit(path) or has_own_name(path.rpartition("/")[2]))
        listing.own = {path for path in named if listing.folder and _is_own(listing.folder, path)}
    return listing.own


def has_own_name(name: str) -> bool:
    return name.endswith((".txt", ".TXT", ".yml")) and bool(_SIGNED_NAME.fullmatch(name))


def beside(name: str, kind: str) -> str:
    """The name of our report or note about a file or folder, which a file manager lists next to it."""
    return f"{os.fsencode(name)[:220].decode(errors='ignore')}.{kind}"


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
    names = [name, *(f"{name.removesuffix('.txt')}-{number}.txt" for number in range(2, 10))]
    modes = _modes(folder, names)
    written = [each for each, mode in modes.items() if stat.S_ISREG(mode) and _is_own(folder, each)]
    if usable := written or [each for each in names if each not in modes]:
        return usable[0]
    raise FileExistsError(errno.EEXIST, "other files have all the names that it can take", name)


def write_signed(folder: Folder, lines: Iterable[str], name: str = REPORT) -> None:
    """Writes a text named INGEST-*.txt, with the byte order mark and the line ends that every Notepad understands."""
    when = datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
    signature = f"Written by dataverse-ingest on {when}. This file is not published."
    folder.write(signed_name(folder, name), _encoded([*lines, "", signature]))


def has_lines(folder: Folder, lines: Iterable[str], name: str) -> bool:
    """Whether `write_signed` would change only the date."""
    return (folder.peek(signed_name(folder, name)) or b"").startswith(_encoded([*lines, ""]) + b"Written by")


def remove_signed(folder: Folder, name: str, saying: str = "") -> None:
    """Removes the file if we wrote it, and it holds this text."""
    content = folder.peek(name) or b""
    if _SIGNATURE.search(content[-_PART_BYTES:]) and saying.encode() in content:
        _remove(folder, name)


def write_template(folder: Folder, text: str) -> None:
    """One that is there already may be half filled in, and stays."""
    if not _modes(folder, [TEMPLATE]):
        content = text.replace("\n", "\r\n").encode()
        mark = f"# A template from dataverse-ingest ({_short_hash(content)}). It is not used under this name.\r\n"
        folder.write(TEMPLATE, mark.encode() + content)


def remove_template(folder: Folder) -> None:
    """Only if nobody has typed in it."""
    content = folder.peek(TEMPLATE) or b""
    if (mark := _TEMPLATE_MARK.match(content)) and mark[1].decode() == _short_hash(content[mark.end() :]):
        _remove(folder, TEMPLATE)


def _is_own(folder: Folder, name: str) -> bool:
    if name.lower().endswith(TEMPLATE):
        return bool(_TEMPLATE_MARK.search(_part(folder, name, at_end=False) or b""))
    tail = _part(folder, name, at_end=True)
    if tail is None:  # A `submit` that we may not read still counts if it is empty.
        with suppress(OSError):
            return is_submit(name) and not os.lstat(folder.path / name).st_size
        return False
    if is_submit(name):
        return len(tail) <= MOST_SUBMIT_BYTES and len(tail.strip().splitlines()) <= 1
    return bool(_SIGNATURE.search(tail)) or (name == REPORT and not tail)


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{printable(line)}\r\n" for line in lines).encode("utf-8-sig")


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def _remove(folder: Folder, name: str) -> None:
    with folder.descriptor() as top:
        os.unlink(name, dir_fd=top)


def _part(folder: Folder, path: str, *, at_end: bool) -> bytes | None:
    """The start or the end of a file, without the zero bytes of UTF-16. None if it cannot be read."""
    with suppress(Changed, PermissionError), folder.open(path) as stream:
        stream.seek(max(os.fstat(stream.fileno()).st_size - _PART_BYTES, 0) if at_end else 0)
        return stream.read(_PART_BYTES).replace(b"\0", b"")
    return None


def _modes(folder: Folder, names: list[str]) -> dict[str, int]:
    modes = {}
    with folder.descriptor() as top:
        for name in names:
            with suppress(FileNotFoundError):
                modes[name] = os.lstat(name, dir_fd=top).st_mode
    return modes
