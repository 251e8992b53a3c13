"""How the asyncio loop and blocking code meet: helper threads for files, and a loop for commands that block."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextvars import copy_context
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_CHUNK_BYTES = 1 << 20


async def in_thread(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Reads, hashes or verifies files beside the loop.

    Unlike with `asyncio.to_thread`, slow calls cannot use up a pool, and one that hangs cannot keep us from exiting.
    """
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(function(*args, **kwargs))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[run], name="files", daemon=True).start()
    return await asyncio.wrap_future(future)


async def read_in_thread(chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Small chunks are joined, since each costs a thread and a write to the network."""

    def read() -> bytes:
        parts, size = [], 0
        while size < _CHUNK_BYTES and (chunk := next(chunks, None)) is not None:
            parts.append(chunk)
            size += len(chunk)
        return b"".join(parts)

    while joined := await in_thread(read):
        yield joined


class BlockingLoop:
    """Lets blocking code, such as a command, use the async client. Its connections last from one call to the next."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._task: asyncio.Task[Any] | None = None

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        self._task = task = self._loop.create_task(coroutine)
        try:
            return self._loop.run_until_complete(task)
        finally:
            task.cancel()  # After Ctrl-C, the next call must not go on with it.

    def cancel(self) -> None:
        """For another thread: the call that is running, if any, raises CancelledError."""
        if (task := self._task) and not task.done():
            self._loop.call_soon_threadsafe(task.cancel)

    def close(self, *closers: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """First closes the clients that it has run. Closing it twice does no harm."""
        if not self._loop.is_closed():
            for close in (*closers, self._loop.shutdown_asyncgens):
                self.run(close())
            self._loop.close()
