"""DANS's own examples, against what DANS's service made of them less its known defects."""

import datetime
import json
import re

import pytest
import yaml

from dans.bags import SAMPLES, files_xml, sample_deposit, write_deposit
from support.findings import finding
from support.shared import needs_shared

pytestmark = needs_shared

REVISIONS = ["revision01", "revision02", "revision03"]
SINGLES = ["all-mappings", "default-restricted", "forbidden-chars-in-filepath", "restricted-files-no-access-request"]
LOST_DESCRIPTIONS = {
    "revision02": {
        "from-root-to-subdir.txt": "I am in the root dir",
        "subdir/from-subdir-to-root.txt": "I am in a subdir",
    },
    "revision03": {
        "from-subdir-to-root.txt": "I am in the root dir",
        "subdir/from-root-to-subdir.txt": "I am in the subdir",
    },
}
VOCABULARIES = ("subject", "language", "dansMetadataLanguage")  # Dataverse has its own order for these.


@pytest.fixture
def dans(site, box):
    box.add_collection("blocks", blocks=sorted(SAMPLES.glob("metadata-blocks/*.tsv")))
    site.area |= {"collection": "blocks", "dans": {"schemas": str(SAMPLES / "xsd"), "lookup": str(SAMPLES / "lookup")}}
    site.area["dans"]["organizationalIdentifierPrefixes"] = ["TESTPREFIX:"]
    return site


def expected(name, deposit, first, *, stock=False):
    def bare(value):
        if isinstance(value, dict):
            return {child: each["value"] for child, each in value.items() if each["value"]}
        return list(map(bare, value)) if isinstance(value, list) else value

    version = yaml.safe_load((SAMPLES / "expected" / name / "dataset.yml").read_text())["datasetVersion"]
    blocks = version["metadataBlocks"].values()
    fields = {each["typeName"]: bare(each["value"]) for block in blocks for each in block["fields"]}
    fields |= {"dansBagId": f"urn:uuid:{deposit.name}", "dansSwordToken": f"sword:{first.name}"}
    del fields["dateOfDeposit"]
    if name in REVISIONS:
        fields["dansOtherIdVersion"] = name[-1]
    if name == "all-mappings":
        person, organization, *plain = fields["author"]
        organization |= {"authorIdentifierScheme": "VIAF", "authorIdentifier": "75121530"}
        fields |= {"author": [*plain, person, organization], "dansOtherIdVersion": "1"}
        fields["keyword"].remove({"keywordValue": "Baskisch"})
        fields["language"].insert(1, "Basque")
        fields["dansSpatialCoverageText"] = ["South Africa", "Japan", "Roman Empire"]
    return version, {key: value for key, value in fields.items() if value and not (stock and key.startswith("dans"))}


def compare(server, pid, number, name, deposit, first, *, stock=False):
    version, fields = expected(name, deposit, first, stock=stock)
    found = server.fields(pid, number)
    assert (datetime.date.today() - datetime.date.fromisoformat(found.pop("dateOfDeposit"))).days in (0, 1)
    assert {key: sorted(value) if key in VOCABULARIES else value for key, value in found.items()} == fields
    stored = server.version(pid, number)
    assert stored["license"]["uri"] == version["license"]["uri"]
    assert stored["fileAccessRequest"] == version["fileAccessRequest"]
    assert stored.get("termsOfAccess", "") == version.get("termsOfAccess", "")
    files = server.files(pid, number)
    listed = {each["path"]: each for each in json.loads((SAMPLES / "expected" / name / "files.json").read_text())}
    assert files.keys() == listed.keys()
    for path, file in files.items():
        description = LOST_DESCRIPTIONS.get(name, {}).get(path) or listed[path]["description"] or ""
        assert (file.restricted, file.description, file.embargo) == (listed[path]["restricted"], description, None)
    del files["original-metadata.zip"]
    payload = [each.read_bytes() for each in (deposit / "bag/data").rglob("*") if each.is_file()]
    assert sorted(file.content for file in files.values()) == sorted(payload)
    assert all(len(file.content) == listed[path]["size"] for path, file in files.items())


