"""`new`: from a plain folder to a checked deposit in an inbox."""

import datetime
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Deferred, Failed, Problem, Rejected, Report, SettingsError
from dataverse_ingest.common.folder import Folder, Pulse, Stamp
from dataverse_ingest.common.text import counted, printable
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.deposit.bag import is_clutter
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.deposit.writing import sync_tree, write_bag, write_file
from dataverse_ingest.ingest.checks.dry_run import Verdict, check
from dataverse_ingest.spool.outbox import move
from dataverse_ingest.tools.areas import area_for
from dataverse_ingest.tools.output import Answer, volume
from dataverse_ingest.tools.progress import progress
from dataverse_ingest.tools.sharing import share, umask_of
from dataverse_ingest.tools.template import USUAL_FIELDS

_BAG = "bag"


class Parts(NamedTuple):
    """What the depositor gave."""

    folder: Path
    metadata: Path | None
    files: Path | None
    updates: str | None

    @property
    def instructions(self) -> dict[str, Path]:
        """By name in the bag."""
        return {name: path for name, path in (("dataset.yml", self.metadata), ("files.yml", self.files)) if path}


def make_deposit(parts: Parts, inbox: Path, config: Path, area_name: str | None) -> Answer:
    """Raises Rejected, and leaves nothing behind, if the daemon would reject it."""
    known, report = area_for(config, area_name, inbox), Report()
    instructions = {name: _read_yaml(name, path, report) for name, path in parts.instructions.items()}
    payload = _payload(parts, inbox, report)
    report.raise_problems()  # Before the copy, which may take hours.
    size, name = sum(stamp.size for stamp in payload.values()), str(uuid.uuid4())
    if size > (free := shutil.disk_usage(inbox).free):
        raise Failed(f"{parts.folder} holds {volume(size)}, but {inbox} has room for {volume(free)}; ask the archive")
    staging = Folder(inbox, f".new-{name}")  # Scans pass over a name that starts with a dot.
    deposit = Folder(inbox, f"{staging.relative}/{name}")
    try:
        with umask_of(inbox):
            _make_folder(staging)
            _write(deposit.path, parts, payload, instructions)
        with progress("Checking", size) as pulse:
            _judge(_verdicts(deposit.path, known, bool(area_name), pulse), parts, report)
        report.raise_problems()
        sync_tree(deposit.path)
        move(deposit, Folder(inbox, name))
    finally:
        shutil.rmtree(staging.path, ignore_errors=True)
    data = {"id": name, "folder": str(inbox.absolute() / name), "files": len(payload), "bytes": size}
    warnings = list(dict.fromkeys(report.warnings))
    lines = [f"warning: {each}" for each in warnings]
    lines.append(f"Deposited {counted(len(payload), 'file')} ({volume(size)}) as {data['folder']}")
    outbox = f"the outbox {known[1].outbox}" if known else "the outbox"
    lines.append(f"When it is done, it moves to {outbox}, with the outcome and the DOI in its {PROPERTIES}.")
    return Answer(data | {"problems": [], "warnings": [each.as_json() for each in warnings]}, lines)


def _read_yaml(name: str, path: Path, report: Report) -> bytes:
    with path.open("rb") as stream:
        content = stream.read(limits.INSTRUCTION_BYTES + 1)
    if len(content) > limits.INSTRUCTION_BYTES:
        report.problem(str(path), f"is over the limit of {volume(limits.INSTRUCTION_BYTES)}; is it the right file?")
    elif (root := parse_yaml(str(path), content, report)) and name == "dataset.yml":
        read_metadata(root)
    return content


