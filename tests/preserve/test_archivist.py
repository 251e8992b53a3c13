"""Polling: each published version is packaged once, whatever goes wrong on the way."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest
from structlog.testing import capture_logs

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.dataverse import listing
from dataverse_ingest.preserve import extra, worker
from dataverse_ingest.preserve.archivist import Archivist
from dataverse_ingest.preserve.ledger import PackageLedger, archive_status
from dataverse_ingest.sandbox import Fault
from sandbox.caller import data, until
from support.deposits import first_bag


def watch(vault, token="ingest-token", **keys):
    archive = {"repository": "main", "collection": "stock", "folder": "vault", "format": "dir", **keys}
    return vault.configure(token, archives={"vault": archive})


def publish(api, restrict=False, **options):
    draft = api.draft(**options)
    data(draft.add("a.txt", b"a", restrict=restrict))
    draft.publish()
    return draft


def publish_minor(draft):
    data(draft.put(title="Tides again"))
    data(draft.ask_to_publish(type="minor"))
    until(lambda: not draft.state.draft)


def packaged(vault):
    """Every entry of the folder, so that a leftover shows too."""
    return sorted(name[:-37].removeprefix("doi-10.5072-FK2-") or name for name in vault.names())


def named(draft, *versions):
    return [f"{draft.state.pid.rpartition('/')[2]}-v{version}" for version in versions]


def status(vault):
    [told] = json.loads(json.dumps(archive_status(vault.settings)))
    return told


@contextmanager
def running(settings):
    archivist = Archivist(settings)
    archivist.start()
    try:
        yield archivist
    finally:
        archivist.stop()


@pytest.fixture
def in_process(monkeypatch, no_signatures):
    """Saves the start of a process, where that is not what is tested."""
    monkeypatch.setattr(worker.Worker, "run", lambda self, job, events: worker.outcome(job))


@pytest.mark.usefixtures("in_process")
def test_each_matching_version_is_packaged_once(vault, api, monkeypatch):
    monkeypatch.setattr(listing, "_PAGE", 1)
    settings = watch(vault, query="title:tides")
    assert (status(vault)["stored"], settings.state_dir.exists()) == (0, False)
    first, second = publish(api), publish(api)
    publish_minor(first)
    data(second.put(title="Tides, a draft"))
    publish(api, title="Winds"), publish(api, collection="direct"), api.draft()

    with capture_logs() as events:
        assert Archivist(settings).run_once() and Archivist(settings).run_once()
    assert packaged(vault) == sorted(named(first, "1.0", "1.1") + named(second, "1.0"))
    stored = [event["path"] for event in events if event["event"] == "package.stored"]
    assert [each["path"] for each in status(vault)["packages"]] == stored[::-1]
    assert sorted(Path(path).name for path in stored) == vault.names()


def test_running_archivist_outlives_an_outage_and_finds_a_minor_version(vault, api, box):
    draft = publish(api)
    box.down()
    with capture_logs() as events, running(watch(vault, every="50ms", format="7z")):
        assert "cannot connect" in until(lambda: status(vault)["problem"])
        box.up()
        until(lambda: status(vault)["stored"] == 1)
        publish_minor(draft)
        until(lambda: sum(event["event"] == "package.stored" for event in events) == 2)
    assert (len(list(vault.folder.glob("*.7z"))), len(vault.names()), status(vault)["problem"]) == (2, 4, None)
    assert [event["event"] for event in events[:2]] == ["archive.poll_failed", "archive.poll_recovered"]


@pytest.mark.usefixtures("in_process")
def test_bad_datasets_do_not_stop_the_others_and_are_tried_again(vault, api, box):
    closed, ill, unlisted, fine = publish(api, restrict=True), publish(api), publish(api), publish(api)
    box.inject(Fault("500", "GET", f"/datafile/{ill.entry('a.txt').file.id}$", times=None))
    box.inject(Fault("500", "GET", "/versions$", skip=2, times=2))
    assert not Archivist(watch(vault, "user002-token")).run_once()
    told = status(vault)
    assert (told["stored"], told["failed"], told["waiting"], packaged(vault)) == (1, 1, 1, named(fine, "1.0"))
    assert [each["pid"] for each in told["problems"] if "a.txt" in each["problem"]] == [ill.state.pid, closed.state.pid]
    assert unlisted.state.pid in told["problem"]

    box.clear_faults()
    data(api.post(f"{ill.url}/versions/1.0/deaccession", json={"deaccessionReason": "Withdrawn"}))
    assert Archivist(watch(vault)).run_once()
    assert packaged(vault) == sorted(named(closed, "1.0") + named(unlisted, "1.0") + named(fine, "1.0"))


@pytest.mark.usefixtures("in_process")
def test_failed_version_waits_but_a_reload_tries_it_at_once(vault, api, box):
    publish(api, restrict=True)
    with running(watch(vault, "user002-token")) as archivist:
        until(lambda: status(vault)["failed"])
        archivist.reload(watch(vault))
        until(lambda: status(vault)["stored"])
    assert [record.status for record in box.requests if "/access/" in record.path] == [403, 200]


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("moment", ["pointer.", "doi-", "record"])
def test_crash_while_storing_makes_no_second_package(vault, api, box, monkeypatch, moment):
    class Crash(BaseException):
        pass

    def crash(*_):
        raise Crash

    publish(api)
    settings, rename = watch(vault, format="tar.gz"), Path.rename
    with monkeypatch.context() as patched:
        patched.setattr(PackageLedger, "record", crash)
        patched.setattr(Path, "rename", lambda old, new: crash() if new.name.startswith(moment) else rename(old, new))
        with pytest.raises(Crash):
            Archivist(settings).run_once()
    collected = [file.rename(vault.root / file.name) for file in vault.folder.glob("*.tar.gz")]  # By another system.

    assert Archivist(settings).run_once()
    [package] = [*collected, *vault.folder.glob("*.tar.gz")]
    assert set(vault.names()) - {package.name} == {f"pointer.{package.name[-43:-7]}.xml"}
    assert sum("/access/" in record.path for record in box.requests) == 1


def test_package_is_made_at_low_priority_and_survives_a_kill_and_a_stop(vault, api, box):
    draft, settings = publish(api), watch(vault, every="50ms")
    stall = box.inject(Fault("stall", "GET", "/access/", times=2, seconds=60))
    with running(settings) as archivist:
        until(lambda: stall.struck == 1)
        child = psutil.Process(archivist._worker._child.pid)
        assert child.nice() == min(psutil.Process().nice() + 10, 19)
        child.kill()
        until(lambda: stall.struck == 2)
        child = psutil.Process(archivist._worker._child.pid)
        assert "ended early" in status(vault)["problems"][0]["problem"]
    until(lambda: not child.is_running())
    assert Archivist(settings).run_once()
    assert packaged(vault) == named(draft, "1.0")


def test_child_ends_with_a_killed_daemon_which_loads_nothing_heavy(vault, api, box):
    publish(api), watch(vault)
    stall = box.inject(Fault("stall", "GET", "/access/", seconds=60))
    code = """
