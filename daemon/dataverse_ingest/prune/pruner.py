"""Decides which deposits are due, verifies their files against Dataverse, and prunes them."""

import datetime
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from dataverse_ingest.common.errors import Changed, Deferred, Failed
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.errors import NotFound, ServerFault
from dataverse_ingest.dataverse.records import RemoteFile
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.following.store import followed_by_deposit
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.prune.payload import BagPayload, mark, open_folders, payloads, remove
from dataverse_ingest.spool.outbox import Delivered, Outbox
from dataverse_ingest.spool.receipt import ReceiptVersion, RepositoryRecord, StoredReceipt


class Pruning(NamedTuple):
    """What became of one deposit that was due."""

    id: str
    pid: str | None
    folder: str
    status: Literal["pruned", "kept", "unchecked"]  # Unchecked: a repository could not be asked.
    files: int = 0
    bytes: int = 0
    reason: str | None = None


class Pruner:
    def __init__(self, settings: Settings, *, dry_run: bool = False, on_progress: OnProgress = lambda _: None) -> None:
        self._settings, self._dry_run, self._on_progress = settings, dry_run, on_progress
        self._followed = followed_by_deposit(settings.state_dir)
        self._servers: dict[str, Access] = {}
        self._outages: dict[str, Deferred] = {}  # A server that is away is not asked for each deposit.

    def close(self) -> None:
        for each in self._servers.values():
            each.close()

    def prune(self, area: Area, older_than: float) -> Iterator[Pruning]:
        """Says nothing of deposits that are too young, not published, or pruned already."""
        with suppress(FileNotFoundError):  # The daemon has not made the outbox yet.
            deposits = list(Outbox(area.outbox).deposits())
            for deposit in deposits:
                deposit.on_progress = self._on_progress
                self._on_progress(0)
                receipt = deposit.receipt() if deposit.status == "accepted" else None
                if not (receipt and self._belongs_to(area, deposit, receipt)):
                    continue
                due = self._published_at(receipt) <= time.time() - older_than
                if due and (result := self._try(area, deposit, receipt)):
                    yield result

    def _belongs_to(self, area: Area, deposit: Delivered, receipt: StoredReceipt) -> bool:
        """Areas may share an outbox, or have one inside another's. Only the journal tells their deposits apart."""
        sharing = [each for each in self._settings.areas.values() if deposit.path.is_relative_to(each.outbox)]
        if len(sharing) == 1:
            return True
        with overview(self._settings.state_dir) as book:
            return any(each.area == area.name and each.status == "accepted" for each in book.stays(receipt.id))

    def _published_at(self, receipt: StoredReceipt) -> float:
        """When the last of its repositories published it; infinity if one has not."""
        moments = []
        for record in receipt.records:
            moments.append(float("inf"))
            if record.deposit_status != "accepted" or not record.versions:
                continue
            if record.versions[-1].state not in ("draft", "review"):
                with suppress(ValueError):
                    moments[-1] = datetime.datetime.fromisoformat(record.times.get("ended") or "").timestamp()
            elif (later := self._followed.get((receipt.id, record.destination))) and later.state == "published":
                moments[-1] = later.changed
        return max(moments)

    def _try(self, area: Area, deposit: Delivered, receipt: StoredReceipt) -> Pruning | None:
        result = Pruning(receipt.id, receipt.pid, str(deposit.path), "kept")
        try:
            verified = self._verified(area, deposit, receipt)
            if not (files := [file for payload in verified for file in payload.files.values()]):
                return None
            if not self._dry_run:
                for payload in verified:
                    open_folders(payload)
                for payload in verified:
                    mark(payload.folder, receipt)
                unlinked: set[int] = set()
                for payload in verified:
                    remove(payload, unlinked)
        except (Failed, Changed, ServerFault, OSError) as error:
            return result._replace(reason=printable(str(error)))
        except Deferred as error:
            return result._replace(status="unchecked", reason=str(error))
        return result._replace(status="pruned", files=len(files), bytes=sum(file.size for file in files))

    def _verified(self, area: Area, deposit: Delivered, receipt: StoredReceipt) -> list[BagPayload]:
        """The files that every repository holds. Raises Failed if one of the deposited files is not among them.

        What was never sent as it lies, such as a zip that Dataverse unpacked or a file added later, is left out.
        """
        found = payloads(deposit, [version.bag for version in receipt.versions])
        for position, (folder, files) in enumerate(found):
            for record in receipt.records:
                files = self._held(record, position, files) if position < len(record.versions) else {}
            if files and area.prune_needs_package:
                self._insist_on_package(receipt, position, files)
            found[position] = BagPayload(folder, files)
        return [each for each in found if each.files]

    def _held(self, record: RepositoryRecord, position: int, files: dict[str, Payload]) -> dict[str, Payload]:
        deposited = record.versions[position]
        sizes, named = {file.size for file in deposited.files}, _paths(deposited)
        if not (files := {path: file for path, file in files.items() if path in named or file.size in sizes}):
            return {}
        number, remote = self._number(record, position), defaultdict[tuple[int, str], set[str]](set)
        for each in self._published_files(record, number):
            remote[each.size, each.algorithm].add(each.checksum.lower())
        algorithms, held = {algorithm for _, algorithm in remote}, {}
        for path, file in files.items():
            if any(file.checksum(name) in remote[file.size, name] for name in algorithms if remote[file.size, name]):
                held[path] = file
            elif path in named:
                cause = f"version {number} of {record.pid} has no file with the checksum of {quoted(path)}"
                raise Failed(f"{cause}; run `audit` to see whether Dataverse or the folder has changed")
        return held

    def _number(self, record: RepositoryRecord, position: int) -> str:
        """The published version that a bag went into. A draft became the next one."""
        later = self._followed.get((record.submission, record.destination))
        numbers = [*(each.version for each in record.versions[position:]), later.version if later else None]
        if not (number := next(filter(None, numbers), None)):
            raise Failed("its receipt names no published version; remove the folder yourself if you are sure")
        return number

    def _published_files(self, record: RepositoryRecord, number: str) -> list[RemoteFile]:
        name = record.repository
        if name not in self._settings.repositories:
            raise Failed(f"the settings no longer have its repository {quoted(name)}; add it again")
        if name in self._outages:
            raise self._outages[name]
        if name not in self._servers:
            self._servers[name] = Access(self._settings.repositories[name])
        try:
            version = self._servers[name].version(record.pid or "", number)
        except NotFound:
            version = None
        except Deferred as error:
            if not isinstance(error, ServerFault):
                self._outages[name] = error
            raise
        if not (version and version.released):
            raise Failed(f"version {number} of {record.pid} is gone or deaccessioned; this may be its only copy")
        return version.files

    def _insist_on_package(self, receipt: StoredReceipt, position: int, files: dict[str, Payload]) -> None:
        from dataverse_ingest.prune.packages import checksums_in, stored_packages  # Preservation's code is large.

        numbers = [(record, self._number(record, position)) for record in receipt.records]
        stored = [p for r, n in numbers for p in stored_packages(self._settings, r.repository, r.pid or "", n)]
        if not stored:
            raise Failed(f"no archive has a package of version {numbers[0][1]} yet; `status` shows the archives")
        for package in stored:
            held = checksums_in(package, self._on_progress)
            if not (lacking := [path for path, file in files.items() if file.checksum("sha256") not in held]):
                return
        raise Failed(f"its archival package {package} lacks {quoted(lacking[0])}; make the package again")


def _paths(version: ReceiptVersion) -> set[str]:
    """Where the files that came with a bag lie in it. A zip may stand for the files that were unpacked from it."""
    paths = (nfc(file.path_in_bag) for file in version.files if file.path_in_bag)
    return {name for path in paths if not path.lower().endswith(".zip") for name in (path, path.removeprefix("data/"))}
