"""`updates` and `mirror` in dataset.yml."""

import pytest

from forms.verdicts import LATER, assert_says, last_files, problems_of, rejected
from support.deposits import bag, first_bag, metadata, write_deposit
from support.findings import finding
from support.server import Stored

MIRROR = {"mirror": True}
PID = "doi:10.5072/FK2/ABCDEF"


def ids(server, pid, number):
    return {path: entry["dataFile"]["id"] for path, entry in server.entries(pid, number).items()}


def test_mirror_moves_deletes_and_sends_only_what_changed(anywhere, server):
    payload = {name: f"{name} 1" for name in ("same", "edited", "gone", "talks", "late", "left", "right")}
    files = [{"path": "talks", "restrict": True, "description": "Talks"}, {"path": "late", "embargo": LATER}]
    pid = anywhere.ingest(first_bag(payload, files=files)).pid
    renamed = {"d/final": "talks", "later": "late", "left": "right", "right": "left", "same": "same"}
    payload = {new: payload[old] for new, old in renamed.items()} | {"edited": "edited 2", "new": "new"}

    anywhere.ingest(bag(payload, dataset={"updates": f"https://doi.org/{pid[4:]}", **MIRROR}))

    expected = {path: Stored(text.encode()) for path, text in payload.items()}
    expected |= {"d/final": Stored(b"talks 1", True, "Talks"), "later": Stored(b"late 1", embargo=LATER)}
    assert server.files(pid) == expected
    before, after = ids(server, pid, "1.0"), ids(server, pid, "2.0")
    assert {new: after[new] for new in renamed} == {new: before[old] for new, old in renamed.items()}
    assert server.entries(pid)["edited"]["dataFile"]["previousDataFileId"] == before["edited"]


def test_repaired_name_keeps_its_file_in_a_mirror(site, server):
    site.area["names"] = "repair"
    first = first_bag({"é/a": "a 1", "é/b": "b 1"}, files=[{"path": "é", "restrict": True}])
    pid = site.ingest(first, bag({"é/a": "a 2", "é/b": "b 1"}, dataset=MIRROR)).pid
    assert server.files(pid) == {
        "e/a": Stored(b"a 2", True, 'original_filepath: "é/a"'),
        "e/b": Stored(b"b 1", True, 'original_filepath: "é/b"'),
    }


def test_equal_files_of_a_renamed_folder_are_each_moved(tmp_path):
    files = [{"path": "d/a", "description": "A"}, {"path": "d/b", "description": "B"}]
    first = first_bag(dict.fromkeys(["d/a", "d/b", "c"], "equal"), files=files)
    after = last_files(write_deposit(tmp_path, first, bag(dict.fromkeys(["e/a", "e/b", "c"], "equal"), dataset=MIRROR)))
    assert {path: (file.origin.path, file.payload) for path, file in after.items()} == {
        "e/a": ("d/a", None),
        "e/b": ("d/b", None),
        "c": ("c", None),
    }


BEFORE = {"readme": "readme", "talks.txt": "talks", "private/a": "a", "private/b": "b"}


@pytest.mark.parametrize(
    ("payload", "path", "expected"),
    [
        (BEFORE | {"private/c": "c"}, "private/c", "is new in 'private', whose files are all restricted"),
        (BEFORE | {"private/d/c": "c"}, "private/d/c", "is new in 'private', whose files are all restricted"),
        ({"readme": "readme", "p/a": "a", "p/b": "b", "p/c": "c"}, "p/c", "is new in 'p'"),
        ({"readme": "readme", "talks_final.txt": "edited"}, "talks_final.txt", "seems to take the place of"),
        (BEFORE | {"old.txt": "talks", "talks.txt": "edited"}, "talks.txt", "seems to take the place of"),
    ],
)
def test_new_file_that_may_be_meant_as_closed_needs_a_word(tmp_path, payload, path, expected):
    first = first_bag(BEFORE, files=[{"path": each, "restrict": True} for each in ("private", "talks.txt")])
    assert_says(
        problems_of(write_deposit(tmp_path, first, bag(payload, dataset=MIRROR))),
        finding("would-open", f"'{path}'", f"{expected}"),
    )
    for wish in (True, False):
        second = bag(payload, dataset=MIRROR, files=[{"path": path, "restrict": wish}])
        assert last_files(write_deposit(tmp_path, first, second))[path].restricted is wish


def test_some_fields_change_only_those_and_a_whole_description_replaces_all(site, server):
    pid = site.ingest(first_bag({"a": "a"}, dataset=metadata(fields={"subtitle": "Old", "notesText": "Note"}))).pid
    site.ingest(bag({"b": "b"}, dataset={"updates": pid, "fields": {"title": "Second", "notesText": None}}))
    site.ingest(bag(updates=pid, edit={"fields": {"title": "Third"}}))
    assert_says(
        rejected(site, bag(updates=pid, dataset={"fields": {"title": "T"}}))[:1], finding("field-missing", "'author'")
    )
    site.ingest(bag(dataset=metadata("Fourth", updates=pid)))

    fields = [server.fields(pid, number) for number in ("2.0", "3.0", "4.0")]
    assert [(each["title"], each.get("subtitle"), each.get("notesText")) for each in fields] == [
        ("Second", "Old", None),
        ("Third", "Old", None),
        ("Fourth", None, None),
    ]
    assert server.contents(pid) == {"a": b"a", "b": b"b"}


@pytest.mark.parametrize(
    ("bags", "expected"),
    [
        ([bag(dataset=metadata() | {"updates": None})], finding("value-missing", "'updates'")),
        ([bag(dataset=metadata(updates="my survey"))], finding("pid-malformed", "'my survey'")),
        ([bag(dataset=metadata(update=PID))], finding("key-unknown", "did you mean 'updates'?")),
        ([bag(dataset={"updates": PID}, updates=f"{PID}2")], finding("contradiction", "a deposit is for one dataset")),
        ([first_bag(), bag(dataset={"updates": PID})], finding("updates-in-later-bag", "'updates'")),
        ([bag(dataset={"updates": PID, "mirror": "all"})], finding("value-not-allowed", "write true or false")),
        (
            [bag(dataset={"updates": PID, **MIRROR}, edit_files={})],
            finding("contradiction", "'mirror'", "edit-files.yml"),
        ),
    ],
)
def test_each_slip_gives_one_problem(tmp_path, bags, expected):
    assert_says(problems_of(write_deposit(tmp_path, *bags)), expected)
