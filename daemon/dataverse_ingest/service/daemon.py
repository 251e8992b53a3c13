"""The main loop: it scans the inboxes, lets the scheduler start what is ready, and sleeps until there is news."""

import asyncio
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AsyncExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dataverse_ingest.common.errors import IngestError, SettingsError
from dataverse_ingest.common.text import counted
from dataverse_ingest.config import Area, Settings, keep_tokens, load_settings
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.logs import configure_logging, log
from dataverse_ingest.monitoring.credentials import note_credentials
from dataverse_ingest.monitoring.presence import present
from dataverse_ingest.notices.keeper import Notices
from dataverse_ingest.notices.notes import leave_note
from dataverse_ingest.scheduler.scheduler import Scheduler, open_scheduler
from dataverse_ingest.service.archives import Archives
from dataverse_ingest.service.follow_up import FollowUp
from dataverse_ingest.service.jobs import Jobs
from dataverse_ingest.service.probes import keep_probing
from dataverse_ingest.service.pruning import keep_pruning, prune_areas
from dataverse_ingest.service.systemd import Systemd
from dataverse_ingest.spool.outbox import FOLDERS, check_folders
from dataverse_ingest.spool.submission import Submission

if TYPE_CHECKING:
    from dataverse_ingest.service.web.server import Web
    from dataverse_ingest.spool.watcher import Watcher

_SCAN_SECONDS, _LONGEST_SCAN_SECONDS = 3, 60  # Full inboxes take longer to scan, so they are scanned less often.
_HINT_SECONDS = 0.1  # Hints that come faster share one scan.
_MOST_LEFT = 20


def serve(config: Path, settings: Settings, *, once: bool) -> int:
    """Runs the service until it is stopped, or with `once` until nothing is left to do. Returns the exit code."""
    configure_logging(settings.log)
    sys.setswitchinterval(0.001)  # The loop must not wait 5 ms at each step for a thread that parses a large file.
    return asyncio.run(Daemon(settings, config, once=once).run())


