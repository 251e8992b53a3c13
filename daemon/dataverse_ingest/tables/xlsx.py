"""Surveys the worksheets of an xlsx workbook."""

import datetime
import posixpath
import zipfile

from dataverse_ingest.tables.grid import EXCEL_EPOCH
from dataverse_ingest.tables.survey import Position, Survey, attributes, elements

_MAC_EPOCH = datetime.date(1904, 1, 1)
_BUILT_IN_FORMATS = {"2": "0.00", "9": "0%", "10": "0.00%", "16": "d-mmm", "17": "mmm-yy"}


def survey_xlsx(archive: zipfile.ZipFile) -> tuple[dict[str, Survey], datetime.date]:
    related = elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {each.attrib["Id"]: posixpath.join("xl", each.attrib["Target"]).lstrip("/") for _, each in related}
    formats, surveys, epoch = _number_formats(archive), {}, EXCEL_EPOCH
    # A program that cannot calculate saves 0 for each formula, and asks whoever opens the file to do it.
    settings = elements(archive, "xl/workbook.xml", "calcPr")
    no_result = ("", "0") if any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in settings) else ("",)
    for name, element in elements(archive, "xl/workbook.xml", "workbookPr", "sheet"):
        told = attributes(element)
        if name == "sheet":
            surveys[told["name"]] = _survey_worksheet(archive, parts[told["id"]], formats, no_result)
        elif told.get("date1904") in ("1", "true"):
            epoch = _MAC_EPOCH
    return surveys, epoch


def _number_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the number of the cell style."""
    codes, formats = dict(_BUILT_IN_FORMATS), {}
    if "xl/styles.xml" in archive.namelist():
        for name, element in elements(archive, "xl/styles.xml", "numFmt", "cellXfs"):
            if name == "numFmt":
                codes[element.attrib["numFmtId"]] = element.attrib["formatCode"]
            else:
                formats = {str(n): codes.get(style.get("numFmtId", ""), "") for n, style in enumerate(element)}
    return formats


def _survey_worksheet(
    archive: zipfile.ZipFile, part: str, formats: dict[str, str], no_result: tuple[str, ...]
) -> Survey:
    survey, row = Survey(), -1
    for name, element in elements(archive, part, "row", "mergeCell"):
        if name == "mergeCell":
            first, _, last = element.attrib["ref"].partition(":")
            survey.merged.append((_position(first), _position(last or first)[0]))
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        if element.get("hidden") in ("1", "true"):
            survey.hidden_rows.add(row)
        for cell in element:
            row, column = _position(reference) if (reference := cell.get("r")) else (row, column + 1)
            if not len(cell):
                continue
            survey.reach(row, column)
            is_formula = cell.find("{*}f") is not None and cell.get("t") not in ("str", "b")
            if cell.get("t") == "e" or (is_formula and cell.findtext("{*}v", "") in no_result):
                survey.errors.add((row, column))
            elif number_format := formats.get(cell.get("s", "")):
                survey.formats[row, column] = number_format
    return survey


def _position(reference: str) -> Position:
    """(0, 1) for B1."""
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1
