"""Successive versions: numbered bags, the ways to name a dataset, and the state that a version is left in."""

import pytest

from forms.verdicts import PUBLISH, assert_says, failed, refused, rejected
from support.deposits import bag, first_bag, metadata
from support.findings import finding


@pytest.fixture
def pid(site):
    return site.ingest(first_bag({"a.txt": "a"})).pid


def test_bags_run_in_numeric_order(site, server):
    bags = [first_bag({"a.txt": "0"}, name="000"), bag({"a.txt": "2"}, name="2-fix"), bag({"a.txt": "10"}, name="10")]
    pid = site.ingest(*bags).pid
    assert [server.contents(pid, number)["a.txt"] for number in server.versions(pid)] == [b"0", b"2", b"10"]


def test_one_bag_may_have_any_name(site):
    site.ingest(first_bag(name="7 my bag é"))


def test_explicit_bags_start_at_any_number_and_without_numbers_run_in_lexical_order(site, server):
    for first, second in (("9", "10"), ("v10", "v9")):
        bags = first_bag({"a.txt": "1"}, name=first, update_state=PUBLISH), bag({"a.txt": "2"}, name=second, init={})
        pid = site.ingest(*bags).pid
        assert (server.versions(pid), server.contents(pid)) == (["1.0", "DRAFT"], {"a.txt": b"2"})


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["0", "1", "01-again"], ["1: another bag has the number 1", "01-again: another bag"]),
        (["0", "fixes"], ["fixes: is one of several bags, so its name must start with its number"]),
        (["1", "2"], ["1: the first bag is number 1, which means an update; add Updates-Dataset"]),
    ],
)
def test_bad_numbers_are_rejected(site, names, expected):
    problems = rejected(site, *(first_bag(name=name) for name in names))
    assert len(problems) == len(expected) and all(any(p.startswith(e) for p in problems) for e in expected), problems


def test_update_cannot_start_at_zero(site, pid):
    assert_says(
        rejected(site, bag(updates=pid, name="0"), bag(name="1")),
        finding("bag-number", "0: bag 0 starts a new dataset"),
    )


def test_each_spelling_of_the_target_updates_the_dataset(site, server, pid):
    bare = pid.removeprefix("doi:")
    tags = [
        {"Updates-Dataset": f'"{pid}"'},
        {"updates-dataset": f"https://doi.org/{bare}"},
        {"UPDATES-DATASET": bare},
        {"  Updates_Dataset ": f"DOI: {bare.lower()}"},
        {"Updates-Dataset": f"https://data.example.org/dataset.xhtml?persistentId={pid}&version=1.0"},
    ]
    deposits = [site.drop(bag({f"{number}.txt": "x"}, info=info)) for number, info in enumerate(tags)]
    deposits.append(site.drop(bag({"java.txt": "x"}), properties=f"updates-dataset: '{pid}'\n"))
    deposits.append(site.drop(bag({"both.txt": "x"}, updates=bare), properties=f"Updates-Dataset={pid}\n"))
    assert site.run() == 0
    assert {site.result(deposit).pid for deposit in deposits} == {pid}
    assert (len(server.versions(pid)), len(server.contents(pid))) == (8, 8)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("hdl:20.500.1234/NONE", finding("dataset-unknown", "no dataset hdl:20.500.1234/NONE")),
        ("https://hdl.handle.net/20.500.1234/NONE", finding("dataset-unknown", "no dataset hdl:20.500.1234/NONE")),
        ("perma:LOCAL/NONE", finding("dataset-unknown", "no dataset perma:LOCAL/NONE")),
        ("doi:10.5072/FK2/NONE", finding("dataset-unknown", "no dataset doi:10.5072/FK2/NONE")),
        pytest.param(
            "doi:10.5072/" + "x" * 70_000, finding("pid-malformed", "is not the PID of a dataset"), id="too long"
        ),
        ("FK2 ABC", finding("pid-malformed", "'FK2 ABC' is not the PID of a dataset; write it like")),
        ("", finding("pid-malformed", "'' is not the PID")),
    ],
)
def test_target_that_is_not_there_is_the_only_problem(site, typed, expected):
    edits = {"deleteFieldValues": [{"typeName": "subject", "value": "Law"}]}
    update = bag(updates=typed, edit={"fileActions": [{"action": "DELETE", "filename": "a"}]}, edit_metadata=edits)
    [problem] = rejected(site, update)
    assert problem.startswith("bag/bag-info.txt, line 2: ")
    assert_says([problem], expected)


