"""Runs one deposit's task: it holds a slot except while it waits, shows its progress, and stops at a safe point."""

import asyncio
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dataverse_ingest.common.errors import Stopped
from dataverse_ingest.dataverse.connection import on_request
from dataverse_ingest.ingest.slots import Slot, Slots
from dataverse_ingest.journal.state_folder import StateFolder
from dataverse_ingest.spool.submission import Submission

_BRIEF_SECONDS = 0.25
_MOST_LENT = 16


@dataclass
class Status:
    """What `status` shows of a deposit at work."""

    note: str = "checking"
    bytes_done: int = 0
    bytes_total: int = 0


class Runner:
    def __init__(self, submission: Submission, repository: str, slots: Slots, slot: Slot, state: StateFolder) -> None:
        self._submission, self._repository, self._state = submission, repository, state
        self.slots, self.slot = slots, slot
        self.status, self._shown = Status(), Status("")
        self.last_call, self.seconds_slept = "", 0.0
        self.stopping = self._writing = False
        self._task: asyncio.Task[Any] | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Wraps the deposit's whole task. It starts with a slot, and gives it up at the end."""
        try:
            self._task = asyncio.current_task()
            on_request.set(weakref.WeakMethod(self._request_starts))
            self.raise_if_stopping()
            self._state.activity.note(self, self._submission.id, "reading the deposit")
            yield
        finally:
            self._task = None
            self._release()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Wraps a write. That is never cancelled, since the server could go on with it unseen."""
        self._writing = True
        try:
            yield
        finally:
            self._writing = False
            if self.stopping:
                self.stop()  # It takes effect at the next wait, so the caller can still record the answer.

    def stop(self) -> None:
        self.stopping = True
        if self._task and not self._writing:
            self._task.cancel()

    def raise_if_stopping(self) -> None:
        if self.stopping:
            raise Stopped

    async def sleep(
        self, seconds: float | asyncio.Future[Any], reason: str, *, long: bool = False, large: bool = False
    ) -> None:
        """Waits, lets other deposits have the slot meanwhile, and takes one again. For the options, see `Slot`."""
        self.raise_if_stopping()
        self.status.note, self.slot.waits_indefinitely = reason, long
        self.show()
        self._release()
        began = time.monotonic()
        if isinstance(seconds, asyncio.Future):
            await asyncio.wait([seconds])
        elif seconds:
            await asyncio.sleep(seconds)
        self.slot.large = large
        await self.slots.acquire(self.slot)
        self.seconds_slept += time.monotonic() - began
        self.raise_if_stopping()

    async def wait_for(self, work: asyncio.Future[Any]) -> None:
        """Lets other deposits have the slot while files are read, unless that ends at once.

        If many do so already, it keeps its slot: each that is given away starts one more deposit.
        """
        await asyncio.wait([work], timeout=_BRIEF_SECONDS)
        if work.done() or self.slots.lent >= _MOST_LENT:
            return
        self.slots.lent += 1
        try:
            await self.sleep(work, "checking its files", large=self.slot.large)
        finally:
            self.slots.lent -= 1

    def event(self, name: str, level: str = "info", **details: Any) -> None:
        self._state.logbook.event(self._submission.id, name, level, repository=self._repository, **details)

    def show(self) -> None:
        """Writes the status to the logbook, if it has changed."""
        now = Status(self.status.note, min(self.status.bytes_done, self.status.bytes_total), self.status.bytes_total)
        if now != self._shown or now.note != self._submission.note:
            self._shown, self._submission.note = now, now.note
            self._state.logbook.update(self._submission.number, running=True, **vars(now))

    def count_bytes(self, size: int) -> None:
        """Counts what a helper thread has read, and ends that thread if the deposit is being stopped."""
        self.raise_if_stopping()
        self.status.bytes_done += size

    def note_progress(self) -> None:
        self._state.journal.forget_crashes(self._submission.id)
        self.slot.after_crash = False

    def _release(self) -> None:
        self._state.activity.clear(self)
        self.slots.release(self.slot)

    def _request_starts(self, call: str) -> None:
        if self._task:
            self.last_call, doing = call, f"{call} ({self.status.note})" if self._writing else call
            self._state.activity.note(self, self._submission.id, doing)
