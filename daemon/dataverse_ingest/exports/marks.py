"""The mark in each exported row: which dataset or file it is, and what its cells said.

It travels in a cell of its own, so that it survives sorting, any spreadsheet program, and saving as CSV.
"""

import base64
import binascii
import hashlib
import zlib
from collections.abc import Collection

import msgspec

from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import DEFAULT_TYPE
from dataverse_ingest.exports.cells import comparable, shortened
from dataverse_ingest.exports.values import Texts
from dataverse_ingest.tables.worksheets import LONGEST_CELL

MARK = "exportMark"
FORMAT = 1
_START = "export"
_LONGEST_TEXT = 200  # Of a longer one the mark keeps the start and a digest.
_DIGEST_LENGTH = 16
_MOST_BYTES = 1 << 20
_AGAIN = "export the dataset again"


class Mark(msgspec.Struct, array_like=True, frozen=True, gc=False):
    pid: str
    collection: str
    dataset_type: str
    file: int | None = None  # Its id.
    shown: dict[str, str] = {}  # The filled cells, whole or as their start and a digest.
    unshown: dict[str, str] = {}  # Digests of the filled columns that were not exported.

    @classmethod
    def of(cls, version: Version, file: int | None = None) -> "Mark":
        return cls(version.pid, next(iter(version.collections), ""), version.dataset_type or DEFAULT_TYPE, file)

    def encode(self, texts: Texts, columns: Collection[str]) -> str:
        """The cell for a row that shows these columns of the texts. The same row always gets the same cell."""
        names = sorted(texts)
        unshown = {name: _digest(texts[name]) for name in names if name not in columns}
        for longest in (_LONGEST_TEXT, 0):
            shown = {name: _kept(texts[name], longest) for name in names if name in columns}
            packed = zlib.compress(msgspec.json.encode(msgspec.structs.replace(self, shown=shown, unshown=unshown)))
            # Letters and digits only, which no program divides or converts.
            cell = f"{_START}{FORMAT}x{base64.b32encode(packed).decode().rstrip('=').lower()}"
            if len(cell) <= LONGEST_CELL:
                break
        return cell

    @classmethod
    def decode(cls, cell: str) -> "Mark":
        """Raises ValueError with the fix."""
        number, _, letters = cell.strip().lower().removeprefix(_START).partition("x")
        if number.isdecimal() and number != str(FORMAT):
            raise ValueError(f"was written by a newer release; install that, or {_AGAIN}")
        try:
            unpacker = zlib.decompressobj()
            packed = base64.b32decode(letters + "=" * (-len(letters) % 8), casefold=True)
            mark = msgspec.json.decode(unpacker.decompress(packed, _MOST_BYTES), type=cls)
            if unpacker.eof:
                return mark
        except (binascii.Error, zlib.error, msgspec.DecodeError, ValueError):
            pass
        raise ValueError(f"has been altered, perhaps by a search and replace; undo that, or {_AGAIN}")

    def exported(self, column: str) -> str:
        """What the cell said. Of a long text that is only the start."""
        return self.shown.get(column, "").partition("\0")[0]

    def shows(self, column: str, text: str) -> bool:
        """Whether the cell had this text. A column that was not exported counts as empty."""
        whole, _, digest = self.shown.get(column, "").partition("\0")
        return digest == _digest(text) if digest else comparable(whole) == comparable(text)

    def had(self, column: str, text: str) -> bool:
        """Whether Dataverse had this text at the time of the export."""
        return self.unshown[column] == _digest(text) if column in self.unshown else self.shows(column, text)


def is_mark(cell: str) -> bool:
    return cell.startswith(f"{_START}{FORMAT}x") and cell.isalnum()


def _kept(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[:longest]}...\0{_digest(text)}"


def _digest(text: str) -> str:
    return hashlib.sha256(comparable(shortened(text)).encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]
