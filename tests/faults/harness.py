"""Ways to run the scheduler step by step or in a process that can be killed, and to judge what the server has."""

import asyncio
import contextlib
import ctypes
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from unittest import mock

from dataverse_ingest.cli import main
from dataverse_ingest.common.errors import Stopped
from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.config import load_settings
from dataverse_ingest.ingest.runner import Runner
from dataverse_ingest.sandbox import Fault
from dataverse_ingest.scheduler.scheduler import open_scheduler
from support.deposits import first_bag

CREATE, ADD, PUBLISH = ("POST", "/datasets$"), ("POST", "/add$"), ("POST", ":publish$")


def exactly(path):
    return f"^{re.escape(path)}$"


def at(method, path):
    """Tells whether a request is such a one."""
    return Fault("refuse", method, path).matches


def states(dataset):
    """Each version's state and files, oldest first."""
    for version in dataset.versions:
        assert len(version.paths) == len(version.files), "two files have one path"
    return [(each.state, {path: entry.read() for path, entry in each.paths.items()}) for each in dataset.versions]


def published(*versions):
    return [("RELEASED", files) for files in versions]


def only_dataset(box):
    [dataset] = box.datasets.values()
    return dataset


def writes(box):
    return [request for request in box.requests if request.method != "GET"]


def count(box, method, path):
    return sum(map(at(method, path), box.requests))


def existing(driver, files=None):
    """The PID of a dataset that has been published."""
    return driver.finish(driver.site.drop(first_bag(files or {"a.txt": "a"}))).pid


@contextlib.contextmanager
def bound_by_permissions():
    """Takes from this thread the capabilities with which root ignores file modes."""
    libc, header, sets = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, sets) == 0
    effective = sets[0]
    sets[0] &= ~0b110  # CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH
    assert libc.capset(header, sets) == 0
    try:
        yield
    finally:
        sets[0] = effective
        libc.capset(header, sets)


class Watchman:
    """Looks after each write: bytes that start with "secret" are never open, nor "later" published unembargoed."""

    def __init__(self, box):
        self.box, self.marks = box, {}

    def __call__(self, request):
        if request.method == "GET":
            return
        for dataset in list(self.box.datasets.values())[-8:]:
            publishing = dataset.latest.number is not None
            for path, entry in dataset.latest.paths.items():
                if entry.file not in self.marks:
                    self.marks[entry.file] = entry.read()[:6]
                assert entry.restricted or self.marks[entry.file] != b"secret", f"{path} is open"
                assert entry.file.embargo or not publishing or self.marks[entry.file] != b"later ", f"{path} is early"


class Driver:
    """The scheduler on a loop that runs only inside `until`, so that a test can act before each wait or edit.

    A turn is such a moment, or one at which no deposit is at work.
    """

    def __init__(self, site, log):
        self.site, self.log, self.turns = site, log, 0
        self._scheduler = None

    @property
    def scheduler(self):
        if not self._scheduler:
            self._loop, self._stack = BlockingLoop(), contextlib.AsyncExitStack()
            self._woken, self._going = asyncio.Event(), asyncio.Event()
            opening = open_scheduler(load_settings(self.site.config), self._woken.set)
            self._scheduler = self._loop.run(self._stack.enter_async_context(opening))
        return self._scheduler

    @property
    def running(self):
        return [turn.ingest for turn in self.scheduler.running]

    def scan(self):
        scanning = self.scheduler.scan()
        self._loop.run(scanning)

    def schedule(self):
        scheduling = self.scheduler.schedule()
        return self._loop.run(scheduling)

    def stop(self):
        if self._scheduler:
            self._loop.run(self._stack.aclose())
            self._loop.close()
        self._scheduler = None

    def crash(self):
        """Nothing more reaches the journal, so the deposits get no chance to tidy up."""
        with mock.patch.object(self.scheduler.journal, "save", side_effect=Stopped):
            self.stop()

    def meanwhile(self, condition):
        """Like `until`, but also while requests are under way."""
        return self.until(condition, while_busy=True)

    def until(self, condition, seconds=60, while_busy=False):
        scheduler, found, sleep = self.scheduler, [condition()], Runner.sleep

        def turn():
            self.turns += 1
            found[0] = found[0] or condition()
            if found[0]:
                self._going.clear()
                self._woken.set()
            return found[0]

        async def halting(runner, seconds, reason, **options):
            runner.status.note = reason
            runner.show()
            if turn():
                await self._going.wait()
            await sleep(runner, seconds, reason, **options)

        async def drive():
            deadline, scan_at = time.monotonic() + seconds, 0
            self._going.set()
            while not found[0]:
                assert time.monotonic() < deadline, self.log[-20:]
                if time.monotonic() > scan_at or scheduler.inboxes.scan_wanted:
                    await scheduler.scan()
                    scan_at = time.monotonic() + 0.05
                timer = asyncio.get_running_loop().call_later(min(await scheduler.schedule(), 0.02), self._woken.set)
                await asyncio.sleep(0)
                await self._woken.wait()
                timer.cancel()
                self._woken.clear()
                if while_busy or not scheduler.busy:
                    turn()

        if not found[0]:
            with mock.patch.object(Runner, "sleep", halting):
                self._loop.run(drive())
        assert not self.events("deposit.crashed")
        return found[0]

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline)

    def rest(self):
        """Until `run --once` would exit."""
        self.scan()
        self.schedule()
        self.until(lambda: not self.scheduler.has_work_soon())

    def finish(self, deposit, expect="processed"):
        return self.until(lambda: self.site.result(deposit)).expect(expect)

    def events(self, name):
        return [event for event in self.log if event["event"] == name]


class Child:
    """`run --once` in a fork, which spares it the start-up. It logs to the site's `daemon_log`."""

    def __init__(self, site, log=None):
        def run():
            sys.stderr = stream
            main(["--config", config, "run", "--once"])

        config = str(site.config)
        with open(log or site.root / "daemon.log", "a") as stream:
            self.process = multiprocessing.get_context("fork").Process(target=run, daemon=True)
            self.process.start()

    def wait(self):
        self.process.join(120)
        self.process.kill()
        return self.process.exitcode


def run_until_killed(site, box, is_fatal, *, after_work):
    """SIGKILL at the first request for which `is_fatal` holds; tells whether it came to that.

    The server gets the whole request, and either never acts on it, or does and finds no one to answer.
    """
    watch, forked, dead, children, fatal = box.on_answer, threading.Event(), threading.Event(), [], []

    def kill():
        forked.wait()
        dead.set()  # First, or the test may see the child end before this is set.
        os.kill(children[0].process.pid, signal.SIGKILL)

    def on_request(request):
        if not fatal and is_fatal(request):
            fatal.append(request)
            if not after_work:
                kill()
                box.inject(Fault("refuse", request.method, exactly(request.path)))

    def on_answer(request):
        watch(request)
        if request in fatal:
            kill()

    box.on_request, box.on_answer = on_request, on_answer
    try:
        children.append(Child(site))
        forked.set()
        code = children[0].wait()
    finally:
        box.on_request, box.on_answer = None, watch
    assert (code == -signal.SIGKILL) == dead.is_set(), site.daemon_log()
    return dead.is_set()
