"""What has become of deposits, as far as the inbox, the outbox and the journal can be read."""

import os
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import deposit_id
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.sheets.ledger import BATCH_PREFIX, SheetEntry
from dataverse_ingest.spool.inbox import Scan, scan
from dataverse_ingest.spool.outbox import Delivered, Outbox

ENTRY_KEY = "sheet.entry"  # Each deposit has its own entry of the ledger in deposit.properties.


class DepositOutcome(NamedTuple):
    # withdrawn: it has left no trace. cleared: it is not in the outbox. unseen: the outbox cannot be looked at.
    state: Literal["waiting", "accepted", "rejected", "failed", "withdrawn", "cleared", "unseen"]
    pid: str | None = None
    reason: str = ""


class DepositOutcomes:
    def __init__(self, inbox: Path, area: Area | None, journal: Journal) -> None:
        self._area, self._journal = area, journal
        self._journal_is_read = os.access(journal.database.path, os.R_OK)
        found = Scan()
        with suppress(PermissionError):  # An inbox may be for writing only.
            found = scan(inbox)  # First, so that a deposit that is moving is seen twice rather than never.
        self._batches = {os.path.basename(each) for each in found.batches}
        self._waiting = {deposit_id(os.path.basename(path)): Folder(inbox, path) for path in found.deposits}
        self._delivered: dict[str, list[Delivered]] = defaultdict(list)
        self._sees_outbox = False
        if area:
            with suppress(OSError):
                for each in (outbox := Outbox(area.outbox)).deposits():
                    self._delivered[each.id].append(each)
                self._sees_outbox = not any(BATCH_PREFIX in path for path in outbox.unreadable)

    def of(self, deposit: uuid.UUID, batch: str | None = None) -> DepositOutcome:
        """`batch` is the last batch that held the deposit. Rejections in earlier batches are ignored."""
        name = str(deposit)
        entries = self._journal.entries(name)
        if entries and all(entry.status == "accepted" for entry in entries):
            return DepositOutcome("accepted", entries[0].pid)
        if processed := self._copy(name, "accepted"):
            return _recorded_outcome(processed, "accepted")
        if name in self._waiting:
            return DepositOutcome("waiting")
        for state in ("failed", "rejected"):
            if copy := self._copy(name, state, batch):
                return _recorded_outcome(copy, state)
        if any(entry.status == "accepted" for entry in entries):
            return DepositOutcome("accepted", entries[0].pid)
        never_ran = self._area and not os.path.lexists(self._area.outbox) and batch not in self._batches
        if self._journal_is_read or never_ran:
            return DepositOutcome("withdrawn")
        return DepositOutcome("cleared" if self._sees_outbox else "unseen")

    def copy_was_rejected(self, entry: SheetEntry) -> bool:
        """Whether this very copy was rejected, whatever became of others with its UUID."""
        return bool(self._copy(str(entry.deposit), "rejected", entry.batch))

    def lost_entries(self, known: list[SheetEntry]) -> Iterator[SheetEntry]:
        """Entries that the ledger lacks, recovered from the deposits' own properties."""
        recorded = {str(entry.deposit) for entry in known}
        copies = [*self._waiting.items(), *((name, each) for name, all_ in self._delivered.items() for each in all_)]
        for name, folder in copies:
            if name not in recorded and BATCH_PREFIX in folder.relative:
                with suppress(OSError, msgspec.DecodeError):
                    entry = msgspec.json.decode(_properties(folder).get(ENTRY_KEY) or "", type=SheetEntry)
                    if str(entry.deposit) == name:
                        yield entry

    def _copy(self, name: str, status: str, batch: str | None = None) -> Delivered | None:
        copies = (each for each in self._delivered.get(name, ()) if each.status == status)
        return next((each for each in copies if not batch or batch in each.batch.parts), None)


def _recorded_outcome(copy: Delivered, state: Literal["accepted", "rejected", "failed"]) -> DepositOutcome:
    if not (receipt := copy.receipt()):
        return DepositOutcome(state)
    return DepositOutcome(state, receipt.pid if state == "accepted" else None, next(iter(receipt.lines("problem")), ""))


def _properties(deposit: Folder) -> Properties:
    return Properties(deposit.peek(PROPERTIES) or b"")
