"""Watches the plain folders that wait for `submit`, with a fixed small share of a core however many there are.

A share gives no notice of changes, so they are polled. A `stat` or two notice `submit` and a mended dataset.yml. An
edit further inside shows only in a listing, which the folders get in turn.
"""

import asyncio
import heapq
from collections.abc import Callable
from contextvars import Context

from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.folders.submission import PlainSubmission

_POLL_SECONDS = 0.5
_FOLDERS_PER_POLL, _FILES_PER_POLL = 250, 5000  # More of either make the pause longer.
_FILES_PER_ROUND = 250  # Of listings. A folder counts as ten files.
_RECENT = 3  # So many of the folders that changed last are listed in every round: someone may be at work in them.


class Waiting:
    """The folders that wait for `submit`, and the task that polls them."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.folders: dict[PlainSubmission, None] = {}  # The first is listed next.
        self.changed: set[PlainSubmission] = set()  # Those that need a look, for the queue to take.
        self._recent: list[PlainSubmission] = []
        self._wake = wake
        self._task: asyncio.Task[None] | None = None

    def add(self, folder: PlainSubmission) -> None:
        self.folders[folder] = None
        self._recent = heapq.nlargest(_RECENT, {*self._recent, folder}, key=lambda each: each.quiet_since)
        self._task = self._task or asyncio.create_task(self._poll(), context=Context())

    def discard(self, folder: PlainSubmission) -> None:
        self.folders.pop(folder, None)
        self.changed.discard(folder)
        self._recent = [each for each in self._recent if each is not folder]
        if not self.folders:
            self.close()

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None

    async def _poll(self) -> None:
        while True:
            work = len(self.folders) / _FOLDERS_PER_POLL + sum(each.files for each in self._recent) / _FILES_PER_POLL
            await asyncio.sleep(_POLL_SECONDS * max(1, work))
            listed = {*self._next_to_list(), *self._recent}
            if changed := await in_thread(_changed, list(self.folders), listed):
                self.changed.update(each for each in changed if each in self.folders)
                self._wake()

    def _next_to_list(self) -> list[PlainSubmission]:
        chosen, files = [], 0
        for each in self.folders:
            if files >= _FILES_PER_ROUND:
                break
            chosen.append(each)
            files += 10 + each.files
        for each in chosen:
            self.folders[each] = self.folders.pop(each)
        return chosen


def _changed(folders: list[PlainSubmission], listed: set[PlainSubmission]) -> list[PlainSubmission]:
    return [
        each
        for each in folders
        if each.top_has_changed()
        or each.next_step() != "submit"
        or (each in listed and each.has_changed(lambda _: None))
    ]
