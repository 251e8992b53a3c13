"""Checks a converted table against its Universal Numeric Fingerprints (UNF, version 6).

The `unf` package needs each column in memory, cuts text by bytes and misrounds 9.9999999, so they are taken here,
row by row.
"""

import base64
import hashlib
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from dataverse_ingest.bagging.bags import SOFTWARE
from dataverse_ingest.preserve.records import Item, Package, PremisEvent

_PREFIX = "UNF:6:"
_MISSING, _END = b"\0\0\0", b"\n\0"
_ESCAPES = {"\\": "\\", '"': '"', "t": "\t", "n": "\n", "r": "\r"}
_ESCAPE = re.compile(r'\\([\\"tnr])')
_NOTE = "{*}notes[@type='VDC:UNF']"


class UnfColumn(NamedTuple):
    name: str
    kind: str  # numeric, time or anything else
    unf: str = ""


def check_unf(package: Package, table: Item, ddi: Item, stated: str | None) -> None:
    """A difference is recorded and does not fail the package, whose original has been verified by its checksum."""
    try:
        columns, in_ddi = _read_ddi(package.objects / ddi.path)
        expected = {unf for unf in (stated, in_ddi) if unf}
        if not expected or not all(unf.startswith(_PREFIX) for unf in expected):
            raise ValueError("Dataverse gives no UNF of version 6")
    except (ValueError, etree.XMLSyntaxError) as error:
        package.warn(table.path, f"its UNF was not checked: {error}")
        return
    try:
        found = column_unfs(package.objects / table.path, columns)
    except ValueError:
        fault = "its rows do not have the columns of its DDI"
    else:
        differing = [column.name for column, unf in zip(columns, found, strict=True) if column.unf not in ("", unf)]
        fault = f"these columns differ: {', '.join(differing)}" if differing else ""
        fault = fault or ("" if expected == {table_unf(found)} else f"the table has {table_unf(found)}")
    note = f"Dataverse {stated or in_ddi} " + (f"verification failed: {fault}" if fault else "verified")
    detail = f'program="{SOFTWARE}"; algorithm="UNF 6"'
    table.events.append(PremisEvent("validation", detail, "Fail" if fault else "Pass", note))
    if fault:
        package.warn(table.path, note)


def column_unfs(table: Path, columns: list[UnfColumn]) -> list[str]:
    """Raises ValueError if a row has another number of cells."""
    digests = [hashlib.sha256() for _ in columns]
    with table.open(encoding="utf-8", errors="replace") as rows:
        next(rows, None)
        for row in rows:
            for cell, column, digest in zip(row.removesuffix("\n").split("\t"), columns, digests, strict=True):
                value = _MISSING if not cell else _number(cell) if column.kind == "numeric" else _text(cell, column)
                digest.update(value)
    return [_unf(digest.digest()) for digest in digests]


def table_unf(columns: Iterable[str]) -> str:
    parts = sorted(unf.removeprefix(_PREFIX).encode() for unf in columns)
    if len(parts) == 1:
        return _PREFIX + parts[0].decode()
    return _unf(hashlib.sha256(b"".join(part + _END for part in parts)).digest())


def _read_ddi(file: Path) -> tuple[list[UnfColumn], str | None]:
    with file.open("rb") as stream:
        root = etree.parse(stream, etree.XMLParser(resolve_entities=False, no_network=True)).getroot()
    columns = []
    for variable in root.iterfind("{*}dataDscr/{*}var"):
        form = next((dict(each.attrib) for each in variable.iterfind("{*}varFormat")), {})
        name, kind = variable.get("name", ""), "numeric" if form.get("type") == "numeric" else form.get("category", "")
        if kind == "time" and form.get("formatname", "").lower().endswith("z"):
            raise ValueError(f"column '{name}' has time zones, which Dataverse converts by rules of its own")
        columns.append(UnfColumn(name, kind, (variable.findtext(_NOTE) or "").strip()))
    if not columns:
        raise ValueError("its DDI lists no variables")
    return columns, (root.findtext(f"{{*}}fileDscr/{_NOTE}") or "").strip()


def _number(cell: str) -> bytes:
    try:
        number = Decimal(cell)
    except InvalidOperation:
        return _MISSING
    if number.is_nan():
        return _MISSING
    if number.is_infinite() or not number:
        return f"{'-' if number.is_signed() else '+'}{'inf' if number else '0.e+'}".encode() + _END
    digits, _, exponent = format(number, "+.6e").partition("e")
    return f"{digits.rstrip('0')}e{exponent if int(exponent) else '+'}".encode() + _END


def _text(cell: str, column: UnfColumn) -> bytes:
    text = _ESCAPE.sub(lambda found: _ESCAPES[found[1]], cell.removeprefix('"').removesuffix('"'))
    if column.kind == "time":
        text = text.replace(" ", "T", 1)
    if len(text) > 64:  # Java counts its 128 characters in UTF-16.
        text = text.encode("utf-16-le")[:256].decode("utf-16-le", "surrogatepass")
    return (text if text.strip(" \t\n\r") else "").encode(errors="replace") + _END


def _unf(digest: bytes) -> str:
    return _PREFIX + base64.b64encode(digest[:16]).decode()
