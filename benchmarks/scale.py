"""Measures the daemon at the edges of its use, on the unpaced sandbox: scale.py [MEASURE...]. `huge` needs 20 GiB."""

import json
import os
import re
import socket
import statistics
import subprocess
import sys
import time
from pathlib import Path

from harness import COMMAND, installation, sandbox
from workloads import dataset_json

IDLE_SECONDS = 60


def await_event(daemon, name):
    for line in daemon.stderr:
        if json.loads(line)["event"] == name:
            return
    sys.exit(f"the daemon ended before {name}")


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def help_():
    def once():
        began = time.monotonic()
        subprocess.run([*COMMAND, "--help"], check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - began

    print(f"--help: {statistics.median(once() for _ in range(11)):.2f} s, the median of 11")


def start():
    delays = []
    with sandbox("--publish-seconds", "0") as url, installation(url) as site, site.daemon() as daemon:
        await_event(daemon, "service.started")
        for _ in range(10):
            site.write("one", to=site.root / "staging")
            [deposit] = (site.root / "staging").iterdir()
            time.sleep(0.5)
            began = time.monotonic()
            deposit.rename(site.inbox / deposit.name)
            await_event(daemon, "deposit.started")
            delays.append(time.monotonic() - began)
            await_event(daemon, "deposit.accepted")
    print(f"from `mv` to the start of a settled deposit: {max(delays):.2f} s, the longest of 10")


def idle_cost(daemon):
    def cpu_seconds():
        fields = Path(f"/proc/{daemon.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before = cpu_seconds()
    time.sleep(IDLE_SECONDS)
    share = (cpu_seconds() - before) / IDLE_SECONDS
    memory = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())[1]) / 1024
    return f"{memory:.0f} MiB, {share:.2%} of a core"


def idle():
    for label, settings in (("http off", {}), ("http on", {"http": {"listen": free_address()}})):
        with installation(f"http://{free_address()}", **settings) as site:
            site.write("waiting")
            with site.daemon() as daemon:
                await_event(daemon, "repository.paused")
                time.sleep(IDLE_SECONDS)  # The first scan of the inbox goes on meanwhile.
                print(f"10,000 deposits wait out an outage, {label}: {idle_cost(daemon)}")


def folders(count=10_000):
    with sandbox() as url, installation(url) as site:
        settings = json.loads(site.config.read_text())
        settings["areas"]["bench"]["folders"] = True
        site.config.write_text(json.dumps(settings))
        for number in range(count):
            (folder := site.inbox / f"Folder {number}").mkdir()
            (folder / "dataset.yml").write_text(json.dumps(dataset_json(folder.name)))
            (folder / "a.txt").write_text(folder.name)
        began = time.monotonic()
        with site.daemon() as daemon:
            for _ in range(count):
                await_event(daemon, "folder.checked")
            print(f"{count:,} plain folders get their reports: {time.monotonic() - began:.0f} s", flush=True)
            time.sleep(5)
            print(f"they wait for submit: {idle_cost(daemon)}", flush=True)
            began = time.monotonic()
            (site.inbox / f"Folder {count // 2}" / "submit").touch()
            await_event(daemon, "deposit.started")
            print(f"from `submit` to the start of one of them: {time.monotonic() - began:.1f} s", flush=True)
        cost = site.run_once()
        print(f"`run --once` on the rest: {cost.seconds:.1f} s, {cost.cpu:.1f} s CPU, {cost.requests} requests")


def once(*workloads):
    for workload in workloads:
        with sandbox() as url, installation(url) as site:
            site.write(workload)
            cost = site.run_once()
        print(f"{workload}: {cost.seconds:.1f} s, {cost.cpu:.1f} s CPU, {cost.peak:.0f} MiB, {cost.writes} writes")


def update():
    with sandbox() as url, installation(url) as site:
        site.write("5k")
        site.run_once()
        [receipt] = site.root.glob("outbox/processed/*/receipt.json")
        site.write("5k-changed", "--updates", json.loads(receipt.read_bytes())["repositoryCopy"]["externalIds"][0])
        cost = site.run_once()
    print(f"10 of 5,000 files changed: {cost.uploads} uploads, {cost.writes} writes, {cost.requests} requests")


MEASURES = {
    "help": help_,
    "start": start,
    "idle": idle,
    "folders": folders,
    "update": update,
    "many": lambda: once("10k", "100k"),
    "huge": lambda: once("huge"),
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= MEASURES.keys():
        sys.exit(f"usage: scale.py [{'|'.join(MEASURES)}]...")
    for name in sys.argv[1:] or MEASURES:
        MEASURES[name]()
