from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("doctor")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, as_json: bool) -> None:
    """Check settings, folders, tokens, rights and server versions."""
    from dataverse_ingest.common.output import show
    from dataverse_ingest.doctor.installation import doctor

    show(doctor(config, service_settings), as_json)
