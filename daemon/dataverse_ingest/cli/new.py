from pathlib import Path
from typing import Any

import click

from dataverse_ingest.cli.options import FILE, OUTPUT_FILE
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import printable, quoted

FOLDER = click.Path(exists=True, file_okay=False, readable=False, path_type=Path)


def _pid(_context: click.Context, _parameter: click.Parameter, typed: str | None) -> str | None:
    if typed is not None and not parse_pid(typed):
        raise click.BadParameter(f"{printable(quoted(typed))} is not a PID; write it like doi:10.5072/FK2/ABCDEF")
    return typed and parse_pid(typed)


def _changes(_context: click.Context, _parameter: click.Parameter, typed: tuple[str, ...]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for name, equals, value in (each.partition("=") for each in typed):
        if not (equals and name.strip()):
            raise click.BadParameter(f"{printable(quoted(name))} is not NAME=VALUE, as in --set title='Tides of 2020'")
        values.setdefault(name.strip(), []).append(value)
    return values


@click.command("new")
@click.argument("folder", type=click.Path(exists=True, readable=False, path_type=Path), required=False)
@click.option(
    "--metadata",
    type=FILE,
    multiple=True,
    help="A dataset.yml, DataCite, CITATION.cff or RO-Crate file. Repeat it, and a later file wins by field.",
)
@click.option("--to", type=FOLDER, metavar="INBOX", help="An inbox, or a batch in one.")
@click.option("--updates", metavar="PID", callback=_pid, help="Make a new version of this dataset.")
@click.option("--mirror", is_flag=True, help="In an update, delete the dataset's files that the folder lacks.")
@click.option(
    "--set",
    "changes",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_changes,
    help="Change one field, or the licence. An update then needs no folder.",
)
@click.option("--files", type=FILE, help="A files.yml, or with --sheet a table, to describe or restrict files.")
@click.option("--sheet", type=OUTPUT_FILE, help="A spreadsheet with a dataset a row.")
@click.option("--dry-run", is_flag=True, help="Check, and say what would be deposited.")
@click.option("--area", metavar="NAME", help="Ask this area's server.  [default: the area of the inbox, if known]")
@click.option("--template", is_flag=True, help="Print a file to fill in and give to --metadata.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, /, sheet: Path | None, template: bool, as_json: bool, **options: Any) -> None:
    """Make a deposit from a plain folder, .zip or .tar.gz, and put it in an inbox.

    The folder is copied, and stays as it is. Start with: dataverse-ingest new --template > dataset.yml
    """
    if sheet:
        from dataverse_ingest.cli.new_sheet import new_from_sheet

        new_from_sheet(click.get_current_context())
    if template:
        from dataverse_ingest.compose.template import template_for

        click.echo(template_for(config, options["area"], options["to"]), nl=False)
        return
    changes_metadata = options["updates"] and (options["changes"] or options["metadata"] or options["files"])
    if not (options["folder"] or changes_metadata):
        raise click.UsageError("Name the FOLDER to deposit. To change only metadata, give --updates and --set.")
    if not (options["to"] or options["dry_run"]):
        raise click.UsageError("Name the inbox with --to.")
    from dataverse_ingest.api.new import make_deposit
    from dataverse_ingest.common.output import Answer, show
    from dataverse_ingest.common.progress import with_progress_bars
    from dataverse_ingest.compose.new import NoMetadata, answer

    try:
        with with_progress_bars():
            made = make_deposit(settings=config, **options)
        show(answer(made), as_json)
    except NoMetadata as error:
        raise click.UsageError(str(error)) from None
    except Rejected as rejection:
        if as_json:
            show(Answer({"id": None, "problems": [each.as_json() for each in rejection.problems]}, [], 1), as_json)
        raise
