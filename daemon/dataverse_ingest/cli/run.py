from pathlib import Path

import click


@click.command("run")
@click.option("--once", is_flag=True, help="Take what is in the inboxes to an outcome, and exit.")
@click.pass_obj
def command(config: Path, once: bool) -> None:
    """Watch the inboxes and publish what arrives."""
    from dataverse_ingest.config import load_settings
    from dataverse_ingest.logs import configure_logging
    from dataverse_ingest.service.daemon import Daemon

    configure_logging()
    raise SystemExit(Daemon(load_settings(config), once=once).run())
