import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import click

from dataverse_ingest.cli.options import OUTPUT_FOLDER
from dataverse_ingest.common.pid import parse_pid


class _Verdict(Protocol):
    def as_json(self) -> dict[str, Any]: ...
    def lines(self) -> Iterator[str]: ...


class _FolderOrPid(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return (not os.path.lexists(value) and parse_pid(str(value))) or super().convert(value, param, ctx)


@click.command("check")
@click.argument(
    "targets", metavar="[DEPOSIT | DOI]...", nargs=-1, type=_FolderOrPid(exists=True, file_okay=False, path_type=Path)
)
@click.option("--area", metavar="NAME", help="Ask this area's server too, use its checks, and print the plan.")
@click.option("--collection", metavar="ALIAS", help="Check the datasets in this collection, and in those below it.")
@click.option("--in-review", is_flag=True, help="Of the collection's datasets, only those that are in review.")
@click.option(
    "--emit", type=OUTPUT_FOLDER, metavar="DIR", help="Write the equivalent YAML files of the explicit form there."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--html", "as_html", is_flag=True, help="Print one HTML page.")
@click.pass_obj
def command(
    config: Path,
    targets: tuple[Path | str, ...],
    area: str | None,
    collection: str | None,
    in_review: bool,
    emit: Path | None,
    as_json: bool,
    as_html: bool,
) -> None:
    """List every problem of a deposit, a batch or a dataset in Dataverse, and change nothing."""
    from dataverse_ingest.assessment.dry_run import check, deposits_in
    from dataverse_ingest.config import load_settings

    pids = [each for each in targets if isinstance(each, str)]
    on_server = bool(pids or collection or in_review)
    if not (targets or on_server):
        raise click.UsageError("Name a deposit's folder, a DOI, or a --collection.")
    if (as_json and as_html) or (emit and on_server):
        raise click.UsageError("Give --json or --html, not both." if as_json and as_html else "--emit is for deposits.")
    settings = load_settings(config) if area or on_server else None
    deposits = [deposit for folder in targets if isinstance(folder, Path) for deposit in deposits_in(folder)]

    def verdicts() -> Iterator[_Verdict]:
        for deposit in deposits:
            yield from check(deposit, settings, area, emit / deposit.resolve().name if emit and deposits[1:] else emit)
        if settings and on_server:
            from dataverse_ingest.operate.check_datasets import check_datasets

            yield from check_datasets(settings, area, pids, collection, in_review=in_review)

    told = []
    for verdict in verdicts():
        told.append(verdict.as_json())
        if not (as_json or as_html):
            click.echo("\n".join(verdict.lines()))
    if as_html:
        from dataverse_ingest.operate.check_page import check_page

        click.echo(check_page(told).encode("utf-8", "replace"))
    elif as_json:
        click.echo(json.dumps(told, indent=2))
    elif not told:
        click.echo(f"The collection has no datasets{' in review' * in_review} that this account can see.")
    raise SystemExit(int(any(each["status"] != "ok" for each in told)))
