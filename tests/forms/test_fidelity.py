"""Dataverse changes files in silence. None of that reaches a depositor."""

import gzip
import unicodedata

import pytest

from dataverse_ingest.dataverse import batches
from dataverse_ingest.sandbox import Fault
from forms.verdicts import PUBLISH, assert_says, rejected, use_direct_upload
from support.deposits import bag, first_bag, zipped
from support.findings import finding
from support.server import Stored

FITS = gzip.compress(b"SIMPLE  =                    T".ljust(80) + b"END".ljust(2800), mtime=0)
SHAPES = {f"map/a.{extension}": extension.encode() for extension in ("shp", "shx", "dbf", "prj")}
TABLE = b"a,b\n1,2\n"
TRAPS = {
    "a.zip": zipped({"member.txt": "m"}),
    "d/shapes.ZIP": zipped(SHAPES),
    "broken.zip": b"PK\x03\x04 cut",
    "empty.zip": zipped({}),
    "report.docx": zipped({"word/document.xml": "w"}),
    "image.fits.gz": FITS,
    **SHAPES,
    "__init__.py": b"dropped beside a shapefile set",
    "__MACOSX/b.txt": b"mac",
    "._a": b"fork",
    "d/.DS_Store": b"store",
    "d/._inner.zip": zipped({"x": "x"}),
    ".gitignore": b"*",
    "bag/bagit.txt": b"BagIt-Version: 1.0",
    "é 数据 🌊.txt": b"accents",
    " spaces .txt ": b"spaces",
    "100%25 (a+b) [c] {d} 'e' $f & g=h,.txt": b"signs",
    "a..b/.c/-d/e": b"dots",
    "same.txt": b"same",
    "SAME.TXT": b"same",
    "same-1.txt": b"same",
    "empty": b"",
    "n" * 251 + ".txt": b"long",
}


def test_paths_and_bytes_are_those_of_the_deposit_when_added_and_when_replaced(anywhere, server):
    changed = {path: content + b"!" for path, content in TRAPS.items()}
    details = [{"path": path, "description": f"No. {n}", "restrict": n % 4 == 0} for n, path in enumerate(TRAPS)]
    pid = anywhere.ingest(first_bag(TRAPS, files=details), bag(changed)).pid
    for number, payload in (("1.0", TRAPS), ("2.0", changed)):
        expected = {d["path"]: Stored(payload[d["path"]], d["restrict"], d["description"]) for d in details}
        assert server.files(pid, number) == expected
    assert not anywhere.events("upload.altered")


def test_each_trap_survives_alone_and_the_shapefile_set_together(site, server):
    alone = first_bag(TRAPS, files=[{"path": "a.zip", "restrict": True}])
    assert server.contents(site.ingest(alone).pid) == TRAPS
    for path in ("image.fits.gz", "broken.zip", "report.docx", "é 数据 🌊.txt"):
        assert server.contents(site.ingest(first_bag({path: TRAPS[path]})).pid) == {path: TRAPS[path]}
        assert not site.events("upload.altered")


def test_large_files_go_bare_unless_they_could_be_unpacked(site, server, monkeypatch):
    monkeypatch.setattr(batches, "LARGE", 0)
    assert server.contents(site.ingest(first_bag(TRAPS)).pid) == TRAPS
    assert not site.events("upload.altered")


def test_type_follows_the_real_name_and_may_change(site, server):
    edit = {"fileActions": [{"action": "REPLACE", "filename": "é.txt", "replacement": "new.png"}]}
    pid = site.ingest(first_bag({"é.txt": "text"}), bag({"new.png": b"\x89PNG\r\n"}, edit=edit)).pid
    assert server.entries(pid, "1.0")["é.txt"]["dataFile"]["contentType"].startswith("text/plain")
    assert server.contents(pid) == {"é.txt": b"\x89PNG\r\n"}


def test_fits_image_that_may_be_unpacked_has_the_name_that_fits_its_bytes(site, server):
    payload = {"d/a.fits.gz": FITS, "d/é 1.fits.gz": FITS, "plain.fits.gz": gzip.compress(b"no image")}
    keys = {"addUnrestrictedIndividually": list(payload)}
    contents = server.contents(site.ingest(first_bag(payload, edit_files=keys)).pid)
    unpacked = {path: content for path, content in payload.items() if path != "d/a.fits.gz"}
    # A server with JHOVE does not recognise the image.
    assert contents in (payload, unpacked | {"d/a.fits": gzip.decompress(FITS)})


