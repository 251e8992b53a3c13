"""Polls the repositories of `archives`, and has each new version packaged once."""

import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.config import Settings
from dataverse_ingest.config.archives import Archive
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.errors import Outage, RequestRefused, ServerFault
from dataverse_ingest.dataverse.listing import search
from dataverse_ingest.dataverse.retries import backoff
from dataverse_ingest.logs import log
from dataverse_ingest.preserve.extra import check_preservation
from dataverse_ingest.preserve.ledger import ArchivedVersion, PackageLedger
from dataverse_ingest.preserve.worker import PackageJob, Worker

_DAY = 86400
_AFTER_OUTAGE = 60


@dataclass
class _Watch:
    """One archive, as of one reading of the settings."""

    settings: Settings
    archive: Archive
    next_poll: float = 0
    next_sweep: float = 0
    reachable: bool = False
    may_report: bool = True
    problem: str | None = None

    def connect(self) -> closing[Access]:
        """Anew each time, so that a new token counts and an idle daemon holds no connection."""
        return closing(Access(self.settings.repositories[self.archive.repository]))


class Archivist:
    """A thread asks what is new, and a child process of low priority makes one package at a time."""

    def __init__(self, settings: Settings) -> None:
        self._state_dir = settings.state_dir
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._worker = Worker()
        self._thread = threading.Thread(target=self._run, name="archivist", daemon=True)
        self.reload(settings)

    def reload(self, settings: Settings) -> None:
        """A package that is under way is finished under the old settings. What has failed is tried again at once."""
        if settings.archives:
            check_preservation(settings)
            PackageLedger(self._state_dir).close()  # A ledger that cannot be used is told now, not from the thread.
        self._watches = [_Watch(settings, archive) for archive in settings.archives.values()]
        self._wake.set()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Ends a package that is under way. The next start goes on with what it has downloaded."""
        self._stopping.set()
        self._wake.set()
        self._worker.stop()
        if self._thread.is_alive():
            self._thread.join(2)  # It may be waiting for the server, and has nothing to lose.

    def run_once(self) -> bool:
        """Tries each version that has no package, once. Tells whether every archive is complete."""
        complete = True
        for watch in self._watches:
            with closing(PackageLedger(self._state_dir)) as ledger:
                self._poll(watch, ledger)
                for entry in ledger.unstored(watch.archive.name):
                    if watch.reachable and not self._stopping.is_set():
                        self._package(watch, ledger, entry)
                complete &= not watch.problem and not ledger.unstored(watch.archive.name)
        return complete and not self._stopping.is_set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._wake.clear()
            watches = self._watches
            if not any([self._take_turn(watch) for watch in watches]) and not self._stopping.is_set():  # noqa: C419
                pause = min((watch.next_poll - time.monotonic() for watch in watches), default=_DAY)
                self._wake.wait(min(pause, _AFTER_OUTAGE))

    def _take_turn(self, watch: _Watch) -> bool:
        """At most one package, so that one archive's backlog does not hold up another. Tells whether there was one."""
        if self._stopping.is_set():
            return False
        try:
            with closing(PackageLedger(self._state_dir)) as ledger:
                if time.monotonic() >= watch.next_poll:
                    self._poll(watch, ledger)
                if watch.reachable and (entry := ledger.next_due(watch.archive.name)):
                    self._package(watch, ledger, entry)
                    return True
        except Exception:  # A full disk, for one. The thread must outlive it.
            log.exception("archive.error", archive=watch.archive.name)
            self._pause(watch)
        return False

    def _poll(self, watch: _Watch, ledger: PackageLedger) -> None:
        archive, problem = watch.archive, None
        try:
            with watch.connect() as access:
                problem = self._find_versions(watch, ledger, access)
            watch.reachable, watch.may_report, watch.next_poll = True, True, time.monotonic() + archive.every
        except IngestError as error:
            advice = "; check the archive's collection and query" if isinstance(error, RequestRefused) else ""
            problem = f"{error}{advice}"
            self._pause(watch)
        if problem and problem != watch.problem:
            log.warning("archive.poll_failed", archive=archive.name, cause=problem)
        elif watch.problem and not problem:
            log.info("archive.poll_recovered", archive=archive.name)
        watch.problem = problem
        ledger.record_poll(archive.name, problem)
        self._report(watch, ledger)

    def _find_versions(self, watch: _Watch, ledger: PackageLedger, access: Access) -> str | None:
        """Returns a problem with a single dataset, which does not stop the others."""
        archive, problem = watch.archive, None
        if not watch.next_sweep:
            ledger.make_due(archive.name)
        # The index can miss a version for good, so now and then each dataset is asked itself.
        sweep = time.monotonic() >= watch.next_sweep
        # All are searched each time, since a search by date misses minor versions. Harvested ones have no files here.
        filters = ["publicationStatus:Published", "isHarvested:false"]
        for hit in search(access.read_once, archive.query, subtree=archive.collection, fq=filters):
            if self._stopping.is_set():
                break
            if sweep or not ledger.knows(archive.name, hit.pid, f"{hit.major}.{hit.minor}"):
                try:
                    ledger.add(archive.name, hit.pid, access.released_versions(hit.pid))
                except (RequestRefused, Outage) as error:
                    access.check_alive()
                    problem = f"the versions of {hit.pid} cannot be listed: {error}"
        if sweep:
            watch.next_sweep = time.monotonic() + _DAY
        return problem

    def _package(self, watch: _Watch, ledger: PackageLedger, entry: ArchivedVersion) -> None:
        job, began = PackageJob(watch.settings, watch.archive, entry.pid, entry.version), time.monotonic()
        events = log.bind(archive=entry.archive, pid=entry.pid, version=entry.version)
        events.info("package.started")
        state, detail = self._worker.run(job, events)
        if state == "stored":
            ledger.record(entry, state, detail)
            job.workspace().discard()  # Only now: until the ledger knows, its note prevents a second package.
            events.info("package.stored", path=detail, duration_s=round(time.monotonic() - began, 1))
        elif self._stopping.is_set():
            events.info("package.interrupted")
            return
        elif self._is_withdrawn(watch, entry):
            ledger.drop(entry)
            job.workspace().discard()
            events.info("package.withdrawn")
        else:
            first = watch.archive.every if state == "failed" else min(watch.archive.every, _AFTER_OUTAGE)
            wait = next(islice(backoff(min(first, _DAY), 2, _DAY), entry.attempts, None)) if watch.reachable else 0
            ledger.record(entry, state, detail, wait)
            tell = events.error if state == "failed" else events.warning
            event = "package.failed" if state == "failed" else "package.deferred"
            tell(event, cause=detail, attempt=entry.attempts + 1, retry_in_s=round(wait))
        self._report(watch, ledger)

    def _is_withdrawn(self, watch: _Watch, entry: ArchivedVersion) -> bool:
        """Also finds out whether the whole server is away, rather than one dataset ill."""
        try:
            with watch.connect() as access:
                access.check_alive()
                with suppress(RequestRefused, Outage):
                    return entry.version not in access.released_versions(entry.pid)
        except IngestError:
            self._pause(watch)
        return False

    def _report(self, watch: _Watch, ledger: PackageLedger) -> None:
        """Sends each version's archival status to Dataverse. What fails now is sent after a later poll."""
        if not (watch.archive.report and watch.reachable and watch.may_report):
            return
        for entry in ledger.unreported(watch.archive.name):
            status = "success" if entry.state == "stored" else "failure"
            message = entry.detail.rpartition("/")[2] if entry.state == "stored" else entry.detail[:500]
            try:
                with watch.connect() as access:
                    access.set_archival_status(entry.pid, entry.version, status, message)
            except IngestError as error:
                forbidden = isinstance(error, RequestRefused) and error.status in (401, 403)
                cause = f"{error}{'; use the token of a superuser, or set report: false' if forbidden else ''}"
                log.warning("package.unreported", archive=entry.archive, pid=entry.pid, cause=cause)
                if isinstance(error, ServerFault):
                    continue
                if forbidden or not isinstance(error, RequestRefused):
                    watch.may_report = False
                    return
            ledger.record_report(entry)  # Also if this one version was refused: asking again would not help.

    def _pause(self, watch: _Watch) -> None:
        watch.reachable, watch.next_poll = False, time.monotonic() + min(watch.archive.every, _AFTER_OUTAGE)
