"""Times the floor and the daemon on the same workloads, on the paced sandbox or on the server in DATAVERSE_URL."""

import argparse
import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

from harness import HERE, installation, sandbox
from workloads import COMPARED

START_UP_SECONDS = 1
TARGETS = {"small": 1.35, "files": 1.1, "described": 1.1, "large": 1.1}
ROUND_TRIP_MS = 100  # For `small`.
FAIR_SECONDS = 5
PHASES = {"hashing": ("deposit.started", "deposit.checked"), "upload": ("dataset.created", "dataset.edited")}
MOST_MIB = 80
ROW = "{:<10} {:<6} {:>8} {:>6} {:>9} {:>7} {:>6} {:>9}  {}"


def rest(cost):
    """A real server goes on exporting and indexing after a release, which would slow the next run."""
    if os.environ.get("DATAVERSE_URL"):
        time.sleep(2 + cost.seconds / 2)


@contextlib.contextmanager
def at_a_distance(url, folder):
    """Gives the URL of a relay to a server on loopback. Any other server has a distance of its own."""
    server = urlsplit(url)
    if (server.scheme, server.hostname) not in (("http", "127.0.0.1"), ("http", "localhost")):
        yield url
        return
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, folder / "distance.py", str(port), str(server.port or 80), str(ROUND_TRIP_MS)]
    with subprocess.Popen(command) as relay:
        try:
            time.sleep(1)
            yield f"http://127.0.0.1:{port}{server.path}"
        finally:
            relay.terminate()


def compare(url, name, collection, folder):
    """Tells whether the targets hold."""
    way, options = (at_a_distance(url, folder), ["--four"]) if name == "small" else (contextlib.nullcontext(url), [])
    with way as url, installation(url, collection) as site:
        site.write(name, writer=folder / "workloads.py")
        floor = site.measure(str(folder / "floor.py"), site.inbox, collection, *options)
        rest(floor)
        ours = site.run_once()
        rest(ours)
    floor.seconds = float(floor.output.split()[0])  # By its own clock, without start-up.
    allowed = TARGETS[name] * floor.seconds + START_UP_SECONDS
    holds = ours.seconds <= allowed and ours.writes <= floor.writes and ours.peak < MOST_MIB
    verdict = f"{'holds' if holds else 'MISSED'}: {allowed:.1f} s, {floor.writes} writes, {MOST_MIB} MiB"
    for who, cost, remark in (("floor", floor, ""), ("ours", ours, verdict)):
        times = f"{cost.seconds:.1f}", f"{cost.seconds / floor.seconds:.2f}"
        print(ROW.format(name, who, *times, cost.requests, cost.writes, f"{cost.cpu:.1f}", f"{cost.peak:.0f}", remark))
    return holds


def fairness(url, collection):
    """Drops a deposit of five files while 10 GiB are hashed, and one while they are sent. That upload is then cut."""
    with installation(url, collection) as site:
        staging = site.root / "staging"
        site.write("sparse")
        [huge] = site.inbox.iterdir()
        for _ in range(2):
            site.write("five", to=staging)
        with site.daemon() as daemon:
            events = map(json.loads, daemon.stderr)

            def until(deposit, name):
                """Returns the events of the large deposit that came meanwhile."""
                others = []
                while ((event := next(events))["event"], event.get("deposit")) != (name, deposit.name):
                    others += [event["event"]] * (event.get("deposit") == huge.name)
                return others

            results = {}
            for phase, (start, end) in PHASES.items():
                until(huge, start)
                time.sleep(1)
                small, began = next(staging.iterdir()), time.monotonic()
                small.rename(site.inbox / small.name)
                if end in until(small, "deposit.accepted"):
                    sys.exit(f"the {phase} of 10 GiB was over before the small deposit was")
                results[phase] = time.monotonic() - began
            peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())[1]) / 1024
    holds = max(results.values()) <= FAIR_SECONDS and peak < MOST_MIB
    times = ", ".join(f"{seconds:.1f} s during the {phase}" for phase, seconds in results.items())
    verdict = f"{'holds' if holds else 'MISSED'}: {FAIR_SECONDS} s, {MOST_MIB} MiB"
    print(f"fairness   five files are published in {times} of 10 GiB; peak {peak:.0f} MiB  {verdict}")
    return holds


def main():
    known = [*COMPARED, "fairness"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"of {', '.join(known)}; default: all")
    parser.add_argument("--collection", default="stock")
    parser.add_argument(
        "--yardstick", type=Path, default=HERE, help="a folder with another floor.py, workloads.py and distance.py"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(known):
        parser.error(f"unknown workload: {', '.join(unknown)}")
    given, collection = os.environ.get("DATAVERSE_URL", "").rstrip("/"), arguments.collection
    with contextlib.nullcontext(given) if given else sandbox("--pace", "real") as url:
        print(f"Server: {given or 'the paced sandbox'}")
        print(ROW.format("workload", "client", "seconds", "ratio", "requests", "writes", "CPU s", "peak MiB", "target"))
        results = [
            fairness(url, collection) if name == "fairness" else compare(url, name, collection, arguments.yardstick)
            for name in arguments.workloads or known
        ]
    raise SystemExit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
