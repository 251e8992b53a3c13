"""Each format to the fields of a short dataset.yml, without a server."""

import json

import pytest

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.formats.licences import identify
from dataverse_ingest.formats.reader import read_source
from formats.examples import CFF, CRATE, JSON, XML, author, box_around, doi_of_publication, other_id
from forms.verdicts import assert_says
from support.findings import finding, told

ORCID = "0000-0002-1825-0097"


def read(content):
    report = Report()
    form = read_source("source", content.encode() if isinstance(content, str) else content, report)
    return form, "\n".join(each.message for each in (*report.problems, *report.warnings))


def datacite(**properties):
    return read(json.dumps({"titles": [{"title": "Tides"}], **properties}))


def crate(*entities, **root):
    descriptor = {"@id": "ro-crate-metadata.json", "about": {"@id": "./"}}
    return read(json.dumps({"@graph": [descriptor, {"@id": "./", "name": "Tides", **root}, *entities]}))


@pytest.mark.parametrize("content", [XML, JSON], ids=["xml", "rest-api"])
def test_datacite(content):
    form, said = read(content)
    assert form.fields == {
        "title": ["Tides & currents"],
        "subtitle": ["Six gauges"],
        "otherId": [other_id("DOI", "10.5072/tides.1")],
        "author": [
            author("Exämple, Ada", "Example University", ORCID=ORCID),
            author("Harbour Office", ROR="https://ror.org/012345678"),
        ],
        "distributor": [{"distributorName": "Example Archive"}],
        "contributor": [{"contributorType": "Data Curator", "contributorName": "Sample, Ben"}],
        "dsDescription": [{"dsDescriptionValue": "Hourly readings."}, {"dsDescriptionValue": "Read by eye.<br>Twice."}],
        "keyword": [{"keywordValue": "tide", "keywordTermURI": "https://example.org/tide"}],
        "distributionDate": ["2020-01-31"],
        "dateOfCollection": [{"dateOfCollectionStart": "2018-05", "dateOfCollectionEnd": "2019"}],
        "language": ["nl"],
        "publication": [{"publicationRelationType": "IsCitedBy", **doi_of_publication("10.5072/paper")}],
        "relatedDatasets": ["Is version of: https://doi.org/10.5072/tides"],
        "geographicCoverage": [{"otherGeographicCoverage": "Wadden Sea"}],
        "geographicBoundingBox": [box_around("5.10", "5.10", "53.2", "53.2")],
        "grantNumber": [{"grantNumberAgency": "Example Fund", "grantNumberValue": "007"}],
    }
    assert [each.name for each in form.licences] == ["CC-BY-4.0"] and not form.closed
    assert said == "Dataverse has no place for version: '1.10'"


def test_cff():
    form, said = read(CFF)
    assert form.fields == {
        "title": ["Tide tables"],
        "dsDescription": [{"dsDescriptionValue": "Hourly readings."}],
        "author": [author("van Exämple, Ada", "Example University", ORCID=ORCID), author("Harbour Office")],
        "datasetContact": [{"datasetContactName": "Harbour Office", "datasetContactEmail": "harbour@example.org"}],
        "keyword": [{"keywordValue": "tide"}, {"keywordValue": "no"}],
        "distributionDate": ["2020-01-31"],
        "otherId": [other_id("DOI", "10.5072/tides.1")],
        "relatedMaterial": ["Source code: https://example.org/tides"],
        "publication": [
            {
                "publicationCitation": "Sample, Ben (2019). On tides. Tidal Letters.",
                **doi_of_publication("10.5072/paper"),
            }
        ],
        "relatedDatasets": ["References: Observatory. Moon phases. https://example.org/moon"],
    }
    assert [each.name for each in form.licences] == ["MIT"]
    assert said == "Dataverse has no place for version: '1.10'"


