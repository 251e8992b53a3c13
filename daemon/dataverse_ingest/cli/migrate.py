import dataclasses
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dataverse_ingest.cli.options import FILE, FOLDER, read_size
from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.config import Repository, load_settings


def _pids(_ctx: click.Context, _option: click.Parameter, typed: tuple[str, ...]) -> list[str]:
    for text in typed:
        if not parse_pid(text):
            raise click.BadParameter(f"{quoted(text)} is no PID; write it like doi:10.5072/FK2/ABCDEF")
    return list(filter(None, map(parse_pid, typed)))


@click.command()
@click.argument("pids", nargs=-1, metavar="[PID]...", callback=_pids)
@click.option("--from", "source", required=True, metavar="URL", help="The source, or a repository of the settings.")
@click.option("--token-file", type=FILE, metavar="FILE", help="Holds an API token of the source.")
@click.option("--collection", metavar="ALIAS", help="Move this collection and those below it.")
@click.option("--to", required=True, type=FOLDER, metavar="INBOX", help="An inbox, or a batch in one.")
@click.option("--keep-pid", is_flag=True, help="Keep PIDs and release dates. The area needs a superuser's token.")
@click.option("--latest", is_flag=True, help="Take only the newest version.")
@click.option("--map", "map_file", type=FILE, metavar="FILE", help="Renames or drops fields, terms and licences.")
@click.option("--max-waiting", metavar="SIZE", callback=read_size, help="Pause while this much waits in the inbox.")
@click.option("--again", is_flag=True, help="Write deposits again that are not known to have been accepted.")
@click.option("--dry-run", is_flag=True, help="Count, and list what the target lacks.")
@click.option("--verify", is_flag=True, help="Compare with the target, and print the old and new PIDs as CSV.")
@click.option("--point-pids", is_flag=True, help="The last step: verify, and point the kept PIDs at the target.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.pass_context
def command(ctx: click.Context, /, source: str, dry_run: bool, verify: bool, as_json: bool, **options: Any) -> None:
    """Move datasets here from another Dataverse.

    It only reads the source, and writes a deposit for each dataset. Run it again to go on, or to add new versions.
    """
    if bool(options["collection"]) == bool(options["pids"]):
        raise click.UsageError("give either --collection or PIDs")
    if options["point_pids"] and (verify or dry_run or options["again"]):
        raise click.UsageError("--point-pids is a step of its own; leave out --verify, --dry-run and --again")
    if verify and (dry_run or options["again"]):
        raise click.UsageError("--verify only reads, so it goes with neither --dry-run nor --again")
    from dataverse_ingest.common.output import show
    from dataverse_ingest.compose.areas import area_for
    from dataverse_ingest.migrate import run
    from dataverse_ingest.migrate import verify as verification
    from dataverse_ingest.migrate.renames import Renames, read_renames
    from dataverse_ingest.migrate.report import MigrationReport
    from dataverse_ingest.migrate.request import MigrationRequest

    if ctx.find_root().get_parameter_source("config") is not ParameterSource.DEFAULT:
        load_settings(ctx.obj)  # Settings that were named are meant to be used.
    repository = _repository(source, options.pop("token_file"), ctx.obj)
    area, map_file = area_for(ctx.obj, None, options["to"]), options.pop("map_file")
    renames = read_renames(map_file) if map_file else Renames()
    request = MigrationRequest(repository, area=area, renames=renames, **options)
    verify |= request.point_pids
    report = MigrationReport(lambda line: click.echo(line, err=as_json or verify), dry_run=dry_run)
    if verify:
        show(verification.verify(request, report), as_json)
    run.migrate(request, report)
    show(report.answer(), as_json)


def _repository(source: str, token_file: Path | None, config: Path) -> Repository:
    if "://" in source:
        try:
            named = Repository(source, token_file, name="--from", anonymous=not token_file)
            named.refuse_page()
            return named
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--from") from None
    try:
        known = load_settings(config).repositories
    except SettingsError:
        known = {}
    if source not in known:
        advice = suggestion(source, known, "write a URL like https://dataverse.example.org")
        raise click.BadParameter(f"{quoted(source)} is no repository of the settings{advice}", param_hint="--from")
    return dataclasses.replace(known[source], token_file=token_file, token_env=None) if token_file else known[source]
