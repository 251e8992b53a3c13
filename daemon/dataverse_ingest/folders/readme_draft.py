"""The draft of a README that lies beside a folder's report, for as long as the folder has none."""

import os
import re
import zlib
from contextlib import suppress

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.curation.inspection import GAP
from dataverse_ingest.deposit.own_files import signed_name, write_signed

DRAFT = "INGEST-README.txt"
_HOW = f"{GAP}: save this as README.txt, fill in each gap, and delete this line and the last]"
_WRITTEN = re.compile(rf"{re.escape(_HOW)} \((?P<check>\w+)\)\n(?P<text>.*\n)\n[^\n]*\n", re.DOTALL)


def offer_readme(folder: Folder, text: str) -> str | None:
    """Returns the draft's name. Without a text, it is removed. One that somebody has typed in is left as it is."""
    with suppress(FileExistsError):
        name = signed_name(folder, DRAFT)
        if os.path.lexists(folder.path / name) and not _is_untouched(folder.peek(name, 64 * MIB) or b""):
            return name if text else None
        if text:
            write_signed(folder, [f"{_HOW} ({_check(text)})", *text.removesuffix("\n").split("\n")], DRAFT)
            return name
        with suppress(FileNotFoundError), folder.descriptor() as top:
            os.unlink(name, dir_fd=top)
    return None


def _is_untouched(content: bytes) -> bool:
    found = _WRITTEN.fullmatch(content.decode("utf-8-sig", "replace").replace("\r\n", "\n"))
    return bool(found and found["check"] == _check(found["text"]))


def _check(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"
