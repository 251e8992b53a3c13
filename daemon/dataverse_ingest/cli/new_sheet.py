"""The part of `new` that --sheet chooses."""

from contextlib import closing
from pathlib import Path
from typing import NoReturn

import click

from dataverse_ingest.cli.new_exported import apply_if_exported
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.output import Answer, show
from dataverse_ingest.common.progress import progress
from dataverse_ingest.compose.areas import find_area
from dataverse_ingest.compose.new_checks import OptionalServer
from dataverse_ingest.sheets.load import load_sheet
from dataverse_ingest.sheets.summary import problem_as_json
from dataverse_ingest.sheets.template import write_template
from dataverse_ingest.tables.writing import SUFFIXES

_OPTIONS = ("sheet", "to", "files", "area", "template", "dry_run", "as_json")


def new_from_sheet(context: click.Context) -> NoReturn:
    given = context.params
    for other in context.command.params:
        if other.name not in _OPTIONS and given.get(other.name or ""):
            name = other.opts[0] if isinstance(other, click.Option) else other.human_readable_name
            raise click.UsageError(f"{name} cannot go with --sheet; say that in a column of the sheet.")
    sheet: Path = given["sheet"]
    to, area, as_json = given["to"], given["area"], given["as_json"]
    known, why = find_area(context.obj, area, to)
    server = context.with_resource(closing(OptionalServer(known, why, insist=bool(area))))
    if given["template"]:
        if sheet.suffix.lower() not in SUFFIXES:
            raise click.UsageError("The template's name must end in .xlsx, .ods, .csv or .tsv.")
        if given["dry_run"]:
            raise click.UsageError("--dry-run cannot go with --template.")
        show(Answer({"sheet": str(sheet)}, write_template(sheet, server)), as_json)
    if not sheet.is_file():
        raise click.UsageError("The file of --sheet does not exist; with --template, an empty one is written.")
    if not (to := to or (known.area.inbox if known and given["dry_run"] else None)):
        raise click.UsageError("Name the inbox with --to.")
    try:
        apply_if_exported(sheet, to, known, why, given)
        summary = load_sheet(sheet, to, server, files=given["files"], preview=given["dry_run"], progress=progress)
    except Rejected as rejection:
        if as_json:
            show(Answer({"batch": None, "problems": list(map(problem_as_json, rejection.problems))}, [], 1), as_json)
        raise
    show(summary.answer(), as_json)
