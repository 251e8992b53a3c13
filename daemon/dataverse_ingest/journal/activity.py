"""A note of what each deposit is doing just now, which tells after a crash which ones may have caused it."""

import os
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError

_SIZE = 512


class Activity:
    """A file of fixed-size records. It is not synced: a power cut is no deposit's fault."""

    def __init__(self, state_dir: Path) -> None:
        self._records: dict[object, bytes] = {}
        try:
            self._descriptor = os.open(state_dir / "activity", os.O_RDWR | os.O_CREAT, 0o640)
        except OSError as error:
            raise SettingsError(f"cannot use {error.filename}: {error.strerror}") from None

    def left_behind(self) -> dict[str, str]:
        """What the deposits were doing that had a slot when the last process died, by their ids."""
        found, content = {}, os.pread(self._descriptor, os.fstat(self._descriptor).st_size, 0)
        for start in range(0, len(content), _SIZE):
            deposit, _, doing = content[start : start + _SIZE].decode(errors="replace").rstrip().partition("\0")
            if not doing:
                break
            found[deposit] = doing
        return found

    def note(self, key: object, deposit: str, doing: str) -> None:
        self._records[key] = f"{deposit}\0{doing}".encode(errors="replace")[:_SIZE].ljust(_SIZE)
        self._write()

    def clear(self, key: object = None) -> None:
        self._records.pop(key, None)
        self._write()

    def close(self) -> None:
        self.clear()
        os.close(self._descriptor)

    def _write(self) -> None:
        with suppress(OSError):  # A blank record ends the list.
            os.pwrite(self._descriptor, b"".join(self._records.values()) + b" " * _SIZE, 0)
