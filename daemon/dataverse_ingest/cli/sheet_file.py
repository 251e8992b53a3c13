"""The option that names a sheet to be written."""

from pathlib import Path

import click


def _new_sheet(_context: click.Context, _parameter: click.Parameter, path: Path) -> Path:
    from dataverse_ingest.tables.writing import SUFFIXES

    if path.suffix.lower() not in SUFFIXES:
        raise click.BadParameter(f"its name must end in one of: {', '.join(SUFFIXES)}")
    if not path.absolute().parent.is_dir():
        raise click.BadParameter("its folder does not exist")
    return path


new_sheet_option = click.option(
    "--to",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_new_sheet,
    metavar="FILE",
    help="A new .xlsx, .ods, .csv or .tsv file.",
)
