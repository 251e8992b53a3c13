"""The simple form: payload, files.yml and edit.yml."""

import pytest

from forms.verdicts import assert_says, refused, rejected
from support.deposits import bag, first_bag, metadata
from support.findings import finding
from support.server import Stored

KEPT = {"description": "Kept", "categories": ["Data"], "restrict": True}


def actions(*listed):
    return {"fileActions": [dict(zip(("action", "filename", "replacement"), each, strict=False)) for each in listed]}


def test_update_replaces_what_differs_and_leaves_the_rest(anywhere, server):
    payload = {"same.txt": "same", "d/new.txt": "old", "unmentioned.txt": "u"}
    first = first_bag(payload, files=[{"path": "d/new.txt", **KEPT}])
    pid = anywhere.ingest(first, bag({"same.txt": "same", "d/new.txt": "new", "added.txt": "same"})).pid

    assert server.files(pid) == {
        "same.txt": Stored(b"same"),
        "d/new.txt": Stored(b"new", True, "Kept", ("Data",)),
        "unmentioned.txt": Stored(b"u"),
        "added.txt": Stored(b"same"),
    }
    old, new = ({path: each["dataFile"] for path, each in server.entries(pid, n).items()} for n in ("1.0", "2.0"))
    assert (new["same.txt"]["id"], new["d/new.txt"]["previousDataFileId"]) == tuple(
        old[path]["id"] for path in ("same.txt", "d/new.txt")
    )


def test_edit_yml_deletes_and_replaces(anywhere, server):
    first = first_bag(dict.fromkeys(["old", "a", "b", "c", "d", "again"], "1"), files=[{"path": "b", **KEPT}])
    edit = actions(
        ("DELETE", "old"),
        ("delete", "again"),
        ("REPLACE", "a"),
        ("REPLACE", "b", "data/new/b"),
        ("REPLACE", "c", "new/c"),
        ("REPLACE", "d", "beside"),
    )
    payload = {"a": "a2", "new/b": "b2", "new/c": "c2", "again": "1"}
    second = bag(payload, edit=edit, files=[{"path": "new/c", "restrict": True}], tag_files={"beside": "d2"})
    pid = anywhere.ingest(first, second).pid
    assert server.files(pid) == {
        "a": Stored(b"a2"),
        "b": Stored(b"b2", True, "Kept", ("Data",)),
        "c": Stored(b"c2", restricted=True),
        "d": Stored(b"d2"),
        "again": Stored(b"1"),
    }
    assert server.entries(pid)["again"]["dataFile"]["id"] != server.entries(pid, "1.0")["again"]["dataFile"]["id"]


def test_files_yml_changes_only_what_it_names(anywhere, server):
    first = first_bag(dict.fromkeys("abcd", "1"), files=[{"label": name, **KEPT} for name in "abc"])
    changes = [
        {"label": "a", "restricted": False},
        {"label": "b", "description": ""},
        {"label": "c", "categories": ["Code", "Data", "Code"]},
        {"label": "d", "directoryLabel": "", "restrict": "yes", "description": ' "Quoted" <b>\n& é '},
    ]
    assert server.files(anywhere.ingest(first, bag(files={"files": changes})).pid) == {
        "a": Stored(b"1", False, "Kept", ("Data",)),
        "b": Stored(b"1", True, "", ("Data",)),
        "c": Stored(b"1", True, "Kept", ("Code", "Data")),
        "d": Stored(b"1", True, '"Quoted" <b>\n& é'),
    }


def test_categories_are_cleared_where_the_server_can(site, server, box):
    pid = site.ingest(first_bag({"a": "1"}, files=[{"path": "a", **KEPT}])).pid
    clearing = bag(updates=pid, files=[{"path": "a", "categories": []}])
    box.version = "6.7"
    assert_says(rejected(site, clearing), finding("server-too-old", "6.8"))
    box.version = "6.8"
    assert server.files(site.ingest(clearing).pid)["a"].categories == ()


def test_files_keep_the_checksum_type_that_they_came_with(site, server, box):
    pid = site.ingest(first_bag({"same": "1", "other": "1"})).pid
    box.checksum = "SHA-256"
    site.ingest(bag({"same": "1", "other": "2"}, updates=pid, algorithm="sha512"))
    types = {path: each["dataFile"]["checksum"]["type"] for path, each in server.entries(pid).items()}
    assert types == {"same": "MD5", "other": "SHA-256"}


def test_one_replacement_may_serve_two_files_and_closes_both(site, server):
    edit = actions(("REPLACE", "a", "new"), ("REPLACE", "b", "new"))
    second = bag({"new": "2"}, edit=edit, files=[{"path": "new", "restrict": True}])
    files = server.files(site.ingest(first_bag({"a": "1", "b": "1"}), second).pid)
    assert files == dict.fromkeys("ab", Stored(b"2", restricted=True))


