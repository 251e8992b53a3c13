"""Which datasets and columns an export has."""

import json
import zipfile

from dataverse_ingest.sandbox import Fault
from exports.curating import AUTHORS, edit_by_hand, make, tables
from sandbox.caller import data, field


def pids(path):
    return [row["updates"] for row in tables(path)["datasets"]]


def test_a_collection_is_complete_whatever_the_index_knows(curator, api, box, tmp_path):
    box.add_collection("below", "stock", blocks=["geospatial"])
    box.add_collection("apart")
    both, unindexed, harvested = (make(api, field("title", title)) for title in ("Frogs", "Toads", "Newts"))
    below = make(api, field("geographicUnit", ["Pond"]), field("title", "Frogs"), collection="below")
    linked = make(api, collection="apart")
    edit_by_hand(both, field("subtitle", "A draft"), publish=False)
    box.unindex(unindexed.id), box.mark_harvested(harvested.id), box.link(linked.id, "stock")

    rows = tables(curator.export("--collection", "stock", suffix=".csv"))["datasets"]

    assert [row["updates"] for row in rows] == [both.pid, unindexed.pid, below.pid]
    assert (rows[0]["subtitle"], rows[2]["geographicUnit"], rows[2]["grantNumberAgency"]) == ("A draft", "Pond", "")
    assert sorted(pids(curator.export("--search", "title:Frogs", "--columns", "title"))) == sorted(
        [both.pid, below.pid]
    )
    assert pids(curator.export("--search", "title:Frogs", "--columns", "title", "--collection", "below")) == [below.pid]
    (listed := tmp_path / "list.csv").write_text(
        f"Title;DOI\r\nA, b;https://doi.org/{below.pid[4:]}\r\n;{both.pid}\r\n"
    )
    assert pids(curator.export(both.pid.lower(), "doi:10.5072/NONE", "--pids", listed, exit_code=1)) == [
        both.pid,
        below.pid,
    ]


def test_the_inventory_and_a_choice_of_columns(curator, api):
    dataset = make(
        api, AUTHORS, files={"a.txt": {"restrict": True}, "bb.txt": {}}, publish=False, fileAccessRequest=True
    )
    data(dataset.embargo("bb.txt"))
    worksheets = tables(curator.export(dataset.pid, "--columns", "Title, Funding Information", "--inventory"))
    [row] = worksheets["datasets"]
    assert list(row)[:6] == ["updates", "exportMark", "title", "grantNumberAgency", "grantNumberValue", "# state"]
    names = ("state", "size", "files", "restricted", "embargo ends", "licence", "days as a draft")
    assert [row[f"# {name}"] for name in names] == ["unpublished", "11", "2", "1", "2099-01-01", "CC0 1.0", "0"]
    assert {"no-orcid", "no-funder"} <= set(row["# findings"].split(", "))
    assert [(each["path"], each["restrict"], each["embargo"]) for each in worksheets["files"]] == [
        ("a.txt", "yes", ""),
        ("bb.txt", "no", "2099-01-01"),
    ]


def test_a_workbook_has_drop_downs_and_no_formulas(curator, api):
    make(api, field("title", "=1+1"))
    for suffix, part, drop_down, formula in (
        (".xlsx", "xl/worksheets/sheet1.xml", b'<dataValidation type="list"', b"<f>"),
        (".ods", "content.xml", b"cell-content-is-in-list", b"table:formula"),
    ):
        with zipfile.ZipFile(path := curator.export("--collection", "stock", suffix=suffix)) as archive:
            assert drop_down in archive.read(part) and formula not in archive.read(part)
        assert tables(path)["datasets"][0]["title"] == "=1+1"


def test_a_bad_request_writes_nothing(curator, api, tmp_path):
    dataset, site = make(api), curator.site
    (taken := tmp_path / "taken.xlsx").write_text("edits")
    assert site.cli("export", dataset.pid, "--to", taken).exit_code == 1 and taken.read_text() == "edits"
    for options in (
        ["--collection", "nowhere"],
        ["banana"],
        ["doi:10.5072/NONE"],
        [dataset.pid, "--columns", "mirror"],
    ):
        result = site.cli("export", *options, "--to", tmp_path / "new.xlsx")
        assert result.exit_code == 1 and "; " in result.stderr and not (tmp_path / "new.xlsx").exists()


def test_an_export_that_is_cut_short_goes_on_where_it_stopped(curator, api, box, tmp_path, monkeypatch):
    monkeypatch.setattr("dataverse_ingest.dataverse.retries.DOWNLOAD_PAUSES", ())
    made = [make(api, publish=False).pid for _ in range(3)]
    curator.site.repository["concurrency"] = 1
    command = ("export", "--collection", "stock", "--to", tmp_path / "all.ods", "--json")
    box.inject(Fault("502-before", path="/versions/", skip=2, times=None))
    assert curator.site.cli(*command).exit_code == 75 and not (tmp_path / "all.ods").exists()
    box.clear_faults(), box.requests.clear()

    assert json.loads(curator.site.cli(*command).stdout)["resumed"] == 2

    assert len([each for each in box.requests if "/versions/" in each.path]) == 1
    assert pids(tmp_path / "all.ods") == made and list(tmp_path.glob(".*")) == []
