"""Time and memory of `preserve` and `convert --source AIP`, by the number of files, against the sandbox.

    python benchmarks/preserve_files.py [--format 7z] [--kib 4] [1000 3000 10000]

Memory is the highest sum of the resident sizes of the command and its children, sampled every 20 ms. The exit code is 1
if that reaches 200 MiB, or if the processor time a file grows by more than half from the fewest files to the most.
"""

import argparse
import io
import random
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from dataverse_ingest.sandbox import Sandbox


def field(name, value, kind="primitive"):
    return {"typeName": name, "typeClass": kind, "multiple": isinstance(value, list), "value": value}


def publish(box, count, kib):
    parts = {"author": "authorName", "datasetContact": "datasetContactEmail", "dsDescription": "dsDescriptionValue"}
    fields = [field(name, [{part: field(part, "ada@example.org")}], "compound") for name, part in parts.items()]
    fields += [field("title", "Benchmark"), field("subject", ["Other"], "controlledVocabulary")]
    body = {"datasetVersion": {"license": "CC0 1.0", "metadataBlocks": {"citation": {"fields": fields}}}}
    chance = random.Random(count)
    with httpx.Client(base_url=f"{box.url}/api", headers={"X-Dataverse-key": "ingest-token"}, timeout=600) as api:
        dataset = box.dataset(api.post("/dataverses/stock/datasets", json=body).json()["data"]["id"])
        for start in range(0, count, 1000):
            batch = io.BytesIO()
            with zipfile.ZipFile(batch, "w") as archive:
                for number in range(start, min(start + 1000, count)):
                    archive.writestr(f"run-{number // 100}/reading-{number}.txt", chance.randbytes(kib * 512).hex())
            api.post(f"/datasets/{dataset.id}/add", files={"file": ("batch.zip", batch)}).raise_for_status()
        api.post(f"/datasets/{dataset.id}/actions/:publish?type=major").raise_for_status()
    while dataset.draft:
        time.sleep(0.05)
    return dataset.pid


def measure(*arguments):
    """What the command printed; its seconds on the clock and on the processor; its MiB."""
    began, before, peak = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), 0
    with subprocess.Popen([sys.executable, "-m", "dataverse_ingest", *arguments], stdout=subprocess.PIPE) as command:
        process = psutil.Process(command.pid)
        while command.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            time.sleep(0.02)
        printed = command.stdout.read().decode().strip()
    if command.returncode:
        sys.exit(f"the command ended with status {command.returncode}")
    processor = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return printed, (time.monotonic() - began, processor, peak / 2**20)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("counts", nargs="*", type=int, default=[1000, 3000, 10000])
    parser.add_argument("--format", default="7z")
    parser.add_argument("--kib", type=int, default=4, help="the size of each file")
    options = parser.parse_args()
    results = {"preserve": [], "convert": []}
    print(f"{'command':<9}{'files':>7}{'clock s':>9}{'CPU s':>8}{'CPU ms/file':>13}{'MiB':>6}")
    for count in sorted(options.counts):
        with Sandbox(publish_seconds=0, keep_requests=False) as box, tempfile.TemporaryDirectory() as folder:
            config, pid = Path(folder, "config.yml"), publish(box, count, options.kib)
            Path(folder, "token").write_text("ingest-token")
            config.write_text(f"state_dir: state\nrepositories: {{main: {{url: '{box.url}', token_file: token}}}}\n")
            package, there = measure("--config", config, "preserve", pid, "--to", folder, "--format", options.format)
            _, back = measure("convert", "--source", "AIP", package, "--output-dir", folder)
        for name, (clock, processor, mib) in (("preserve", there), ("convert", back)):
            results[name].append((processor / count, mib))
            print(f"{name:<9}{count:>7}{clock:>9.1f}{processor:>8.1f}{1000 * processor / count:>13.2f}{mib:>6.0f}")
    return any(rows[-1][0] > 1.5 * rows[0][0] or max(mib for _, mib in rows) >= 200 for rows in results.values())


if __name__ == "__main__":
    sys.exit(main())
