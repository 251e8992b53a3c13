from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("doctor")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, as_json: bool) -> None:
    """Check settings, folders, tokens, rights and server versions."""
    from dataverse_ingest.tools.doctor import doctor
    from dataverse_ingest.tools.output import show

    show(doctor(config, service_settings), as_json)
