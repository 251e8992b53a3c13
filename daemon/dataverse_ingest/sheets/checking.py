"""Reads a row's folder where it lies, and checks the deposit that the row would become. Nothing is copied."""

import hashlib
import json
import uuid
from pathlib import Path

from dataverse_ingest.assessment.effects import Effect
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.compose import Contents, OptionalServer, judge
from dataverse_ingest.sheets.columns import REPLACES_VERSION, UPDATES
from dataverse_ingest.sheets.ledger import Traits
from dataverse_ingest.sheets.rows import FROM_FILES, FROM_ROW, DatasetRow


def traits_of(row: DatasetRow, contents: Contents, on_progress: OnProgress) -> Traits:
    """Digests of the row and its folder. This reads every file."""
    contents.source.on_progress = on_progress
    payload = contents.as_deposit("", ()).bags[0].payload
    contents.source.on_progress = lambda _: None
    files = {path: file.checksum("sha256") for path, file in payload.items()}
    dataset = {key: value for key, value in row.dataset().items() if key not in (UPDATES, REPLACES_VERSION)}
    described = sorted(row.described_files(), key=lambda entry: entry["path"])
    own = {name: each for name, each in contents.instructions.items() if each.name not in (FROM_ROW, FROM_FILES)}
    folders_own = {name: hashlib.sha256(document.content).hexdigest() for name, document in own.items()}
    largest = max(sorted(files), key=lambda path: payload[path].size, default="")
    return Traits(
        content=_digest([dataset, described, folders_own, files]),
        cells=_digest([dataset, described]),
        folder=row.folder,
        title=" ".join(row.line.text("title").split()),
        description=_digest(row.line.text("dsDescriptionValue")),
        files=_digest(sorted(files.values())),
        largest_file=files.get(largest, "")[:32],
    )


def check_row(
    row: DatasetRow, contents: Contents, deposit: uuid.UUID, server: OptionalServer
) -> tuple[Report, list[Effect]]:
    """The findings on the row's deposit, each placed at its cell, and what it would change in its dataset."""
    name = str(deposit)
    verdicts = server.ask(lambda checks: checks.check_read(Path(name), lambda _: contents.as_deposit(name, ())))
    found = judge(verdicts, contents, server.why_not_asked)
    return Report(list(map(row.locate, found.problems)), list(map(row.locate, found.warnings))), verdicts[0].changes


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32] if value else ""
