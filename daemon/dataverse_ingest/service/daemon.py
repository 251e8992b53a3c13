"""The main loop: scans, turns of the engine, and sleep in between."""

import gc
import signal
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING

from dataverse_ingest.common.errors import IngestError, SettingsError, Stopped
from dataverse_ingest.common.text import counted
from dataverse_ingest.config import Settings, load_settings
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.ingest.engine import Engine
from dataverse_ingest.ingest.journal.database import JournalUnavailable
from dataverse_ingest.logs import configure_logging, log
from dataverse_ingest.monitoring.presence import present
from dataverse_ingest.service.access import let_in
from dataverse_ingest.service.alarm import Alarm
from dataverse_ingest.service.archives import Archives
from dataverse_ingest.service.jobs import Jobs
from dataverse_ingest.service.systemd import Systemd
from dataverse_ingest.spool.outbox import FOLDERS, check_folders
from dataverse_ingest.spool.submission import Submission
from dataverse_ingest.spool.watcher import Watcher

if TYPE_CHECKING:
    from dataverse_ingest.service.web.server import Web

_SCAN_SECONDS = 3, 60  # The timer's bounds. In between, scanning takes a thousandth of the time.
_HINT_SECONDS = 0.1  # Hints that come faster share one scan.
_MOST_LEFT = 20


def serve(config: Path, *, once: bool) -> int:
    """Returns the exit code."""
    configure_logging()
    return Daemon(config, once=once).run()


