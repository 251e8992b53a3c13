import sys
from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("approve")
@click.argument("names", metavar="[ID|FOLDER|BATCH]...", nargs=-1)
@click.option("--plan", "plans", multiple=True, metavar="DIGEST", help="Only if this is still its plan.")
@click.option("--dry-run", is_flag=True, help="Only show the findings and the plan. Without a name: of all that waits.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, names: tuple[str, ...], plans: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    """Let deposits that wait for approval be sent.

    It shows the plans that it approves, and on a terminal asks first unless --plan is given. An approval is void if
    the deposit or its plan changes before it is sent.
    """
    if not (names or dry_run):
        raise click.UsageError("Name what to approve, or list what waits with --dry-run.")
    from dataverse_ingest.approval.answer import curator, decide, describe, select
    from dataverse_ingest.common.output import show
    from dataverse_ingest.common.text import printable

    by, settings = curator(), service_settings(config)
    found = select(settings, names, plans)
    if dry_run:
        show(describe(found), as_json)
    if not (plans or as_json):
        click.echo("\n".join(map(printable, describe(found).lines)))
        if sys.stdin.isatty():
            click.confirm("Approve?", abort=True)
    show(decide(settings, found, by), as_json)
