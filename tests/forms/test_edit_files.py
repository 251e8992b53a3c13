"""edit-files.yml: each of its keys, on each kind of server."""

import datetime

import pytest

from forms.verdicts import LATER, PUBLISH, assert_says, rejected, use_direct_upload
from support.deposits import bag, first_bag, zipped
from support.findings import finding
from support.server import Stored


def edits(payload=(), *, first=False, updates=None, **keys):
    return (first_bag if first else bag)(payload, edit_files=keys, update_state=PUBLISH, updates=updates)


def moves(*pairs):
    return [{"from": source, "to": target} for source, target in pairs]


def own_names(*paths):
    return {path: path for path in paths}


def ids(server, pid, number):
    return {each["dataFile"]["id"] for each in server.entries(pid, number).values()}


def test_every_step_in_its_order_whatever_the_order_in_the_file(anywhere, server):
    first = edits(
        own_names("gone", "again", "d/replaced", "moved", "apart", "closed apart", "alone.txt", "odd?", "unlisted"),
        first=True,
        addEmbargoes=[{"filePaths": ["d/replaced"], "dateAvailable": LATER}],
        updateFileMetas=[
            {"label": "replaced", "directoryLabel": "d", "description": "Kept", "categories": ["Data"]},
            {"label": "odd?", "description": "Odd"},
        ],
        addUnrestrictedFiles=["gone", "again", "moved", "odd?"],
        addRestrictedFiles=["d/replaced"],
        addUnrestrictedFilesSeparately=["apart"],
        addRestrictedFilesSeparately=["closed apart"],
        addRestrictedFilesIndividually=["alone.txt"],
        autoRenameFiles=moves(("odd?", "e/odd_")),
    )
    second = edits(
        {"d/replaced": "new bytes", "again": "new again", "odd?": "new odd", "new": "new"},
        addEmbargoes=[{"filePaths": ["f/new"], "dateAvailable": LATER, "reason": "Under review"}],
        updateFileMetas=[{"label": "there", "directoryLabel": "x/y", "restricted": True}],
        moveFiles=moves(("moved", "x/y/there"), ("new", "f/new"), ("d/replaced", "replaced")),
        addUnrestrictedFiles=["new"],
        addRestrictedFiles=["again"],
        replaceFiles=["d/replaced", "odd?"],
        deleteFiles=["gone", "again"],
        autoRenameFiles=moves(("odd?", "e/odd_")),
    )
    result = anywhere.ingest(first, second)

    assert server.files(result.pid) == {
        "again": Stored(b"new again", restricted=True),
        "replaced": Stored(b"new bytes", True, "Kept", ("Data",), LATER),
        "x/y/there": Stored(b"moved", restricted=True),
        "apart": Stored(b"apart"),
        "closed apart": Stored(b"closed apart", restricted=True),
        "alone.txt": Stored(b"alone.txt", restricted=True),
        "e/odd_": Stored(b"new odd", description="Odd"),
        "f/new": Stored(b"new", embargo=LATER),
    }
    before, after = server.entries(result.pid, "1.0"), server.entries(result.pid)
    assert after["replaced"]["dataFile"]["previousDataFileId"] == before["d/replaced"]["dataFile"]["id"]
    assert after["f/new"]["dataFile"]["embargo"]["reason"] == "Under review"
    assert (
        finding("file-left-out", "0/edit-files.yml: does not list 1 payload file, not sent: unlisted") in result.warned
    )


def test_swaps_cycles_chains_and_freed_paths(anywhere, server):
    pairs = [
        *[("a", "d/b"), ("d/b", "a")],  # A swap,
        *[("t1", "t2"), ("t2", "t3")],  # a file that moves on,
        *[("c1", "c2"), ("c3", "c1"), ("c2", "c3")],  # a cycle,
        *[("h1", "h2"), ("h2", "h3"), ("h3", "d/h4")],  # a chain whose end is free,
        *[("s1", "spare"), ("s2", "s1"), ("spare", "s2")],  # a swap by hand,
        *[("d/top", "deleted"), ("reused", "old/reused")],  # and paths that are freed and used again.
    ]
    paths = ["a", "d/b", "t1", "c1", "c2", "c3", "h1", "h2", "h3", "s1", "s2", "d/top", "deleted", "reused"]
    second = edits({"reused": "new"}, deleteFiles=["deleted"], addRestrictedFiles=["reused"], moveFiles=moves(*pairs))
    pid = anywhere.ingest(first_bag(own_names(*paths)), second).pid

    assert {path: content.decode() for path, content in server.contents(pid).items()} == {
        "a": "d/b",
        "d/b": "a",
        "t3": "t1",
        "c2": "c1",
        "c3": "c2",
        "c1": "c3",
        "s1": "s2",
        "s2": "s1",
        "h2": "h1",
        "h3": "h2",
        "d/h4": "h3",
        "deleted": "d/top",
        "old/reused": "reused",
        "reused": "new",
    }
    assert len(ids(server, pid, "2.0") - ids(server, pid, "1.0")) == 1


