from pathlib import Path

import click

from dataverse_ingest.cli.options import FILE, new_sheet_option


@click.command("export")
@click.argument("pids", nargs=-1, metavar="[PID]...")
@click.option("--collection", metavar="ALIAS", help="This collection and those below it.")
@click.option("--search", "query", metavar="QUERY", help="What Dataverse's search finds, within --collection if given.")
@click.option("--pids", "listed", type=FILE, metavar="FILE", help="The datasets in this list, one PID on a line.")
@new_sheet_option
@click.option("--columns", metavar="NAME,...", multiple=True, help="Only these fields and terms.  [default: all]")
@click.option("--inventory", is_flag=True, help="Add read-only columns: state, dates, size, findings and more.")
@click.option("--no-files", is_flag=True, help="Leave out the table of files.")
@click.option("--area", metavar="NAME", help="Use this area's repository and checks.")
@click.option("--repository", metavar="NAME", help="Needed without --area, if the settings have several.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(
    config: Path,
    pids: tuple[str, ...],
    collection: str | None,
    query: str | None,
    listed: Path | None,
    to: Path,
    columns: tuple[str, ...],
    inventory: bool,
    no_files: bool,
    area: str | None,
    repository: str | None,
    as_json: bool,
) -> None:
    """Write datasets to a spreadsheet, to be edited and applied with `new --sheet`."""
    from dataverse_ingest.common.output import show
    from dataverse_ingest.common.progress import progress
    from dataverse_ingest.config import load_settings
    from dataverse_ingest.exports.export import Export
    from dataverse_ingest.exports.scope import Scope, named_pids, source_for

    if not (pids or collection or query or listed):
        raise click.UsageError("Say which datasets: with --collection, --search, --pids or their PIDs.")
    scope = Scope(collection, query, named_pids(pids, listed))
    names = [name.strip() for each in columns for name in each.split(",") if name.strip()]
    source = source_for(load_settings(config), area, repository, collection)
    show(Export(*source, scope, to, names, not no_files, inventory, progress).run(), as_json)
