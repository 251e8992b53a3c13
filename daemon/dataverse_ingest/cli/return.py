from pathlib import Path

import click

from dataverse_ingest.cli.drafts import json_option, open_session, pid_argument, repository_option, token_option


@click.command("return")
@pid_argument
@click.option("--reason", required=True, metavar="TEXT", help="What the author should change.")
@repository_option
@token_option
@json_option
@click.pass_obj
def command(
    config: Path, pid: str, reason: str, repository: str | None, token_file: Path | None, as_json: bool
) -> None:
    """Return a dataset that is in review to its author."""
    if not reason.strip():
        raise click.UsageError("The reason is empty; tell the author what to change.")
    from dataverse_ingest.common.output import show
    from dataverse_ingest.drafts.curating import return_draft

    session, repository = open_session(config, pid, repository, token_file)
    show(return_draft(session, repository, pid, reason.strip().encode(errors="replace").decode()), as_json)
