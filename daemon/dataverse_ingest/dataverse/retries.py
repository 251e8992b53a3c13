"""The retry policy: what is repeated, how often, after what look, and when a repository pauses.

What went wrong                 It is repeated                                 Bound
------------------------------  ---------------------------------------------  -----------------------------------
A read loses its connection     At once                                        Once
A part for S3                   Within a second                                3 times
A download                      While it gets further                          4 times without a new byte
No answer, 429, 502 to 504      From the top, once a probe is answered. Until  None while the repository is away.
or a refused token              then the repository is paused                  Else 50 times and a day
HTTP 500, and the probe works   From the top, after a back-off                 3 times at one step
The answer to a write is lost   Only if a look after `late_answer` shows that  As above
                                it had no effect
A write is refused, or answered After a look at the draft                      Once; an upload twice. Not counted
but the draft does not show it                                                 if a lock was the cause
A write is changed to suit the  At once                                        40 times in a row
server, as to a smaller zip
A publication leaves a draft    After the draft is verified again              3 times

What will end by itself, such as a lock, is polled with the pauses of `backoff`.

"From the top" means a new attempt at the whole deposit, which learns from the journal and the server how far it came.
"""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from typing import Any, NamedTuple, Protocol

import tenacity

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.errors import Outage, Replan, ServerFault, StoreFault, Throttled
from dataverse_ingest.logs import log

PATIENCE_SECONDS = 30  # How long `run --once` waits for something that may not end by itself.
PROBE_SECONDS = 20  # The longest time between two probes of a repository that is idle or away.
FRESH_SECONDS = 1  # After a longer wait, a draft is read again before it is changed or published.
PUBLICATION_ATTEMPTS = 4
DOWNLOAD_PAUSES = (0.1, 0.5, 1, 2)
_SERVER_FAULTS = 4
_WRITE_ATTEMPTS = 2
_ADAPTATIONS = 40
_OUTAGES, _OUTAGE_SECONDS = 50, 24 * 3600
_LONGEST_RETRY_AFTER = 3600
_LONGEST_DOWNLOAD_PAUSE = 60
_TOKEN_SECONDS = 2  # How often a paused repository's token is read again.

_ON_OUTAGE = tenacity.retry_if_exception_type(Outage)
repeat_read = tenacity.retry(
    retry=tenacity.retry_if_exception(lambda e: isinstance(e, Outage) and e.transient and not e.retry_after),
    wait=tenacity.wait_random(0.01, 0.05),
    stop=tenacity.stop_after_attempt(2),
    reraise=True,
)
repeat_part = tenacity.retry(
    retry=_ON_OUTAGE,
    wait=tenacity.wait_random_exponential(0.1),
    stop=tenacity.stop_after_attempt(4),
    reraise=True,
)


def repeat_download(progress: Callable[[], int], patience: float, sleep: Callable[[float], None]) -> tenacity.Retrying:
    """For blocking reads. `progress` tells the bytes so far; `patience` is for how long throttling is waited out."""
    furthest, pauses, waited = progress(), iter(DOWNLOAD_PAUSES), 0.0

    def wait(state: tenacity.RetryCallState) -> float:
        nonlocal furthest, pauses, waited
        outage = _outage(state)
        if progress() > furthest:
            furthest, pauses, waited = progress(), iter(DOWNLOAD_PAUSES), 0
        if (isinstance(outage, Throttled) or outage.retry_after) and waited < patience:
            seconds = min(outage.retry_after or min(max(waited, 1), _LONGEST_DOWNLOAD_PAUSE), patience)
            waited += seconds
            return seconds
        if (pause := next(pauses, None)) is None:
            raise outage
        return min(max(pause, outage.retry_after), _LONGEST_DOWNLOAD_PAUSE)

    return tenacity.Retrying(retry=_ON_OUTAGE, wait=wait, sleep=sleep)


def _outage(state: tenacity.RetryCallState) -> Outage:
    outage = state.outcome.exception() if state.outcome else None
    assert isinstance(outage, Outage)
    return outage


def backoff(first: float, factor: float, longest: float) -> Iterator[float]:
    """The pauses between looks at something that will end by itself, such as a lock."""
    while True:
        yield first
        first = min(first * factor, longest)


def doubled(first: float, times: int, longest: float) -> float:
    """The pause before something is tried again that has gone wrong so many times before."""
    return min(first * 2.0 ** min(times, 30), longest)


def _outage_pause(failures: int, repository: Repository) -> float:
    """From about a second up, with jitter so that instances do not return all at once."""
    return min(1.5 ** min(failures, 30), repository.max_backoff) * random.uniform(0.7, 1)


