"""Downloads that break, bundles that lack things, and names that clash."""

import pytest

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.preserve.workspace import Workspace
from preserve.packages import CSV

pytestmark = pytest.mark.usefixtures("no_signatures")

CONTENT = bytes(range(250)) * 4


def test_broken_download_goes_on_where_it_stopped_for_as_long_as_it_gets_further(replay):
    replay.add("a.bin", CONTENT)
    replay.cuts = [100] * 6 + [0] * 3
    with pytest.raises(Deferred, match=r"a.bin: the connection broke"):
        replay.vault.preserve()
    assert replay.vault.open().originals() == {"a.bin": CONTENT}
    assert [start for _, start in replay.downloads] == [0, 100, 200, 300, 400, 500, 600, 600, 600, 600]


def test_server_that_ignores_ranges_does_not_double_the_start(replay):
    replay.add("a.bin", CONTENT)
    replay.cuts, replay.ranges = [100], False
    assert (replay.vault.open().originals(), len(replay.downloads)) == ({"a.bin": CONTENT}, 2)


@pytest.mark.parametrize("left", [b"wrong", CONTENT + b"long"], ids=["short", "long"])
def test_wrong_bytes_from_an_earlier_try_are_not_kept(replay, left):
    replay.add("a.bin", CONTENT)
    replay.cuts = [100, 0, 0, 0]
    with pytest.raises(Deferred):
        replay.vault.preserve()
    [part] = replay.vault.folder.glob(".*/**/a.bin")
    part.write_bytes(left)
    part.with_name("stray").write_bytes(b"")
    assert replay.vault.open().originals() == {"a.bin": CONTENT}


def test_file_that_differs_is_tried_again_and_then_fails_even_a_partial_package(replay):
    replay.add("fine.txt")
    replay.contents[replay.add("rotten.txt")] = b"y"
    with pytest.raises(Failed, match=r"1 file:\nrotten.txt: Dataverse checksum \w+ verification failed"):
        replay.vault.preserve(partial=True)
    assert (replay.downloads.count((2, 0)), replay.vault.names()) == (3, [])


@pytest.mark.parametrize("path", ["../a.txt", "x/../../a.txt", "/etc/a.txt", ".."])
def test_path_that_leaves_the_package_is_refused_before_any_download(replay, path):
    replay.add(path)
    with pytest.raises(Failed, match="would leave the package"):
        replay.vault.preserve()
    assert (replay.downloads, replay.vault.names()) == ([], [])


def test_bundle_member_that_leaves_the_package_is_refused(replay):
    replay.add_table("t.tab", CSV, {"t.tab": b"t", "../../t.RData": b"r"})
    with pytest.raises(Failed, match=r"t.tab: its bundle holds '../../t.RData'"):
        replay.vault.preserve()


def test_file_without_a_checksum_is_refused(replay):
    replay.add("a.txt", checksum=None)
    with pytest.raises(Failed, match=r"a.txt: Dataverse has no checksum"):
        replay.vault.preserve()


def test_clashing_and_impossible_names_are_changed_and_recorded(replay):
    long = "é" * 200 + ".txt"
    paths = {
        "metadata/dataset.json": "metadata_1/dataset.json",
        "submissionDocumentation": "submissionDocumentation_1",
        "t": "t_1",
        "t/own.txt": "t/own.txt",
        "new\nline%0A ": "new_line_0A_",
        long: "é" * 125 + ".txt",
        "e\u0301.txt": "e\u0301.txt",
        "é.txt": "é_1.txt",
    }
    for path in paths:
        replay.add(path, path.encode())
    replay.add_table("t.tab", CSV, {"t.tab": b"t", "t.csv": CSV})
    aip = replay.vault.open()

    assert aip.originals() == {new: old.encode() for old, new in paths.items()} | {"t_2/t.csv": CSV}
    for old, new in [*paths.items(), ("t/t.csv", "t_2/t.csv")]:
        notes = [event["eventOutcomeDetailNote"] for event in aip.mets.events(new, "filename change")]
        assert notes == [f'Original name="{old}"; new name="{new}"'] * (old != new)


def test_bundles_are_described_as_they_arrive(replay):
    replay.add_table("bare.tab", b"1", {"bare.tab": b"t", "bare-ddi.xml": b""}, "bare.csv")
    replay.add_table("r.tab", b"2", {"r.tab": b"t", "r.RData": b"2"}, "r.RData")
    replay.add_table("both.tab", b"3", {"both.tab": b"t", "odd name.CSV": b"3", "both.RData": b"r"}, "both.csv")
    replay.add_table("same.tab", b"4", {"same.tab": b"4"}, "same.tab")
    replay.add_table("bad.tab", b"5", {"bad.tab": b"t", "bad.csv": b"damaged"}, "bad.csv")
    replay.add("plain.tab", b"6")
    aip = replay.vault.open()

    originals = ["bare/bare.csv", "r/r.RData", "both/both.csv", "same/same_original.tab", "bad/bad.csv", "plain.tab"]
    assert aip.originals() == {path: str(number).encode() for number, path in enumerate(originals, 1)}
    tables = [f"{stem}/{stem}.tab" for stem in ("bad", "bare", "both", "r", "same")]
    assert aip.received.group("derivative") == sorted([*tables, "both/both.RData"])
    assert [path for path in originals if "unpacking" in aip.mets.events(path)] == ["r/r.RData", "both/both.csv"]
    assert len(aip.mets.events("both/both.csv", "derivation")) == 2
    assert "validation" not in aip.mets.texts("eventType") and len(aip.received.texts("dmdSec")) == 2


@pytest.mark.parametrize("bundle", [500, b"no zip"])
def test_table_without_a_bundle_is_fetched_piece_by_piece(replay, bundle):
    replay.add_table("t.tab", CSV, bundle)
    aip = replay.vault.open()
    assert (aip.originals(), aip.received.group("derivative")) == ({"t/t.csv": CSV}, ["t/t.tab"])
    assert "gives no bundle" in aip.report["warnings"][0]


def test_bundle_that_breaks_off_each_time_does_not_hold_the_package_up_for_good(replay):
    replay.add_table("t.dat", CSV, {"t.dat": CSV})
    replay.cuts = [20] * 4
    aip = replay.vault.open()
    assert (aip.originals(), aip.received.group("derivative")) == ({"t.dat/t.csv": CSV}, ["t.dat/t.dat.tab"])
    assert "breaks off each time" in aip.report["warnings"][0]


@pytest.mark.parametrize(("status", "advice"), [(403, "use a token"), (404, "look at the stored file")])
def test_refusal_says_who_can_help(replay, status, advice):
    replay.contents[replay.add("a.txt")] = status
    with pytest.raises(Failed, match=advice):
        replay.vault.preserve()


def test_dataset_without_files_and_with_text_that_xml_cannot_hold(replay):
    replay.version["metadataBlocks"]["citation"]["fields"][0]["value"] = " Bell\x07 <&>\nExternal-Identifier: x "
    aip = replay.vault.open()
    assert (aip.originals(), aip.received.texts("titl")) == ({}, ["Bell\ufffd <&>\nExternal-Identifier: x"])
    assert aip.path.name.endswith(aip.uuid)


def test_two_processes_do_not_share_a_workspace(tmp_path):
    with Workspace(tmp_path, "same"), pytest.raises(Deferred, match="another process"), Workspace(tmp_path, "same"):
        pass
