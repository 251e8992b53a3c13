"""A full disk, a read-only outbox, a vanished inbox or an unreadable deposit lose nothing, and are reported."""

import errno
import os
import resource
import shutil
import threading
from pathlib import Path

import pytest

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.scheduler import deliveries
from dataverse_ingest.scheduler.delivery import Delivery
from dataverse_ingest.spool.outbox import free_place, move
from faults.harness import ADD, CREATE, PUBLISH, Child, at, bound_by_permissions, count, only_dataset, published, states
from support.deposits import first_bag
from support.server import eventually

FILES = {"a.txt": b"a"}


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("call", [("GET", "/licenses$"), CREATE, ADD, PUBLISH], ids=str)
def test_disk_that_takes_no_byte_more_stops_run_once_and_loses_nothing(site, box, driver, call):
    deposit, children = site.drop(first_bag(FILES)), []

    def fill(request):
        if at(*call)(request):
            resource.prlimit(eventually(lambda: children)[0].process.pid, resource.RLIMIT_FSIZE, (0, 0))

    box.on_request = fill
    children.append(Child(site, log=os.devnull))
    assert children[0].wait() == 75
    box.on_request = None
    assert deposit.exists() and len(box.datasets) == (call[0] == "POST")
    driver.finish(deposit)
    assert states(only_dataset(box)) == published(FILES)


def test_full_journal_is_reported_once_and_nothing_is_sent_until_there_is_room(site, box, driver):
    deposit = site.drop(first_bag({f"{'long name ' * 10}{number}.txt": "a" for number in range(100)}))
    driver.until(lambda: count(box, *CREATE))
    driver.scheduler.journal.database.rows("PRAGMA max_page_count = 1")  # No more than it has.
    driver.until(lambda: driver.events("journal.unavailable"))
    driver.spin(0.3)
    [event] = driver.events("journal.unavailable")
    assert "disk is full" in event["cause"] and count(box, *ADD) == 0 and driver.scheduler.hindered
    driver.scheduler.journal.database.rows("PRAGMA max_page_count = 1000000")
    driver.finish(deposit)
    assert len(driver.events("journal.available")) == 1 and len(only_dataset(box).latest.files) == 100


@pytest.mark.parametrize("call", ["fsync", "mkdir", "rename"], ids=["receipt", "outbox folder", "move"])
@pytest.mark.parametrize("outcome", ["processed", "rejected"])
def test_deposit_waits_for_room_with_its_outcome(site, box, driver, monkeypatch, call, outcome):
    deposit = site.drop(first_bag(FILES if outcome == "processed" else {"a?.txt": "a"}), properties="# Mine\n")
    driver.scan()
    with monkeypatch.context() as full:
        full.setattr(os, call, no_space)
        driver.until(lambda: driver.events("deposit.stuck"))
        requests = len(box.requests)
        driver.spin(0.2)
    assert (deposit / "deposit.properties").read_text().startswith("# Mine\n")
    result = driver.finish(deposit, outcome)
    [event] = driver.events("deposit.stuck")
    assert "No space left" in event["cause"] and result.receipt["submission"] == deposit.name
    assert (len(driver.events("deposit.started")), len(box.requests)) == (1, requests)


def test_file_that_does_not_fit_leaves_the_old_one_and_moving_needs_no_room(fs):
    fs.create_file("/inbox/deposit/receipt.json", contents="old")
    fs.create_dir("/outbox")
    fs.set_disk_usage(10)
    deposit = Folder(Path("/inbox"), "deposit")
    with pytest.raises(OSError, match="No space"):
        deposit.write("receipt.json", b"far too long for this disk")
    move(deposit, free_place(Path("/outbox"), "batch/failed", "deposit"))
    assert {each.name: each.read_text() for each in Path("/outbox/batch/failed/deposit").iterdir()} == {
        "receipt.json": "old"
    }


def test_read_only_outbox_is_tried_by_one_deposit_at_a_time(site, driver, monkeypatch):
    deposits = [site.drop() for _ in range(30)]
    driver.scan()
    site.outbox.chmod(0o555)
    with bound_by_permissions():
        driver.rest()
        tries, complete = [], Delivery.complete
        monkeypatch.setattr(Delivery, "complete", lambda self: (tries.append(self), complete(self)))
        monkeypatch.setattr(deliveries, "_RETRY_SECONDS", 1)
        driver.until(lambda: tries)
        assert driver.schedule() > 0 and len(tries) == 1
        site.outbox.chmod(0o755)
        for each in deposits:
            driver.finish(each, "rejected")
    assert len(driver.events("deposit.stuck")) == len(driver.events("deposit.started")) == 30
    assert "Permission denied" in driver.events("deposit.stuck")[0]["cause"]