class ProbedServer(Protocol):
    """What the policy asks of a Dataverse."""

    repository: Repository

    async def probe(self) -> Outage | None: ...
    def reload_token(self) -> bool: ...


class Pause:
    """Holds a repository's deposits back while it is away, busy or refuses our token, and probes until it is back."""

    def __init__(self, server: ProbedServer, on_change: Callable[[], None]) -> None:
        self.server, self.repository, self._on_change = server, server.repository, on_change
        self.cause: str | None = None  # Set from the first failure until a deposit is seen to get further.
        self.holding = False  # Whether deposits are held back now. After a good probe they are let through, to try.
        self._since = self._not_before = 0.0
        self._failures, self._needs_write = 0, False
        self._probing: asyncio.Task[None] | None = None

    @property
    def long(self) -> bool:
        return self.holding and time.monotonic() - self._since > PATIENCE_SECONDS

    def begin(self, outage: Outage, *, writing: bool, again: bool = False) -> None:
        """Pauses the repository. If a write failed, only a write that works shows that the outage is over.

        A deposit that fails `again` may be the cause itself. Its own back-off grows, and not that of the others.
        """
        if self.cause is None:
            self._since, self.cause = time.monotonic(), str(outage)
            log.warning("repository.paused", repository=self.repository.name, cause=self.cause)
        self._obey(outage)
        self._needs_write = writing or (self.holding and self._needs_write)
        if not self.holding:
            self.close()
            probing = self._probe(0 if again else self._failures)
            self._failures += not again
            self.holding, self._probing = True, asyncio.create_task(probing, context=Context())
            self._on_change()

    def note_progress(self, *, written: bool) -> None:
        if self.cause is not None and not self.holding and (written or not self._needs_write):
            seconds = round(time.monotonic() - self._since, 1)
            log.info("repository.resumed", repository=self.repository.name, paused_s=seconds)
            self.cause, self._failures = None, 0
            self._on_change()

    def close(self) -> None:
        if self._probing:
            self._probing.cancel()

    def _obey(self, outage: Outage) -> None:
        self._not_before = max(self._not_before, time.monotonic() + min(outage.retry_after, _LONGEST_RETRY_AFTER))

    async def _probe(self, failures: int) -> None:
        await self._back_off(failures)
        with suppress(Exception):  # The pause must end all the same. The next deposit meets the fault, and reports it.
            while outage := await self.server.probe():
                self._obey(outage)
                self._needs_write, failures = False, failures + 1
                await self._back_off(failures, PROBE_SECONDS)
        self.holding = False
        self._on_change()
        # The deposit that met the outage shows whether it is over. If it has not by then, it has left or waits.
        await asyncio.sleep(self.repository.max_backoff + self.repository.late_answer + PATIENCE_SECONDS)
        self.note_progress(written=True)

    async def _back_off(self, failures: int, longest: float = float("inf")) -> None:
        """A new token ends the wait."""
        due = time.monotonic() + min(_outage_pause(failures, self.repository), longest)
        if time.monotonic() < (last_chance := self._since + PATIENCE_SECONDS - 1):
            due = min(due, last_chance)  # For `run --once`, which then gives up.
        while not self.server.reload_token() and (seconds := max(due, self._not_before) - time.monotonic()) > 0:
            await asyncio.sleep(min(seconds, _TOKEN_SECONDS))


class LostRequest(NamedTuple):
    """A write whose answer never came. It may still take effect, until the deadline."""

    deadline: float
    subjects: frozenset[Hashable] | None  # What it changes, such as paths. None after a restart: that is unknown.
    server_finished: bool = False  # Dataverse answered with an error, so it is not still at work on it.


class RetriedDeposit(Protocol):
    """What the policy asks of the deposit that it is applied to."""

    last_call: str

    async def sleep(self, seconds: float, reason: str, *, long: bool = False) -> None: ...
    def event(self, name: str, level: str = "info", **details: Any) -> None: ...
    def note_progress(self) -> None: ...