@pytest.mark.parametrize("name", SINGLES)
def test_a_valid_sample(dans, server, name):
    result = dans.finish(sample_deposit(dans.inbox, f"valid/{name}"))
    assert server.versions(result.pid) == ["1.0"] and result.properties["state.label"] == "PUBLISHED"
    compare(server, result.pid, "1.0", name, result.folder, result.folder)


def test_all_mappings_on_a_stock_collection_without_settings(site, server):
    result = site.finish(sample_deposit(site.inbox, "valid/all-mappings"))
    compare(server, result.pid, "1.0", "all-mappings", result.folder, result.folder, stock=True)
    assert all(word in result.warnings for word in ("dansRightsHolder", "dansAbrPeriod", "dans.schemas", "dans.lookup"))


@pytest.mark.parametrize("collection", ["dans", "site"], ids=["with DANS's blocks", "stock"])
def test_the_revisions_become_three_versions(request, server, collection):
    site, deposits = request.getfixturevalue(collection), []
    for name in REVISIONS:
        deposits.append(sample_deposit(site.inbox, f"valid/{name}", next(iter(deposits), None)))
    assert site.run() == 0
    results = [site.result(each).expect("processed") for each in deposits]
    [pid] = {each.pid for each in results}
    assert server.versions(pid) == ["1.0", "2.0", "3.0"]
    for name, result in zip(REVISIONS, results, strict=True):
        compare(server, pid, f"{name[-1]}.0", name, result.folder, deposits[0], stock=collection == "site")
    before, after = server.entries(pid, "1.0"), server.entries(pid, "3.0")
    assert before["file2.txt"]["dataFile"]["id"] == after["file2-renamed.txt"]["dataFile"]["id"]


def test_the_explicit_form_of_an_update_lists_what_javas_does(dans, tmp_path):
    first = sample_deposit(dans.inbox, "valid/revision01")
    dans.finish(sample_deposit(dans.inbox, "valid/revision02", first))
    third = sample_deposit(tmp_path, "valid/revision03", first)
    assert dans.cli("check", third, "--area", "imports", "--emit", tmp_path / "yaml").exit_code == 0
    ours, theirs = (
        yaml.safe_load((folder / "edit-files.yml").read_text())["editFiles"]
        for folder in (tmp_path / "yaml", SAMPLES / "expected/revision03")
    )
    described = {f"{each['directoryLabel']}/{each['label']}".lstrip("/") for each in ours.pop("updateFileMetas")}
    assert described == {"file1.txt", "file4.txt", "subdir/fileD.txt", *LOST_DESCRIPTIONS["revision03"]}
    assert all(sorted(ours[key], key=str) == sorted(theirs[key], key=str) for key in ours)


@pytest.mark.parametrize(
    ("name", "rule"), [("sha1", "1.1.1"), ("year", "3.1.1"), ("codes", "3.1.12(b)"), ("license", "4.2")]
)
def test_an_invalid_sample(dans, box, name, rule):
    result = dans.finish(sample_deposit(dans.inbox, f"invalid/invalid-{name}"), "rejected")
    assert {re.match(r"rule (\S+):", each["message"])[1] for each in result.receipt["problems"]} == {rule}
    assert not box.datasets


@pytest.mark.parametrize(("count", "lines"), [(2, [2, 3]), (1001, [None])])
def test_a_fault_in_very_many_entries_is_told_once(dans, count, lines):
    listing = files_xml(dict.fromkeys(map(str, range(count)), "<dct:colour/>"))
    result = dans.finish(write_deposit(dans.inbox, others={"metadata/files.xml": listing}), "rejected")
    assert [each.get("line") for each in result.receipt["problems"]] == lines
    assert finding("dans-rule", "3.2.1: files.xsd: Element 'colour'") in result.problems
