"""Surveys the worksheets of an ods workbook."""

import re
import zipfile

from lxml import etree

from dataverse_ingest.tables.grid import MOST_COLUMNS
from dataverse_ingest.tables.survey import Position, Survey, attributes, elements


class _Styles:
    """Which parts of a date each cell shows. A cell without a style has that of its column."""

    ELEMENTS = ("date-style", "style", "table-column")

    def __init__(self) -> None:
        self.of_columns: list[str] = []
        self._letters: dict[str, str] = {}  # By the name of a date style.
        self._data_styles: dict[str, str] = {}  # By the name of a cell style.

    def learn(self, name: str, element: etree._Element) -> None:
        told = attributes(element)
        if name == "date-style":
            parts = (part for part in ("year", "month", "day") if element.find(f"{{*}}{part}") is not None)
            self._letters[told["name"]] = "".join(part[0] for part in parts)
        elif name == "style" and told.get("family") == "table-cell":
            inherited = self._data_styles.get(told.get("parent-style-name", ""), "")
            self._data_styles[told["name"]] = told.get("data-style-name", inherited)
        elif name == "table-column":
            count = min(int(told.get("number-columns-repeated", 1)), MOST_COLUMNS - len(self.of_columns))
            self.of_columns += [told.get("default-cell-style-name", "")] * count

    def date_format(self, style: str | None, column: int) -> str:
        style = style or "".join(self.of_columns[column : column + 1])
        return self._letters.get(self._data_styles.get(style, ""), "")


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    surveys, survey, row, styles = {}, Survey(), 0, _Styles()
    for part in (each for each in ("styles.xml", "content.xml") if each in archive.namelist()):
        for name, element in elements(archive, part, "table", "table-row", *styles.ELEMENTS):
            if name == "table":
                surveys[attributes(element)["name"]], survey, row, styles.of_columns = survey, Survey(), 0, []
            elif name == "table-row":
                row = _survey_row(survey, element, row, styles)
            else:
                styles.learn(name, element)
    return surveys


def _survey_row(survey: Survey, element: etree._Element, first: int, styles: _Styles) -> int:
    """One element may stand for many rows. Returns the number of the next."""
    own = attributes(element)
    rows, column = range(first, first + int(own.get("number-rows-repeated", 1))), 0
    for cell in element:
        told = attributes(cell)
        columns = range(column, column + int(told.get("number-columns-repeated", 1)))
        if len(cell) or "value-type" in told:
            survey.reach(rows[-1], columns[-1])
            positions = [(each, other) for each in rows for other in columns]
            _survey_cell(survey, cell, told, positions)
            if "date-value" in told:
                survey.formats |= {at: styles.date_format(told.get("style-name"), at[1]) for at in positions}
            survey.hidden_rows.update(rows if own.get("visibility", "visible") != "visible" else ())
        column = columns.stop
    return rows.stop


def _survey_cell(survey: Survey, cell: etree._Element, told: dict[str, str], at: list[Position]) -> None:
    """An ods cell holds the text that it shows, from which its format can be told."""
    shown = re.fullmatch(r"-?(\d+)(?:[.,](\d*0))? ?(%?)", cell.findtext("{*}p") or "")
    if told.get("value-type") == "error":
        survey.errors.update(at)
    elif told.get("value-type") == "percentage":
        survey.formats.update(dict.fromkeys(at, "0%"))
    elif shown and "value" in told and float(f"{shown[1]}.{shown[2] or 0}") == abs(float(told["value"])):
        survey.formats.update(dict.fromkeys(at, re.sub(r"\d", "0", ".".join(filter(None, shown.groups()[:2])))))
    if (spanned := int(told.get("number-rows-spanned", 1))) > 1:
        survey.merged.append((at[0], at[0][0] + spanned - 1))
