"""What the commands publish, return and discard share."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dataverse_ingest.cli.account import service_settings
from dataverse_ingest.cli.options import FILE
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import printable, quoted, suggestion

if TYPE_CHECKING:
    from dataverse_ingest.drafts.session import Session


def _as_pid(_context: click.Context, _parameter: click.Parameter, typed: str) -> str:
    if pid := parse_pid(typed):
        return pid
    raise click.BadParameter(f"{printable(quoted(typed))} is no DOI; write it like doi:10.5072/FK2/ABCDEF")


pid_argument = click.argument("pid", metavar="DOI", callback=_as_pid)
repository_option = click.option("--repository", metavar="NAME", help="Where it is, if the journal does not tell.")
token_option = click.option(
    "--token-file",
    type=FILE,
    metavar="FILE",
    help="Holds your own API token, for when the service's account lacks the right.",
)
yes_option = click.option("--yes", is_flag=True, help="Do not ask first.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def open_session(config: Path, pid: str, repository: str | None, token_file: Path | None) -> tuple["Session", str]:
    """With the name of the dataset's repository. It ends with the command."""
    from dataverse_ingest.config.secrets import read_token
    from dataverse_ingest.drafts.session import Session

    token = token_file and read_token("--token-file", token_file, None, "")  # Before sudo's rights are given up.
    settings = service_settings(config)
    session = click.get_current_context().with_resource(closing(Session(settings)))
    names = [repository] if repository else session.repositories_with(pid) or list(settings.repositories)
    if len(names) != 1 or names[0] not in settings.repositories:
        known = f"the repositories are: {', '.join(settings.repositories) or 'none'}"
        message = f"Name its repository with --repository{suggestion(repository or '', settings.repositories, known)}"
        raise click.UsageError(message)
    if token:
        own = settings.repositories[names[0]]
        own.token_file, own.token_env, own.kept_token = token_file, None, token
    return session, names[0]


def confirm(question: str, *, yes: bool) -> None:
    if not yes:
        click.confirm(printable(question), abort=True, err=True)
