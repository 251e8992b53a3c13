"""What the workbook reader tells beside the cells, and the small files that would take it long or much memory."""

import io
import zipfile

import pytest

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.tables.cells import as_cell, split_cell
from dataverse_ingest.tables.workbook import read_workbook
from support.sheets import write_xlsx


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


def xlsx(rows, after="", strings="", sheets=1):
    return zipped(
        {
            "xl/workbook.xml": "<workbook>" + '<sheet name="a" r:id="1"/>' * sheets + "</workbook>",
            "xl/_rels/workbook.xml.rels": '<x><Relationship Id="1" Type="a/worksheet" Target="s.xml"/></x>',
            "xl/sharedStrings.xml": f"<sst>{strings}</sst>",
            "xl/s.xml": f"<worksheet><sheetData>{rows}</sheetData>{after}</worksheet>",
        }
    )


def ods(*tables, before=""):
    return zipped({"content.xml": f"<document>{before}{''.join(tables)}</document>"})


def block(content, height=1, width=1, more=""):
    cell = f'<table-cell number-columns-repeated="{width}" {more}>{content}</table-cell>'
    return f'<table name="a"><table-row number-rows-repeated="{height}">{cell}</table-row></table>'


ONE = "<c><v>1</v></c>"
SHARED = '<row><c t="s"><v>0</v></c></row>'
TOO_LARGE = {
    "each copy of a repeated text": lambda: ods(block(f"<p>{'x' * 30_000}</p>", 4000, 1000)),
    "characters for a workbook of its size": lambda: xlsx(SHARED * 2000, strings=f"<si><t>{'x' * 30_000}</t></si>"),
    "50,000 signs": lambda: ods(block(f"<p>{'a|' * 10_000}</p>", 6)),
    "131,072 characters in a cell": lambda: ods(block('<p><s c="2000000000"/></p>')),
    "1,000 worksheets": lambda: ods(*["<table/>"] * 1001),
    "limit of 1,000 worksheets": lambda: xlsx("", sheets=1001),
    "cells in all worksheets": lambda: xlsx('<row><c r="ALL4000"><v>1</v></c></row>', sheets=2),
    "50,000 merged ranges": lambda: xlsx("", '<mergeCell ref="A1:A2"/>' * 50_001),
    "rows in merged ranges": lambda: xlsx(f'<row r="9999">{ONE}</row>', '<mergeCell ref="A1:A9999"/>' * 200),
    "6,000,000 XML elements": lambda: xlsx("<c/>" * 6_000_001),
    "in one row": lambda: xlsx("<row>" + '<c a="" b="" c="" d=""/>' * 60_000 + "</row>"),
    "100 levels": lambda: xlsx("<a>" * 101),
    "in one XML tag": lambda: xlsx(f'<row a="{"x" * 2_300_000}"/>'),
    "different XML names": lambda: xlsx("".join(f"<a{n}/>" for n in range(5001))),
}


@pytest.mark.parametrize("limit", TOO_LARGE)
def test_a_refusal_names_the_limit(limit):
    with pytest.raises(Rejected, match=limit) as refusal:
        read_workbook("book", TOO_LARGE[limit]())
    assert refusal.value.problems[0].code == "over-limit"


def test_what_no_spreadsheet_program_writes_is_damaged():
    for content in (
        zipped({"content.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}),
        zipped({"content.xml": "<a/>"}, zipfile.ZIP_BZIP2),
        ods(block("<p>x</p>", -5)),
        xlsx(SHARED),
        xlsx(f"<row>{ONE}</row>")[:-40],
    ):
        with pytest.raises(Rejected) as refusal:
            read_workbook("book", content)
        assert refusal.value.problems[0].code == "workbook-unreadable"


def test_formulas_comments_and_what_is_hidden_in_xlsx(tmp_path):
    def finish(sheets):
        sheets[0].write_formula("B1", "=1+1", None, 2)
        sheets[0].write_comment("A1", "Is this right?")
        sheets[0].set_column("B:B", None, None, {"hidden": True})
        sheets[1].hide()

    content = write_xlsx(tmp_path / "a.xlsx", {"a": [["one\rtwo _x0041_"]], "#b": [["x"]]}, finish).read_bytes()
    first, second = read_workbook("book", content, every=True)
    assert (first.rows, first.formulas, first.comments) == ([["one\rtwo _x0041_", "2"]], {(0, 1)}, {(0, 0)})
    assert (first.hidden_columns, first.hidden, second.hidden) == ({1}, False, True)
    assert len(read_workbook("book", content)) == 1


def test_formulas_comments_and_what_is_hidden_in_ods():
    text = '<annotation><p>Is this right?</p></annotation><p>a<s c="2"/><span>b</span></p><p>c</p>'
    hiding = '<style name="h" family="table"><table-properties display="false"/></style>'
    first, second = read_workbook(
        "book", ods(block(text, 1, 2, 'formula="of:=X"'), '<table style-name="h"/>', before=hiding)
    )
    assert first.rows == [["a  b\nc"] * 2] and first.formulas == first.comments == {(0, 0), (0, 1)}
    assert (first.hidden, second.hidden) == (False, True)


def test_any_values_can_be_written_in_one_cell():
    values = ["a|b", "", "C:\\", "\\|", "|", "end\\"]
    assert split_cell(as_cell(values)) == values
