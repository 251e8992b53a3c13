"""`new --sheet` for an exported sheet: checks the edited rows, and puts a deposit for each dataset in the inbox."""

import hashlib
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from dataverse_ingest.assessment.intent import PLAN_DIGEST
from dataverse_ingest.common.errors import Deferred
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.progress import Progress, no_progress
from dataverse_ingest.compose import KnownArea, write_deposit
from dataverse_ingest.dataverse.errors import Outage
from dataverse_ingest.exports import instructions
from dataverse_ingest.exports.checking import EditChecker, EditVerdict
from dataverse_ingest.exports.checkpoint import Checkpoint
from dataverse_ingest.exports.edited import EditedRow, digest_of, read_edits
from dataverse_ingest.exports.layout import fields_in
from dataverse_ingest.exports.preview import EditPreview
from dataverse_ingest.exports.reading import connect
from dataverse_ingest.exports.runs import Runs
from dataverse_ingest.exports.workers import side_by_side
from dataverse_ingest.sheets.ledger import HIDDEN, SheetLedger
from dataverse_ingest.tables.grid import Grid


def apply_sheet(
    sheet: Path,
    grids: list[Grid],
    report: Report,
    inbox: Path,
    known: KnownArea,
    *,
    files: Path | None = None,
    dry_run: bool = False,
    agrees: Callable[[EditPreview], bool] = lambda _: True,
    progress: Progress = no_progress,
) -> EditPreview:
    """Raises Rejected if the sheet cannot be read. Otherwise a dataset that is stopped holds up no other.

    `agrees` is shown what would change, before anything is deposited. A dry run writes nothing at all.
    """
    with closing(connect(known.settings.repositories[known.area.repository])) as access:
        edits = read_edits(sheet, grids, files, partial(fields_in, access), report)
    ledger = SheetLedger(inbox, known.area.inbox)
    runs = Runs(ledger.top)
    # Dataverse does not show what still waits in the inbox.
    verdicts = _behind_others(edits.rows, runs)
    with ExitStack() as stack:
        kept: Checkpoint[EditVerdict] | dict[str, EditVerdict] = {}
        if (free := [rows for pid, rows in edits.rows.items() if pid not in verdicts]) and not dry_run:
            with ledger.locked():  # It makes the hidden folder.
                name = f"checked-{hashlib.sha256(bytes(sheet.resolve())).hexdigest()[:16]}-{os.getuid()}.part"
                kept = stack.enter_context(
                    Checkpoint(ledger.top / HIDDEN / name, known.area.name, EditVerdict, hours=1)
                )
        verdicts = {each.pid: each for each in _check(free, known, runs, kept, progress)} | verdicts
        in_order = {pid: verdicts[pid] for pid in edits.rows}
        preview = EditPreview(in_order, len(edits.datasets), edits.report.warnings, known.area.outbox)
        if preview.due and not dry_run and agrees(preview):
            with ledger.locked():
                preview.verdicts |= _behind_others(edits.rows, runs)  # Another run may have come first.
                if due := preview.due:
                    changes = [each.change for each in due if each.change]
                    preview.batch = runs.deliver(sheet, inbox, changes, partial(_write, due, progress))
    return preview


def _behind_others(edited: Mapping[str, list[EditedRow]], runs: Runs) -> dict[str, EditVerdict]:
    """The verdicts on those datasets for which an earlier run's deposit is still in the inbox."""
    verdicts = {}
    for earlier in runs.waiting() if edited else ():
        if rows := edited.get(earlier.pid):
            verdicts[earlier.pid] = verdict = EditVerdict.of(rows)
            verdict.status = "waiting"
            if earlier.edits != digest_of(rows):
                message = "an earlier edit of this dataset still waits in the inbox; run this again when that is done"
                verdict.stop(Finding.at("edit-waits", verdict.place, message))
    return verdicts


def _check(
    datasets: list[list[EditedRow]],
    known: KnownArea,
    runs: Runs,
    kept: Checkpoint[EditVerdict] | dict[str, EditVerdict],
    progress: Progress,
) -> list[EditVerdict]:
    """A verdict that a killed run has kept may be old, but its deposit is bound to the plan that it shows."""
    keys = {f"{digest_of(rows)} {rows[0].place.file}": rows for rows in datasets}
    verdicts, left = [kept[key] for key in keys if key in kept], [key for key in keys if key not in kept]
    checking = side_by_side(
        lambda checker, key: checker.check(keys[key]),
        left,
        lambda: EditChecker(known, runs.old_texts),
        known.settings.repositories[known.area.repository].concurrency,
    )
    try:
        with progress("Checking", len(left)) as on_progress, checking as results:
            for key, verdict in zip(left, results, strict=True):
                verdicts.append(verdict)
                if verdict.status == "update":
                    kept[key] = verdict
                on_progress(1)
    except Outage as outage:
        raise Deferred(f"{outage}; nothing was deposited, so run this again") from None
    return verdicts


def _write(due: list[EditVerdict], progress: Progress, staging: Folder) -> None:
    with progress("Writing ", len(due)) as on_progress:
        for each in due:
            assert each.change
            properties = {PLAN_DIGEST: each.digest}
            write_deposit(instructions.contents(each.pid, each.change.deposit, each.documents, properties), staging)
            on_progress(1)
