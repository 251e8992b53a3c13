"""For the commands that an operator runs with sudo."""

from pathlib import Path

import click

from dataverse_ingest.config import Settings, load_settings


def service_settings(config: Path, *, to_run: bool = False) -> Settings:
    """Loads the settings. Under sudo, the rest of the command then acts as the service's account."""
    from dataverse_ingest.operate.account import as_service

    settings = load_settings(config)
    click.get_current_context().with_resource(as_service(settings, to_run=to_run))
    return settings
