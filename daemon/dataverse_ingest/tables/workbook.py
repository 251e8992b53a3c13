"""The worksheets of an xlsx or ods workbook, with their cells as the spreadsheet program shows them.

The XML is read here, since a small file can repeat a text, a row or a worksheet without bound, and the workbook
libraries expand that before they can be stopped. They also give an error such as #REF! as an empty cell.
"""

import zipfile
import zlib
from xml.parsers.expat import ExpatError

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.tables.archive import WorkbookArchive, WorkbookTooLarge
from dataverse_ingest.tables.builder import GridBuilder
from dataverse_ingest.tables.grid import Grid
from dataverse_ingest.tables.ods import read_ods
from dataverse_ingest.tables.xlsx import read_xlsx

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, ExpatError, LookupError, ValueError, OverflowError, RuntimeError)


def read_workbook(file: str, content: bytes, *, every: bool = False) -> list[Grid]:
    """Worksheets whose name starts with # are left out, unless `every`. Raises Rejected if it cannot be read."""
    builder = GridBuilder(file, len(content))
    try:
        archive = WorkbookArchive(content)
        (read_ods if "content.xml" in archive else read_xlsx)(archive, builder)
        builder.finish()
    except WorkbookTooLarge as error:
        raise Rejected(Finding.at("over-limit", file, str(error))) from None
    except _DAMAGED:
        message = "is damaged, or is no xlsx or ods workbook; save it again in one of those formats, or as CSV"
        raise Rejected(Finding.at("workbook-unreadable", file, message)) from None
    return [grid for grid in builder.grids if every or not grid.worksheet.startswith("#")]
