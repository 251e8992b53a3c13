"""What `import dataverse_ingest` promises to programs."""

import asyncio
import dataclasses
import json
import logging
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
import threading
import typing
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

import dataverse_ingest as ingest
from dataverse_ingest.sandbox import Fault
from support.deposits import first_bag, metadata

PAGE = (Path(__file__).resolve().parents[2] / "docs/library.md").read_text()
# Runs a script, and fails if anything that belongs to the whole process is touched.
HOST = """
import sys
import dataverse_ingest
assert [name for name in sys.modules if name.startswith("dataverse_ingest.")] == []

import asyncio, logging, os, signal, structlog
os.umask = os.chdir = signal.signal = sys.setswitchinterval = structlog.configure = None
modules = dict(sys.modules)
exec(sys.argv[1])
assert not (logging.root.handlers or logging.getLogger("dataverse_ingest").handlers or structlog.is_configured())
assert modules.items() <= sys.modules.items() and None not in sys.modules.values()
"""


@pytest.fixture
def tides(site):
    (folder := site.root / "tides").mkdir()
    (folder / "levels.txt").write_text("1.5")
    (folder / "dataset.yml").write_text(yaml.safe_dump(metadata()))
    return folder


def test_names_are_typed_documented_and_in_the_manual():
    for name in ingest.__all__:
        offered = getattr(ingest, name)
        assert f"`{name}`" in PAGE and offered.__doc__ and name in dir(ingest)
        assert isinstance(offered, type) or "return" in typing.get_type_hints(offered)
    assert not hasattr(ingest, "absent")


def test_example_of_the_manual_publishes_and_leaves_its_process_and_its_unit_alone(site, server, tides):
    example = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        environment = os.environ | {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode()}
        command = [sys.executable, "-c", HOST, example]
        done = subprocess.run(command, cwd=site.config.parent, env=environment, capture_output=True, text=True)
        with pytest.raises(BlockingIOError):
            systemd.recv(100, socket.MSG_DONTWAIT)
    assert (done.returncode, done.stderr) == (0, "")
    pid = re.fullmatch(r"ok\naccepted (\S+) 1\.0\n", done.stdout)[1]
    assert server.files(pid)["levels.txt"][0] == b"1.5"


@pytest.mark.parametrize("where", ["thread", "event loop"])
def test_calls_work_away_from_a_plain_main_thread(site, tides, capfd, caplog, where):
    def story():
        config = str(site.config)
        assert ingest.check_deposit(tides, settings=config, area="imports")[0].plan
        made = ingest.make_deposit(tides, to=site.inbox, changes={"title": "Tides"}, settings=config)
        assert (made.files, made.size, made.folder.parent, made.outbox) == (1, 3, site.inbox, site.outbox)
        bad = site.drop(first_bag(dataset=metadata(None)))
        return made.id, bad.name, ingest.run_once(config)

    async def cell():
        return story()

    with caplog.at_level(logging.INFO, "dataverse_ingest"), ThreadPoolExecutor() as pool:
        good, bad, result = pool.submit(story).result() if where == "thread" else asyncio.run(cell())
    assert {each.id: each.status for each in result.outcomes} == {good: "accepted", bad: "rejected"}
    assert not result.ok and not result.waiting
    receipts = {each.id: ingest.read_receipt(each.folder) for each in result.outcomes}
    assert receipts[good].title == "Tides" and receipts[good].pid in [each.pid for each in result.outcomes]
    assert "title" in receipts[bad].problems[0].message and receipts[bad].pid is None
    assert capfd.readouterr() == ("", "")
    assert [each.levelname for each in caplog.records if "deposit.rejected" in each.message] == ["WARNING"]


def test_metadata_may_be_a_dict_and_an_update_needs_no_folder(site, server, tides):
    (tides / "dataset.yml").unlink()
    text = "First: a #2 gauge.\n- no list\n\n" + "A long line of Marées. " * 9 + "End"
    authors = [{"authorName": name, "authorAffiliation": "no"} for name in ("Example, Ada", "1.10")]
    ingest.make_deposit(tides, to=site.inbox, metadata=metadata(fields={"notesText": text, "author": authors}))
    [first] = ingest.run_once(site.config).outcomes
    ingest.make_deposit(to=site.inbox, updates=first.pid, changes={"subject": ["Law", "Physics"]})
    assert ingest.run_once(site.config).ok
    fields = server.fields(first.pid)
    assert (fields["notesText"], fields["author"], fields["subject"]) == (text, authors, ["Law", "Physics"])


