"""What is restricted or embargoed is never published open by a slip."""

import hashlib
import json
import random

import pytest

from forms.verdicts import LATER, assert_says, last_files, offline, problems_of, rejected
from support.deposits import bag, first_bag, metadata, write_deposit
from support.findings import finding
from support.server import Stored

TALKS = "what the ferryman said"
CLOSE = [{"path": "talks.txt", "restrict": True}]


def deleting(*paths):
    return {"fileActions": [{"action": "DELETE", "filename": path} for path in paths]}


def closed(files):
    return {path for path, file in files.items() if file.restricted or file.embargo}


def export(*files):
    fields = [{"typeName": name, "value": value} for name, value in metadata()["fields"].items()]
    version = {"license": "CC0 1.0", "metadataBlocks": {"citation": {"fields": fields}}, "files": list(files)}
    return json.dumps({"datasetVersion": version})


def test_files_in_dataset_yml_work_like_files_yml(site, server):
    listed = [{"path": "talks.txt", "restrict": True, "description": "Talks"}, {"label": "b", "embargo": LATER}]
    pid = site.ingest(bag({"talks.txt": TALKS, "b": "b"}, dataset=metadata(files=listed))).pid
    assert server.files(pid) == {"talks.txt": Stored(TALKS.encode(), True, "Talks"), "b": Stored(b"b", embargo=LATER)}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"dataset": metadata(files=[{"path": "talk.txt", "restrict": True}])},
            finding("file-not-in-dataset", "did you mean 'talks.txt'"),
        ),
        ({"dataset": metadata(files=["talks.txt"])}, finding("wrong-shape", "expected 'key: value' lines")),
        (
            {"dataset": metadata(files=CLOSE), "files": CLOSE},
            finding("entry-repeated", "twice (first on line 3 of bag/dataset.yml)"),
        ),
        ({"dataset": metadata(files=CLOSE), "edit_files": {}}, finding("contradiction", "'files'", "edit-files.yml")),
        (
            {
                "dataset": export({"label": "talks.txt", "restricted": True}),
                "edit_files": {"addUnrestrictedFiles": ["talks.txt"]},
            },
            finding("contradiction", "is restricted here, but edit-files.yml adds it as unrestricted"),
        ),
    ],
)
def test_slip_in_the_files_of_dataset_yml_is_a_problem(tmp_path, options, expected):
    assert_says(problems_of(write_deposit(tmp_path, bag({"talks.txt": TALKS}, **options))), expected)


def test_export_closes_the_payload_files_that_it_marks_and_opens_none(tmp_path):
    def entry(label, folder=None, restricted=True, **stored):
        return {"label": label, "directoryLabel": folder, "restricted": restricted, "dataFile": {"id": 7, **stored}}

    dataset = export(
        entry("a.txt", "d"),
        entry("a.txt", restricted=False),
        entry("t.tab", originalFileName="t.csv"),
        entry("old.tab"),
        entry("moved.txt", "elsewhere"),
        entry("was.txt", checksum={"type": "SHA-1", "value": hashlib.sha1(b"renamed.txt").hexdigest()}),
        entry("late.txt", restricted=False, embargo={"dateAvailable": LATER, "reason": "Consent"}),
        entry("ended.txt", restricted=False, embargo={"dateAvailable": "2020-01-01"}),
        entry("absent.txt"),
        entry("overruled.txt"),
        entry("talks.txt", restricted=False),
    )
    shut = {"d/a.txt", "t.csv", "old.dta", "moved.txt", "renamed.txt", "late.txt"}
    payload = {path: path for path in (*shut, "a.txt", "ended.txt", "overruled.txt", "talks.txt")}
    second = bag(payload, dataset=dataset, files=[{"path": "overruled.txt", "restrict": False}])
    files = last_files(write_deposit(tmp_path, first_bag({"talks.txt": TALKS}, files=CLOSE), second))
    assert closed(files) == {*shut, "talks.txt"}
    assert (files["late.txt"].embargo.reason, files["late.txt"].restricted) == ("Consent", False)


