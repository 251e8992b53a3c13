"""A list of deposits as CSV, in which text stays text."""

import csv
import re
from collections.abc import Iterable
from typing import Any, TextIO

from dataverse_ingest.common.text import printable
from dataverse_ingest.monitoring.listing import COLUMNS, ListedDeposit

# Where a spreadsheet would begin a formula. In many languages Excel starts a new cell after a semicolon.
_FORMULA = re.compile(r"^(?=\s*[=+\-@])|(?<=;)(?=[=+\-@])")
_ZEROS = re.compile(r"\d+\.\d+0|0\d+")  # As numbers, version 1.10 would become 1.1, and depositor 007 would become 7.


def write_csv(found: Iterable[ListedDeposit], stream: TextIO) -> None:
    """The stream must encode as UTF-8 and leave line ends alone."""
    stream.write("\ufeff")  # Without this mark, Excel reads the system's code page.
    table = csv.writer(stream)
    table.writerow(COLUMNS)
    table.writerows(map(_cell, row.as_json().values()) for row in found)


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if _ZEROS.fullmatch(value):
        return f"'{value}"
    text = value if value.isprintable() else printable(value.replace("\n", " | "))
    return _FORMULA.sub("'", text) if ";" in text or not text[:1].isalnum() else text
