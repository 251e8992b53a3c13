"""dataset.yml and edit-metadata.yml."""

import dataclasses
import json

import pytest

from forms.verdicts import PUBLISH, assert_says, rejected
from support.deposits import bag, first_bag, metadata
from support.findings import finding

EXPECTED = {
    "title": "Tide gauges",
    "author": [{"authorName": "Example, Ada"}],
    "datasetContact": [{"datasetContactEmail": "ada@example.org"}],
    "dsDescription": [{"dsDescriptionValue": "Hourly readings."}],
    "subject": ["Other"],
}


def field(name, value):
    """In Dataverse's form, without typeClass and multiple."""
    rows = [{n: field(n, v) for n, v in row.items()} if isinstance(row, dict) else row for row in value]
    return {"typeName": name, "value": value if isinstance(value, str) else rows}


def test_short_form_long_form_and_an_export_say_the_same(site, server):
    short = site.ingest(first_bag()).pid
    blocks = {"citation": {"fields": [field(name, value) for name, value in EXPECTED.items()]}}
    long = {"datasetVersion": {"license": {"name": "CC0 1.0"}, "files": [{"label": "x"}], "metadataBlocks": blocks}}
    export = json.dumps({"datasetVersion": server.version(short)}, indent="\t")
    for pid in (short, *(site.ingest(bag(dataset=dataset)).pid for dataset in (long, export))):
        assert (server.fields(pid), server.version(pid)["license"]["name"]) == (EXPECTED, "CC0 1.0")


@pytest.mark.parametrize("version", ["6.3", "6.8"])
def test_licence_by_name_uri_or_spdx_id(site, server, box, version):
    box.version = version
    uri = "https://creativecommons.org/licenses/by/4.0/"
    spellings = ["CC BY 4.0", uri, "CC-BY-4.0", {"name": "cc by 4.0", "uri": uri}]
    deposits = [site.drop(first_bag(dataset=metadata(license=each))) for each in spellings]
    assert site.run() == 0
    assert {server.version(site.result(each).pid)["license"]["name"] for each in deposits} == {"CC BY 4.0"}


def test_update_replaces_the_fields_and_keeps_the_terms_that_it_leaves_out(site, server):
    terms = {"license": "CC BY 4.0", "fileAccessRequest": False, "termsOfAccess": "Ask us."}
    closed = [{"path": "a", "restrict": True}]
    first = first_bag({"a": "a"}, files=closed, dataset=metadata(fields={"subtitle": "Old"}, **terms))
    pid = site.ingest(first, bag({"b": "b"}), bag(dataset=metadata("New", license=None))).pid
    assert server.fields(pid, "2.0") == EXPECTED | {"subtitle": "Old"}
    assert server.fields(pid, "3.0") == EXPECTED | {"title": "New"}
    for version in (server.version(pid, number) for number in ("1.0", "3.0")):
        assert {key: version[key] for key in terms} | {"license": version["license"]["name"]} == terms


@pytest.mark.parametrize("version", [None, "6.3"])
def test_terms_and_restrictions_change_in_an_order_that_the_server_takes(site, server, request, version):
    if version:
        request.getfixturevalue("box").version = version

    def asking(requests, restrict):
        return {"dataset": metadata(fileAccessRequest=requests), "files": [{"path": "a", "restrict": restrict}]}

    bags = (
        bag({"a": "a"}, **asking(False, False)),
        bag(**asking(True, True)),
        bag({"b": "b"}, **asking(False, False)),
    )
    pid = site.ingest(*bags).pid
    states = [(server.version(pid, n)["fileAccessRequest"], server.files(pid, n)["a"].restricted) for n in "123"]
    assert states == [(False, False), (True, True), (False, False)]


def test_own_terms_take_the_place_of_a_licence_and_back(site, server):
    own = bag(dataset={"termsOfUse": "Ask first.", "disclaimer": "None."})
    pid = site.ingest(first_bag(), own, bag(dataset={"license": "CC BY 4.0"})).pid
    second, third = server.version(pid, "2.0"), server.version(pid, "3.0")
    assert (second.get("license"), second["termsOfUse"], second["disclaimer"]) == (None, "Ask first.", "None.")
    assert (third["license"]["name"], third.get("termsOfUse")) == ("CC BY 4.0", None)


def test_licences_in_another_script_are_told_apart(site, server, box):
    box.add_licence("Открытая 1.0", "https://example.org/open")
    box.add_licence("Закрытая 1.0", "https://example.org/closed")
    assert_says(
        rejected(site, first_bag(dataset=metadata(license="Иная 1.0"))), finding("licence-unknown", "unknown licence")
    )
    pid = site.ingest(first_bag(dataset=metadata(license="открытая-1.0"))).pid
    assert server.version(pid)["license"]["name"] == "Открытая 1.0"


