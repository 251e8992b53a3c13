"""Reads a row's folder where it lies, and checks the deposit that the row would become. Nothing is copied."""

import hashlib
import json
import uuid
from collections.abc import Collection
from pathlib import Path

from dataverse_ingest.common.errors import Report
from dataverse_ingest.common.folder import Folder, Listing, OnProgress
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.payload import Generated, Payload, measure_all
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.ingest.checks.dry_run import DryRun
from dataverse_ingest.sheets.columns import UPDATES
from dataverse_ingest.sheets.ledger import Traits
from dataverse_ingest.sheets.rows import Row
from dataverse_ingest.tools.new_checks import judge
from dataverse_ingest.tools.parts import BAG, Contents


class Unwritten:
    """A row's deposit, before it is written."""

    def __init__(self, row: Row, contents: Contents) -> None:
        self.row, self.contents = row, contents
        self._folder = Folder(row.path or Path())
        self._payload = {
            nfc(path): Payload(self._folder, path, stamp, f"data/{nfc(path)}")
            for path, stamp in contents.payload.items()
        }

    def traits(self, on_progress: OnProgress) -> Traits:
        """Reads every file."""
        self._folder.on_progress = on_progress
        measure_all(self._payload.values(), ["sha256"])
        self._folder.on_progress = lambda _: None
        line, files = self.row.line, {path: file.checksum("sha256") for path, file in self._payload.items()}
        dataset = {key: value for key, value in self.row.dataset().items() if key != UPDATES}
        described = sorted(self.row.described_files(), key=lambda entry: entry["path"])
        folders_own = {
            name: hashlib.sha256(document.content).hexdigest()
            for name, document in self.contents.instructions.items()
            if document.name != name
        }
        largest = max(sorted(files), key=lambda path: self._payload[path].size, default="")
        return Traits(
            content=_digest([dataset, described, folders_own, files]),
            cells=_digest([dataset, described]),
            folder=self.row.folder,
            title=" ".join(line.text("title").split()),
            description=_digest(line.text("dsDescriptionValue")),
            files=_digest(sorted(files.values())),
            largest_file=files.get(largest, "")[:32],
        )

    def check(self, dry_run: DryRun, deposit: uuid.UUID) -> Report:
        """What the daemon would hold against it, by cell."""
        path = Path(str(deposit))
        found = judge(dry_run.check_read(path, lambda algorithms: self._read(path, algorithms)), self.contents)
        return Report(list(map(self.row.locate, found.problems)), list(map(self.row.locate, found.warnings)))

    def _read(self, path: Path, _algorithms: Collection[str]) -> Deposit:
        bag = Bag(Folder(path), BAG, {}, report := Report())
        if len(self._payload) < len(self.contents.payload):
            report.problem(f"{BAG}/data/", "two files have one name, in two Unicode spellings; rename one")
        bag.payload = dict(self._payload)
        bag.files = {name: Generated(name, document.content) for name, document in self.contents.instructions.items()}
        bag.files |= {file.name: file for file in self._payload.values()}
        return Deposit(Folder(path), Listing(), Properties(), [bag], report)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32] if value else ""
