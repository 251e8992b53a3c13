"""files.csv and its kin are read as files.yml is, and what only looks like such a list gets a question."""

import json

import pytest

from forms.slips import answered, codes, folder_with, restricted
from forms.verdicts import LATER, last_files, offline
from support.deposits import first_bag, write_deposit
from support.sheets import write_ods, write_xlsx

ROWS = [["path", "restrict", "description"], ["key.csv", "yes", "The key"], ["a.txt", "no", ""]]
TEXT = "path,restrict\nkey.csv,true\n"
DATA = {"key.csv": "id,name\n1,Ada\n", "a.txt": "open"}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("files.csv", TEXT),
        ("Files.CSV", '\ufeffPath;Restricted\r\n"key.csv";WAHR\r\n;\r\n'),
        ("files.tsv", "path\trestrict\nkey.csv\t1\n".encode("utf-16")),
        ("files.csv.txt", "My files\n\npath,restrict,#note\nkey.*,yes,mine\n"),
        ("files.csv", "folder,path,restrict\nstudy,key.csv,yes\nstudy,a.txt,\n"),
    ],
)
def test_table_restricts_in_a_folder_and_in_a_bag(tmp_path, name, content):
    for deposit in (
        folder_with(tmp_path, DATA | {name: content}),
        write_deposit(tmp_path, first_bag(DATA, tag_files={name: content})),
    ):
        files = last_files(deposit)
        assert (set(files), restricted(files), codes(deposit)) == (set(DATA), {"key.csv"}, [])


@pytest.mark.parametrize(("name", "write"), [("files.xlsx", write_xlsx), ("files.ods", write_ods)])
def test_workbook_restricts_and_describes(tmp_path, name, write):
    folder = folder_with(tmp_path, DATA)
    write(folder / name, {"Sheet1": ROWS})
    files = last_files(folder)
    assert (set(files), restricted(files), files["key.csv"].description) == (set(DATA), {"key.csv"}, "The key")


def test_all_columns_and_a_subfolder(tmp_path):
    table = f"folder,path,description,categories,restrict,embargo\nraw,a.txt,Raw,Data|Code,,{LATER}\n,raw\\b,,,yes,\n"
    files = last_files(folder_with(tmp_path, {"raw/a.txt": "1", "raw/b": "2", "a.txt": "3", "files.csv": table}))
    described = files["raw/a.txt"]
    assert (described.description, described.categories, str(described.embargo.until)) == (
        "Raw",
        ("Code", "Data"),
        LATER,
    )
    assert restricted(files) == {"raw/b"} and not files["a.txt"].embargo


@pytest.mark.parametrize(
    "content",
    [
        "id,size\n1,2\n",
        "path,size,md5\nkey.csv,12,abc\n",
        "path,description,size\nkey.csv,The key,12\n",
        "path,restricted,hits\n/admin,true,7\n",
        b"\xff\xfe\x00\xd8 not text",
    ],
)
def test_data_with_that_name_stays_data(tmp_path, content):
    folder = folder_with(tmp_path, DATA | {"files.csv": content})
    assert (set(last_files(folder)), codes(folder)) == ({*DATA, "files.csv"}, [])


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("path,restrict\nkey.csv,maybe\n", "files.csv, cell B2"),
        ("path,restrcit\nkey.csv,yes\n", "files.csv, cell B1"),
        ("path,restrict\nkeys.csv,yes\n", "files.csv, row 2"),
        ("path,restrict\n,yes\n", "files.csv, cell A2"),
        ("path,restrict\nkey.csv,yes\nkey.csv,no\n", "files.csv, row 3"),
        ("folder,path,restrict\none,key.csv,yes\ntwo,a.txt,no\n", "files.csv, cell A3"),
    ],
)
def test_slip_in_the_table_is_a_problem_in_its_cell(tmp_path, content, place):
    assert [each.file for each in offline(folder_with(tmp_path, DATA | {"files.csv": content})).problems] == [place]


def test_table_and_files_yml_add_up_and_a_difference_is_asked_about(tmp_path):
    both = folder_with(tmp_path, DATA | {"files.csv": TEXT, "files.yml": "- {path: key.csv, description: Key}"})
    assert (last_files(both)["key.csv"].description, restricted(last_files(both))) == ("Key", {"key.csv"})
    (both / "files.yml").write_text("- {path: key.csv, restrict: false}")
    assert codes(both) == ["contradiction"]


def test_new_reads_the_table_in_the_folder_or_given_by_name(site, server, tmp_path):
    inside, beside = folder_with(tmp_path, DATA | {"files.csv": TEXT}), folder_with(tmp_path, DATA | {"b": "b"})
    (tmp_path / "access.csv").write_text(TEXT)
    for arguments in ([inside], [beside, "--files", tmp_path / "access.csv"]):
        made = json.loads(site.cli("new", *arguments, "--to", site.inbox, "--json").stdout)
        files = server.files(site.finish(site.inbox / made["id"]).pid)
        assert restricted(files) == {"key.csv"} and files.keys() - {"b"} == DATA.keys()
    (inside / "files.csv").write_text("path,restrict\nkey.csv,maybe\n")
    [problem] = json.loads(site.cli("new", inside, "--dry-run", "--json").stdout)["problems"]
    assert problem["file"] == f"{inside}/files.csv, cell B2"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Files.yaml.docx", b"PK\x03\x04"),
        ("files.yml.pdf", b"%PDF"),
        ("files.xls", b"\xd0\xcf\x11\xe0"),
        ("files.xlsx", b"\xd0\xcf\x11\xe0 with a password"),
        ("restrict.txt", "key.csv"),
        ("Embargo.docx", b"PK"),
        ("private.txt", "key.csv"),
        ("files.txt", "Please keep key.csv restricted."),
        ("files.csv", "key.csv,yes\na.txt,no\n"),
        ("files.csv", "filename;access\nkey.csv;restricted\na.txt;open\n"),
        ("files.csv", ""),
        ("file.csv", TEXT),
        ("files (1).csv", TEXT),
        ("docs/files.csv", TEXT),
        ("overview.csv", "name,public\nkey.csv,no\n"),
        ("access.json", json.dumps([{"path": "key.csv", "restrict": True}])),
    ],
)
def test_what_looks_like_instructions_is_asked_about_until_one_line_answers(tmp_path, name, content):
    folder = folder_with(tmp_path, DATA | {name: content})
    assert codes(folder) == ["instructions-not-understood"]
    assert name in last_files(answered(folder)) and codes(folder) == []


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("files.txt", "key.csv: the key\na.txt: a text"),
        ("access.csv", "village,restricted\nNorth,yes\n"),
        ("manifest.csv", "file,restricted\nkey.csv,no\n"),
        ("dataset.xlsx", b"PK"),
        ("README.txt", "No restricted data is in key.csv."),
    ],
)
def test_other_documents_get_no_question(tmp_path, name, content):
    assert codes(folder_with(tmp_path, DATA | {name: content})) == []


def test_bag_with_such_a_file_passes_with_the_question_among_its_warnings(tmp_path):
    for bag in (first_bag(DATA, tag_files={"restrict.txt": "key.csv"}), first_bag(DATA | {"files.csv": TEXT})):
        deposit = write_deposit(tmp_path, bag)
        assert (offline(deposit).problems, codes(deposit)) == ([], ["instructions-not-understood"])