def test_licence_that_is_no_longer_offered_is_found_first(site, box):
    licence = box.add_licence("Old 1.0", "https://example.org/old")
    pid = site.ingest(first_bag(dataset=metadata(license="Old 1.0"))).pid
    box.site.licences[-1] = dataclasses.replace(licence, active=False)
    assert_says(rejected(site, bag(updates=pid, dataset=metadata("New", license=None))), finding("licence-withdrawn"))


def test_field_edits_are_made_in_order_even_those_that_dataverses_own_calls_ignore(site, server):
    people = [{"authorName": "Example, Ada", "authorAffiliation": "Example University"}, {"authorName": "Example, Bo"}]
    fields = {"alternativeTitle": ["One", "Two"], "notesText": "Gone", "author": people, "language": ["nl", "en"]}
    edits = {
        "deleteFieldValues": [
            field("alternativeTitle", ["One"]),
            field("subject", ["Other"]),
            field("author", [{"authorName": "Example, Ada"}]),
            field("language", ["Dutch"]),
            {"typeName": "notesText"},
        ],
        "replaceFieldValues": [field("title", "New")],
        "addFieldValues": [field("subject", ["law"]), field("subtitle", "Added"), field("alternativeTitle", ["Two"])],
    }
    pid = site.ingest(first_bag(dataset=metadata(fields=fields)), bag(edit_metadata=edits, update_state=PUBLISH)).pid
    changed = {"title": "New", "subtitle": "Added", "alternativeTitle": ["Two"], "subject": ["Law"]}
    assert server.fields(pid) == EXPECTED | changed | {"author": people[1:], "language": ["English"]}


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        (
            {"addFieldValues": [field("title", "Second")]},
            finding("too-many-values", "line 4: 'title' has a value already and takes only one"),
        ),
        (
            {"addFieldValues": [field("subtitel", "x")]},
            finding("field-unknown", "line 3:", "'subtitel'", "did you mean 'subtitle'?"),
        ),
        ({"deleteFieldValues": [field("subject", ["Law"])]}, finding("value-not-there", "'subject'", "'Law'")),
        ({"deleteFieldValues": [field("subject", ["Other"])]}, finding("field-missing", "'subject'")),
    ],
)
def test_each_slip_in_field_edits_gives_one_problem(site, edits, expected):
    assert_says(rejected(site, first_bag(), bag(edit_metadata=edits)), expected)


def with_fields(**fields):
    return metadata(fields=fields)


@pytest.mark.parametrize(
    ("dataset", "expected"),
    [
        (
            with_fields(subtitel="x"),
            finding("field-unknown", "bag/dataset.yml, line 11:", "'subtitel'", "did you mean 'subtitle'?"),
        ),
        (with_fields(title=None, titel="x"), finding("field-unknown", "'titel'", "did you mean 'title'?")),
        (with_fields(title=None), finding("field-missing", "'title'")),
        (with_fields(title=" "), finding("field-missing", "'title'")),
        (with_fields(title=["One", "Two"]), finding("too-many-values", "'title'", "2")),
        (with_fields(title={"Tides": "a study"}), finding("wrong-shape", "put quotes around text that holds ': '")),
        (with_fields(title="A\x0cB"), finding("control-character", "'\\x0c'")),
        (with_fields(dansRightsHolder="x"), finding("field-unknown", "'dansRightsHolder'")),
        (
            with_fields(author="Example, Ada"),
            finding("wrong-shape", "write in its place: author: [{authorName: 'Example, Ada'}]"),
        ),
        (with_fields(author=None, authorName="x"), finding("field-unknown", "'authorName' belongs", "'author'")),
        (
            with_fields(author={"authorNmae": "x", "authorAffiliation": "y"}),
            finding("field-unknown", "did you mean 'authorName'?"),
        ),
        (
            with_fields(author={"authorName": "Example", "Ada": None}),
            finding("wrong-shape", "author: [{authorName: 'Example, Ada'}]"),
        ),
        (with_fields(producer={"producerAffiliation": "x"}), finding("field-missing", "'producerName'")),
        (with_fields(subject="Physic"), finding("term-unknown", "'Physic'", "'subject'", "did you mean 'Physics'?")),
        (with_fields(productionDate="1-2-2020"), finding("value-malformed", "'1-2-2020'", "2020-01-02", "2020-02-01")),
        (with_fields(productionDate="2020-02-30"), finding("value-malformed", "is not a date")),
        (with_fields(productionDate="12-06-21"), finding("value-malformed", "its year has no century")),
        (with_fields(alternativeURL="www.example.org"), finding("value-malformed", "is not a web address")),
        (with_fields(alternativeURL="https://example.org/café"), finding("value-malformed", "is not a web address")),
        (
            with_fields(datasetContact={"datasetContactEmail": "ada@localhost"}),
            finding("value-malformed", "is not an e-mail address"),
        ),
        (
            with_fields(datasetContact={"datasetContactEmail": "<ada@example.org>"}),
            finding("value-malformed", "is not an e-mail address"),
        ),
        (metadata(license=None), finding("licence-missing")),
        (metadata(license=None, licence="CC0 1.0"), finding("key-unknown", "'licence'", "did you mean 'license'?")),
        (
            metadata(license="CC BY 3.0"),
            finding("licence-unknown", "line 1:", "'CC BY 3.0'", "did you mean 'CC BY 4.0'?"),
        ),
        (
            metadata(license={"name": "CC0 1.0", "uri": "http://creativecommons.org/licenses/by/4.0"}),
            finding("contradiction", "different"),
        ),
        (metadata(termsOfUse="Ask."), finding("contradiction", "'termsOfUse'")),
        (
            {"license": "CC0 1.0", "feilds": metadata()["fields"]},
            finding("key-unknown", "'feilds'", "did you mean 'fields'?"),
        ),
        ("fields:\n  title: 'Open\n", finding("yaml-invalid", "close the quote that opens on line 2")),
        (
            'fields:\n  title: "C:\\users"\n',
            finding("yaml-invalid", "put text that holds a backslash in single quotes"),
        ),
        (
            metadata() | {"fields": [field(*item) for item in [*EXPECTED.items(), ("title", "x")]]},
            finding("key-repeated", "is given twice"),
        ),
    ],
)
def test_each_slip_in_dataset_yml_gives_one_problem(site, dataset, expected):
    assert_says(rejected(site, bag(dataset=dataset)), expected)


