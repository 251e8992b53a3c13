"""Input past a limit is refused without being read, and nothing outside a deposit is read at all."""

import os
import shutil

import pytest

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.yaml_limits import past_limit
from dataverse_ingest.deposit.deposit import read_deposit
from forms.verdicts import assert_says, problems_of, refused, rejected
from support.deposits import bag, first_bag, write_deposit
from support.findings import finding, told

TEBIBYTE = 1 << 40  # Sparse: reading it would outlast the test's time-out.


@pytest.mark.parametrize(
    ("file", "limit"),
    [
        ("deposit.properties", 1),
        ("bag/bagit.txt", 1),
        ("bag/bag-info.txt", 1),
        ("bag/dataset.yml", 64),
        ("bag/manifest-sha1.txt", 256),
    ],
)
def test_oversized_file_is_rejected_unread_and_without_grace(site, file, limit):
    site.area["grace"] = "1h"
    deposit = site.drop(first_bag({"a": "a"}))
    os.truncate(deposit / file, TEBIBYTE)
    assert site.run() == 1
    result = site.result(deposit).expect("rejected")
    [problem] = result.receipt["problems"]
    assert (problem["file"], problem["message"]) == (file, f"is over the limit of {limit} MiB; make it smaller")
    shutil.rmtree(result.folder)


def aliases(levels, wrap):
    return "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} {wrap(f'*a{n}')}\n" for n in range(levels))


@pytest.mark.parametrize(
    ("dataset", "expected"),
    [
        ("[" * 100_000, finding("yaml-invalid", "50 levels deep")),
        (aliases(2000, lambda alias: f"[{alias}]"), finding("over-limit", "is nested over the limit of 50 levels")),
        (
            aliases(30, lambda alias: f"[{', '.join([alias] * 10)}]"),
            finding("over-limit", "its aliases expand to more than the limit"),
        ),
        ("a: &a [*a]", finding("yaml-invalid", "'*a'")),
        (
            {"fields": dict.fromkeys(range(500), "x"), "license": "CC0 1.0"},
            finding("over-limit", "500 fields are more than there are"),
        ),
    ],
    ids=["nesting", "nesting by aliases", "aliases", "loop", "fields"],
)
def test_yaml_limits(site, dataset, expected):
    assert_says(rejected(site, bag(dataset=dataset)), expected)


def test_flood_of_bad_lines_or_keys_is_one_problem(site):
    flooded = first_bag({"a": "a"}, tag_files={"manifest-sha1.txt": "x\n" * (limits.MANIFEST_LINES + 1)})
    assert_says(
        rejected(site, flooded), finding("over-limit", "manifest-sha1.txt: is over the limit of 1,000,000 lines")
    )
    by_path = {f"{number}.txt": {"restrict": True} for number in range(500)}
    assert_says(
        rejected(site, first_bag(files=by_path)), finding("key-unknown", "has 500 keys, such as '0.txt'; use: files")
    )


def test_values_are_counted_before_any_is_built(site):
    flood = "[" + "a," * limits.YAML_VALUES + "]"
    assert_says(
        rejected(site, first_bag({"a": "a"}, files=flood)),
        finding("over-limit", "files.yml: is over the limit of 4,000,000 values"),
    )


@pytest.mark.parametrize("start", ["- a\n- a\n", "- &a a\n- *a\n"], ids=["counted", "followed"])
def test_limit_of_values_is_exact(monkeypatch, start):
    monkeypatch.setattr(limits, "YAML_VALUES", 200)
    assert not past_limit(start + "- a\n" * 196)
    assert "over the limit of 200 values" in past_limit(start + "- a\n" * 197).message


def test_payload_is_not_read_once_a_limit_is_passed(site):
    deposit = site.drop(first_bag({"a": "a"}, files=[{"path": "a", "restrict": True}]))
    for file in ("bag/bag-info.txt", "bag/data/a"):
        os.truncate(deposit / file, TEBIBYTE)
    assert_says(refused(site, deposit), finding("over-limit", "bag-info.txt: is over the limit of 1 MiB"))
    shutil.rmtree(site.result(deposit).folder)


