"""Requests that take effect after we have stopped listening, and publications that are not what they seem."""

import pytest

from dataverse_ingest.ingest import draft, publication
from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, PUBLISH, count, existing, only_dataset, published, states
from faults.story import two_versions
from forms.verdicts import LATER
from support.deposits import bag, first_bag, metadata, write_deposit, zipped
from support.findings import finding

FILES = {"a.txt": b"a"}


def all_done(box):
    return all(request.status for request in box.requests if request.fault == "late")


def when_about_to(driver, words):
    """Stops at the turn before a write."""
    driver.until(lambda: any(ingest.runner.status.note.startswith(words) for ingest in driver.running))


def test_late_request_is_waited_for_and_not_sent_again(site, box, driver):
    site.repository["late_answer"] = "0.5s"
    box.inject(Fault("late", *ADD, seconds=0.4))
    driver.finish(site.drop(first_bag(FILES)))
    assert (states(only_dataset(box)), count(box, *ADD)) == (published(FILES), 1)


def test_numbered_copy_from_an_even_later_request_is_removed_before_publishing(site, server, box, driver):
    box.inject(Fault("refuse", *ADD))
    box.index_seconds = 0.3
    deposit = site.drop(first_bag(FILES))
    when_about_to(driver, "waiting for Dataverse to index")
    server.add_file(only_dataset(box).pid, "a.txt", b"a")  # What the first request would do, were it to land now.
    assert "a-1.txt" in only_dataset(box).latest.paths
    driver.finish(deposit)
    assert states(only_dataset(box)) == published(FILES)


def test_late_request_for_a_file_that_the_deposit_no_longer_has_is_waited_for(site, box, driver):
    site.repository["late_answer"] = "0.7s"
    fault = box.inject(Fault("late", *ADD, seconds=0.6))
    deposit = site.drop(first_bag({"mistake.txt": "oops"}))
    driver.until(lambda: fault.struck)
    driver.stop()
    deposit.rename(site.root / "first form")
    write_deposit(site.inbox, first_bag(), name=deposit.name)
    driver.finish(deposit)
    driver.until(lambda: all_done(box))
    assert states(only_dataset(box)) == published({})


def test_late_discard_does_not_hit_the_next_draft(site, box, driver):
    site.repository["late_answer"] = "0.5s"
    pid = existing(driver)
    box.index_seconds = 3600
    delete = {"fileActions": [{"action": "DELETE", "filename": "a.txt"}]}
    deposit = site.drop(bag(updates=pid, edit=delete))
    driver.until(lambda: count(box, "PUT", "deleteFiles$"))
    driver.stop()
    # The correction keeps the file that is gone from the draft, so that draft must go.
    deposit.rename(site.root / "first form")
    write_deposit(site.inbox, bag({"b.txt": "b"}, updates=pid, update_state={}), name=deposit.name)
    fault = box.inject(Fault("late", "DELETE", ":draft$", seconds=0.4))
    driver.finish(deposit)
    driver.until(lambda: all_done(box))
    assert fault.struck
    assert states(only_dataset(box)) == [*published(FILES), ("DRAFT", FILES | {"b.txt": b"b"})]


def test_writes_that_land_count_as_progress_though_every_answer_is_lost(site, box, driver):
    for method in ("POST", "PUT"):
        box.inject(Fault("drop", method, times=None))
    driver.finish(site.drop(*two_versions()))
    attempts = [event["attempt"] for event in driver.events("deposit.deferred")]
    assert len(attempts) >= 15 and set(attempts) == {1}  # So the back-off never grows.


@pytest.mark.parametrize("kind", ["refuse", "drop", "late"])
def test_lost_request_for_review_is_settled_by_its_lock(site, box, driver, kind):
    site.area["publish"] = "review"
    box.inject(Fault(kind, "POST", "submitForReview$", seconds=0.04))
    result = driver.finish(site.drop(first_bag(FILES)))
    assert (list(only_dataset(box).locks), result.receipt["versions"][0]["state"]) == (["InReview"], "review")
    assert count(box, "POST", "submitForReview$") == 1 + (kind == "refuse")


