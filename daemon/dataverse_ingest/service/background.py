"""Work that the daemon repeats beside the deposits, on a thread of its own so that it can hold up none of them."""

import threading
from collections.abc import Callable
from contextvars import copy_context

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.logs import log

_AFTER_ERROR_SECONDS = 30
_SHORTEST_REST_SECONDS, _LONGEST_REST_SECONDS = 0.2, 3600


class Background:
    """The work must leave all on the disk as it goes, since the thread may be ended at any moment."""

    def __init__(self, name: str) -> None:
        self._name, self._trouble = name, ""
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, step: Callable[[], float], close: Callable[[], None] = lambda: None) -> None:
        """`step` does what is due, and returns the seconds until more may be."""

        def repeat() -> None:
            while not self._stopping.is_set():
                self._woken.clear()
                seconds = min(self.attempt(step), _LONGEST_REST_SECONDS)
                if not self._stopping.wait(_SHORTEST_REST_SECONDS):  # News that comes faster shares one step.
                    self._woken.wait(seconds - _SHORTEST_REST_SECONDS)
            close()

        if not self._thread:
            self._thread = threading.Thread(target=copy_context().run, args=[repeat], name=self._name, daemon=True)
            self._thread.start()
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self._woken.set()
        if self._thread:
            self._thread.join(2)  # It may be waiting for a server.

    def attempt(self, work: Callable[[], object]) -> float:
        """Returns the seconds to rest. A trouble stops nothing else, and is logged once while it lasts."""
        try:
            seconds, self._trouble = work(), ""
            return seconds if isinstance(seconds, int | float) else 0
        except Exception as error:
            if repr(error) != self._trouble and isinstance(error, IngestError | OSError):
                log.warning("background.hindered", task=self._name, cause=str(error))
            elif repr(error) != self._trouble:
                log.exception("background.crashed", task=self._name)
            self._trouble = repr(error)
            return _AFTER_ERROR_SECONDS
