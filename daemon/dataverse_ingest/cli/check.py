import json
from pathlib import Path

import click


@click.command("check")
@click.argument("deposits", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--area", metavar="NAME", help="Ask this area's server too, and print the plan.")
@click.option(
    "--emit",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the equivalent YAML files of the explicit form there.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, deposits: tuple[Path, ...], area: str | None, emit: Path | None, as_json: bool) -> None:
    """List every problem of a deposit or a batch, and change nothing."""
    from dataverse_ingest.assessment.dry_run import check, deposits_in
    from dataverse_ingest.config import load_settings

    settings = load_settings(config) if area else None
    verdicts = []
    deposits = tuple(deposit for folder in deposits for deposit in deposits_in(folder))
    for deposit in deposits:
        target = emit / deposit.resolve().name if emit and len(deposits) > 1 else emit
        for verdict in check(deposit, settings, area, target):
            verdicts.append(verdict.as_json())
            if not as_json:
                click.echo("\n".join(verdict.lines()))
    if as_json:
        click.echo(json.dumps(verdicts, indent=2))
    raise SystemExit(int(any(verdict["status"] != "ok" for verdict in verdicts)))
