"""What --keep-pid keeps: the numbers of versions, the citation's year, and in the end where the PIDs lead."""

import datetime

import pytest

from migrate.test_restrictions import restrict, restricted
from sandbox.caller import data


@pytest.fixture(autouse=True)
def superuser(site):
    site.use_account("admin")


def retitle(move, draft, title="Second"):
    data(draft.put(title=title, fileAccessRequest=True))
    move.version(draft)


def backdate(draft, *years):
    for year, version in zip(years, draft.state.versions, strict=True):
        version.released = datetime.datetime(year, 5, 4, 15, tzinfo=datetime.UTC)
    draft.state.published = draft.state.versions[0].released


def test_major_version_with_a_restricted_file_keeps_its_number_and_date(move, site, server, box):
    draft = move.dataset({"large": b"aaaa", "small": b"b"}, fileAccessRequest=True)
    restrict(move, draft, large=True)
    retitle(move, draft)
    backdate(draft, 2015, 2015, 2016)
    move.run("--keep-pid")
    assert site.run() == 0
    pid = draft.state.pid
    assert restricted(server, pid) == {"1.0": ["large"], "1.1": ["large"], "2.0": ["large"]}
    assert server.version(pid, "2.0")["releaseTime"][:4] == "2016" and not box.dataset(pid).pid_points_here
    assert move.run("--verify")["datasets"][0]["result"] == "equal"


def test_no_open_copy_outlasts_a_later_restriction(move, site, server):
    draft = move.dataset({"names": b"a"}, fileAccessRequest=True)
    retitle(move, draft)
    move.run("--keep-pid")
    assert site.run() == 0
    data(draft.change("names", restrict=True))
    move.version(draft)
    move.run("--keep-pid")
    assert site.run() == 0
    assert restricted(server, draft.state.pid) == {"1.0": [], "1.1": [], "1.2": ["names"]}  # Minor, so the same file.
    assert move.run("--verify")["datasets"][0]["result"] == "renumbered"


def test_verify_tells_numbers_and_years_that_could_not_be_kept(move, site):
    empty, embargoed = move.dataset(), move.dataset()
    retitle(move, empty)
    backdate(embargoed, 2015)
    embargoed.state.embargo_ends = datetime.datetime(2017, 1, 1, tzinfo=datetime.UTC)
    warnings = [each["warnings"] for each in move.run("--keep-pid")["datasets"]]
    assert "2.0 becomes 1.1" in warnings[0][0] and "as of 2017 at the source, but as of 2015" in warnings[1][0]
    assert site.run() == 0
    rows = move.run("--verify")["datasets"]
    assert [(row["result"], len(row["remarks"])) for row in rows] == [("renumbered", 1), ("redated", 1)]


def test_latest_version_alone_keeps_the_citations_year(move, site, server):
    draft = move.dataset()
    retitle(move, draft)
    backdate(draft, 2015, 2024)
    move.run("--keep-pid", "--latest")
    assert (site.run(), server.version(draft.state.pid)["citationDate"]) == (0, "2015-05-04")
    assert len(move.run("--verify", "--latest")["datasets"][0]["remarks"]) == 1  # Only its number.


def test_pids_are_pointed_at_the_target_once_and_only_where_the_dataset_has_arrived(move, site, box):
    whole, behind = move.dataset(), move.dataset()
    move.run("--keep-pid")
    assert site.run() == 0
    table = move.cli("--verify").stdout.split()
    assert table[:2] == ["old_pid,new_pid,result,pid_points_to", f"{whole.state.pid},{whole.state.pid},equal,source"]

    def point(code):
        return [row["pid_points_to"] for row in move.run("--point-pids", code=code)["datasets"]]

    box.pid_provider_refuses = True
    assert point(1) == ["source", "source"]
    box.pid_provider_refuses = False
    move.version(behind, {"a": b"a"})
    assert point(1) == ["target", "source"]
    assert [box.dataset(each.state.pid).pid_points_here for each in (whole, behind)] == [True, False]
    move.run("--keep-pid")
    assert (site.run(), point(0)) == (0, ["target", "target"])
    assert sum("modifyRegistration" in each.path for each in box.requests) == 4
    assert [row["pid_points_to"] for row in move.run("--verify")["datasets"]] == ["target", "target"]