def test_run_once_ends_though_the_outbox_is_read_only(site, box):
    site.area["settle"] = "0.2s"
    deposits = [site.drop(first_bag(FILES)) for _ in range(2)]
    site.outbox.mkdir(0o555)
    with bound_by_permissions():
        assert site.run() == 75
    site.outbox.chmod(0o755)
    assert site.run() == 0
    assert all(site.result(each).expect("processed") for each in deposits) and len(box.datasets) == 2


def test_stuck_deposit_that_is_mended_where_it_lies_is_judged_anew(site, driver):
    deposit = site.drop(first_bag(FILES))
    (deposit / "bag/data/a.txt").write_text("b")
    site.outbox.mkdir(0o555)
    with bound_by_permissions():
        driver.until(lambda: driver.events("deposit.stuck"))
        (deposit / "bag/data/a.txt").write_text("a")
        site.outbox.chmod(0o755)
        driver.finish(deposit)


def test_large_stuck_deposit_is_listed_beside_the_loop_and_judged_once(site, driver, monkeypatch):
    deposit, threads, listing = site.drop(first_bag({f"{n}.txt": "a" for n in range(300)})), [], Folder.listing
    (deposit / "bag/data/0.txt").write_text("b")
    monkeypatch.setattr(Folder, "listing", lambda self: threads.append(threading.current_thread()) or listing(self))
    site.outbox.mkdir(0o555)
    with bound_by_permissions():
        driver.until(lambda: driver.events("deposit.stuck"))
        driver.spin(0.2)
        site.outbox.chmod(0o755)
        driver.finish(deposit, "rejected")
    assert threads and threading.current_thread() not in threads
    assert len(driver.events("deposit.started")) == 1


@pytest.mark.parametrize("closed", ["bag/data/a.txt", "bag/data", "deposit.properties"])
def test_unreadable_deposit_fails_by_name_and_goes_on_once_it_can_be_read(site, box, driver, closed):
    deposit, other = site.drop(first_bag(FILES)), site.drop(first_bag(FILES))
    (deposit / closed).chmod(0)
    with bound_by_permissions():
        result = driver.until(lambda: site.result(deposit))
        driver.finish(other)
        [problem] = driver.events("deposit.failed")[0]["problems"]
        assert f"cannot read {deposit / closed}: Permission denied" in problem
        (result.folder / closed).chmod(0o755)
        driver.finish(site.put_back(result))
    assert len(box.datasets) == 2


def test_deposit_that_cannot_even_be_entered_stays_and_is_reported_once(site, driver):
    deposit = site.drop(first_bag(FILES))
    deposit.chmod(0)
    with bound_by_permissions():
        driver.until(lambda: driver.events("deposit.stuck"))
        driver.spin(0.2)
        assert len(driver.events("deposit.stuck")) == 1
        deposit.chmod(0o755)
        driver.finish(deposit)


def test_inbox_that_vanishes_half_way_is_reported_once_and_nothing_is_lost(site, box, driver):
    deposit = site.drop(first_bag(FILES))
    driver.until(lambda: count(box, *CREATE))
    away = site.inbox.rename(site.root / "unmounted")
    driver.until(lambda: driver.events("inbox.unavailable"))
    driver.spin(0.2)
    assert driver.scheduler.hindered and not site.inbox.exists()
    away.rename(site.inbox)
    driver.finish(deposit)
    assert [event["event"] for event in driver.log if event["event"].startswith("inbox.")] == [
        "inbox.unavailable",
        "inbox.available",
    ]
    assert states(only_dataset(box)) == published(FILES) and not driver.events("deposit.withdrawn")


@pytest.mark.parametrize("folder", ["inbox", "state"])
def test_folder_that_is_closed_to_us_is_named_at_the_start(site, folder):
    site.state_dir.mkdir()
    (site.root / folder).chmod(0)
    with bound_by_permissions():
        result = site.cli("run", "--once")
    (site.root / folder).chmod(0o755)
    assert result.exit_code == 78 and f"{site.root / folder}: Permission denied" in result.stderr


@pytest.mark.parametrize("own", ["inbox", "state"])
def test_second_instance_refuses_to_start(site, driver, own):
    driver.scan()
    (site.root / "second").mkdir()
    (site.area if own == "inbox" else site.settings)["inbox" if own == "inbox" else "state_dir"] = "second"
    result = site.cli("run", "--once")
    shared = f"state folder {site.state_dir}" if own == "inbox" else f"inbox {site.inbox}"
    assert result.exit_code == 75 and f"another instance is already using the {shared}" in result.stderr
    driver.stop()
    assert site.run() == 0


def test_inbox_that_is_made_anew_is_locked_anew(site, driver):
    driver.scan()
    shutil.rmtree(site.inbox)
    site.inbox.mkdir()
    driver.scan()
    site.settings["state_dir"] = "second"
    assert "another instance" in site.cli("run", "--once").stderr
