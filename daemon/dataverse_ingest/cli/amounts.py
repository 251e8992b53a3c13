"""Sizes and times, as people type them in options."""

import re

import click

from dataverse_ingest.common.units import parse_age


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
