"""Fingerprints, formats, the virus scan and normalization."""

import io
import sys

import pytest
import unf
from PIL import Image

from dataverse_ingest.common.errors import Failed, SettingsError
from dataverse_ingest.preserve.steps import formats, store
from dataverse_ingest.preserve.steps.fingerprints import UnfColumn, column_unfs, table_unf
from preserve.packages import CSV, assert_valid
from support.shared import needs_shared

# Answers as ClamAV 1.0's clamscan does.
CLAMSCAN = """
import pathlib, sys
if "--version" in sys.argv:
    sys.exit(print("ClamAV 1.0.9/27000/Mon Jan  5 09:00:00 2026"))
assert "--alert-exceeds-max=yes" in sys.argv
verdicts = {b"": "Empty file", b"bad": "Test.Virus FOUND", b"big": "Heuristics.Limits.Exceeded.MaxFileSize FOUND"}
files = [file for file in pathlib.Path(sys.argv[-1]).rglob("*") if file.is_file()]
found = {file: verdicts.get(file.read_bytes(), "OK") for file in files}
print(*(f"{file}: {verdict}" for file, verdict in found.items()), sep="\\n")
sys.exit(any("FOUND" in verdict for verdict in found.values()))
"""
TO_TIFF = "import sys, PIL.Image; PIL.Image.open(sys.argv[1]).save(sys.argv[2]); open(sys.argv[1], 'w')"


def png():
    buffer = io.BytesIO()
    Image.new("RGB", (3, 2), "teal").save(buffer, "PNG")
    return buffer.getvalue()


def use_rule(replay, code, **keys):
    rule = {"formats": ["fmt/11"], "command": [sys.executable, "-c", code, "{input}", "{output}"], "extension": "tif"}
    replay.vault.configure(preservation={"normalize": [rule | keys]})


@pytest.mark.parametrize(
    ("kind", "cells", "values"),
    [
        (
            "numeric",
            ["1", "", "NaN", "-0.00123", "1.5e10", "0", "-0.0", "-Inf"],
            [1, None, None, -0.00123, 1.5e10, 0, -0.0, -1e999],
        ),
        ("numeric", ["9.9999999", "1.2345675", "1.2345665", "1234567890123"], [10, 1.234568, 1.234566, 1.234568e12]),
        ("", ['"a\\tb\\\\n\\"c\\""', '""', '"  "', "", f'"{"é" * 130}"'], ['a\tb\\n"c"', "", "", None, "é" * 128]),
        ("date", ["2020-01-31", ""], ["2020-01-31", None]),
        ("time", ['"2020-01-31 09:30:00"'], ["2020-01-31T09:30:00"]),
    ],
)
def test_column_has_the_unf_that_the_unf_package_gives(tmp_path, monkeypatch, kind, cells, values):
    monkeypatch.setattr(unf, "STRING_CHARACTERS", 512)
    (tmp_path / "t.tab").write_text("".join(f"{cell}\n" for cell in ["name", *cells]))
    assert table_unf(column_unfs(tmp_path / "t.tab", [UnfColumn("name", kind)])) == unf.unf(values)


@pytest.mark.parametrize(
    ("rows", "fault"), [(b"n\n2\n", "these columns differ: n"), (b"n\n1\t1\n", "do not have the columns")]
)
def test_table_that_differs_from_its_unf_is_recorded_as_failed(replay, rows, fault):
    note = f'<notes type="VDC:UNF">{unf.unf([1])}</notes>'
    ddi = f'<codeBook><dataDscr><var name="n"><varFormat type="numeric"/>{note}</var></dataDscr></codeBook>'
    replay.add_table("t.tab", CSV, {"t.tab": rows, "t-ddi.xml": ddi}, UNF=unf.unf([1]))
    aip = replay.vault.open()
    [event] = aip.mets.events("t/t.tab", "validation")
    assert event["eventOutcome"] == "Fail" and fault in event["eventOutcomeDetailNote"] in aip.report["warnings"][0]


def test_formats_are_identified_by_content(replay):
    replay.add("image.dat", png())
    replay.add("noise", b"\x01\xfe\x00\x93")
    mets = replay.vault.open().mets
    told = [
        (mets.amd_sec(path).findtext(".//{*}formatName"), *mets.events(path, "format identification"))
        for path in ("image.dat", "noise")
    ]
    assert [(name, event["eventOutcome"]) for name, event in told] == [
        ("Portable Network Graphics", "Positive"),
        ("Unknown", "Not identified"),
    ]


def test_file_that_stops_the_identifier_gets_no_event_and_the_rest_go_on(replay, monkeypatch):
    code = "import sys\nfor line in sys.stdin:\n  assert 'b.txt' not in line\n  print('[\"tool\", null]', flush=True)"
    monkeypatch.setattr(formats, "COMMAND", [sys.executable, "-c", code])
    for name in "abc":
        replay.add(f"{name}.txt")
    mets = replay.vault.open().mets
    assert ["format identification" in mets.events(f"{name}.txt") for name in "abc"] == [True, False, True]


