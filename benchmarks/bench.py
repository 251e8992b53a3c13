"""Times the floor and the daemon on the same workloads, on the paced sandbox or on the server in DATAVERSE_URL."""

import argparse
import contextlib
import os
import time
from pathlib import Path

from harness import HERE, installation, sandbox
from workloads import COMPARED

START_UP_SECONDS = 1
TARGETS = {"small": 1.3, "files": 1.2, "described": 1.2, "large": 1.2}
ROW = "{:<10} {:<6} {:>8} {:>6} {:>9} {:>7} {:>6} {:>9}  {}"


def rest(cost):
    """A real server goes on exporting and indexing after a release, which would slow the next run."""
    if os.environ.get("DATAVERSE_URL"):
        time.sleep(2 + cost.seconds / 2)


def compare(url, name, collection, folder):
    """Tells whether the targets hold."""
    with installation(url, collection) as site:
        site.write(name, writer=folder / "workloads.py")
        floor = site.measure(str(folder / "floor.py"), site.inbox, collection)
        rest(floor)
        ours = site.run_once()
        rest(ours)
    floor.seconds = float(floor.output.split()[0])  # By its own clock, without start-up.
    allowed = TARGETS[name] * floor.seconds + START_UP_SECONDS
    holds = ours.seconds <= allowed and ours.writes <= floor.writes and ours.peak < 100
    verdict = f"{'holds' if holds else 'MISSED'}: {allowed:.1f} s, {floor.writes} writes, 100 MiB"
    for who, cost, remark in (("floor", floor, ""), ("ours", ours, verdict)):
        times = f"{cost.seconds:.1f}", f"{cost.seconds / floor.seconds:.2f}"
        print(ROW.format(name, who, *times, cost.requests, cost.writes, f"{cost.cpu:.1f}", f"{cost.peak:.0f}", remark))
    return holds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"of {', '.join(COMPARED)}; default: all")
    parser.add_argument("--collection", default="stock")
    parser.add_argument("--yardstick", type=Path, default=HERE, help="a folder with another floor.py and workloads.py")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - COMPARED.keys():
        parser.error(f"unknown workload: {', '.join(unknown)}")
    given = os.environ.get("DATAVERSE_URL", "").rstrip("/")
    with contextlib.nullcontext(given) if given else sandbox("--pace", "real") as url:
        print(f"Server: {given or 'the paced sandbox'}")
        print(ROW.format("workload", "client", "seconds", "ratio", "requests", "writes", "CPU s", "peak MiB", "target"))
        names = arguments.workloads or COMPARED
        results = [compare(url, name, arguments.collection, arguments.yardstick) for name in names]
    raise SystemExit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
