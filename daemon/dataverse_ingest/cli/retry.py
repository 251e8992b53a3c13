from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("retry")
@click.argument("deposits", metavar="[ID]...", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every deposit in a failed/ folder.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, deposits: tuple[str, ...], everything: bool, as_json: bool) -> None:
    """Put failed deposits back in their inbox.

    Each goes on where it stopped.
    """
    if bool(deposits) == everything:
        raise click.UsageError("Give either the ids of deposits or --all.")
    from dataverse_ingest.common.output import show
    from dataverse_ingest.operate.retry import retry

    show(retry(service_settings(config), deposits), as_json)
