"""Takes planned deposits through their downloads into the inbox, as far as there is room."""

import shutil
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.progress import progress
from dataverse_ingest.common.units import volume
from dataverse_ingest.dataverse.retries import backoff
from dataverse_ingest.deposit.writing import sync_tree
from dataverse_ingest.migrate.downloads import AT_ONCE, Downloader, Transfer
from dataverse_ingest.migrate.inbox import Inbox
from dataverse_ingest.migrate.plan import MigrationPlan
from dataverse_ingest.migrate.report import MigrationReport

RESERVE = 64 * MIB  # Stays free, for the daemon's receipts.
_POLL_SECONDS = 0.2
_TELL_SECONDS = 10


@dataclass
class Pipeline:
    inbox: Inbox
    downloader: Downloader
    report: MigrationReport
    errors_of: Callable[[str], AbstractContextManager[None]]  # Makes the errors in its block that PID's result.
    max_waiting: int | None
    _running: deque[Transfer] = field(default_factory=deque)

    def add(self, plan: MigrationPlan) -> None:
        """Returns once its downloads have begun."""
        while self._running and (len(self._running) >= 2 * AT_ONCE or self._running[0].is_over()):
            self._finish(self._running.popleft())
        transfer, size = Transfer(plan, self.inbox.ledger.staging(plan.delivery), self.downloader), plan.size
        transfer.tidy()
        self._await_daemon(size)
        coming = sum(max(each.plan.size - each.received, 0) for each in self._running)
        if (free := max(self.inbox.free() - coming - RESERVE, 0)) < size - transfer.received:
            advice = "clear the outbox's processed/ folders, and run this again"
            raise Deferred(f"it needs {volume(size)}, and {self.inbox.to} has room for {volume(free)}; {advice}")
        self.inbox.make_staging(plan.delivery)
        transfer.start()
        self._running.append(transfer)

    def drain(self) -> None:
        while self._running:
            self._finish(self._running.popleft())

    def abandon(self, reason: str) -> None:
        """What has been fetched stays for the next run."""
        while self._running:
            self.report.skip(self._running.popleft().plan.record.pid, reason, "postponed")

    def _await_daemon(self, size: int) -> None:
        """Waits until `size` more bytes fit under --max-waiting. A deposit over that limit waits for an empty inbox."""

        def fits(*, look: bool) -> bool:
            waiting = self.inbox.waiting(look=look) + sum(each.plan.size for each in self._running)
            return not waiting or waiting + size <= (self.max_waiting or 0)

        if self.max_waiting is None or fits(look=False):
            return
        self.drain()
        pauses = backoff(_POLL_SECONDS, 1.2, 2)
        while not fits(look=True):
            self.report.note(f"pausing for the daemon whenever more than {volume(self.max_waiting)} would wait")
            time.sleep(next(pauses))

    def _finish(self, transfer: Transfer) -> None:
        plan, record, delivery = transfer.plan, transfer.plan.record, transfer.plan.delivery
        with self.errors_of(record.pid):
            try:
                self._await(transfer)
            except Failed:
                shutil.rmtree(transfer.folder)
                raise
            plan.write_tags(transfer.folder, transfer.checksums)
            sync_tree(transfer.folder)
            record.deliveries[plan.position : plan.position + 1] = [delivery]
            self.inbox.ledger.save(record)
            self.inbox.hand_over(delivery, plan.size)
            self.report.count(record.pid, delivery.versions, len(plan.files), plan.size)
            self.report.deposited(record.pid, delivery.path, delivery.versions, plan.size)

    def _await(self, transfer: Transfer) -> None:
        """Shows a bar on a terminal, and otherwise a line now and then."""
        if transfer.wait(_POLL_SECONDS):
            return
        pid, size, shown, told = transfer.plan.record.pid, transfer.plan.size, 0, time.monotonic()
        with progress(pid, size) as advance:
            while not transfer.wait(_POLL_SECONDS):
                received = min(transfer.received, size)
                advance(received - shown)
                shown = received
                if not sys.stderr.isatty() and time.monotonic() - told > _TELL_SECONDS:
                    self.report.say(f"fetching: {pid}: {volume(received)} of {volume(size)}")
                    told = time.monotonic()
