"""The layout of a deposit, and the check of its bags. The bagit package gives the second opinion."""

import datetime
import hashlib
import os
import shutil
import unicodedata

import bagit
import pytest

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import read_deposit
from dataverse_ingest.deposit.properties import Properties
from forms.verdicts import assert_says, refused
from support.deposits import bag, first_bag, write_deposit
from support.findings import finding
from support.shared import SHARED, needs_shared

FILES = {"a.txt": b"a", "d/b.txt": b"b"}
CONFORMANCE = SHARED / "samples/bagit-conformance"
# On Linux these two list a file that is absent.
ABSENT_FILES = {"duplicate-file-with-different-case", "special-system-files"}
BAGIT_ERRS = {"bagit-with-invalid-whitespace", "same-filename-listed-twice-with-different-normalization"}


def listed(content, path, algorithm="sha1"):
    return f"{hashlib.new(algorithm, content).hexdigest()}  {path}\n"


def append(file, text):
    with file.open("a") as stream:
        stream.write(text)


def unsealed(site, *bags):
    """A deposit whose tag files may be edited."""
    deposit = site.drop(*bags or [first_bag(FILES)])
    (deposit / "bag/tagmanifest-sha1.txt").unlink()
    return deposit


def bagit_accepts(folder):
    try:
        return bagit.Bag(str(folder)).validate()
    except (bagit.BagError, ValueError):
        return False


@needs_shared
def test_conformance_suite(tmp_path):
    cases = [case for case in sorted(CONFORMANCE.glob("v*/*/*")) if case.parent.name != "windows-only"]
    assert len(cases) == 40
    for case in cases:
        deposit = write_deposit(tmp_path)
        shutil.copytree(case, deposit / "bag")
        report, kind = read_deposit(Folder(deposit)).report, case.parent.name
        good = kind in ("valid", "warning") and case.name not in ABSENT_FILES
        assert good == (not report.problems), (case, report.problems)
        assert kind != "warning" or not good or report.warnings, case
        assert bagit_accepts(deposit / "bag") == (good != (case.name in BAGIT_ERRS)), case


def test_wrong_absent_and_unlisted_files_are_each_named_once(site):
    deposit = site.drop(first_bag({**FILES, "c.txt": "c"}, files=[{"path": "d/b.txt", "restrict": True}]))
    (deposit / "bag/data/a.txt").write_text("x")
    (deposit / "bag/data/d/b.txt").rename(deposit / "bag/data/e.txt")
    assert_says(
        refused(site, deposit),
        finding("checksum-differs", "bag/data/a.txt: its checksum differs from manifest-sha1.txt"),
        finding("file-missing", "bag/data/d/b.txt: is in the manifest, but missing"),
        finding("file-not-in-manifest", "bag/data/e.txt:", "manifest-sha1.txt"),
    )


def test_edited_tag_file_is_rejected_with_the_command_that_reseals(site):
    deposit = site.drop(first_bag(FILES, name="my bag"))
    append(deposit / "my bag/dataset.yml", "  subtitle: Late\n")
    [problem] = refused(site, deposit)
    assert problem.startswith("my bag/dataset.yml: was changed") and problem.endswith("reseal 'my bag'")


def test_lenient_area_only_warns_of_stale_manifests(site, server):
    site.area["bags"] = "lenient"
    deposit = site.drop(first_bag(FILES))
    append(deposit / "bag/dataset.yml", "  subtitle: Late\n")
    (deposit / "bag/data/d/b.txt").rename(deposit / "bag/data/e.txt")
    result = site.finish(deposit)
    assert server.contents(result.pid) == {"a.txt": b"a", "e.txt": b"b"}
    assert all(f"{name}: " in result.warnings for name in ("dataset.yml", "d/b.txt", "e.txt"))

    deposit = site.drop(first_bag(FILES))
    (deposit / "bag/data/a.txt").write_text("x")
    (deposit / "bag/data/link").symlink_to("a.txt")
    assert_says(
        refused(site, deposit),
        finding("checksum-differs", "its checksum differs"),
        finding("not-a-plain-file", "is a symbolic link"),
    )


