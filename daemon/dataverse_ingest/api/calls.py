"""Runs a library call without disturbing the program that makes it."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import structlog
from structlog.typing import EventDict

from dataverse_ingest.common.errors import Stopped
from dataverse_ingest.logs import logger

T = TypeVar("T")


class Interruption(threading.Event):
    """Set when the caller is interrupted, as by Ctrl-C, while its work goes on in another thread."""

    def raise_if_set(self, _bytes_done: int = 0) -> None:
        if self.is_set():
            raise Stopped


def call(work: Callable[[Interruption], T], *, own_thread: bool = False) -> T:
    """Blocks until the work is done. It gets a thread of its own if this one runs an event loop, as a notebook does."""
    context, interruption = copy_context(), Interruption()
    context.run(logger.set, structlog.wrap_logger(None, [_to_logging], structlog.make_filtering_bound_logger(0), dict))
    if not (own_thread or _has_running_loop()):
        return context.run(work, interruption)
    with ThreadPoolExecutor(1, "dataverse-ingest") as pool:
        try:
            return pool.submit(context.run, work, interruption).result()
        finally:
            interruption.set()  # Leaving the pool waits for the work, so nothing goes on behind the caller's back.


def _has_running_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _to_logging(_logger: Any, level: str, event: EventDict) -> str:
    """Hands an event to the standard library's logging, which would print warnings if it had not been set up."""
    if (target := logging.getLogger("dataverse_ingest")).hasHandlers():
        name, trace = event.pop("event"), event.pop("exc_info", None)
        details = " ".join(f"{key}={value!r}" for key, value in event.items())
        number = logging.getLevelNamesMapping().get(level.upper(), logging.ERROR)
        target.log(number, "%s %s", name, details, exc_info=trace)
    raise structlog.DropEvent
