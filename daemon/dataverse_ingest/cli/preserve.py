"""`preserve`: makes an archival package of one published version."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dataverse_ingest.cli.options import OUTPUT_FOLDER
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.preserve.request import valid_name, valid_pid, valid_version


def _checked(check: Callable[[str], str]) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    """Makes a mistyped value a usage error."""

    def callback(_context: click.Context, _parameter: click.Parameter, typed: str | None) -> str | None:
        try:
            return None if typed is None else check(typed)
        except Failed as error:
            raise click.BadParameter(str(error)) from None

    return callback


@click.command("preserve")
@click.argument("pid", callback=_checked(valid_pid))
@click.option("--to", required=True, type=OUTPUT_FOLDER, metavar="DIR", help="Where it is stored.")
@click.option("--version", metavar="X.Y", callback=_checked(valid_version), help="[default: the newest published]")
@click.option("--format", type=click.Choice(["dir", "7z", "tar.gz", "tar.bz2"]), default="7z", show_default=True)
@click.option("--name", callback=_checked(valid_name), help="Its name, before its UUID.  [default: PID and version]")
@click.option("--accession", help="An accession number to record in it.")
@click.option("--repository", metavar="NAME", help="Needed if the settings have several.")
@click.option("--partial", is_flag=True, help="Leave out, and list, the files that Dataverse refuses to give.")
@click.pass_obj
def command(config: Path, /, repository: str | None, **options: Any) -> None:
    """Make an archival package (AIP) of a published version.

    Prints the package's path. If it is interrupted, the same command goes on where it stopped.
    """
    from dataverse_ingest.config import load_settings
    from dataverse_ingest.logs import configure_logging
    from dataverse_ingest.preserve.package import preserve

    configure_logging("text")
    click.echo(preserve(load_settings(config), repository, **options))
