"""A nested collection moves between two releases, beside a running daemon, and is killed along the way."""

import datetime
import os
import random
import subprocess
import threading

import pytest

from sandbox.caller import data, field
from support.server import eventually

TABLE = b"gauge,level\nHarlingen,1.5\nDen Helder,2\n"
AWKWARD = 'Decay of $\\tau$ in C:\\temp, wave #2:\t"no"\nnull'


def fill(move):
    """Returns each dataset's PID with its versions' numbers at the source and at the target."""
    for alias, parent in (("coast", "stock"), ("dunes", "coast")):
        move.old.add_collection(alias, parent)
    tides = move.api.draft(field("notesText", AWKWARD), fileAccessRequest=True)
    tides.add_table("levels.csv", TABLE)
    data(tides.add("talks.txt", b"in confidence", restrict=True, description=AWKWARD, categories=["Talks"]))
    move.version(tides, {"readme.txt": b"first", "raw/plain.csv": TABLE, "empty": b""})
    data(tides.change("readme.txt", description="Start here", directoryLabel="docs"))
    move.version(tides, kind="minor")
    data(tides.send(f"{tides.file_url('docs/readme.txt')}/replace", "readme.txt", b"second", directoryLabel="docs"))
    move.version(tides)

    birds = move.dataset({"1999.txt": b"1999"}, collection="coast")
    move.version(birds, {"names.txt": b"withdrawn"})
    data(move.api.delete(birds.file_url("names.txt")))
    move.version(birds, {"2000.txt": b"2000"})
    move.deaccession(birds, "2.0")

    sand = move.dataset({f"{n}.bin": os.urandom(20_000) for n in range(6)}, collection="dunes")
    move.api.draft(collection="dunes")
    for dataset in (tides, birds, sand):
        for year, version in enumerate(dataset.state.versions, 2016):
            version.released = datetime.datetime(year, 5, 4, 15, tzinfo=datetime.UTC)
        dataset.state.published = dataset.state.versions[0].released
    return tides, birds, sand


def killed_run(move, options, chance):
    """Kills it a moment after one of its requests."""
    left, delay = chance.randint(3, 24), chance.uniform(0, 0.02)

    def count(_record):
        nonlocal left
        if not (left := left - 1):
            threading.Timer(delay, process.kill).start()

    move.old.on_answer = count
    process = move.site.start(*map(str, move.arguments(*options)), stdout=subprocess.DEVNULL)
    code, move.old.on_answer = process.wait(120), None
    assert code in (0, -9)


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", 1))))
def test_collection_ends_equal(move, site, server, old, seed):
    keep_pid, chance = seed % 2 == 0, random.Random(seed)
    options = ["--keep-pid"] * keep_pid
    site.use_account("admin")
    tides, birds, sand = fill(move)
    old.version = "5.14"
    with site.daemon():
        for turn in range(4):
            if turn == 2:
                old.version = "6.11"
                data(sand.put(title="Sand, revised"))
                move.version(sand, {"more.bin": b"more"})
                old.version = "5.14"
            killed_run(move, options, chance)
        answer = move.run(*options)
        eventually(lambda: not move.waiting())
    assert [each["reason"] for each in answer["leftOut"]] == ["version 2.0 is deaccessioned", "it is a draft"]
    assert {each.parent.name for each in site.outbox.rglob("*-*-*-*-*")} == {"processed"}
    assert {str(each.parent.relative_to(site.outbox)) for each in site.outbox.rglob("processed")} == {
        *(".", "coast", "coast/dunes")
    }
    assert (len(server.datasets()), move.run(*options)["totals"]["versions"]) == (3, 0)

    new = {row["old"]: row["new"] for row in move.run("--verify")["datasets"]}
    for dataset, numbers in (
        (tides, {"1.0": "1.0", "1.1": "1.1", "2.0": "2.0"}),
        (birds, {"1.0": "1.0", "3.0": "2.0"}),
        (sand, {"1.0": "1.0", "2.0": "2.0"}),
    ):
        pid = dataset.state.pid
        move.assert_equal(pid, new[pid], numbers)
        assert (new[pid] == pid) == keep_pid
        for number, twin in numbers.items() if keep_pid else ():
            assert server.version(pid, twin)["releaseTime"][:10] == move.source.version(pid, number)["releaseTime"][:10]
    ids = [server.entries(new[tides.state.pid], number)["levels.tab"]["dataFile"]["id"] for number in ("1.0", "2.0")]
    assert ids[0] == ids[1]
