"""Brings the next scan forward when something arrives. Scans decide; this is only a hint."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer
from watchdog.observers.api import ObservedWatch

_MOST_WATCHES = 64  # Each costs threads. Batches beyond these are found by the timer.


class Watcher(FileSystemEventHandler):
    """Watches the batch folders, and nothing below them: a watch inside a deposit would slow its copying down."""

    def __init__(self, wake: Callable[[], object]) -> None:
        self._wake = wake
        self._observer = Observer()
        self._observer.start()
        self._watches: dict[tuple[Path, int], ObservedWatch] = {}

    def on_any_event(self, event: FileSystemEvent) -> None:
        # Our own reading and moving out need no scan.
        if event.event_type not in ("opened", "closed", "closed_no_write", "modified", "deleted"):
            self._wake()

    def watch(self, folders: Iterable[Path]) -> bool:
        """Tells whether a watch was added, in which case something may have arrived just before it."""
        stamps = {}
        for folder in folders:
            with suppress(OSError):
                stamps[folder] = os.stat(folder)
        # The inboxes and the batches that were used last. A folder that was made anew needs a new watch.
        recent = sorted(stamps, key=lambda folder: (folder.parent in stamps, -stamps[folder].st_mtime))
        wanted = {(folder, stamps[folder].st_ino) for folder in recent[:_MOST_WATCHES]}
        for key in self._watches.keys() - wanted:
            with suppress(KeyError, OSError):
                self._observer.unschedule(self._watches.pop(key))
        added = False
        for key in wanted - self._watches.keys():
            with suppress(OSError):  # Gone again, or the system's limit on watches is reached.
                self._watches[key] = self._observer.schedule(self, str(key[0]))
                added = True
        return added

    def close(self) -> None:
        self._observer.stop()
        self._observer.join()
