"""A plain folder with a dataset.yml at its top: how it is read, checked and previewed."""

import os

import pytest
import yaml

from dataverse_ingest.assessment import dry_run
from dataverse_ingest.assessment.preview import preview
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import load_settings
from dataverse_ingest.deposit.deposit import read_deposit
from forms.verdicts import LATER, assert_says, check, last_files, offline, problems_of
from support.deposits import first_bag, metadata, write_deposit
from support.findings import finding, told

UUID = "0a1b2c3d-0000-4000-8000-000000000001"
OURS = ["submit", "SUBMIT.TXT", ".dataverse-ingest/receipt.json"]
REPORT = {
    "INGEST-REPORT.txt": "READY\n\nWritten by dataverse-ingest on 2026-01-31 09:30:00 UTC. This file is not published."
}
LEFTOVERS = [".git/config", ".git/HEAD", "d/~$a.docx"]


def write(folder, files):
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(content if isinstance(content, str) else yaml.safe_dump(content))
    return folder


def plain(parent, files=(), name="Tide gauges (final)"):
    return write(parent / name, {"dataset.yml": metadata(), **dict(files)})


def read(folder):
    return read_deposit(Folder(folder), folders=True)


def test_payload_is_all_but_instructions_our_files_and_leftovers(tmp_path):
    theirs = ["a.txt", "data/a.txt", "receipt.json", "deposit.properties", "d/submit", "d/INGEST-REPORT.txt"]
    theirs += ["bag-info.txt", "d/dataset.yml", "config.yml", "init.yml", "files.json", "metadata/files.xml"]
    files = {path: f"about: {path}" for path in (*theirs, *OURS, *LEFTOVERS)} | REPORT
    files |= {"Files.yml.txt": [{"path": "data/a.txt", "restrict": True}], "edit.yml": "# nothing yet"}
    theirs.append("file.txt")
    files["file.txt"] = "Note: the survey: restricted to the north"
    files[".dataverse-ingest/deposit.properties"] = "updates-dataset=doi:10.5072/FK2/ABCDEF"
    folder = plain(tmp_path, files)
    (folder / ".#a.txt").symlink_to("an editor's lock")

    wanted = last_files(folder)

    assert {path: file.bag_path for path, file in wanted.items()} == {path: path for path in theirs}
    assert [path for path, file in wanted.items() if file.restricted] == ["data/a.txt"]
    verdict = offline(folder)
    assert (verdict.checked.spec.updates, verdict.checked.spec.versions[0].left_out) == (
        None,
        [".#a.txt", ".git/", "d/~$a.docx"],
    )


def test_digest_stands_for_content_and_metadata_alone(tmp_path):
    def digest(name, files):
        return read(plain(tmp_path, {"a.txt": "a", **files}, name)).bags[0].digest

    resaved = "# Checked\r\n" + yaml.safe_dump(metadata(), sort_keys=False).replace("\n", "\r\n")
    same = [{}, dict.fromkeys([*OURS, *LEFTOVERS], "x") | REPORT, {"dataset.yml": resaved}]
    other = [{"a.txt": "b"}, {"b.txt": ""}, {"dataset.yml": metadata("Other")}]
    other += [{"files.yml": [{"path": "a.txt", "restrict": wish}]} for wish in (True, False)]
    digests = [digest(str(number), files) for number, files in enumerate(same + other)]
    assert len(set(digests[:3])) == 1 and len(set(digests)) == 1 + len(other)


def test_only_the_depositors_content_counts_as_a_change(tmp_path):
    folder = plain(tmp_path, {"a.txt": "a", "submit": ""})
    deposit = read(folder)
    write(folder, dict.fromkeys([*OURS, *LEFTOVERS], "x") | REPORT)
    assert not deposit.has_changed()
    write(folder, {"a.txt": "ab"})
    assert deposit.has_changed()


def test_bags_stay_bags_and_a_folder_is_taken_only_where_that_is_asked(tmp_path):
    beside = write(write_deposit(tmp_path, first_bag()), {"dataset.yml": metadata()})
    assert_says(problems_of(beside), finding("instructions-misplaced", "dataset.yml: lies beside the bag"))
    folder = plain(tmp_path, {"a.txt": "a"}, UUID)
    assert read(folder).is_plain
    assert not read_deposit(Folder(folder)).is_plain


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"data/a?.txt": "a"}, finding("name-not-allowed", "data/a?.txt: 'data/a?.txt':")),
        ({f"x/é/{n % 3}/{n}": str(n) for n in range(30)}, finding("name-not-allowed", "x/é:", "'x/é'", "30 files:")),
        ({os.fsdecode(b"\xe9/" + bytes([n])): "a" for n in b"abc"}, finding("name-not-utf8", "its name is not UTF-8")),
        (
            {"files (1).yml": [{"path": "a.txt", "restrict": True}]},
            finding("instructions-misnamed", "files (1).yml: holds instructions, but is not"),
        ),
        (
            {"files.json": '[{"path": "a.txt", "restrict": true}]'},
            finding("instructions-misnamed", "files.json: holds instructions, but is not"),
        ),
        (
            {"d/files.yml": [{"path": "a.txt", "restrict": True}]},
            finding("instructions-misplaced", "d/files.yml: would restrict or embargo files"),
        ),
        ({"files.yml": "- path: a.txt\n restrict: true"}, finding("yaml-invalid", "files.yml, line 2:")),
        (
            {"files.yml": [{"path": "b.txt", "restrict": True}]},
            finding("file-not-in-dataset", "files.yml, line 1: 'b.txt'"),
        ),
        (
            {"talks/1.txt": "", "files.yml": [{"path": "Talks"}]},
            finding("file-not-in-dataset", "'Talks'", "did you mean 'talks'?"),
        ),
        ({"files.yml": "- path: a.txt\n  hide: true"}, finding("key-unknown", "files.yml, line 2:", "'hide'")),
        ({"dataset.yaml": metadata()}, finding("instructions-repeated", "the folder has a second dataset.yml")),
        ({"big.zip.filepart": "PK"}, finding("unfinished-copy", "big.zip.filepart:")),
        (
            {
                "dataset.yml": {"updates": "10.5072/X"},
                "edit.yml": {"fileActions": [{"action": "DELETE", "filename": "b"}]},
            },
            finding("contradiction", "edit.yml, line 2: edits single files, but a folder is the whole new version"),
        ),
    ],
)
def test_each_cause_gives_one_problem_with_the_path_that_the_depositor_sees(tmp_path, files, expected):
    problems = problems_of(plain(tmp_path, {"a.txt": "a", **files}))
    assert_says(problems, expected)
    assert "bag" not in problems[0]


