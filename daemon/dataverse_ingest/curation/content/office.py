"""Workbooks and word processors' documents."""

import re
import zipfile
from xml.parsers import expat

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.curation.content.prose import note_documentation, search_prose
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.content.table import check_rows
from dataverse_ingest.curation.file_kinds import names_its_authors
from dataverse_ingest.curation.personal.headers import meaning
from dataverse_ingest.tables.grid import MOST_BYTES, Grid, UnreadableCell, column_name

_DOCUMENT_PARTS = re.compile(r"word/(?:document\d*|footnotes|endnotes|comments|header\d*|footer\d*)\.xml|content\.xml")
_COMMENT_PARTS = re.compile(r"xl/(?:comments[\w/]*|threadedComments/\w+)\.xml")
_MOST_XML = 64 * MIB
_SPLIT = "split it, or save it as plain text or CSV"


class _DocumentText:
    """The paragraphs and tables of docx, odt and comments, whose elements have different names for the same."""

    def __init__(self) -> None:
        self.paragraphs: list[str] = []
        self.tables: list[list[list[str]]] = []
        self._open: list[list[list[str]]] = []
        self._text: list[str] = []

    def read(self, archive: zipfile.ZipFile, part: str) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.buffer_text = self._text.append, True
        with archive.open(part) as stream:
            parser.ParseFile(stream)

    def _start(self, element: str, _: object) -> None:
        name = element.rpartition(":")[2]
        if name in ("tbl", "table"):
            self._open.append([])
        elif name in ("tr", "table-row") and self._open:
            self._open[-1].append([])
        elif name in ("tc", "table-cell") and self._open and self._open[-1]:
            self._open[-1][-1].append("")
        elif name in ("tab", "br", "s", "line-break"):
            self._text.append("\n" if name in ("br", "line-break") else " ")

    def _end(self, element: str) -> None:
        name = element.rpartition(":")[2]
        if name in ("p", "h", "text", "author"):
            text = "".join(self._text).strip()
            self._text.clear()
            if self._open and self._open[-1] and (row := self._open[-1][-1]):
                row[-1] = f"{row[-1]} {text}".strip()
            elif name != "author":
                self.paragraphs.append(text)
        elif name in ("tbl", "table") and self._open:
            self.tables.append(self._open.pop())


def read_spreadsheet(reading: FileReading, archive: zipfile.ZipFile) -> None:
    from dataverse_ingest.tables.workbook import read_workbook

    if reading.size > MOST_BYTES:
        reading.give_up(f"was not read, as it is over the limit of {MOST_BYTES // MIB} MiB for a workbook", _SPLIT)
        return
    reading.stream.seek(0)
    try:
        grids = read_workbook("", reading.stream.read(), every=True)
    except Rejected as refusal:
        if refusal.problems[0].code == "over-limit":
            reading.give_up(f"was not read, as it {refusal.problems[0].message.partition('; ')[0]}", _SPLIT)
        else:
            reading.unreadable("a workbook")
        return
    for grid in grids:
        _check_worksheet(reading.within(f"worksheet {quoted(grid.worksheet)}"), grid)
    if comments := _text_of(reading, archive, _COMMENT_PARTS):
        search_prose(reading.within("comments"), ["\n".join(comments.paragraphs)])


def read_document(reading: FileReading, archive: zipfile.ZipFile) -> None:
    if not (text := _text_of(reading, archive, _DOCUMENT_PARTS)):
        return
    for number, table in enumerate(text.tables, 1):
        if _is_form(table) or names_its_authors(reading.name):  # Documentation may list its authors in a table.
            text.paragraphs += (": ".join(cell.rstrip(":") for cell in row) for row in table)
        else:
            check_rows(reading.within(f"table {number}"), iter(table), tidy=False)
    search_prose(reading, ["\n".join(text.paragraphs)])
    note_documentation(reading, "\n".join(text.paragraphs))


def _is_form(table: list[list[str]]) -> bool:
    """A form has its labels on the left."""
    labels = [meaning(row[0]) for row in table[1:] if row and len(row[0]) < 30 and "@" not in row[0]]
    return all(len(row) <= 2 for row in table) and (len(table) < 2 or any(e.kinds or e.trait for e in labels))


def _text_of(reading: FileReading, archive: zipfile.ZipFile, names: re.Pattern[str]) -> _DocumentText | None:
    parts = [each for each in archive.infolist() if names.fullmatch(each.filename)]
    if sum(each.file_size for each in parts) > _MOST_XML:
        reading.give_up(f"was not read, as its text is over the limit of {_MOST_XML // MIB} MiB when unpacked", _SPLIT)
        return None
    text = _DocumentText()
    for each in parts:
        text.read(archive, each.filename)
    return text


def _check_worksheet(reading: FileReading, grid: Grid) -> None:
    check_rows(reading, (["" if isinstance(cell, UnreadableCell) else cell for cell in row] for row in grid.rows))
    lines = {"row": grid.hidden_rows, "column": grid.hidden_columns}
    hidden = [counted(len(numbers), noun) for noun, numbers in lines.items() if numbers]
    if grid.hidden or hidden:
        cause = "is hidden" if grid.hidden else f"hides {' and '.join(hidden)}"
        reading.observe("hidden-sheets", cause, "show what is hidden, or delete it: anyone can read it")
    for code, cells, noun, remedy in (
        ("formulas", grid.formulas, "formula", "paste the results as values, or deposit the table as CSV"),
        ("comments", grid.comments, "comment", "move them to a column or to the README, or delete them"),
    ):
        if cells:
            row, column = min(cells)
            cause = f"has {counted(len(cells), noun)}, first in cell {column_name(column)}{row + 1}"
            reading.observe(code, cause, remedy)