class Daemon:
    """One run of the service, from taking the locks to the exit code."""

    scheduler: Scheduler

    def __init__(self, settings: Settings, config: Path | None = None, *, once: bool) -> None:
        """Without `config`, the file to reload, it is part of another program, whose signals and unit it leaves be."""
        self.config, self.once, self.settings = config, once, settings
        self.jobs, self.archives = Jobs(self.settings, self._scan_soon), Archives(once=once)
        self.follow_up = FollowUp(settings, once=once)
        self.web: Web | None = None
        self.delivered: Counter[str] = Counter()
        self.listeners: list[Callable[[Submission, str], None]] = []  # Told each deposit that has moved.
        self.left: list[Submission] = []  # What still waited when it stopped.
        self._news, self._stop_asked = asyncio.Event(), asyncio.Event()
        self._scheduler_stack, self._reloading = AsyncExitStack(), asyncio.Lock()
        self._reload_asked = self._reload_waits = False
        self._refusal = ""  # Of the last reload.
        self._awake_at = time.monotonic()

    async def run(self) -> int:
        loop = asyncio.get_running_loop()
        async with AsyncExitStack() as stack:
            self.systemd = stack.enter_context(closing(Systemd(self._alive_until, silent=not self.config)))
            handlers = {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: self._ask_reload}
            for number in handlers if self.config and threading.current_thread() is threading.main_thread() else ():
                stack.callback(signal.signal, number, signal.getsignal(number))
                stack.callback(loop.remove_signal_handler, number)
                loop.add_signal_handler(number, handlers[number])
            stack.push_async_callback(self._close)
            await self._open_scheduler(self.settings)  # First, since it takes the locks.
            stack.enter_context(present(self.settings.state_dir))
            note_credentials(self.settings)
            await self._configure_services(self.settings)
            watcher = None
            if not self.once:
                from dataverse_ingest.spool.watcher import Watcher  # `run --once` starts sooner without it.

                watcher = stack.enter_context(closing(Watcher(lambda: loop.call_soon_threadsafe(self._scan_soon))))
            log.info("service.started", areas=list(self.settings.areas))
            self.systemd.ready()
            if self.once:
                await self._until_stopped(asyncio.create_task(self.follow_up.before_once()))
            await self._until_stopped(asyncio.create_task(self._loop(watcher)))
            if self.once:
                await self._until_stopped(asyncio.create_task(self.notices.finish()))
            await self.scheduler.stop()
            self.left = left = list(filter(self.scheduler.may_start, self.scheduler.queue.ordered))
            for each in left[:_MOST_LEFT] if self.once else ():
                log.info("deposit.left", deposit=each.id, cause=each.note or "its turn has not come")
            if self.once and not self._stop_asked.is_set():
                await self._until_stopped(asyncio.create_task(self.follow_up.after_once()))
            stopped = self._stop_asked.is_set()
            archived = await self.archives.run_once(self._rest) if self.once and not stopped else 0
            if self.once and not self._stop_asked.is_set():
                await self._until_stopped(asyncio.create_task(prune_areas(self.settings)))
            self.systemd.stopping()
        log.info("service.stopped", **self.delivered, waiting=len(left))
        if not self.once:
            return 0
        if self.delivered["rejected"] or self.delivered["failed"]:
            return 1
        return archived or (75 if left or stopped or self.scheduler.hindered else 0)

    def stop(self) -> None:
        """Ends `run` at the next safe point."""
        self._stop_asked.set()
        self._news.set()

    async def _until_stopped(self, looping: asyncio.Task[None]) -> None:
        """Waits until the main loop ends, or ends it on a signal. A reload is finished first."""
        asked = asyncio.create_task(self._stop_asked.wait())
        await asyncio.wait([looping, asked], return_when=asyncio.FIRST_COMPLETED)
        asked.cancel()
        async with self._reloading:
            looping.cancel()
        with suppress(asyncio.CancelledError):
            await looping

    async def _loop(self, watcher: "Watcher | None") -> None:
        scan_at = earliest = 0.0
        while True:
            if self._reload_asked and not await self._reload_must_wait():
                async with self._reloading:
                    await self._reload()
                scan_at = earliest = 0
            inboxes = self.scheduler.inboxes
            if time.monotonic() >= (earliest if inboxes.scan_wanted else scan_at):
                await self.jobs.scan(self.scheduler)
                if watcher and watcher.watch(inboxes.batches):
                    inboxes.scan_wanted = True
                found = len(inboxes.batches) + sum(1 for _ in self.scheduler.queue)
                earliest = time.monotonic() + _HINT_SECONDS * (1 + found // 1000)
                scan_at = earliest + min(_SCAN_SECONDS * (1 + found // 500), _LONGEST_SCAN_SECONDS)
            seconds = await self.scheduler.schedule()
            with suppress(JournalUnavailable):  # The scheduler reports it.
                self.jobs.review(self.scheduler)
            self._report()
            if self.once and not (self.scheduler.has_work_soon() or self._reload_asked):
                return
            until_scan = (earliest if inboxes.scan_wanted else scan_at) - time.monotonic()
            del inboxes
            await self._rest(max(0, min(seconds, until_scan, 1 if self.once else seconds)))

    async def _rest(self, seconds: float) -> bool:
        """Sleeps until there is news, at most that long. Tells whether to go on."""
        self._awake_at = time.monotonic() + seconds
        timer = asyncio.get_running_loop().call_later(seconds, self._news.set)
        await asyncio.sleep(0)  # News that is there already must not keep the deposits from their turn.
        await self._news.wait()
        timer.cancel()
        self._news.clear()
        self._awake_at = time.monotonic()
        return not self._stop_asked.is_set()

    def _alive_until(self) -> float:
        """The moment up to which the main loop is known not to hang, for the watchdog and /health."""
        return max(self._awake_at, self.scheduler.readiness.alive_at if hasattr(self, "scheduler") else 0)

    def _troubles(self) -> list[str]:
        scheduler = self.scheduler
        troubles = [f"repository '{name}' is paused" for name in scheduler.paused]
        troubles += [f"the inbox of '{name}' cannot be read" for name in sorted(scheduler.inboxes.unavailable)]
        if scheduler.hindered and not scheduler.inboxes.unavailable:
            troubles.append("the journal cannot be written")
        if stuck := scheduler.deliveries.stuck:
            troubles.append(f"{counted(len(stuck), 'deposit')} cannot be moved to the outbox")
        return troubles

    def _report(self) -> None:
        ended = ", ".join(f"{self.delivered[status]:,} {status}" for status in FOLDERS)
        parts = [f"{len(self.scheduler.queue.ordered):,} in the inboxes", ended, *self._troubles(), self._refusal]
        self.systemd.status("; ".join(filter(None, parts)))
        if self.web:
            self.web.metrics.note_pauses(self.scheduler)

    async def _reload_must_wait(self) -> bool:
        """An upload is never cut short for a reload. Settings that will be refused need not wait for it."""
        if self.scheduler.busy and not self._reload_waits:
            try:
                settings = await self._read_settings()
            except (IngestError, OSError):
                return False
            self._reload_waits, unchanged = True, _unchanged_areas(settings, self.settings)
            self.scheduler.drain(True, unchanged)
            log.info("settings.waiting", changed_areas=[name for name in self.settings.areas if name not in unchanged])
        return self.scheduler.busy

    async def _read_settings(self) -> Settings:
        assert self.config
        settings = load_settings(self.config)
        keep_tokens(self.settings, settings)
        await _check_settings(settings, self.settings)
        return settings

    async def _reload(self) -> None:
        """Reads the settings again, and replaces the scheduler with one that goes on from the journal."""
        self._reload_asked = reopen = False
        self.systemd.reloading()
        try:
            settings = await self._read_settings()
            await self._configure_services(settings)
            reopen = True
            await self._open_scheduler(settings)
            if settings.log != self.settings.log:
                configure_logging(settings.log)
            self.settings = self.jobs.settings = settings
            self._refusal = ""
            note_credentials(settings)
            log.info("settings.reloaded", areas=list(settings.areas))
        except (IngestError, OSError) as error:
            problems = str(error).split("\n")
            log.error("settings.refused", problems=problems)
            self._refusal = f"the new settings were refused, and the old ones stay in force: {problems[0][:300]}"
            if reopen:
                await self._open_scheduler(self.settings)
            with suppress(IngestError):  # The old token file of `http` may be what is gone.
                await self._configure_services(self.settings)
        self.scheduler.drain(self._reload_asked)
        if self._refusal:  # At once, since the next scan may take a while.
            self._report()
        self.systemd.ready()

    async def _open_scheduler(self, settings: Settings) -> None:
        await self._scheduler_stack.aclose()
        opening = open_scheduler(settings, self._news.set)
        self.scheduler = scheduler = await self._scheduler_stack.enter_async_context(opening)
        scheduler.may_start = partial(self.jobs.may_start, scheduler)
        scheduler.deliveries.listeners += [self.jobs.delivered, lambda _, status: self.delivered.update([status])]
        scheduler.deliveries.listeners += [lambda *_: self.follow_up.note_outcome(), leave_note, *self.listeners]
        self.notices = Notices({name: each.dataverse for name, each in scheduler.repositories.items()})
        scheduler.inboxes.listeners.append(self.notices.scanned)
        self._scheduler_stack.push_async_callback(self.notices.close)
        if self.web:
            self.web.metrics.follow(scheduler)
        for work in () if self.once else (keep_probing(scheduler, settings), keep_pruning(settings)):
            self._scheduler_stack.callback(asyncio.create_task(work).cancel)

    async def _configure_services(self, settings: Settings) -> None:
        """Starts, changes or stops what runs beside the scheduler."""
        self.archives.adopt(settings)
        self.follow_up.adopt(settings)
        if settings.http and not self.once:
            from dataverse_ingest.service.web.server import Web  # A daemon without it stays small.

            self.web = self.web or Web(self.jobs, self._troubles, self._alive_until)
            self.web.metrics.follow(self.scheduler)
            await self.web.adopt(settings)
        elif self.web:
            await self.web.close()
            self.web = None

    async def _close(self) -> None:
        async with self._scheduler_stack:
            with closing(self.archives), closing(self.follow_up):
                if self.web:
                    await self.web.close()

    def _scan_soon(self) -> None:
        self.scheduler.inboxes.scan_wanted = True
        self._news.set()

    def _ask_reload(self) -> None:
        self._reload_asked, self._reload_waits = True, False
        self.scheduler.drain(True)

    def _stop(self) -> None:
        self.stop()
        for number in (signal.SIGTERM, signal.SIGINT):  # A second one ends us at once, which is safe too.
            signal.signal(number, signal.SIG_DFL)


def _unchanged_areas(new: Settings, old: Settings) -> set[str]:
    def comparable(area: Area) -> object:
        return vars(area) | {"defaults": area.defaults and area.defaults.plain()}

    same = {name for name, each in old.repositories.items() if new.repositories.get(name) == each}
    areas = (old.areas[name] for name in old.areas.keys() & new.areas.keys())
    areas = (area for area in areas if comparable(area) == comparable(new.areas[area.name]))
    return {area.name for area in areas if all(each.repository in same for each in area.destinations)}


async def _check_settings(new: Settings, old: Settings) -> None:
    """Finds most faults of new settings while the old ones still run."""
    if new.state_dir != old.state_dir:
        raise SettingsError("state_dir cannot change while the service runs; stop it, move the folder, and start it")
    for area in new.areas.values():
        check_folders(area)
        for destination in area.destinations:
            await Connection(new.repositories[destination.repository]).close()
