"""Reads an xlsx workbook."""

import datetime
import posixpath
import re
from xml.etree.ElementTree import Element

from dataverse_ingest.tables.archive import WorkbookArchive, attributes, check_limit
from dataverse_ingest.tables.builder import MOST_WORKSHEETS, GridBuilder
from dataverse_ingest.tables.grid import EXCEL_EPOCH, MOST_COLUMNS, Grid, Position
from dataverse_ingest.tables.shown import ERROR, LONGEST_FORMAT, shown_date, shown_serial

_WORKBOOK = "xl/workbook.xml"
_MAC_EPOCH = datetime.date(1904, 1, 1)
_TRUE = ("1", "true")
_MOST_LISTED = 100_000  # Excel allows 65,490 styles, and about as many links in a worksheet.
_BUILT_IN_FORMATS = {
    "2": "0.00",
    "9": "0%",
    "10": "0.00%",
    "16": "d-mmm",
    "17": "mmm-yy",
    "46": "[h]:mm:ss",
    **dict.fromkeys(map(str, (14, 15, 22, *range(27, 32), 36, 50, 51, 54, 57, 58)), "y-m-d"),
    **dict.fromkeys(map(str, (18, 19, 20, 21, 45, 47)), "h:s"),
}
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?([0-9]+)")
_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")


def read_xlsx(archive: WorkbookArchive, builder: GridBuilder) -> None:
    reader, listed = _XlsxReader(archive, builder), []
    for element in archive.elements(_WORKBOOK, tags=("workbookPr", "calcPr", "sheet")):
        if element.tag == "sheet":
            listed.append(attributes(element))
            check_limit(len(listed), MOST_WORKSHEETS, "{} worksheets")
        elif element.get("date1904") in _TRUE:
            reader.epoch = _MAC_EPOCH
        elif element.get("fullCalcOnLoad") in _TRUE:
            # A program that cannot calculate saves 0 for each formula, and asks whoever opens the file to do it.
            reader.no_result = ("", "0")
    parts = _related(archive, _WORKBOOK)
    for each in listed:
        kind, part = parts.get(each["id"], ("", ""))  # A module of macros has no part.
        if kind == "worksheet":
            hidden = each.get("state", "visible") != "visible"
            reader.read(part, builder.begin(each["name"], reader.epoch, hidden=hidden))


class _XlsxReader:
    def __init__(self, archive: WorkbookArchive, builder: GridBuilder) -> None:
        self._archive, self._builder = archive, builder
        self._formats = _number_formats(archive)
        shared = "xl/sharedStrings.xml"
        self._strings = list(map(_string, archive.elements(shared, ("si",)))) if shared in archive else []
        self.epoch = EXCEL_EPOCH
        self.no_result: tuple[str, ...] = ("",)

    def read(self, part: str, grid: Grid) -> None:
        row, columns_listed = -1, 0
        for element in self._archive.elements(part, ("row",), ("mergeCell", "col")):
            if element.tag == "row":
                row = int(element.get("r", row + 2)) - 1
                if self._row(element, row) and element.get("hidden") in _TRUE:
                    grid.hidden_rows.add(row)
            elif element.tag == "mergeCell":
                first, _, last = element.attrib["ref"].partition(":")
                self._builder.merge(*_position(first), _position(last or first)[0])
            elif element.get("hidden") in _TRUE:
                start = max(columns_listed, int(element.attrib["min"]) - 1)
                columns_listed = max(start, min(int(element.attrib["max"]), MOST_COLUMNS))
                grid.hidden_columns.update(range(start, columns_listed))
        for kind, comments in _related(self._archive, part).values():
            if kind == "comments" and comments in self._archive:
                for each in self._archive.elements(comments, tags=("comment",)):
                    self._builder.note("comments", *_position(each.attrib["ref"]))

    def _row(self, element: Element, row: int) -> bool:
        """Returns whether it has any value."""
        column, filled = -1, False
        for cell in element:
            row, column = _position(reference) if (reference := cell.get("r")) else (row, column + 1)
            if not len(cell):
                continue
            if is_formula := cell.find("f") is not None:
                self._builder.note("formulas", row, column)
            if text := self._text(cell, is_formula):
                self._builder.put(row, column, text)
                filled = True
        return filled

    def _text(self, cell: Element, is_formula: bool) -> str:
        kind, value = cell.get("t"), cell.findtext("v", "")
        if kind == "e" or (is_formula and kind not in ("str", "b") and value in self.no_result):
            return ERROR
        if (inline := cell.find("is")) is not None:
            return _string(inline)
        if kind in ("str", "inlineStr") or not value:
            return _unescaped(value)
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "FALSE" if value in ("0", "false") else "TRUE"
        number_format = self._formats.get(cell.get("s", ""), "")
        try:
            if kind == "d":
                return shown_date(datetime.datetime.fromisoformat(value), number_format, self.epoch)
            return shown_serial(float(value), number_format, self.epoch)
        except ValueError:  # A time without a date, or a text that is not marked as one.
            return value


def _related(archive: WorkbookArchive, part: str) -> dict[str, tuple[str, str]]:
    """The kind and name of each part that this one refers to, by id."""
    folder, name = posixpath.split(part)
    listing, found = f"{folder}/_rels/{name}.rels", {}
    for each in archive.elements(listing, tags=("Relationship",)) if listing in archive else ():
        target = posixpath.normpath(posixpath.join("/", folder, each.attrib["Target"])).lstrip("/")
        found[each.attrib["Id"]] = each.get("Type", "worksheet").rpartition("/")[2], target
        check_limit(len(found), _MOST_LISTED, "{} links")
    return found


def _number_formats(archive: WorkbookArchive) -> dict[str, str]:
    """By the number of the cell style."""
    codes, styles, section = dict(_BUILT_IN_FORMATS), [], ""
    tags = ("numFmt", "cellStyleXfs", "cellXfs", "dxfs", "xf")
    for element in archive.elements("xl/styles.xml", tags=tags) if "xl/styles.xml" in archive else ():
        if element.tag == "numFmt" and section != "dxfs":
            codes[element.attrib["numFmtId"]] = element.get("formatCode", "")[:LONGEST_FORMAT]
        elif element.tag == "xf" and section == "cellXfs":
            styles.append(element.get("numFmtId", ""))
        elif element.tag not in ("numFmt", "xf"):
            section = element.tag
        check_limit(len(codes) + len(styles), _MOST_LISTED, "{} styles")
    return {str(number): codes.get(style, "") for number, style in enumerate(styles)}


def _string(element: Element) -> str:
    """Its runs, without the phonetic guides that Japanese text may have."""
    runs = (child.text if child.tag == "t" else child.findtext("t") for child in element if child.tag in ("t", "r"))
    return _unescaped("".join(filter(None, runs)))


def _unescaped(text: str) -> str:
    """A character that XML cannot hold is written like _x000D_."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def _position(reference: str) -> Position:
    """(0, 1) for B1."""
    if not (found := _REFERENCE.fullmatch(reference)):
        raise ValueError("this names no cell")
    column = 0
    for letter in found[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(found[2]) - 1, column - 1