def test_ro_crate():
    form, said = read(CRATE)
    contact = {"datasetContactName": "Ada Exämple", "datasetContactAffiliation": "Harbour Office"}
    assert form.fields == {
        "title": ["Tide crate"],
        "dsDescription": [{"dsDescriptionValue": "Hourly readings."}],
        "otherId": [other_id("DOI", "10.5072/tides.1")],
        "distributionDate": ["2020-01-31"],
        "timePeriodCovered": [{"timePeriodCoveredStart": "2018"}],
        "language": ["en"],
        "author": [author("Ada Exämple", "Harbour Office", ORCID=ORCID)],
        "datasetContact": [contact | {"datasetContactEmail": "ada@example.org"}],
        "keyword": [{"keywordValue": "tide"}, {"keywordValue": "sea level"}],
        "grantNumber": [{"grantNumberAgency": "Harbour Office"}],
        "publication": [{"publicationCitation": "(2019). On tides.", **doi_of_publication("10.5072/paper")}],
        "geographicCoverage": [{"otherGeographicCoverage": "Wadden Sea"}],
        "geographicBoundingBox": [box_around("5", "10", "53", "55.5")],
    }
    assert form.files["high water.csv"].description == "Highest readings"
    assert "no place for version: '2'" in said and "the bounding box is kept" in said


