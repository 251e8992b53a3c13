"""Pruning's place in the daemon. Its code is loaded only when an area has `prune_after`."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import closing

from dataverse_ingest.common.errors import Stopped
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Settings
from dataverse_ingest.logs import log

_PAUSE_SECONDS = 5, 6 * 3600  # Between two rounds: the shortest `prune_after`, within these bounds.


async def keep_pruning(settings: Settings) -> None:
    while ages := [age for area in settings.areas.values() if (age := area.prune_seconds) is not None]:
        await prune_areas(settings)
        await asyncio.sleep(min(max(min(ages), _PAUSE_SECONDS[0]), _PAUSE_SECONDS[1]))


async def prune_areas(settings: Settings) -> None:
    """One round, in a thread that stops soon after this is cancelled."""
    cancelled = threading.Event()

    def on_progress(_size: int) -> None:
        if cancelled.is_set():
            raise Stopped

    try:
        for area in settings.areas.values():
            if (age := area.prune_seconds) is not None:
                await in_thread(_prune, settings, area.name, age, on_progress)
    finally:
        cancelled.set()


def _prune(settings: Settings, area: str, age: float, on_progress: Callable[[int], None]) -> None:
    from dataverse_ingest.prune.pruner import Pruner

    try:
        with closing(Pruner(settings, on_progress=on_progress)) as pruner:
            for each in pruner.prune(settings.areas[area], age):
                if each.status == "pruned":
                    log.info("deposit.pruned", deposit=each.id, folder=each.folder, files=each.files, bytes=each.bytes)
                else:
                    log.warning("prune.kept", deposit=each.id, folder=each.folder, cause=each.reason)
    except Stopped:
        pass
    except Exception as error:  # Pruning never stops the service.
        log.error("prune.failed", area=area, cause=str(error) or repr(error))
