"""The child processes in which files are read. They are kept for a while, as starting one takes longer than a file."""

import atexit
import io
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

import msgspec

from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.curation.inspection import Inspection
from dataverse_ingest.curation.messages import FileRequest, PluginRequest, Reply, receive, send

_MOST_CHILDREN = 4
_PATIENCE = 0.5  # Seconds to wait for a busy child before another is started.
_IDLE = 30  # Seconds after which a child without work is ended.
_TICK = 0.25
# Tokens may be in the environment, so the child gets only these.
_INHERITED = ("PATH", "HOME", "LANG", "LC_ALL", "TMPDIR", "LD_LIBRARY_PATH", "PYTHONHOME", "PYTHONDONTWRITEBYTECODE")


class NoAnswer(Exception):
    """Its text says why, as in "it took over 60 s"."""

    def __init__(self, cause: str, *, lasting: bool = True) -> None:
        super().__init__(cause)
        self.lasting = lasting  # It is due to the input, so trying again at once is of no use.


class _Child:
    def __init__(self, memory_mib: int) -> None:
        self.memory_mib, self.idle_since, self.path = memory_mib, 0.0, list(sys.path)
        self.channel, theirs = socket.socketpair()
        environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        # numpy's threads would each take their share of the memory.
        environment |= {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        start = "from dataverse_ingest.curation.child import main; main()"
        with theirs:
            try:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", start, str(memory_mib * MIB)],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,  # A library's complaints may quote the file.
                    env=environment,
                    start_new_session=True,  # What a plug-in starts ends with it.
                )
            except OSError as error:
                self.channel.close()
                raise NoAnswer(f"no process could be started for it ({error.strerror})", lasting=False) from None

    def exchange(self, message: msgspec.Struct, stream: BinaryIO | None, deadline: float, tick: OnProgress) -> Reply:
        """Raises TimeoutError, or ConnectionError if the child has ended."""
        self.channel.settimeout(max(_TICK, deadline - time.monotonic()))
        with _descriptors(stream) as descriptors:
            send(self.channel, message, descriptors)
        self.channel.settimeout(_TICK)
        while True:
            with suppress(TimeoutError):
                self.channel.recv(1, socket.MSG_PEEK)
                break
            tick(0)
            if time.monotonic() > deadline:
                raise TimeoutError
        self.channel.settimeout(max(5, deadline - time.monotonic()))
        if not (received := receive(self.channel)):
            raise ConnectionError
        return msgspec.msgpack.decode(received[0], type=Reply)

    def end(self) -> None:
        self.channel.close()
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class _Children:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._changed, self._count, self._sweeping = threading.Condition(), 0, False
        self._idle: list[_Child] = []

    def take(self, memory_mib: int, tick: OnProgress, patience: float) -> _Child:
        with self._changed:
            while not self._changed.wait_for(lambda: self._idle or not self._count, patience):
                if self._count < _MOST_CHILDREN:
                    break
                patience = _PATIENCE
                tick(0)
            child = self._idle.pop() if self._idle else None
            self._count += not child
        if child and (child.memory_mib, child.path, child.process.poll()) == (memory_mib, sys.path, None):
            return child
        try:
            if child:
                child.end()
            return _Child(memory_mib)
        except BaseException:
            self.give_back(None)
            raise

    def give_back(self, child: _Child | None) -> None:
        """None stands for one that has ended."""
        with self._changed:
            if child:
                child.idle_since = time.monotonic()
                self._idle.append(child)
                if not self._sweeping:
                    self._sweeping = True
                    threading.Thread(target=self._sweep, name="checks", daemon=True).start()
            else:
                self._count -= 1
            self._changed.notify()

    def end_idle(self, seconds: float = 0) -> None:
        with self._changed:
            for child in [each for each in self._idle if each.idle_since <= time.monotonic() - seconds]:
                self._idle.remove(child)
                self._count -= 1
                child.end()
            self._sweeping = bool(self._idle)

    def _sweep(self) -> None:
        while self._sweeping:
            threading.Event().wait(_IDLE / 3)
            self.end_idle(_IDLE)


# Plug-ins have their own, so that one that hangs or meddles does not hinder the reading of files.
_pools = {FileRequest: _Children(), PluginRequest: _Children()}
for _pool in _pools.values():
    os.register_at_fork(after_in_child=_pool.forget)
    atexit.register(_pool.end_idle)


def ask_child(
    request: FileRequest | PluginRequest,
    stream: BinaryIO | None,
    memory_mib: int,
    tick: OnProgress,
    open_file: Callable[[int], BinaryIO] | None = None,
    *,
    at_once: bool = False,
) -> Inspection:
    """Raises NoAnswer. `tick` is called while it waits, and may raise. `open_file` serves a plug-in.

    `at_once`: there is work enough to start another child instead of waiting for a busy one.
    """
    children = _pools[type(request)]
    child, keep = children.take(memory_mib, tick, 0 if at_once else _PATIENCE), False
    deadline = time.monotonic() + request.seconds
    try:
        reply = child.exchange(request, stream, deadline, tick)
        while reply.wants is not None and open_file:
            with open_file(reply.wants) as wanted:
                reply = child.exchange(Reply(), wanted, deadline, tick)
        keep = not reply.error
    except TimeoutError:
        raise NoAnswer(f"it took over the limit of {request.seconds:g} s") from None
    except (ConnectionError, msgspec.DecodeError):
        raise NoAnswer("the process that ran it ended early", lasting=False) from None
    finally:
        if not keep:
            child.end()
        children.give_back(child if keep else None)
    if reply.error == "MemoryError":
        raise NoAnswer(f"it needed over the limit of {memory_mib:,} MiB")
    if reply.inspection is None:
        raise NoAnswer(f"it ended in an error ({reply.error})")
    return reply.inspection


@contextmanager
def _descriptors(stream: BinaryIO | None) -> Iterator[list[int]]:
    with ExitStack() as stack:
        if isinstance(stream, io.BytesIO):
            content, stream = stream.getvalue(), stack.enter_context(tempfile.TemporaryFile(buffering=0))
            stream.write(content)
        if stream:
            stream.seek(0)
        yield [stream.fileno()] if stream else []
