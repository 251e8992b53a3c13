"""One run of `migrate`: for each dataset, deposit the versions that have not been deposited yet."""

import errno
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import msgspec

from dataverse_ingest.bagging.bags import BaggedState, timestamp
from dataverse_ingest.common.errors import Deferred, Failed, Rejected, SettingsError
from dataverse_ingest.common.units import volume
from dataverse_ingest.dataverse.errors import Outage, ServerFault
from dataverse_ingest.dataverse.listing import ListedDataset
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.migrate.downloads import Downloader, is_guarded
from dataverse_ingest.migrate.history import Whereabouts, adopt, whereabouts
from dataverse_ingest.migrate.inbox import Inbox
from dataverse_ingest.migrate.ledger import DatasetRecord, MigratedDeposit
from dataverse_ingest.migrate.pipeline import RESERVE, Pipeline
from dataverse_ingest.migrate.plan import MigrationPlan, as_at_target, plan_deposit
from dataverse_ingest.migrate.report import MigrationReport
from dataverse_ingest.migrate.request import MigrationRequest
from dataverse_ingest.migrate.source import NOW_HIDDEN, Source
from dataverse_ingest.migrate.target import TargetArea
from dataverse_ingest.migrate.versions import SourceVersions, order
from dataverse_ingest.spool.sharing import umask_of

_HIDDEN_EMAIL = (
    "the source hides the contact's e-mail address, which Dataverse requires; from 6.10 on it shows it to a token "
    "that may edit the dataset, and otherwise give one under 'defaults' in a --map file"
)
_NO_AREA = "no area of the settings has this inbox, so neither the target nor the outbox is looked at"


def migrate(request: MigrationRequest, report: MigrationReport) -> None:
    with ExitStack() as stack:
        access = stack.enter_context(closing(request.connect(report, time.sleep)))
        target = stack.enter_context(closing(TargetArea(request.area))) if request.area else None
        downloader = stack.enter_context(closing(Downloader(partial(request.connect, report))))
        migration = Migration(request, Source(access, report), target, downloader, report)
        migration.check_source_and_target()
        if not report.dry_run:
            stack.enter_context(umask_of(request.to))
            stack.enter_context(migration.inbox.ledger.writing())
            stack.callback(downloader.close)  # No thread may write once the ledger is let go.
        migration.run()


class _ServerAway(Exception):
    pass