@pytest.mark.parametrize("content", [XML, JSON, CFF, CRATE], ids=["xml", "json", "cff", "crate"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it_reads_the_same(content, encoding):
    assert read(("\n" + content).replace("\n", "\r\n").encode(encoding))[0].fields == read(content)[0].fields


def test_xml_in_an_envelope_or_another_encoding():
    inner = XML.partition("?>")[2]
    assert read(f"<oai_datacite><payload>{inner}</payload></oai_datacite>")[0].fields == read(XML)[0].fields
    polish = XML.replace("UTF-8", "ISO-8859-2").replace("Six gauges", "Sześć łat")
    assert read(polish.encode("iso-8859-2"))[0].fields["subtitle"] == ["Sześć łat"]
    assert read(polish)[0].fields["subtitle"] == ["Sześć łat"]


@pytest.mark.parametrize(
    "content", ["fields: {title: Tides}", '{"datasetVersion": {"metadataBlocks": {}, "@context": 1}}', "{license: MIT}"]
)
def test_our_own_forms_are_left_to_their_reader(content):
    form, said = read(content)
    assert isinstance(form, Node) and not said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            '<!-- x --><!DOCTYPE r [<!ENTITY a "b">]><resource><titles>&a;</titles></resource>',
            finding("metadata-file-invalid", "has a DOCTYPE"),
        ),
        (XML[:500], finding("metadata-file-invalid", "is not well-formed XML")),
        ('{"titles": [' + "1," * 4_000_000 + "1]}", finding("metadata-file-invalid", "4,000,000 values")),
        ("<codeBook/>", finding("metadata-file-invalid", "has no DataCite <resource>")),
        ("<all>" + XML.partition("?>")[2] * 2 + "</all>", finding("metadata-file-invalid", "2 DataCite")),
        (JSON[:500], finding("metadata-file-invalid", "is not valid JSON")),
        (json.dumps({"data": [json.loads(JSON)["data"]] * 2}), finding("metadata-file-invalid", "2 records")),
        (
            '{"metadata": {"title": "Tides", "creators": []}}',
            finding("metadata-file-invalid", "export the record as DataCite"),
        ),
        (CFF + "files: [{path: a.txt, restrict: true}]", finding("metadata-file-invalid", "'files'")),
        ('{"@graph": [{"@id": "./"}]}', finding("metadata-file-invalid", "no RO-Crate with a root")),
        ('{"titles": ' + "[" * 100_000 + "]" * 100_000 + "}", finding("over-limit", "is nested over the limit")),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_is_refused_with_the_cause(content, message):
    report = Report()
    assert read_source("source", content.encode(), report) is None
    assert_says(told(report.problems), message)


def test_references_cannot_blow_a_crate_up(monkeypatch):
    monkeypatch.setattr(limits, "INSTRUCTION_BYTES", limits.MIB)
    form, said = crate({"@id": "#a", "name": "x" * 10_000}, funder=[{"@id": "#a"}] * 10_000)
    assert form is None and "more text than the limit" in said


def test_values_of_an_unexpected_shape_and_unknown_keys_are_named():
    form, said = datacite(language={"code": "nl"}, colour="blue", creators=[{"name": "Ada", "height": 170}, True])
    assert form.fields == {"title": ["Tides"], "author": [author("Ada")]}
    assert all(text in said for text in ("language: 'nl'", "colour: 'blue'", "creators.height: '170'", "'True'"))


def test_only_an_interval_is_split_at_its_slash():
    form, _ = datacite(dates=[{"date": text, "dateType": "Collected"} for text in ("31/01/2020", "../2020", "2019")])
    assert [list(each.values()) for each in form.fields["dateOfCollection"]] == [
        ["31/01/2020"] * 2,
        ["2020"],
        ["2019"] * 2,
    ]


def test_a_part_of_a_crate_keeps_its_licence_whatever_its_type():
    parts = [{"@id": "a.png"}, {"@id": "b.png", "license": "MIT"}]
    form, _ = crate({"@id": "a.png", "@type": "ImageObject", "license": "CC0"}, hasPart=parts)
    assert {path: note.licences[0].name for path, note in form.files.items()} == {"a.png": "CC0-1.0", "b.png": "MIT"}


def test_people_are_never_merged_or_made_up():
    people = [{"name": "Li, Wei"}, {"name": "Li, Wei"}, {"name": "(:unav)"}]
    contact = {"name": "Sample, Ben", "contributorType": "ContactPerson", "nameIdentifiers": [ORCID]}
    form, said = datacite(creators=people, contributors=[contact])
    assert form.fields["author"] == [author("Li, Wei")] * 2
    assert form.fields["contributor"] == [{"contributorType": "Other", "contributorName": "Sample, Ben"}]
    assert "datasetContact" not in form.fields and "without an e-mail address" in said and ORCID in said


@pytest.mark.parametrize(
    ("properties", "closed"),
    [
        ({"rightsList": [{"rightsUri": "info:eu-repo/semantics/restrictedAccess"}]}, True),
        ({"rightsList": [{"rights": "Embargoed Access"}]}, True),
        ({"rightsList": [{"rightsUri": "http://purl.org/coar/access_right/c_abf2", "rights": "open access"}]}, False),
        ({"dates": [{"date": "2999-01-01", "dateType": "Available"}]}, True),
        ({"dates": [{"date": "2019-01-01", "dateType": "Available"}]}, False),
    ],
)
def test_an_access_level_is_no_licence(properties, closed):
    form, _ = datacite(**properties)
    assert bool(form.closed) == closed and not form.licences


def test_a_copyright_notice_counts_only_without_a_licence():
    notice = {"rights": "Copyright 2020 Ada", "rightsUri": "http://rightsstatements.org/vocab/InC/1.0/"}
    assert [each.name for each in datacite(rightsList=[notice])[0].licences] == ["Copyright 2020 Ada"]
    form, said = datacite(rightsList=[notice, {"rightsIdentifier": "MIT"}])
    assert [each.name for each in form.licences] == ["MIT"] and "Copyright 2020 Ada" in said


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"url": "https://creativecommons.org/publicdomain/zero/1.0/legalcode"}, "CC0-1.0"),
        ({"name": "CC0", "url": "https://creativecommons.org/publicdomain/zero/1.0/"}, "CC0-1.0"),
        ({"spdx": "CC BY", "url": "https://creativecommons.org/licenses/by/4.0/"}, "CC-BY-4.0"),
        ({"name": "Creative Commons Zero v1.0 Universal"}, "CC0-1.0"),
        ({"name": "CC0 1.0 Universal (CC0 1.0) Public Domain Dedication"}, "CC0-1.0"),
        ({"name": "Creative Commons Attribution-NonCommercial-ShareAlike 3.0 Unported"}, "CC-BY-NC-SA-3.0"),
        ({"url": "creativecommons.org/licenses/by/4.0/deed.nl", "name": "Naamsvermelding"}, "CC-BY-4.0"),
        ({"url": "https://opensource.org/license/mit/", "name": "MIT License"}, "mit"),
        ({"url": "http://www.apache.org/licenses/LICENSE-2.0.txt"}, "Apache-2.0"),
        (
            {"spdx": "GPL-3.0-or-later", "url": "https://www.gnu.org/licenses/gpl-3.0-standalone.html"},
            "GPL-3.0-or-later",
        ),
    ],
)
def test_a_licence_is_known_by_any_spelling(given, name):
    licence = identify(**given)
    assert (licence.name, licence.contradiction) == (name, "")


