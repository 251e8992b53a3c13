import gc
import importlib
import sys
from pathlib import Path

import click

from dataverse_ingest.cli.account import service_settings


def _import_without_rich() -> None:
    """Wherever Rich is installed, these load it for extras that we never use. The daemon would carry it for good."""
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        try:
            for name in ("httpx", "structlog"):
                importlib.import_module(name)
        finally:
            del sys.modules["rich"]


@click.command("run")
@click.option("--once", is_flag=True, help="Take what is in the inboxes to an outcome, and exit.")
@click.pass_obj
def command(config: Path, once: bool) -> None:
    """Watch the inboxes and publish what arrives.

    SIGHUP reads the settings again. SIGTERM stops it at the next safe point.
    """
    _import_without_rich()
    gc.disable()  # Importing leaves hardly any garbage, and looking for it slows the start.
    try:
        from dataverse_ingest.service.daemon import serve
    finally:
        gc.freeze()
        gc.enable()

    raise SystemExit(serve(config, service_settings(config, to_run=True), once=once))
