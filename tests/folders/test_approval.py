"""Nothing is sent before a curator has approved the very plan that is carried out."""

import json

import pytest

from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, PUBLISH, at, only_dataset, published, run_until_killed, states, writes
from folders.plain import drop, ended, receipt, report, write
from folders.test_consent import curator_in_the_web_form
from support.deposits import bag, first_bag
from support.slices import in_turn


@pytest.fixture(autouse=True)
def always(site, monkeypatch):
    site.area["approval"] = "always"
    monkeypatch.setenv("SUDO_USER", "curator")


def waiting(site):
    return json.loads(site.cli("approve", "--dry-run", "--json").stdout)


def approve(site, *names):
    result = site.cli("approve", *names)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_deposit_waits_with_a_report_and_its_receipt_says_who_approved(site, box):
    deposit, folder = site.drop(first_bag({"a.txt": "a"})), drop(site, "tides", title="Wind")
    for events in (2, 0):
        assert (site.run(), writes(box), len(site.events("deposit.awaits_approval"))) == (75, [], events)
    for each in (deposit, folder):
        assert report(each).startswith("WAITING FOR APPROVAL") and "curator of the collection 'stock'" in report(each)
    assert "waiting for approval" in site.cli("status").stdout

    assert "Title:       Wind" in approve(site, deposit.name[:8], "tides")
    assert (
        site.finish(deposit).receipt["approval"]["by"] == "curator" == receipt(ended(site, "tides"))["approval"]["by"]
    )
    assert waiting(site) == []


def test_running_daemon_follows_the_answers_for_a_batch(site, box, driver):
    deposits = [site.drop(first_bag({"a.txt": name}), batch=name) for name in ("march", "march", "marchers")]
    driver.until(lambda: len(driver.events("deposit.awaits_approval")) == 3)
    approve(site, "march")
    assert site.cli("decline", site.inbox / "marchers", "--reason", "No consent forms").exit_code == 0
    for deposit in deposits[:2]:
        driver.finish(deposit)
    declined = driver.finish(deposits[2], "rejected")
    assert declined.receipt["problems"][0]["code"] == "declined" and "No consent forms" in report(declined.folder)
    assert len(box.datasets) == 2


@pytest.mark.parametrize("change", ["folder", "dataset"])
def test_approval_is_void_once_the_folder_or_the_plan_has_changed(site, box, change):
    site.area["approval"] = "checks"
    doi = site.ingest(first_bag({"a.txt": "a"})).pid
    site.area["approval"] = "always"
    folder = drop(site, "v2", {"a.txt": "a", "b.txt": "b"}, updates=doi)
    site.run()
    [shown] = waiting(site)
    approve(site, "v2")
    write(folder, {"b.txt": "edited"}) if change == "folder" else curator_in_the_web_form(site, doi, {"c.txt": "c"})
    box.requests.clear()
    assert (site.run(), writes(box)) == (75, [])
    stale = site.cli("approve", "v2", "--plan", shown["digest"])
    assert stale.exit_code == 1 and "has changed since it was shown" in stale.output
    approve(site, "v2", "--plan", waiting(site)[0]["digest"])
    assert site.run() == 0


def test_it_blocks_only_later_updates_of_its_dataset(site, box):
    site.area |= {"approval": "checks", "checks": {"personal-data": "approval"}}
    doi = site.ingest(first_bag({"a.txt": "a"})).pid
    people = "name,email\n" + "".join(f"Ada Example{n},ada{n}@mail.example.org\n" for n in range(20))
    held, later = site.drop(bag({"people.csv": people}, updates=doi)), site.drop(bag({"a.txt": "2"}, updates=doi))
    other = site.drop(first_bag({"b.txt": "b"}))
    site.run()
    assert site.result(other) and held.exists() and later.exists() and "people.csv" in report(held)
    approve(site, held.name)
    assert site.run() == 0
    assert [files["a.txt"] for _, files in states(box.dataset(doi))] == [b"a", b"a", b"2"]


def test_one_approval_covers_all_repositories_and_a_retry(site, box):
    site.area["also"] = [{"repository": "main", "collection": "dans"}]
    deposit = site.drop(first_bag({"a.txt": "a"}), bag({"b.txt": "b"}))
    site.run()
    approve(site, deposit.name)
    box.inject(Fault("500", *ADD, skip=2, times=100))
    site.finish(deposit, "failed")
    box.clear_faults()
    site.cli("retry", "--all")
    site.finish(deposit)
    assert [len(each.versions) for each in box.datasets.values()] == [2, 2]


def test_report_of_an_approved_bag_does_not_deny_its_publication(site, box):
    deposit = site.drop(first_bag({"a.txt": "a"}))
    site.run()
    approve(site, deposit.name)
    assert run_until_killed(site, box, at(*PUBLISH), after_work=True) and report(deposit).startswith("SENDING")
    site.finish(deposit)


def test_withdrawn_deposit_no_longer_waits(site):
    folder = drop(site, "tides")
    site.run()
    (folder / "submit").unlink()
    site.run()
    refused = site.cli("approve", "tides")
    assert refused.exit_code == 1 and "nothing named 'tides' waits" in refused.output


@pytest.mark.parametrize(("first", "after_work"), in_turn([(n, after) for n in range(3) for after in (False, True)]))
def test_kill_at_each_request_keeps_the_wait_and_the_approval(site, box, first, after_work):
    def killed_again_and_again():
        for number in range(first + 1, 60, 3):
            seen = []
            if not run_until_killed(
                site, box, lambda _, n=number, seen=seen: seen.append(1) or len(seen) == n, after_work=after_work
            ):
                return
            (site.state_dir / "activity").unlink()  # Or the deposit would be blamed for the crashes.

    deposit = site.drop(first_bag({"a.txt": "a"}))
    killed_again_and_again()
    assert writes(box) == [] and len(waiting(site)) == 1
    approve(site, deposit.name)
    killed_again_and_again()
    assert states(only_dataset(box)) == published({"a.txt": b"a"}) and site.result(deposit).receipt["approval"]
