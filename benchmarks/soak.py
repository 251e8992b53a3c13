"""Takes many deposits through a faulty sandbox and many kills, and then checks on the server that each is there once.

The kills come during the first half, so that one process lives through the second and would show a leak.
"""

import argparse
import hashlib
import json
import random
import re
import subprocess
import tempfile
import time
import uuid
from collections import Counter
from pathlib import Path

from dataverse_ingest.sandbox import Fault, Sandbox
from harness import COMMAND
from workloads import dataset_json

KINDS = [
    *("refuse", "drop", "late", "stall", "429", "500"),
    *(f"{status}-{when}" for status in (502, 503, 504) for when in ("before", "after")),
]
IN_INBOX = 30
MOST_GROWTH_MIB = 2
STANDSTILL_SECONDS = 120


class Depositor:
    """Of ten deposits, about two update an earlier dataset and two have two bags. All have equal metadata."""

    def __init__(self, root, chance):
        self.root, self.chance = root, chance
        self.versions = {}  # The files that each version must have, by the name of the dataset's first deposit.
        self.count = 0

    def drop(self):
        folder = self.root / "staging" / str(uuid.uuid4())
        earlier = self.chance.choice(list(self.versions)) if self.versions and self.chance.random() < 0.25 else None
        pid = earlier and self.pid(earlier)
        versions = self.versions[earlier] if pid else self.versions.setdefault(folder.name, [])
        for number in range(1 + (self.chance.random() < 0.2)):
            names = self.chance.sample(["a.txt", "b.txt", "d/c.txt", "d/e.txt", "closed.txt"], 3)
            files = {name: self.chance.randbytes(100) for name in names}
            write_bag(folder / str(number + bool(pid)), files, pid, new=not versions)
            versions.append((versions[-1] if versions else {}) | files)
        (folder / "deposit.properties").write_text(f"creation.timestamp={2000 + self.count}-01-01T00:00:00Z\n")
        folder.rename(self.root / "inbox" / folder.name)
        self.count += 1

    def pid(self, name):
        receipt = self.root / "outbox/processed" / name / "receipt.json"
        return json.loads(receipt.read_text())["repositoryCopy"]["externalIds"][0] if receipt.exists() else None


