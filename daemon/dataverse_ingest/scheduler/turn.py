"""One deposit's turn in one repository: read it, assess it, and act on the assessment. Start reading here."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from dataverse_ingest.assessment.assess import AlreadyAccepted, Assessment, New, OutOfTurn, Refused, Resume, assess
from dataverse_ingest.common.errors import Deferred, Failed, Rejected, Stopped
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dans.reader import is_dans
from dataverse_ingest.dataverse.retries import backoff
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.label import SOURCE
from dataverse_ingest.deposit.own_files import REPORT
from dataverse_ingest.folders.report import Preview, write_sending_report
from dataverse_ingest.ingest.locks import note_locks, unlocked
from dataverse_ingest.ingest.pipeline import RepositoryOutcome, accepted_outcome, carry_out, settle_intents
from dataverse_ingest.ingest.slots import is_slow_to_check
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.logbook import title_of
from dataverse_ingest.journal.records import Status
from dataverse_ingest.logs import log
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.access import gain_access, unreadable_fault

_FRESH_SITE_SECONDS = 5
_MOST_CRASHES = 4  # In a row at one place; five times as many wherever, as long as the deposit gets no further.


@dataclass
class Requeued:
    """It turns out to be for the same dataset as another deposit, so its turn must be decided anew."""


@dataclass
class Identified:
    """A plain folder turns out to be this deposit, and must get its turn anew."""

    deposit: str


@dataclass
class HalfCopied:
    """It looks as if more is to come, and the grace period is not over."""

    sign: Finding


@dataclass
class NoAccess:
    """It waits in the inbox until someone gives the service access to it."""

    cause: str


@dataclass
class Held:
    """A gate keeps it in the inbox. It keeps its place, so later deposits for its dataset wait too."""

    note: str


@dataclass
class Withheld:
    """A plain folder's submit was not made for the plan that it has now."""

    reasons: list[str]


TurnResult = RepositoryOutcome | Preview | Requeued | Identified | HalfCopied | NoAccess | Held | Withheld
# Asked before a plan is carried out. It returns what the deposit must wait for, if anything, or raises Rejected.
Gate = Callable[[Ingest, Assessment], Awaitable[str | None]]