@pytest.mark.parametrize(
    ("file", "content", "expected"),
    [
        (
            "files.yml",
            "- a\n" * 50_000 + "- " + "[" * 51 + "]" * 51,
            finding("over-limit", "files.yml, line 50001: is nested over the limit"),
        ),
        (
            "edit-metadata.yml",
            aliases(30, lambda alias: f"[{alias}, {alias}]"),
            finding("over-limit", "its aliases expand to more than"),
        ),
        ("metadata/dataset.xml", None, finding("over-limit", "dataset.xml: rule 3.1.1: is over the limit of 64 MiB")),
    ],
    ids=["nesting", "aliases", "XML"],
)
def test_no_payload_is_read_if_a_later_bag_is_past_a_limit(tmp_path, file, content, expected):
    deposit = write_deposit(tmp_path, first_bag({"a": "a"}), bag(tag_files={file: content or ""}))
    for path in ["0/data/a"] if content else ["0/data/a", f"1/{file}"]:
        os.truncate(deposit / path, TEBIBYTE)
    assert_says(problems_of(deposit), expected)
    shutil.rmtree(deposit)


def test_plain_folder_is_not_read_if_it_is_past_a_limit(tmp_path):
    (tmp_path / "dataset.yml").write_text("[" * 52)
    with open(tmp_path / "a.bin", "wb") as file:
        file.truncate(TEBIBYTE)
    problems = read_deposit(Folder(tmp_path), folders=True).report.problems
    assert_says(told(problems), finding("over-limit", "dataset.yml, line 1: is nested over the limit"))
    (tmp_path / "a.bin").unlink()


@pytest.mark.parametrize("plain", [False, True], ids=["bag", "folder"])
@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("a.bin", finding("over-limit", "a.bin: is over the limit of 64 MiB")),
        ("more.yml", finding("over-limit", "more.yml, line 1: is nested over the limit")),
    ],
)
def test_no_payload_is_read_if_a_file_under_from_is_past_a_limit(tmp_path, plain, source, expected):
    deposit = write_deposit(tmp_path, bag({"a.bin": "a", "more.yml": "[" * 52}, dataset={"from": source}))
    payload = deposit / "bag/data"
    os.truncate(payload / "a.bin", TEBIBYTE)
    if plain:
        shutil.copy(deposit / "bag/dataset.yml", payload)
    problems = read_deposit(Folder(payload if plain else deposit), folders=True).report.problems
    assert_says(told(problems), expected)
    shutil.rmtree(deposit)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ("PATTERNS", finding("over-limit", "4 patterns are over the limit of 3")),
        ("PATTERN_TRIES", finding("over-limit", "4 patterns are over the limit of 1 for this number of files")),
        (
            "PATTERN_MATCHES",
            finding("over-limit", "line 2: the patterns and folders up to here are over the limit of 3 matches"),
        ),
    ],
)
def test_limits_on_patterns(tmp_path, monkeypatch, limit, expected):
    files = "".join(f"- {{path: '{pattern}', restrict: true}}\n" for pattern in ("*", "?", "[ab]", "?*"))
    deposit = write_deposit(tmp_path, first_bag({"a": "a", "b": "b"}, files=files))
    assert not problems_of(deposit)
    monkeypatch.setattr(limits, limit, 3)
    assert_says(problems_of(deposit), expected)


@pytest.mark.parametrize("name", ["a?", "./a?", ".//data/a?"])
def test_patterns_are_counted_before_the_payload_is_read(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "PATTERNS", 3)
    files = "".join(f"- {{path: '{path}', description: 'Why?'}}\n" for path in ("a", name, "*", "?", "**", "?*"))
    deposit = write_deposit(tmp_path, first_bag({"a": "a", "a?": "a"}, files=files))
    os.truncate(deposit / "bag/data/a", TEBIBYTE)
    assert_says(
        problems_of(deposit), finding("over-limit", "files.yml, line 6: the first 4 patterns are over the limit of 3")
    )
    shutil.rmtree(deposit)