def test_a_label_decides_between_id_and_address_but_overrules_neither():
    by, nc = (f"https://creativecommons.org/licenses/{terms}/4.0/" for terms in ("by", "by-nc"))
    for given, meant, overruled in (
        (("CC-BY-4.0", nc, "CC BY-NC 4.0"), ("CC-BY-NC-4.0", nc), "CC-BY-4.0"),
        (("CC-BY-4.0", nc, "CC BY 4.0"), ("CC-BY-4.0", by), nc),
        (("", by, "CC BY-ND 2.0"), ("CC-BY-4.0", by), "CC BY-ND 2.0"),
        (("CC-BY-4.0", "", "CC0"), ("CC-BY-4.0", by), "CC0"),
    ):
        assert identify(*given) == (meant, "", overruled)
    assert identify("CC-BY-4.0", nc, "CC0").contradiction and identify("local-7", "", "CC0").contradiction


def test_a_near_licence_is_another_licence():
    plain = identify("CC-BY-NC-SA-3.0")
    for given in (
        {"url": "https://creativecommons.org/licenses/by-nc-sa/3.0/au/", "name": "CC BY-NC-SA 3.0"},
        {"spdx": "CC-BY-NC-SA-3.0", "url": "https://creativecommons.org/licenses/by-nc-sa/3.0/au/"},
        {"name": "Creative Commons Attribution-NonCommercial-ShareAlike 3.0 Germany"},
        {"name": "CC BY-NC-SA"},
        {"spdx": "CC-BY-NC-SA-4.0"},
    ):
        assert not identify(**given).is_same(plain), given
    assert identify("CC-BY-4.0", "https://creativecommons.org/licenses/by-nc/4.0/").contradiction
    assert identify("MIT", "https://www.apache.org/licenses/LICENSE-2.0").contradiction


def test_a_detached_crate_with_grants_and_old_style_places():
    graph = [
        {"@id": "tides-ro-crate-metadata.json", "about": {"@id": "https://doi.org/10.5072/tides"}},
        {"@id": "https://doi.org/10.5072/tides", "name": {"@value": "Tides"}, "funding": {"@id": "#grant"}}
        | {"spatialCoverage": {"geo": {"box": "53 5 55 10"}}, "creator": "Ada Example", "keywords": ["a, b", "c"]},
        {"@id": "#grant", "identifier": "007", "funder": {"name": "Example Fund"}},
        {"@id": "https://example.org/far.csv", "@type": "File"},
    ]
    form, said = read(json.dumps({"@graph": graph}))
    assert form.fields == {
        "title": ["Tides"],
        "otherId": [other_id("DOI", "10.5072/tides")],
        "author": [author("Ada Example")],
        "keyword": [{"keywordValue": "a, b"}, {"keywordValue": "c"}],
        "grantNumber": [{"grantNumberAgency": "Example Fund", "grantNumberValue": "007"}],
        "geographicBoundingBox": [box_around("5", "10", "53", "55")],
    }
    assert "not fetched: 'https://example.org/far.csv'" in said
