"""A note of what the engine is doing, which outlives a crash of the process."""

import os
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError

_SIZE = 512


class Activity:
    """Not synced: a power cut is no deposit's fault."""

    def __init__(self, state_dir: Path) -> None:
        try:
            self._descriptor = os.open(state_dir / "activity", os.O_RDWR | os.O_CREAT, 0o640)
        except OSError as error:
            raise SettingsError(f"cannot use {error.filename}: {error.strerror}") from None

    def left_behind(self) -> tuple[str, str] | None:
        """The deposit that had the thread when the last process died, and what it was doing."""
        deposit, _, doing = os.pread(self._descriptor, _SIZE, 0).decode(errors="replace").rstrip().partition("\0")
        return (deposit, doing) if doing else None

    def note(self, deposit: str = "", doing: str = "") -> None:
        with suppress(OSError):
            os.pwrite(self._descriptor, f"{deposit}\0{doing}".encode(errors="replace")[:_SIZE].ljust(_SIZE), 0)

    def close(self) -> None:
        self.note()
        os.close(self._descriptor)
