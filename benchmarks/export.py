"""Times `export`, and applying its sheet, through a relay with a 100 ms round trip: export.py [DATASETS...].

Each dataset is published, with two files and a description of 1,000 characters. The floor is four bare clients that
read each dataset once; it leaves out start-up and listing, and is run for the first size only. Then every hundredth
row of a CSV export gets a funder, and the sandbox tells which datasets were asked for.
"""

import csv
import json
import random
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from bench import at_a_distance
from dataverse_ingest.sandbox import Sandbox
from harness import HERE, installation
from workloads import dataset_json

TARGET, MOST_MIB = 1.2, 300


def client(url):
    return httpx.Client(base_url=f"{url}/api", headers={"X-Dataverse-key": "ingest-token"}, trust_env=False, timeout=60)


def fill(url, numbers):
    words = [random.Random(each).randbytes(4).hex() for each in range(5000)]
    with client(url) as api:
        for number in numbers:
            description = " ".join(random.Random(number).choices(words, k=111))
            body = json.dumps(dataset_json(f"Timing {number}")).replace("Random bytes, to be timed.", description)
            made = api.post("/dataverses/stock/datasets", json=json.loads(body)).raise_for_status()
            dataset = f"/datasets/{made.json()['data']['id']}"
            for name in ("a.bin", "b.bin"):
                api.post(f"{dataset}/add", files={"file": (name, f"{number} {name}")}).raise_for_status()
            api.post(f"{dataset}/actions/:publish", params={"type": "major"}).raise_for_status()


def floor(url, datasets):
    def read(some):
        with client(url) as api:
            for each in some:
                api.get(f"/datasets/{each}/versions/:latest").raise_for_status().json()

    began = time.monotonic()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read, [datasets[each::4] for each in range(4)]))
    return time.monotonic() - began


def add_funders(sheet):
    with sheet.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    for row in rows[1::100]:
        row[rows[0].index("grantNumberAgency")] = "NWO"
    with sheet.open("w", encoding="utf-8-sig", newline="") as stream:
        csv.writer(stream).writerows(rows)
    return {row[0] for row in rows[1::100]}


def touched(box):
    named = (each.query.get("persistentId") or re.match(r".*?/datasets/(\d+)|", each.path)[1] for each in box.requests)
    return {box.dataset(int(each) if each.isdecimal() else each).pid for each in named if each}


def measure(box, url, size, *, with_floor):
    """Tells whether the targets hold."""
    with installation(url) as site:

        def run(case, *arguments):
            box.requests.clear()
            cost = site.measure("dataverse_ingest", "--config", site.config, *arguments)
            print(f"| {size:,} | {case} | {cost.seconds:.1f} | {cost.requests:,} | {cost.peak:.0f} |", flush=True)
            return cost

        export = ("export", "--collection", "stock", "--inventory", "--to")
        cost = run("export to xlsx", *export, site.root / "all.xlsx")
        holds = cost.peak < MOST_MIB
        run("apply it unedited", "new", "--sheet", site.root / "all.xlsx", "--to", site.inbox)
        holds &= not touched(box)
        if with_floor:
            seconds = floor(url, list(box.datasets))
            print(f"| {size:,} | floor | {seconds:.1f} | {size:,} | |")
            run("export to CSV", *export, sheet := site.root / "all.csv")
            edited = add_funders(sheet)
            run(f"apply {len(edited)} edits", "new", "--sheet", sheet, "--to", site.inbox)
            holds &= cost.seconds <= TARGET * seconds and touched(box) == edited
            run("publish them", "run", "--once")
            holds &= touched(box) == edited
        return holds


def main(sizes):
    print("| Datasets | Case | Seconds | Requests | Peak MiB |\n|---|---|---|---|---|")
    holds = True
    with Sandbox(publish_seconds=0) as box, at_a_distance(box.url, HERE) as url:
        for before, size in zip([0, *sizes], sizes, strict=False):
            fill(box.url, range(before, size))
            holds &= measure(box, url, size, with_floor=not before)
    sys.exit(None if holds else "A target is missed.")


if __name__ == "__main__":
    main(sorted(map(int, sys.argv[1:])) or [1000, 10_000])
