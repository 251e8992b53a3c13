"""An outage, a busy server, a refused token or a lock is no verdict on a deposit; a deposit that breaks things is."""

import time

import pytest

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse import retries
from dataverse_ingest.ingest import locks
from dataverse_ingest.sandbox import Fault, Sandbox
from dataverse_ingest.scheduler.delivery import Delivery
from faults.harness import ADD, CREATE, PUBLISH, at, count, existing, published, run_until_killed, states
from support.deposits import bag, first_bag, metadata
from support.findings import finding
from support.server import eventually

FILES = {"a.txt": b"a"}


@pytest.fixture
def impatient(monkeypatch):
    for module in (retries, locks):
        monkeypatch.setattr(module, "PATIENCE_SECONDS", 0.2)


@pytest.fixture
def defaults(site):
    del site.repository["max_backoff"]


def pause_log(events):
    return [event["event"] for event in events if event["event"].startswith("repository.")]


def test_back_off_grows_from_about_a_second_to_minutes_with_jitter():
    repository = Repository("http://127.0.0.1")
    waits = [[retries._outage_pause(setbacks, repository) for _ in range(20)] for setbacks in (0, 5, 10_000)]
    assert 0.5 <= min(waits[0]) <= max(waits[0]) <= 1 < min(waits[1]) <= max(waits[1]) < 120 < min(waits[2])
    assert max(waits[2]) <= 180 and len(set(waits[2])) > 1


@pytest.mark.parametrize("trouble", ["down", "503", "429", "token", "writes"])
def test_trouble_pauses_the_repository_says_so_once_and_fails_nothing(site, box, driver, trouble):
    deposits = [site.drop(first_bag(FILES)) for _ in range(3)]
    driver.until(lambda: count(box, *CREATE))
    faults = {
        "503": Fault("503-before", times=None),
        "429": Fault("429", times=None, seconds=0),
        "writes": Fault("503-before", "POST", times=None),
    }
    if trouble == "down":
        box.down()
    elif trouble == "token":
        box.set_token("ingest", "new-token")
    else:
        box.inject(faults[trouble])
    driver.until(lambda: driver.events("repository.paused"))
    driver.spin(0.3)
    assert pause_log(driver.log) == ["repository.paused"]
    assert all(each.exists() for each in deposits)

    box.clear_faults()
    if trouble == "down":
        box.up()
    (site.root / "token").write_text("new-token" if trouble == "token" else "ingest-token")
    for each in deposits:
        assert states(box.dataset(driver.finish(each).pid)) == published(FILES)
    assert pause_log(driver.log) == ["repository.paused", "repository.resumed"]
    assert len(box.datasets) == 3 and "new-token" not in str(driver.log)


def test_read_that_keeps_failing_while_the_probe_works_is_one_pause(site, box, driver):
    box.inject(Fault("502-before", "GET", "/versions/", times=10))
    driver.finish(site.drop(first_bag(FILES)))
    assert pause_log(driver.log) == ["repository.paused", "repository.resumed"]


def test_retry_after_is_obeyed(site, box, driver):
    times = []
    box.on_request = lambda request: times.append((time.monotonic(), request))
    box.inject(Fault("429", *ADD, seconds=1))
    driver.finish(site.drop(first_bag(FILES)))
    refused = next(number for number, (_, request) in enumerate(times) if request.fault)
    assert times[refused + 1][0] - times[refused][0] >= 1


@pytest.mark.usefixtures("defaults")
def test_run_once_outlasts_a_short_outage_with_the_default_back_off(site, box):
    deposit = site.drop(first_bag(FILES))
    box.on_request = lambda request: (
        at(*ADD)(request) and count(box, *ADD) == 1 and box.inject(Fault("refuse", times=3))
    )
    site.finish(deposit)
    assert pause_log(site.log) == ["repository.paused", "repository.resumed"]


@pytest.mark.usefixtures("defaults")
def test_daemon_takes_a_new_token_without_a_restart(site, box):
    box.set_token("ingest", "new-token")
    deposit = site.drop(first_bag(FILES))
    with site.daemon():
        assert "token is refused" in eventually(lambda: site.daemon_log("repository.paused"))[0]["cause"]
        (site.root / "token").write_text("new-token\n")
        site.await_result(deposit).expect("processed")
    assert pause_log(site.daemon_log()) == ["repository.paused", "repository.resumed"]