@pytest.mark.parametrize("kind", ["drop", "late"])
def test_unpacking_conversion_closed_terms_and_migration_survive_the_loss_of_every_answer(site, box, driver, kind):
    site.use_account("admin")
    site.area["tabular_ingest"] = True
    for method in ("POST", "PUT"):
        box.inject(Fault(kind, method, times=None, seconds=0.04))
    edits = {"addUnrestrictedFiles": ["t.csv"], "addRestrictedIndividually": ["all.zip"]}
    payload = {"t.csv": "a,b\n1,2\n", "all.zip": zipped({"one.txt": "secret 1", "d/two.txt": "secret 2"})}
    closed = metadata(fileAccessRequest=False, termsOfAccess="Ask")
    migrated = {"releaseMigrated": "2016-05-04"}
    driver.finish(site.drop(first_bag(payload, dataset=closed, edit_files=edits, update_state=migrated)))
    [version] = only_dataset(box).versions
    assert sorted(entry.path for entry in version.files.values()) == ["d/two.txt", "one.txt", "t.tab"]
    assert (version.released.year, version.metadata.access_requests) == (2016, False)


def test_publication_that_fails_after_its_200_is_asked_for_again(site, box, driver):
    box.inject(Fault("publication-fails"))
    driver.finish(site.drop(first_bag(FILES)))
    assert states(only_dataset(box)) == published(FILES)
    assert driver.events("publication.repeated")


def test_publication_that_always_fails_ends_in_failed(site, box, driver):
    box.inject(Fault("publication-fails", times=None))
    assert finding("not-published") in driver.finish(site.drop(first_bag(FILES)), "failed").problems


def test_lock_that_goes_before_the_state_changes_is_no_failure(site, box, driver):
    site.repository["late_answer"] = "10s"
    box.inject(Fault("lock-goes-early", seconds=0.3))
    driver.finish(site.drop(first_bag(FILES), bag({"b.txt": "b"})))
    assert states(only_dataset(box)) == published(FILES, FILES | {"b.txt": b"b"})
    assert not driver.events("publication.repeated")


def test_dataset_that_the_index_has_lost_is_published_all_the_same(site, box, driver, monkeypatch):
    monkeypatch.setattr(publication, "_INDEX_SECONDS", 0.1)
    box.index_seconds = 3600
    driver.finish(site.drop(first_bag(FILES)))
    assert states(only_dataset(box)) == published(FILES)


@pytest.mark.parametrize("answer", ["told", "lost"])
def test_file_stored_with_other_bytes_is_sent_again(site, box, driver, answer):
    box.inject(Fault("corrupt"))
    if answer == "lost":
        box.inject(Fault("drop", *ADD))
    files = {"a.txt": b"aaa", "b.txt": b"bbb"}
    driver.finish(site.drop(first_bag(files)))
    assert states(only_dataset(box)) == published(files)


@pytest.mark.parametrize("answer", ["told", "500"])
def test_file_that_is_always_stored_with_other_bytes_is_never_published(site, box, driver, answer):
    box.inject(Fault("corrupt", times=None))
    if answer == "500":  # Deleting the corrupt file works each time, and must not earn the upload new tries.
        box.on_answer = lambda request: box.inject(Fault("500", *ADD)) if request.path.endswith("deleteFiles") else None
    driver.finish(site.drop(first_bag(FILES)), "failed")
    assert count(box, *PUBLISH) == 0


def test_file_that_someone_adds_while_we_wait_stops_the_publication(site, server, box, driver, monkeypatch):
    monkeypatch.setattr(publication, "FRESH_SECONDS", 0.01)
    box.index_seconds = 3600
    deposit = site.drop(first_bag(FILES))
    when_about_to(driver, "waiting for Dataverse to index")
    box.index_seconds = 0
    server.add_file(only_dataset(box).pid, "theirs.txt", b"theirs")
    assert finding("foreign-edit", "someone else has put") in driver.finish(deposit, "failed").problems
    assert states(only_dataset(box)) == [("DRAFT", FILES | {"theirs.txt": b"theirs"})]


