"""Reads an ods workbook."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element

from dataverse_ingest.tables.archive import WorkbookArchive, attributes, check_limit
from dataverse_ingest.tables.builder import GridBuilder
from dataverse_ingest.tables.grid import EXCEL_EPOCH, MOST_CHARACTERS, MOST_COLUMNS
from dataverse_ingest.tables.shown import ERROR, LONGEST_FORMAT, shown_date, shown_number

_MOST_STYLES = 100_000
_NOT_WORKSHEETS = ("shapes", "dde-links")  # These may hold tables too.
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}


def read_ods(archive: WorkbookArchive, builder: GridBuilder) -> None:
    reader = _OdsReader(builder)
    for element in archive.elements("styles.xml", ("date-style", "style")) if "styles.xml" in archive else ():
        reader.style(element)
    actions = {"table": reader.table, "table-column": reader.column, "table-row": reader.row}
    whole = ("date-style", "style", "table-row", *_NOT_WORKSHEETS)
    for element in archive.elements("content.xml", whole, ("table", "table-column")):
        actions.get(element.tag, reader.style)(element)


class _OdsReader:
    def __init__(self, builder: GridBuilder) -> None:
        self._builder, self._row = builder, 0
        self._letters: dict[str, str] = {}  # The parts of a date that a date style shows, by its name.
        self._data_styles: dict[str, str] = {}  # By the name of a cell style.
        self._hiding: set[str] = set()  # The styles of hidden worksheets.
        self._column_styles: list[str] = []

    def style(self, element: Element) -> None:
        told = attributes(element)
        if element.tag == "date-style":
            parts = (part for part in ("year", "month", "day") if element.find(part) is not None)
            self._letters[told["name"]] = "".join(part[0] for part in parts)
        elif told.get("family") == "table-cell":
            inherited = self._data_styles.get(told.get("parent-style-name", ""), "")
            self._data_styles[told["name"]] = told.get("data-style-name", inherited)
        elif any(attributes(each).get("display") == "false" for each in element.findall("table-properties")):
            self._hiding.add(told["name"])
        check_limit(len(self._letters) + len(self._data_styles) + len(self._hiding), _MOST_STYLES, "{} styles")

    def table(self, element: Element) -> None:
        told = attributes(element)
        self._builder.begin(told.get("name", ""), EXCEL_EPOCH, hidden=told.get("style-name") in self._hiding)
        self._row, self._column_styles = 0, []

    def column(self, element: Element) -> None:
        told, first = attributes(element), len(self._column_styles)
        count = min(_count(told, "number-columns-repeated"), MOST_COLUMNS - first)
        self._column_styles += [told.get("default-cell-style-name", "")] * count
        if told.get("visibility", "visible") != "visible":
            self._builder.grids[-1].hidden_columns.update(range(first, first + count))

    def row(self, element: Element) -> None:
        """One element may stand for many equal rows, and one of its cells for many equal cells."""
        own, builder = attributes(element), self._builder
        row, height, column, filled = self._row, _count(own, "number-rows-repeated"), 0, False
        for cell in element:
            told = attributes(cell)
            width = _count(told, "number-columns-repeated")
            if (len(cell) or "value-type" in told) and (text := self._text(cell, told, column)):
                builder.put(row, column, text, height, width)
                filled = True
            if "formula" in told:
                builder.note("formulas", row, column, height, width)
            if cell.find("annotation") is not None:
                builder.note("comments", row, column, height, width)
            if "number-rows-spanned" in told:
                builder.merge(row, column, row + _count(told, "number-rows-spanned") - 1)
            column += width
        if filled and own.get("visibility", "visible") != "visible":
            builder.grids[-1].hidden_rows.update(range(row, row + height))
        self._row += height

    def _text(self, cell: Element, told: dict[str, str], column: int) -> str:
        kind = told.get("value-type")
        if kind == "error":
            return ERROR
        if "value" in told:
            value = float(told["value"])
            return shown_number(value, "0%" if kind == "percentage" else _number_format(cell.findtext("p", ""), value))
        if "boolean-value" in told:
            return told["boolean-value"].upper()
        if "date-value" in told:
            # A cell without a style has that of its column.
            style = told.get("style-name") or "".join(self._column_styles[column : column + 1])
            letters = self._letters.get(self._data_styles.get(style, ""), "")
            with suppress(ValueError):
                return shown_date(datetime.datetime.fromisoformat(told["date-value"]), letters, EXCEL_EPOCH)
        if time := re.fullmatch(r"PT(\d\d)H(\d\d)M(\d\d)S", told.get("time-value", "")):
            return ":".join(time.groups())
        return told.get("string-value") or _paragraphs(cell) or told.get("date-value", "")


def _count(told: dict[str, str], name: str) -> int:
    if (count := int(told.get(name, 1))) < 0:
        raise ValueError("a count is negative")
    return max(count, 1)


def _number_format(shown: str, value: float) -> str:
    """An ods cell holds the text that it shows, from which the zeros of its format can be told."""
    found = re.fullmatch(r"-?(\d+)(?:[.,](\d*0))? ?%?", shown[:LONGEST_FORMAT])
    if found and float(f"{found[1]}.{found[2] or 0}") == abs(value):
        return re.sub(r"\d", "0", ".".join(filter(None, found.groups())))
    return ""


def _paragraphs(cell: Element) -> str:
    pieces, length = [], 0
    for paragraph in cell.findall("p"):
        for piece in _pieces(paragraph):
            length += len(piece)
            check_limit(length, MOST_CHARACTERS, "{} characters in a cell")
            pieces.append(piece)
        pieces.append("\n")
    return "".join(pieces[:-1])


def _pieces(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag in _SPACES:  # One element may stand for any number of spaces.
            yield _SPACES[child.tag] * min(_count(attributes(child), "c"), MOST_CHARACTERS + 1)
        elif child.tag != "annotation":
            yield from _pieces(child)
        yield child.tail or ""