def test_values_that_the_server_takes_are_taken(site, server):
    dates = ["2020", "2020-1", "2020-01-31T10:00:00Z", "2020-01-31 10:00:00", "300 BC", "[1900?]", "N/A"]
    links = ["ftp://example.org", "HTTPS://a.example.org:8443/a%20b;c?d=é#e", "http://192.0.2.1/"]
    fields = {
        "timePeriodCovered": [{"timePeriodCoveredStart": each} for each in dates],
        "publication": [{"publicationURL": each} for each in links],
        "datasetContact": [{"datasetContactEmail": "a.o'b+c@sub.example.org"}],
        "notesText": 'Line one\nline two & <b>"three"</b> 数据 🌊',
    }
    assert server.fields(site.ingest(first_bag(dataset=metadata(fields=fields))).pid) == EXPECTED | fields


def test_metadata_that_the_server_still_refuses_are_a_rejection_in_clean_words(site, server):
    datasets = server.datasets()
    for fields, says in (
        ({"language": "Elvish"}, "'Elvish' does not exist"),
        ({"alternativeURL": "http://example.org/../up"}, "URL"),
    ):
        description = site.ingest(first_bag(dataset=metadata(fields=fields)), expect="rejected").description
        assert description.startswith("bag/dataset.yml: Dataverse refuses the metadata: ") and says in description
        assert "java." not in description and "edu.harvard" not in description
    assert server.datasets() == datasets

    pid = site.ingest(first_bag()).pid
    update = bag({"a": "a"}, updates=pid, dataset=metadata(fields={"language": "Elvish"}))
    assert finding("server-refuses", "'Elvish' does not exist") in site.ingest(update, expect="rejected").problems
    assert server.versions(pid) == ["1.0"]


@pytest.mark.parametrize("url", ["http://999.999.999.999", "http://a_b.example.org"])
def test_address_that_dataverse_refuses_is_foreseen(site, url):
    assert_says(
        rejected(site, first_bag(dataset=metadata(fields={"alternativeURL": url}))),
        finding("value-malformed", "is not a web address"),
    )


def test_fields_of_another_block_with_numbers_and_a_bounding_box(site, server, box, tmp_path):
    def kind(name, type_, **more):
        return {
            "name": name,
            "type": type_,
            "typeClass": "primitive",
            "multiple": False,
            "title": name,
            "isRequired": False,
            **more,
        }

    corners = ["westLongitude", "eastLongitude", "southLatitude", "northLatitude"]
    children = {"typeClass": "compound", "childFields": {name: kind(name, "TEXT") for name in corners}}
    kinds = [kind("depth", "FLOAT"), kind("count", "INT"), kind("area", "NONE", **children)]
    block = {"name": "sea", "displayName": "Sea", "fields": {each["name"]: each for each in kinds}}
    (tmp_path / "sea.json").write_text(json.dumps({"data": [block]}))
    site.area["collection"] = box.add_collection("sea", blocks=[tmp_path / "sea.json"]).alias

    def area(*values):
        return dict(zip(corners, values, strict=False))

    bad = [with_fields(depth="1,5", count="3000000000", area=area("5", "4", "1", "2")), with_fields(area=area("5"))]
    problems = rejected(site, *(bag(dataset=each) for each in bad))
    assert_says(
        problems,
        finding("value-malformed", "'1,5'"),
        finding("value-malformed", "is not a whole number"),
        finding("field-missing", "swap them"),
        finding("field-missing", "eastLongitude must be"),
    )
    good = {"depth": "1.10", "count": "-7", "area": area("4", "5", "-1", "2.5")}
    assert server.fields(site.ingest(bag(dataset=with_fields(**good))).pid) == EXPECTED | good
