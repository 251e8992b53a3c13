from pathlib import Path

import click

from dataverse_ingest.cli import drafts
from dataverse_ingest.common.text import printable


@click.command("publish")
@drafts.pid_argument
@click.option("--dry-run", is_flag=True, help="Only show what would be published.")
@drafts.yes_option
@drafts.repository_option
@drafts.json_option
@click.pass_obj
def command(config: Path, pid: str, dry_run: bool, yes: bool, repository: str | None, as_json: bool) -> None:
    """Publish a draft that a deposit has left.

    It shows the draft as it is now, and asks. The area's settings for publication and approval apply.
    """
    from dataverse_ingest.approval.answer import curator
    from dataverse_ingest.common.output import Answer, show
    from dataverse_ingest.drafts import publish

    asked_by = curator()
    session, repository = drafts.open_session(config, pid, repository, None)
    release = publish.plan(session, repository, pid)
    if dry_run:
        show(Answer(publish.as_json(release), release.lines()), as_json)
    click.echo("\n".join(map(printable, [*release.lines(), ""])), err=as_json)
    drafts.confirm("A publication cannot be taken back. Go on?", yes=yes)
    show(publish.publish(session, release, asked_by), as_json)
