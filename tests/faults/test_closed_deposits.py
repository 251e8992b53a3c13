"""A deposit that the service may not read or move waits before the first write, and says how to mend that."""

import json

import pytest

from dataverse_ingest.scheduler import queue
from faults.harness import bound_by_permissions
from support.deposits import bag, first_bag


def test_it_holds_up_only_its_own_dataset_and_goes_on_once_mended(site, box, driver, monkeypatch):
    monkeypatch.setattr(queue, "_LOOK_SECONDS", 0.02)
    pid = driver.finish(site.drop(first_bag({"a.txt": "a"}))).pid
    closed, later = (site.drop(bag({f"{name}.txt": name}, updates=pid)) for name in "bc")
    other = site.drop(first_bag())
    closed.chmod(0o555)
    with bound_by_permissions():
        driver.finish(other)
        driver.spin(0.2)
        [event] = driver.events("deposit.stuck")
        assert event["deposit"] == closed.name and "could not move the deposit" in event["cause"]
        assert later.exists() and site.server.contents(pid) == {"a.txt": b"a"}
        closed.chmod(0o755)
        results = [driver.finish(each) for each in (closed, later)]
    assert [each.receipt["versions"][0]["version"] for each in results] == ["2.0", "3.0"]
    assert [each["deposit"] for each in driver.events("deposit.started")].count(closed.name) == 2
    assert not driver.events("deposit.changed")


@pytest.mark.parametrize(("mode", "told"), [(0o000, "the service may not read"), (0o555, "could not move the deposit")])
def test_log_status_and_doctor_give_the_cause_and_the_command(site, box, mode, told):
    deposit = site.drop(first_bag())
    deposit.chmod(mode)
    with bound_by_permissions():
        assert site.run() == 75
        [finding] = [
            each for each in json.loads(site.cli("doctor", "--json").stdout) if deposit.name in each["subject"]
        ]
        texts = site.events("deposit.stuck")[0]["cause"], site.cli("status", deposit.name).stdout, str(finding)
    assert all(told in text and f"chmod -R g+rwX {deposit}" in text for text in texts), texts
    assert not any("ACL" in text or "mend the disk" in text for text in texts)
    assert {request.method for request in box.requests} == {"GET"}


def test_closed_folder_of_another_name_is_reported_with_the_command(site):
    (folder := site.inbox / "survey").mkdir(0)
    with bound_by_permissions():
        site.run()
    assert f"chmod -R g+rwX {folder}" in site.events("inbox.passed_over")[0]["cause"]