PID = "doi:10.5072/FK2/ABCDEF"


@pytest.mark.parametrize(
    ("file", "content", "expected"),
    [
        ("bag/bag-info.txt", f"Update-Dataset: {PID}", finding("key-unknown", "did you mean 'Updates-Dataset")),
        ("bag/bag-info.txt", f"Updates-Dataset = {PID}", finding("key-unknown", "did you mean 'Updates-Dataset")),
        ("bag/Bag-Info.txt", f"Updates-Dataset: {PID}", finding("instructions-misnamed", "rename it to bag-info.txt")),
        ("bag-info.txt", f"Updates-Dataset: {PID}", finding("instructions-misplaced", "move it into the bag")),
        (
            "deposit.properties",
            f"dataverse.updates_dataset={PID}",
            finding("key-unknown", "did you mean 'updates-dataset'"),
        ),
        ("deposit.properties", f"from=C:\\in\\\nupdates-dataset={PID}", finding("properties-invalid", "line 2:")),
    ],
)
def test_near_miss_of_a_target_makes_no_second_dataset(site, file, content, expected):
    deposit = site.drop(first_bag())
    for stale in ("tagmanifest-sha1.txt", "bag-info.txt"):
        (deposit / "bag" / stale).unlink()
    (deposit / file).write_text(content)
    assert_says(refused(site, deposit), expected)


def test_two_targets_or_a_late_one_are_rejected(site, pid):
    assert_says(
        rejected(site, bag(updates=PID), properties={"updates-dataset": pid}),
        finding("contradiction", "is for one dataset"),
    )
    late = rejected(site, first_bag(name="1"), bag(updates=pid, name="2"))
    assert_says(late, finding("updates-in-later-bag", "2/bag-info.txt, line 2: only a later bag has Updates-Dataset"))


def test_area_says_which_datasets_may_be_updated(site, server, pid):
    site.area["collection"] = "direct"
    assert_says(rejected(site, bag({"b.txt": "b"}, updates=pid)), finding("update-not-allowed", "'direct'"))
    resumed = bag(init={}, tag_files={"_tasks.yml": {"taskLog": {"init": {"targetPid": pid}}}})
    assert_says(rejected(site, resumed), finding("update-not-allowed", f"_tasks.yml, line 3: {pid} lies outside"))
    site.area["updates"] = "any"
    site.ingest(bag({"b.txt": "b"}, updates=pid))
    site.area |= {"updates": "none", "collection": "stock"}
    assert_says(
        rejected(site, bag({"c.txt": "c"}, updates=pid)), finding("update-not-allowed", "takes new datasets only")
    )
    assert server.versions(pid) == ["1.0", "2.0"]


def test_dataset_below_the_collection_may_be_updated(site, server, box):
    box.add_collection("below", "stock")
    site.area["collection"] = "below"
    pid = site.ingest(first_bag()).pid
    site.area["collection"] = "stock"
    assert site.ingest(bag({"a.txt": "a"}, updates=pid)).pid == pid


def test_known_sword_token_updates_its_dataset(site, server):
    token = {"dataverse.sword-token": "sword:tides"}
    assert_says(
        rejected(site, first_bag(name="1"), bag(name="2"), properties=token),
        finding("bag-number", "which means an update"),
    )
    pid = site.ingest(first_bag({"a.txt": "a"}), properties=token).pid
    assert site.ingest(bag({"b.txt": "b"}, name="1"), bag({"c.txt": "c"}, name="2"), properties=token).pid == pid
    assert server.versions(pid) == ["1.0", "2.0", "3.0"]


def test_bag_that_changes_nothing_makes_no_version(site, server):
    same = first_bag({"a.txt": "a"}, dataset=metadata(fields={"language": "nl", "subject": ["Physics", "Law"]}))
    after = bag({"b.txt": "b"}, init={"expect": {"state": "released"}}, update_state=PUBLISH)
    result = site.ingest(same, same, bag({"a.txt": "a"}, init={}), after)
    assert server.versions(result.pid) == ["1.0", "2.0"]
    assert finding("nothing-changes", "1:") in result.warned and finding("nothing-changes", "2:") in result.warned