def test_moves_and_descriptions_alone_may_be_minor(anywhere, server):
    second = bag(
        edit_files={"moveFiles": moves(("d/a", "a")), "updateFileMetas": [{"label": "b", "description": "B"}]},
        update_state={"publish": "minor"},
    )
    pid = anywhere.ingest(first_bag(own_names("d/a", "b")), second).pid
    assert server.files(pid, "1.1") == {"a": Stored(b"d/a"), "b": Stored(b"b", description="B")}


def test_replacing_with_equal_bytes_is_no_change_and_wins_over_adding(site, server):
    payload = {"same": "same", "closed": "2", "kept": "2"}
    first = first_bag(own_names(*payload), files=[{"path": "kept", "restrict": True}])
    second = edits(payload, replaceFiles=list(payload), addRestrictedFiles=["closed"], addUnrestrictedFiles=["kept"])
    files = server.files(site.ingest(first, second).pid)
    assert files == {"same": Stored(b"same"), "closed": Stored(b"2", True), "kept": Stored(b"2", True)}


@pytest.mark.parametrize("direct", [False, True])
def test_separate_lists_never_share_a_request(site, box, direct):
    if direct:
        use_direct_upload(site)
    lists = {"addUnrestrictedFiles": "ab", "addUnrestrictedFilesSeparately": "cd", "addUnrestrictedIndividually": "ef"}
    stored = []
    box.on_answer = lambda request: stored.extend(frozenset(each.latest.paths) for each in box.datasets.values())
    site.ingest(edits(own_names(*"abcdef"), first=True, **{key: list(names) for key, names in lists.items()}))
    assert ["".join(sorted(paths)) for paths in dict.fromkeys(stored)] == ["", "ab", "abcd", "abcde", "abcdef"]


def test_archives_added_individually_are_unpacked_and_their_members_can_be_edited(anywhere, server):
    shapes = {f"map/a.{extension}": extension for extension in ("shp", "shx", "dbf", "prj", "cpg", "txt")}
    payload = {
        "open.zip": zipped({"d/1.txt": "1", "é/2.txt": "2", "._3": "3"}),
        "in/closed.zip": zipped({"x/4.txt": "4", "y/4.txt": "5"}),
        "shapes.zip": zipped(shapes),
        "my plugin é.whl": zipped({"6.txt": "6"}),
    }
    only = edits(
        payload,
        first=True,
        addUnrestrictedIndividually=["open.zip", "shapes.zip", "my plugin é.whl"],
        addRestrictedIndividually=["in/closed.zip"],
        moveFiles=moves(("d/1.txt", "1.txt")),
        updateFileMetas=[{"path": "2.txt", "restricted": True}, {"path": "map/a.txt", "description": "Read me"}],
        addEmbargoes=[{"filePaths": ["in/4-1.txt"], "dateAvailable": LATER}],
    )
    files = server.files(anywhere.ingest(only).pid)
    assert files.pop("map/a.zip").content.startswith(b"PK")
    assert files == {
        "1.txt": Stored(b"1"),
        "2.txt": Stored(b"2", restricted=True),
        "in/4.txt": Stored(b"4", restricted=True),
        "in/4-1.txt": Stored(b"5", restricted=True, embargo=LATER),
        "map/a.txt": Stored(b"txt", description="Read me"),
        "my plugin é.whl": Stored(payload["my plugin é.whl"]),
    }


@pytest.mark.parametrize("version", ["6.3", "6.8"])
def test_file_that_ends_up_restricted_is_never_open(site, box, version):
    box.version, seen_open = version, set()

    def look(_):
        entries = [entry for each in box.datasets.values() for entry in each.latest.files.values()]
        seen_open.update(entry.read() for entry in entries if not entry.restricted)

    box.on_answer = look
    first = edits(
        {"a": "secret a", "b": "secret b", "c": "public", "z.zip": zipped({"d": "secret d", "e": "public"})},
        first=True,
        addRestrictedFiles=["a"],
        addUnrestrictedFiles=["b", "c"],
        addUnrestrictedIndividually=["z.zip"],
        updateFileMetas=[{"path": "b", "restricted": True}, {"path": "d", "restricted": True}],
    )
    closing = [{"path": "c", "restricted": True}]
    second = edits({"a": "secret a2", "c": "secret c"}, replaceFiles=["a", "c"], updateFileMetas=closing)
    site.ingest(first, second)
    assert seen_open == {b"public"}