def test_tag_files_that_would_take_quadratic_time_are_refused(site):
    accents = "0" * 40 + "  data/a" + "\u0301\u0316" * 500_000
    assert "missing from the bag" in "".join(rejected(site, first_bag(tag_files={"manifest-sha1.txt": accents})))
    declaration = "BagIt-Version: 1.0\nTag-File-Character-Encoding: punycode\n"
    assert "'punycode' is unknown" in "".join(rejected(site, first_bag(tag_files={"bagit.txt": declaration})))


def test_limits_on_files_and_values(site, monkeypatch):
    deep = "/".join("d" * limits.FOLDER_DEPTH)
    assert_says(
        rejected(site, first_bag({f"{deep}/a": "a"})), finding("over-limit", "is over the limit of 64 folders deep")
    )
    monkeypatch.setattr(limits, "YAML_VALUES", 200)
    assert_says(rejected(site, bag(dataset=list(range(200)))), finding("over-limit", "is over the limit of 200 values"))
    monkeypatch.setattr(limits, "FILES_IN_DEPOSIT", 20)
    assert_says(
        rejected(site, first_bag(dict.fromkeys("abcdefghijklmnop", "x"))),
        finding("over-limit", "over the limit of 20 files"),
    )


def test_files_are_counted_before_each_is_looked_at(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILES_IN_DEPOSIT", 40)
    (tmp_path / "folder").mkdir()
    for number in range(39):
        (tmp_path / f"folder/{number}").touch()
    listing = Folder(tmp_path).listing()
    assert listing.whole and len(listing.files) == 39
    (tmp_path / "one more").touch()
    listing = Folder(tmp_path).listing()
    assert not listing.whole and len(listing.files) <= 2


@pytest.mark.parametrize(
    "path", ["bag/data/d/a", "bag/data/d", "bag/dataset.yml", "bag/bag-info.txt", "bag", "deposit.properties"]
)
def test_link_is_the_one_problem_and_what_it_leads_to_is_left_alone(site, path):
    site.area["grace"] = "1h"
    deposit = site.drop(first_bag({"d/a": "a"}, files=[{"path": "d/a", "restrict": True}]))
    outside = (deposit / path).rename(site.root / "outside")
    (deposit / path).symlink_to(outside)
    before = outside.stat().st_ctime_ns
    assert_says(refused(site, deposit), finding("not-a-plain-file", f"{path}:"))
    assert outside.stat().st_ctime_ns == before


def test_fifo_and_dangling_link_are_rejected_unopened(site):
    deposit = site.drop(first_bag({"a": "a"}))
    (deposit / "bag/data/a").unlink()
    os.mkfifo(deposit / "bag/data/a")
    (deposit / "dangling").symlink_to("nowhere")
    assert_says(
        refused(site, deposit), finding("not-a-plain-file", "bag/data/a:"), finding("not-a-plain-file", "dangling:")
    )


@pytest.mark.parametrize("path", ["bag/data/d/a", "bag/data/d", "bag"])
def test_link_swapped_in_after_the_check_is_not_followed(site, box, path):
    deposit, outside = site.drop(first_bag({"d/a": "public"})), site.root / "outside"
    first_bag({"d/a": "secret"}).write(outside / "bag")

    def swap(request):
        if request.method == "POST" and request.path.endswith("/datasets"):
            (deposit / path).rename(site.root / "original")
            (deposit / path).symlink_to(outside / path)

    box.on_answer = swap
    assert finding("not-a-plain-file", f"{path}:") in site.finish(deposit, "rejected").problems
    [dataset] = box.datasets.values()
    assert (dataset.latest.state, dataset.latest.paths) == ("DRAFT", {})


def test_file_that_is_swapped_or_rewritten_after_the_check_is_not_read(tmp_path):
    deposit = write_deposit(tmp_path, first_bag({"fifo": "1", "other": "1", "grown": "1"}))
    payload, data = read_deposit(Folder(deposit)).bags[0].payload, deposit / "bag/data"
    (data / "fifo").unlink()
    os.mkfifo(data / "fifo")
    (tmp_path / "other").write_text("2")
    (tmp_path / "other").replace(data / "other")
    (data / "grown").write_text("12")
    for file in payload.values():
        with pytest.raises(Changed):
            file.read()
