"""Running it again makes nothing twice, whatever has become of the earlier deposits."""

import itertools
import os
import shutil
import sys

import pytest

from migrate.moving import statuses
from sandbox.caller import data


@pytest.mark.parametrize("options", [(), ("--keep-pid",)])
def test_later_versions_follow_a_deposit_that_still_waits_and_one_that_was_cleared_away(move, site, options):
    site.use_account("admin")
    draft = move.dataset({"a": b"a"})
    move.run(*options, settings=False)
    assert move.run(*options, settings=False)["totals"]["datasets"] == 0
    move.version(draft, {"b": b"b"})
    assert move.run(*options, settings=False)["datasets"][0]["versions"] == ["2.0"]
    assert (len(move.waiting()), site.run()) == (2, 0)
    assert {each["source"] for each in site.events("deposit.accepted")} == {f"{draft.state.pid} at {move.old.url}"}
    shutil.rmtree(site.outbox)
    for settings in (False, True):
        assert statuses(move.run(*options, settings=settings)) == {draft.state.pid: "unchanged"}
    move.version(draft, {"c": b"c"})
    move.run(*options)
    assert (len(move.downloads()), site.run()) == (3, 0)
    move.assert_equal(draft.state.pid, move.copy(), {"1.0": "1.0", "2.0": "2.0", "3.0": "3.0"})


def test_rejected_deposit_stops_its_successor_and_is_written_again_once_the_map_mends_it(move, site, old, server):
    old.add_licence("Own 1.0", "https://example.org/own")
    draft = move.dataset({"a": b"a"})
    move.run(settings=False)
    data(draft.put(license="Own 1.0"))
    move.version(draft, {"b": b"b"})
    move.run(settings=False)
    data(draft.put(license="MIT"))
    move.version(draft, {"c": b"c"})
    move.run(settings=False)
    assert site.run() == 1
    assert [len(list((site.outbox / each).iterdir())) for each in ("processed", "rejected", "failed")] == [1, 1, 1]
    assert server.versions(move.copy()) == ["1.0"]

    assert "unknown licence 'Own 1.0'" in move.run(code=1)["datasets"][0]["reason"]
    renames = move.map("licences: {Own 1.0: CC BY 4.0}")
    assert "dataverse-ingest retry" in move.run(*renames, code=1)["datasets"][0]["reason"]
    assert (site.cli("retry", "--all").exit_code, site.run()) == (0, 0)
    assert statuses(move.run(*renames)) == {draft.state.pid: "unchanged"}
    move.assert_equal(draft.state.pid, move.copy(), {"1.0": "1.0", "2.0": "2.0", "3.0": "3.0"})
    assert server.version(move.copy(), "2.0")["license"]["name"] == "CC BY 4.0"


def test_deposit_that_was_rejected_as_it_is_comes_again_only_on_request(move, site):
    move.dataset({"a": b"a"})
    move.run()
    [deposit] = move.waiting()
    next(deposit.glob("*/data/a")).write_bytes(b"b")
    assert site.run() == 1
    assert "was rejected" in move.run(code=1)["datasets"][0]["reason"]
    move.run("--again")
    assert (move.waiting(), site.run()) == ([deposit], 0)


def test_deposit_that_vanished_is_written_again_under_its_id(move, site):
    move.dataset({"a": b"a"})
    move.run()
    [deposit] = move.waiting()
    shutil.rmtree(deposit)
    move.run(settings=False)
    assert move.waiting() == []
    move.run()
    assert move.waiting() == [deposit]


def test_lost_ledger_makes_no_second_dataset(move, site):
    draft = move.dataset({"a": b"a"})
    move.run()
    shutil.rmtree(site.inbox / ".migrate")
    assert "still waits" in move.run(code=75)["datasets"][0]["reason"]
    assert site.run() == 0
    move.run(settings=False)  # The daemon knows it by its id.
    assert site.run() == 0
    shutil.rmtree(site.inbox / ".migrate")
    move.version(draft, {"b": b"b"})
    assert move.run()["datasets"][0]["versions"] == ["2.0"]  # The target shows how far it is.
    assert site.run() == 0
    move.assert_equal(draft.state.pid, move.copy(), {"1.0": "1.0", "2.0": "2.0"})


def test_cut_at_each_step_on_the_disk_makes_one_deposit_and_fetches_once(move, site, monkeypatch):
    move.dataset({"a": b"a"})
    calls, cut = itertools.count(), 0

    def cutting(function):
        return lambda *arguments, **options: sys.exit(9) if next(calls) == cut else function(*arguments, **options)

    for name in ("mkdir", "replace", "rename"):
        monkeypatch.setattr(os, name, cutting(getattr(os, name)))
    for turn in itertools.count():
        calls, cut = itertools.count(), -1
        (to := site.root / f"inbox{turn}").mkdir()
        (taken := site.root / f"taken{turn}").mkdir()
        move.old.requests.clear()
        calls, cut = itertools.count(), turn
        code, cut = site.cli(*move.arguments("--to", to)).exit_code, -1
        for deposit in to.glob("[!.]*"):
            deposit.rename(taken / deposit.name)
        move.run("--to", to)
        [deposit] = [*to.glob("[!.]*"), *taken.iterdir()]
        assert (site.cli("check", deposit).exit_code, len(move.downloads())) == (0, 1)
        if code == 0:
            break
    assert turn > 4


def test_latest_builds_on_a_version_that_is_deaccessioned_since(move, site):
    draft = move.dataset({"a": b"a"})
    move.version(draft, {"b": b"b"})
    assert move.run("--latest")["datasets"][0]["versions"] == ["2.0"]
    data(move.api.delete(draft.file_url("a")))
    move.version(draft)
    move.version(draft, {"c": b"c"})
    move.deaccession(draft, "2.0")
    assert "2.0 was moved, and is deaccessioned since" in move.run("--latest")["datasets"][0]["warnings"][0]
    assert site.run() == 0
    assert site.server.contents(move.copy(), "2.0") == {"b": b"b", "c": b"c"}
    move.cli("--verify", "--latest")
    assert "1.0 at the target is not, or no longer, published" in move.cli("--verify", code=1).stderr


def test_other_batch_or_other_way_makes_no_second_dataset(move, site):
    site.use_account("admin")
    draft = move.dataset()
    move.run()
    (site.inbox / "week2").mkdir()
    assert statuses(move.run("--to", site.inbox / "week2")) == {draft.state.pid: "unchanged"}
    assert "was moved without --keep-pid" in move.run("--keep-pid", code=1)["datasets"][0]["reason"]
    assert len(move.waiting()) == 1


def test_a_batch_finds_the_ledger_of_its_inbox_without_settings_or_daemon(move, site):
    move.dataset({"a": b"a"})
    move.run(settings=False)
    (site.inbox / "later").mkdir()
    move.run("--to", site.inbox / "later", settings=False)
    assert len(move.waiting()) == 1
