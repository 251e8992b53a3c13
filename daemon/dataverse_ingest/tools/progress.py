"""A progress bar, on a terminal only."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import click

from dataverse_ingest.common.folder import Pulse


@contextmanager
def progress(label: str, total: int) -> Iterator[Pulse]:
    """Yields a function to call, from any thread, with each amount that is done."""
    if not sys.stderr.isatty() or not total:
        yield lambda amount: None
        return
    lock = threading.Lock()
    with click.progressbar(length=total, label=label, file=sys.stderr, update_min_steps=total // 500 + 1) as bar:

        def advance(amount: int) -> None:
            with lock:
                bar.update(amount)

        yield advance
        advance(total)
