"""A progress bar, on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

import click

from dataverse_ingest.common.folder import OnProgress

# Takes a label and a total, as `progress` does.
Progress = Callable[[str, int], AbstractContextManager[OnProgress]]


def no_progress(_label: str, _total: int) -> AbstractContextManager[OnProgress]:
    return nullcontext(lambda amount: None)


@contextmanager
def progress(label: str, total: int) -> Iterator[OnProgress]:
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


# How a library call shows its progress. Only a command asks for the bar.
current_progress: ContextVar[Progress] = ContextVar("progress", default=no_progress)


@contextmanager
def with_progress_bars() -> Iterator[None]:
    before = current_progress.set(progress)
    try:
        yield
    finally:
        current_progress.reset(before)
