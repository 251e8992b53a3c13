"""Deposits for one dataset never overtake each other, whatever happens to the earlier one."""

import os
import shutil
import uuid
from pathlib import Path

import pytest

from dans.bags import write_deposit
from dataverse_ingest.dataverse import retries
from dataverse_ingest.sandbox import Fault, Sandbox
from faults.harness import ADD, PUBLISH, bound_by_permissions, count, existing, only_dataset, published, states
from support.deposits import bag, first_bag


def update(site, pid, content, **options):
    return site.drop(bag({"a.txt": content}, updates=pid), **options)


def history(dataset):
    return b"".join(files["a.txt"] for _, files in states(dataset))


@pytest.fixture
def failing(box):
    """Makes an update fail before it has begun, so that only its hold can keep the next one back."""
    return lambda box=box: box.inject(Fault("500", "GET", ":persistentId/versions/", times=8))


@pytest.fixture
def mirror(site):
    with Sandbox(publish_seconds=0, index_seconds=0, seed=1) as mirror:
        site.settings["repositories"]["mirror"] = site.repository | {"url": mirror.url}
        site.area["also"] = [{"repository": "mirror", "collection": "stock"}]
        yield mirror


@pytest.mark.parametrize("batch", ["", os.fsdecode(b"caf\xe9")], ids=["plain", "latin-1"])
def test_later_deposit_waits_for_one_that_failed_also_after_a_restart(site, box, driver, failing, batch):
    pid = existing(driver)
    failing()
    first, second, other = update(site, pid, "1", batch=batch), update(site, pid, "2"), site.drop(first_bag())
    result = driver.finish(first, "failed")
    driver.finish(other)
    driver.stop()
    driver.rest()
    [waiting] = driver.scheduler.queue.ordered
    assert f"waiting for deposit {first.name}, which is for the same dataset and failed" in waiting.note
    site.put_back(result)
    driver.finish(second)
    assert history(box.dataset(pid)) == b"a12"


def test_failed_deposit_that_is_given_up_lets_the_next_go(site, box, driver, failing):
    pid = existing(driver)
    failing()
    first, second = update(site, pid, "1"), update(site, pid, "2")
    shutil.rmtree(driver.finish(first, "failed").folder)
    driver.finish(second)
    assert history(box.dataset(pid)) == b"a2" and not driver.scheduler.journal.holds()


def test_rejected_deposit_holds_nothing_up(site, box, driver):
    pid = existing(driver)
    site.drop(bag({"a?.txt": "1"}, updates=pid))
    driver.finish(update(site, pid, "2"))
    assert history(box.dataset(pid)) == b"a2"


def test_failed_deposit_that_cannot_leave_the_inbox_is_not_overtaken(site, box, driver, failing):
    pid = existing(driver)
    failing()
    update(site, pid, "1"), update(site, pid, "2")
    site.outbox.chmod(0o555)
    with bound_by_permissions():
        driver.rest()
    assert driver.events("deposit.stuck") and history(box.dataset(pid)) == b"a"


def test_order_holds_for_a_dataset_that_shows_only_on_reading(site, box, driver, failing, monkeypatch):
    # As for a DANS bag, whose dataset may have to be searched for.
    monkeypatch.setattr("dataverse_ingest.spool.peek._peek_first_bag", lambda folder: ([], [], None))
    pid = existing(driver)
    failing()
    first, second = update(site, pid, "1"), update(site, pid, "2")
    result = driver.finish(first, "failed")
    driver.rest()
    assert second.exists() and not driver.running
    site.put_back(result)
    driver.finish(second)
    assert history(box.dataset(pid)) == b"a12"


def test_begun_draft_is_finished_before_a_deposit_with_an_earlier_date(site, box, driver):
    pid = existing(driver)
    box.inject(Fault("500", *PUBLISH, times=4))
    begun = driver.finish(update(site, pid, "1"), "failed")
    # It finds the draft and fails too. Put back together, each would wait for the other.
    earlier = update(site, pid, "2", properties={"creation.timestamp": "2000-01-01T00:00:00Z"})
    deposits = [site.put_back(each) for each in (driver.finish(earlier, "failed"), begun)]
    for each in deposits:
        driver.finish(each)
    assert history(box.dataset(pid)) == b"a12"


