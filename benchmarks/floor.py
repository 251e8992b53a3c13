"""The yardstick: publishes a workload with no check, journal or verification.

    floor.py BATCH COLLECTION [--four]

It sends one deposit at a time, or four, and does not wait for one publication before it starts the next.
It reads DATAVERSE_URL and DATAVERSE_TOKEN, and prints its seconds without start-up.
"""

import json
import os
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

BARE_BYTES, ZIP_MEMBERS = 32 << 20, 1000


class Floor:
    def __init__(self, collection):
        url, headers = f"{os.environ['DATAVERSE_URL']}/api", {"X-Dataverse-key": os.environ["DATAVERSE_TOKEN"]}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=None, trust_env=False)
        self.collection = collection

    def call(self, method, path, **options):
        return self.http.request(method, path, **options).raise_for_status().json()["data"]

    def deposit(self, bag):
        metadata = json.loads((bag / "dataset.yml").read_bytes())
        dataset = f"/datasets/{self.call('POST', f'/dataverses/{self.collection}/datasets', json=metadata)['id']}"
        stored = [entry for entries in self.upload(dataset, bag / "data") for entry in entries]
        ids = {f"{entry['directoryLabel']}/{entry['label']}": entry["dataFile"]["id"] for entry in stored}
        described = json.loads((bag / "files.yml").read_bytes())
        if changes := [{"dataFileId": ids[each["path"]], "description": each["description"]} for each in described]:
            self.call("POST", f"{dataset}/files/metadata", json=changes)
        while (answer := self.http.post(f"{dataset}/actions/:publish?type=major&assureIsIndexed=true")).is_error:
            if answer.status_code != 409:
                answer.raise_for_status()
            time.sleep(0.05)
        return dataset

    def upload(self, dataset, data):
        def add(name, stream, **stated):
            form = {"jsonData": json.dumps({"tabIngest": False, **stated})}
            return self.call("POST", f"{dataset}/add", data=form, files={"file": (name, stream)})["files"]

        small = []
        for file in filter(Path.is_file, data.rglob("*")):
            if file.stat().st_size <= BARE_BYTES:
                small.append(file)
                continue
            with file.open("rb") as stream:
                yield add(file.name, stream, directoryLabel=str(file.parent.relative_to(data)))
        while small:
            with tempfile.TemporaryFile() as stream:
                with zipfile.ZipFile(stream, "w") as archive:
                    for file in small[:ZIP_MEMBERS]:
                        archive.write(file, file.relative_to(data))
                yield add("files.zip", stream)
            del small[:ZIP_MEMBERS]

    def await_release(self, dataset):
        latest, deadline = f"{dataset}/versions/:latest?excludeFiles=true", time.monotonic() + 3600
        while self.call("GET", f"{dataset}/locks") or self.call("GET", latest)["versionState"] != "RELEASED":
            if time.monotonic() > deadline:
                sys.exit(f"{dataset} was not released")
            time.sleep(0.1)


if __name__ == "__main__":
    floor, began = Floor(sys.argv[2]), time.monotonic()
    with ThreadPoolExecutor(4 if "--four" in sys.argv else 1) as senders:
        datasets = list(senders.map(floor.deposit, Path(sys.argv[1]).glob("*/bag")))
        list(senders.map(floor.await_release, datasets))
    print(f"{time.monotonic() - began:.2f} s")
