"""Metadata in other formats, `from` and an area's defaults, on their way to Dataverse."""

import json
from pathlib import Path

import pytest
import yaml

from dataverse_ingest.assessment.dry_run import check
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config import load_settings
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.model import TypedField
from dataverse_ingest.plan.imported import fit
from formats.examples import CFF, CRATE, DEFAULTS, JSON, XML, author, box_around
from support.deposits import bag, first_bag, metadata, write_deposit
from support.findings import finding, told

DESK = [{"datasetContactEmail": "desk@example.org"}]


@pytest.fixture
def site(site):
    site.area["defaults"] = DEFAULTS
    return site


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content if isinstance(content, str) else yaml.safe_dump(content), "utf-8")
    return folder


def new(site, folder, *files):
    options = [word for file in files for word in ("--metadata", file)]
    answer = json.loads(site.cli("new", folder, *options, "--to", site.inbox, "--json").stdout)
    findings = (*answer["problems"], *answer.get("warnings", ()))
    said = "\n".join(f"{Path(each['file'] or '').name}:{each['line'] or ''} {each['message']}" for each in findings)
    return answer["id"] and Path(answer["folder"]), said


def problems(site, *bags):
    """Those that `check --area` finds in a deposit of these bags."""
    deposit = write_deposit(site.root / "checked", *bags)
    (verdict,) = json.loads(site.cli("check", deposit, "--area", "imports", "--json").stdout)
    return told(verdict["problems"])


def test_later_files_win_by_field_and_defaults_fill_the_rest(site, server, tmp_path):
    folder = write(tmp_path / "study", {"a.txt": "a", "CITATION.cff": CFF})
    own = {"license": "CC BY 4.0", "fields": {"title": "Ours", "keyword": [], "subtitle": None}}
    write(tmp_path, {"record": XML, "dataset.yml": own | {"files": [{"path": "a.txt", "restrict": True}]}})
    deposit, said = new(site, folder, tmp_path / "record", folder / "CITATION.cff", tmp_path / "dataset.yml")
    assert "record: its licence 'CC-BY-4.0' is replaced by 'MIT'" in said
    assert "CITATION.cff: its licence 'MIT' is replaced by 'CC-BY-4.0'" in said
    assert "record: 'Wadden Sea' is left out: the collection has no field 'geographicCoverage'" in said
    assert "not used" not in said
    pid = site.finish(deposit).pid
    fields = server.fields(pid)
    assert (fields["title"], fields["subtitle"], fields["subject"]) == ("Ours", "Six gauges", ["Other"])
    assert fields["author"][1] == author("Harbour Office") and "keyword" not in fields
    assert fields["datasetContact"][0]["datasetContactEmail"] == "harbour@example.org"
    assert fields["language"] == ["Dutch"] and "tides.1" not in pid
    assert server.version(pid)["license"]["name"] == "CC BY 4.0"
    assert {path: file.restricted for path, file in server.files(pid).items()} == {"a.txt": True, "CITATION.cff": False}


def test_new_names_the_depositors_own_files_and_says_how_to_add_to_them(site, tmp_path):
    folder = write(tmp_path / "study", {"a.txt": "a"})
    write(tmp_path, {"x.json": JSON, "CITATION.cff": CFF, "more.yml": "from: CITATION.cff\nfields:\n  titel: Ours\n"})
    deposit, said = new(site, folder, tmp_path / "x.json", tmp_path / "more.yml")
    assert not deposit and said == "more.yml:3 unknown field 'titel'; did you mean 'title'?"
    del site.area["defaults"]
    deposit, said = new(site, folder, tmp_path / "CITATION.cff")
    assert not deposit and said.startswith("CITATION.cff: the required field 'subject' is missing")
    assert "a further --metadata" in said and not list(site.inbox.iterdir())


