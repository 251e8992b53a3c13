"""Tells whether a daemon runs. It has a lock of its own: testing the inbox's could stop a daemon that starts."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_FILE = "running"


@contextmanager
def present(state_dir: Path) -> Iterator[None]:
    """The daemon holds this while it runs. It may wait briefly for a command that is testing the lock."""
    with (state_dir / _FILE).open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def daemon_runs(state_dir: Path) -> bool:
    with suppress(FileNotFoundError):
        descriptor = os.open(state_dir / _FILE, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False
