"""A sheet gives the same rows however it was saved, or a message that names the cause."""

import datetime
import zipfile

import pytest

from dataverse_ingest.common.errors import Rejected, raise_problems
from dataverse_ingest.common.findings import Report
from dataverse_ingest.sheets.columns import dataset_headings
from dataverse_ingest.sheets.fields import citation_fields
from dataverse_ingest.sheets.rows import read_sheet
from dataverse_ingest.tables.cells import values_in
from dataverse_ingest.tables.grid import EXCEL_EPOCH, MOST_BYTES, MOST_UNPACKED_BYTES
from dataverse_ingest.tables.headings import TableColumn
from support.sheets import write_csv, write_ods, write_xlsx

HEADER = ["title", "authorName", "productionDate", "distributionDate", "softwareVersion", "fileAccessRequest"]
TEXTS = ['Marées; "à" Brest', "Example, Ada|Müller, Jo", "2020-04-03", "2019", "1.10", "yes"]
TYPED = [*TEXTS[:2], datetime.date(2020, 4, 3), 2019, (1.1, "0.00"), True]
ODS_1_10 = b'<table:table-cell office:value-type="float" office:value="1.1"><text:p>1,10</text:p></table:table-cell>'
ODS_ERROR = b'<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"/>'
WANTED = {
    "fileAccessRequest": "true",
    "fields": {
        "title": 'Marées; "à" Brest',
        "author": [{"authorName": "Example, Ada"}, {"authorName": "Müller, Jo"}],
        "productionDate": "2020-04-03",
        "distributionDate": "2019",
        "software": [{"softwareVersion": "1.10"}],
    },
}


def read(path):
    report = Report()
    rows = read_sheet(path, None, lambda *_: dataset_headings(citation_fields().values(), "none"), report).rows
    raise_problems(report)
    return [row.dataset() for row in rows]


def with_text(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def padded(*lines):
    """With a title above, an empty column to the left, and empty rows and columns elsewhere."""
    return [["Title"], [], *(line for cells in lines for line in ([None, *cells, None], [None] * 8))]


SAVED = {
    "commas": lambda path: write_csv(path, [HEADER, TEXTS]),
    "semicolons": lambda path: write_csv(path, padded(HEADER, TEXTS), "cp1252", delimiter=";"),
    "unicode text": lambda path: write_csv(path, [HEADER, TEXTS], "utf-16", delimiter="\t", lineterminator="\r"),
    "separator line": lambda path: with_text(
        path, "sep=;\n" + write_csv(path, [HEADER, TEXTS], delimiter=";").read_text(), "utf-8-sig"
    ),
    "million empty rows": lambda path: with_text(path, write_csv(path, [HEADER, TEXTS]).read_text() + ",,\n" * 10**6),
    "header twice": lambda path: write_csv(path, [HEADER, TEXTS, HEADER]),
    "web form": lambda path: write_csv(
        path, [["TITLE *", "Author: Name", "production date ", "distribution_date", *HEADER[4:]], TEXTS]
    ),
    "xlsx": lambda path: write_xlsx(path, {"empty": [], "notes": [["Title"], ["Ours"]], "b": padded(HEADER, TYPED)}),
    "mac xlsx": lambda path: write_xlsx(path, {"a": [HEADER, [*TYPED[:2], 42462, *TYPED[3:]]]}, date_1904=True),
    "ods": lambda path: write_ods(path, {"empty": [], "b": padded(HEADER, [*TYPED[:4], ODS_1_10, True])}),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_rows(tmp_path, form):
    assert read(SAVED[form](tmp_path / "sheet")) == [WANTED]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((each, "2020-01-31") for each in ("31/01/2020", "1/31/2020", "31.1.2020", "2020/1/31", "31 Jan 2020")),
        *((each, "2020-01-31") for each in ("January 31, 2020", "43861", "2020-01-31 00:00:00")),
        *(("03.04.2020", "2020-04-03"), ("04/04/2020", "2020-04-04"), ("2020.0", "2020"), ("Mar 2020", "2020-03")),
        ("2020-01-31 10:05", "2020-01-31T10:05:00"),
    ],
)
def test_dates(typed, meant):
    assert values_in(typed, TableColumn("date", "DATE"), EXCEL_EPOCH) == [meant]


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ((7, "000"), "007"),
        ((0.5, "0%"), "50%"),
        ((1.256, "0.00"), "1.256"),
        (12345678901.0, "12345678901"),
        ((datetime.date(2020, 3, 1), "mmm-yy"), "2020-03"),
    ],
)
def test_a_number_is_read_as_it_is_shown(tmp_path, cell, meant):
    assert read(write_xlsx(tmp_path / "a.xlsx", {"a": [["title"], [cell]]})) == [{"fields": {"title": meant}}]


