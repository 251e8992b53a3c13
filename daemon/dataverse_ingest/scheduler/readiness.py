"""Lists the deposits that are not ready, again and again, until they have stopped changing."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from dataverse_ingest.common.text import counted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.deposit.own_files import REPORT
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.journal.logbook import AWAITS_SUBMIT
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.access import gain_access
from dataverse_ingest.spool.submission import Peeked, Submission

_SLOW_LOOK_SECONDS = 0.5  # A look that takes longer goes on while other deposits start.
_PEEK_SECONDS = 1


class Look(NamedTuple):
    """What one listing of a deposit found."""

    changed: bool
    peeked: Peeked | None  # Only if it has changed.
    obstacle: str | None  # Why the service has no access to it.


class Readiness:
    def __init__(self, queue: Queue, wake: Callable[[], None]) -> None:
        self._queue, self._wake = queue, wake
        self._looks: dict[Submission, asyncio.Task[Look]] = {}
        self._peek_at = 0.0
        self.alive_at = time.monotonic()  # When a listing last got further.

    def close(self) -> None:
        self._queue.waiting.close()
        for look in self._looks.values():
            look.cancel()

    def note_alive(self, _size: int = 0) -> None:
        self.alive_at = time.monotonic()

    async def look(self) -> None:
        queue, now = self._queue, time.time()
        for folder in list(queue.waiting.changed):
            queue.remove(folder)
            queue.add(folder)
        for submission in [each for each in queue.unready if each.look_at <= now and each not in self._looks]:
            if submission in queue.unready:
                await self._begin_look(submission)
                self._end_looks()  # At once, or thousands of finished tasks would be in memory together.
        self._end_looks()

    def next_look(self) -> float:
        """The seconds until `look` has something to do."""
        due = (each.look_at for each in self._queue.unready if each not in self._looks)
        return min(due, default=float("inf")) - time.time()

    async def peek_at_settling(self) -> None:
        """Reads again which datasets the unfinished copies name, so that later deposits for those wait."""
        if time.monotonic() > self._peek_at and (settling := self._queue.settling()):
            for submission, peeked in await in_thread(lambda: [(each, each.peek()) for each in settling]):
                if submission in self._queue.unready:
                    self._queue.reorder(submission, peeked)
            self._peek_at = time.monotonic() + _PEEK_SECONDS * (1 + len(settling) // 100)

    async def _begin_look(self, submission: Submission) -> None:
        def look(blocked: bool) -> Look:
            obstacle = gain_access(submission.area, submission.path, whole=True) if blocked else None
            changed = submission.look(self.note_alive)
            return Look(changed, submission.peek() if changed else None, obstacle)

        looking = asyncio.create_task(in_thread(look, self._queue.unready[submission] == "access"))
        self._looks[submission] = looking
        await asyncio.wait([looking], timeout=_SLOW_LOOK_SECONDS)
        if not looking.done():
            looking.add_done_callback(lambda _: self._wake())
            peeked = await in_thread(submission.peek)  # Later deposits for its dataset must wait all the same.
            if submission in self._queue.unready:
                self._queue.reorder(submission, peeked)

    def _end_looks(self) -> None:
        for submission in [each for each, look in self._looks.items() if look.done()]:
            look = self._looks.pop(submission).result()
            if submission in self._queue.unready:
                self._end_look(submission, look)

    def _end_look(self, submission: Submission, look: Look) -> None:
        queue = self._queue
        if look.changed:
            queue.reorder(submission, look.peeked)
            queue.unready[submission] = "settle"
        waits_for = queue.unready[submission]
        if look.obstacle:
            queue.await_access(submission, look.obstacle)
        elif waits_for == "access" or submission.ready_at <= time.time():
            self._settled(submission)
        elif waits_for == "settle":
            submission.look_at = submission.ready_at
            queue.note(submission, "waiting until nothing in it has changed for a while")
        else:
            queue.set_aside(submission, waits_for, submission.ready_at, submission.note)

    def _settled(self, submission: Submission) -> None:
        queue = self._queue
        if isinstance(submission, PlainSubmission):
            step, problems = submission.begin_step(), submission.state.problems
            found = f"; {counted(problems, 'problem')}, see its {REPORT}" if problems else ""
            if step == "grace":
                note = f"waiting until it has been quiet for {submission.area.grace:g} s, as submit came with the copy"
                return queue.set_aside(submission, "grace", submission.grace_ends, note + found)
            if step == "submit":
                queue.remove(submission)
                queue.waiting.add(submission)
                return queue.note(submission, AWAITS_SUBMIT + found)
        del queue.unready[submission]
        return queue.note(submission, "")
