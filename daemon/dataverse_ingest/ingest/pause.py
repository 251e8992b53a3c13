"""Holds a repository's deposits back while it is away, busy or refuses our token."""

import random
import threading
import time
from collections.abc import Callable
from contextlib import closing

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.dataverse.errors import Outage, Refused
from dataverse_ingest.ingest.journal.logbook import Logbook
from dataverse_ingest.ingest.stages.task import PATIENCE_SECONDS
from dataverse_ingest.logs import log

_LONGEST_RETRY_AFTER = 3600


def backoff(setbacks: int, repository: Repository) -> float:
    """From about a second up, with jitter so that instances do not return all at once."""
    return min(1.5 ** min(setbacks, 30), repository.max_backoff) * random.uniform(0.7, 1)


def probe(connection: Connection) -> Outage | None:
    """Asks something that needs the database and the token."""
    try:
        connection.read("/users/:me")
    except Outage as outage:
        return outage
    except Refused as refusal:
        return Outage(str(refusal))
    return None


class Pause:
    def __init__(self, dataverse: Dataverse, logbook: Logbook, wake: Callable[[], None]) -> None:
        self.dataverse, self.repository, self.logbook, self.wake = dataverse, dataverse.repository, logbook, wake
        self.since: float | None = None  # Set from the first failure until things are seen to work again.
        self.closed = False  # Whether deposits are held back now.
        self._failures = 0
        self._retry_at = self._forget_at = 0.0
        self._needs_write = False
        self._probe: threading.Thread | None = None
        self._probed: list[Outage | None] = []

    @property
    def long(self) -> bool:
        return self.closed and self.since is not None and time.monotonic() - self.since > PATIENCE_SECONDS

    def begin(self, outage: Outage, *, writing: bool) -> None:
        now = time.monotonic()
        if self.since is None:
            self.since = now
            log.warning("repository.paused", repository=self.repository.name, cause=str(outage))
            self.logbook.set_pause(self.repository.name, str(outage))
        # If only writes fail, a read that works does not show that it is over.
        self.closed, self._needs_write = True, writing
        self._retry_at = now + backoff(self._failures, self.repository)
        if now < (last_chance := self.since + PATIENCE_SECONDS - 1):
            self._retry_at = min(self._retry_at, last_chance)  # For `run --once`, which then gives up.
        self._retry_at = max(self._retry_at, now + min(outage.retry_after, _LONGEST_RETRY_AFTER))
        self._failures += 1

    def entries(self, *, writing: bool = True) -> None:
        """A deposit has got further, by writing or only by reading."""
        if self.since is not None and not self.closed and (writing or not self._needs_write):
            seconds = round(time.monotonic() - self.since, 1)
            log.info("repository.resumed", repository=self.repository.name, paused_s=seconds)
            self.logbook.set_pause(self.repository.name, None)
            self.since, self._failures = None, 0

    def tick(self) -> float:
        """Returns the seconds until it wants the next tick."""
        if self._probed:
            self._take_probe(self._probed.pop())
        if self.closed:
            return float("inf") if self._probe else self._probe_when_due()
        if time.monotonic() >= self._forget_at:
            self.entries()
        return float("inf") if self.since is None else self._forget_at - time.monotonic()

    def _take_probe(self, outage: Outage | None) -> None:
        self._probe = None
        if outage:
            self.begin(outage, writing=False)
        else:
            # The deposit that met the trouble tells whether it is over; if it has not by then, it has left or waits.
            longest_wait = self.repository.max_backoff + self.repository.late_answer
            self.closed, self._forget_at = False, time.monotonic() + longest_wait + PATIENCE_SECONDS

    def _probe_when_due(self) -> float:
        connection, old = self.dataverse.connection, self.dataverse.connection.token
        connection.reload_token()
        if connection.token != old:
            self.dataverse.forget_account()
        elif (seconds := self._retry_at - time.monotonic()) > 0:
            return min(seconds, 2)  # A new token is tried at once.
        # In a thread, so that a server that hangs holds up no other repository.
        self._probe = threading.Thread(target=self._ask, name="probe", daemon=True)
        self._probe.start()
        return float("inf")

    def _ask(self) -> None:
        result: Outage | None = Outage("the server could not be asked")
        try:
            with closing(Connection(self.repository)) as connection:
                result = probe(connection)
        except SettingsError as error:
            result = Outage(str(error))
        finally:
            self._probed.append(result)
            self.wake()