def test_a_crate_in_a_bag_describes_its_files_and_then_updates(site, server, box):
    box.add_collection("maps", blocks=["geospatial"])
    site.area["collection"] = "maps"
    payload = {"crate/ro-crate-metadata.json": CRATE, "crate/high water.csv": "1", "crate/photos/pier.jpg": "2"}
    payload["crate/photos/sea.jpg"] = "3"
    files = [{"path": "crate/photos/sea.jpg", "description": "Ours"}]
    result = site.ingest(bag(payload, dataset={"from": "crate/ro-crate-metadata.json"}, files=files))
    licence = "CC-BY-ND-4.0, https://creativecommons.org/licenses/by-nd/4.0/"
    assert {path: file.description for path, file in server.files(result.pid).items()} == {
        "crate/ro-crate-metadata.json": "",
        "crate/high water.csv": "Highest readings",
        "crate/photos/pier.jpg": f"The pier (Licence: {licence})",
        "crate/photos/sea.jpg": "Ours",
    }
    assert finding("value-left-out", f"'{licence}'", "'crate/photos/pier.jpg'", "1 other") in result.warned
    assert finding("file-missing", "'crate/lost.csv'") in result.warned
    assert server.fields(result.pid)["geographicBoundingBox"] == [box_around("5", "10", "53", "55.5")]

    site.area["defaults"] = {"fields": {"subject": "Law", "depositor": "Desk"}}
    site.ingest(bag(updates=result.pid, tag_files={"CITATION.cff": CFF}, dataset={"from": "CITATION.cff"}))
    fields = server.fields(result.pid)
    assert (fields["title"], fields["subject"], fields["language"]) == ("Tide tables", ["Other"], ["English"])
    assert "depositor" not in fields


def test_languages_that_dataverse_words_in_its_own_way(site, server):
    bags = [bag({"r.xml": XML.replace("nl-NL", tag)}, dataset={"from": "r.xml"}) for tag in ("es-MX, GER", "el")]
    pid = site.ingest(*bags).pid
    assert sorted(server.fields(pid, "1.0")["language"]) == ["German", "Spanish, Castilian"]
    assert server.fields(pid)["language"] == ["Greek (modern)"]


def test_the_preview_names_what_has_no_place(site, tmp_path):
    folder = write(tmp_path / "study", {"record.xml": XML})
    said = site.cli("new", folder, "--metadata", folder / "record.xml", "--to", site.inbox, "--dry-run").output
    assert all(
        text in said for text in ("Tides & currents", "CC BY 4.0", "version: '1.10'", "'Wadden Sea' is left out")
    )
    assert not list(site.inbox.iterdir())


def test_from_in_a_plain_folder(site, tmp_path):
    site.area["folders"] = True
    files = {"dataset.yml": "from: data/CITATION.cff", "data/CITATION.cff": CFF}
    folder = write(tmp_path / "Tides", files | {"CITATION.cff": CFF.replace("Tide tables", "Another")})
    (verdict,) = check(folder, load_settings(site.config), "imports")
    wanted = verdict.checked.versions[0].wanted
    assert verdict.status == "ok" and set(wanted.files) == {"CITATION.cff", "data/CITATION.cff"}
    assert [wanted.metadata.fields[name].values for name in ("title", "subject")] == [["Tide tables"], ["Other"]]
    assert list(map(str, verdict.warnings)) == ["data/CITATION.cff: Dataverse has no place for version: '1.10'"]
    (folder / "data/CITATION.cff").unlink()
    (folder / "data/CITATION.cff").symlink_to(write(tmp_path, {"outside.cff": CFF}) / "outside.cff")
    (verdict,) = check(folder, load_settings(site.config), "imports")
    assert [each.file for each in verdict.problems] == ["data/CITATION.cff"] and not verdict.warnings


def test_from_reads_nothing_outside_the_deposit(site, tmp_path):
    outside = write(tmp_path, {"CITATION.cff": CFF}) / "CITATION.cff"
    for name in (str(outside), "../../../../CITATION.cff", "..\\CITATION.cff", "file:CITATION.cff"):
        (problem,) = problems(site, bag(dataset={"from": name}))
        assert problem == finding("path-invalid", "'from'")
    (problem,) = problems(site, bag({"CITATION.cff": CFF}, dataset={"from": "citation.cf"}))
    assert problem == finding("file-missing", "did you mean 'CITATION.cff'")
    (problem,) = problems(site, bag({"a.yml": "from: a.yml"}, dataset={"from": "a.yml"}))
    assert problem == finding("entry-repeated", "twice")
    (problem,) = problems(site, bag(dataset=CFF))
    assert problem == finding("instructions-misnamed", "is in another format")
    deposit = write_deposit(tmp_path / "linked", bag(dataset={"from": "link.cff"}))
    (deposit / "bag/link.cff").symlink_to(outside)
    said = site.cli("check", deposit).output
    assert "link.cff" in said and "1.10" not in said and "would be rejected" in said