def test_unpublished_bags_add_up_in_one_draft_and_review_comes_last(site, server):
    for setting, locks in (("draft", []), ("review", ["InReview"])):
        site.area["publish"] = setting
        result = site.ingest(first_bag({"a.txt": "a", "b.txt": "b"}), bag({"b.txt": "b2", "c.txt": "c"}))
        assert (server.versions(result.pid), result.properties["state.label"]) == (["DRAFT"], "ACCEPTED")
        assert server.contents(result.pid) == {"a.txt": b"a", "b.txt": b"b2", "c.txt": b"c"}
        assert [lock["lockType"] for lock in server.data("GET", "/locks", result.pid)] == locks


def test_areas_minor_becomes_major_where_it_must(site, server):
    site.area["publish"] = "minor"
    moved = bag(files=[{"path": "a.txt", "description": "New"}])
    pid = site.ingest(first_bag({"a.txt": "a"}), bag(dataset=metadata("New")), moved, bag({"b.txt": "b"})).pid
    assert server.versions(pid) == ["1.0", "1.1", "1.2", "2.0"]


def test_bags_own_minor_is_rejected_where_major_is_needed(site, server, pid):
    minor, says = {"publish": "minor"}, finding("cannot-be-minor", "update-state.yml, line 2:")
    assert_says(rejected(site, first_bag(update_state=minor)), says)
    assert_says(rejected(site, bag({"b.txt": "b"}, updates=pid, init={}), bag(update_state=minor)), says)
    site.ingest(bag(updates=pid, dataset=metadata("New"), update_state=minor))
    assert server.versions(pid) == ["1.0", "1.1"]

    site.ingest(bag(updates=pid, edit_files={"deleteFiles": "a.txt"}))
    assert_says(rejected(site, bag(updates=pid, update_state=minor)), says)
    empty_draft = site.ingest(first_bag(init={})).pid
    assert_says(rejected(site, bag(updates=empty_draft, update_state=minor)), says)


def test_draft_of_someone_else_fails_the_update_unless_it_is_expected(site, server, pid):
    server.add_file(pid, "theirs.txt", b"t")
    assert_says(
        failed(site, bag({"b.txt": "b"}, updates=pid)), finding("foreign-draft", "has a draft that is not ours")
    )
    for deposit in (site.outbox / "failed").iterdir():  # Later deposits for the dataset wait behind a failed one.
        deposit.rename(site.root / deposit.name)
    site.ingest(bag({"b.txt": "b"}, updates=pid, init={"expect": {"state": "draft"}}, update_state=PUBLISH))
    assert sorted(server.contents(pid, "2.0")) == ["a.txt", "b.txt", "theirs.txt"]


def test_faults_of_every_bag_are_found_before_the_first_is_published(site):
    delete = {"fileActions": [{"action": "DELETE", "filename": "a.txt"}]}
    problems = rejected(
        site,
        first_bag({"a.txt": "a", "b.txt": "b"}, files=[{"path": "b.txt", "restrict": True}]),
        bag(edit=delete, dataset=metadata(fields={"language": "Elvish"})),
        bag(edit=delete, dataset={"fileAccessRequest": False}),
        bag({"c;.txt": "c"}, dataset={"license": "GPL", "fileAccessRequest": True}),
    )
    assert_says(
        problems,
        finding("term-unknown", "1/dataset.yml, line 11: 'Elvish'", "'language'"),
        finding("file-not-in-dataset", "2/edit.yml, line 3: 'a.txt'"),
        finding("terms-of-access-missing", "2/dataset.yml:", "fileAccessRequest:"),
        finding("name-not-allowed", "3/data/c;.txt: "),
        finding("licence-unknown", "3/dataset.yml, line 1:", "'GPL'"),
    )


def test_one_slip_in_the_first_bag_is_not_blamed_on_the_later_ones(site):
    later = bag(edit={"fileActions": [{"action": "DELETE", "filename": "a.txt"}]})
    assert_says(
        rejected(site, bag({"a.txt": "a"}), later),
        finding("metadata-missing", "0/dataset.yml: is missing; a new dataset needs it"),
    )
    assert_says(
        rejected(site, first_bag({"a.txt": "a"}, edit_files="editFiles: ["), later),
        finding("yaml-invalid", "not valid YAML"),
    )
    assert_says(
        rejected(site, first_bag({"a.txt": "a"}, dataset="a: b: c"), later), finding("yaml-invalid", "not valid YAML")
    )
