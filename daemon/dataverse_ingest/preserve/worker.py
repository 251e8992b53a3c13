"""Makes one package in a child process, which takes its memory with it when it ends and yields the processor."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import NamedTuple

import structlog
from structlog.typing import EventDict, FilteringBoundLogger

from dataverse_ingest.common.errors import Deferred, IngestError
from dataverse_ingest.config import Settings
from dataverse_ingest.config.archives import Archive
from dataverse_ingest.logs import log
from dataverse_ingest.preserve.request import PackageRequest
from dataverse_ingest.preserve.workspace import Workspace


class PackageJob(NamedTuple):
    settings: Settings
    archive: Archive
    pid: str
    version: str

    def workspace(self) -> Workspace:
        return Workspace(self.archive.folder, "archive", self.archive.name, self.pid, self.version)


class Worker:
    """The daemon's side."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def run(self, job: PackageJob, events: FilteringBoundLogger) -> tuple[str, str]:
        """The ledger's state and detail. What the child logs goes to `events`."""
        command = [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.main()"]
        with self._lock:
            if self._stopped:
                return "waiting", ""
            # A process group of its own, so that the tools that it starts end with it.
            child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
            self._child = child
        assert child.stdin and child.stdout
        result = None
        with suppress(BrokenPipeError), child:
            try:
                pickle.dump(job, child.stdin)
                child.stdin.flush()
                for line in child.stdout:
                    with suppress(ValueError):  # A line that a kill cut short.
                        told = json.loads(line)
                        result = told.get("outcome")
                        if not result:
                            getattr(events, told.pop("level"))(**told)
            finally:
                with self._lock:
                    self._child = None
        if not result:
            return "waiting", f"the process that made the package ended early (status {child.returncode})"
        return result[0], result[1]

    def stop(self) -> None:
        with self._lock, suppress(ProcessLookupError):
            self._stopped = True
            if self._child:
                os.killpg(self._child.pid, signal.SIGKILL)


def main() -> None:
    """The child's side: a job comes on standard input, and lines of JSON go to standard output."""
    os.nice(10)
    job: PackageJob = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_daemon, daemon=True).start()
    structlog.configure(processors=[structlog.processors.add_log_level, structlog.processors.format_exc_info, _as_line])
    print(json.dumps({"outcome": outcome(job)}), flush=True)


def outcome(job: PackageJob) -> tuple[str, str]:
    from dataverse_ingest.preserve.package import make_package  # The daemon never loads this.

    archive = job.archive
    request = PackageRequest(archive.repository, job.pid, job.version, archive.format, partial=archive.partial)
    try:
        with job.workspace() as workspace:
            return "stored", str(workspace.finish_storing() or make_package(job.settings, request, workspace))
    except (IngestError, OSError) as error:
        return "waiting" if isinstance(error, Deferred) else "failed", str(error)
    except Exception as error:
        log.exception("package.error")
        return "failed", f"an unforeseen {type(error).__name__}; see package.error in the log"


def _as_line(_logger: object, _level: str, event: EventDict) -> str:
    return json.dumps(event, default=str)


def _end_with_daemon() -> None:
    """The daemon holds our standard input open for as long as it lives."""
    os.read(0, 1)
    os.killpg(os.getpid(), signal.SIGKILL)
