"""A repository's caps: how many deposits may have a request or a publication under way, and which come next."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.batches import LARGE
from dataverse_ingest.dataverse.connection import Exchange
from dataverse_ingest.logs import log
from dataverse_ingest.spool.submission import Submission

_MANY_FILES = 250  # Dataverse takes seconds to store this many.
_MANY_WRITES = 20
_LONG_TEXT_BYTES = 256 * 1024  # Parsing this much YAML takes most of a second.
_ANSWERS_FOR_A_SLOT = 20


def is_large(size: int, files: int, writes: int = 0) -> bool:
    """Whether hashing or sending this much keeps a slot for long."""
    return size > LARGE or files > _MANY_FILES or writes > _MANY_WRITES


def is_slow_to_check(submission: Submission) -> bool:
    return is_large(submission.size, submission.files) or submission.text_size > _LONG_TEXT_BYTES


@dataclass(eq=False)
class Slot:
    """One deposit's right to make requests. It gives it up whenever it waits."""

    large: bool = False
    area: str = ""  # Of the deposit.
    after_crash: bool = False  # Such deposits run apart, so that the next crash shows which one causes it.
    waits_indefinitely: bool = False  # Its wait may not end by itself, so `run --once` does not stay for it.


class Slots:
    """Hands out slots in order of asking. Each sign of overload halves their number, and good answers restore it."""

    def __init__(self, repository: Repository, is_open: Callable[[Slot], bool], on_free: Callable[[], None]) -> None:
        self._repository, self._is_open, self._on_free = repository, is_open, on_free
        self.held: set[Slot] = set()
        self._waiting: dict[Slot, asyncio.Future[None]] = {}
        self.publishing: set[Slot] = set()  # Of the deposits whose publication has not been seen to end.
        self.lent = 0  # By deposits whose files are being read.
        self.limit, self._good_answers = repository.concurrency, 0

    def fits(self, slot: Slot) -> bool:
        if not self._is_open(slot) or (slot.after_crash and any(each.after_crash for each in self.held)):
            return False
        held, large = len(self.held), sum(each.large for each in self.held)
        if slot.large:
            return held < self.limit and large < max(1, self.limit - 1)
        # Also if the limit has fallen, large transfers leave a slot for the others.
        return held < self.limit or large == held < self._repository.concurrency

    def may_publish(self) -> bool:
        """Whether fewer than `max_publications` are pending. One that waits for a person does not count."""
        return sum(not each.waits_indefinitely for each in self.publishing) < self._repository.max_publications

    async def acquire(self, slot: Slot) -> None:
        self._waiting[slot] = granted = asyncio.get_running_loop().create_future()
        self.hand_out()
        await granted

    def release(self, slot: Slot) -> None:
        self.held.discard(slot)
        self._waiting.pop(slot, None)
        self.hand_out()

    def hand_out(self) -> None:
        """Deposits that have begun come first. What is left is for new ones."""
        for slot in list(self._waiting):
            if not self._waiting[slot].cancelled() and self.fits(slot):
                self.held.add(slot)
                self._waiting.pop(slot).set_result(None)
        self._on_free()

    def note_answer(self, exchange: Exchange) -> None:
        if not (exchange.outage or exchange.status):  # We broke it off ourselves.
            return
        before, self._good_answers = self.limit, 0 if exchange.outage else self._good_answers + 1
        if exchange.outage:
            self.limit = max(1, self.limit // 2)
        elif self._good_answers % _ANSWERS_FOR_A_SLOT == 0:
            self.limit = min(self.limit + 1, self._repository.concurrency)
        if self.limit != before:
            log.info("concurrency.changed", repository=self._repository.name, concurrency=self.limit)
            self.hand_out()
