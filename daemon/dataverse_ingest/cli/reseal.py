from pathlib import Path

import click

from dataverse_ingest.cli.options import FOLDER


@click.command("reseal")
@click.argument("bag", type=FOLDER)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(bag: Path, as_json: bool) -> None:
    """Rewrite a bag's tag manifests after an edit.

    Given a deposit, it reseals each of its bags. The payload and its manifests are never changed.
    """
    from dataverse_ingest.common.output import show
    from dataverse_ingest.operate.reseal import reseal

    show(reseal(bag), as_json)