@pytest.mark.parametrize("switch", [{"zip_limit": 3}, {"max_upload_bytes": 1500}])
def test_batches_shrink_to_what_the_server_takes(site, server, box, switch):
    vars(box).update(switch)
    payload = {f"d/{n}.txt": b"%300d" % n for n in range(10)}
    assert server.contents(site.ingest(first_bag(payload)).pid) == payload


@pytest.mark.parametrize("call", ["/add$", "/replace$"])
def test_upload_whose_answer_is_lost_makes_no_numbered_copy(site, server, box, call):
    box.inject(Fault("drop", "POST", call))
    pid = site.ingest(first_bag({"a.txt": "1", "b.txt": "1"}), bag({"a.txt": "2"})).pid
    assert server.contents(pid) == {"a.txt": b"2", "b.txt": b"1"}
    assert [each.fault for each in box.requests if each.path.endswith(call[:-1])] == ["drop"]


def test_many_described_files_take_few_writes(site, box):
    payload = {f"d/{n}.txt": str(n) for n in range(60)}
    site.ingest(first_bag(payload, files=[{"path": path, "description": path} for path in payload]))
    writes = [each.path.rpartition("/")[2] for each in box.requests if each.method != "GET" and each.status < 300]
    assert writes == ["datasets", "add", "metadata", ":publish"]


def test_tables_stay_as_they_are_unless_asked(site, server):
    payload = {"kept.csv": TABLE, "kept.tsv": b"a\tb\n1\t2\n", "asked.csv": TABLE + b"3,4\n"}
    pid = site.ingest(first_bag(payload, files=[{"path": "asked.csv", "tabIngest": True}])).pid
    payload["asked.tab"] = payload.pop("asked.csv")
    assert server.contents(pid) == payload


@pytest.mark.parametrize("way", ["stock", "direct", "6.3"])
def test_converted_tables_are_known_by_both_names(site, server, request, way):
    if way == "direct":
        use_direct_upload(site)
    elif way == "6.3":
        request.getfixturevalue("box").version = way
    site.area["tabular_ingest"] = True
    tables = {f"{name}.csv": TABLE + f"{n},0\n".encode() for n, name in enumerate(["same", "new", "a", "b", "gone"])}
    details = [{"path": "new.csv", "description": "Kept", "restrict": True}, {"path": "raw.csv", "tabIngest": False}]
    first = first_bag({**tables, "raw.csv": TABLE, "ragged.csv": b"a,b\n1\n"}, files=details)
    keys = {
        "deleteFiles": ["gone.tab"],
        "moveFiles": [{"from": "a.tab", "to": "b.tab"}, {"from": "b.csv", "to": "a.csv"}],
        "updateFileMetas": [{"path": "b.tab", "description": "Was a"}],
    }
    second, third = bag({"same.csv": tables["same.csv"], "new.csv": TABLE}), bag(edit_files=keys, update_state=PUBLISH)
    pid = site.ingest(first, second, third).pid
    assert server.files(pid) == {
        "same.tab": Stored(tables["same.csv"]),
        "new.tab": Stored(TABLE, True, "Kept"),
        "a.tab": Stored(tables["b.csv"]),
        "b.tab": Stored(tables["a.csv"], description="Was a"),
        "raw.csv": Stored(TABLE),
        "ragged.csv": Stored(b"a,b\n1\n"),
    }


def test_table_is_replaced_by_its_tab_name_while_another_file_takes_its_old_one(site, server):
    first = first_bag({"t.csv": TABLE, "other": "o"}, files=[{"path": "t.csv", "tabIngest": True, "restrict": True}])
    keys = {"replaceFiles": ["t.tab"], "moveFiles": [{"from": "other", "to": "t.csv"}]}
    pid = site.ingest(first, bag({"t.tab": "new"}, edit_files=keys)).pid
    assert server.files(pid) == {"t.tab": Stored(b"new", restricted=True), "t.csv": Stored(b"o")}


def test_no_table_gets_a_numbered_name(site, server):
    site.area["tabular_ingest"] = True
    payload = {"t.csv": TABLE, "t.tsv": b"a\tb\n1\t2\n", "u.csv": TABLE + b"3,4\n", "u.tab": b"no table"}
    result = site.ingest(first_bag(payload, files=[{"path": "u.tab", "tabIngest": False}]))
    assert sorted(server.contents(result.pid)) == ["t.tab", "t.tsv", "u.csv", "u.tab"]
    assert finding("table-not-converted", "'t.tsv'", "'t.csv'", "'t.tab'") in result.warned

    assert_says(rejected(site, bag({"t.tab": "x"}, updates=result.pid)), finding("path-taken", "'t.csv'"))
    retyping = bag(updates=result.pid, edit_files={"moveFiles": [{"from": "t.csv", "to": "v.txt"}]})
    assert_says(rejected(site, retyping), finding("table-keeps-type", "move it to 'v.csv'"))


