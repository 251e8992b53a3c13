"""Other people's examples of each format are published, and every value is looked up in the dataset."""

import json
import re
from pathlib import Path

from formats.examples import DEFAULTS, author, box_around, doi_of_publication, other_id
from support.findings import finding
from support.shared import SHARED, needs_shared

pytestmark = needs_shared
SAMPLES = SHARED / "samples/metadata"


class Text:
    """Equals a text that starts and ends like this, on one line."""

    def __init__(self, start, end=""):
        self.pattern = f"{re.escape(start)}.*{re.escape(end)}"

    def __eq__(self, other):
        return bool(re.fullmatch(self.pattern, other))

    def __repr__(self):
        return self.pattern


def rows(name, *values):
    return [{name: value} for value in values]


def contributor(role, name):
    return {"contributorType": role, "contributorName": name}


def term(value, vocabulary, vocabulary_uri=None, uri=None):
    row = {"keywordValue": value, "keywordVocabulary": vocabulary}
    return row | {k: v for k, v in {"keywordVocabularyURI": vocabulary_uri, "keywordTermURI": uri}.items() if v}


def grant(agency, number):
    return {"grantNumberAgency": agency, "grantNumberValue": number}


def described(*texts):
    return rows("dsDescriptionValue", *texts)


WIKIDATA, GETTY = "https://www.wikidata.org/wiki", "http://vocab.getty.edu/aat"
GALLERY = Text("https://www.nationalgallery.org.uk/", "improving-our-environment")
GEOMAR = "IFM-GEOMAR Leibniz-Institute {} Marine Sciences, Kiel University"
DATACITE = {
    "affiliation": {
        "title": "Full DataCite XML Example",
        "subtitle": "Demonstration of DataCite Properties.",
        "otherId": [other_id("DOI", "10.1234/example-full"), other_id("URL", Text("https://schema.", "v4.3.xml"))],
        "author": [
            author("Miller, Elizabeth", "DataCite", ORCID="0000-0001-5000-0007"),
            author("Carberry, Josiah", "Brown University; Wesleyan University", ORCID="0000-0002-1825-0097"),
            author("The Psychoceramics Study Group", "Brown University"),
        ],
        "contributor": [contributor("Project Leader", "Starr, Joan")],
        "distributor": rows("distributorName", "DataCite"),
        "distributionDate": "2014",
        "dsDescription": described(Text("XML example", "v4.3 properties.")),
        "keyword": [term("000 computer science", "dewey", "http://dewey.info/")],
        "language": ["English"],
        "kindOfData": ["XML"],
        "grantNumber": [grant("National Science Foundation", "CBET-106")],
        "relatedMaterial": [Text("Has metadata: https://data.datacite.org/", "example-full")],
        "publication": [
            {
                "publicationCitation": "Is reviewed by: https://arxiv.org/abs/0706.0001",
                "publicationIDType": "arXiv",
                "publicationIDNumber": "arXiv:0706.0001",
                "publicationURL": "https://arxiv.org/abs/0706.0001",
            }
        ],
        "geographicCoverage": rows("otherGeographicCoverage", "Atlantic Ocean"),
        "geographicBoundingBox": [
            box_around("-71.032", "-68.211", "41.090", "42.893"),
            box_around("-67.302", "-67.302", "31.233", "31.233"),
        ],
    },
    "complicated": {
        "title": "Właściwości rzutowań podprzestrzeniowych",
        "alternativeTitle": ["Translation of Polish titles"],
        "otherId": [other_id("DOI", "10.1234/testpub"), other_id("ISBN", "937-0-4523-12357-6")],
        "author": [author("Smith, John"), author("つまらないものですが", ISNI="0000000134596520")],
        "contributor": [contributor("Data Collector", "Doe, John")],
        "distributor": rows("distributorName", "Springer"),
        "distributionDate": "2010",
        "dsDescription": described(Text("Lorem ipsum", "sit amet.")),
        "keyword": [term("830 German & related literatures", "DDC"), {"keywordValue": "Polish Literature"}],
        "language": ["German"],
        "kindOfData": ["Monograph"],
        "relatedMaterial": ["Is part of: https://doi.org/10.5272/oldertestpub"],
    },
    "dataset": {
        "title": "External Environmental Data, 2010-2020, National Gallery",
        "otherId": [other_id("DOI", "10.82433/9184-DY35")],
        "author": [author("National Gallery", ROR="https://ror.org/043kfff89")],
        "contributor": [
            contributor("Other", "Padfield, Joseph"),
            contributor("Data Collector", "Building Facilities Department"),
        ],
        "distributor": [{"distributorName": "National Gallery", "distributorURL": "https://ror.org/043kfff89"}],
        "distributionDate": "2022",
        "dateOfCollection": [{"dateOfCollectionStart": "2010", "dateOfCollectionEnd": "2020"}],
        "timePeriodCovered": [{"timePeriodCoveredStart": "2010", "timePeriodCoveredEnd": "2020"}],
        "dsDescription": described(Text("The National Gallery houses", "two decades.")),
        "keyword": [
            term(Text("FOS: Earth"), Text("Fields of Science"), Text("http://www.oecd.org/", ".pdf")),
            term("temperature", "Wikidata", WIKIDATA, f"{WIKIDATA}/Q11466"),
            term("relative humidity", "Art and Architecture Thesaurus", GETTY, f"{GETTY}/300192097"),
            term("illuminance", "Wikidata", WIKIDATA, f"{WIKIDATA}/Q194411"),
            term("moisture content", "Art and Architecture Thesaurus", GETTY, f"{GETTY}/300379432"),
            term("Environmental monitoring", "FAST", "http://id.worldcat.org/fast", Text("http://id.", "/913214")),
        ],
        "language": ["English"],
        "kindOfData": ["Environmental data"],
        "grantNumber": [grant("H2020 Excellent Science", "871034")],
        "publication": [
            {"publicationRelationType": "IsSupplementTo", "publicationIDType": "url"}
            | {"publicationIDNumber": GALLERY, "publicationURL": GALLERY},
            {"publicationRelationType": "IsSupplementedBy"} | doi_of_publication("10.1080/00393630.2018.1504449/"),
            {"publicationCitation": Text("Is documented by: ")} | doi_of_publication("10.5281/zenodo.7629200"),
        ],
        "relatedMaterial": ["Is source of: https://research.ng-london.org.uk/scientific/env/"],
        "geographicCoverage": rows("otherGeographicCoverage", "Roof of National Gallery, London, UK"),
        "geographicBoundingBox": [box_around("-0.12841", "-0.12841", "51.50872", "51.50872")],
    },
    "fundingReference": {
        "title": Text("Combining internal and external", "ecosystem services"),
        "otherId": [other_id("DOI", "10.5281/zenodo.47394"), other_id("URL", "http://zenodo.org/record/47394")],
        "author": [author("Dedeurwaerdere, Tom", "Université catholique de Louvain")],
        "distributor": rows("distributorName", "Zenodo"),
        "distributionDate": "2016-03-11",
        "dsDescription": described(Text("<p>These files provide", "<br /> actors.</p>")),
        "keyword": rows("keywordValue", "Internal motivations", "Biodiversity", "Multi-actor governance")
        + rows("keywordValue", "Payment for ecosystem services", "Crowding out"),
        "grantNumber": [grant("European Commission", "282625"), grant("European Commission", "284382")],
        "relatedMaterial": [
            Text("Has part: https://zenodo.org/", f"_{end}_motivations.pdf") for end in ("Internal", "internal")
        ],
    },
    "GeoLocation": {
        "title": Text("Gridded results", "Greenland, 2007-2008"),
        "otherId": [other_id("DOI", "10.1234/geoPointExample")],
        "author": rows("authorName", "Schumann, Kai", "Völker, David", "Weinrebe, Wilhelm Reiber"),
        "contributor": [contributor("Hosting Institution", GEOMAR.format("of"))],
        "distributor": rows("distributorName", Text("PANGAEA", "Earth & Environmental Science")),
        "distributionDate": "2011",
        "dsDescription": described(Text("A ship-based", "Arctic realm.")),
        "keyword": [term("551 Geology, hydrology, meteorology", "DDC")],
        "language": ["English"],
        "relatedMaterial": ["Continues: https://doi.org/10.1234/timeSeries"],
        "geographicCoverage": rows("otherGeographicCoverage", "Disko Bay"),
        "geographicBoundingBox": [box_around("-52.000000", "-52.000000", "69.000000", "69.000000")],
    },
    "software": {
        "title": Text('Code supporting "A new', 'spectrometry data"'),
        "otherId": [other_id("DOI", "10.1234/example-software-2.0")],
        "author": [
            author("Zielinski, AT", ORCID="0000-0002-2997-2175"),
            *rows("authorName", "Kalberer, M", "Bortolini, C", "Giorio, C", "Fuller, SJ", "Kourtchev, I", "Popoola, O"),
        ],
        "contributor": [contributor("Hosting Institution", "Apollo - University of Cambridge Repository")],
        "distributor": rows("distributorName", "Apollo - University of Cambridge Repository"),
        "distributionDate": "2017-05-08",
        "dsDescription": described(Text("Set of scripts", "paper"), Text("Scripts written", "Mathematica scripts.")),
        "keyword": rows("keywordValue", "UHRMS", "ESI", "APPI", "Environmental samples", "direct infusion", "Orbitrap"),
        "language": ["English"],
        "kindOfData": ["Software"],
        "relatedMaterial": [
            "Is new version of: https://doi.org/10.1234/example-software-1.0",
            "Is version of: https://doi.org/10.1234/example-software-repository",
        ],
    },
}
# Where a sample's JSON says something else than its XML.
IN_JSON = {
    "complicated": {"author": rows("authorName", "Smith, John", "つまらないものですが")},
    "dataset": {
        "otherId": [other_id("DOI", "10.82433/9184-dy35")],
        "alternativeURL": Text("https://research.ng-london.org.uk/", "V1.0.json"),
    },
    "fundingReference": {"dsDescription": described(Text("These files provide", "<br> actors."))},
    "GeoLocation": {
        "otherId": [other_id("DOI", "10.1234/geopointexample")],
        "contributor": [contributor("Research Group", GEOMAR.format("Of"))],
        "relatedMaterial": ["Continues: https://doi.org/10.1234/timeseries"],
    },
    "software": {"contributor": [contributor("Research Group", "Apollo-University Of Cambridge Repository")]},
}
PERSON, TEAM, PLACE = "van der Real Person, One Truly, IV", Text("Entity Project"), Text("Excellent University")
BOOK = {"publicationCitation": Text(f"{PERSON}; Entity", "entity.")} | doi_of_publication("10.5281/zenodo.1003150")
FIELDS = {
    **{f"datacite/{name}.xml": fields for name, fields in DATACITE.items()},
    **{f"datacite/{name}.json": fields | IN_JSON.get(name, {}) for name, fields in DATACITE.items()},
    "cff/minimal/CITATION.cff": {"title": "Ruby CFF Library", "author": [author("Haines, Robert")]},
    "cff/software-with-a-doi/CITATION.cff": {
        "title": "My Research Tool",
        "author": [author("Druskat, Stephan", ORCID="0000-0003-4925-7248")],
        "otherId": [other_id("DOI", "10.5281/zenodo.1234")],
        "distributionDate": "2017-12-18",
    },
    "cff/key-complete/CITATION.cff": {
        "title": "Citation File Format 1.0.0",
        "author": [author(PERSON, PLACE, ORCID="0000-0001-2345-6789"), author(TEAM, ORCID="0000-0001-2345-6789")],
        "datasetContact": [
            {
                "datasetContactName": PERSON,
                "datasetContactAffiliation": PLACE,
                "datasetContactEmail": "project@entity.com",
            },
            {"datasetContactName": TEAM, "datasetContactEmail": "project@entity.com"},
        ],
        "dsDescription": described(Text("This is an awesome", "software!")),
        "keyword": rows("keywordValue", "One", "Two", "Three", "4"),
        "distributionDate": "2017-12-11",
        "alternativeURL": Text("http://userid", ":8080/"),
        "otherId": [
            other_id("DOI", "10.5281/zenodo.1003150"),
            other_id("Software Heritage", Text("swh:1:rel:", "1b9f")),
            other_id("URL", "https://example.com"),
            {"otherIdValue": "other-schema://abcd.1234.efgh.5678"},
        ],
        "relatedMaterial": [Text("Source code: http://foo.com/"), Text("Repository: https"), Text("Artifact: ", ".gz")],
        "publication": [BOOK, BOOK | {"publicationRelationType": "References"}],
    },
    "ro-crate/rainfall/ro-crate-metadata.json": {
        "title": "Example dataset for RO-Crate specification",
        "dsDescription": described(Text("Official rainfall", "Australia")),
        "distributionDate": "2022-12-01",
        "distributor": [{"distributorName": "Bureau of Meteorology", "distributorURL": "https://ror.org/04dkp1p98"}],
    },
}
FILLED = {
    "subject": ["Other"],
    "datasetContact": rows("datasetContactEmail", "desk@example.org"),
    "author": rows("authorName", "Data desk"),
    "dsDescription": described("See the files."),
}
CC = "https://creativecommons.org/licenses"
# Those that the site lacks, by the start of the sample's name.
TERMS = {
    "datacite/complicated": f"CC-BY-ND-2.0, {CC}/by-nd/2.0/",
    "datacite/dataset.xml": f"CC-BY-NC-4.0, {CC}/by-nc/4.0/",
    "datacite/GeoLocation": f"CC-BY-3.0, {CC}/by/3.0/",
    "datacite/software.xml": "GPL-3.0-only, https://opensource.org/licenses/GPL-3.0",
    "datacite/software.json": "GPL-3.0, https://opensource.org/licenses/GPL-3.0",
    "cff/key-complete": f"CC-BY-SA-4.0, {CC}/by-sa/4.0/",
}
CONTRADICT_THEMSELVES = ("datacite/dataset.xml", "datacite/GeoLocation.xml", "datacite/GeoLocation.json")