class Turn:
    def __init__(self, ingest: Ingest, queue: Queue, unread: list["Turn"], gate: Gate, *, mails: bool) -> None:
        """`unread` are the turns on the same server that have not yet found out which dataset they are for.

        `mails`: whether depositors are told their outcome by mail.
        """
        self.ingest, self.submission, self.queue, self._gate = ingest, ingest.submission, queue, gate
        self.folder = self.submission.folder(ingest.runner.count_bytes)
        self.knows_dataset = False
        self.names_only_a_token = self.submission.names_only_a_token  # As it started.
        self._unread, self._reserved = unread, set(self.submission.keys)
        self._updates: str | None = None  # Its dataset, once that is known to exist.
        self._asked_anew, self._mails = False, mails

    async def take(self) -> TurnResult:
        """Raises Changed, Stopped or JournalUnavailable if the turn is cut short."""
        try:
            with self.ingest.runner.running():
                result = await self._sorting_errors()
                if isinstance(result, RepositoryOutcome | Preview):
                    self.ingest.shared.pause.note_progress(written=False)
                    self.ingest.runner.note_progress()
                return result
        finally:
            self.knows_dataset, self._unread = True, []
            with suppress(JournalUnavailable):
                self.ingest.end()

    async def attempt(self) -> TurnResult:
        self.ingest.load_entry()
        await settle_intents(self.ingest)
        if cause := await in_thread(gain_access, self.submission.area, self.submission.path):
            return NoAccess(cause)
        while True:
            deposit = await self.read()
            if wait := self.after_reading(deposit):
                return wait
            assessment = await assess(deposit, self.ingest.context, self._reserve)
            self.knows_dataset = True
            if not (await self._waited_for_lock(assessment) or self.rests_on_old_answers(assessment)):
                return await self.act(assessment)
            del deposit, assessment  # It is assessed anew, and may be large.

    async def act(self, assessment: Assessment) -> TurnResult:
        self.note_dataset(assessment)
        if wait := self._half_copied(assessment.deposit):
            return wait
        match assessment:
            case New() | Resume():
                cite = self._mails or _is_read_by_a_person(assessment)
                return await self.before_sending(assessment) or await carry_out(self.ingest, assessment, cite=cite)
            case AlreadyAccepted(entry=entry):
                return accepted_outcome(entry)
            case OutOfTurn():
                return Requeued()
            case _:
                await self.ingest.insist_unchanged()
                return self.refuse(assessment.problems)

    async def before_sending(self, assessment: Assessment) -> TurnResult | None:
        """A reason not to carry out a good plan now."""
        if note := await self._gate(self.ingest, assessment):
            return Held(note)
        try:
            write_sending_report(self.folder)
        except OSError as error:
            advice = "close it or make room, and the folder goes on by itself"
            return NoAccess(f"cannot write {REPORT} ({error.strerror}); {advice}")
        return None

    def refuse(self, problems: list[Finding]) -> TurnResult:
        entry, deposit = self.ingest.entry, self.ingest.deposit
        status: Status = "failed" if problems[0].severity == "fault" else "rejected"
        if entry.status != "accepted" and (entry.pid or entry.creating or entry.locked_since):
            entry.status, entry.locked_since = status, None
            self.ingest.save()
        warnings = list(dict.fromkeys(deposit.report.warnings)) if deposit else []
        return RepositoryOutcome(status, problems, warnings, entry.pid or self._updates)

    async def read(self) -> Deposit:
        ingest, site = self.ingest, self.ingest.dataverse.site
        ingest.deposit = None
        to_plan = ingest.entry.status != "accepted"
        if to_plan and len(ingest.shared.slots.held) > 1:
            await site.prefetch(ingest.collection)
        algorithms = [await site.algorithm()] if to_plan else []
        if not ingest.runner.slot.large and is_slow_to_check(self.submission):  # In a later attempt.
            await ingest.runner.sleep(0, "checking", large=True)
        async with self.submission.reading(), self._asking_the_site_meanwhile():
            ingest.deposit = await in_thread(self.submission.read, self.folder, algorithms)
        return ingest.deposit

    def after_reading(self, deposit: Deposit) -> TurnResult | None:
        """A reason to end the turn before the server is asked about the deposit."""
        return self._half_copied(deposit)

    def rests_on_old_answers(self, assessment: Assessment) -> bool:
        """No refusal rests on what the server said of itself minutes ago: that may have been put right since."""
        deposit, plan = assessment.deposit, assessment.plan
        if self._asked_anew or not isinstance(assessment, Refused) or not deposit.bags:
            return False
        # One with a file that cannot be read, as past a limit, is rejected anyway, and is not read twice.
        if plan and any(each.unreadable for each in plan.spec.versions) and not is_dans(deposit, self.submission.area):
            return False
        self._asked_anew = self.ingest.dataverse.site.forget(_FRESH_SITE_SECONDS)
        return self._asked_anew

    async def _sorting_errors(self) -> TurnResult:
        """Sorts what goes wrong by who must act. One deposit never stops the service."""
        try:
            self._insist_on_few_crashes()
            async for attempt in self.ingest.retries.attempts():  # An outage starts another.
                with attempt:
                    self._asked_anew = False
                    return await self.attempt()
            raise AssertionError("the attempts end only by raising")
        except (Deferred, Stopped):
            raise
        except Rejected as rejection:
            return self.refuse(rejection.problems)
        except Failed as failure:
            return self.refuse(failure.faults)
        except OSError as error:
            return self.refuse([unreadable_fault(self.submission.area, error)])
        except Exception as error:
            log.exception("deposit.crashed", deposit=self.submission.id)
            message = f"dataverse-ingest has a fault ({error!r}); please report it, with the log"
            return self.refuse([Finding.at("bug", "", message, "fault")])

    async def _reserve(self, pid: str) -> bool:
        """Tells whether no other deposit comes first. A scan can miss a DANS bag's dataset, which is searched for."""
        submission, key = self.submission, pid.lower()
        known = key in self._reserved
        rivals = [each for each in self._unread if not known or each.names_only_a_token]
        submission.keys |= {key}
        self.knows_dataset, pauses = True, backoff(0.05, 1.2, 5)  # Later deposits do not wait for this wait.
        while unread := [each.ingest for each in rivals if not (each.knows_dataset or each.ingest.entry.pid)]:
            long = any(each.shared.pause.long for each in unread)  # Under another name, the server may be paused.
            reason = "waiting until it is known which dataset an earlier deposit is for"
            await self.ingest.runner.sleep(next(pauses), reason, long=long)
        others = [each.submission for each in rivals] if known else self.queue.ordered
        if not known and self.queue.holds.on(submission.area, self.ingest.context.destination, key):
            return False
        self._reserved.add(key)
        self._unread = []
        return not any(key in each.keys for each in others if each is not submission)

    async def _waited_for_lock(self, assessment: Assessment) -> bool:
        """A draft that is being published is no one's draft, so what was read under a lock does not count."""
        if assessment.locks is None or not (assessment.plan and assessment.plan.dataset):
            return False
        if set(assessment.locks) - {"InReview"}:
            await unlocked(self.ingest, assessment.plan.dataset.pid, apart_from="InReview")
            return True
        note_locks(self.ingest, assessment.locks)
        return False

    def note_dataset(self, assessment: Assessment) -> None:
        """Tells `status` the dataset's title, since an update need not state one."""
        if (plan := assessment.plan) and plan.dataset:
            self._updates = plan.dataset.pid
            if title := title_of(plan.versions[-1].wanted.metadata if plan.versions else plan.dataset.metadata):
                self.queue.logbook.set_title(self.submission.number, title)

    def _half_copied(self, deposit: Deposit) -> HalfCopied | None:
        report, submission = deposit.report, self.submission
        waived = self.ingest.entry.pid and not report.problems  # A lenient area has let this pass before.
        if report.half_copied and not waived and time.time() < submission.quiet_since + submission.area.grace:
            return HalfCopied((report.problems or report.warnings)[0])
        return None

    def _insist_on_few_crashes(self) -> None:
        crashes = self.ingest.journal.crashes(self.submission.id)
        if crashes[-_MOST_CRASHES:] == crashes[-1:] * _MOST_CRASHES != [] or len(crashes) >= 5 * _MOST_CRASHES:
            died = f"the service died {len(crashes)} times at this deposit, last during: {crashes[-1]}"
            raise Failed(f"{died}; is it short of memory?", code="service-crashed")

    @asynccontextmanager
    async def _asking_the_site_meanwhile(self) -> AsyncIterator[None]:
        """Hashing a large deposit leaves time for the questions that its check will have."""
        ingest = self.ingest
        if not ingest.runner.slot.large or ingest.dataverse.repository.concurrency == 1:
            yield
            return
        asking = asyncio.create_task(ingest.dataverse.site.prefetch(ingest.collection))
        try:
            yield
            await asking
        finally:
            asking.cancel()
            await asyncio.gather(asking, return_exceptions=True)


def _is_read_by_a_person(assessment: Assessment) -> bool:
    """A script's batch of bags does without citations, which would add a fifth to its requests."""
    deposit, plan = assessment.deposit, assessment.plan
    stays_a_draft = plan and plan.versions and not plan.versions[-1].publishes
    return bool(deposit.is_plain or deposit.properties.get(SOURCE) or stays_a_draft)
