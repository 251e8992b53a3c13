"""The part of `new --sheet` that an exported sheet chooses."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.output import show
from dataverse_ingest.common.progress import progress
from dataverse_ingest.common.text import printable
from dataverse_ingest.compose import KnownArea
from dataverse_ingest.exports.apply import apply_sheet
from dataverse_ingest.exports.edited import is_exported
from dataverse_ingest.exports.preview import EditPreview
from dataverse_ingest.tables.table import read_grids


def apply_if_exported(sheet: Path, to: Path, known: KnownArea | None, why: str, given: Mapping[str, Any]) -> None:
    """Returns only for a sheet that has no marks. `why` says why there is no known area."""
    if not is_exported(grids := read_grids(sheet, report := Report())):
        return
    if not known:
        raise SettingsError(f"an exported sheet is compared with Dataverse, which takes the area's settings; {why}")
    as_json, dry_run, shown = given["as_json"], given["dry_run"], False

    def agrees(preview: EditPreview) -> bool:
        nonlocal shown
        if as_json:
            return True
        click.echo("\n".join(map(printable, preview.lines())))
        shown = True
        with suppress(click.Abort):
            return not (sys.stdin.isatty() and sys.stdout.isatty()) or click.confirm("Deposit these changes?")
        return False

    preview = apply_sheet(
        sheet, grids, report, to, known, files=given["files"], dry_run=dry_run, agrees=agrees, progress=progress
    )
    show(preview.answer(dry_run=dry_run, shown=shown), as_json)