def test_outage_of_one_repository_holds_up_no_other(site, box, driver):
    with Sandbox() as away:
        away.down()
        site.settings["repositories"]["away"] = site.repository | {"url": away.url}
        site.settings["areas"]["far"] = site.area | {"repository": "away", "inbox": "far", "outbox": "far-out"}
        (site.root / "far").mkdir()
        deposit = site.drop(first_bag())
        waiting = deposit.rename(site.root / "far" / deposit.name)
        driver.finish(site.drop(first_bag(FILES)))
        assert waiting.exists() and driver.scheduler.paused == ["away"]


@pytest.mark.parametrize(("concurrency", "events"), [(1, 3), (4, 11)])
def test_many_deposits_wait_out_an_outage_without_work_or_noise(site, box, driver, concurrency, events):
    site.repository |= {"max_backoff": "1h", "concurrency": concurrency}
    for number in range(300):
        (site.inbox / f"00000000-0000-4000-8000-{number:012}").mkdir()
    box.inject(Fault("429", times=None, seconds=600))
    driver.until(lambda: driver.events("repository.paused") and not driver.scheduler.busy)
    driver.scan()
    assert driver.schedule() > 1
    assert (len(driver.log), len(box.requests), len(driver.running)) == (events, concurrency, concurrency)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("trouble", ["down", "token", "writes", "one read"])
def test_run_once_gives_up_on_a_long_outage(site, box, trouble):
    deposits = [site.drop(first_bag(FILES)) for _ in range(2)]
    if trouble == "down":
        box.down()
    elif trouble == "token":
        box.expire_token("ingest-token")
    else:
        box.inject(Fault("503-before", *(CREATE if trouble == "writes" else ("GET", "/licenses")), times=None))
    assert site.run() == 75
    assert all(each.exists() and not (each / "receipt.json").exists() for each in deposits)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("lock", ["EditInProgress", "Ingest", "Workflow", "finalizePublication", "InReview"])
def test_run_once_gives_up_on_a_lock_that_stays_and_does_the_rest(site, box, driver, lock):
    pid = existing(driver)
    driver.stop()
    box.lock(pid, lock)
    locked = [site.drop(bag({name: "b"}, updates=pid)) for name in ("b.txt", "c.txt")]
    other = site.drop(first_bag(FILES))
    assert site.run() == 75
    assert site.result(other).expect("processed") and all(each.exists() for each in locked)
    assert list(box.dataset(pid).locks) == [lock]


@pytest.mark.usefixtures("impatient")
def test_run_once_gives_up_on_its_own_publication_too_and_that_makes_room_for_the_next(site, box, monkeypatch):
    monkeypatch.setattr("dataverse_ingest.ingest.publication.REGISTER_SECONDS", 0)
    site.repository["max_publications"], box.publish_seconds = 1, 3600
    deposits = [site.drop(first_bag(FILES)) for _ in range(2)]
    assert site.run() == 75
    assert count(box, *PUBLISH) == 2 and all(each.exists() for each in deposits)


def test_dataset_that_stays_locked_fails_in_the_end_also_across_a_restart(site, box, driver):
    site.repository["lock_timeout"] = "0.3s"
    pid = existing(driver)
    box.lock(pid, "Workflow")
    deposit = site.drop(bag({"b.txt": "b"}, updates=pid))
    result = driver.finish(deposit, "failed")
    assert finding("dataset-locked", "Workflow lock has stayed") in result.problems
    driver.stop()
    site.repository["lock_timeout"] = "1h"
    site.put_back(result)
    driver.until(lambda: "Workflow lock" in driver.scheduler.queue.ordered[0].note if driver.running else False)
    entry = driver.running[0].entry
    entry.locked_since = time.time() - 3601  # As it would have stored it an hour ago.
    driver.scheduler.journal.save(entry)
    driver.stop()
    result = driver.finish(deposit, "failed")
    box.unlock(pid)
    driver.finish(site.put_back(result))
    assert len(box.dataset(pid).versions) == 2


def test_lock_that_went_while_we_were_away_does_not_count_against_the_next(site, box, driver):
    deposit = site.drop(bag({"b.txt": "b"}, updates=existing(driver)))
    entry = driver.scheduler.journal.entry(deposit.name, "main")
    entry.locked_since, box.publish_seconds = time.time() - 7200, 0.2
    driver.scheduler.journal.save(entry)
    driver.finish(deposit)


