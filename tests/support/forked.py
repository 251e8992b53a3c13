"""Runs a command in a fork of a process that has imported the daemon, which is most of the cost of starting one.

Unlike a fork of the tests' own process, it has none of their sockets, threads or patches.
"""

import multiprocessing
import os
import subprocess

from dataverse_ingest.cli import main

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(
    [f"dataverse_ingest.{name}" for name in ("cli.run", "service.daemon", "service.web.server", "spool.watcher")]
)


class Forked:
    """Has those parts of `subprocess.Popen` that the tests use. Standard error is added to the file `log`."""

    def __init__(self, arguments, log):
        self._process = _context.Process(target=_run, args=(arguments, log, dict(os.environ)))
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("dataverse-ingest", timeout)
        return self.poll()

    returncode = property(poll)


def _run(arguments, log, environment):
    os.environ.clear()
    os.environ.update(environment)
    with open(log, "ab") as stream:
        os.dup2(stream.fileno(), 2)
    main(arguments, prog_name="dataverse-ingest")