class Daemon:
    engine: Engine

    def __init__(self, config: Path, *, once: bool) -> None:
        self.config, self.once, self.settings = config, once, load_settings(config)
        self.jobs, self.archives = Jobs(self.settings, self._hint), Archives(once=once)
        self.web: Web | None = None
        self.delivered: Counter[str] = Counter()
        self._engine_open = self._hinted = self._reload_asked = self._stopping = False
        self._awake_at = time.monotonic()

    def run(self) -> int:
        with ExitStack() as stack:
            self.alarm = stack.enter_context(closing(Alarm()))
            self.systemd = stack.enter_context(closing(Systemd(self._alive_until)))
            handlers = {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: self._ask_reload}
            for number, handler in handlers.items():
                stack.callback(signal.signal, number, signal.signal(number, handler))
            stack.callback(self._close)
            self._open_engine(self.settings)  # First, since it takes the locks.
            stack.enter_context(present(self.settings.state_dir))
            self._equip(self.settings)
            self._count_engine()
            watcher = None if self.once else stack.enter_context(closing(Watcher(self._hint)))
            log.info("service.started", areas=list(self.settings.areas))
            self.systemd.ready()
            with suppress(Stopped):
                self._loop(watcher)
            left = [each for each in self.engine.queue.ordered if self.jobs.may_start(self.engine, each)]
            for each in left[:_MOST_LEFT] if self.once else ():
                log.info("deposit.left", deposit=each.id, cause=each.note or "its turn has not come")
            archived = self.archives.run_once(self._rest) if self.once and not self._stopping else 0
            self.systemd.stopping()
        log.info("service.stopped", **self.delivered, waiting=len(left))
        if not self.once:
            return 0
        if self.delivered["rejected"] or self.delivered["failed"]:
            return 1
        return archived or (75 if left or self._stopping or self.engine.hindered else 0)

    def _loop(self, watcher: Watcher | None) -> None:
        scan_at, earliest, engine = 0.0, 0.0, self.engine
        while True:
            if self._reload_asked:  # Between turns, so an upload is never cut short for it.
                self._reload()
                scan_at, earliest, engine = 0, 0, self.engine
                gc.collect()  # The old queue, before the scan makes a new one.
            if time.monotonic() >= (earliest if self._hinted else scan_at):
                self._hinted = False
                self.jobs.scan(engine)
                if watcher and watcher.watch(engine.queue.batches):
                    self._hinted = True
                cost = engine.queue.scan_seconds
                earliest = time.monotonic() + max(_HINT_SECONDS, 5 * cost)
                scan_at = earliest + min(max(_SCAN_SECONDS[0], 1000 * cost), _SCAN_SECONDS[1])
            seconds = engine.turn()
            with suppress(JournalUnavailable):  # The next turn reports it.
                self.jobs.review(engine, idle=bool(seconds))
            self._report()
            if seconds and self.once and not engine.has_work_soon():
                return
            until_scan = (earliest if self._hinted else scan_at) - time.monotonic()
            self._rest(max(0, min(seconds, until_scan, 1 if self.once else seconds)))

    def _rest(self, seconds: float) -> bool:
        """Tells whether to go on."""
        self._awake_at = time.monotonic() + seconds
        self.alarm.sleep(seconds)
        self._awake_at = time.monotonic()
        return not self._stopping

    def _alive_until(self) -> float:
        """Asked by other threads."""
        return max(self._awake_at, self.engine.alive_until if self._engine_open else 0)

    def _report(self) -> None:
        engine = self.engine
        troubles = [f"repository '{name}' is paused" for name, pause in engine.pauses.items() if pause.since]
        troubles += [f"the inbox of '{name}' cannot be read" for name in sorted(engine.queue.unavailable)]
        if engine.hindered and not engine.queue.unavailable:
            troubles.append("the journal cannot be written")
        if engine.stuck:
            troubles.append(f"{counted(len(engine.stuck), 'deposit')} cannot be moved to the outbox")
        ended = ", ".join(f"{self.delivered[status]:,} {status}" for status in FOLDERS)
        self.systemd.status("; ".join([f"{len(engine.queue.ordered):,} in the inboxes", ended, *troubles]))
        if self.web:
            self.web.troubles = troubles
            self.web.metrics.note_pauses(engine)

    def _reload(self) -> None:
        """To the engine this is a restart, and it goes on from the journal."""
        self._reload_asked = False
        self.systemd.reloading()
        try:
            settings = load_settings(self.config)
            _try_out(settings, self.settings)
            self._equip(settings)
            self._close_engine()
            self._open_engine(settings)
            self.settings = self.jobs.settings = settings
            log.info("settings.reloaded", areas=list(settings.areas))
        except (IngestError, OSError) as error:
            log.error("settings.refused", problems=str(error).split("\n"))
            if not self._engine_open:
                self._open_engine(self.settings)
            with suppress(IngestError):  # The old token file of `http` may be what is gone.
                self._equip(self.settings)
        self._count_engine()
        self.systemd.ready()

    def _open_engine(self, settings: Settings) -> None:
        self.engine = engine = Engine(settings, self.alarm.ring)
        self._engine_open = True
        engine.stopping = self._stopping
        engine.may_start = partial(self._admit, engine)
        engine.listeners += [self.jobs.delivered, lambda _, status: self.delivered.update([status])]

    def _admit(self, engine: Engine, submission: Submission) -> bool:
        """The engine's last question before it starts a deposit."""
        admitted = self.jobs.may_start(engine, submission)
        if admitted and submission not in engine.queue.unready:  # A copy may set its permissions last.
            let_in(submission)
        return admitted

    def _equip(self, settings: Settings) -> None:
        """Starts, changes or stops what runs beside the engine."""
        self.archives.adopt(settings)
        if settings.http and not self.once:
            from dataverse_ingest.service.web.server import Web  # A daemon without it stays small.

            self.web = self.web or Web(self.jobs, self._alive_until)
            self.web.adopt(settings)
        elif self.web:
            self.web.close()
            self.web = None

    def _count_engine(self) -> None:
        if self.web:
            self.web.metrics.follow(self.engine)

    def _close_engine(self) -> None:
        if self._engine_open:
            self._engine_open, self._awake_at = False, time.monotonic()
            self.engine.close()

    def _close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._close_engine)
            stack.callback(self.archives.close)
            if self.web:
                self.web.close()

    def _hint(self) -> None:
        self._hinted = True
        self.alarm.ring()

    def _ask_reload(self, _number: int, _frame: FrameType | None) -> None:
        self._reload_asked = True
        self.alarm.ring()

    def _stop(self, number: int, _frame: FrameType | None) -> None:
        self._stopping = True
        if self._engine_open:
            self.engine.stopping = True
        self.alarm.ring()
        signal.signal(number, signal.SIG_DFL)  # A second one ends us at once, which is safe too.


def _try_out(new: Settings, old: Settings) -> None:
    """Finds most faults of new settings while the old ones still run."""
    if new.state_dir != old.state_dir:
        raise SettingsError("state_dir cannot change while the service runs; stop it, move the folder, and start it")
    for area in new.areas.values():
        check_folders(area)
        for destination in area.destinations:
            Connection(new.repositories[destination.repository]).close()
