"""Dates as people type them, and text that Dataverse would take for HTML."""

import datetime

import pytest

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.markup import vanishing_text
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.deposit.metadata import read_fields
from dataverse_ingest.plan.fields import FieldReader
from dataverse_ingest.sheets.fields import citation_fields
from dataverse_ingest.tables.cells import values_in
from dataverse_ingest.tables.grid import EXCEL_EPOCH
from dataverse_ingest.tables.headings import TableColumn
from support.deposits import first_bag, metadata

ONE_DAY = [
    *("2020-01-31", "31.01.2020", "2020/01/31", "31/1/2020", "1/31/2020", "31-01-2020", "20200131", "2020. 01. 31."),
    *("31st of January 2020", "Friday, Jan. 31, 2020", "31JAN2020", "31. Januar 2020", "31 de enero de 2020"),
    *("2020\u201301\u201331", "2020年1月31日", "31/01/2020 00:00", "1/31/2020 12:00:00 AM", "31\xa0janv.\xa02020"),
    *("2020-01-31Z", "2020-01-31+01:00", "2020-01-31 00.00", "31.01.2020 00.00.00"),
]
IN_DOUBT = ["12-06-21", "1-1-1", "12-06", "21", "03/04/2020", "31 Jan 20", "Mar-20", "2010/11", "31/02/2020", "soon"]


def field(text):
    report = Report()
    fields = FieldReader(citation_fields(), report).read(read_fields(parse_yaml("f", text.encode(), report)))
    [value] = [value for each in fields.values() for value in each.values]
    return value, [(each.severity, each.code) for each in (*report.problems, *report.warnings)]


def cell(typed):
    return values_in(typed, TableColumn("date", "DATE"), EXCEL_EPOCH)[0]


def embargo(typed):
    return parse_yaml("f", f"embargo: {typed}".encode(), Report()).value["embargo"].date()


def test_fields_cells_and_embargoes_read_a_date_alike():
    for typed in ONE_DAY:
        assert field(f"productionDate: {typed}") == ("2020-01-31", []), typed
        assert (cell(typed), embargo(typed)) == ("2020-01-31", datetime.date(2020, 1, 31))


def test_none_of_them_guesses():
    for typed in IN_DOUBT:
        assert field(f"productionDate: {typed}") == (typed, [("problem", "value-malformed")])
        assert embargo(typed) is None
        with pytest.raises(ValueError, match="; write it as YYYY"):
            cell(typed)


def test_months_times_and_early_years():
    meant = {"März 2020": "2020-03", "03/2020": "2020-03", "2020-01-31T10:00:00+01:00": "2020-01-31T10:00:00"}
    for typed, date in (meant | {each: each for each in ("800", "0079-08-24", "44 BC", "2020")}).items():
        assert (field(f"productionDate: {typed}")[0], cell(typed)) == (date, date)
    assert embargo("March 2999") is None


def test_an_export_keeps_the_date_that_dataverse_took():
    assert field("{typeName: productionDate, value: 12-06-21}") == ("12-06-21", [("warning", "value-malformed")])


def test_text_that_would_vanish_from_the_page():
    assert field("notesText: where depth<width") == ("where depth<width", [("warning", "text-read-as-html")])
    for text, lost in {"a<b and c>d": "<b and c>", "a<b>c": "<b>", "Ada <ada@x.org>.": "<ada@x.org>"}.items():
        assert vanishing_text(text) == lost
    for text in ("p < 0.05, n<3, a<=b", '<p>See <a href="https://x.org/?a=1">this</a><br/>and <I>that</I>', "a &lt;b"):
        assert not vanishing_text(text)


def test_a_migration_keeps_the_date_that_dataverse_took(site, server):
    dataset = metadata(fields={"productionDate": "12-06-21"})
    result = site.ingest(first_bag(dataset=dataset), properties={"deposit.origin": "migration of doi:10.5072/OLD"})
    assert server.fields(result.pid)["productionDate"] == "12-06-21"
