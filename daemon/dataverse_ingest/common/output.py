"""What a command found, for people and for programs."""

import json
from collections.abc import Sized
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


def table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def and_more(items: Sized, shown: int, whole: str = "--json") -> list[str]:
    """The line that ends a list which was cut short, if it was."""
    return [f"... and {len(items) - shown:,} more; {whole} lists them all"] if len(items) > shown else []
