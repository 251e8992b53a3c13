"""What following 1,000 drafts that are all due costs the server, the daemon and new deposits: following.py [DRAFTS].

The daemon runs for a minute with following off, and for one with it on. In each, ten folders come one after the other.
"""

import json
import os
import statistics
import sys
import threading
import time
from pathlib import Path

from dataverse_ingest.sandbox import Sandbox
from harness import installation

SECONDS = 60


def drop(site, name, **keys):
    fields = {"title": name, "author": {"authorName": "Example, Ada"}, "subject": "Other"}
    fields |= {
        "datasetContact": {"datasetContactEmail": "ada@example.org"},
        "dsDescription": {"dsDescriptionValue": "."},
    }
    (folder := site.root / name).mkdir()
    (folder / "dataset.yml").write_text(json.dumps({"license": "CC0 1.0", "fields": fields, **keys}))
    (folder / "submit").touch()
    folder.rename(site.inbox / name)


def configure(site, follow_every):
    settings = json.loads(site.config.read_text())
    settings["repositories"]["main"]["follow_every"] = follow_every
    settings["areas"]["bench"] |= {"folders": True, "grace": "0s"}
    site.config.write_text(json.dumps(settings))


def cpu_seconds(process):
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def measure(site, box, follow_every):
    configure(site, follow_every)
    with site.daemon() as process:
        threading.Thread(target=process.stderr.read, daemon=True).start()
        time.sleep(10)
        requests, cpu = len(box.requests), cpu_seconds(process)
        time.sleep(SECONDS)
        requests, cpu = len(box.requests) - requests, cpu_seconds(process) - cpu
        memory = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
        waits = []
        for name in (f"With {follow_every}, {number}" for number in range(10)):
            began = time.monotonic()
            drop(site, name)
            while not (site.root / "outbox" / "processed" / name).exists():
                time.sleep(0.01)
            waits.append(time.monotonic() - began)
    idle = f"{requests / SECONDS:.2f} requests/s, {cpu / SECONDS:.1%} of a core, {memory:.0f} MiB"
    print(f"follow_every {follow_every}: {idle}; a deposit takes {statistics.median(waits):.2f} s (median)")


if __name__ == "__main__":
    with Sandbox(publish_seconds=0, index_seconds=0) as box, installation(box.url) as site:
        configure(site, "0s")
        for number in range(int(sys.argv[1]) if sys.argv[1:] else 1000):
            drop(site, f"Draft {number}", publish="draft")
        site.run_once()
        for follow_every in ("0s", "30s"):
            measure(site, box, follow_every)
