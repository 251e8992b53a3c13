"""The inbox that a migration fills: its batches, its free space, and how much waits in it."""

import os
import re
import shutil
from pathlib import Path

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import UUID
from dataverse_ingest.migrate.ledger import FOLDER, MigratedDeposit, MigrationLedger
from dataverse_ingest.spool.inbox import scan
from dataverse_ingest.spool.locks import LOCK
from dataverse_ingest.spool.outbox import free_place, move
from dataverse_ingest.spool.sharing import share


class Inbox:
    """`to` is the inbox or a batch in it. All batches share one ledger, so that a change of batch doubles nothing."""

    def __init__(self, to: Path, of_area: Path | None) -> None:
        self.to = to.resolve()
        # A daemon marks its inbox only while it runs, but an earlier migration leaves its ledger there.
        folders = (self.to, *self.to.parents)
        marked = (each for name in (LOCK, FOLDER) for each in folders if os.path.lexists(each / name))
        self.top = of_area.resolve() if of_area else next(marked, self.to)
        self.ledger = MigrationLedger(self.to if os.path.lexists(self.to / FOLDER) else self.top)
        self._sizes: dict[str, int] | None = None  # Of the deposits that waited at the last look.

    def batch(self, collections: tuple[str, ...]) -> str:
        """The batch for a dataset in these collections, as a path from the folder that holds the ledger."""
        names = [re.sub(r"[^\w-]", "_", alias)[:100] + "_" * bool(UUID.fullmatch(alias)) for alias in collections]
        return "/".join([*self.to.relative_to(self.home).parts, *names])

    @property
    def home(self) -> Path:
        return self.ledger.folder.parent

    def holds(self, delivery: MigratedDeposit) -> bool:
        return os.path.lexists(self.home / delivery.path)

    def batch_from_top(self, delivery: MigratedDeposit) -> Path:
        """The outbox has the same batches as the inbox."""
        return (self.home / delivery.batch).relative_to(self.top)

    def make_staging(self, delivery: MigratedDeposit) -> None:
        self.ledger.staging(delivery).mkdir(exist_ok=True)
        share(self._staged(delivery))

    def hand_over(self, delivery: MigratedDeposit, size: int = 0) -> None:
        """Moves the finished deposit into the inbox, with one rename."""
        names = delivery.batch.split("/") if delivery.batch else []
        for batch in ("/".join(names[:depth]) for depth in range(1, len(names) + 1)):
            if not os.path.lexists(self.home / batch):
                free_place(self.home, batch, delivery.id)
                share(Folder(self.home, batch))
        move(self._staged(delivery), Folder(self.home, delivery.path))
        if self._sizes is not None:
            self._sizes[str((self.home / delivery.path).relative_to(self.top))] = size

    def free(self) -> int:
        return shutil.disk_usage(self.to).free

    def waiting(self, *, look: bool) -> int:
        """The bytes of payload that wait for the daemon. Without `look` it may count deposits that have left."""
        if look or self._sizes is None:
            known = self._sizes or {}
            paths = (path for path in scan(self.top).deposits if UUID.fullmatch(path.rpartition("/")[2]))
            self._sizes = {path: known[path] if path in known else _payload_size(self.top / path) for path in paths}
        return sum(self._sizes.values())

    def _staged(self, delivery: MigratedDeposit) -> Folder:
        return Folder(self.home, str(self.ledger.staging(delivery).relative_to(self.home)))


def _payload_size(deposit: Path) -> int:
    try:
        return sum(file.lstat().st_size for file in deposit.glob("*/data/**/*") if not file.is_dir())
    except OSError:  # The daemon has just taken it.
        return 0
