from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("audit")
@click.argument("deposits", metavar="[ID]...", nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, deposits: tuple[str, ...], as_json: bool) -> None:
    """Compare receipts with what Dataverse holds now.

    Without ids, it takes every accepted deposit. Later versions are no fault.
    """
    from dataverse_ingest.common.output import show
    from dataverse_ingest.operate.audit import audit

    show(audit(service_settings(config), deposits), as_json)
