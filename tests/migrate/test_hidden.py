"""What the source keeps from the public, although its JSON does not say so."""

import pytest

from dataverse_ingest.sandbox import Fault
from migrate.test_restrictions import restrict, restricted
from sandbox.caller import data


def use_downloaders_token(move, draft):
    data(move.api.post(f"{draft.url}/assignments", json={"assignee": ":authenticated-users", "role": "member"}))
    move.old.collection("stock").assignments.clear()
    (move.folder / "old.token").write_text("user001-token")


@pytest.mark.parametrize("release", ["6.11", "5.14"])
def test_token_that_may_only_download_opens_no_file_that_a_hidden_version_restricted(move, site, server, old, release):
    draft = move.dataset({"names": b"a", "levels": b"b"})
    restrict(move, draft, names=True)
    move.deaccession(draft, "1.1")
    old.version = release
    use_downloaders_token(move, draft)
    [result] = move.run()["datasets"]
    assert [each.partition(",")[0] for each in result["warnings"]] == ["the source refuses names to the public"]
    assert (site.run(), restricted(server, move.copy())) == (0, {"1.0": ["names"]})
    move.cli("--verify")
    assert [file.downloads for file in draft.state.files.values()] == [0, 0]


def test_verify_with_such_a_token_finds_the_file_that_was_closed_since(move, site):
    draft = move.dataset({"names": b"a"})
    use_downloaders_token(move, draft)
    move.run()
    assert (site.run(), len(move.downloads())) == (0, 1)  # With nothing hidden, nothing more is asked.
    restrict(move, draft, names=True)
    move.deaccession(draft, "1.1")
    assert "'names' has another restriction" in move.cli("--verify", code=1).output


@pytest.mark.parametrize("assignee", ["@admin", ":AllUsers"], ids=["a user", "a group that we are in"])
def test_locally_fair_dataset_is_left_out(move, old, assignee):
    old.add_collection("staff", "stock")
    public, hidden = move.dataset(), move.dataset({"a": b"a"}, collection="staff")
    old.collection("staff").locally_fair = {assignee}
    for named in ([], [public.state.pid, hidden.state.pid]):
        answer = move.run("--dry-run", *named)
        assert [each["pid"] for each in answer["datasets"]] == [public.state.pid]
        assert [(each["pid"], each["reason"][:18]) for each in answer["leftOut"]] == [
            (hidden.state.pid, "it is Locally FAIR")
        ]


def test_locally_fair_dataset_that_was_moved_before_is_a_fault(move, site, old):
    move.dataset()
    move.run()
    assert site.run() == 0
    old.collection("stock").locally_fair = {"@admin"}
    assert "hide or deaccession it" in move.run()["datasets"][0]["warnings"][0]
    assert move.run("--verify", code=1)["datasets"][0]["result"] == "different"


def test_file_past_its_retention_date_is_left_out_and_the_rest_moves(move, site, server, old):
    draft = move.dataset({"gone": b"a", "stays": b"b"})
    old.end_retention(draft.id, "gone")
    assert move.run()["datasets"][0]["warnings"] == ["gone is past its retention date, so it is left out"]
    assert (site.run(), server.contents(move.copy())) == (0, {"stays": b"b"})
    move.cli("--verify")
    old.end_retention(draft.id, "stays")
    assert "'stays' is past its retention date" in move.cli("--verify", code=1).output


def test_collection_whose_listing_times_out_is_found_by_search(move, old):
    old.add_collection("coast", "stock")
    own, below, linked = move.dataset(), move.dataset(collection="coast"), move.dataset(collection="direct")
    old.link(linked.id, "stock")
    old.inject(Fault("504-before", path="/contents", times=None))
    answer = move.run("--dry-run")
    batches = {each["pid"]: each["deposits"][0].rpartition("/")[0] for each in answer["datasets"]}
    assert batches == {own.state.pid: "", below.state.pid: "coast"}
    assert [each["pid"] for each in answer["leftOut"]] == [linked.state.pid]


def test_store_that_redirects_is_followed(move, old):
    move.dataset({"a": b"abc"}, collection="direct")
    old.storage_redirects = True
    assert move.run("--collection", "direct")["totals"]["bytes"] == 3


def test_record_of_a_newer_format_asks_for_an_upgrade_whatever_its_shape(move, site):
    move.dataset()
    move.run()
    [record] = (site.inbox / ".migrate").glob("*.json")
    record.write_text('{"format": 2, "deliveries": {"now": "a map"}}')
    assert move.run(code=1)["datasets"][0]["reason"].endswith("newer dataverse-ingest; upgrade")
