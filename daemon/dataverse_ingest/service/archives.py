"""Preservation's place in the daemon. Its code is loaded only when the settings have `archives`."""

import threading
from collections.abc import Awaitable, Callable
from contextvars import copy_context
from typing import TYPE_CHECKING

from dataverse_ingest.config import Settings

if TYPE_CHECKING:
    from dataverse_ingest.preserve.archivist import Archivist


class Archives:
    """Starts, reloads and stops preservation beside the scheduler."""

    def __init__(self, *, once: bool) -> None:
        self._once = once
        self._archivist: Archivist | None = None

    def adopt(self, settings: Settings) -> None:
        if self._archivist:
            self._archivist.reload(settings)
        elif settings.archives:
            from dataverse_ingest.preserve.archivist import Archivist

            self._archivist = Archivist(settings)
            if not self._once:
                self._archivist.start()
        self._settings = settings

    async def run_once(self, rest: Callable[[float], Awaitable[bool]]) -> int:
        """Returns the exit code. `rest` sleeps, and tells whether to go on; so a signal is heard meanwhile."""
        if not (archivist := self._archivist):
            return 0
        from dataverse_ingest.preserve.ledger import archive_status

        complete: list[bool] = []
        work = [lambda: complete.append(archivist.run_once())]
        thread = threading.Thread(target=copy_context().run, args=work, name="archivist", daemon=True)
        thread.start()
        while thread.is_alive() and await rest(0.05):
            pass
        if any(complete):
            return 0
        return 1 if any(each["failed"] for each in archive_status(self._settings)) else 75

    def close(self) -> None:
        if self._archivist:
            self._archivist.stop()
