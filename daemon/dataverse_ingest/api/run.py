"""What `run --once` does."""

import asyncio
from dataclasses import dataclass
from pathlib import Path

from dataverse_ingest.api.calls import Interruption, call
from dataverse_ingest.config import Settings, load_settings
from dataverse_ingest.service.daemon import Daemon
from dataverse_ingest.spool.submission import Submission


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A deposit that has moved to the outbox."""

    id: str
    status: str  # accepted, rejected or failed
    pid: str | None
    folder: Path  # Where it lies now, with its receipt.


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """What one run did."""

    ok: bool  # Whether all went well and nothing is left to do, so that `run --once` would exit with 0.
    outcomes: list[Outcome]  # In the order in which they ended.
    waiting: dict[str, str]  # By id, why each deposit that is still in an inbox waits.


def run_once(settings: Settings | str | Path) -> RunResult:
    """Takes what is in the inboxes to an outcome, and makes the archival packages that are due.

    A bad deposit or a server that is away raises nothing: the result tells. If the call is interrupted, as by Ctrl-C,
    it stops at the next safe point, and the next run goes on from there.

    Raises SettingsError, or Deferred if the service or another run has these folders or the journal cannot be used.
    """
    loaded = settings if isinstance(settings, Settings) else load_settings(settings)
    # Away from the main thread, neither asyncio nor the daemon touches a signal handler.
    return call(lambda interruption: asyncio.run(_run(loaded, interruption)), own_thread=True)


async def _run(settings: Settings, interruption: Interruption) -> RunResult:
    def note(submission: Submission, status: str) -> None:
        place, pid = submission.delivered
        outcomes.append(Outcome(id=submission.id, status=status, pid=pid, folder=place))

    outcomes: list[Outcome] = []
    daemon = Daemon(settings, once=True)
    daemon.listeners.append(note)
    running = asyncio.create_task(daemon.run())
    while not running.done():
        await asyncio.wait([running], timeout=0.1)
        if interruption.is_set():
            daemon.stop()
    ok = running.result() == 0
    waiting = {each.id: each.note or "its turn has not come" for each in daemon.left}
    return RunResult(ok=ok, outcomes=outcomes, waiting=waiting)
