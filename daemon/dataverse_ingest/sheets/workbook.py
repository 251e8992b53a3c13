"""The worksheets of an xlsx or ods workbook, with their cells as the spreadsheet program shows them.

calamine reads the values. It gives an error such as #REF! as an empty cell, knows no number formats, and takes
memory for every cell up to the last one, so the workbook's XML is surveyed first.
"""

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from lxml import etree
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dataverse_ingest.common.errors import Problem, Rejected
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import printable
from dataverse_ingest.sheets.grid import (
    EXCEL_EPOCH,
    MOST_COLUMNS,
    MOST_UNPACKED_BYTES,
    Fraction,
    Grid,
    Unreadable,
    size_fault,
)

_MAC_EPOCH = datetime.date(1904, 1, 1)
_AS_TEXT = "format the cell as text, and type it again"
_ERROR = Unreadable("holds an error, or a formula without a result; mend it, and save the workbook again")
_BUILT_IN_FORMATS = {"2": "0.00", "9": "0%", "10": "0.00%", "16": "d-mmm", "17": "mmm-yy"}

_Position = tuple[int, int]


@dataclass
class _Survey:
    """What calamine does not tell of one worksheet."""

    formats: dict[_Position, str] = field(default_factory=dict)
    errors: set[_Position] = field(default_factory=set)
    merged: list[tuple[_Position, int]] = field(default_factory=list)  # The top cell, and the last row.
    hidden_rows: set[int] = field(default_factory=set)
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        if row >= self.height or column >= self.width:
            self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
            if fault := size_fault(self.height, self.width):
                raise _Refused(fault)


class _Refused(Exception):
    pass


def read_workbook(file: str, content: bytes) -> list[Grid]:
    """The worksheets, less those whose name starts with #. Raises Rejected if it cannot be read."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise _Refused(f"is over the limit of {MOST_UNPACKED_BYTES // MIB} MiB when unpacked; split it")
            is_ods = "content.xml" in archive.namelist()
            surveys, epoch = (_survey_ods(archive), EXCEL_EPOCH) if is_ods else _survey_xlsx(archive)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            grids = []
            for each in workbook.sheets_metadata:
                if each.typ == SheetTypeEnum.WorkSheet and not each.name.startswith("#"):
                    survey = surveys[each.name]
                    grids.append(grid := Grid(file, _rows(workbook, each.name, survey, epoch), each.name, epoch))
                    grid.hidden, grid.hidden_rows = each.visible != SheetVisibleEnum.Visible, survey.hidden_rows
            return grids
    except _Refused as refusal:
        message = str(refusal)
    except (zipfile.BadZipFile, zlib.error, etree.LxmlError, CalamineError, LookupError, ValueError, RuntimeError):
        message = "is damaged, or is no xlsx or ods workbook; save it again in one of those formats, or as CSV"
    raise Rejected(Problem(message, printable(file)))


def _rows(workbook: CalamineWorkbook, name: str, survey: _Survey, epoch: datetime.date) -> list[list[str]]:
    rows = [
        [_shown(value, survey.formats.get((row, column), ""), epoch) for column, value in enumerate(values)]
        for row, values in enumerate(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False))
    ]
    rows += [[] for _ in range(survey.height - len(rows))]
    for cells in rows:
        cells += [""] * (survey.width - len(cells))
    for row, column in survey.errors:
        rows[row][column] = _ERROR
    for (top, column), last in survey.merged:  # A cell that spans rows speaks for each of them.
        for cells in rows[top + 1 : last + 1] if column < survey.width else ():
            if any(cells):
                cells[column] = rows[top][column]
    return rows


def _shown(value: object, number_format: str, epoch: datetime.date) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _number(float(value), number_format)
    if isinstance(value, datetime.date):
        return _date(value, number_format, epoch)
    return str(value)


def _number(value: float, number_format: str) -> str:
    if abs(value) >= 1e15:
        return Unreadable(f"is a number so long that the spreadsheet has rounded it; {_AS_TEXT}")
    if found := re.fullmatch(r"(0+)(?:\.(0+))?(%?)", number_format):
        whole, decimals, percent = found[1], found[2] or "", found[3]
        value *= 100 if percent else 1
        text = f"{value:0{len(whole) + bool(decimals) + len(decimals)}.{len(decimals)}f}"
        # A format may add zeros, but digits that it only hides are kept.
        return (text if float(text) == float(f"{value:.15g}") else f"{value:.15g}") + percent
    return f"{value:.0f}" if value.is_integer() else Fraction(f"{value:.15g}")


def _date(value: datetime.date, number_format: str, epoch: datetime.date) -> str:
    if isinstance(value, datetime.datetime):
        if value.time() != datetime.time():
            return value.isoformat(timespec="seconds")
        value = value.date()
    if 1800 <= (year := (value - epoch).days) <= 2100:
        return Unreadable(f"is ambiguous: the year {year} in a cell that is made for dates, or {value}; {_AS_TEXT}")
    letters = set(re.sub(r'\[.*?\]|".*?"|\\.', "", number_format.lower())) & set("ymd")
    if letters == set("md"):  # What 1.10 or 3/4 become as they are typed.
        return Unreadable(f"was taken for the date {value}, though it shows no year; {_AS_TEXT}")
    return value.isoformat()[: 4 if letters == {"y"} else 7 if letters == set("ym") else 10]


def _elements(archive: zipfile.ZipFile, part: str, *names: str) -> Iterator[tuple[str, etree._Element]]:
    """Each element with one of these names, as it ends. It is emptied afterwards, to save memory."""
    with archive.open(part) as stream:
        tags = [f"{{*}}{name}" for name in names]
        for _, element in etree.iterparse(stream, tag=tags, resolve_entities=False, no_network=True):
            yield str(element.tag).rpartition("}")[2], element
            element.clear()


def _attributes(element: etree._Element) -> dict[str, str]:
    """By name without namespace. Of two with one name, the later counts."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _survey_xlsx(archive: zipfile.ZipFile) -> tuple[dict[str, _Survey], datetime.date]:
    related = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {each.attrib["Id"]: posixpath.join("xl", each.attrib["Target"]).lstrip("/") for _, each in related}
    formats, surveys, epoch = _number_formats(archive), {}, EXCEL_EPOCH
    # A program that cannot calculate saves 0 for each formula, and asks whoever opens the file to do it.
    settings = _elements(archive, "xl/workbook.xml", "calcPr")
    no_result = ("", "0") if any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in settings) else ("",)
    for name, element in _elements(archive, "xl/workbook.xml", "workbookPr", "sheet"):
        told = _attributes(element)
        if name == "sheet":
            surveys[told["name"]] = _survey_worksheet(archive, parts[told["id"]], formats, no_result)
        elif told.get("date1904") in ("1", "true"):
            epoch = _MAC_EPOCH
    return surveys, epoch


