"""Turns the published versions of a dataset, one after the other, into the bags of a deposit."""

import datetime
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import javaproperties
from msgspec import Struct

from dataverse_ingest.bagging.changes import BaggedFile, changes, wanted_files
from dataverse_ingest.bagging.description import Warn, dataset_yml, describe
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.dataverse.records import ACCESS_TERMS, CUSTOM_TERMS
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.deposit.writing import write_bag, write_file

SOFTWARE = f"dataverse-ingest {version('dataverse-ingest')}"


class BaggedState(Struct):
    """What the dataset holds after the bags so far. The ledger of a migration stores it."""

    bags: int = 0
    files: dict[str, BaggedFile] = {}
    terms: list[str] = []  # The names of those that are set.
    major: int | None = None  # The last version's major number at its source.


class VersionBag(NamedTuple):
    name: str
    pid: str
    number: str
    instructions: dict[str, Any]  # By file name.
    payload: dict[str, int]  # The ids of the files to send, by path from data/.
    same_files: bool


def next_bag(
    before: BaggedState,
    dataset: PublishedVersion,
    checksums: Mapping[int, str],
    warn: Warn,
    *,
    convert_tables: bool = False,
    resend: int | None = None,
) -> tuple[VersionBag, BaggedState]:
    """The bag that leads from `before` to this version, and the state after it. `checksums` is by file id."""
    files, description = wanted_files(dataset, checksums, warn), describe(dataset, before.terms, warn)
    changed = changes(before.files, files, convert_tables=convert_tables, resend=resend)
    major = dataset.version.version_number
    kind = "minor" if changed.minor and major == before.major else "major"
    instructions = {
        "dataset.yml": dataset_yml(description),
        "edit-files.yml": {"editFiles": changed.edits},
        "update-state.yml": {"updateState": {"publish": kind}},
    }
    name = f"{before.bags}-v{dataset.number}"
    terms = [key for key in (*CUSTOM_TERMS, *ACCESS_TERMS) if description.get(key)]
    bag = VersionBag(name, dataset.pid, dataset.number, instructions, changed.payload, changed.minor)
    return bag, BaggedState(before.bags + 1, files, terms, major)


def write_tag_files(deposit: Path, bag: VersionBag, checksums: Mapping[str, str]) -> None:
    """Completes a bag whose payload is in place. The SHA-256s are by path from data/."""
    for name, content in bag.instructions.items():
        write_file(deposit / bag.name / name, [dump_yaml(content)])
    tags = [("Source-Dataset", bag.pid), ("Source-Version", bag.number), ("Bag-Software-Agent", SOFTWARE)]
    write_bag(deposit / bag.name, checksums, tags, "0.97")  # Tools disagree on the % of 1.0.


def write_properties(deposit: Path, properties: Mapping[str, str]) -> None:
    write_file(deposit / PROPERTIES, [javaproperties.dumps(properties, timestamp=False).encode()])


def timestamp() -> str:
    """The present, for creation.timestamp."""
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
