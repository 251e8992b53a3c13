import io
import re
import sys
from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("list")
@click.option(
    "--since", default="", metavar="WHEN", help="A date such as 2026-01-31, or an age such as 7d or 3 months."
)
@click.option(
    "--status",
    default="",
    metavar="S",
    help="running, waiting (or just queued, unsubmitted or approval), stuck, rejected, failed, withdrawn or accepted; "
    "or how an accepted deposit left its dataset: published, draft or review.",
)
@click.option(
    "--now",
    default="",
    metavar="STATE",
    help="What its dataset is now: published, draft, review, returned, deleted or deaccessioned; or open: any draft.",
)
@click.option("--area", default="", metavar="A", help="Only this area's.")
@click.option(
    "--search",
    default="",
    metavar="TEXT",
    help="Words of a title, author, affiliation, depositor, collection, PID or folder name.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for a spreadsheet.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(
    config: Path, since: str, status: str, now: str, area: str, search: str, as_csv: bool, as_json: bool
) -> None:
    """List the deposits with their DOIs and titles.

    There is one row for each deposit and repository, the latest first.
    """
    from dataverse_ingest.common.units import local_moment
    from dataverse_ingest.monitoring.csv_export import write_csv
    from dataverse_ingest.monitoring.listing import Filter
    from dataverse_ingest.operate.listing import as_table, listing, write_json

    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both")
    try:
        minutes = re.fullmatch(r"(?!1m)([\d.]+)m", since.strip())  # Scripts rely on 5m being minutes.
        wanted = Filter.of(f"{minutes[1]} minutes" if minutes else since, status, area, search, now)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if since.strip().lower().endswith("m"):  # It may stand for months or minutes.
        click.echo(f"Listing from {local_moment(wanted.since)}.", err=True)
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
