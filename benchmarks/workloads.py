"""Writes a workload as a batch of deposits: workloads.py NAME FOLDER [--updates PID]."""

import argparse
import hashlib
import json
import random
import uuid
from pathlib import Path
from typing import NamedTuple

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30


class Workload(NamedTuple):
    deposits: int
    files: int
    size: int
    described: bool = False
    changed: int = 0  # How many of the files have other bytes than in the plain workload.
    sparse: bool = False  # Zeros, which take no room on the disk.


COMPARED = {
    "small": Workload(30, 5, 10 * KIB),
    "files": Workload(1, 3000, 4 * KIB),
    "described": Workload(1, 300, 4 * KIB, described=True),
    "large": Workload(1, 4, 256 * MIB),
}
WORKLOADS = COMPARED | {
    "one": Workload(1, 1, KIB),
    "five": Workload(1, 5, 10 * KIB),
    "sparse": Workload(1, 1, 10 * GIB, sparse=True),
    "waiting": Workload(10_000, 1, 16),
    "huge": Workload(1, 1, 10 * GIB),
    "5k": Workload(1, 5000, KIB),
    "5k-changed": Workload(1, 5000, KIB, changed=10),
    "10k": Workload(1, 10_000, KIB),
    "100k": Workload(1, 100_000, KIB),
}


def dataset_json(title):
    """In Dataverse's own form, so that the floor can send it as it is."""

    def typed(name, value, type_class="primitive"):
        return {"typeName": name, "multiple": type_class != "primitive", "typeClass": type_class, "value": value}

    rows = {
        "author": ("authorName", "Example, Ada"),
        "datasetContact": ("datasetContactEmail", "ada@example.org"),
        "dsDescription": ("dsDescriptionValue", "Random bytes, to be timed."),
    }
    fields = [typed("title", title), typed("subject", ["Other"], "controlledVocabulary")]
    fields += [typed(name, [{child[0]: typed(*child)}], "compound") for name, child in rows.items()]
    return {"datasetVersion": {"license": "CC0 1.0", "metadataBlocks": {"citation": {"fields": fields}}}}


def write_random(target, size, seed):
    """Returns the SHA-1."""
    target.parent.mkdir(parents=True, exist_ok=True)
    source, digest = random.Random(seed), hashlib.sha1()
    with target.open("wb") as stream:
        while piece := source.randbytes(min(MIB, size - stream.tell())):
            digest.update(piece)
            stream.write(piece)
    return digest.hexdigest()


def write_sparse(target, size, _seed):
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("w+b") as stream:
        stream.truncate(size)
        return hashlib.file_digest(stream, "sha1").hexdigest()


def write_deposit(folder, workload, updates):
    bag, manifest, described = folder / "bag", [], []
    write = write_sparse if workload.sparse else write_random
    for number in range(workload.files):
        path = f"part{number // 100}/{number}.bin"
        seed = f"{path} {number < workload.changed}"
        manifest.append(f"{write(bag / 'data' / path, workload.size, seed)}  data/{path}\n")
        if workload.described:
            described.append({"path": path, "description": f"File number {number}"})
    (folder / "deposit.properties").write_text("creation.timestamp=2026-01-01T00:00:00Z\n")
    (bag / "bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
    (bag / "manifest-sha1.txt").write_text("".join(manifest))
    (bag / "files.yml").write_text(json.dumps(described))
    if updates:
        (bag / "bag-info.txt").write_text(f"Updates-Dataset: {updates}\n")
    else:
        (bag / "dataset.yml").write_text(json.dumps(dataset_json(f"Timing {folder.name}")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=WORKLOADS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--updates", metavar="PID")
    arguments = parser.parse_args()
    for _ in range(WORKLOADS[arguments.name].deposits):
        write_deposit(arguments.folder / str(uuid.uuid4()), WORKLOADS[arguments.name], arguments.updates)
