from pathlib import Path
from typing import Any

import click

from dataverse_ingest.cli.options import FILE


@click.command("sandbox")
@click.option("--port", type=click.IntRange(0, 65535), default=8080, show_default=True, help="0 picks a free one.")
@click.option("--pace", type=click.Choice(["real"]), help="Take as long over each call as a real server.")
@click.option("--server-version", default="6.11", show_default=True, help="The Dataverse to imitate: 4.20 to 6.11.")
@click.option(
    "--blocks",
    type=FILE,
    multiple=True,
    help="Further metadata blocks (TSV or JSON) for the collection 'dans'. Takes several files.",
)
@click.option(
    "--publish-seconds",
    type=click.FloatRange(min=0),
    default=1.0,
    show_default=True,
    help="How long a publication holds its lock.",
)
@click.argument("more_blocks", nargs=-1, type=FILE, metavar="")  # for `--blocks *.tsv`
def command(port: int, blocks: tuple[Path, ...], more_blocks: tuple[Path, ...], **settings: Any) -> None:
    """Run a stand-in Dataverse on loopback, for trials and tests."""
    from dataverse_ingest.sandbox import Sandbox
    from dataverse_ingest.sandbox.foreground import serve

    settings["version"] = settings.pop("server_version")
    try:
        serve(Sandbox(port=port, blocks=blocks + more_blocks, keep_requests=False, **settings), click.echo)
    except ValueError as error:
        raise click.UsageError(str(error)) from error
    except OSError as error:
        raise click.UsageError(f"Cannot start on port {port}: {error.strerror}. Try --port 0.") from error