@pytest.mark.parametrize(
    ("licence", "message"),
    [
        ("license: CC BY", finding("licence-unknown", "does not offer the licence 'CC BY'")),
        ("license: [MIT, CC0-1.0]", finding("licence-unclear", "'MIT'", "'CC0-1.0'")),
        (
            "license: MIT\nlicense-url: https://spdx.org/licenses/CC0-1.0",
            finding("licence-unclear", "its licence is in doubt"),
        ),
    ],
)
def test_a_licence_gives_way_to_no_default_but_to_the_depositor(site, licence, message):
    source = {"CITATION.cff": CFF.replace("license: MIT", licence)}
    (problem,) = problems(site, bag(source, dataset={"from": "CITATION.cff"}))
    assert problem == message
    assert not problems(site, bag(source, dataset={"from": "CITATION.cff", "termsOfUse": "Ask us."}))


@pytest.mark.parametrize(
    ("licence", "terms"),
    [
        ("license: CC-BY-3.0", "Licence: CC-BY-3.0, https://creativecommons.org/licenses/by/3.0/"),
        ("license-url: https://example.org/terms", "Licence: https://example.org/terms"),
    ],
)
def test_a_licence_that_the_site_lacks_becomes_the_terms_of_use(site, server, box, licence, terms):
    source = {"CITATION.cff": CFF.replace("license: MIT", licence)}
    result = site.ingest(bag(source, dataset={"from": "CITATION.cff"}))
    version = server.version(result.pid)
    assert (version.get("license"), version["termsOfUse"]) == (None, terms)
    assert finding("licence-as-terms") in result.warned
    box.custom_terms = False
    (problem,) = problems(site, bag(source, dataset={"from": "CITATION.cff"}))
    assert problem == finding("own-terms-not-allowed", "give a 'license' instead")


def test_data_that_its_record_calls_restricted_is_not_opened_unasked(site):
    options = {"tag_files": {"r.xml": XML.replace("openAccess", "restrictedAccess")}, "dataset": {"from": "r.xml"}}
    (problem,) = problems(site, bag({"a.txt": "a"}, **options))
    assert problem == finding("access-unclear", "restrictedAccess")
    assert not problems(site, bag({"a.txt": "a"}, files=[{"path": "a.txt", "restrict": True}], **options))


def test_each_file_that_a_crate_closes_needs_a_word_in_files_yml(site):
    crate = json.loads(CRATE)
    crate["@graph"].append({"@id": "keys/", "@type": "Dataset", "conditionsOfAccess": "Staff"})
    options = {"tag_files": {"r.json": json.dumps(crate)}, "dataset": {"from": "r.json"}}
    payload = {"a.txt": "a", "keys/b.csv": "b"}
    (problem,) = problems(site, bag(payload, files=[{"path": "a.txt", "restrict": True}], **options))
    assert problem == finding("access-unclear", "says 'conditionsOfAccess: Staff' of 'keys/b.csv'")
    assert not problems(site, bag(payload, files=[{"path": "*.csv", "restrict": True}], **options))


