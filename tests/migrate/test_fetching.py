"""Downloads, room, and what skips a dataset."""

import asyncio
import shutil
import threading
import time

import pytest

from dataverse_ingest.migrate import pipeline
from dataverse_ingest.migrate.inbox import Inbox
from dataverse_ingest.sandbox import Fault
from migrate.moving import statuses
from sandbox.caller import data
from support.server import eventually


def test_forbidden_or_damaged_file_skips_its_whole_dataset_and_no_other(move, site):
    closed = move.dataset({"open": b"o"}, fileAccessRequest=True)
    data(closed.add("closed", b"c", restrict=True))
    move.version(closed)
    damaged, sound = move.dataset({"a": b"a", "b": b"b"}), move.dataset({"a": b"a"})
    damaged.entry("b").file.checksum = "0" * 32
    move.token = []
    first, second, third = move.run(code=1)["datasets"]
    assert "closed cannot be downloaded" in first["reason"] and "b differs from its MD5" in second["reason"]
    assert (third["pid"], third["status"], len(move.waiting())) == (sound.state.pid, "deposited", 1)
    assert not [each for each in (site.inbox / ".migrate").iterdir() if each.is_dir()]
    assert {each.token for each in move.downloads()} == {None}


@pytest.mark.parametrize(("release", "status"), [("6.11", 206), ("5.10", 200), ("4.20", 200)])
def test_download_goes_on_where_an_earlier_run_left_it(move, site, old, release, status):
    draft = move.dataset({"long": b"0123456789", "whole": b"w", "other": b"right"})
    move.run()
    [deposit] = move.waiting()
    shutil.rmtree(site.inbox / ".migrate")
    (site.inbox / ".migrate").mkdir()
    payload = deposit.rename(site.inbox / ".migrate" / f"{deposit.name}.1") / "0-v1.0/data"
    for name, content in {"long": b"0123", "other": b"wrong", "stray": b"s"}.items():
        (payload / name).write_bytes(content)
    old.requests.clear()
    old.version = release
    move.run()
    assert sorted(each.status for each in move.downloads()) == [200, status]
    assert site.run() == 0
    move.assert_equal(draft.state.pid, move.copy(), {"1.0": "1.0"})


def test_source_that_throttles_is_waited_for_and_only_read(move, old, monkeypatch):
    move.dataset({"a": b"a"})
    monkeypatch.setattr("dataverse_ingest.dataverse.retries._LONGEST_DOWNLOAD_PAUSE", 0.01)
    old.requests.clear()
    faults = [old.inject(Fault("429", path=path, times=9, seconds=0)) for path in ("/versions$", "/access/")]
    assert move.run()["totals"]["files"] == 1
    assert [each.status for each in old.requests].count(429) == 9 * len(faults)
    assert {each.method for each in old.requests} == {"GET"}


def test_ctrl_c_does_not_wait_for_a_download_that_stalls(move, old, monkeypatch):
    def interrupt(self):
        transfers.extend(self._running)
        eventually(lambda: stall.struck)
        raise KeyboardInterrupt

    transfers = []
    move.dataset({"a": b"a"})
    old.inject(stall := Fault("stall", path="/access/datafile", seconds=20))
    with monkeypatch.context() as patch:
        patch.setattr(pipeline.Pipeline, "drain", interrupt)
        move.cli(code=1)
    with pytest.raises(asyncio.CancelledError):  # And not the error of a connection that broke at last.
        transfers[0].wait(1)
    assert move.run()["totals"]["files"] == 1


def test_source_that_goes_away_means_try_later(move, old):
    first, _ = move.dataset(), move.dataset()
    old.inject(Fault("503-before", path="/versions|/info/version", skip=1, times=None))
    assert statuses(move.run(code=75)) == {first.state.pid: "postponed"}
    old.clear_faults()
    assert move.run()["totals"]["datasets"] == 2


def test_dataset_that_does_not_fit_is_postponed_before_it_is_fetched(move, monkeypatch):
    large, small = move.dataset({"a": b"a" * 100}), move.dataset({"a": b"a"})
    monkeypatch.setattr(Inbox, "free", lambda self: pipeline.RESERVE + 50)
    assert statuses(move.run(code=75)) == {large.state.pid: "postponed", small.state.pid: "deposited"}
    assert len(move.downloads()) == 1


def test_max_waiting_pauses_until_deposits_have_left(move, site):
    for size in (600, 300, 2000):
        move.dataset({"a": b"a" * size})
    seen = []

    def take_away():
        for count in (2, 1):
            eventually(lambda count=count: len(list(site.inbox.glob("[!.]*"))) >= count)
            time.sleep(0.1)
            seen.append(len(waiting := list(site.inbox.glob("[!.]*"))))
            for deposit in waiting:
                deposit.rename(site.root / deposit.name)

    (daemon := threading.Thread(target=take_away)).start()
    assert move.run("--max-waiting", "1k")["totals"]["datasets"] == 3
    daemon.join()
    assert seen == [2, 1]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--collection", "stock", "doi:10.5072/A"], 2, "either --collection or PIDs"),
        (["tides"], 2, "'tides' is no PID"),
        (["--max-waiting", "much"], 2, "write a size"),
        (["--from", "mian"], 2, "did you mean 'main'"),
        (["--collection", "absent"], 1, "collection 'absent' cannot be read"),
        (["doi:10.5072/ABSENT"], 1, "skipped: doi:10.5072/ABSENT"),
        (["--keep-pid"], 1, "takes a superuser's token"),
    ],
)
def test_bad_request_is_told_at_once(move, arguments, code, words):
    assert words in move.cli(*arguments, code=code).output
