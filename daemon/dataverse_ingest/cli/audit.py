import math
import tempfile
from functools import partial
from pathlib import Path

import click
from click.core import ParameterSource

from dataverse_ingest.cli.account import service_settings
from dataverse_ingest.cli.options import read_seconds, read_size


@click.command("audit")
@click.argument("deposits", metavar="[ID]...", nargs=-1)
@click.option("--download", is_flag=True, help="Read the stored files back, and compare their checksums.")
@click.option("--collection", metavar="ALIAS", help="With --download: all datasets in and below it, whoever made them.")
@click.option(
    "--repository", metavar="NAME", help="With --download: needed for a collection or PID if there are several."
)
@click.option(
    "--packages",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    metavar="PATH",
    help="Verify an archival package, or a folder of them, instead. May be repeated.",
)
@click.option("--max-bytes", metavar="SIZE", callback=read_size, help="Read no more than this, such as 50G.")
@click.option("--max-time", metavar="TIME", callback=read_seconds, help="Begin no check after this long, such as 2h.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_context
def command(
    ctx: click.Context,
    deposits: tuple[str, ...],
    download: bool,
    collection: str | None,
    repository: str | None,
    packages: tuple[Path, ...],
    max_bytes: int | None,
    max_time: float | None,
    as_json: bool,
) -> None:
    """Compare receipts with what Dataverse holds now.

    Without ids, it takes every accepted deposit. Later versions are no fault. With --download or --packages it checks
    the stored bytes, longest unchecked first, and an id may also be a PID.
    """
    from dataverse_ingest.common.output import show

    if packages and (deposits or collection or repository):
        raise click.UsageError("--packages asks no repository, so it goes with no id, --collection or --repository")
    has_budget = max_bytes is not None or max_time is not None
    if not (download or packages):
        if collection or repository or has_budget:
            raise click.UsageError("--collection, --repository, --max-bytes and --max-time need --download")
        from dataverse_ingest.operate.audit import audit

        show(audit(service_settings(ctx.obj), deposits), as_json)

    from dataverse_ingest.fixity.audit import audit_files, audit_packages
    from dataverse_ingest.fixity.run import Budget

    budget = Budget(*(math.inf if each is None else each for each in (max_bytes, max_time)))
    say = partial(click.echo, err=True)
    if not packages:
        show(audit_files(service_settings(ctx.obj), deposits, collection, repository, budget, say), as_json)
    # A budget needs state_dir, to remember where to go on. Otherwise packages can be verified without any settings.
    if has_budget or ctx.obj.exists() or ctx.find_root().get_parameter_source("config") is not ParameterSource.DEFAULT:
        settings = service_settings(ctx.obj)
        show(audit_packages(packages, settings.state_dir, settings, budget, say), as_json)
    with tempfile.TemporaryDirectory(prefix="dataverse-ingest-") as folder:
        show(audit_packages(packages, Path(folder), None, budget, say), as_json)
