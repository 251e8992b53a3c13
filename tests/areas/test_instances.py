"""One inbox has one instance, also across hosts; and one bad folder does not close it."""

import errno
import fcntl
import os
import shutil
import uuid

import pytest

from dataverse_ingest.spool.claim import CLAIM, Claimant, Claimed, InboxClaim, read_claim
from dataverse_ingest.spool.locks import LOCK, InUse
from faults.harness import CREATE, Driver, at, bound_by_permissions, only_dataset, published, run_until_killed, states
from support.deposits import first_bag

FILES = {"a.txt": b"a"}
HERE, THERE = Claimant("one", "here", "/state", 1), Claimant("two", "there", "/state", 2)


@pytest.fixture
def held(tmp_path):
    (tmp_path / "inbox").mkdir()
    claim = InboxClaim(tmp_path / "inbox", HERE)
    claim.hold()
    yield claim
    claim.release(half_done=False)


@pytest.fixture
def across_a_mount(monkeypatch):
    """A flock on a folder is seen by no other host."""
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)


def test_byte_range_lock_keeps_out_an_instance_on_another_host(held, across_a_mount):
    (held.inbox / CLAIM).unlink()
    with pytest.raises(InUse, match="stop that one"):
        InboxClaim(held.inbox, THERE).hold()
    # This is how a file server takes the lock of a client.
    with (held.inbox / LOCK).open("ab") as file, pytest.raises(BlockingIOError):
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_instance_of_the_first_release_is_kept_out(held):
    folder = os.open(held.inbox, os.O_RDONLY)
    with pytest.raises(BlockingIOError):
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.close(folder)


def test_claim_keeps_out_another_journal_when_the_lock_is_lost(held, across_a_mount):
    (held.inbox / LOCK).unlink()
    with pytest.raises(Claimed, match=f"host 'here' with its journal in '/state'.*delete {held.inbox / CLAIM}"):
        InboxClaim(held.inbox, THERE).hold()
    held.hold()
    assert read_claim(held.inbox) == HERE


def test_of_two_runs_with_one_journal_the_earlier_gives_way(held, across_a_mount):
    (held.inbox / CLAIM).write_text('{"journal": "one", "host": "here", "state_dir": "/state", "started": 0}')
    held.hold()
    (held.inbox / LOCK).unlink()
    later = InboxClaim(held.inbox, Claimant("one", "there", "/copy", 2))
    later.hold()
    later.release(half_done=True)
    with pytest.raises(Claimed, match="host 'there'"):
        held.hold()


@pytest.mark.parametrize("name", [LOCK, CLAIM])
@pytest.mark.parametrize(
    "replace",
    [
        lambda path, outside: None,
        lambda path, outside: path.write_bytes(b"\xff{"),
        lambda path, outside: path.symlink_to(outside),
        lambda path, outside: path.hardlink_to(outside),
        lambda path, outside: (path / "inside").mkdir(parents=True),
        lambda path, outside: os.mkfifo(path),
    ],
    ids=["deleted", "garbled", "link", "hard link", "folder", "fifo"],
)
def test_lock_and_claim_come_back_and_nothing_else_is_touched(held, tmp_path, across_a_mount, name, replace):
    (outside := tmp_path / "outside").write_text("mine")
    (held.inbox / name).unlink()
    replace(held.inbox / name, outside)
    held.hold()
    with pytest.raises(InUse, match="stop that one, or give"):
        InboxClaim(held.inbox, THERE).hold()
    assert (read_claim(held.inbox), outside.read_text()) == (HERE, "mine")


def test_instance_that_has_lost_its_inbox_creates_nothing(site, box):
    def taken(_):
        (site.inbox / CLAIM).write_text('{"journal": "two", "host": "there", "state_dir": "/state", "started": 2}')

    deposit, box.on_request = site.drop(first_bag(FILES)), taken
    assert site.run() == 75 and "another instance" in site.events("inbox.unavailable")[0]["cause"]
    assert deposit.exists() and not box.datasets and read_claim(site.inbox) == THERE


def test_half_done_deposit_waits_for_its_own_journal_on_whichever_host(site, box, monkeypatch):
    deposit = site.drop(first_bag(FILES))
    assert run_until_killed(site, box, at(*CREATE), after_work=True)
    driver = Driver(site, [])
    assert driver.scheduler
    driver.stop()  # A clean stop keeps the claim too.
    monkeypatch.setattr("socket.gethostname", lambda: "new-host")
    site.settings["state_dir"] = "elsewhere"
    refused = site.cli("run", "--once")
    assert refused.exit_code == 75 and "copy its state_dir here" in refused.stderr
    shutil.rmtree(site.root / "elsewhere")
    shutil.copytree(site.state_dir, site.root / "elsewhere")
    site.finish(deposit)
    assert states(only_dataset(box)) == published(FILES) and not os.listdir(site.inbox)


def test_claim_in_one_inbox_leaves_the_other_areas_running(site, other):
    claim = InboxClaim(other.inbox, THERE)
    claim.hold()
    claim.release(half_done=True)
    ours, theirs = site.drop(first_bag()), other.drop(first_bag())
    assert site.run() == 75 and site.result(ours).outcome == "processed" and theirs.exists()
    assert f"delete {other.inbox / CLAIM}" in site.cli("doctor").stdout


def test_inbox_without_room_for_its_claim_waits_and_is_no_fault_of_the_settings(site, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    deposit = site.drop(first_bag())
    with monkeypatch.context() as patch:
        patch.setattr("dataverse_ingest.spool.claim.create", full)
        assert site.run() == 75 and "No space left" in site.events("inbox.unavailable")[0]["cause"]
    site.finish(deposit)


def test_folder_that_cannot_be_examined_is_reported_and_the_rest_goes_on(site):
    (closed := site.inbox / f"{uuid.uuid4()}.2").mkdir(0)
    (site.inbox / "listable" / str(uuid.uuid4())).mkdir(parents=True)
    (site.inbox / "listable").chmod(0o444)
    folder = os.open(site.inbox, os.O_RDONLY)
    for _ in range(20):
        os.mkdir("x" * 250, dir_fd=folder)
        os.mkdir(f"{uuid.uuid4()}.2", dir_fd=folder)
        parent, folder = folder, os.open("x" * 250, os.O_RDONLY, dir_fd=folder)
        os.close(parent)
    os.close(folder)
    deposit = site.drop(first_bag())
    with bound_by_permissions():
        site.finish(deposit)
    skipped = {event["path"]: event["cause"] for event in site.events("inbox.passed_over")}
    assert "Permission denied" in skipped[str(closed)] and any("listable/" in path for path in skipped)
    assert any("shorten the names" in cause for cause in skipped.values())
