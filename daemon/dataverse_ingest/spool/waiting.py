"""Watches the plain folders that wait for `submit`, with a fixed small share of a core however many there are.

A share gives no notice of changes, so they are polled. A `stat` or two notice `submit` and a mended dataset.yml. An
edit further inside shows only in a listing, which the folders get in turn.
"""

import asyncio
import heapq
import time
from collections.abc import Callable
from contextvars import Context

from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.spool.plain_submission import PlainSubmission

_LEAST_REST_SECONDS = 0.5
_REST_PER_WORK = 200
_LISTING_SECONDS = 0.005  # For one round of listings.
_RECENT = 3  # So many of the folders that changed last are listed in every round: someone may be at work in them.

Poll = Callable[[], list[PlainSubmission]]


class Waiting:
    """The folders that wait for `submit`, and the tasks that poll them."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.folders: dict[PlainSubmission, None] = {}  # The first is listed next.
        self.changed: set[PlainSubmission] = set()  # Those that need a look, for the queue to take.
        self._recent: list[PlainSubmission] = []
        self._wake = wake
        self._tasks: list[asyncio.Task[None]] = []

    def add(self, folder: PlainSubmission) -> None:
        self.folders[folder] = None
        self._recent = heapq.nlargest(_RECENT, {*self._recent, folder}, key=lambda each: each.quiet_since)
        if not self._tasks:
            rounds = (self._poll_tops, _REST_PER_WORK), (self._poll_listings, 2 * _REST_PER_WORK)
            self._tasks = [asyncio.create_task(self._repeat(*each), context=Context()) for each in rounds]

    def discard(self, folder: PlainSubmission) -> None:
        self.folders.pop(folder, None)
        self.changed.discard(folder)
        self._recent = [each for each in self._recent if each is not folder]
        if not self.folders:
            self.close()

    def close(self) -> None:
        while self._tasks:
            self._tasks.pop().cancel()

    async def _repeat(self, prepare: Callable[[], Poll], rest_per_work: float) -> None:
        def timed(poll: Poll) -> tuple[list[PlainSubmission], float]:
            began = time.thread_time()
            return poll(), time.thread_time() - began

        work = 0.0
        while True:
            await asyncio.sleep(max(_LEAST_REST_SECONDS, rest_per_work * work))
            changed, work = await in_thread(timed, prepare())
            if changed:
                self.changed.update(each for each in changed if each in self.folders)
                self._wake()

    def _poll_tops(self) -> Poll:
        folders = list(self.folders)
        return lambda: [each for each in folders if each.top_has_changed() or each.next_step() != "submit"]

    def _poll_listings(self) -> Poll:
        """Takes as many as should fit in a round, at about 20 µs for a file and ten times that for a folder."""
        chosen, seconds = [], 0.0
        for each in self.folders:
            if seconds >= _LISTING_SECONDS:
                break
            chosen.append(each)
            seconds += 20e-6 * (10 + each.files)
        for each in chosen:
            self.folders[each] = self.folders.pop(each)
        folders = {*chosen, *self._recent}
        return lambda: [each for each in folders if each.has_changed(lambda _: None)]
