"""A progress bar, on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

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
