"""The options and kinds of value that several commands share."""

import re
from pathlib import Path

import click

from dataverse_ingest.common.units import parse_age

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)
OUTPUT_FOLDER = click.Path(file_okay=False, path_type=Path)


def read_size(_ctx: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,18}(?:\.\d+)?) *(?:([kmgt])(i?)(b?)|b?)", text.strip().lower())):
        raise click.BadParameter("write a size such as 500M, 20GiB or 1TB")
    number, prefix, binary, in_bytes = found.groups()
    base = 1000 if in_bytes and not binary else 1024
    return int(float(number) * base ** (" kmgt".index(prefix or " ")))


def read_seconds(_ctx: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if (seconds := parse_age(re.sub(r"(?i)(?<=[\d ])m$", "min", text.strip()))) is None:
        raise click.BadParameter("write a time such as 90s, 30m or 2h")
    return seconds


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
    type=OUTPUT_FILE,
    callback=_new_sheet,
    metavar="FILE",
    help="A new .xlsx, .ods, .csv or .tsv file.",
)
