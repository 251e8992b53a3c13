"""The worksheets of an xlsx or ods workbook, with their cells as the spreadsheet program shows them.

calamine reads the values. It gives an error such as #REF! as an empty cell, knows no number formats, and takes
memory for every cell up to the last one, so the workbook's XML is surveyed first.
"""

import datetime
import io
import re
import zipfile
import zlib

from lxml import etree
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import printable
from dataverse_ingest.tables.grid import EXCEL_EPOCH, MOST_UNPACKED_BYTES, DecimalCell, Grid, UnreadableCell
from dataverse_ingest.tables.ods import survey_ods
from dataverse_ingest.tables.survey import Survey, WorkbookRefused
from dataverse_ingest.tables.xlsx import survey_xlsx

_AS_TEXT = "format the cell as text, and type it again"
_ERROR = UnreadableCell("holds an error, or a formula without a result; mend it, and save the workbook again")


def read_workbook(file: str, content: bytes) -> list[Grid]:
    """The worksheets, less those whose name starts with #. Raises Rejected if it cannot be read."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise WorkbookRefused(f"is over the limit of {MOST_UNPACKED_BYTES // MIB} MiB when unpacked; split it")
            is_ods = "content.xml" in archive.namelist()
            surveys, epoch = (survey_ods(archive), EXCEL_EPOCH) if is_ods else survey_xlsx(archive)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            grids = []
            for each in workbook.sheets_metadata:
                if each.typ == SheetTypeEnum.WorkSheet and not each.name.startswith("#"):
                    survey = surveys[each.name]
                    grids.append(grid := Grid(file, _rows(workbook, each.name, survey, epoch), each.name, epoch))
                    grid.hidden, grid.hidden_rows = each.visible != SheetVisibleEnum.Visible, survey.hidden_rows
            return grids
    except WorkbookRefused as refusal:
        message = str(refusal)
    except (zipfile.BadZipFile, zlib.error, etree.LxmlError, CalamineError, LookupError, ValueError, RuntimeError):
        message = "is damaged, or is no xlsx or ods workbook; save it again in one of those formats, or as CSV"
    raise Rejected(Finding(message, printable(file), code="workbook-unreadable"))


def _rows(workbook: CalamineWorkbook, name: str, survey: Survey, epoch: datetime.date) -> list[list[str]]:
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
        return UnreadableCell(f"is a number so long that the spreadsheet has rounded it; {_AS_TEXT}")
    if found := re.fullmatch(r"(0+)(?:\.(0+))?(%?)", number_format):
        whole, decimals, percent = found[1], found[2] or "", found[3]
        value *= 100 if percent else 1
        text = f"{value:0{len(whole) + bool(decimals) + len(decimals)}.{len(decimals)}f}"
        # A format may add zeros, but digits that it only hides are kept.
        return (text if float(text) == float(f"{value:.15g}") else f"{value:.15g}") + percent
    return f"{value:.0f}" if value.is_integer() else DecimalCell(f"{value:.15g}")


def _date(value: datetime.date, number_format: str, epoch: datetime.date) -> str:
    if isinstance(value, datetime.datetime):
        if value.time() != datetime.time():
            return value.isoformat(timespec="seconds")
        value = value.date()
    if 1800 <= (year := (value - epoch).days) <= 2100:
        return UnreadableCell(f"is ambiguous: the year {year} in a cell that is made for dates, or {value}; {_AS_TEXT}")
    letters = set(re.sub(r'\[.*?\]|".*?"|\\.', "", number_format.lower())) & set("ymd")
    if letters == set("md"):  # What 1.10 or 3/4 become as they are typed.
        return UnreadableCell(f"was taken for the date {value}, though it shows no year; {_AS_TEXT}")
    return value.isoformat()[: 4 if letters == {"y"} else 7 if letters == set("ym") else 10]
