from pathlib import Path

import click

from dataverse_ingest.cli.options import FOLDER, OUTPUT_FILE


@click.command("readme")
@click.argument("folder", type=FOLDER)
@click.option("--to", type=OUTPUT_FILE, metavar="FILE", help="Write it to this new file.")
def command(folder: Path, to: Path | None) -> None:
    """Print the draft of a README for a folder, with gaps for its author to fill in."""
    from dataverse_ingest.compose.readme import readme_for

    if to and to.exists():
        raise click.BadParameter(f"{to} exists already; name a new file", param_hint="--to")
    text, doubts = readme_for(folder)
    for each in doubts:
        click.echo(f"warning: no ranges are shown until this is mended: {each}", err=True)
    if to:
        with to.open("x", encoding="utf-8") as stream:
            stream.write(text)
    else:
        click.echo(text, nl=False)
