"""Packages of datasets on the sandbox."""

import hashlib
import tarfile

import py7zr
import pytest
from click.testing import CliRunner

from dataverse_ingest.cli import main
from dataverse_ingest.common.errors import Deferred, Failed, SettingsError
from dataverse_ingest.preserve import extra
from dataverse_ingest.sandbox import Fault
from preserve.packages import CSV, HREF, Aip, Mets, assert_valid
from sandbox.caller import compound, data, field, zipped
from support.shared import needs_shared

ZIP = zipped({"inner.txt": b"stays packed"})
NOTES = "notes é [1] 100%.txt"
CITATIONS = ["citation-bib.bib", "citation-endnote.xml", "citation-ris.ris"]


@pytest.fixture
def tides(api):
    draft = api.draft(field("depositor", "Example, Bob"), compound("keyword", keywordValue="tides"))
    data(draft.add("n.txt", b"Notes\n", label=NOTES, directoryLabel="docs/old"))
    data(draft.add("own.ris", b"TY  - DATA", restrict=True))
    data(draft.add("wrapper.zip", zipped({"raw.zip": ZIP})))
    draft.add_table("levels.csv", CSV)
    data(draft.change("levels.tab", directoryLabel="tables"))
    draft.publish()
    return draft


def simple(api, **options):
    draft = api.draft(**options)
    data(draft.add("a.txt", b"a"))
    draft.publish()
    return draft


def test_package_holds_every_file_and_tells_its_story(vault, tides):
    aip = vault.open(tides.state.pid, name="Tides é", accession="2026/17")

    table, bundle = "tables/levels/levels.csv", "tables/levels/levels"
    assert vault.names() == [f"Tides é-{aip.uuid}"]
    assert aip.originals() == {f"docs/old/{NOTES}": b"Notes\n", "own.ris": b"TY  - DATA", "raw.zip": ZIP, table: CSV}
    assert aip.received.group("derivative") == [f"{bundle}.tab"]
    described = ["metadata/dataset.json", f"{bundle}-ddi.xml", *(bundle + ending for ending in CITATIONS)]
    assert aip.received.group("metadata") == described
    files = aip.received.files
    assert files[f"docs/old/{NOTES}"][0].get(HREF) == "docs/old/notes%20%C3%A9%20%5B1%5D%20100%25.txt"
    assert {path for path, file in files.items() if file.get("CHECKSUM")} == aip.originals().keys()
    assert (files[table].get("CHECKSUMTYPE"), files[table].get("CHECKSUM")) == ("MD5", hashlib.md5(CSV).hexdigest())
    group = {path for path, file in files.items() if file.get("GROUPID") == files[table].get("GROUPID")}
    assert group == {path for path in files if path.startswith(bundle)}

    assert aip.mets.events("raw.zip") == [
        "ingestion",
        "message digest calculation",
        "fixity check",
        "format identification",
    ]
    assert aip.mets.events("raw.zip", "format identification")[0]["eventOutcomeDetailNote"] == "x-fmt/263"
    assert aip.mets.events(table, "unpacking")[0]["eventDetail"] == "Unpacked from: levels-bundle.zip"
    [derivation] = aip.mets.events(table, "derivation")
    assert derivation["eventDateTime"] == tides.entry("tables/levels.tab").file.created.date().isoformat()
    assert derivation["linkingAgentIdentifierValue"] == vault.url
    assert aip.mets.texts("relationshipSubType") == ["is included in", "is included in", "is source of", "has source"]
    [unf] = aip.mets.events(f"{bundle}.tab", "validation")
    assert (unf["eventOutcome"], unf["eventOutcomeDetailNote"]) == (
        "Pass",
        "Dataverse UNF:6:3Wkvs5muvaa74QWdvIQcoA== verified",
    )
    assert not {"virus check", "normalization", "filename change"} & set(aip.mets.texts("eventType"))

    assert (aip.bag.info["Accession-Number"], aip.mets.texts("altRecordID")) == ("2026/17", ["2026/17"])
    assert (aip.bag.info["Dataset-Collection"], aip.bag.info["Package-Format-Version"]) == (["stock", "root"], "1")
    agents = [(each["agentName"], each["agentType"]) for each in aip.json("agents.json")]
    assert agents == [("Root", "organization"), ("Example, Bob", "person"), ("Root", "organization")]
    assert aip.received.texts("keyword") == ["Other", "tides"]
    assert aip.received.texts("restrctn") == ["CC0 1.0 http://creativecommons.org/publicdomain/zero/1.0"]
    assert aip.report == {"omitted": [], "warnings": []}