def ods_date(path, *parts, by_column=False):
    """With the first of March 2020 in a style that shows these parts, as LibreOffice saves it."""
    styles = f'<number:date-style style:name="N1">{"".join(f"<number:{each}/>" for each in parts)}</number:date-style>'
    styles += '<style:style style:name="ce1" style:family="table-cell" style:data-style-name="N1"/>'
    columns = '<table:table-column/><table:table-column table:default-cell-style-name="ce1"/>' * by_column
    own = "" if by_column else 'table:style-name="ce1"'
    cell = f'<table:table-cell {own} office:value-type="date" office:date-value="2020-03-01"/>'.encode()
    return write_ods(path, {"a": [["title", "productionDate"], ["x", cell]]}, styles, columns)


@pytest.mark.parametrize("by_column", [False, True])
def test_a_date_in_ods_is_as_exact_as_it_is_shown(tmp_path, by_column):
    for meant, parts in {
        "2020": ["year"],
        "2020-03": ["month", "year"],
        "2020-03-01": ["day", "month", "year"],
    }.items():
        [dataset] = read(ods_date(tmp_path / "a.ods", *parts, by_column=by_column))
        assert dataset["fields"]["productionDate"] == meant


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    lines = [["title", "license"], ["One"], ["Two"], ["Three"]]
    path = write_xlsx(tmp_path / "a.xlsx", {"a": lines}, lambda sheets: sheets[0].merge_range("B2:B3", "MIT"))
    assert [each.get("license") for each in read(path)] == ["MIT", "MIT", None]


def one_cell(value):
    return lambda path: write_xlsx(path, {"a": [["title", "productionDate"], ["x", value]]})


def unpacks_to(path, size):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(size))
    return path


FAR_ODS_CELL = b'<table:table-cell table:number-columns-repeated="16000"/>'
REFUSED = {
    "B2: '03/04/2020' is ambiguous: it may be 2020-03-04 or 2020-04-03": one_cell("03/04/2020"),
    "B2: '31/01/20' is ambiguous, as its year has no century": one_cell("31/01/20"),
    "B2: productionDate '31/02/2020' is not a date": one_cell("31/02/2020"),
    "B2: is ambiguous: the year 2020 in a cell that is made for dates": one_cell((2020, "dd/mm/yyyy")),
    "B2: was taken for the date 2020-10-01": one_cell((datetime.date(2020, 10, 1), "d-mmm")),
    "B2: was taken for the date 2020-03-01": lambda path: ods_date(path, "day", "month"),
    "B2: 'Mar-20' is ambiguous": one_cell("Mar-20"),
    "B2: holds an error, or a formula without a result": one_cell("=2000+20"),
    "B2: is a number so long": one_cell(1234567890123456789),
    "'a', cell B2: holds an error": lambda path: write_xlsx(
        path, {"a": [["title", "subtitle"], ["x"]]}, lambda sheets: sheets[0].write("B2", "=1/0", None, "#DIV/0!")
    ),
    "'o', cell B2: holds an error": lambda path: write_ods(path, {"o": [["title", "subtitle"], ["x", ODS_ERROR]]}),
    "A2: holds the spreadsheet's error #REF!": lambda path: with_text(path, "title\n#REF!"),
    "C2: has a value, but no heading": lambda path: with_text(path, "title,authorName\nx,Example, Ada"),
    "row 2 has a quote that is not closed": lambda path: with_text(path, 'title,subtitle\n"x,y\nz,z'),
    "code page": lambda path: with_text(path, "title\nПриливы", "cp1251"),
    "'a' and 'b' each have a table": lambda path: write_xlsx(path, {"a": [HEADER, TEXTS], "b": [HEADER, TEXTS]}),
    "has no header": lambda path: with_text(path, "a,b\n1,2"),
    "is empty": lambda path: with_text(path, ""),
    "old xls format": lambda path: with_text(path, "\xd0\xcf\x11\xe0", "latin-1"),
    "is damaged": lambda path: unpacks_to(path, 1),
    "limit of 32 MiB": lambda path: with_text(path, "x" * (MOST_BYTES + 1)),
    "limit of 64 MiB when unpacked": lambda path: unpacks_to(path, MOST_UNPACKED_BYTES + 1),
    "limit of 20,000 datasets": lambda path: with_text(path, "title\n" + "x\n" * 20_001),
    "limit of 200,000 rows": lambda path: with_text(path, "title" + "\n" * 200_000 + "x"),
    "limit of 5,000,000 cells": lambda path: write_xlsx(path, {"a": [HEADER]}, lambda s: s[0].write("ALL9999", "x")),
    "limit of 1,000 columns": lambda path: write_ods(path, {"a": [["title", FAR_ODS_CELL, "x"]]}),
    "limit of 131,072 characters": lambda path: with_text(path, "title\n" + "x" * 131_073),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_in_doubt_or_too_large_is_refused(tmp_path, message):
    with pytest.raises(Rejected) as refusal:
        read(REFUSED[message](tmp_path / "sheet"))
    assert message in str(refusal.value)