@pytest.mark.parametrize(
    "path", ["files.json", "metadata/files.yml", "data/files.yml", "data/d/Files.JSON", "data/dataset.yml"]
)
def test_list_in_the_wrong_place_is_a_problem_until_files_yml_decides(tmp_path, path):
    def deposit(**options):
        text = json.dumps({"files": CLOSE})
        payload, tag_files = ({path[5:]: text}, {}) if path.startswith("data/") else ({}, {path: text})
        return write_deposit(tmp_path, first_bag({"talks.txt": TALKS, **payload}, tag_files=tag_files, **options))

    assert_says(
        problems_of(deposit()),
        finding("instructions-misplaced", f"bag/{path}: would restrict or embargo files, but is not read here"),
    )
    assert closed(last_files(deposit(files=CLOSE))) == {"talks.txt"}
    assert not closed(last_files(deposit(files=[{"path": "*", "restrict": False}])))


def test_list_in_the_wrong_place_counts_for_files_that_the_dataset_has(tmp_path):
    second = bag({"b": "b"}, tag_files={"metadata/files.yml": CLOSE})
    assert_says(
        problems_of(write_deposit(tmp_path, first_bag({"talks.txt": TALKS}), second)),
        finding("instructions-misplaced", "1/metadata/files.yml: "),
    )


def test_data_that_happens_to_have_such_a_name_is_data(tmp_path):
    payload = {
        "talks.txt": TALKS,
        "files.yml": "- {path: talks.txt, size: 22, restricted: false}",
        "files.json": json.dumps([{"path": "of/another/project.txt", "restrict": True}]),
        "d/files.yml": b"\xff\x00 not: [text",
    }
    assert last_files(write_deposit(tmp_path, first_bag(payload))).keys() == payload.keys()


REPLACING = {"fileActions": [{"action": "REPLACE", "filename": "open.txt", "replacement": "new"}]}


@pytest.mark.parametrize("closing", [{"restrict": True}, {"embargo": LATER}])
@pytest.mark.parametrize(
    ("path", "between", "payload", "edit"),
    [
        ("final.txt", [], {"final.txt": TALKS}, None),
        ("final.txt", [], {"final.txt": TALKS}, deleting("talks.txt")),
        ("talks.txt", [], {"talks.txt": TALKS}, deleting("talks.txt")),
        ("open.txt", [], {"open.txt": TALKS, "talks.txt": "for all"}, None),
        ("open.txt", [], {"new": TALKS}, REPLACING),
        ("talks.txt", [bag(edit=deleting("talks.txt")), bag({"c": "c"})], {"talks.txt": TALKS}, None),
        ("first.txt", [bag({"talks.txt": "revised"})], {"first.txt": TALKS}, None),
    ],
    ids=["copy", "rename", "again", "swap", "replacement", "again later", "earlier bytes"],
)
def test_closed_bytes_open_only_if_files_yml_says_so(tmp_path, closing, path, between, payload, edit):
    first = first_bag({"talks.txt": TALKS, "open.txt": "for all"}, files=[{"path": "talks.txt", **closing}])

    def deposit(files=None):
        return write_deposit(tmp_path, first, *between, bag(payload, edit=edit, files=files))

    assert_says(problems_of(deposit()), finding("would-open", f"'{path}'", "'talks.txt'"))
    assert path in closed(last_files(deposit([{"path": path, **closing}])))
    assert path not in closed(last_files(deposit([{"path": path, "restrict": False}])))


def test_copy_in_the_same_bag_and_a_shorter_embargo_are_asked_about(tmp_path):
    twins = first_bag({"talks.txt": TALKS, "talks - Copy.txt": TALKS}, files=CLOSE)
    assert_says(problems_of(write_deposit(tmp_path, twins)), finding("would-open", "'talks - Copy.txt'", "'talks.txt'"))
    first = first_bag({"talks.txt": TALKS}, files=[{"path": "talks.txt", "embargo": "2999-01-01"}])
    second = bag({"b": TALKS}, files=[{"path": "b", "embargo": LATER}])
    assert_says(problems_of(write_deposit(tmp_path, first, second)), finding("would-open", "2999-01-01"))


def test_empty_files_and_bytes_that_were_opened_are_free(tmp_path):
    first = first_bag({"talks.txt": TALKS, "empty": ""}, files=[{"path": "*", "restrict": True}])
    opening = bag(files=[{"path": "talks.txt", "restrict": False}])
    files = last_files(write_deposit(tmp_path, first, opening, bag({"copy": TALKS, "__init__.py": ""})))
    assert closed(files) == {"empty"}


