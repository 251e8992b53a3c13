from pathlib import Path

import click

from dataverse_ingest.cli.options import new_sheet_option


@click.command("undo")
@click.argument("run", required=False)
@new_sheet_option
@click.option("--area", metavar="NAME", help="Look only at this area's runs.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def command(config: Path, run: str | None, to: Path, area: str | None, as_json: bool) -> None:
    """Write the values that an exported sheet replaced to a sheet that restores them.

    RUN is the batch that `new --sheet` made; by default the newest. Nothing changes until you apply the new sheet.
    """
    from dataverse_ingest.common.output import show
    from dataverse_ingest.config import load_settings
    from dataverse_ingest.exports.undo import write_undo

    show(write_undo(load_settings(config), area, run, to), as_json)