def test_defaults_fill_a_new_dataset_only_and_do_not_change_its_identity(site, server):
    site.area["defaults"] = str(write(site.root, {"defaults.yml": DEFAULTS}) / "defaults.yml")
    lean = metadata(fields={"datasetContact": None, "subject": ""}, license=None, termsOfUse="Ask us.")
    deposit = site.drop(first_bag({"a.txt": "a"}, dataset=lean))
    first = site.finish(deposit)
    assert server.fields(first.pid)["datasetContact"] == DESK and server.fields(first.pid)["subject"] == ["Other"]
    assert "license" not in server.version(first.pid)

    site.area["defaults"] = {"license": "MIT", "fields": DEFAULTS["fields"] | {"subject": "Law", "depositor": "Desk"}}
    assert site.finish(site.put_back(first)).pid == first.pid and server.versions(first.pid) == ["1.0"]
    site.ingest(
        bag(updates=first.pid, dataset=metadata("Second", {"datasetContact": None, "subject": None}, license=None))
    )
    fields = server.fields(first.pid)
    assert (fields["title"], fields["subject"], fields["datasetContact"]) == ("Second", ["Other"], DESK)
    assert "depositor" not in fields and "license" not in server.version(first.pid)


def test_bad_defaults_are_the_operators_to_mend(site, server):
    site.area["defaults"] = {"fields": {"subject": "Lore"}, "files": [{"path": "a.txt", "restrict": True}]}
    result = site.ingest(first_bag({"a.txt": "a"}, dataset=metadata(fields={"subject": None})), expect="failed")
    assert (
        finding("setting-invalid", "'Lore'") in result.problems
        and finding("setting-invalid", "'files'") in result.problems
    )
    said = site.cli("doctor").output
    assert "'Lore' is not a term" in said and "not 'files'" in said
    site.area["defaults"] = "absent.yml"
    assert "cannot read" in site.cli("status").output


def kind(name, type="TEXT", *children, required=False, terms=(), multiple=True):
    return FieldType(name, "citation", "", multiple, type, required, terms, {each.name: each for each in children})


def test_what_an_older_collection_has_no_place_for_is_named_and_left_out():
    kinds = [
        kind("author", "NONE", kind("authorName"), kind("authorIdentifierScheme", terms=("ORCID",))),
        kind("datasetContact", "NONE", kind("datasetContactEmail", "EMAIL", required=True), required=True),
        kind("keyword", "NONE", kind("keywordValue")),
        kind("language", terms=("Dutch", "Greek (modern)")),
        kind("productionDate", "DATE", multiple=False),
        kind("geographicBoundingBox", "NONE", *map(kind, box_around(*"0000"))),
    ]
    values = {
        "author": [{"authorName": "Harbour Office", "authorIdentifierScheme": "ROR"}],
        "datasetContact": [{"datasetContactEmail": "ada at home"}],
        "keyword": [{"keywordValue": "tide", "keywordTermURI": "https://example.org/tide"}],
        "language": ["nl", "el", "aaa", "Tidal"],
        "productionDate": ["-0024", "2019", "2020"],
        "geographicBoundingBox": [box_around("170", "-170", "1", "2")],
        "series": ["Tides"],
    }
    report, place = Report(), Place("source")
    desk = TypedField("datasetContact", Node.of(DESK, place, report), place)
    typed = [
        TypedField(name, Node.of(value, place, report), place, True, desk if name == desk.name else None)
        for name, value in values.items()
    ]
    assert {each.name: each.value.texts() for each in fit(typed, {each.name: each for each in kinds})} == {
        "author": ["Harbour Office"],
        "datasetContact": ["desk@example.org"],
        "keyword": ["tide"],
        "language": ["nl", "el"],
        "productionDate": ["2019"],
    }
    assert not report.problems and {
        each.message.partition(" is left out")[0].strip("'") for each in report.warnings
    } == {
        *("ROR", "ada at home", "https://example.org/tide", "aaa", "Tidal", "-0024", "2020", "170, -170, 1, 2", "Tides")
    }


@pytest.mark.parametrize("origin", ["migration of doi:10.5072/OLD", "AIP of doi:10.5072/OLD"])
def test_moved_or_restored_dataset_gets_only_required_fields_from_defaults(site, server, origin):
    site.area["defaults"] = {"termsOfAccess": "Ask", "fields": {"subject": "Law", "subtitle": "Ours"}}
    copy = first_bag(dataset=metadata(fields={"subject": None}))
    pid = site.ingest(copy, properties={"deposit.origin": origin}).pid
    assert server.fields(pid)["subject"] == ["Law"]
    assert "subtitle" not in server.fields(pid) and "termsOfAccess" not in server.version(pid)
