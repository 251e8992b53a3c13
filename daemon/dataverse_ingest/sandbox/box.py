"""The sandbox as a whole: it runs in a thread of its own, and has the switches that tests need."""

import asyncio
import contextlib
import tempfile
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .blobs import Store
from .blocks import BUILT_IN, Block, built_in, load_blocks
from .faults import Fault, Faults, Record
from .listener import Listener
from .model import Dataset, DatasetType, DataverseCollection, DataverseRole, Lock, RoleAssignment, StandardLicence, User
from .settings import SiteSettings
from .site import Installation, parse_pid
from .wire import Wire


@dataclass(kw_only=True, eq=False)
class Sandbox(SiteSettings):
    """Use it in a `with` block.

    The callbacks run in the server's thread, which waits for them: they may look at `datasets` and use the switches,
    but must not send it a request. The first exception in one is raised again when the block ends.
    """

    port: int = 0
    blocks: Iterable[Path | str] = ()
    seed: int | None = 0
    keep_requests: bool = True
    on_request: Callable[[Record], object] | None = None
    on_answer: Callable[[Record], object] | None = None

    def __enter__(self) -> Self:
        self.requests: list[Record] = []
        self._errors: list[BaseException] = []
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dataverse-sandbox-"))
            self.site = Installation(self, Store(folder), Faults(self.seed), _load(self.blocks))
            self._api = stack.enter_context(contextlib.closing(self._listener(self.port, storage=False)))
            self._storage = stack.enter_context(contextlib.closing(self._listener(0, storage=True)))
            self.url, self.site.bucket.url = self._api.url, self._storage.url
            self._loop = asyncio.new_event_loop()
            self._thread = threading.Thread(target=self._run, name="sandbox", daemon=True)
            self._thread.start()
            stack.callback(self._stop)
            self._in_loop(self._storage.up)
            self.up()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._errors:
            raise self._errors[0]

    @property
    def datasets(self) -> dict[int, Dataset]:
        return self.site.datasets

    def dataset(self, id_or_pid: int | str) -> Dataset:
        if isinstance(id_or_pid, int):
            return self.datasets[id_or_pid]
        return self.site.pids[parse_pid(id_or_pid, self.release) or id_or_pid]

    def inject(self, fault: Fault) -> Fault:
        self.site.faults.waiting.append(fault)
        return fault

    def clear_faults(self) -> None:
        self.site.faults.waiting = []

    def down(self) -> None:
        """Refuse connections to Dataverse. Its storage stays up, and work that has begun goes on."""
        self._in_loop(self._api.down)

    def up(self) -> None:
        self._in_loop(self._api.up)

    def expire_token(self, token: str) -> None:
        del self.site.tokens[token]

    def set_token(self, user: str, token: str) -> None:
        """Give an account a new token in place of its old one. An unknown account is made, without rights."""
        name, site = user.removeprefix("@"), self.site
        account = site.users.setdefault(name, User(len(site.users) + 1, name))
        site.tokens = {**{key: each for key, each in site.tokens.items() if each is not account}, token: account}

    def lock(self, dataset: int | str, lock_type: str = "EditInProgress") -> None:
        self._in_loop(lambda: self.dataset(dataset).locks.update({lock_type: Lock(lock_type, "dataverseAdmin")}))

    def unlock(self, dataset: int | str, lock_type: str | None = None) -> None:
        locks = self.dataset(dataset).locks
        self._in_loop(lambda: locks.pop(lock_type, None) if lock_type else locks.clear())

    def add_collection(
        self,
        alias: str,
        parent: str = "root",
        *,
        blocks: Iterable[Path | str] = (),
        released: bool = True,
        direct_upload: bool = False,
        requires_files: bool = False,
        curator: str | None = "@ingest",
    ) -> DataverseCollection:
        """A collection with the citation block and `blocks` (files, or "geospatial"). It inherits no roles."""
        made = self.site.add_collection(alias, self.site.collections[parent], _load(blocks))
        made.released, made.direct_upload, made.requires_files = released, direct_upload, requires_files
        if curator:
            self.site.assign(made, curator, "curator")
        return made

    def collection(self, alias: str) -> DataverseCollection:
        """Its `quota`, `file_limit`, `metadata_language`, `dataset_types` and `locally_fair` may be set."""
        return self.site.collections[alias]

    def set_quota(self, target: int | str, size: int | None) -> None:
        """Give a collection or a dataset a storage quota, and have the site enforce quotas."""
        self._target(target).quota, self.storage_quotas = size, True

    def add_dataset_type(
        self,
        name: str,
        *,
        blocks: Iterable[Path | str] = (),
        licences: Iterable[str] = (),
        allowed_in: Iterable[str] = (),
    ) -> DatasetType:
        made = self.site.add_dataset_type(name, self.site.install(_load(blocks)), licences)
        for collection in map(self.collection, allowed_in):
            collection.dataset_types = [*(collection.dataset_types or ["dataset"]), name]
        return made

    def add_guestbook(self, dataset: int | str) -> int:
        found = self.dataset(dataset)
        found.guestbook = int(self.site.add_guestbook(found.collection, {"name": "Visitors", "enabled": True})["id"])
        return found.guestbook

    def link(self, target: int | str, alias: str) -> None:
        """Link a dataset or a collection into another collection. Search then finds it there; `contents` does not."""
        self._target(target).linked_in.append(self.collection(alias))

    def mark_harvested(self, dataset: int | str) -> None:
        """Make a published dataset one that was harvested: it is listed like any other, but its files are not here."""
        self.dataset(dataset).harvested = True

    def unindex(self, dataset: int | str) -> None:
        """Make search miss a dataset until its next change, as after a failure of the indexer."""
        found = self.dataset(dataset)
        found.indexed, found.index_due = [], 0.0

    def end_retention(self, dataset: int | str, path: str) -> None:
        """Give a file a retention period that is over."""
        self.dataset(dataset).latest.paths[path].file.retention = {"dateUnavailable": "2020-01-01"}

    def add_role(self, alias: str, permissions: Iterable[str] = ()) -> DataverseRole:
        return self.site.add_role(alias, alias, permissions)

    def add_assignment(self, target: int | str, assignee: str, role: str) -> RoleAssignment:
        """Grant a role on a collection (by alias) or on a dataset (by id or PID)."""
        return self.site.assign(self._target(target), assignee, role)

    def add_licence(self, name: str, uri: str, spdx: str | None = None, *, active: bool = True) -> StandardLicence:
        return self.site.add_licence(name, uri, spdx, active)

    def _target(self, alias_id_or_pid: int | str) -> DataverseCollection | Dataset:
        return self.site.collections.get(str(alias_id_or_pid)) or self.dataset(alias_id_or_pid)

    def _listener(self, port: int, *, storage: bool) -> Listener:
        wire = Wire(
            self.site,
            storage=storage,
            on_arrival=lambda record: self.requests.append(record) if self.keep_requests else None,
            on_request=lambda record: self._call_back(self.on_request, record),
            on_answer=lambda record: self._call_back(self.on_answer, record),
        )
        return Listener(port, wire.handle)

    def _call_back(self, callback: Callable[[Record], object] | None, record: Record) -> None:
        try:
            if callback:
                callback(record)
        except BaseException as error:  # pytest's own failures are no Exception
            self._errors.append(error)

    def _in_loop(self, action: Callable[[], object]) -> None:
        async def run() -> None:
            action()

        if threading.current_thread() is self._thread:
            action()
        else:
            asyncio.run_coroutine_threadsafe(run(), self._loop).result()

    def _run(self) -> None:
        # The runner cancels what is still under way when the loop stops.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.get_loop().run_forever()

    def _stop(self) -> None:
        self.down()
        self._in_loop(self._storage.down)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()


def _load(paths: Iterable[Path | str]) -> list[Block]:
    return [block for path in paths for block in ([built_in(path)] if path in BUILT_IN else load_blocks(Path(path)))]
