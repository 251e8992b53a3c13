"""Files that go straight to S3."""

import asyncio

import pytest

from dataverse_ingest.dataverse import direct
from dataverse_ingest.ingest import writes
from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, at, count, existing, only_dataset, published, run_until_killed, states
from support.deposits import bag, first_bag
from support.findings import finding

BIG = {"big.bin": bytes(range(35))}  # Four parts.
PART, URLS, REGISTER = ("PUT", "^/dataverse/"), ("GET", "/uploadurls$"), ("POST", "/addFiles$")


@pytest.fixture(autouse=True)
def store(site, box, monkeypatch):
    site.area["collection"], site.repository["direct_upload"], box.part_bytes = "direct", "always", 10
    monkeypatch.setattr(writes, "LARGE", 20)
    yield
    assert not box.site.bucket.uploads, "an upload was neither completed nor aborted"
    assert not any(request.token for request in box.requests if request.storage)


@pytest.mark.parametrize(
    ("setting", "collection", "registered", "added"),
    [("auto", "direct", 1, 1), ("always", "direct", 1, 0), ("never", "direct", 0, 1), ("auto", "stock", 0, 2)],
)
def test_setting_decides_which_way_files_go(site, box, driver, setting, collection, registered, added):
    site.repository["direct_upload"], site.area["collection"] = setting, collection
    files = BIG | {"small.txt": b"s"}
    driver.finish(site.drop(first_bag(files)))
    assert states(only_dataset(box)) == published(files)
    assert count(box, *REGISTER) == registered and bool(count(box, *ADD)) == bool(added)
    assert bool(count(box, *URLS)) == (setting != "never")


def test_always_fails_where_it_is_not_offered(site, box, driver):
    site.area["collection"] = "stock"
    assert (
        finding("no-direct-upload", "set direct_upload: auto")
        in driver.finish(site.drop(first_bag(BIG)), "failed").problems
    )
    assert count(box, *ADD) == 0


def test_parts_go_side_by_side(site, box, driver, monkeypatch):
    together, put_part = asyncio.Barrier(4), direct.put_part

    async def put_together(*part):
        await asyncio.wait_for(together.wait(), 30)
        return await put_part(*part)

    monkeypatch.setattr(direct, "put_part", put_together)
    driver.finish(site.drop(first_bag(BIG)))
    assert states(only_dataset(box)) == published(BIG)


@pytest.mark.parametrize("kind", ["refuse", "drop", "500", "503-before", "corrupt"])
def test_failed_part_is_sent_again_alone(site, box, driver, kind):
    box.inject(Fault(kind, *PART, skip=1))
    driver.finish(site.drop(first_bag(BIG)))
    assert (count(box, *PART), count(box, *URLS), states(only_dataset(box))) == (5, 1, published(BIG))


def test_expired_urls_are_renewed(site, box, driver):
    box.url_seconds = -1
    box.on_request = lambda request: request.storage and setattr(box, "url_seconds", 3600)
    driver.finish(site.drop(first_bag(BIG)))
    assert (count(box, *URLS), states(only_dataset(box))) == (2, published(BIG))


def test_urls_that_never_work_fail_the_deposit(site, box, driver):
    box.url_seconds = -1
    assert (
        finding("server-error", "refuses the signed URLs")
        in driver.finish(site.drop(first_bag(BIG)), "failed").problems
    )


def test_files_are_registered_in_bulk_and_replaced_one_a_call(site, box, driver):
    files = {f"{number}.txt": b"old" for number in range(20)}
    pid = existing(driver, files)
    changed = {"1.txt": b"new", "2.txt": b"newer"}
    driver.finish(site.drop(bag(changed, updates=pid)))
    assert states(only_dataset(box)) == published(files, files | changed)
    replacements = [each.body.count(b"fileToReplaceId") for each in box.requests if "replaceFiles" in each.path]
    assert (count(box, *REGISTER), replacements) == (1, [1, 1])


def test_outage_of_the_store_fails_nothing_and_what_is_stored_is_not_sent_again(site, box, driver):
    files = {f"{number}.txt": b"a" for number in range(9)}
    fault = box.inject(Fault("503-before", *PART, skip=8, times=8))
    driver.finish(site.drop(first_bag(files)))
    assert (count(box, *PART), states(only_dataset(box))) == (9 + fault.struck, published(files))
    assert len(driver.events("repository.paused")) == len(driver.events("repository.resumed")) == 1


def test_auto_goes_through_dataverse_if_the_store_is_out_of_our_reach(site, box, driver):
    site.repository["direct_upload"] = "auto"
    box.inject(Fault("refuse", *PART, times=None))
    driver.finish(site.drop(first_bag(BIG)))
    assert states(only_dataset(box)) == published(BIG) and driver.events("upload.indirect")


def test_registration_waits_for_a_lock_that_it_would_lift(site, box, driver):
    deposit = site.drop(first_bag(BIG))
    driver.until(lambda: box.datasets)
    box.lock(only_dataset(box).id)
    driver.until(lambda: count(box, "GET", "/locks$") > 2)
    assert count(box, *REGISTER) == 0
    box.unlock(only_dataset(box).id)
    driver.finish(deposit)
    assert count(box, *PART) == 4


def test_upload_of_a_deposit_that_is_withdrawn_is_aborted(site, box, driver):
    deposit = site.drop(first_bag(BIG))
    box.on_request = lambda request: at(*URLS)(request) and deposit.rename(site.root / "withdrawn")
    driver.until(lambda: driver.events("deposit.withdrawn"))
    assert count(box, "DELETE", "/mpupload$") == 1


def test_upload_that_a_kill_left_open_is_aborted_even_if_the_deposit_is_then_rejected(site, box, driver):
    deposit = site.drop(first_bag(BIG))
    assert run_until_killed(site, box, at(*PART), after_work=True) and box.site.bucket.uploads
    (deposit / "bag/data/big.bin").write_text("corrupt")
    driver.finish(deposit, "rejected")
