"""The main loop: scans, turns of the engine, and sleep in between."""

import os
import select
import signal
import time
from contextlib import ExitStack, closing, suppress
from types import FrameType

from dataverse_ingest.common.errors import Stopped
from dataverse_ingest.config import Settings
from dataverse_ingest.ingest.engine import Engine
from dataverse_ingest.logs import log
from dataverse_ingest.spool.watcher import Watcher

_SCAN_SECONDS = 3, 60  # The timer's bounds. In between, scanning takes a thousandth of the time.
_HINT_SECONDS = 0.1  # Hints that come faster share one scan.


class Alarm:
    """Ends a sleep. Unlike an Event, it is safe to ring from a signal handler."""

    def __init__(self) -> None:
        self._reader, self._writer = os.pipe()
        os.set_blocking(self._writer, False)

    def ring(self) -> None:
        with suppress(OSError):
            os.write(self._writer, b".")

    def close(self) -> None:
        descriptors, self._writer = (self._reader, self._writer), -1  # A thread may still ring.
        for each in descriptors:
            os.close(each)

    def sleep(self, seconds: float) -> None:
        if select.select([self._reader], [], [], seconds)[0]:
            os.read(self._reader, 65536)


class Daemon:
    def __init__(self, settings: Settings, *, once: bool) -> None:
        self.settings, self.once = settings, once
        self.alarm = Alarm()
        self.engine = Engine(settings, self.alarm.ring)
        self._hinted = False

    def run(self) -> int:
        """Returns the exit code."""
        engine = self.engine
        with ExitStack() as stack, suppress(Stopped):
            stack.callback(self.alarm.close)
            for each in (signal.SIGTERM, signal.SIGINT):
                stack.callback(signal.signal, each, signal.signal(each, self._stop))
            stack.callback(engine.close)
            watcher = None if self.once else stack.enter_context(closing(Watcher(self._hint)))
            log.info("service.started", areas=list(self.settings.areas))
            self._loop(watcher)
        left = sum(map(engine.may_start, engine.queue.ordered))
        log.info("service.stopped", **engine.delivered, waiting=left)
        if not self.once:
            return 0
        if engine.delivered["rejected"] or engine.delivered["failed"]:
            return 1
        return 75 if left or engine.stopping or engine.hindered else 0

    def _loop(self, watcher: Watcher | None) -> None:
        engine, scan_at, earliest = self.engine, 0.0, 0.0
        while True:
            began = time.monotonic()
            if began >= (earliest if self._hinted else scan_at):
                self._hinted = False
                engine.scan()
                if watcher and watcher.watch(engine.queue.batches):
                    self._hinted = True
                cost = engine.queue.scan_seconds
                earliest = time.monotonic() + max(_HINT_SECONDS, 5 * cost)
                scan_at = earliest + min(max(_SCAN_SECONDS[0], 1000 * cost), _SCAN_SECONDS[1])
            seconds = engine.turn()
            if seconds and self.once and not engine.has_work_soon():
                return
            until_scan = (earliest if self._hinted else scan_at) - time.monotonic()
            self.alarm.sleep(max(0, min(seconds, until_scan, 1 if self.once else seconds)))

    def _hint(self) -> None:
        self._hinted = True
        self.alarm.ring()

    def _stop(self, number: int, _frame: FrameType | None) -> None:
        self.engine.stopping = True
        self.alarm.ring()
        signal.signal(number, signal.SIG_DFL)  # A second one ends us at once, which is safe too.
