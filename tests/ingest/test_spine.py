"""A deposit in the inbox becomes a published dataset."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import bagit
import pytest

from dataverse_ingest.sandbox import Fault
from support.deposits import bag, first_bag, metadata, write_deposit
from support.findings import finding
from support.server import Stored, eventually

FILES = {"readme.txt": b"Read me", "tables/sites.csv": b"a,b\n1,2\n", "empty.txt": b""}


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_deposit_is_published_and_gets_its_receipt(site, server):
    described = [{"label": "sites.csv", "directoryLabel": "tables", "description": "Sites", "categories": ["Data"]}]
    deposit = site.drop(
        first_bag(FILES, files=[*described, {"path": "readme.txt", "restrict": True}]),
        batch="2026/march",
        properties="# Keep me\ndepositor.userId = user001\ncreation.timestamp=2026-01-01T00:00:00Z\n",
    )
    before = snapshot(deposit / "bag")
    result = site.finish(deposit)

    assert result.folder == site.outbox / "2026/march/processed" / deposit.name
    assert snapshot(result.folder / "bag") == before
    assert server.versions(result.pid) == ["1.0"]
    assert server.files(result.pid) == {
        "readme.txt": Stored(b"Read me", restricted=True),
        "tables/sites.csv": Stored(b"a,b\n1,2\n", description="Sites", categories=("Data",)),
        "empty.txt": Stored(b""),
    }
    assert (result.folder / "deposit.properties").read_text().startswith("# Keep me\ndepositor.userId = user001\n")
    assert (result.properties["state.label"], result.description) == ("PUBLISHED", "The dataset is published")
    receipt = result.receipt
    assert (receipt["submission"], receipt["repository"], receipt["depositStatus"]) == (
        deposit.name,
        "main",
        "accepted",
    )
    assert receipt["repositoryCopy"]["externalIds"] == [result.pid]
    assert receipt["repositoryCopy"]["copyStatus"] == "complete"
    assert receipt["provenance"] == {"depositor.userId": "user001"}
    assert server.http.get(receipt["depositStatusRef"]).json()["data"]["latestVersion"]["versionState"] == "RELEASED"
    [version] = receipt["versions"]
    assert version["version"] == "1.0"
    assert {(f["pathInBag"], f["path"], f["id"], f["checksum"]["value"]) for f in version["files"]} == {
        (f"data/{path}", path, entry["dataFile"]["id"], entry["dataFile"]["checksum"]["value"])
        for path, entry in server.entries(result.pid).items()
    }


def test_bag_made_by_the_bagit_package_is_taken(site, server):
    deposit = site.drop()
    folder = bag(FILES, dataset=metadata()).write(site.root / "plain")
    shutil.move(folder / "data", deposit / "bag")
    bagit.make_bag(str(deposit / "bag"), checksums=["md5", "sha512"])
    shutil.copy(folder / "dataset.yml", deposit / "bag")
    assert server.contents(site.finish(deposit).pid) == FILES


def test_bad_deposit_is_rejected_whole_with_all_its_problems_and_stops_nothing(site, server):
    datasets = server.datasets()
    bad = site.drop(first_bag({"a.txt": "a", "b.txt": "b", "c?.txt": "c"}, dataset=metadata(None, {"subtitel": "x"})))
    (bad / "bag/data/a.txt").write_text("changed")
    (bad / "bag/data/b.txt").unlink()
    before, good = snapshot(bad / "bag"), site.drop(first_bag(FILES))

    result = site.finish(bad, "rejected")

    for problem in ("a.txt: its checksum", "b.txt: is in the manifest", "c_.txt", "'subtitle'?", "'title' is missing"):
        assert problem in result.description
    codes = ["checksum-differs", "field-missing", "field-unknown", "file-missing", "name-not-allowed"]
    assert sorted(result.codes) == codes
    assert (result.properties["state.label"], result.receipt["repositoryCopy"]) == ("REJECTED", None)
    assert snapshot(result.folder / "bag") == before
    site.result(good).expect("processed")
    assert len(server.datasets()) == len(datasets) + 1


def test_deposits_start_by_timestamp_and_then_by_path(site):
    def drop(batch, stamp):
        return site.drop(first_bag(), batch=batch, properties={"creation.timestamp": stamp}).name

    expected = [
        drop("z", "2026-01-01T01:30:00+02:00"),
        drop("a", "2026-01-01T00:00:00Z"),
        drop("b", "2026-01-01T00:00:00Z"),
        drop("a", None),
    ]
    assert site.run() == 0
    assert [event["deposit"] for event in site.events("deposit.started")] == expected
    assert finding("timestamp-missing", "creation.timestamp") in site.result(site.inbox / "a" / expected[-1]).warned


def test_what_counts_as_a_deposit(site):
    upper = site.drop(first_bag(), name="0A1B2C3D-0000-4000-8000-00000000000F")
    misnamed = site.drop(first_bag(), name="my deposit")
    bare = first_bag().write(site.inbox / "bare")
    passed_over = [site.drop(first_bag(), name=name) for name in (".hidden", "a.tmp", "b.part", "c~")]
    (site.inbox / "0a1b2c3d-0000-4000-8000-000000000001").symlink_to(passed_over[0])

    assert site.run() == 1
    site.result(upper).expect("processed")
    assert finding("deposit-name", "is not a UUID; rename") in site.result(misnamed).expect("rejected").problems
    assert (
        finding("deposit-layout", "bare bag, not a deposit; move it into")
        in site.result(bare).expect("rejected").problems
    )
    assert all(each.exists() for each in passed_over)
    assert "symbolic link" in site.events("inbox.passed_over")[0]["cause"]


def test_log_has_the_deposit_on_every_line_about_it_and_never_the_token(site, server):
    result = site.ingest(first_bag({"a.txt": "a"}))
    about = [event for event in site.log if not event["event"].startswith("service.")]
    assert {event["deposit"] for event in about} == {result.folder.name}
    assert (about[0]["event"], about[-1]["event"]) == ("deposit.started", "deposit.accepted")
    assert server.tokens["ingest"] not in str(site.log)


@pytest.mark.parametrize("tool", [["cp", "-r"], ["rsync", "-a"], ["mv"]], ids=lambda tool: tool[0])
def test_running_daemon_takes_what_is_copied_in(site, server, tool):
    if not shutil.which(tool[0]):
        pytest.skip(f"{tool[0]} is not installed")
    site.area |= {"settle": "0.5s", "grace": "1m"}
    made = write_deposit(site.root / "elsewhere/batch", first_bag(FILES))
    with site.daemon() as daemon:
        subprocess.run([*tool, made.parent, site.inbox], check=True)
        result = site.await_result(site.inbox / "batch" / made.name).expect("processed")
    assert daemon.returncode == 0
    assert server.contents(result.pid) == FILES


def test_deposit_is_left_alone_until_it_has_settled(site, box):
    site.area["settle"] = "1.5s"
    changed, created = [], []
    box.on_request = lambda request: request.path.endswith("/datasets") and created.append(time.time())
    second = bag({"b.txt": "b"}).write(site.root / "1")
    with site.daemon():
        deposit = site.drop(first_bag({"a.txt": "a"}, name="0"))
        time.sleep(0.3)  # The first bag is valid by itself, and has been seen by now.
        second.rename(deposit / "1")
        changed.append((deposit / "1").stat().st_ctime)
        result = site.await_result(deposit)
    assert [version["version"] for version in result.receipt["versions"]] == ["1.0", "2.0"]
    assert created[0] >= changed[0] + 1.4


def test_half_copied_deposit_waits_for_grace_and_is_then_judged(site, box):
    site.area["grace"] = "1h"
    deposit = site.drop(first_bag({"a.txt": "whole"}))
    (deposit / "bag/data/a.txt").write_text("wh")
    assert site.run() == 75
    assert "a.txt" in site.events("deposit.incomplete")[0]["cause"]
    assert not (deposit / "receipt.json").exists() and not box.datasets

    with site.daemon():
        eventually(lambda: site.daemon_log("deposit.incomplete"))
        (deposit / "bag/data/a.txt").write_text("whole")
        site.await_result(deposit).expect("processed")

    abandoned = site.drop(first_bag({"a.txt": "whole"}))
    (abandoned / "bag/data/a.txt").unlink()
    site.area["grace"] = "1s"
    with site.daemon():
        site.await_result(abandoned).expect("rejected")


def test_deposit_that_changes_before_it_is_published_is_read_anew(site, server, box):
    deposit = site.drop(first_bag({"a.txt": "a"}))

    def add_files_yml(request):
        if request.path.endswith("/add"):
            (deposit / "bag/files.yml").write_text("- {path: a.txt, restrict: true}")

    box.on_answer = add_files_yml
    result = site.finish(deposit)
    assert server.versions(result.pid) == ["1.0"]
    assert server.files(result.pid)["a.txt"].restricted


def test_sigterm_stops_at_a_safe_point_and_the_next_start_goes_on(site, server, box):
    deposit = site.drop(first_bag(FILES))
    box.inject(Fault("stall", "POST", "/add$", seconds=0.5))
    process = site.start("run")
    box.on_request = lambda request: request.path.endswith("/add") and process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    box.on_request = None
    assert deposit.exists() and not any(":publish" in request.path for request in box.requests)
    assert server.contents(site.finish(deposit).pid) == FILES
    assert len(box.datasets) == 1


def test_inbox_and_outbox_on_different_file_systems_are_refused(site):
    folders = [each for each in ("/dev/shm", "/tmp") if os.access(each, os.W_OK)]
    others = [each for each in folders if Path(each).stat().st_dev != site.root.stat().st_dev]
    if not others:
        pytest.skip("there is no second file system")
    with tempfile.TemporaryDirectory(dir=others[0]) as elsewhere:
        site.area["outbox"] = elsewhere
        result = site.cli("run", "--once")
    assert result.exit_code == 78
    assert "different file systems" in result.stderr
