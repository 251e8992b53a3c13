"""What each applied sheet has changed, kept beside the ledger of sheets in the inbox's hidden folder."""

import datetime
import os
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.writing import sync_tree
from dataverse_ingest.exports.marks import Mark
from dataverse_ingest.exports.values import Texts
from dataverse_ingest.sheets.ledger import HIDDEN
from dataverse_ingest.spool.outbox import move

FORMAT = 1
_PREFIX, _RECORD, _STAGED = "edit-", ".json", ".staged"
_MOST_BYTES = 1 << 30


class RowChange(msgspec.Struct):
    """A dataset's or a file's row, as a deposit changes it."""

    mark: Mark
    old: Texts  # The cells that change, also if they were empty.
    new: Texts  # All filled cells.
    place: str


class DatasetChange(msgspec.Struct):
    pid: str
    deposit: str
    finish: str  # minor, review or draft
    edits: str  # By which the same rows are known when their sheet is applied again.
    rows: list[RowChange]


class SheetRun(msgspec.Struct):
    format: int
    batch: str  # From the top of the inbox.
    sheet: str
    datasets: list[DatasetChange]


class Runs:
    """A run has the name of its batch. It counts from the moment that its staged batch has moved into the inbox."""

    def __init__(self, inbox: Path) -> None:
        self.inbox, self._folder = inbox.resolve(), Folder(inbox.resolve(), HIDDEN)

    def names(self) -> list[str]:
        """Newest first."""
        names = (each.stem for each in self._folder.path.glob(f"{_PREFIX}*{_RECORD}"))
        return sorted((name for name in names if not self._staging(name).path.exists()), key=moment_of, reverse=True)

    def read(self, name: str) -> SheetRun:
        content, path = self._folder.peek(name + _RECORD, _MOST_BYTES) or b"", self._folder.path / (name + _RECORD)
        try:
            keys = msgspec.json.decode(content, type=dict[str, msgspec.Raw])
            if msgspec.json.decode(keys.get("format", b""), type=int) > FORMAT:
                raise Failed(f"{path} was written by a newer release; install that", code="format-too-new")
            return msgspec.json.decode(content, type=SheetRun)
        except msgspec.DecodeError:
            raise Failed(f"{path} is damaged; restore it from a backup, or move it away", code="run-damaged") from None

    def waiting(self) -> Iterator[DatasetChange]:
        """The deposits that are still in the inbox."""
        for run in map(self.read, self.names()):
            if (batch := self.inbox / run.batch).exists():
                yield from (each for each in run.datasets if (batch / each.deposit).exists())

    def old_texts(self) -> Iterator[str]:
        """Among them are the ends that an undo sheet leaves out of texts that are too long for a cell."""
        for run in map(self.read, self.names()):
            yield from (text for each in run.datasets for row in each.rows for text in row.old.values())

    def deliver(self, sheet: Path, to: Path, changes: list[DatasetChange], write: Callable[[Folder], None]) -> Path:
        """Has `write` fill a staging folder, and makes that a batch in `to`. The sheets' ledger must be locked."""
        for staged in self._folder.path.glob(f"{_PREFIX}*{_STAGED}"):  # Of a run that was killed.
            staged.with_suffix(_RECORD).unlink(missing_ok=True)
            shutil.rmtree(staged)
        name = self._new_name(sheet)
        staging, batch = self._staging(name), Folder(to.resolve(), name)
        staging.path.mkdir()
        write(staging)
        sync_tree(staging.path)
        run = SheetRun(FORMAT, os.path.relpath(batch.path, self.inbox), str(sheet.resolve()), changes)
        self._folder.write(name + _RECORD, msgspec.json.encode(run))
        move(staging, batch)
        return batch.path

    def _staging(self, name: str) -> Folder:
        return Folder(self.inbox, f"{HIDDEN}/{name}{_STAGED}")

    def _new_name(self, sheet: Path) -> str:
        """No two runs end in the same moment, so the names tell their order."""
        stem, taken = re.sub(r"[^\w-]+", "-", sheet.stem)[:40].strip("-"), set(map(moment_of, self.names()))
        moment = datetime.datetime.now(datetime.UTC)
        while f"{moment:%Y%m%d-%H%M%S}" in taken:
            moment += datetime.timedelta(seconds=1)
        return f"{_PREFIX}{stem}-{moment:%Y%m%d-%H%M%S}"


def moment_of(name: str) -> str:
    return name[-len("YYYYmmdd-HHMMSS") :]
