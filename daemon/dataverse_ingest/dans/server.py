"""The Dataverse that a DANS bag is read for. Some rules of the profile need it."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple, TypeVar

from dataverse_ingest.dataverse.client import Dataverse

T = TypeVar("T")


class DansServer(NamedTuple):
    dataverse: Dataverse
    collection: str
    pid_of_token: Callable[[str], Coroutine[Any, Any, str | None]]  # By our ledger, without the deposit being read.
    loop: asyncio.AbstractEventLoop

    def ask(self, call: Coroutine[Any, Any, T]) -> T:
        """A bag is read in a helper thread, so it has the loop make each request, and waits for the answer."""
        return asyncio.run_coroutine_threadsafe(call, self.loop).result()
