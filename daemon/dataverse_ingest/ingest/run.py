"""Drives one job, and sorts what goes wrong by who must act."""

import time
from collections import Counter
from collections.abc import Hashable

from dataverse_ingest.common.errors import Deferred, Failed, Problem, Rejected, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.dataverse.errors import Outage, ServerFault
from dataverse_ingest.dataverse.store import StoreFault
from dataverse_ingest.ingest.pause import Pause, backoff, probe
from dataverse_ingest.ingest.stages.job import Job, Outcome
from dataverse_ingest.ingest.stages.task import Stage, Wait
from dataverse_ingest.logs import log

_MOST_FAULTS = 4  # At one step.
_MOST_CRASHES = 4  # In a row at one place; five times as many wherever, as long as the deposit gets no further.


class Run:
    def __init__(self, job: Job, pause: Pause) -> None:
        self.job, self.task, self.submission, self.pause = job, job.task, job.submission, pause
        self.due = time.monotonic()
        self.wait = Wait(0, "checking")
        self.last_call = ""
        self.bytes_done = self.bytes_total = 0
        self._stage: Stage[Outcome] | None = None
        self._setbacks = 0
        self._faults: Counter[Hashable] = Counter()  # By the write that drew them, and under None for all reads.
        self._crashes = self.task.journal.crashes(self.submission.id)
        self.task.on_progress, self.task.on_sending = self._progressed, self._sending

    @property
    def publishing(self) -> bool:
        """Whether it counts towards the cap on pending publications. One that waits for a person does not."""
        return self.task.publishing and not self.wait.long

    def advance(self) -> Outcome | None:
        """Goes on until the job has to wait. Raises Deferred if the deposit or the journal must settle first."""
        stage, self._stage, self.task.writing = self._stage or self._start(), None, None
        try:
            self.wait = next(stage)
            self._stage = stage
            self.pause.entries(writing=False)
        except StopIteration as finished:
            return self._ended(finished.value)
        except Rejected as rejection:
            return self._ended(self.job.outcome("rejected", rejection.problems))
        except Failed as failure:
            return self._failed(str(failure))
        except Outage as outage:
            if cause := self._set_back(outage):
                return self._failed(cause)
        except (Deferred, Stopped):
            raise
        except OSError as error:
            advice = "give the service's group access to the whole deposit, and try again"
            return self._failed(f"cannot read {error.filename or 'the deposit'}: {error.strerror}; {advice}")
        except Exception as error:  # One deposit never stops the service.
            log.exception("deposit.crashed", deposit=self.submission.id)
            return self._failed(f"dataverse-ingest has a fault ({error!r}); please report it, with the log")
        self.due = time.monotonic() + self.wait.seconds
        return None

    def show(self) -> None:
        self.submission.note, done = self.wait.reason, min(self.bytes_done, self.bytes_total)
        self.task.logbook.update(
            self.submission.number, note=self.wait.reason, running=True, bytes_done=done, bytes_total=self.bytes_total
        )

    def abandon(self) -> None:
        """It is not advanced again."""
        self._stage = None
        del self.job  # A large deposit's files must not be in memory beside its receipt.
        self.task.close()

    def _start(self) -> Stage[Outcome]:
        crashes = self._crashes
        if crashes and (crashes[-_MOST_CRASHES:] == crashes[-1:] * _MOST_CRASHES or len(crashes) >= 5 * _MOST_CRASHES):
            died = f"the service died {len(crashes)} times at this deposit, last during: {crashes[-1]}"
            raise Failed(f"{died}; is it short of memory?")
        return (yield from self.job.run())

    def _set_back(self, outage: Outage) -> str | None:
        """Returns the cause if the deposit must fail."""
        task, call = self.task, self.last_call
        if isinstance(outage, ServerFault) and not probe(task.dataverse.connection):
            self._faults[task.writing] += 1
            attempt = self._faults[task.writing]
            if attempt >= _MOST_FAULTS:
                step = "the upload" if isinstance(outage, StoreFault) else call
                return f"Dataverse is up, but {step} went wrong {attempt} times ({outage}); see its log"
            seconds, long = backoff(attempt - 1, task.repository), False
        else:
            self.pause.begin(outage, writing=bool(task.writing))
            attempt = self._setbacks = self._setbacks + 1
            # The first to meet an outage goes first when it is over. One that keeps meeting it lets others pass.
            seconds = backoff(attempt + 1, task.repository) if attempt > 1 else 0
            long = self.pause.long
        task.event("deposit.deferred", cause=str(outage), attempt=attempt)
        self.wait = Wait(seconds, f"waiting to try again: {outage}", long)
        return None

    def _sending(self, size: int) -> None:
        if size:
            self.bytes_done, self.bytes_total = 0, size

    def _progressed(self, write: Hashable) -> None:
        # Only its own faults are forgiven: clearing up after a write that goes wrong must not earn it new tries.
        del self._faults[write], self._faults[None]
        self._setbacks = 0
        self.pause.entries(writing=True)
        self._forget_crashes()

    def _forget_crashes(self) -> None:
        if self._crashes:
            self._crashes = []
            self.task.journal.forget_crashes(self.submission.id)

    def _failed(self, cause: str) -> Outcome:
        return self._ended(self.job.outcome("failed", [Problem(printable(line)) for line in cause.split("\n")]))

    def _ended(self, outcome: Outcome) -> Outcome:
        self.pause.entries(writing=False)
        self._forget_crashes()
        entry = self.task.entry
        if entry.status != "accepted" and (entry.pid or entry.creating or entry.locked_since):
            entry.status, entry.locked_since = outcome.status, None
            self.task.save()
        return outcome
