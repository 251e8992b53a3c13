"""What is closed at the source is never open at the target."""

import shutil

import pytest

from sandbox.caller import data


def restrict(move, draft, **files):
    for path, closed in files.items():
        data(draft.change(path, restrict=closed))
    move.version(draft, kind="minor")


def restricted(server, pid):
    return {n: [path for path, file in server.files(pid, n).items() if file.restricted] for n in server.versions(pid)}


def test_file_that_was_restricted_later_is_restricted_from_the_first_version(move, site, server):
    draft = move.dataset({"names": b"a", "levels": b"b"})
    restrict(move, draft, names=True, levels=True)
    restrict(move, draft, levels=False)
    [result] = move.run()["datasets"]
    assert result["warnings"] == ["names was restricted later on, so it arrives restricted in the earlier versions too"]
    assert site.run() == 0
    assert restricted(server, move.copy()) == {"1.0": ["names"], "1.1": ["levels", "names"], "1.2": ["names"]}
    move.cli("--verify")

    restrict(move, draft, names=False, levels=True)
    shutil.rmtree(site.inbox / ".migrate")
    move.run()
    assert site.run() == 0
    assert restricted(server, move.copy())["1.3"] == ["levels"]
    move.cli("--verify")


@pytest.mark.parametrize("release", ["6.11", "5.14"])
def test_restriction_outlasts_the_deaccession_of_its_version(move, site, server, old, release):
    draft = move.dataset({"names": b"a"})
    restrict(move, draft, names=True)
    move.deaccession(draft, "1.1")
    old.version = release
    move.run()
    assert site.run() == 0
    assert restricted(server, move.copy()) == {"1.0": ["names"]}
    move.cli("--verify")


def test_verify_finds_a_file_that_was_closed_since_by_a_deaccessioned_version(move, site):
    draft = move.dataset({"names": b"a"})
    move.run()
    assert site.run() == 0
    restrict(move, draft, names=True)
    move.deaccession(draft, "1.1")
    assert "'names' has another restriction" in move.cli("--verify", code=1).output