@needs_shared
def test_every_mets_file_is_valid(vault, tides, tmp_path):
    stored = vault.preserve(tides.state.pid, "tar.gz", accession="17")
    with tarfile.open(stored) as archive:
        archive.extractall(tmp_path, filter="data")
    aip = Aip(tmp_path / stored.name.removesuffix(".tar.gz"))
    assert_valid(aip.mets, aip.received, aip.inventory, Mets(vault.folder / f"pointer.{aip.uuid}.xml"))


@pytest.mark.parametrize(
    ("format", "compression", "algorithm"),
    [
        ("7z", "lzma", "lzma"),
        ("7z", "bzip2", "bzip2"),
        ("7z", "copy", "copy"),
        ("tar.gz", "lzma", "gzip"),
        ("tar.bz2", "lzma", "bzip2"),
    ],
)
@pytest.mark.usefixtures("no_signatures")
def test_compressed_package_has_the_bag_as_its_one_folder_and_a_pointer(
    replay, tmp_path, format, compression, algorithm
):
    replay.add("é/empty", b"")
    replay.vault.configure(preservation={"compression": compression})
    stored = replay.vault.preserve(format=format, name="b é")

    with py7zr.SevenZipFile(stored) if format == "7z" else tarfile.open(stored) as archive:
        archive.extractall(tmp_path / "out", **{} if format == "7z" else {"filter": "data"})
    [top] = (tmp_path / "out").iterdir()
    aip = Aip(top)
    assert aip.originals() == {"é/empty": b""}
    assert replay.vault.names() == [f"b é-{aip.uuid}.{format}", f"pointer.{aip.uuid}.xml"]
    pointer = Mets(stored.with_name(f"pointer.{aip.uuid}.xml"))
    assert pointer.texts("messageDigest") == [hashlib.sha256(stored.read_bytes()).hexdigest()]
    assert (list(pointer.files), pointer.texts("eventType")[0]) == ([stored.name], "compression")
    assert pointer.root.find(".//{*}transformFile").get("TRANSFORMALGORITHM") == algorithm


def test_any_published_version_can_be_chosen_and_never_the_draft(vault, api):
    draft = api.draft()
    draft.add_table("t.csv", CSV)
    draft.publish()
    data(draft.add("b.txt", b"b"))
    draft.publish()
    data(draft.change("t.tab", label="secret.tab"))
    data(draft.put(title="Secret"))

    newest, first = vault.open(draft.state.pid), vault.open(draft.state.pid, version="1")
    assert (newest.received.texts("version"), list(newest.originals())) == (["2.0"], ["b.txt", "t/t.csv"])
    assert (first.json("dataset.json")["latestVersion"]["versionNumber"], list(first.originals())) == (1, ["t/t.csv"])
    assert (first.received.texts("titl"), first.received.group("derivative")) == (["Tides"], ["t/t.tab"])
    with pytest.raises(Failed, match=r"no published version 3\.0; choose one of: 1\.0, 2\.0"):
        vault.preserve(draft.state.pid, version="3.0")


def test_what_is_not_published_is_refused_and_leaves_nothing(vault, api):
    withdrawn = simple(api)
    data(api.post(f"{withdrawn.url}/versions/1.0/deaccession", json={"deaccessionReason": "Withdrawn"}))
    for draft in (api.draft(), withdrawn):
        with pytest.raises(Failed, match="drafts and deaccessioned versions are not preserved"):
            vault.preserve(draft.state.pid)
    with pytest.raises(Failed, match=r"has no dataset doi:10.5072/FK2/NONE"):
        vault.preserve("doi:10.5072/FK2/NONE")
    assert vault.names() == []