def test_version_that_lost_a_file_at_the_last_moment_is_not_called_processed(site, box, driver):
    def take_a_file(request):
        if request.path.endswith(":publish") and any(each.status == 409 for each in box.requests):
            box.index_seconds, only_dataset(box).index_due = 0, 1  # Long past.
            only_dataset(box).latest.files.clear()

    box.on_request, box.index_seconds = take_a_file, 3600
    result = driver.finish(site.drop(first_bag(FILES)), "failed")
    assert finding("foreign-edit", "'a.txt'") in result.problems
    box.on_request = None
    driver.finish(site.put_back(result))
    assert states(only_dataset(box)) == published({}, FILES)


def test_draft_that_someone_publishes_half_done_is_noticed(site, server, box, driver):
    pid = existing(driver)
    deposit = site.drop(bag({"b.txt": "b"}, updates=pid, dataset=metadata("New")))
    when_about_to(driver, "add")
    server.data("POST", "/actions/:publish", pid, {"type": "major"})
    box.inject(Fault("refuse", *ADD))
    result = driver.finish(deposit, "failed")
    assert finding("foreign-release", "2.0") in result.problems
    driver.finish(site.put_back(result))
    assert states(only_dataset(box))[-1:] == published(FILES | {"b.txt": b"b"})


@pytest.mark.parametrize("edited", [True, False])
def test_edit_that_has_waited_for_its_slot_is_planned_anew(site, server, box, driver, monkeypatch, edited):
    pid = existing(driver)
    monkeypatch.setattr(draft, "FRESH_SECONDS", 0.01)
    deposit = site.drop(bag(updates=pid, dataset=metadata("Ours")))
    driver.until(lambda: any("metadata" in ingest.runner.status.note for ingest in driver.running))
    driver.scheduler.drain(True)
    driver.spin(0.05)
    if edited:
        theirs = {"fields": [{"typeName": "subtitle", "value": "By a curator"}]}
        server.data("PUT", "/editMetadata", pid, params={"replace": "true"}, json=theirs)
    driver.scheduler.drain(False)
    result = driver.finish(deposit, "failed" if edited else "processed")
    assert len(driver.events("dataset.reread")) == 1
    assert not edited or (
        finding("foreign-edit", "someone has edited") in result.problems and server.fields(pid)["subtitle"]
    )


def test_wait_before_an_upload_counts_for_the_edits_that_follow_it(site, driver, monkeypatch):
    monkeypatch.setattr(draft, "FRESH_SECONDS", 0.04)
    deposit = site.drop(first_bag(FILES, files=[{"path": "a.txt", "embargo": LATER}]))
    when_about_to(driver, "add")
    driver.scheduler.drain(True)
    driver.spin(0.1)
    driver.scheduler.drain(False)
    driver.finish(deposit)
    assert driver.events("dataset.reread")


def test_embargo_that_someone_sets_on_an_earlier_version_counts_at_once(site, server, box, driver):
    pid = existing(driver, {"talks.txt": "what was said"})
    deleting = {"fileActions": [{"action": "DELETE", "filename": "talks.txt"}]}
    driver.finish(site.drop(bag({"b": "b"}, edit=deleting, updates=pid)))
    driver.finish(site.drop(bag({"c": "c"}, updates=pid)))
    file = box.dataset(pid).versions[0].paths["talks.txt"].file
    server.data("POST", "/files/actions/:set-embargo", pid, json={"dateAvailable": LATER, "fileIds": [file.id]})
    result = driver.finish(site.drop(bag({"final.txt": "what was said"}, updates=pid)), "rejected")
    assert finding("would-open", "'talks.txt'", f"{LATER}") in result.problems