def test_order_holds_in_a_repository_that_was_away_during_a_restart(site, box, mirror, driver):
    pid = existing(driver)
    mirror.down()
    first, second = update(site, pid, "1"), update(site, pid, "2")
    driver.until(lambda: count(box, "POST", "/replace$") == 2)
    driver.stop()
    mirror.up()
    driver.finish(first), driver.finish(second)
    assert history(only_dataset(box)) == history(only_dataset(mirror)) == b"a12"


def test_failure_in_one_repository_holds_there_while_the_other_is_still_away(site, box, mirror, driver, failing):
    pid = existing(driver)
    mirror.down()
    fault = failing()
    first, second = update(site, pid, "1"), update(site, pid, "2")
    driver.until(lambda: fault.struck == 8)
    driver.spin(0.3)
    assert history(only_dataset(box)) == b"a"
    mirror.up()
    result = driver.finish(first, "failed")
    driver.until(lambda: len(only_dataset(mirror).versions) == 3)
    site.put_back(result)
    driver.finish(second)
    assert history(only_dataset(box)) == history(only_dataset(mirror)) == b"a12"


def test_lost_answer_in_one_repository_does_not_repeat_the_other(site, box, mirror, driver):
    mirror.inject(Fault("drop", *ADD))
    result = driver.finish(site.drop(first_bag({"a.txt": "a"})))
    assert states(only_dataset(box)) == states(only_dataset(mirror)) == published({"a.txt": b"a"})
    assert [each["depositStatus"] for each in result.receipt["deposits"]] == ["accepted", "accepted"]


@pytest.fixture
def drop_under_other_name(site):
    """Drops a deposit in a second area, whose repository is the same server under another name."""
    site.settings["repositories"]["second"] = dict(site.repository)
    site.settings["areas"]["two"] = site.area | {"inbox": "in2", "outbox": "out2", "repository": "second"}
    (site.root / "in2").mkdir()
    return lambda deposit: deposit.rename(site.root / "in2" / deposit.name)


@pytest.mark.parametrize("concurrency", [1, 4])
def test_two_names_for_one_server_give_a_dataset_one_writer(site, box, driver, drop_under_other_name, concurrency):
    site.repository["concurrency"] = concurrency
    pid = existing(driver)
    site.drop(first_bag(), properties={"creation.timestamp": "2000-01-01T00:00:00Z"})  # It takes a slot first.
    first, second = (update(site, pid, n, properties={"creation.timestamp": f"200{n}-01-01T00:00:00Z"}) for n in "12")
    second = drop_under_other_name(second)
    driver.until(lambda: not first.exists() and not second.exists())
    assert history(box.dataset(pid)) == b"a12"


def test_failed_deposit_holds_back_one_under_another_name_for_its_server(
    site, box, driver, failing, drop_under_other_name
):
    pid = existing(driver)
    failing()
    result = driver.finish(update(site, pid, "1"), "failed")
    later = drop_under_other_name(update(site, pid, "2"))
    driver.until(lambda: any("same dataset and failed" in each.note for each in driver.scheduler.queue.ordered))
    site.put_back(result)
    driver.until(lambda: not later.exists())
    assert history(box.dataset(pid)) == b"a12"


def test_run_once_ends_if_an_update_waits_behind_a_pause_under_another_name(
    site, driver, drop_under_other_name, monkeypatch
):
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 0.2)
    (site.root / "expired").write_text("expired-token")
    site.settings["repositories"]["second"]["token_file"] = "expired"
    pid = existing(driver)
    write_deposit(site.root / "in2", {"x.txt": "x"}, first=Path(str(uuid.uuid4())))  # Its dataset must be searched for.
    later = update(site, pid, "1")
    driver.rest()
    assert driver.scheduler.paused == ["second"] and later.exists()
