from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


@click.command("run")
@click.option("--once", is_flag=True, help="Take what is in the inboxes to an outcome, and exit.")
@click.pass_obj
def command(config: Path, once: bool) -> None:
    """Watch the inboxes and publish what arrives.

    SIGHUP reads the settings again. SIGTERM stops it at the next safe point.
    """
    from dataverse_ingest.service.daemon import serve

    raise SystemExit(serve(config, service_settings(config, to_run=True), once=once))
