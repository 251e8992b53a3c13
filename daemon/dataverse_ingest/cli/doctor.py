from pathlib import Path

import click


@click.command("doctor")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, as_json: bool) -> None:
    """Check settings, folders, tokens, rights and server versions."""
    from dataverse_ingest.tools.doctor import doctor
    from dataverse_ingest.tools.output import show

    show(doctor(config), as_json)