def test_refused_files_fail_the_package_by_name_unless_a_partial_one_is_asked_for(vault, api):
    draft = api.draft()
    data(draft.add("open.txt", b"open"))
    data(draft.add("closed.txt", b"closed", restrict=True))
    draft.add_table("later.csv", CSV)
    data(draft.embargo("later.tab", reason="Review"))
    draft.publish()
    vault.configure(token="user002-token")

    with pytest.raises(Failed, match=r"2 files:\nclosed.txt: .*403: it is restricted.*\nlater.tab: .*403.*embargo"):
        vault.preserve(draft.state.pid)
    assert vault.names() == []
    aip = vault.open(draft.state.pid, partial=True)
    assert (aip.originals(), aip.bag.info["Omitted-Files"]) == ({"open.txt": b"open"}, "2")
    assert [each["path"] for each in aip.report["omitted"]] == ["closed.txt", "later.tab"]
    assert aip.mets.texts("significantPropertiesType").count("Omitted file") == 2
    assert not (aip.objects / "later").exists()


def test_token_goes_only_in_a_header_to_its_own_server(vault, api, box):
    box.checksum = "SHA-512"
    draft = simple(api, collection="direct")
    box.requests.clear()
    box.inject(Fault("503-before", "GET", "^/(?!api)"))
    aip = vault.open(draft.state.pid)

    assert (aip.originals(), aip.received.files["a.txt"].get("CHECKSUMTYPE")) == ({"a.txt": b"a"}, "SHA-512")
    assert [(record.token, record.status) for record in box.requests if record.storage] == [(None, 503), (None, 200)]
    assert all(record.query["gbrecs"] == "true" for record in box.requests if "/access/" in record.path)
    assert not any("key" in record.query for record in box.requests)
    assert not any(b"ingest-token" in file.read_bytes() for file in aip.path.rglob("*") if file.is_file())


def test_after_an_outage_the_same_call_fetches_only_the_rest(vault, tides, box):
    box.inject(Fault("503-before", "GET", "/bundle/", times=None))
    with pytest.raises(Deferred, match=r"tables/levels.tab: HTTP 503"):
        vault.preserve(tides.state.pid)
    assert [name[0] for name in vault.names()] == ["."]
    box.clear_faults()
    box.requests.clear()

    aip = vault.open(tides.state.pid)
    assert (len(aip.originals()), vault.names()) == (4, [aip.path.name])
    assert ["/bundle/" in record.path for record in box.requests if "/access/" in record.path] == [True]


def test_configured_agents_are_recorded(replay):
    replay.add("a.txt")
    shared = {"organization": "Example Archive", "repository_code": "EX", "operator": "Night shift"}
    source = {"identifier": "https://dataverse.example.org", "name": "Example Dataverse", "type": "software"}
    funder = {"identifier": "https://example.org/fund", "name": "Example Fund"}
    replay.vault.configure(preservation={**shared, "sources": {"main": source}, "agents": [funder]})
    aip = replay.vault.open()

    keys = ["agentIdentifierType", "agentIdentifierValue", "agentName", "agentType"]
    assert aip.json("agents.json")[0] == dict(zip(keys, ["URI", *source.values()], strict=True))
    names = [each.text for each in aip.mets.amd_sec("a.txt").iter("{*}agentName")]
    assert names == ["dataverse-ingest", "Example Archive", "Night shift", "Example Dataverse", "Root", "Example Fund"]
    replay.vault.configure(preservation={"sources": {"mian": source}})
    with pytest.raises(SettingsError, match="unknown repository 'mian'; did you mean 'main'"):
        replay.vault.preserve()


def test_command_prints_the_path_and_sorts_its_errors(vault, api, box, monkeypatch):
    def run(*arguments):
        return CliRunner().invoke(
            main, ["--config", str(vault.config), "preserve", "--to", str(vault.folder), *arguments]
        )

    pid = simple(api).state.pid
    made = run(pid.replace("doi:", "https://doi.org/"))
    assert (made.exit_code, made.stdout) == (0, f"{next(vault.folder.glob('doi-10.5072-FK2-*-v1.0-*.7z'))}\n")
    for mistake in (
        ["nonsense"],
        [pid, "--version", ":draft"],
        [pid, "--name", "../up"],
        [pid, "--name", "c:d"],
        [pid, "--format", "zip"],
    ):
        assert run(*mistake).exit_code == 2
    assert (run(pid, "--version", "9.9").exit_code, run(pid, "--repository", "other").exit_code) == (1, 78)
    box.down()
    assert (run(pid).exit_code, len(vault.names())) == (75, 2)
    monkeypatch.setattr(extra, "find_spec", lambda name: None)
    assert "pip install 'dataverse-ingest[preserve]'" in run(pid).stderr
