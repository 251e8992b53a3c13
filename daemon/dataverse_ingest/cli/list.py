import io
import sys
from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("list")
@click.option("--since", default="", metavar="WHEN", help="A date such as 2026-01-31, or an age such as 7d.")
@click.option(
    "--status",
    default="",
    metavar="S",
    help="waiting, running, rejected, failed, withdrawn or accepted; or of the accepted: published, draft or review.",
)
@click.option("--area", default="", metavar="A", help="Only this area's.")
@click.option("--search", default="", metavar="TEXT", help="Part of a PID, title, depositor or folder name.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for a spreadsheet.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, since: str, status: str, area: str, search: str, as_csv: bool, as_json: bool) -> None:
    """List the deposits with their DOIs and titles.

    There is one row for each deposit and repository, the latest first.
    """
    from dataverse_ingest.monitoring.listing import Filter, write_csv
    from dataverse_ingest.operate.listing import as_table, listing, write_json

    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both")
    try:
        wanted = Filter.of(since, status, area, search)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    with listing(service_settings(config), wanted) as found:
        if as_json:
            write_json(found, sys.stdout.buffer)
        elif as_csv:
            stream = io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="")  # Whatever the locale.
            write_csv(found, stream)
            stream.detach()
        else:
            click.echo("\n".join(as_table(found)))
    sys.stdout.flush()
