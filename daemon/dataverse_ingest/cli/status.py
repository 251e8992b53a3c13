from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("status")
@click.argument("deposit", metavar="[ID]", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, deposit: str | None, as_json: bool) -> None:
    """Show the queue, or one deposit's story.

    The start of an id is enough. A PID, or part of a title or a depositor's name, finds deposits too.
    """
    from dataverse_ingest.common.output import show
    from dataverse_ingest.operate.status import queue_status, story

    settings = service_settings(config)
    show(queue_status(settings, label_every=as_json) if deposit is None else story(settings, deposit), as_json)