def test_virus_scan_is_recorded_only_for_files_that_were_scanned(replay):
    replay.vault.configure(preservation={"clamav": {"command": [sys.executable, "-c", CLAMSCAN]}})
    for name, content in {"clean: OK": b"fine", "empty": b"", "big": b"big"}.items():
        replay.add(name, content)
    aip = replay.vault.open()

    [event] = aip.mets.events("clean: OK", "virus check")
    assert event["eventOutcome"] == "Pass"
    assert event["eventDetail"].endswith('version="1.0.9"; virusDefinitions="27000/Mon Jan  5 09:00:00 2026"')
    assert ["virus check" in aip.mets.events(name) for name in ("empty", "big")] == [True, False]
    assert aip.report["warnings"] == ["big: was not scanned for viruses: it is over ClamAV's limits"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (CLAMSCAN, "bad.exe: ClamAV found Test.Virus"),
        ("print('No database'); exit(2)", "status 2: No database"),
        ("", "did not scan"),
    ],
    ids=["infected", "broken", "silent"],
)
def test_virus_or_a_failing_scanner_fails_the_package(replay, code, message):
    replay.vault.configure(preservation={"clamav": {"command": [sys.executable, "-c", code]}})
    replay.add("bad.exe", b"bad")
    with pytest.raises(Failed, match=message):
        replay.vault.preserve()
    assert replay.vault.names() == []


def test_rule_makes_a_preservation_copy_and_cannot_touch_the_original(replay):
    use_rule(replay, TO_TIFF)
    replay.add("maps/-a $(b)[0].png", png())
    replay.add("notes.txt")
    aip, original = replay.vault.open(), "maps/-a $(b)[0].png"

    [copy] = aip.mets.group("preservation")
    files = aip.mets.files
    assert copy == f"objects/maps/-a $(b)[0]-{files[copy].get('ID').removeprefix('file-')}.tif"
    assert files[copy].get("GROUPID") == files[f"objects/{original}"].get("GROUPID")
    assert (Image.open(aip.path / "data" / copy).format, aip.originals()[original]) == ("TIFF", png())
    assert aip.mets.events(copy.removeprefix("objects/")) == [
        "creation",
        "message digest calculation",
        "format identification",
    ]
    assert [event["eventOutcome"] for event in aip.mets.events(original, "normalization")] == ["Pass"]
    assert "normalization" not in aip.mets.events("notes.txt")


@needs_shared
def test_package_with_every_step_is_valid(replay):
    rule = {"formats": "fmt/11", "command": "cp {input} {output}", "extension": "png"}
    replay.vault.configure(preservation={"normalize": rule, "clamav": {"command": [sys.executable, "-c", CLAMSCAN]}})
    replay.add("metadata/a.png", png())
    replay.contents[replay.add("closed.txt")] = 403
    aip = replay.vault.open(partial=True)
    assert {"normalization", "virus check", "filename change"} <= set(aip.mets.texts("eventType"))
    assert_valid(aip.mets, aip.received)


@pytest.mark.parametrize(
    ("code", "timeout", "cause"),
    [
        ("import os; exit(os.environ.get('VAULT_TOKEN', 'no token here'))", "1m", "ended with status 1: no token here"),
        ("pass", "1m", "wrote no output"),
        ("import time; time.sleep(60)", "50ms", "took more than 0.05 s"),
    ],
)
def test_rule_that_fails_is_recorded_and_the_original_is_kept(replay, monkeypatch, code, timeout, cause):
    use_rule(replay, code, timeout=timeout)
    monkeypatch.setenv("VAULT_TOKEN", "secret")
    replay.vault.settings.repositories["main"].token_env = "VAULT_TOKEN"
    replay.add("a.png", png())
    aip = replay.vault.open()
    [event] = aip.mets.events("a.png", "normalization")
    assert (event["eventOutcome"], event["eventOutcomeDetailNote"]) == ("Fail", f"the command {cause}")
    assert (aip.mets.group("preservation"), aip.originals()) == ([], {"a.png": png()})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formats": ["png"]}, "'png' is no PRONOM id"),
        ({"command": "convert {input}"}, 'must hold "{output}"'),
        ({"command": "bin/convert {input} {output}"}, "absolute path"),
        ({"extension": "../x"}, "letters and digits"),
        ({"command": "no-such-converter {input} {output}"}, "needs the program 'no-such-converter'"),
    ],
)
def test_bad_rule_is_a_settings_error_before_any_download(replay, keys, message):
    replay.add("a.png", png())
    with pytest.raises(SettingsError, match=message):  # noqa: PT012
        use_rule(replay, "pass", **keys)
        replay.vault.preserve()
    assert (replay.downloads, replay.vault.names()) == ([], [])


def test_container_that_does_not_hold_its_bag_is_not_stored(replay, monkeypatch):
    def pack_other_bytes(bag, *arguments, pack=store.pack):
        (bag / "data/objects/a.txt").write_bytes(b"y")
        return pack(bag, *arguments)

    monkeypatch.setattr(store, "pack", pack_other_bytes)
    replay.add("a.txt")
    with pytest.raises(Failed, match="does not hold what its bag does"):
        replay.vault.preserve(format="7z")
    assert replay.vault.names() == []
