"""Columns and cells that may not mean what they are read as."""

import pytest

from dataverse_ingest.common.findings import Report
from dataverse_ingest.sheets.columns import dataset_headings
from dataverse_ingest.sheets.doubts import check_row_reading
from dataverse_ingest.sheets.fields import citation_fields
from dataverse_ingest.tables.grid import Grid
from dataverse_ingest.tables.table import HeadedTable
from support.sheets import row

HEADINGS = dataset_headings(citation_fields().values(), "none")


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        ({"version": "2"}, "question column-guessed"),
        ({"version": ""}, ""),
        ({"Software Name": "R", "Version": "4"}, "warning column-guessed"),
        ({"E-mail": "ada@example.org"}, "warning column-guessed"),
        ({"Software Version": "4"}, ""),
        ({"Description": "Rows with |z| > 3 were dropped."}, "question text-divided"),
        ({"Description": "Rows with |Z| Above 3."}, "question text-divided"),
        ({"Description": "Coded as yes|no."}, "question text-divided"),
        ({"Keyword": "P(A|B)"}, "question text-divided"),
        ({"Description": "Sex is M|F in the file."}, "warning text-divided"),
        ({"Description": r"Rows with \|z\| > 3 were dropped."}, ""),
        ({"Description": "Hourly levels. | pH was read by eye."}, ""),
        ({"Description": "Hourly levels|read by eye", "Description Date": "2019|2020"}, ""),
        ({"Author": "Surname, A; Other, B"}, "warning several-in-one"),
        ({"Author": "Surname, A and Other, B"}, "warning several-in-one"),
        ({"Author": "Ada Example and Bo Sample"}, "warning several-in-one"),
        ({"Author": "Example A, Sample B, Other C"}, "warning several-in-one"),
        ({"Keyword": "frogs; ponds"}, "warning several-in-one"),
        ({"Keyword": "frogs\nponds"}, "warning several-in-one"),
        ({"Author": "King, Bo, Jr.|Food and Drug Office", "Keyword": "1,2-dichloroethane|tides"}, ""),
        ({"Author": "Example, Ada", "authorAffiliation": "One; Two"}, ""),
        ({"Author": "Example, Ada", "authorAffiliation": "Test Institute | Ecology"}, "problem values-unpaired"),
    ],
)
def test_what_is_told(cells, told):
    report, cells = Report(), {"title": "Tides", **cells}
    [line] = HeadedTable.find(Grid("sheet", [list(cells), list(cells.values())]), HEADINGS).lines(report)
    check_row_reading(line, report)
    assert " ".join(f"{each.severity} {each.code}" for each in (*report.problems, *report.warnings)) == told


def test_a_question_keeps_the_sheet_out_of_the_inbox(steward):
    steward.save(row("a", version="2", keyword="frogs; ponds"))
    assert [(each["cell"], each["code"]) for each in steward.answer()["problems"]] == [("H2", "column-guessed")]
    assert not steward.waiting()
    steward.save(row("a", keyword="frogs; ponds"))
    assert "separate them by |" in steward.command().stdout and steward.waiting()


def test_text_that_would_vanish_is_named_without_a_server_too(steward, site):
    (site.root / "token").unlink()
    steward.save(row("a", dsDescriptionValue="Where depth<width."))
    warnings = steward.answer("--dry-run")["warnings"]
    assert [each["cell"] for each in warnings if each["code"] == "text-read-as-html"] == ["E2"]
