"""Which versions of each dataset have been deposited. It lies in a hidden folder of the inbox, a file a dataset."""

import fcntl
import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct

from dataverse_ingest.bagging.bags import BaggedState
from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.common.state_file import format_of
from dataverse_ingest.deposit.writing import sync

FOLDER = ".migrate"
FORMAT = 1


class MigratedDeposit(Struct):
    """One deposit. It is recorded when it is whole, and only then moved into the inbox."""

    id: str  # Empty for versions that the target turned out to have already.
    versions: list[str]  # Their numbers at the source.
    after: BaggedState
    number: str  # What the last of them is expected to be at the target.
    batch: str = ""  # From the inbox.
    created: str = ""
    digest: str = ""  # Of what it asks for.
    attempt: int = 1  # One that was rejected or lost is written again, under the same id.
    accepted: bool = False

    @property
    def path(self) -> str:
        return f"{self.batch}/{self.id}".lstrip("/")


class DatasetRecord(Struct):
    pid: str
    keep_pid: bool
    new_pid: str | None = None
    deliveries: list[MigratedDeposit] = []
    format: int = FORMAT

    @property
    def versions(self) -> list[str]:
        return [number for delivery in self.deliveries for number in delivery.versions]


class MigrationLedger:
    def __init__(self, inbox: Path) -> None:
        self.folder = inbox / FOLDER

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keeps a second migration out. The folder is private, as restricted files pass through it."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        found = self.folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != self._own_uid():
            raise Failed(f"{self.folder} is no folder of this account; migrate as its owner, or change its owner")
        with (self.folder / "lock").open("ab") as lock:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise Deferred(f"another migration is writing to {self.folder.parent}; wait for its end") from None
            sync(self.folder.parent)
            yield

    def load(self, pid: str) -> DatasetRecord | None:
        file = self._path(pid, ".json")
        try:
            content = file.read_bytes()
            if format_of(content) > FORMAT:
                message = f"its record {file} was written by a newer dataverse-ingest; upgrade"
                raise Failed(message, code="format-too-new")
            return msgspec.json.decode(content, type=DatasetRecord)
        except FileNotFoundError:
            return None
        except msgspec.DecodeError as error:
            raise Failed(f"its record {file} is damaged ({error}); restore that, or remove it") from None

    def save(self, record: DatasetRecord) -> None:
        temporary = self._path(record.pid, ".tmp")
        temporary.write_bytes(msgspec.json.encode(record))
        sync(temporary)
        os.replace(temporary, self._path(record.pid, ".json"))
        sync(self.folder)

    def staging(self, delivery: MigratedDeposit) -> Path:
        """Where a deposit is put together. If the delivery is recorded, what lies there is whole."""
        return self.folder / f"{delivery.id}.{delivery.attempt}"

    def _own_uid(self) -> int:
        """A network file system may show our files under another owner than the one we run as."""
        with tempfile.TemporaryFile(dir=self.folder) as probe:
            return os.fstat(probe.fileno()).st_uid

    def _path(self, pid: str, suffix: str) -> Path:
        return self.folder / (hashlib.sha256(pid.lower().encode()).hexdigest()[:32] + suffix)
