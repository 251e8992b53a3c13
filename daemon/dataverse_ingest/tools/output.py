"""What a command found, for people and for programs."""

import datetime
import json
from typing import Any, NamedTuple, NoReturn

import click

from dataverse_ingest.common.text import printable


class Answer(NamedTuple):
    data: Any
    lines: list[str]
    exit_code: int = 0


def show(answer: Answer, as_json: bool) -> NoReturn:
    """Whatever a depositor wrote stays on its line, and cannot steer the terminal."""
    click.echo(json.dumps(answer.data, indent=2) if as_json else "\n".join(map(printable, answer.lines)))
    raise SystemExit(answer.exit_code)


def moment(seconds: float) -> str:
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def span(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next((f"{seconds // length:.0f} {unit}" for unit, length in units if seconds >= length), f"{seconds:.0f} s")


def volume(size: int) -> str:
    units = (("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10))
    return next((f"{size / length:.1f} {unit}" for unit, length in units if size >= length), f"{size} B")


def table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
