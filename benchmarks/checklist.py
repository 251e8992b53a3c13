"""What the curator's checklist costs: `check` with every check off, with an empty cache, and once more.

The peak is that of the command and its child processes together, sampled every 20 ms.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

from harness import COMMAND, installation, sandbox

DATASET = """fields:
  title: Readings
  author: {authorName: 'Example, Ada'}
  datasetContact: {datasetContactEmail: ada@example.org}
  dsDescription: {dsDescriptionValue: Readings.}
  subject: Other
license: CC0 1.0
"""
HEADER = "id,site,day,depth_m,count,note\n"
NOTES = ["", "", "calm", "sensor cleaned after 3 days", "drift, corrected by hand"]


def rows(size):
    lines, pick = [], random.randrange
    while size > 0:
        day = f"20{pick(10, 25)}-{pick(1, 13):02}-{pick(1, 29):02}"
        lines.append(f'S{pick(10**7):07},K{pick(40)},{day},{random.random() * 90:.3f},{pick(500)},"{NOTES[pick(5)]}"\n')
        size -= len(lines[-1])
    return "".join(lines)


def tables(folder, count, size):
    block = rows(min(size, 4 << 20)) if size > 1 << 16 else ""
    for number in range(count):
        with (folder / f"part-{number}.csv").open("w") as stream:
            stream.writelines([HEADER, rows(100), *[block] * (size // len(block))] if block else [HEADER, rows(size)])


def bomb(folder):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive, archive.open("a.csv", "w") as member:
        for _ in range(1024):
            member.write(b"0" * (1 << 20))


WORKLOADS = {
    "one CSV of 1 GiB": lambda folder: tables(folder, 1, (1 << 30) + (4 << 20)),
    "128 CSVs of 8 MiB": lambda folder: tables(folder, 128, (8 << 20) + 4096),
    "3,000 CSVs of 4 KiB": lambda folder: tables(folder, 3000, 4096),
    "a zip bomb of 1 GiB": bomb,
}


def mebibytes(pid):
    with suppress(OSError):
        tasks = Path(f"/proc/{pid}/task").iterdir()
        children = [each for task in tasks for each in (task / "children").read_text().split()]
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / (1 << 20)
        return own + sum(map(mebibytes, children))
    return 0


def measure(site, folder, area, cache):
    command = [*COMMAND, "--config", site.config, "check", folder, "--area", area]
    began, before, peak = time.monotonic(), os.times(), 0
    with subprocess.Popen(command, env=site.environment | {"XDG_CACHE_HOME": cache}, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            peak = max(peak, mebibytes(run.pid))
            time.sleep(0.02)
    if run.returncode:
        sys.exit(f"check ended with {run.returncode}")
    return f"{time.monotonic() - began:.1f} s ({sum(os.times()[2:4]) - sum(before[2:4]):.1f} s CPU), {peak:.0f} MiB"


if __name__ == "__main__":
    common = {"outbox": "outbox", "repository": "main", "collection": "stock", "folders": True}
    areas = {name: common | {"inbox": name, "checks": name} for name in ("off", "advise")}
    for name, write in WORKLOADS.items():
        with sandbox() as url, installation(url, areas=areas) as site, tempfile.TemporaryDirectory() as cache:
            (folder := site.root / "study").mkdir()
            (folder / "dataset.yml").write_text(DATASET)
            write(folder)
            off, first, again = (measure(site, folder, area, cache) for area in ("off", "advise", "advise"))
            print(f"{name}: off {off}; first {first}; again {again}", flush=True)