BAD_NAMES = {
    **{f"{number}{sign}.txt": f"{number}_.txt" for number, sign in enumerate(':*?"<>;#|\\\n\t')},
    "é/b.txt": "e/b.txt",
    "a (old)/c.txt": "a _old_/c.txt",
    ".hidden/d": "_hidden/d",
    "-e/f./g": "_e/f_/g",
    " h /i": "_h_/i",
    "j/ ": "j/_",
    f"{'k' * 200}/{'l' * 200}/m": f"{'k' * 200}/{'l' * 54}/m",
}


def test_names_that_dataverse_would_refuse_or_alter_are_rejected_with_a_suggestion(site):
    problems = rejected(site, first_bag(dict.fromkeys(BAD_NAMES, "x")))
    assert_says(
        problems,
        *(finding("name-not-allowed", f"rename it, for example to '{better}'") for better in BAD_NAMES.values()),
    )


def test_one_bad_folder_is_not_a_problem_for_each_of_its_files(site):
    problems = rejected(site, first_bag({f"é/{number}": "x" for number in range(40)}))
    assert_says(problems, finding("name-not-allowed", "bag/data/é:", "'é'", "40 files:", "'é'"))


def test_repaired_names_keep_the_old_path_and_are_found_by_it_again(site, server):
    site.area["names"] = "repair"
    first = first_bag(dict.fromkeys(BAD_NAMES, "1"), files=[{"path": "é/b.txt", "description": "B", "restrict": True}])
    second = bag({"é/b.txt": "2", "10\n.txt": "2", "0:.txt": "1"})
    result = site.ingest(first, second)
    files = server.files(result.pid)
    assert sorted(files) == sorted(BAD_NAMES.values())
    assert files["e/b.txt"] == Stored(b"2", True, 'original_filepath: "é/b.txt"; description: "B"')
    assert files["10_.txt"] == Stored(b"2", description='original_filepath: "10\\x0a.txt"')
    assert finding("name-repaired", "'é/b.txt'", "'e/b.txt'") in result.warned
    assert ("data/é/b.txt", "e/b.txt") in {(f["pathInBag"], f["path"]) for f in result.receipt["versions"][0]["files"]}


def test_repaired_names_never_clash_and_give_way_to_real_ones(site, server):
    site.area["names"] = "repair"
    first = {"a?.txt": "?", "a*.txt": "*", "a_.txt": "_", "b?.txt": "old"}
    pid = site.ingest(first_bag(first), bag({**first, "a?.txt": "?2", "b_.txt": "real"})).pid
    assert server.contents(pid) == {
        "a_.txt": b"_",
        "a__2.txt": b"*",
        "a__3.txt": b"?2",
        "b_.txt": b"real",
        "b__2.txt": b"old",
    }


def test_names_are_stored_in_nfc_and_one_in_nfd_is_still_found(site, server):
    def nfd(text):
        return unicodedata.normalize("NFD", text)

    pid = site.ingest(first_bag({nfd("é.txt"): "1"}, files=[{"path": nfd("é.txt"), "description": "D"}], init={})).pid
    added = server.add_file(pid, "x.txt", b"1")["files"][0]["dataFile"]["id"]
    server.data("POST", "/files/metadata", pid, json=[{"dataFileId": added, "label": nfd("ü.txt")}])
    site.ingest(bag({"é.txt": "2", "ü.txt": "2"}, updates=pid, init={"expect": {"state": "draft"}}))
    assert server.files(pid) == {"é.txt": Stored(b"2", description="D"), nfd("ü.txt"): Stored(b"2")}


def test_tab_file_is_not_converted_beside_the_tsv_name_that_it_would_take(site, server):
    site.area["tabular_ingest"] = True
    files = {"t.tab": b"a\tb\n1\t2\n", "t.tsv": b"a\tb\n3\t4\n"}
    result = site.ingest(first_bag(files))
    assert server.contents(result.pid) == files
    assert finding("table-not-converted", "'t.tab' is not converted") in result.warned