def test_check_takes_a_folder_and_marks_closed_files(site):
    site.area["folders"] = True
    files = [{"path": "talks.txt", "restrict": True}, {"path": "late.txt", "embargo": LATER}]
    folder = plain(site.root, {"talks.txt": "t", "late.txt": "l", "a.txt": "a", "files.yml": files})
    assert check(site, folder)["status"] == "ok"
    assert check(site, folder, "--area", "imports")["plan"] == [
        "create a dataset in 'stock'",
        "add 3 files: 'a.txt', 'late.txt', 'talks.txt'",
        f"embargo until {LATER}: 1 file: 'late.txt'",
        f"'late.txt' is embargoed until {LATER}",
        "'talks.txt' is restricted",
        "publish as a major version",
    ]


def test_folder_is_the_whole_version_but_deletes_most_files_only_if_told(site):
    site.area["folders"] = True
    pid = site.ingest(first_bag({name: name for name in "abc"})).pid

    def verdict(name, payload, **keys):
        return check(
            site, plain(site.root, {**payload, "dataset.yml": {"updates": pid, **keys}}, name), "--area", "imports"
        )

    assert "delete 1 file: 'c'" in verdict("1", {"a": "a", "b": "b"})["plan"]
    assert_says(told(verdict("2", {"a": "a"})["problems"]), finding("deletes-most-files", "2 of", "3 files"))
    assert "delete 2 files: 'b', 'c'" in verdict("3", {"a": "a"}, mirror=True)["plan"]
    assert verdict("4", {"a": "a"}, mirror=False)["plan"][1:] == ["no new version: nothing changes"]
    assert verdict("5", {}, fields={"title": "New"})["plan"][1:-1] == ["set the metadata and terms"]


def test_preview_of_a_new_dataset_needs_no_server(tmp_path):
    files = {"a\u202e.txt": "a", "d/b.txt": "b" * 1500, "files.yml": [{"path": "d", "restrict": True}], ".DS_Store": ""}
    assert preview(offline(plain(tmp_path, files)).checked, "stock") == [
        "Dataset:     a new one",
        "Collection:  stock",
        "Title:       Tide gauges",
        "Authors:     Example, Ada",
        "Licence:     CC0 1.0",
        "Result:      published",
        "",
        "2 files, 1.5 kB:",
        "     1 byte  a\\u202e.txt",
        "     1.5 kB  d/b.txt  (restricted)",
        "",
        "Not published:",
        "             .DS_Store  (left out)",
    ]


def test_preview_of_an_update_tells_what_becomes_of_each_file(site):
    payload = {name: name for name in ("edited", "gone", "same", "talks", "told")}
    files = [{"path": "t*", "restrict": True}]
    pid = site.ingest(first_bag(payload, files=files, dataset=metadata(fields={"subtitle": "Old"}))).pid
    payload = {"edited": "again", "same": "same", "final": "talks", "told": "told", "new": "new"}
    files = [{"path": "new", "embargo": LATER}, {"path": "told", "restrict": False}]
    folder = plain(site.root, {**payload, "files.yml": files, "dataset.yml": metadata("New", updates=pid)})
    [verdict] = dry_run.check(folder, load_settings(site.config), "imports")
    assert preview(verdict.checked) == [
        f"Dataset:     a new version of {pid}",
        "Collection:  stock",
        "Title:       New",
        "Authors:     Example, Ada",
        "Licence:     CC0 1.0",
        "Changed:     title",
        "Removed:     subtitle",
        "Result:      published",
        "",
        "Fields and terms:",
        *("  subtitle (removed)", "    old: Old"),
        *("  title (changed)", "    old: Tide gauges", "    new: New"),
        "",
        "5 files, 21 bytes:",
        "    5 bytes  edited  (replaced)",
        "    5 bytes  final  (renamed from talks, restricted)",
        f"    3 bytes  new  (new, embargoed until {LATER})",
        "    4 bytes  same  (kept)",
        "    4 bytes  told  (kept, no longer restricted)",
        "",
        "1 file deleted:",
        "    4 bytes  gone  (deleted)",
    ]
