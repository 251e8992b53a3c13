"""Times `migrate` from one unpaced sandbox into an inbox whose area is on another: migration.py [DATASETS...].

Each dataset has two versions and three files. No daemon runs, so the figures are those of `migrate` alone.
"""

import json
import sys
import time

import httpx

from harness import installation, sandbox
from workloads import dataset_json


def fill(url, numbers):
    with httpx.Client(base_url=f"{url}/api", headers={"X-Dataverse-key": "ingest-token"}, trust_env=False) as api:
        for number in numbers:
            made = api.post("/dataverses/stock/datasets", json=dataset_json(f"Timing {number}")).raise_for_status()
            dataset = f"/datasets/{made.json()['data']['id']}"
            for names in (("a.bin", "b.bin"), ("c.bin",)):
                for name in names:
                    content = f"{number} {name} ".encode() * 1000
                    api.post(f"{dataset}/add", files={"file": (name, content)}).raise_for_status()
                api.post(f"{dataset}/actions/:publish", params={"type": "major"}).raise_for_status()
                while api.get(f"{dataset}/locks").json()["data"]:
                    time.sleep(0.002)


def main(sizes):
    print("| Datasets | Run | Seconds | ms a dataset | Requests | Peak MiB |\n|---|---|---|---|---|---|")
    with sandbox("--publish-seconds", "0") as source, sandbox() as target:
        for before, size in zip([0, *sizes], sizes, strict=False):
            fill(source, range(before, size))
            with installation(target) as site:
                command = ["--config", site.config, "migrate", "--from", source, "--collection", "stock", "--json"]
                for run, expected in (("first", size), ("again", 0)):
                    cost = site.measure("dataverse_ingest", *command, "--to", site.inbox)
                    if (moved := json.loads(cost.output)["totals"]["datasets"]) != expected:
                        sys.exit(f"the {run} run moved {moved} datasets, not {expected}")
                    figures = (
                        f"{cost.seconds:.1f} | {1000 * cost.seconds / size:.0f} | {cost.requests:,} | {cost.peak:.0f}"
                    )
                    print(f"| {size:,} | {run} | {figures} |", flush=True)


if __name__ == "__main__":
    main(sorted(map(int, sys.argv[1:])) or [100, 300, 1000])