def test_every_sample_is_published_with_its_values(site, server, box, tmp_path):
    found = {str(each.relative_to(SAMPLES)) for each in SAMPLES.rglob("*") if each.suffix in (".xml", ".json", ".cff")}
    assert found == set(FIELDS)
    box.add_collection("maps", blocks=["geospatial"])
    site.area |= {"collection": "maps", "defaults": DEFAULTS | {"license": "MIT", "fields": FILLED}}
    (empty := tmp_path / "empty").mkdir()

    def new(name):
        folder = (SAMPLES / name).parent if name.startswith("ro-crate") else empty
        return json.loads(site.cli("new", folder, "--metadata", SAMPLES / name, "--to", site.inbox, "--json").stdout)

    made = {name: new(name) for name in FIELDS}
    assert {name: each["problems"] for name, each in made.items() if each["problems"]} == {}
    assert site.run() == 0
    for name, fields in FIELDS.items():
        result = site.result(Path(made[name]["folder"]))
        assert server.versions(result.pid) == ["1.0"] and result.pid.startswith("doi:10.5072/FK2/")
        assert server.fields(result.pid) == FILLED | fields, name
        version, said = server.version(result.pid), str(made[name]["warnings"])
        if terms := next((each for start, each in TERMS.items() if name.startswith(start)), None):
            assert (version.get("license"), version["termsOfUse"]) == (None, f"Licence: {terms}"), name
        else:
            usual = "MIT" if name.startswith("cff") else "CC0 1.0"
            assert version["license"]["name"] == ("CC BY 4.0" if name == "datacite/dataset.json" else usual), name
        assert ("does not offer the licence" in said) == bool(terms), name
        assert ("though it also says" in said) == (name in CONTRADICT_THEMSELVES), name
        assert "is left out" not in result.warnings
    rainfall = site.result(Path(made["ro-crate/rainfall/ro-crate-metadata.json"]["folder"]))
    own = "CC-BY-NC-SA-3.0-AU, https://creativecommons.org/licenses/by-nc-sa/3.0/au/"
    assert server.files(rainfall.pid)["data.csv"].description == Text("Rainfall data for", f"2022 (Licence: {own})")
    assert finding("value-left-out", f"'{own}'", "'data.csv'") in rainfall.warned
