from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("decline")
@click.argument("names", metavar="ID|FOLDER|BATCH...", nargs=-1, required=True)
@click.option("--reason", required=True, metavar="TEXT", help="Why. The depositor reads it in the report.")
@click.option("--plan", "plans", multiple=True, metavar="DIGEST", help="Only if this is still its plan.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, names: tuple[str, ...], reason: str, plans: tuple[str, ...], as_json: bool) -> None:
    """Reject deposits that wait for approval."""
    if not reason.strip():
        raise click.UsageError("Give a reason: the depositor must know what to mend.")
    from dataverse_ingest.approval.answer import curator, decide, select
    from dataverse_ingest.common.output import show

    by, settings = curator(), service_settings(config)
    show(decide(settings, select(settings, names, plans), by, " ".join(reason.split())), as_json)