def test_absolute_replacement_must_lie_in_the_bag_or_a_listed_folder(site, server):
    pid = site.ingest(first_bag({"a": "1", "b": "1"})).pid
    shared, sibling = site.root / "shared", site.root / "shared-not"
    for folder in (shared, sibling):
        folder.mkdir()
        (folder / "b").write_text(folder.name)
    (shared / "link").symlink_to(sibling)
    site.area["replacement_folders"] = ["shared"]
    for path, says in (
        (sibling / "b", finding("path-invalid", "lies outside the bag and the area's replacement_folders")),
        (f"{shared}/../shared-not/b", finding("path-invalid", "lies outside the bag")),
        (shared / "link/b", finding("file-missing", "is absent, a link or no plain file")),
        ("../deposit.properties", finding("path-invalid", "leaves the bag")),
    ):
        assert_says(rejected(site, bag(updates=pid, edit=actions(("REPLACE", "b", str(path))))), says)

    name = "0a1b2c3d-0000-4000-8000-000000000001"
    edit = actions(("REPLACE", "a", f"{site.inbox / name}/bag/data/new"), ("REPLACE", "b", str(shared / "b")))
    site.ingest(bag({"new": "2"}, updates=pid, edit=edit), name=name)
    assert server.contents(pid) == {"a": b"2", "b": b"shared"}


@pytest.mark.parametrize(
    ("instructions", "expected"),
    [
        (
            {"files": "- path: a.txt\n  restric: true"},
            finding("key-unknown", "files.yml, line 2:", "'restric'", "did you mean 'restrict'"),
        ),
        ({"files": "- lable: a.txt"}, finding("key-unknown", "line 1:", "'lable'", "did you mean 'label'?")),
        (
            {"files": "- {path: a.txt, restrict: maybe}"},
            finding("value-not-allowed", "'maybe' is not allowed here; write true or false"),
        ),
        ({"files": "- {path: a.txt, restrict: [true]}"}, finding("wrong-shape", "expected true or false, not a list")),
        (
            {"files": "- {path: a.txt, restrict: true, restricted: false}"},
            finding("contradiction", "contradict each other"),
        ),
        (
            {"files": "- path: a.txt\n  restrict: true\n  restrict: false"},
            finding("key-repeated", "line 3:", "'restrict'"),
        ),
        ({"files": "- path: a.txt\n- label: a.txt"}, finding("entry-repeated", "line 2: 'a.txt'", "line 1")),
        ({"files": "- path: A.txt"}, finding("file-not-in-dataset", "line 1: 'A.txt'", "did you mean 'a.txt'?")),
        (
            {"files": "- path: data/a.txt"},
            finding("file-not-in-dataset", "did you mean 'a.txt'? Paths start below data/"),
        ),
        ({"files": "- path: ../a.txt"}, finding("path-invalid", "'../a.txt'")),
        ({"files": "- description: x"}, finding("key-missing", "'path'", "'label'")),
        (
            {"files": "- {path: a.txt, description: Sites, north}"},
            finding("key-unknown", "'north'; if it belongs to the text"),
        ),
        ({"files": [{"path": "a.txt", "categories": "x" * 256}]}, finding("over-limit", "is over 255 characters")),
        ({"files": [{"path": "a.txt", "description": "a\x02"}]}, finding("control-character", "'\\x02'")),
        (
            {"edit": actions(("MOVE", "a.txt"))},
            finding("value-not-allowed", "line 2: 'MOVE' is not allowed here; write one of: DELETE, REPLACE"),
        ),
        ({"edit": actions(("REPLACE", "b.txt"))}, finding("file-missing", "line 3: 'b.txt'")),
        ({"edit": actions(("REPLACE", "a.txt"))}, finding("file-not-in-dataset", "line 3: 'a.txt'")),
        ({"edit": actions(("REPLACE", "b.txt", "a.text"))}, finding("file-missing", "line 4:", "'a.text'")),
        ({"edit": {"fileActions": [{"action": "DELETE"}]}}, finding("key-missing", "'filename'")),
        (
            {"files": [], "edit_files": {}},
            finding("contradiction", "files.yml: cannot go together with edit-files.yml"),
        ),
        ({"edit": {}, "edit_files": {}}, finding("contradiction", "edit.yml: cannot go together with edit-files.yml")),
        ({"files": [], "tag_files": {"files.yaml": []}}, finding("instructions-repeated", "has a second files.yml")),
    ],
)
def test_each_slip_gives_one_problem(site, instructions, expected):
    assert_says(rejected(site, first_bag({"a.txt": "a"}, **instructions)), expected)


@pytest.mark.parametrize("name", ["bag/file.yml", "bag/files (1).yml", "bag/files - Copy.yaml", "files.yml"])
def test_misnamed_or_misplaced_files_yml_is_never_passed_over(site, name):
    deposit = site.drop(first_bag({"a.txt": "a"}))
    (deposit / name).write_text("- {path: a.txt, restrict: true}")
    assert_says(refused(site, deposit), f"{name}: ")


def test_names_that_editors_give_are_read_and_other_yaml_files_are_named_in_a_warning(site, server):
    closed = [{"path": "a.txt", "restrict": True}]
    for name in ("Files.YAML", "files.yml.txt", "files.yml.yml"):
        others = {"dataset-v2.yml": "[", "old/edit.yml": "[", "dataset.yaml": metadata()}
        result = site.ingest(bag({"a.txt": "a"}, tag_files={name: closed, **others}))
        assert server.files(result.pid)["a.txt"].restricted
        assert (
            finding("file-not-used", "dataset-v2.yml: is no instruction") in result.warned
            and finding("file-not-used", "old/edit.yml: is no") in result.warned
        )
