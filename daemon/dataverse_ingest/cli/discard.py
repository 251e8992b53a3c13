from functools import partial
from pathlib import Path

import click

from dataverse_ingest.cli import drafts


@click.command("discard")
@drafts.pid_argument
@click.option("--force", is_flag=True, help="Also if someone has edited it in Dataverse.")
@drafts.yes_option
@drafts.repository_option
@drafts.token_option
@drafts.json_option
@click.pass_obj
def command(
    config: Path, pid: str, force: bool, yes: bool, repository: str | None, token_file: Path | None, as_json: bool
) -> None:
    """Delete a draft that a deposit made, and that was never published."""
    from dataverse_ingest.common.output import show
    from dataverse_ingest.drafts.curating import discard_draft

    session, repository = drafts.open_session(config, pid, repository, token_file)
    show(discard_draft(session, repository, pid, partial(drafts.confirm, yes=yes), force=force), as_json)