@pytest.fixture
def interruptible():
    """A shell starts a job in the background with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_interrupted_run_has_stopped_when_it_raises_and_the_next_goes_on(site, box):
    def interrupt(_):
        box.on_request = None
        box.inject(Fault("503", times=None))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    deposit, box.on_request = site.drop(first_bag()), interrupt
    with pytest.raises(KeyboardInterrupt):
        ingest.run_once(site.config)
    assert deposit.exists()
    box.clear_faults()
    assert ingest.run_once(site.config).ok and len(box.datasets) == 1


def test_deposit_that_is_left_in_the_inbox_is_named_with_the_reason(site):
    site.area["grace"] = "1h"
    deposit = site.drop(first_bag({"a.txt": "a"}))
    (deposit / "bag/data/a.txt").unlink()
    result = ingest.run_once(site.config)
    assert (result.ok, result.outcomes) == (False, []) and "half copied" in result.waiting[deposit.name]


def test_wrong_calls_raise_and_leave_nothing(site, tides):
    for error, words, arguments in [
        (ValueError, "name the inbox", {"to": None}),
        (ValueError, "name the folder", {"folder": None}),
        (FileNotFoundError, "absent", {"folder": "absent"}),
        (NotADirectoryError, "config.yml", {"to": site.config}),
        (TypeError, "must be a str", {"changes": {"title": 1.10}}),
        (TypeError, "may hold only", {"metadata": {"fields": {"title": object()}}}),
        (ingest.Rejected, "not a PID", {"updates": ""}),
        (ingest.Rejected, "title", {"changes": {"title": ""}}),
        (ingest.SettingsError, "no settings", {"area": "imports"}),
    ]:
        with pytest.raises(error, match=words):
            ingest.make_deposit(**{"folder": tides, "to": site.inbox} | arguments)
    assert not list(site.inbox.iterdir())
    with pytest.raises(ingest.SettingsError, match="settings"):
        ingest.check_deposit(tides, area="imports")
    with pytest.raises(FileNotFoundError):
        ingest.check_deposit(tides / "absent")


def test_receipt_of_release_1_0_is_read_whole():
    file = Path(__file__).with_name("receipt-1.json")
    receipt, whole = ingest.read_receipt(str(file)), json.loads(file.read_text())
    assert (receipt.id, receipt.status, receipt.version, receipt.title) == (whole["id"], "accepted", "1.0", None)
    assert receipt.pid.startswith("doi:10.5072/") and receipt.data == whole


def test_released_classes_can_be_built_and_taken_apart_as_before():
    receipt = ingest.read_receipt(Path(__file__).with_name("receipt-1.json"))
    assert ingest.Receipt(**dataclasses.asdict(receipt)) == receipt != dataclasses.replace(receipt, status="failed")
    problem = ingest.Problem("is wrong; mend it", "dataset.yml", 3, code="field-unknown")
    for copy in (ingest.Problem(**problem.as_json()), pickle.loads(pickle.dumps(problem))):
        assert (*copy, copy.code) == ("is wrong; mend it", "dataset.yml", 3, "field-unknown")
    made = ingest.NewDeposit(id=None, folder=None, files=0, size=0, warnings=[], preview=[], stays=None, outbox=None)
    assert made.changes == []


def test_receipt_of_a_plain_folder_is_not_mistaken_for_its_data_nor_a_newer_one_misread(tmp_path):
    with pytest.raises(FileNotFoundError):
        ingest.read_receipt(tmp_path)
    for content, words in [('{"total": 12}', "not a receipt"), ("[", "damaged"), ('{"receiptFormat": 2}', "newer")]:
        (tmp_path / "receipt.json").write_text(content)
        with pytest.raises(ingest.Failed, match=words):
            ingest.read_receipt(tmp_path)
    (tmp_path / ".dataverse-ingest").mkdir()
    with pytest.raises(FileNotFoundError):
        ingest.read_receipt(tmp_path)
    (tmp_path / ".dataverse-ingest/receipt.json").write_bytes(Path(__file__).with_name("receipt-1.json").read_bytes())
    assert ingest.read_receipt(tmp_path).status == "accepted"