def test_clutter_and_a_wrong_oxum_only_warn(site, server):
    deposit = site.drop(first_bag(FILES, info={"Payload-Oxum": "7"}))
    clutter = [".DS_Store", "d/._b.txt", "Thumbs.db", "d/desktop.ini"]
    for name in [*(f"bag/data/{name}" for name in clutter), "bag/._files.yml", ".DS_Store", "notes.txt"]:
        (deposit / name).write_text("x")
    result = site.finish(deposit)
    assert server.contents(result.pid) == FILES
    assert all(finding("leftover", f"{name}: was left by a file manager") in result.warned for name in clutter)
    assert finding("payload-oxum", "'7'", "2.2") in result.warned
    assert finding("file-not-used", "notes.txt: lies outside the bag") in result.warned


@pytest.mark.parametrize(("on_disk", "in_manifest"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_unicode_spellings_may_differ_between_disk_and_manifest(site, server, on_disk, in_manifest):
    deposit = unsealed(site, first_bag({unicodedata.normalize(on_disk, "é.txt"): "e"}))
    (deposit / "bag/manifest-sha1.txt").write_text(listed(b"e", unicodedata.normalize(in_manifest, "data/é.txt")))
    assert server.contents(site.finish(deposit).pid) == {"é.txt": b"e"}


def test_bags_that_the_bagit_package_wrongly_refuses(site, server):
    site.area["names"] = "repair"
    payload = dict.fromkeys(["100%.txt", "%25.txt", "1\n2\n3\n4\r", "space ", "line\u2028end", "next\x85line"], b"x")
    deposit = unsealed(site, first_bag(payload))
    manifest = deposit / "bag/manifest-sha1.txt"
    manifest.write_bytes(b"\xef\xbb\xbf" + manifest.read_bytes().replace(b"%0A", b"%0a"))
    (deposit / "bag/bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: utf-8\n")
    (deposit / "bag/fetch.txt").write_text("\nhttps://example.org/x 1 data/100%25.txt\n\n")
    (deposit / "bag").rename(deposit / "tagmanifest-bag")
    assert set(server.contents(site.finish(deposit).pid)) == payload.keys() - {"1\n2\n3\n4\r"} | {"1_2_3_4_"}


def test_old_bag_has_no_escapes_and_may_spread_its_files_over_manifests(site, server):
    deposit = unsealed(site, first_bag({"a%0A": "a", "b": "b"}))
    (deposit / "bag/bagit.txt").write_text("BagIt-Version: 0.97\r\nTag-File-Character-Encoding: UTF-8")
    (deposit / "bag/manifest-sha1.txt").write_text(listed(b"a", "data/a%0A"))
    (deposit / "bag/manifest-blake2b.txt").write_text(listed(b"b", "data/b", "blake2b"))
    assert server.contents(site.finish(deposit).pid) == {"a%0A": b"a", "b": b"b"}


@pytest.mark.parametrize(
    ("file", "content", "expected"),
    [
        (
            "manifest-md5.txt",
            listed(b"a", "data/a.txt", "md5"),
            finding("file-not-in-manifest", "d/b.txt:", "manifest-md5.txt"),
        ),
        ("manifest-sha1.txt", listed(b"x", "../bag-2/x"), finding("path-invalid", "line 3:", "'../bag-2/x'")),
        ("manifest-sha1.txt", listed(b"x", "data/../../x"), finding("path-invalid", "leaves the bag")),
        ("manifest-sha1.txt", listed(b"a", "data/a.txt"), finding("manifest-invalid", "line 3: 'data/a.txt'")),
        (
            "manifest-md5.txt",
            listed(b"a", "data/a.txt") + listed(b"b", "data/d/b.txt", "md5"),
            finding("manifest-invalid", "is not a md5"),
        ),
        ("manifest-crc32.txt", "", finding("manifest-invalid", "its algorithm is unknown")),
        ("manifest-sha1.txt", b"\xe0\xe1\xe2\xe3", finding("encoding", "manifest-sha1.txt: line 3 is not UTF-8")),
        ("bag-info.txt", b"Contact: \xe0\xe1\xe2\xe3", finding("encoding", "bag-info.txt: line 2 is not UTF-8")),
        ("bag-info.txt", "no colon", finding("tag-invalid", "bag-info.txt, line 2: 'no colon'")),
        ("fetch.txt", "https://example.org/c 1 data/c", finding("file-missing", "'data/c'")),
        ("bagit.txt", "More: no\n", finding("bagit-txt", "must hold exactly the two lines")),
        ("data/caf\udce9", "x", finding("name-not-utf8", "its name is not UTF-8")),
    ],
)
def test_each_fault_of_a_bag_gives_one_problem(site, file, content, expected):
    deposit = unsealed(site)
    with (deposit / "bag" / file).open("ab") as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
    assert_says(refused(site, deposit), expected)


def test_unlisted_twin_in_the_other_unicode_spelling_is_rejected(site):
    deposit = site.drop(first_bag({"e\u0301": "1"}))
    (deposit / "bag/data/é").write_text("2")
    assert_says(refused(site, deposit), finding("path-taken", "two files have this name, in two Unicode spellings"))


def test_bag_without_a_manifest_is_never_taken_unchecked(site):
    site.area["bags"] = "lenient"
    deposit = unsealed(site)
    os.rename(deposit / "bag/manifest-sha1.txt", deposit / "bag/manifest-sha1.txt.bak")
    assert_says(refused(site, deposit), finding("manifest-missing", "bag:"))


def test_each_fault_of_the_layout_gives_one_problem(site):
    assert_says(refused(site, site.drop()), finding("deposit-layout", "the deposit holds no bag"))
    deposit = site.drop(first_bag(), properties="creation.timestamp=31-01-2026")
    assert_says(
        refused(site, deposit),
        finding("date-malformed", "deposit.properties, line 1: creation.timestamp '31-01-2026'", "8601"),
    )
    deposit = site.drop(first_bag())
    (deposit / "deposit.properties").unlink()
    assert_says(refused(site, deposit), finding("deposit-layout", "deposit.properties: is missing"))
    deposit = site.drop(first_bag())
    (deposit / "notes").mkdir()
    assert_says(refused(site, deposit), finding("not-a-bag", "notes/bagit.txt:"))
    assert_says(refused(site, site.drop(bag(FILES))), finding("metadata-missing", "bag/dataset.yml: is missing"))


@pytest.mark.parametrize(
    ("typed", "zone"),
    [
        ("2026-01-31T09:30:00", None),
        ("2026-01-31T09\\:30\\:00.000z", datetime.UTC),
        ("2026-01-31T10:30:00+01:00[Europe/Amsterdam]", datetime.UTC),
    ],
)
def test_timestamp_without_a_zone_is_local_time(typed, zone):
    created = Properties(f"creation.timestamp={typed}".encode()).created(Report())
    assert created == datetime.datetime(2026, 1, 31, 9, 30, tzinfo=zone).timestamp()


def test_properties_may_be_empty_and_keep_what_we_do_not_know(site):
    assert finding("timestamp-missing", "creation.timestamp") in site.ingest(first_bag(), properties="").warned
    theirs = "# René's\nzeta = C:\\users\\rené\nState.Label=SUBMITTED\nbag-store.bag-id=7\nalpha:1"
    result = site.ingest(first_bag(), properties=theirs.encode("cp1252"))
    text = (result.folder / "deposit.properties").read_text("cp1252")
    assert text.startswith("# René's\nzeta = C:") and "\\rené\nbag-store.bag-id=7\nalpha:1\n" in text
    assert (result.properties["state.label"], "State.Label" in text) == ("PUBLISHED", False)
    assert result.receipt["provenance"] == {"bag-store.bag-id": "7"}


@pytest.mark.parametrize("name", [".files.yml.Ab3xYz", "files.yml.filepart"])
def test_instructions_that_are_still_under_a_temporary_name_are_waited_for(site, name):
    deposit = unsealed(site, first_bag(FILES, tag_files={name: "- {path: a.txt, restrict: true}"}))
    site.area["grace"] = "1h"
    assert site.run() == 75
    site.area["grace"] = "0s"
    assert finding("unfinished-copy", "'files.yml'") in site.finish(deposit, "rejected").problems
