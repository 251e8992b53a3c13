"""What becomes of drafts in Dataverse, and the commands that end one."""

import asyncio
import itertools
import shutil
import types

import pytest

from dataverse_ingest.config import Repository
from dataverse_ingest.following import poller, schedule
from dataverse_ingest.following.store import Followed, followed_by_deposit, later_events
from dataverse_ingest.sandbox import Fault
from drafts.article import ADA, in_review, publish_by_hand, reserve, retitle, return_by_hand, told
from folders import plain
from support.deposits import first_bag


def states(site):
    return {each.pid: each.state for each in followed_by_deposit(site.state_dir).values()}


def test_each_end_of_a_review_is_recorded_beside_the_receipt(site, server, box, mailbox):
    folders, pids = zip(*in_review(site, "Waits", "Published", "Returned", "Deleted"), strict=True)
    receipts = list(map(plain.receipt, folders))
    publish_by_hand(server, pids[1])
    return_by_hand(server, pids[2])
    server.data("DELETE", "/versions/:draft", pids[3])
    site.run()
    assert list(map(states(site).get, pids)) == ["review", "published", "returned", "deleted"]
    assert [told(each).partition(":")[0] for each in folders] == [
        *("SUBMITTED FOR REVIEW", "PUBLISHED", "RETURNED TO THE AUTHOR", "DRAFT DELETED")
    ]
    assert "only in its own mail" in told(folders[2]) and "Cite it as: Example, Ada" in mailbox.to(ADA)[1].get_content()

    server.data("POST", "/versions/1.0/deaccession", pids[1], json={"deaccessionReason": "Wrong"})
    server.data("POST", "/submitForReview", pids[2])
    site.run()
    assert list(map(states(site).get, pids)) == ["review", "deaccessioned", "review", "deleted"]
    [events] = later_events(site.state_dir, receipts[1]["id"]).values()
    assert [(each.state, each.version) for each in events] == [("published", "1.0"), ("deaccessioned", "1.0")]
    assert list(map(plain.receipt, folders)) == receipts and told(folders[1]).count("Deposit id") == 1
    assert [sorted(each.split("; ")) for each in mailbox.subjects(ADA)] == [
        ["Submitted for review (4)"],
        ["Draft deleted", "Published", "Returned to the author"],
        ["Deaccessioned", "Submitted for review"],
    ]


def test_deleted_draft_of_a_published_dataset(site, server):
    pid = site.ingest(first_bag({"a.txt": "a"})).pid
    reserve(site, updates=pid)
    server.data("DELETE", "/versions/:draft", pid)
    site.run()
    assert states(site) == {pid: "deleted"}


def test_outage_or_a_lost_right_is_no_event(site, box):
    [(_, pid)] = in_review(site, "Tides")
    box.inject(Fault("503-before", "GET", "/versions$", times=99))
    assert site.run() == 0
    box.clear_faults()
    (site.root / "token").write_text("user002-token")
    site.run()
    assert states(site) == {pid: "review"} and site.events("draft.not_followed")


def test_folder_that_has_taken_the_name_of_a_draft_keeps_its_own_report(site, server):
    folder, pid = reserve(site)
    shutil.rmtree(folder)
    assert plain.sent(site, plain.drop(site, "Tides", title="Another")) == folder
    before = told(folder)
    server.data("DELETE", "/versions/:draft", pid)
    site.run()
    assert states(site) == {pid: "deleted"} and told(folder) == before


def test_requests_are_spaced_however_many_are_due(monkeypatch):
    async def sleep(seconds):
        clock[0] += seconds

    async def moments():
        pacing = poller.Poller()
        return [await pacing._pace() or clock[0] for _ in range(5)]

    clock = [0.0]
    monkeypatch.setattr(poller, "time", types.SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(poller, "asyncio", types.SimpleNamespace(sleep=sleep))
    assert all(later - earlier > 1 for earlier, later in itertools.pairwise(asyncio.run(moments())))


@pytest.mark.parametrize(
    ("state", "quiet", "wait"),
    [
        ("review", 0, 30),
        ("review", 2000, 100),
        ("draft", 1e7, 3600),
        ("published", 7e6, 86400),
        ("published", 8e6, None),
        ("deleted", 0, None),
    ],
)
def test_looks_get_rarer_and_end(state, quiet, wait):
    draft = Followed(1, "main", "doi:10.5072/A", 1, state, None, -quiet, -quiet, None, None)
    assert schedule.next_look(draft, Repository("https://dataverse.example.org"), 0) == wait


def test_return_gives_the_depositor_the_reason(site, server, mailbox, tmp_path):
    site.use_account("contributor")
    [(folder, pid)] = in_review(site, "Tides")
    assert site.cli("return", pid, "--reason", " ").exit_code == 2
    assert "--token-file" in site.cli("return", pid, "--reason", "Units").stderr
    (tmp_path / "own").write_text(server.tokens["admin"])
    command = "return", pid, "--reason", "Give the units.\nAnd the datum.", "--token-file", tmp_path / "own"
    assert site.cli(*command).exit_code == 0
    assert "not in review" in site.cli(*command).stderr
    site.run()
    assert server.data("GET", "/locks", pid) == [] and "Give the units. And the datum." in told(folder)
    assert mailbox.subjects(ADA)[1:] == ["Returned to the author"] and "And the datum." in mailbox.text(ADA)


def test_discard_deletes_only_our_own_unpublished_and_unedited_draft(site, server, box, api):
    folder, pid = reserve(site)
    published = site.ingest(first_bag({"a.txt": "a"})).pid
    reserve(site, "Second version", updates=published)
    retitle(server, pid, "Ebb")
    for each, why in ((published, "been published"), (api.draft().state.pid, "no deposit of this"), (pid, "--force")):
        result = site.cli("discard", each, "--yes")
        assert result.exit_code == 1 and why in result.stderr
    assert site.cli("discard", pid, "--force").exit_code == 1  # Nobody said yes.
    assert len(box.datasets) == 3
    assert site.cli("discard", pid, "--force", "--yes").exit_code == 0
    site.run()
    assert len(box.datasets) == 2 and told(folder).startswith("DRAFT DELETED")
    assert "has no dataset" in site.cli("discard", pid, "--yes").stderr
    assert site.cli("audit").exit_code == 0
