from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("prune")
@click.option("--older-than", metavar="AGE", help="Such as 90d. By default, each area's prune_after.")
@click.option("--area", metavar="A", help="Only this area's outbox.")
@click.option("--dry-run", is_flag=True, help="Check all, and remove nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, older_than: str | None, area: str | None, dry_run: bool, as_json: bool) -> None:
    """Remove the payload of published deposits from the outbox.

    A file goes only if Dataverse still has it, with the same checksum. Receipts and instructions stay. Drafts and
    rejected or failed deposits are never touched.
    """
    from dataverse_ingest.common.output import show
    from dataverse_ingest.common.text import quoted
    from dataverse_ingest.common.units import parse_age
    from dataverse_ingest.operate.account import allow_setting_acls
    from dataverse_ingest.prune.command import prune

    seconds = None if older_than is None else parse_age(older_than)
    if older_than is not None and seconds is None:
        raise click.UsageError(f"{quoted(older_than)} is no age; write it like 90d, 12 weeks or 3 months")
    settings = service_settings(config)
    allow_setting_acls()
    show(prune(settings, seconds, area, dry_run=dry_run), as_json)