class Migration:
    def __init__(
        self,
        request: MigrationRequest,
        source: Source,
        target: TargetArea | None,
        downloader: Downloader,
        report: MigrationReport,
    ) -> None:
        self.request, self.source, self.target, self.report = request, source, target, report
        self.inbox = Inbox(request.to, target.area.inbox if target else None)
        self.pipeline = Pipeline(self.inbox, downloader, report, self._errors_of, request.max_waiting)
        self.online = bool(target)  # Whether the target's Dataverse is asked.

    def check_source_and_target(self) -> None:
        """Raises at once for a fault that would stop every dataset."""
        self.source.access.read("/info/version")
        if not self.target:
            self.report.note(_NO_AREA)
            if self.request.keep_pid:
                self.report.note("--keep-pid needs an area with a superuser's token, and without 'trust: depositor'")
            return
        self.target.check_trust(keep_pid=self.request.keep_pid)
        try:
            self.target.check_account(keep_pid=self.request.keep_pid)
        except (Deferred, SettingsError) as error:
            self.online = False
            self.report.note(f"the target is not asked, so the daemon alone judges the deposits ({error})")

    def run(self) -> None:
        try:
            for found in self.request.datasets(self.source):
                with self._errors_of(found.entry.pid):
                    self._move(found)
            self.pipeline.drain()
        except (_ServerAway, Outage) as error:
            self.report.stopped = True
            self.pipeline.abandon("the run was stopped")
            self.report.note(f"stopped: {error}; run this again to go on")
        if self.request.keep_pid:
            self.report.note("the PIDs lead to the source until you run this with --point-pids, as the last step")
        needed, free = sum(each.bytes for each in self.report.results.values()), self.inbox.free() - RESERVE
        if self.report.dry_run and needed > free:
            self.report.note(f"{self.inbox.to} has room for {volume(max(free, 0))}; clear processed/ along the way")

    @contextmanager
    def _errors_of(self, pid: str) -> Iterator[None]:
        """Reports an error as this dataset's result, so that the run goes on with the next."""
        try:
            yield
        except (Rejected, Failed, ServerFault) as error:
            self.report.skip(pid, str(error))
        except Deferred as error:
            self.report.skip(pid, str(error), "postponed")
            try:
                self.source.access.read("/info/version")
                if self.target and self.online:
                    self.target.access.read("/info/version")
            except Outage as outage:
                raise _ServerAway(outage) from None
        except OSError as error:
            if error.errno not in (errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ):
                raise
            self.report.skip(pid, f"the inbox cannot hold one of its paths ({error})")

    def _move(self, found: ListedDataset) -> None:
        pid, ledger = found.entry.pid, self.inbox.ledger
        source, stored = self.source.versions(found.entry), ledger.load(pid)
        if not source:
            if stored:
                self.report.warn(pid, NOW_HIDDEN)
            return
        released = source.released
        record = stored or DatasetRecord(pid, self.request.keep_pid)
        for number in (number for number in record.versions if number not in released):
            self.report.warn(pid, f"version {number} was moved, and is deaccessioned since; do so at the target too")
        if not released:
            return
        self.report.result(pid)
        as_loaded = msgspec.json.encode(record)
        if not stored and self.target and self.online:
            adopt(record, source, partial(self._read, source, record), self.target)
        states = [self._whereabouts(record, delivery) for delivery in record.deliveries]
        if msgspec.json.encode(record) != as_loaded and not self.report.dry_run:
            ledger.save(record)
        for position, each in enumerate(states):
            if not self._deposit_again_if_lost(source, record, position, each):
                return
        if record.keep_pid != self.request.keep_pid:
            way = "with" if record.keep_pid else "without"
            raise Failed(f"it was moved {way} --keep-pid, and a second dataset is not made; go on {way} it")
        if numbers := self._not_yet_moved(record.versions, released):
            batch = self.inbox.batch(found.collections)
            delivery = MigratedDeposit(self._id(record), numbers, BaggedState(), "", batch, timestamp())
            if self.inbox.holds(delivery):
                raise Deferred(f"its deposit {delivery.path} still waits, but {ledger.folder} has no record of it")
            self._deposit(self._plan(source, record, len(record.deliveries), delivery))

    def _whereabouts(self, record: DatasetRecord, delivery: MigratedDeposit) -> Whereabouts:
        if delivery.id and self.inbox.ledger.staging(delivery).exists() and not self.report.dry_run:
            self.inbox.hand_over(delivery)  # The last run was cut off just before this.
            self.report.count(record.pid, delivery.versions, 0, 0)
            self.report.deposited(record.pid, delivery.path, delivery.versions, 0)
        return whereabouts(record, delivery, self.inbox, self.target, online=self.online)

    def _deposit_again_if_lost(
        self, source: SourceVersions, record: DatasetRecord, position: int, last: Whereabouts
    ) -> bool:
        """Writes a deposit again if it did not arrive. Tells whether later versions can build on it.

        It keeps its id, so the daemon goes on with whatever it had made of it, and makes no second dataset.
        """
        old, (state, outcome) = record.deliveries[position], last
        if state in ("accepted", "waiting") or (state == "unknown" and not self.request.again):
            return True
        if outcome and state == "failed":
            raise Failed(f"its deposit failed ({outcome.problem}); mend that, then: dataverse-ingest retry {old.id}")
        numbers = [number for number in old.versions if number in source.released]
        if numbers != old.versions and old is not record.deliveries[-1]:
            raise Failed(f"its deposit {old.id} did not arrive, and the source no longer has all of its versions")
        earlier = [number for each in record.deliveries[:position] for number in each.versions]
        if not (numbers := numbers or self._not_yet_moved(earlier, source.released)):
            return False
        if len(record.deliveries) == 1:
            record.keep_pid = self.request.keep_pid
        again = msgspec.structs.replace(old, versions=numbers, attempt=old.attempt + 1)
        plan = self._plan(source, record, position, again)
        if outcome and plan.delivery.digest == old.digest and not self.request.again:
            advice = f"mend the cause, with --map if need be, and run this with --again, or put {outcome.folder} back"
            raise Failed(f"its deposit was rejected ({outcome.problem}); {advice}")
        self._deposit(plan)
        self.pipeline.drain()
        return record.deliveries[position] is plan.delivery

    def _not_yet_moved(self, moved: list[str], released: list[str]) -> list[str]:
        newer = [number for number in released if not moved or order(number) > order(moved[-1])]
        return newer[-1:] if self.request.latest else newer

    def _id(self, record: DatasetRecord) -> str:
        """The same each time, so that the daemon knows a deposit again even if the ledger is lost."""
        name = f"{self.inbox.to.as_uri()} {record.pid.lower()} {record.keep_pid} {record.versions[-1:]}"
        return str(uuid.uuid5(uuid.NAMESPACE_URL, name))

    def _read(self, source: SourceVersions, record: DatasetRecord, number: str) -> PublishedVersion:
        return as_at_target(source.read(number), self.request.renames, keep_pid=record.keep_pid)

    def _plan(
        self, source: SourceVersions, record: DatasetRecord, position: int, delivery: MigratedDeposit
    ) -> MigrationPlan:
        versions = map(partial(self._read, source, record), delivery.versions)
        plan = plan_deposit(record, position, delivery, versions, source.restrictions(after=delivery.versions[0]))
        plan.source_url = self.request.source.url
        # One that was rejected unchecked is worth another try as soon as it can be checked.
        delivery.digest += "+checked" * self.online
        return plan

    def _deposit(self, plan: MigrationPlan) -> None:
        pid, delivery, report = plan.record.pid, plan.delivery, self.report
        for warning in plan.warnings:
            report.warn(pid, warning)
        if report.dry_run:
            report.count(pid, delivery.versions, len(plan.files), plan.size)
        if problems := self._problems(plan):
            raise Failed("the target would refuse it; see below" if report.dry_run else "; ".join(problems))
        if not report.dry_run:
            return self.pipeline.add(plan)
        if self.request.source.anonymous and any(map(is_guarded, plan.files.values())):
            report.warn(pid, "it has restricted or embargoed files, which will need --token-file")
        plan.record.deliveries[plan.position : plan.position + 1] = [delivery]
        return report.deposited(pid, delivery.path, delivery.versions, plan.size)

    def _problems(self, plan: MigrationPlan) -> list[str]:
        """What the daemon would refuse, found before anything is fetched."""
        hidden = [_HIDDEN_EMAIL] if "datasetContactEmail" in plan.missing else []
        sure, likely = self.target.objections(plan) if self.target and self.online else (hidden, [])
        if hidden and any("datasetContact" in problem for problem in sure):
            sure = [problem for problem in sure if "datasetContact" not in problem] + hidden
        self.report.add_refusals(plan.record.pid, [*sure, *likely])
        return sure
