"""Sleep that a signal handler or another thread can end."""

import os
import select
from contextlib import suppress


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