def _payload(parts: Parts, inbox: Path, report: Report) -> dict[str, Stamp]:
    source = parts.folder.resolve()
    if inbox.resolve().is_relative_to(source):
        raise Rejected(f"the inbox {inbox} lies in {parts.folder}; name a folder that holds only the data")
    listing, payload = Folder(source).listing(), {}
    if "bagit.txt" in listing.files or PROPERTIES in listing.files:
        report.warn(str(parts.folder), "is a bag or a deposit already; all of it is published as plain files")
    report.problems += [each._replace(file=_shown(parts.folder / each.file)) for each in listing.report.problems]
    given = [each.resolve() for each in parts.instructions.values()]
    own = {str(each.relative_to(source)) for each in given if each.is_relative_to(source)}
    for path, stamp in sorted(listing.files.items()):
        if re.search(r"[\ud800-\udfff]", path):
            report.problem(str(parts.folder / path), "its name is not UTF-8; rename it")
        elif path in own:
            report.warn(str(parts.folder / path), "describes the dataset, and is not one of its files")
        elif is_clutter(path):
            report.warn(str(parts.folder / path), "was left by a file manager, and is left out")
        else:
            payload[path] = stamp
    for empty in sorted(listing.folders - {os.path.dirname(path) for path in (*listing.files, *listing.folders)}):
        report.warn(str(parts.folder / empty), "is an empty folder, and Dataverse keeps only files")
    if not payload and not parts.updates:
        report.warn(str(parts.folder), "holds no files, so the dataset will have only metadata")
    return payload


def _make_folder(staging: Folder) -> None:
    try:
        staging.path.mkdir()
    except PermissionError:
        raise Failed(f"this account may not write to {staging.base}; ask the archive to add it to its group") from None
    share(staging)


def _write(deposit: Path, parts: Parts, payload: dict[str, Stamp], instructions: dict[str, bytes]) -> None:
    with progress("Copying ", sum(stamp.size for stamp in payload.values())) as pulse:
        source, data = Folder(parts.folder, pulse=pulse), deposit / _BAG / "data"
        checksums = {
            path: write_file(data / path, Payload(source, path, stamp, path).chunks())
            for path, stamp in payload.items()
        }
    for name, content in instructions.items():
        write_file(deposit / _BAG / name, [content])
    write_bag(deposit / _BAG, checksums, [("Updates-Dataset", parts.updates)] if parts.updates else [])
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
    write_file(deposit / PROPERTIES, [f"creation.timestamp={now}\n".encode()])


def _verdicts(deposit: Path, known: tuple[Settings, Area] | None, insist: bool, pulse: Pulse) -> list[Verdict]:
    """The server is asked if it can be: a depositor may have no token, and an outage is no reason to wait."""
    settings, name = (known[0], known[1].name) if known else (None, None)
    try:
        return check(deposit, settings, name, pulse=pulse)
    except (SettingsError, Deferred):
        if insist or not known:
            raise
    return check(deposit, settings, name, pulse=pulse, offline=True)


def _judge(verdicts: list[Verdict], parts: Parts, report: Report) -> None:
    for verdict in verdicts:
        report.problems += [_as_given(each, parts) for each in verdict.problems]
        report.warnings += [_as_given(each, parts) for each in verdict.warnings]
        for fault in verdict.faults:
            report.warn("", f"it will fail until the archive mends this: {fault}")
    if not verdicts[0].repository:
        report.warn("", "Dataverse was not asked, so fields, licence and rights are checked when its turn comes")
        stated = verdicts[0].checked.order.versions[0].metadata if verdicts[0].checked else None
        if stated and (stated.fields is not None or not parts.updates):
            filled = {each.name.lower() for each in stated.fields or () if _has_text(each.value)}
            for name in [each.name for each in USUAL_FIELDS if each.required and each.name.lower() not in filled]:
                # Only the title is required by every collection.
                tell = report.problem if name == "title" else report.warn
                tell(str(parts.metadata), f"the field '{name}' is empty, and Dataverse requires it; fill it in")


def _has_text(node: Node) -> bool:
    if isinstance(node.value, list | dict):
        return any(map(_has_text, node.value if isinstance(node.value, list) else node.value.values()))
    return bool(node.text().strip())


def _as_given(problem: Problem, parts: Parts) -> Problem:
    """The depositor knows the files by their own names, not by those in the bag."""
    inside = problem.file.removeprefix(f"{_BAG}/")
    given = parts.folder / inside.removeprefix("data/") if inside.startswith("data/") else None
    given = given or parts.instructions.get(inside)
    return problem._replace(file=_shown(given)) if given else problem


def _shown(path: Path) -> str:
    return printable(str(path))
