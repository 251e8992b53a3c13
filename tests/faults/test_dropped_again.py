"""Deposits that come back: put back after a verdict, dropped twice, or taken away half done."""

import shutil

import pytest

from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, CREATE, PUBLISH, count, existing, only_dataset, published, states, writes
from faults.story import check_two_versions, two_versions
from support.deposits import bag, first_bag, metadata, write_deposit
from support.findings import finding

FILES = {"a.txt": b"a"}


def fail_at(driver, box, deposit, method, path):
    box.inject(Fault("500", method, path, times=None))
    result = driver.finish(deposit, "failed")
    box.clear_faults()
    return result


def drop_corrected(site, result, *bags):
    shutil.rmtree(result.folder)
    return site.drop(*bags, name=result.folder.name)


@pytest.mark.parametrize("call", [CREATE, PUBLISH, ("POST", "/replace$"), ("POST", "set-embargo$")], ids=str)
def test_failed_deposit_that_is_put_back_goes_on_where_it_stopped(site, box, driver, call):
    result = fail_at(driver, box, site.drop(*two_versions()), *call)
    driver.stop()
    result = driver.finish(site.put_back(result))
    check_two_versions(only_dataset(box), result)
    assert count(box, *ADD) == 4  # Open and closed files for each version: nothing was sent twice.


def test_rejected_deposit_that_was_corrected_goes_on_in_its_draft(site, box, driver):
    box.admin_api = False  # So that only the grant itself shows that there is no such user.

    def granting(user):
        roles = {"addRoleAssignments": [{"role": "curator", "assignee": user}]}
        return first_bag(FILES, edit_permissions=roles, update_state={"publish": "major"})

    rejected = driver.finish(site.drop(granting("@nobody")), "rejected")
    pid = rejected.pid
    assert driver.finish(drop_corrected(site, rejected, granting("@user002"))).pid == pid
    assert states(only_dataset(box)) == published(FILES)


def test_correction_takes_out_of_the_draft_what_the_first_form_put_in(site, box, driver):
    pid = existing(driver, {"a.txt": "a", "b.txt": "b"})
    delete = {"fileActions": [{"action": "DELETE", "filename": "b.txt"}]}
    result = fail_at(driver, box, site.drop(bag({"wrong.txt": "w"}, updates=pid, edit=delete)), *PUBLISH)
    driver.finish(drop_corrected(site, result, bag({"right.txt": "r"}, updates=pid)))
    first = {"a.txt": b"a", "b.txt": b"b"}
    assert states(only_dataset(box)) == published(first, first | {"right.txt": b"r"})


def test_deposit_whose_draft_was_deleted_starts_anew(site, server, box, driver):
    result = fail_at(driver, box, site.drop(first_bag(FILES)), *PUBLISH)
    server.data("DELETE", "/versions/:draft", result.pid)
    assert driver.finish(site.put_back(result)).pid == only_dataset(box).pid
    assert states(only_dataset(box)) == published(FILES)


@pytest.mark.parametrize("new", [True, False], ids=["new", "update"])
def test_what_a_curator_wrote_in_our_draft_meanwhile_is_not_overwritten(site, server, box, driver, new):
    ours = first_bag(FILES) if new else bag(FILES, updates=existing(driver, {"b.txt": "b"}), dataset=metadata("Ours"))
    result = fail_at(driver, box, site.drop(ours), *ADD)
    draft = server.version(result.pid)
    draft.pop("files")
    next(f for f in draft["metadataBlocks"]["citation"]["fields"] if f["typeName"] == "title")["value"] = "Theirs"
    server.data("PUT", "/versions/:draft", result.pid, json=draft)
    assert finding("foreign-edit", "someone has edited") in driver.finish(site.put_back(result), "failed").problems
    assert only_dataset(box).draft.metadata.title == "Theirs"


def test_same_deposit_again_changes_nothing_and_gets_its_receipt_beside_the_first(site, box, driver):
    deposit = site.drop(first_bag(FILES), bag({"b.txt": "b"}))
    shutil.copytree(deposit, site.root / "copy")
    first, sent = driver.finish(deposit), len(writes(box))
    receipt = (first.folder / "receipt.json").read_bytes()
    driver.stop()
    (site.root / "copy").rename(deposit)
    driver.rest()
    second = type(first)(first.folder.with_name(f"{deposit.name}.2"))
    assert (len(writes(box)), (first.folder / "receipt.json").read_bytes()) == (sent, receipt)
    assert (second.receipt, second.properties) == (first.receipt, first.properties)


def test_two_copies_in_the_inbox_at_once_make_one_dataset(site, box, driver):
    one = site.drop(first_bag(FILES), batch="one")
    other = shutil.copytree(one, site.inbox / "other" / one.name)
    assert driver.finish(one).pid == driver.finish(other).pid == only_dataset(box).pid


def test_accepted_uuid_with_other_content_is_rejected(site, box, driver):
    first, sent = driver.finish(site.drop(first_bag(FILES))), len(writes(box))
    site.drop(first_bag({"a.txt": "other"}), name=first.folder.name)
    driver.rest()
    second = type(first)(site.outbox / "rejected" / first.folder.name)
    assert finding("uuid-reused", first.pid) in second.problems
    assert (second.receipt["repositoryCopy"], len(writes(box))) == (None, sent)


def test_name_that_is_taken_in_the_outbox_overwrites_nothing(site, driver):
    deposit = site.drop(first_bag(FILES))
    taken = site.outbox / "processed" / deposit.name
    taken.mkdir(parents=True)  # Renaming would replace an empty folder without a word.
    taken.with_name(f"{deposit.name}.2").write_text("mine")
    driver.rest()
    assert not any(taken.iterdir()) and taken.with_name(f"{deposit.name}.2").read_text() == "mine"
    assert (taken.with_name(f"{deposit.name}.3") / "receipt.json").exists()


def test_deposit_that_is_withdrawn_half_done_is_not_published_and_can_come_back(site, box, driver):
    deposit = site.drop(first_bag(FILES))
    driver.until(lambda: count(box, *CREATE))
    away = deposit.rename(site.root / deposit.name)
    driver.rest()
    [event] = driver.events("deposit.withdrawn")
    assert (event["begun"], states(only_dataset(box))) == ([only_dataset(box).pid], [("DRAFT", {})])
    assert len(driver.events("deposit.started")) == 1
    driver.finish(away.rename(deposit))
    assert states(only_dataset(box)) == published(FILES)


def test_deposit_that_is_swapped_half_done_is_published_as_it_is_now(site, box, driver):
    deposit = site.drop(first_bag({"a.txt": "first", "b.txt": "b"}, files=[{"path": "b.txt", "restrict": True}]))
    driver.until(lambda: count(box, *ADD))
    shutil.rmtree(deposit)
    write_deposit(site.inbox, first_bag({"a.txt": "second"}), name=deposit.name)
    driver.finish(deposit)
    assert states(only_dataset(box)) == published({"a.txt": b"second"})
