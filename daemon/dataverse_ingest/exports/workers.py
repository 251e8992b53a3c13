"""Runs blocking calls side by side, each with a client that no other is using."""

import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Protocol, TypeVar


class _Closable(Protocol):
    def close(self) -> None: ...


Client = TypeVar("Client", bound=_Closable)
Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def side_by_side(
    work: Callable[[Client, Item], Result], items: Sequence[Item], connect: Callable[[], Client], count: int
) -> Iterator[Iterator[Result]]:
    """Gives the results in the order of the items. What has not begun when the block ends is dropped."""
    idle: queue.SimpleQueue[Client] = queue.SimpleQueue()

    def run(item: Item) -> Result:
        client = idle.get()
        try:
            return work(client, item)
        finally:
            idle.put(client)

    with ExitStack() as stack:
        for _ in range(min(count, len(items))):
            idle.put(stack.enter_context(closing(connect())))
        pool = ThreadPoolExecutor(count)
        stack.callback(pool.shutdown, cancel_futures=True)
        yield pool.map(run, items)
