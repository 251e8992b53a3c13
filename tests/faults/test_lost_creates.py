"""Create has no idempotency key: after a lost answer we must take our own draft, and no other."""

import asyncio
import datetime
import json
import time
from types import SimpleNamespace

import pytest

from dataverse_ingest.sandbox import Fault
from faults.harness import CREATE, count, only_dataset, published, states
from support.deposits import first_bag, metadata, write_deposit

FILES = {"a.txt": b"a"}


@pytest.fixture
def lose_create(site, box, driver):
    """Drops a deposit whose create never arrives, and stops the engine before it has looked."""

    def lose():
        fault = box.inject(Fault("refuse", *CREATE))
        deposit = site.drop(first_bag(FILES))
        driver.until(lambda: fault.struck)
        return deposit, next(each.body for each in box.requests if fault.matches(each))

    return lose


def create(server, box, body, account="ingest"):
    headers = {"X-Dataverse-key": server.tokens[account], "Content-Type": "application/json"}
    made = server.http.post(f"{server.url}/api/dataverses/stock/datasets", content=body, headers=headers)
    return box.dataset(made.json()["data"]["id"])


def test_draft_that_our_request_could_have_made_is_taken(server, box, driver, lose_create):
    deposit, body = lose_create()
    draft = create(server, box, body)
    assert driver.finish(deposit).pid == draft.pid == only_dataset(box).pid


@pytest.mark.parametrize("difference", ["account", "age", "title", "files"])
def test_draft_of_someone_else_is_left_alone(server, box, driver, lose_create, difference):
    deposit, body = lose_create()
    body = body.replace(b"Tide", b"Rain") if difference == "title" else body
    theirs = create(server, box, body, "contributor" if difference == "account" else "ingest")
    if difference == "age":
        theirs.latest.created -= datetime.timedelta(seconds=20)
    if difference == "files":
        server.add_file(theirs.pid, "theirs.txt", b"theirs")
    before = states(theirs)

    assert states(box.dataset(driver.finish(deposit).pid)) == published(FILES)
    assert (states(theirs), len(box.datasets)) == (before, 2)


def test_draft_is_found_by_dataverses_clock_even_if_ours_is_ahead(site, box, driver, monkeypatch):
    monkeypatch.setattr(
        "dataverse_ingest.dataverse.site.time",
        SimpleNamespace(time=lambda: time.time() + 3600, monotonic=time.monotonic),
    )
    box.inject(Fault("drop", *CREATE))
    assert driver.finish(site.drop(first_bag(FILES))).pid == only_dataset(box).pid


def test_empty_draft_of_another_deposit_with_equal_metadata_is_left_alone(site, box, driver):
    site.area["publish"], site.repository["late_answer"] = "draft", "0.5s"
    box.inject(Fault("refuse", *CREATE))
    deposits = [site.drop(first_bag()), site.drop(first_bag())]
    assert len({driver.finish(each).pid for each in deposits}) == len(box.datasets) == 2


def test_twin_does_not_take_the_others_draft_while_its_own_may_still_come(site, box, driver):
    site.repository["late_answer"] = "0.9s"
    box.inject(Fault("drop", *CREATE))
    box.inject(Fault("late", *CREATE, skip=1, seconds=0.85))
    # The first is kept from looking, so that the second finds a draft at once: the first one's.
    blind = box.inject(Fault("500", "GET", "/contents$", times=2))
    first = site.drop(first_bag(FILES))
    driver.until(lambda: blind.struck == 2)
    [slow] = driver.running
    [slow_task] = driver.scheduler.running.values()
    unpublished = slow.dataverse.unpublished

    async def slow_look(collection):
        await asyncio.sleep(0.3 if asyncio.current_task() is slow_task else 0)
        return await unpublished(collection)

    slow.dataverse.unpublished = slow_look
    second = site.drop(first_bag({"b.txt": "b"}))
    pids = {driver.finish(each).pid for each in (first, second)}
    driver.until(lambda: all(request.status for request in box.requests))
    assert pids == {each.pid for each in box.datasets.values()} and len(pids) == 2


def test_our_draft_is_known_though_the_server_tidied_its_metadata(site, box, driver):
    box.inject(Fault("drop", *CREATE))
    driver.finish(site.drop(first_bag(FILES, dataset=metadata(" Spaced ", {"language": "nl"}))))
    assert only_dataset(box).latest.metadata.texts("language") == ["Dutch"]
    assert count(box, *CREATE) == 1


def test_deposit_that_was_corrected_meanwhile_takes_the_draft_of_its_first_form(site, box, driver):
    fault = box.inject(Fault("drop", *CREATE))
    deposit = site.drop(first_bag(FILES))
    driver.until(lambda: fault.struck)
    driver.stop()
    deposit.rename(site.root / "first form")
    write_deposit(site.inbox, first_bag(FILES, dataset=metadata("Corrected")), name=deposit.name)
    driver.finish(deposit)
    assert [each.metadata.title for each in only_dataset(box).versions] == ["Corrected"]


@pytest.mark.parametrize("kind", ["refuse", "drop", "late"])
def test_lost_import_is_settled_by_its_pid(site, box, driver, kind):
    site.use_account("admin")
    box.inject(Fault(kind, "POST", ":import$", seconds=0.04))
    init = {"create": {"importPid": "doi:10.5072/FK2/MINE"}}
    driver.finish(site.drop(first_bag(FILES, init=init, update_state={"publish": "major"})))
    assert (only_dataset(box).pid, states(only_dataset(box))) == ("doi:10.5072/FK2/MINE", published(FILES))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"metadataLanguage": "en"}, {"metadataLanguage": "fr"}),
        ({}, {"datasetType": "software"}),
        ({}, {"versionNote": "Theirs"}),
        ({"versionNote": "Ours"}, {"versionNote": "Theirs"}),
    ],
    ids=["language", "type", "note", "other note"],
)
def test_draft_that_differs_only_beside_the_metadata_is_not_taken(site, server, box, driver, ours, theirs):
    box.metadata_languages = {"en": "English", "fr": "French"} if "metadataLanguage" in ours else {}
    box.add_dataset_type("software", allowed_in=["stock"])
    fault, deposit = box.inject(Fault("refuse", *CREATE)), site.drop(first_bag(FILES, dataset=metadata(**ours)))
    driver.until(lambda: fault.struck)
    body = json.loads(next(each.body for each in box.requests if fault.matches(each)))
    (body["datasetVersion"] if "versionNote" in theirs else body).update(theirs)
    other = create(server, box, json.dumps(body))
    made = box.dataset(driver.finish(deposit).pid)
    stated = "dataset", ours.get("metadataLanguage"), ours.get("versionNote")
    assert (made.type, made.metadata_language, made.latest.note) == stated
    assert made is not other and states(other) == [("DRAFT", {})]


def test_own_draft_is_known_by_its_language_type_and_note(site, server, box, driver):
    box.metadata_languages = {"fr": "French"}
    box.add_dataset_type("software", allowed_in=["stock"])
    box.inject(Fault("drop", *CREATE))
    stated = metadata(metadataLanguage="fr", datasetType="software", versionNote="First")
    assert driver.finish(site.drop(first_bag(FILES, dataset=stated))).pid == only_dataset(box).pid
