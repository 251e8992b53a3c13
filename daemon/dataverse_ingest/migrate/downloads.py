"""Fetches the payload of deposits, several files at a time, straight to their places in the bags."""

import os
import shutil
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from dataverse_ingest.common.errors import Failed, Stopped
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.errors import RequestRefused, ServerFault
from dataverse_ingest.deposit.payload import checksums
from dataverse_ingest.migrate.plan import MigrationPlan

AT_ONCE = 4


class Downloader:
    """The threads, each with a connection of its own. `connect` takes the function to sleep with."""

    def __init__(self, connect: Callable[[Callable[[float], None]], Access]) -> None:
        self.pool, self.stopping = ThreadPoolExecutor(AT_ONCE, "download"), threading.Event()
        self._connect = connect
        self._accesses: dict[int, Access] = {}

    def access(self) -> Access:
        if (thread := threading.get_ident()) not in self._accesses:
            self._accesses[thread] = self._connect(self._sleep)
        return self._accesses[thread]

    def close(self) -> None:
        self.stopping.set()
        for access in list(self._accesses.values()):
            access.cancel()  # A source that has gone silent would keep its thread for minutes.
        self.pool.shutdown(cancel_futures=True)
        for access in self._accesses.values():
            access.close()

    def _sleep(self, seconds: float) -> None:
        if self.stopping.wait(seconds):
            raise Stopped


class Transfer:
    """The downloads of one deposit. They go on after whatever an earlier run has left in its folder."""

    def __init__(self, plan: MigrationPlan, folder: Path, downloader: Downloader) -> None:
        self.plan, self.folder, self._downloader = plan, folder, downloader
        self.checksums: dict[str, str] = {}  # SHA-256s, by path in the deposit.
        self._received: dict[int, int] = defaultdict(int)  # By thread, so that none needs a lock.
        self._error: BaseException | None = None
        self._futures: deque[Future[None]] = deque()

    @property
    def received(self) -> int:
        return sum(list(self._received.values()))

    def tidy(self) -> None:
        """Removes all but the payload that is still wanted, and counts that as received."""
        wanted = {path for path, file in self.plan.payload() if file.algorithm}
        for parent, _, names in os.walk(self.folder, topdown=False):
            for file in (Path(parent, name) for name in names):
                if str(file.relative_to(self.folder)) in wanted:
                    self._count_bytes(file.stat().st_size)
                else:
                    file.unlink()
            if not os.listdir(parent):
                os.rmdir(parent)

    def start(self) -> None:
        places: dict[int, list[str]] = defaultdict(list)
        for path, file in self.plan.payload():
            places[file.id].append(path)
        # What may be refused goes first, so that little is fetched in vain.
        for file in sorted(self.plan.files.values(), key=lambda file: not is_guarded(file)):
            self._futures.append(self._downloader.pool.submit(self._receive, file, places[file.id]))

    def is_over(self) -> bool:
        while self._futures and self._futures[0].done():
            self._futures.popleft()
        return not self._futures

    def wait(self, seconds: float) -> bool:
        """Tells whether all files are there. Raises the first error, once no thread is writing any more."""
        deadline = time.monotonic() + seconds
        while not self.is_over() and (left := deadline - time.monotonic()) > 0:
            wait([self._futures[0]], left)
        if self._error and not self._futures:
            raise self._error
        return not self._futures

    def _receive(self, file: FileJson, paths: list[str]) -> None:
        try:
            self._count_bytes(0)
            first, *others = targets = [self.folder / path for path in paths]
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
            self.checksums |= dict.fromkeys(paths, self._fetch(file, first))
            for target in others:  # A file that left the dataset and came back.
                shutil.copyfile(first, target)
        except BaseException as error:  # `wait` raises it in the main thread.
            self._error = self._error or error

    def _fetch(self, file: FileJson, target: Path) -> str:
        """Returns the file's SHA-256."""
        if target.exists():
            if target.stat().st_size < file.size:
                self._download(file, target)
            if checksum := _verified(file, target):
                return checksum
            target.unlink()  # The earlier run may have been fetching another file to this path.
        self._download(file, target)
        if checksum := _verified(file, target):
            return checksum
        measure = f"{file.checksum.type} checksum" if file.algorithm else "size"
        raise Failed(f"{file.path} differs from its {measure} at the source; have it repaired there")

    def _download(self, file: FileJson, target: Path) -> None:
        access, size = self._downloader.access(), _exact_size(file)
        try:  # Old servers refuse to give the original of a file that is no table.
            access.download(file.id, target, original=file.tabular, size=size, on_progress=self._count_bytes)
        except ServerFault as error:
            raise Failed(f"the source fails on {file.path} ({error}); see its log") from None
        except RequestRefused as error:
            advice = "see the source's log" if error.status == 404 else "use a token that may edit the dataset"
            if file.data_file.retention:
                advice += ", or run this again tomorrow if its retention period has just ended"
            raise Failed(f"{file.path} cannot be downloaded ({error.message}); {advice}") from None

    def _count_bytes(self, size: int) -> None:
        if self._error or self._downloader.stopping.is_set():
            raise Stopped
        self._received[threading.get_ident()] += size


def is_guarded(file: FileJson) -> bool:
    return bool(file.restricted or file.data_file.embargo)


def _exact_size(file: FileJson) -> int:
    """0 if the source does not tell it."""
    return 0 if file.tabular and not file.data_file.original_file_size else file.size


def _verified(file: FileJson, target: Path) -> str | None:
    """The SHA-256, if these are the bytes that the source describes."""
    found = checksums(target, "sha256", file.algorithm or "sha256")
    if file.algorithm:
        return found["sha256"] if found[file.algorithm] == file.checksum.value.lower() else None
    return found["sha256"] if _exact_size(file) in (0, target.stat().st_size) else None