import pathlib, sys
from dataverse_ingest.config import load_settings
from dataverse_ingest.preserve.archivist import Archivist
archivist = Archivist(load_settings(pathlib.Path(sys.argv[1])))
assert not {"py7zr", "pygfried", "lxml"} & sys.modules.keys()
archivist.run_once()
"""
    with subprocess.Popen([sys.executable, "-c", code, vault.config]) as daemon:
        until(lambda: stall.struck or daemon.poll() is not None)
        [child] = psutil.Process(daemon.pid).children()
        daemon.kill()

    def ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert until(ended)


@pytest.mark.usefixtures("in_process")
def test_outcome_is_reported_as_soon_as_the_token_may(vault, api):
    fine, rotten = publish(api), publish(api)
    rotten.entry("a.txt").file.checksum = "0" * 32
    with capture_logs() as events:
        Archivist(watch(vault, report=True)).run_once()
    assert sum("superuser" in event["cause"] for event in events if event["event"] == "package.unreported") == 1
    assert fine.state.latest.archival_status is None

    Archivist(watch(vault, "admin-token", report=True)).run_once()
    assert fine.state.latest.archival_status == {"status": "success", "message": vault.names()[0]}
    assert rotten.state.latest.archival_status["status"] == "failure"


def test_what_the_operator_must_mend_is_said(vault, monkeypatch):
    assert not Archivist(watch(vault, collection="nowhere")).run_once()
    assert "nowhere; check the archive's collection and query" in status(vault)["problem"]
    with closing(sqlite3.connect(vault.settings.state_dir / "archives.sqlite")) as ledger:
        ledger.executescript("DROP TABLE versions; PRAGMA user_version = 2")
    for use in (Archivist, archive_status):
        with pytest.raises(SettingsError, match="written by a newer dataverse-ingest"):
            use(vault.settings)
    monkeypatch.setattr(extra, "find_spec", lambda name: None)
    with pytest.raises(SettingsError, match=r"pip install 'dataverse-ingest\[preserve\]'"):
        Archivist(vault.settings)


def test_daemon_goes_on_ingesting_while_a_package_hangs(site, box):
    site.settings["archives"] = {
        "vault": {"repository": "main", "collection": "stock", "folder": "vault", "every": "50ms"}
    }
    stall = box.inject(Fault("stall", "GET", "/access/datafile/", times=None, seconds=600))
    with site.daemon():
        site.drop(first_bag({"a.txt": b"a"}))
        until(lambda: stall.struck)
        site.await_result(site.drop(first_bag({"b.txt": b"b"}))).expect("processed")
    assert [bool(site.daemon_log(f"package.{name}")) for name in ("interrupted", "stored")] == [True, False]

    box.clear_faults()
    assert (site.run(), len(site.events("package.stored")), len(list(site.root.glob("vault/*.7z")))) == (0, 2, 2)
    assert "vault" in site.cli("status").stdout