def write_bag(bag, files, pid, new):
    for path, content in files.items():
        (bag / "data" / path).parent.mkdir(parents=True, exist_ok=True)
        (bag / "data" / path).write_bytes(content)
    manifest = "".join(f"{hashlib.sha1(content).hexdigest()}  data/{path}\n" for path, content in files.items())
    (bag / "manifest-sha1.txt").write_text(manifest)
    (bag / "bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
    (bag / "bag-info.txt").write_text(f"Updates-Dataset: {pid}\n" if pid else "")
    if new:
        (bag / "dataset.yml").write_text(json.dumps(dataset_json("Soak")))
    if "closed.txt" in files:
        (bag / "files.yml").write_text("- {path: closed.txt, restrict: true}")


class Daemon:
    def __init__(self, root, url, concurrency):
        (root / "inbox").mkdir()
        (root / "token").write_text("ingest-token")
        repository = {"url": url, "token_file": "token", "late_answer": "0.5s", "max_backoff": "0.1s"}
        repository["concurrency"] = concurrency
        area = {"inbox": "inbox", "outbox": "outbox", "repository": "main", "collection": "stock", "settle": "0s"}
        settings = {"state_dir": "state", "repositories": {"main": repository}, "areas": {"soak": area}}
        (root / "config.yml").write_text(json.dumps(settings))
        self.root = root
        self.start()

    def start(self):
        with (self.root / "log").open("a") as log:
            self.process = subprocess.Popen([*COMMAND, "--config", self.root / "config.yml", "run"], stderr=log)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def holdings(self):
        """Resident MiB, open files and threads."""
        folder = Path(f"/proc/{self.process.pid}")
        resident = int(re.search(r"VmRSS:\s*(\d+)", (folder / "status").read_text())[1]) / 1024
        return resident, len(list((folder / "fd").iterdir())), len(list((folder / "task").iterdir()))


def soak(root, daemon, depositor, deposits, kills):
    """Returns the daemon's holdings, by the number of deposits that were done."""
    kill_at = sorted(depositor.chance.sample(range(1, deposits // 2), kills), reverse=True)
    sample_at, samples = [deposits * tenths // 10 for tenths in range(10, 5, -1)], {}
    done, moved_at, started_at = 0, time.monotonic(), -1
    while done < deposits and time.monotonic() - moved_at < STANDSTILL_SECONDS and daemon.process.poll() is None:
        while depositor.count < min(done + IN_INBOX, deposits):
            depositor.drop()
        time.sleep(depositor.chance.uniform(0, 0.1))
        if (now_done := depositor.count - len(list((root / "inbox").glob("[!.]*")))) > done:
            done, moved_at = now_done, time.monotonic()
        if kill_at and done >= kill_at[-1] and done > started_at:  # Each kill meets a process that is at work.
            kill_at.pop()
            daemon.kill()
            daemon.start()
            started_at = depositor.count - len(list((root / "inbox").glob("[!.]*")))
        elif not kill_at and sample_at and done >= sample_at[-1]:
            samples[sample_at.pop()] = daemon.holdings()
    return samples, kills - len(kill_at)


def judge(box, depositor):
    """By what the server holds."""
    found = Counter()
    pids = {name: depositor.pid(name) for name in depositor.versions}
    for name, versions in depositor.versions.items():
        stored = box.dataset(pids[name]).versions if pids[name] else []
        found["lost"] += max(0, len(versions) - len(stored))
        found["doubled"] += max(0, len(stored) - len(versions))
        for files, version in zip(versions, stored, strict=False):
            has = sorted((entry.path, entry.read(), entry.restricted) for entry in version.files.values())
            wanted = sorted((path, content, path == "closed.txt") for path, content in files.items())
            found["wrong"] += has != wanted or version.state != "RELEASED"
    found["doubled"] += len({each.pid for each in box.datasets.values()} - set(pids.values()))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deposits", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--faulty", type=float, default=0.05, help="the share of requests that go wrong")
    parser.add_argument("--concurrency", type=int, default=4)
    parser.add_argument("--seed", type=int, default=1)
    options, began, requests = parser.parse_args(), time.monotonic(), Counter()
    box = Sandbox(publish_seconds=0.1, seed=options.seed, keep_requests=False)
    box.on_request = lambda request: requests.update(["all"])
    with tempfile.TemporaryDirectory(prefix="dataverse-ingest-soak-") as folder, box:
        root, each = Path(folder), 1 - (1 - options.faulty) ** (1 / len(KINDS))
        faults = [box.inject(Fault(k, times=None, chance=each, seconds=0 if k == "429" else 0.2)) for k in KINDS]
        depositor, daemon = Depositor(root, random.Random(options.seed)), Daemon(root, box.url, options.concurrency)
        try:
            samples, kills = soak(root, daemon, depositor, options.deposits, options.kills)
        finally:
            daemon.kill()
        time.sleep(1)  # For the last of the late requests.
        found, processed = judge(box, depositor), len(list(root.glob("outbox/processed/*")))
        errors = [line for line in (root / "log").read_text().splitlines() if '"level": "error"' in line]
    struck, versions = sum(fault.struck for fault in faults), sum(map(len, depositor.versions.values()))
    print(f"{processed} of {options.deposits} deposits processed in {time.monotonic() - began:.0f} s")
    print(f"{struck} of {requests['all']} requests went wrong ({struck / requests['all']:.1%}); {kills} kills")
    print(
        f"{len(depositor.versions)} datasets with {versions} versions:", ", ".join(f"{n} {k}" for k, n in found.items())
    )
    for done, (resident, files, threads) in samples.items():
        print(f"after {done:>5} deposits: {resident:.1f} MiB resident, {files} open files, {threads} threads")
    print(*errors[:10], sep="\n", end="")
    sizes = [resident for resident, _, _ in samples.values()]
    flat = len(sizes) > 1 and sizes[-1] - sizes[0] < MOST_GROWTH_MIB
    raise SystemExit(
        0 if processed == options.deposits and kills == options.kills and not found.total() and flat else 1
    )


if __name__ == "__main__":
    main()