def test_server_is_asked_for_what_earlier_deposits_closed(site, server, box):
    pid = site.ingest(
        first_bag({"talks.txt": TALKS}), bag(files=CLOSE), bag({"b": "b"}, edit=deleting("talks.txt"))
    ).pid
    box.checksum = "SHA-256"
    assert_says(
        rejected(site, bag({"final.txt": TALKS}, updates=pid)),
        finding("would-open", "has the same bytes as 'talks.txt' (restricted)"),
    )
    site.ingest(bag({"final.txt": TALKS}, updates=pid, files=[{"path": "final.txt", "restrict": False}]))
    assert server.files(pid)["final.txt"] == Stored(TALKS.encode())


def test_run_of_updates_remembers_what_its_first_ones_closed(site):
    pid = site.ingest(first_bag({"talks.txt": TALKS}, files=CLOSE)).pid
    changes = [bag({"b": "b"}, edit=deleting("talks.txt"), updates=pid), *(bag({n: n}, updates=pid) for n in "cd")]
    *_, last = [
        site.drop(each, properties={"creation.timestamp": f"200{number}-01-01T00:00:00Z"})
        for number, each in enumerate([*changes, bag({"final.txt": TALKS}, updates=pid)])
    ]
    assert (
        finding("would-open", "has the same bytes as 'talks.txt' (restricted)")
        in site.finish(last, "rejected").problems
    )


def random_bag(dice, present):
    """Returns the bag, and the paths that it says are open."""
    paths = ["a", "b", "c", "d/a", "d/b", "e/a"]
    payload = {path: f"content {dice.randrange(5)}" for path in dice.sample(paths, dice.randint(1, 4))}
    mirror = dice.random() < 0.3
    deleted = [] if mirror else [path for path in sorted(present) if dice.random() < 0.25]
    known = sorted({*payload, *(() if mirror else present - {*deleted})})
    wishes = [{"restrict": True}, {"restrict": True}, {"restrict": False}, {"embargo": LATER}]
    files = [{"path": path, **dice.choice(wishes)} for path in known if dice.random() < 0.5]
    made = bag(payload, dataset=metadata(mirror=mirror), files=files, edit=deleting(*deleted))
    return made, {entry["path"] for entry in files if entry.get("restrict") is False}


def test_no_byte_once_closed_is_open_unless_a_bag_said_so(tmp_path):
    dice, stopped, reopened = random.Random(13), 0, 0
    for _ in range(25):
        history, files, content_of, secret = [], {}, {}, set()
        for _ in range(7):
            made, said_open = random_bag(dice, set(files))
            verdict = offline(write_deposit(tmp_path, *history, made))
            if verdict.problems:
                stopped += any("same bytes" in each.message for each in verdict.problems)
                continue
            history.append(made)
            files = verdict.checked.versions[-1].wanted.files
            content_of = {path: made.payload.get(path) or content_of[path] for path in files}
            opened = {content_of[path] for path in files.keys() - closed(files)}
            assert opened & secret <= {content_of[path] for path in said_open}, history
            reopened += bool(opened & secret)
            secret = (secret | {content_of[path] for path in closed(files)}) - opened
    assert stopped > 10 and reopened > 2


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("restricted.yml", CLOSE),
        ("metadata/access.json", json.dumps({"files": [{"label": "talks.txt", "restricted": True}]})),
        ("list.csv", '\ufeffPath;Restrict\r\nopen.txt;no\r\n"talks.txt";TRUE\r\n'),
        ("metadata/edit-files.yml", {"editFiles": {"addRestrictedFiles": ["talks.txt"]}}),
    ],
)
def test_list_beside_the_payload_counts_under_any_name(tmp_path, path, content):
    def deposit(**options):
        payload = {"talks.txt": TALKS, "open.txt": "open"}
        return write_deposit(tmp_path, first_bag(payload, tag_files={path: content}, **options))

    assert_says(
        problems_of(deposit()),
        finding("instructions-misplaced", f"bag/{path}: would restrict or embargo files, but is not read here"),
    )
    assert closed(last_files(deposit(files=CLOSE))) == {"talks.txt"}


def test_bytes_that_only_a_draft_kept_closed_are_remembered(site):
    site.area["publish"] = "draft"
    pid = site.ingest(first_bag({"talks.txt": TALKS}, files=CLOSE)).pid
    site.ingest(bag(updates=pid, edit={"fileActions": [{"action": "DELETE", "filename": "talks.txt"}]}))
    result = site.ingest(bag({"final.txt": TALKS}, updates=pid), expect="rejected")
    assert finding("would-open", "same bytes as 'talks.txt' (restricted)") in result.problems