def _number_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the number of the cell style."""
    codes, formats = dict(_BUILT_IN_FORMATS), {}
    if "xl/styles.xml" in archive.namelist():
        for name, element in _elements(archive, "xl/styles.xml", "numFmt", "cellXfs"):
            if name == "numFmt":
                codes[element.attrib["numFmtId"]] = element.attrib["formatCode"]
            else:
                formats = {str(n): codes.get(style.get("numFmtId", ""), "") for n, style in enumerate(element)}
    return formats


def _survey_worksheet(
    archive: zipfile.ZipFile, part: str, formats: dict[str, str], no_result: tuple[str, ...]
) -> _Survey:
    survey, row = _Survey(), -1
    for name, element in _elements(archive, part, "row", "mergeCell"):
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


def _position(reference: str) -> _Position:
    """(0, 1) for B1."""
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


class _OdsStyles:
    """Which parts of a date each cell shows. A cell without a style has that of its column."""

    ELEMENTS = ("date-style", "style", "table-column")

    def __init__(self) -> None:
        self.of_columns: list[str] = []
        self._letters: dict[str, str] = {}  # By the name of a date style.
        self._data_styles: dict[str, str] = {}  # By the name of a cell style.

    def learn(self, name: str, element: etree._Element) -> None:
        told = _attributes(element)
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


def _survey_ods(archive: zipfile.ZipFile) -> dict[str, _Survey]:
    surveys, survey, row, styles = {}, _Survey(), 0, _OdsStyles()
    for part in (each for each in ("styles.xml", "content.xml") if each in archive.namelist()):
        for name, element in _elements(archive, part, "table", "table-row", *styles.ELEMENTS):
            if name == "table":
                surveys[_attributes(element)["name"]], survey, row, styles.of_columns = survey, _Survey(), 0, []
            elif name == "table-row":
                row = _survey_ods_row(survey, element, row, styles)
            else:
                styles.learn(name, element)
    return surveys


def _survey_ods_row(survey: _Survey, element: etree._Element, first: int, styles: _OdsStyles) -> int:
    """One element may stand for many rows. Returns the number of the next."""
    own = _attributes(element)
    rows, column = range(first, first + int(own.get("number-rows-repeated", 1))), 0
    for cell in element:
        told = _attributes(cell)
        columns = range(column, column + int(told.get("number-columns-repeated", 1)))
        if len(cell) or "value-type" in told:
            survey.reach(rows[-1], columns[-1])
            positions = [(each, other) for each in rows for other in columns]
            _survey_ods_cell(survey, cell, told, positions)
            if "date-value" in told:
                survey.formats |= {at: styles.date_format(told.get("style-name"), at[1]) for at in positions}
            survey.hidden_rows.update(rows if own.get("visibility", "visible") != "visible" else ())
        column = columns.stop
    return rows.stop


def _survey_ods_cell(survey: _Survey, cell: etree._Element, told: dict[str, str], at: list[_Position]) -> None:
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
