"""Drives one job, and sorts what goes wrong by who must act."""

import time
from collections import Counter

from dataverse_ingest.common.errors import Deferred, Failed, Problem, Rejected, Stopped
from dataverse_ingest.common.text import printable
from dataverse_ingest.dataverse.errors import Outage, ServerFault
from dataverse_ingest.ingest.job import Job, Outcome
from dataverse_ingest.ingest.pause import Pause, backoff, probe
from dataverse_ingest.ingest.task import PATIENCE_SECONDS, Stage, Wait
from dataverse_ingest.logs import log

_MOST_FAULTS = 4
_MOST_CRASHES = 4


class Run:
    def __init__(self, job: Job, pause: Pause) -> None:
        self.job, self.task, self.submission, self.pause = job, job.task, job.submission, pause
        self.due = time.monotonic()
        self.wait = Wait(0, "checking")
        self.last_call = ""
        self.bytes_done = self.bytes_total = 0
        self._stage: Stage[Outcome] | None = None
        self._setbacks = self._faults = 0
        self._stuck_since: float | None = None
        self._crashes = self.task.journal.crashes(self.submission.id)
        self.task.on_write, self.task.on_sending = self._progressed, self._sending

    def advance(self) -> Outcome | None:
        """Goes on until the job has to wait. Raises Deferred if the deposit or the journal must settle first."""
        stage, self._stage = self._stage or self._start(), None
        try:
            self.wait = next(stage)
            self._stage = stage
        except StopIteration as finished:
            outcome: Outcome = finished.value
            return self._ended(outcome)
        except Rejected as rejection:
            return self._ended(self.job.outcome("rejected", rejection.problems))
        except Failed as failure:
            return self._failed(str(failure))
        except Outage as outage:
            if failure_text := self._set_back(outage):
                return self._failed(failure_text)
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

    def abandon(self) -> None:
        """Notes whether a request may still be under way, which spares the next run a wait if none is."""
        work, doubt = self.task.work, self.task.doubt
        if work.busy and not (doubt and doubt.until > time.monotonic()) and not self.task.publishing:
            work.busy = False
            self.task.save()

    def _start(self) -> Stage[Outcome]:
        for doing, times in Counter(self._crashes).items():
            if times >= _MOST_CRASHES:
                raise Failed(f"the service died {times} times at this deposit, during: {doing}; is it short of memory?")
        return (yield from self.job.run())

    def _set_back(self, outage: Outage) -> str | None:
        """Returns the cause if the deposit must fail."""
        repository, now, call = self.task.repository, time.monotonic(), self.last_call
        self._stuck_since = self._stuck_since or now
        if isinstance(outage, ServerFault) and not probe(self.task.dataverse.connection):
            self._faults += 1
            if self._faults >= _MOST_FAULTS:
                return f"Dataverse is up, but {call} went wrong {self._faults} times ({outage}); see its log"
            seconds = backoff(self._faults - 1, repository)
        else:
            self.pause.begin(outage, writing=not call.startswith("GET"))
            # The first to meet an outage goes first when it is over. One that keeps meeting it lets others pass.
            seconds = backoff(self._setbacks + 1, repository) if self._setbacks else 0
            self._setbacks += 1
        self.task.event("deposit.deferred", cause=str(outage), attempt=self._faults + self._setbacks)
        self.wait = Wait(seconds, f"waiting to try again: {outage}", now - self._stuck_since > PATIENCE_SECONDS)
        return None

    def _sending(self, size: int) -> None:
        if size:
            self.bytes_done, self.bytes_total = 0, size

    def _progressed(self) -> None:
        self._setbacks, self._faults, self._stuck_since = 0, 0, None
        self.pause.works()
        if self._crashes:
            self._crashes = []
            self.task.journal.forget_crashes(self.submission.id)

    def _failed(self, cause: str) -> Outcome:
        return self._ended(self.job.outcome("failed", [Problem(printable(line)) for line in cause.split("\n")]))

    def _ended(self, outcome: Outcome) -> Outcome:
        self._progressed()
        work = self.task.work
        if work.status != "accepted" and (work.pid or work.creating or work.locked_since):
            work.status, work.locked_since = outcome.status, None
            self.task.save()
            self.abandon()
        return outcome
