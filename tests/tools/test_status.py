"""`status` and `retry`."""

import json
import shutil

import pytest

from dataverse_ingest.monitoring.presence import daemon_runs
from support.deposits import bag, first_bag, write_deposit
from support.server import eventually


def status(site, *arguments):
    return json.loads(site.cli("status", *arguments, "--json").stdout)


@pytest.fixture
def failed(site):
    """Two deposits that failed for a cause that has since been mended."""
    site.area["collection"] = "absent"
    deposits = [site.drop(first_bag(), batch=batch) for batch in ("2026/march", "")]
    assert site.run() == 1
    site.area["collection"] = "stock"
    return deposits


def test_deposits_show_before_any_daemon_has_run(site):
    deposit = site.drop(first_bag(), batch="march")
    found = status(site)
    assert (found["daemon"], found["counts"]["waiting"]) == ("stopped", 1)
    assert [(each["id"], each["path"]) for each in found["queue"]] == [(deposit.name, f"march/{deposit.name}")]
    assert status(site, deposit.name[:8].upper())["note"] == "waiting for the daemon to start"
    assert ["imports", "waiting", "1"] in [line.split()[:3] for line in site.cli("status").stdout.splitlines()]
    assert not site.state_dir.exists()


def test_story_tells_what_happened_and_why(site):
    good, bad = site.ingest(first_bag()), site.ingest(bag(), batch="\x1b[2J", expect="rejected")
    assert status(site)["counts"] == {"running": 0, "waiting": 0, "accepted": 1, "rejected": 1, "failed": 0}
    story = status(site, good.folder)
    assert (story["state"], story["pid"], story["folder"]) == ("accepted", good.pid, str(good.folder))
    events = [each["event"] for each in story["story"]]
    assert (events[0], events[-1]) == ("deposit.started", "deposit.accepted")
    shown = site.cli("status", bad.folder.name)
    assert "dataset.yml: is missing" in shown.stdout and "\\x1b[2J" in shown.stdout
    unknown = site.cli("status", "no-such")
    assert unknown.exit_code == 1 and "no deposit 'no-such'" in unknown.stderr


def test_start_of_an_id_must_fit_one_deposit(site):
    for digit in "12":
        site.drop(first_bag(), name=f"abcdef0{digit}-0000-4000-8000-000000000000")
    assert "fits several deposits" in site.cli("status", "abcdef").stderr


def test_status_and_retry_work_beside_the_daemon(site, failed):
    site.area["grace"] = "1h"
    half = site.drop(first_bag({"a.txt": "a"}))
    (half / "bag/data/a.txt").unlink()
    with site.daemon() as process:
        eventually(lambda: "half copied" in status(site, half.name)["note"])
        found = status(site)
        assert found["daemon"] == "running" and {each["id"] for each in found["failed"]} == {d.name for d in failed}
        assert site.cli("retry", "--all").exit_code == 0
        eventually(lambda: status(site)["counts"]["accepted"] == 2)
        assert status(site)["counts"]["failed"] == 0
        process.kill()
        process.wait()
        assert not daemon_runs(site.state_dir)
    assert [site.result(each).outcome for each in failed] == ["processed"] * 2


def test_retry_keeps_the_batch_and_never_overwrites(site, failed):
    batched, other = failed
    shutil.rmtree(site.inbox / "2026")
    other.mkdir()
    result = site.cli("retry", batched.name[:8], other.name, "no-such", "--json")
    assert result.exit_code == 1
    assert [(each["moved"], each["folder"]) for each in json.loads(result.stdout)] == [
        (True, str(batched)),
        (False, None),
        (False, None),
    ]
    assert (batched / "bag").is_dir() and batched.parent.stat().st_mode & 0o070 == 0o070
    assert not any(other.iterdir()) and site.result(other).outcome == "failed"
    assert "is in the inbox already" in site.cli("retry", batched.name).stdout


def test_retry_takes_only_failed_deposits(site):
    accepted, rejected = site.ingest(first_bag()), site.ingest(bag(), expect="rejected")
    assert site.cli("retry", "--all").stdout == "No deposit has failed.\n"
    assert "was accepted" in site.cli("retry", accepted.folder.name).stdout
    assert f"mv {rejected.folder} {site.inbox}/" in site.cli("retry", rejected.folder.name).stdout
    assert site.cli("retry").exit_code == site.cli("retry", "x", "--all").exit_code == 2


def test_retry_knows_the_area_in_a_shared_outbox_and_needs_no_journal_elsewhere(site, failed):
    (site.root / "another").mkdir()
    site.settings["areas"]["another"] = site.area | {"inbox": "another"}
    foreign = write_deposit(site.outbox / "old/failed", first_bag())
    assert "several areas" in site.cli("retry", "--all").stdout
    assert all(each.exists() for each in (*failed, foreign))
    del site.settings["areas"]["another"]
    assert site.cli("retry", foreign.name).exit_code == 0 and (site.inbox / "old" / foreign.name).exists()


def test_what_run_once_leaves_says_what_it_waits_for(site):
    site.area["grace"] = "1h"
    deposit = site.drop(first_bag())
    (deposit / "deposit.properties").unlink()
    assert site.run() == 75
    [left] = site.events("deposit.left")
    assert left["deposit"] == deposit.name and "looks half copied" in left["cause"]
    assert left["cause"] in status(site, deposit.name)["note"]