def test_lock_that_comes_and_goes_in_mid_deposit_is_waited_for(site, box, driver):
    deposit = site.drop(first_bag(FILES))
    driver.until(lambda: box.datasets)
    [dataset] = box.datasets
    box.lock(dataset)
    driver.until(lambda: count(box, "GET", "/locks$") > 3)
    box.unlock(dataset)
    assert states(box.dataset(driver.finish(deposit).pid)) == published(FILES)


@pytest.mark.parametrize("call", [CREATE, ADD, PUBLISH, ("GET", "/versions/:latest$")], ids=str)
def test_deposit_that_always_draws_a_500_fails_after_a_few_tries_and_others_go_on(site, box, driver, call):
    # An answer from Dataverse itself leaves no doubt to wait out.
    site.repository["late_answer"] = "1h"
    site.repository["concurrency"] = 1  # So that the first deposit gets dataset 5.
    poison = site.drop(first_bag(FILES, dataset=first_bag().tag_files["dataset.yml"] | {"termsOfAccess": "poison"}))
    good = site.drop(first_bag(FILES))
    fault = box.inject(Fault("500", call[0], f"/5/.*{call[1].lstrip('/')}", times=None))
    if call == CREATE:
        fault.path, fault.body = call[1], b"poison"
    result = driver.finish(poison, "failed")
    assert finding("server-error") in result.problems and 4 <= fault.struck <= 8
    driver.finish(good)
    assert not driver.events("repository.paused")


def test_500_from_a_server_that_is_ill_is_an_outage(site, box, driver):
    deposit = site.drop(first_bag(FILES))
    fault = box.inject(Fault("500", times=None))
    driver.until(lambda: fault.struck > 20)
    box.clear_faults()
    driver.finish(deposit)


def test_deposit_that_crashes_the_process_fails_after_a_few_tries_and_others_go_on(site, box, driver):
    site.repository["concurrency"] = 1  # So that the first deposit gets dataset 5.
    poison, good = site.drop(first_bag(FILES)), site.drop(first_bag(FILES))
    deaths = 0
    while run_until_killed(site, box, at("POST", "/5/add$"), after_work=False):
        deaths += 1
        assert deaths < 10
    result = site.result(poison).expect("failed")
    assert deaths == 4 and finding("service-crashed", "4 times") in result.problems
    site.result(good).expect("processed")
    driver.finish(site.put_back(result))
    assert len(box.datasets) == 2


@pytest.mark.parametrize("key", ["depositor.userId", "dataverse.sword-token", "updates-dataset", "creation.timestamp"])
def test_text_that_no_file_or_database_can_hold_stops_nothing(site, driver, key):
    odd, good = site.drop(first_bag(FILES), properties={key: r"sword:\ud800\u0000"}), site.drop(first_bag(FILES))
    driver.finish(good)
    assert driver.until(lambda: site.result(odd)).outcome != "failed"


def test_fault_of_our_own_in_telling_the_outcome_stops_nothing_else(site, driver, monkeypatch):
    odd, good = site.drop(first_bag(FILES)), site.drop(first_bag(FILES))
    write = Delivery.write_receipt
    monkeypatch.setattr(Delivery, "write_receipt", lambda self: write(self) if self.folder.path == good else 1 / 0)
    driver.finish(good)
    assert "please report it" in driver.until(lambda: driver.events("deposit.stuck"))[0]["cause"] and odd.exists()


def test_deposit_that_always_draws_a_504_does_not_lengthen_the_pause_for_others(site, box, driver, monkeypatch):
    failures, back_off = [], retries.Pause._back_off
    monkeypatch.setattr(retries.Pause, "_back_off", lambda self, count: failures.append(count) or back_off(self, count))
    box.inject(Fault("504-before", *ADD, times=5))
    driver.finish(site.drop(first_bag(FILES)))
    assert failures == [0] * 5


def test_outages_do_not_repeat_the_trial_of_a_later_bags_terms(site, box, driver):
    box.inject(Fault("429", *ADD, times=3, seconds=0))
    later = bag({"b.txt": "b"}, dataset=metadata(license=None, termsOfUse="Ask first"))
    pid = driver.finish(site.drop(first_bag(FILES), later)).pid
    assert states(box.dataset(pid)) == published(FILES, FILES | {"b.txt": b"b"})