def embargo(path, until=LATER):
    return {"addEmbargoes": [{"filePaths": [path], "dateAvailable": until}]}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"deleteFiles": ["olt"]}, finding("file-not-in-dataset", "line 3: 'olt'", "did you mean 'old'?")),
        ({"deletFiles": ["old"]}, finding("key-unknown", "line 2:", "'deletFiles'", "did you mean 'deleteFiles'?")),
        ({"replaceFiles": ["new"]}, finding("file-not-in-dataset", "'new'")),
        (
            {"addRestrictedFiles": ["old"]},
            finding("path-taken", "is in the dataset already, with other bytes; list it under replaceFiles"),
        ),
        (
            {"addRestrictedFiles": ["new"], "addUnrestrictedFiles": ["new"]},
            finding("entry-repeated", "'new' is listed twice"),
        ),
        (
            {"addRestrictedFiles": ["absent"], "moveFiles": moves(("absent", "x")), **embargo("x")},
            finding("file-missing", "'absent'"),
        ),
        (
            {"addRestrictedFiles": ["new", "old"], "autoRenameFiles": moves(("new", "x"), ("old", "x"))},
            finding("path-taken", "two files"),
        ),
        (
            {"autoRenameFiles": moves(("new", "x"), ("new", "y"))},
            finding("entry-repeated", "'new' is given two new names"),
        ),
        ({"moveFiles": moves(("old", "other"))}, finding("path-taken", "'other'")),
        ({"moveFiles": moves(("old", "x"), ("other", "x"))}, finding("path-taken", "line 5:", "'x'")),
        ({"moveFiles": moves(("old", "é/x"))}, finding("name-not-allowed", "rename it, for example to 'e/x'")),
        ({"moveFiles": [{"from": "old"}]}, finding("key-missing", "'to'")),
        ({"addUnrestrictedIndividually": ["clash.zip"]}, finding("path-taken", "'clash.zip'", "'old'")),
        ({"addUnrestrictedIndividually": ["bad.zip"]}, finding("name-not-allowed", "'bad.zip'", "'a#1'")),
        (embargo("old"), finding("embargo-not-allowed", "'old'")),
        ({"addRestrictedFiles": ["new"], **embargo("new", "2020-01-31")}, finding("embargo-in-past", "2020-01-31")),
        (
            {"addRestrictedFiles": ["new"], **embargo("new", "01/02/2090")},
            finding("date-malformed", "write it as YYYY-MM-DD"),
        ),
    ],
)
def test_each_slip_in_a_later_bag_gives_one_problem(site, keys, expected):
    payload = {"old": "2", "new": "2", "clash.zip": zipped({"old": "2"}), "bad.zip": zipped({"a#1": "2"})}
    [problem] = rejected(site, first_bag(own_names("old", "other")), edits(payload, **keys))
    assert problem.startswith("1/edit-files.yml, line ")
    assert_says([problem], expected)


def test_embargo_is_held_to_the_servers_limit(site, server, box):
    def until(days):
        day = str(datetime.date.today() + datetime.timedelta(days=days))
        return edits({"a": "a"}, first=True, addUnrestrictedFiles=["a"], **embargo("a", day))

    box.embargo_months = 0
    assert_says(rejected(site, until(100)), finding("embargo-not-allowed", "has embargoes switched off"))
    box.embargo_months = 12
    assert_says(rejected(site, until(370)), finding("embargo-not-allowed", "at most"))
    assert server.files(site.ingest(until(360)).pid)["a"].embargo


def test_two_files_with_one_path_are_left_alone_and_cannot_be_named(site, server):
    pid = site.ingest(first_bag(own_names("a", "d/a"), init={})).pid
    twin = [{"dataFileId": server.entries(pid)["d/a"]["dataFile"]["id"], "directoryLabel": ""}]
    server.data("POST", "/files/metadata", pid, json=twin)
    draft = {"expect": {"state": "draft"}}

    assert_says(rejected(site, bag({"a": "2"}, updates=pid, init=draft)), finding("path-taken", "'a'"))
    site.ingest(bag({"b": "b"}, updates=pid, init=draft))
    assert sorted(each["label"] for each in server.version(pid)["files"]) == ["a", "a", "b"]