class Retries:
    """Applies the policy to one deposit in one repository, and counts what has gone wrong for it."""

    def __init__(self, deposit: RetriedDeposit, pause: Pause, *, interrupted: bool) -> None:
        """`interrupted`: a write may have been under way when the last process ended."""
        self._deposit, self._pause, self._repository = deposit, pause, pause.repository
        self.lost = LostRequest(time.monotonic() + self._repository.late_answer, None) if interrupted else None
        self.ever_lost = interrupted  # Such a deposit is verified more often.
        self._failed_write: frozenset[Hashable] | None = None
        self._faults: Counter[Hashable] = Counter()  # By the write that drew them, and under None for all reads.
        self._answered: Counter[Hashable] = Counter()  # The present bag's writes, by subject.
        self._outages = self._adaptations = 0
        self._progress_at = time.monotonic()
        self._next_wait = 0.0, "", False

    def attempts(self) -> tenacity.AsyncRetrying:
        """The attempts at the whole deposit. Raises Failed when a bound is reached."""
        return tenacity.AsyncRetrying(retry=_ON_OUTAGE, after=self._plan_retry, sleep=self._back_off, reraise=True)

    @contextmanager
    def write(self, subjects: Collection[Hashable]) -> Iterator[None]:
        """Wraps a request that changes the dataset. If its answer is lost, it becomes the `lost` request."""
        written = frozenset(subjects)
        try:
            yield
        except Outage as outage:
            self._failed_write = written
            if outage.outcome_unknown:
                seconds = 0 if outage.server_finished else self._repository.late_answer
                self.lost = LostRequest(time.monotonic() + seconds, written, outage.server_finished)
                self.ever_lost = True
            raise
        except Replan as cause:
            self._adaptations += 1
            self._deposit.event("request.adapted", cause=str(cause))
            if self._adaptations >= _ADAPTATIONS:
                message = f"Dataverse takes the request in no form ({cause}); see the server's log"
                raise Failed(message, code="server-refuses") from None
            raise
        self.note_progress(written)

    @contextmanager
    def edit(self, subjects: Collection[Hashable], failure: str, *, upload: bool = False) -> Iterator[None]:
        """Wraps a write to a draft. Raises Failed(failure) if it was answered too often, and is still needed."""
        if any(self._answered[each] >= _WRITE_ATTEMPTS + upload for each in subjects):
            raise Failed(failure, code="server-refuses")
        self._answered.update(subjects)
        try:
            yield
        except (Replan, Deferred):
            self.uncount(subjects)
            raise

    def uncount(self, subjects: Collection[Hashable]) -> None:
        """Does not count the last edit of these subjects, because a lock or an outage stopped it."""
        self._answered.subtract(subjects)

    def next_bag(self) -> None:
        self._answered.clear()

    def may_take_effect(self) -> bool:
        """Whether a lost request may still take effect."""
        return self.lost is not None and time.monotonic() < self.lost.deadline

    async def await_lost(self, undone: Collection[Hashable], looked_at: float) -> bool:
        """Waits while the lost request may still do part of what is `undone`. Tells whether to look again.

        Only a look that began after the deadline is final, since the request may land while a slow one is under way.
        """
        if not (lost := self.lost):
            return False
        if not undone if lost.subjects is None else lost.subjects.isdisjoint(undone):
            self.note_progress(lost.subjects)
        elif looked_at < lost.deadline:
            seconds = max(0, lost.deadline - time.monotonic())
            await self._deposit.sleep(seconds, "making sure that a lost request takes no effect any more")
            return True
        self.lost = None
        return False

    def note_progress(self, subjects: frozenset[Hashable] | None) -> None:
        """Resets the count of faults for a write that has taken effect. Other writes keep theirs."""
        del self._faults[subjects], self._faults[None]
        self._outages = self._adaptations = 0
        self._progress_at = time.monotonic()
        self._pause.note_progress(written=True)
        self._deposit.note_progress()

    async def _plan_retry(self, state: tenacity.RetryCallState) -> None:
        outage, write, self._failed_write = _outage(state), self._failed_write, None
        step = "the upload" if isinstance(outage, StoreFault) else self._deposit.last_call
        if isinstance(outage, ServerFault) and not await self._pause.server.probe():
            self._faults[write] += 1
            attempt = self._faults[write]
            gives_up, seconds = attempt >= _SERVER_FAULTS, _outage_pause(attempt - 1, self._repository)
        else:
            attempt = self._outages = self._outages + 1
            self._pause.begin(outage, writing=bool(write), again=attempt > 1)
            # Each attempt follows a good probe, so after this many it is the request that the server cannot take.
            overdue = time.monotonic() > self._progress_at + _OUTAGE_SECONDS
            gives_up = outage.outcome_unknown and attempt >= _OUTAGES and overdue
            # The first to meet an outage goes first when it is over. One that keeps meeting it lets others pass.
            seconds = _outage_pause(attempt + 1, self._repository) if attempt > 1 else 0
        if gives_up:
            message = f"Dataverse is up, but {step} went wrong {attempt} times ({outage}); see its log"
            raise Failed(message, code="server-error")
        self._deposit.event("deposit.deferred", cause=str(outage), attempt=attempt)
        self._next_wait = seconds, f"waiting to try again: {outage}", self._pause.long

    async def _back_off(self, _: float) -> None:
        seconds, reason, long = self._next_wait
        await self._deposit.sleep(seconds, reason, long=long)
