"""`new`: from a plain folder to a checked deposit in an inbox."""

import datetime
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import javaproperties

from dataverse_ingest.common.errors import Deferred, Failed, Problem, Rejected, Report, SettingsError
from dataverse_ingest.common.folder import Folder, Pulse
from dataverse_ingest.common.text import counted
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.deposit.tags import UPDATES
from dataverse_ingest.deposit.writing import sync_tree, write_bag, write_file
from dataverse_ingest.ingest.checks.dry_run import Verdict, check
from dataverse_ingest.spool.outbox import move
from dataverse_ingest.tools.areas import KnownArea
from dataverse_ingest.tools.output import Answer, volume
from dataverse_ingest.tools.parts import BAG, Contents, Parts, gather
from dataverse_ingest.tools.progress import Progress, no_progress
from dataverse_ingest.tools.sharing import share, umask_of
from dataverse_ingest.tools.template import USUAL_FIELDS


class Made(NamedTuple):
    """A deposit that lies in its inbox."""

    id: str
    folder: Path
    files: int
    size: int
    warnings: list[Problem]

    def answer(self, known: KnownArea | None) -> Answer:
        data: dict[str, Any] = {"id": self.id, "folder": str(self.folder), "files": self.files, "bytes": self.size}
        lines = [f"warning: {each}" for each in self.warnings]
        lines.append(f"Deposited {counted(self.files, 'file')} ({volume(self.size)}) as {self.folder}")
        outbox = f"the outbox {known.area.outbox}" if known else "the outbox"
        lines.append(f"When it is done, it moves to {outbox}, with the outcome and the DOI in its {PROPERTIES}.")
        return Answer(data | {"problems": [], "warnings": [each.as_json() for each in self.warnings]}, lines)


def make_deposit(
    parts: Parts, inbox: Path, known: KnownArea | None = None, *, insist: bool = False, progress: Progress = no_progress
) -> Made:
    """Writes one deposit, checks it and puts it in the inbox. Raises Rejected, and leaves nothing, if it is bad.

    The server of a known area is asked if it can be. With `insist`, it is an error if it cannot.
    """
    if parts.folder and inbox.resolve().is_relative_to(parts.folder.resolve()):
        raise Rejected(f"the inbox {inbox} lies in {parts.folder}; name a folder that holds only the data")
    contents = gather(parts)  # Before the copy, which may take hours.
    with staging_in(inbox) as staging:
        with progress("Copying ", contents.size) as pulse:
            deposit = write_deposit(contents, staging, pulse)
        with progress("Checking", contents.size) as pulse:
            report = judge(_verdicts(deposit.path, known, insist, pulse), contents)
        report.raise_problems()
        folder = deliver(deposit, inbox)
    return Made(folder.name, folder, len(contents.payload), contents.size, list(dict.fromkeys(report.warnings)))


@contextmanager
def staging_in(inbox: Path) -> Iterator[Folder]:
    """A hidden folder in the inbox, which scans pass over. What is still in it at the end is removed."""
    staging = Folder(inbox, f".new-{uuid.uuid4()}")
    try:
        with umask_of(inbox):
            staging.path.mkdir()
    except PermissionError:
        raise Failed(f"this account may not write to {inbox}; ask the archive to add it to its group") from None
    try:
        share(staging)
        yield staging
    finally:
        shutil.rmtree(staging.path, ignore_errors=True)


def write_deposit(contents: Contents, staging: Folder, pulse: Pulse = lambda _: None) -> Folder:
    """Writes one deposit into the staging folder, without checking it."""
    parts = contents.parts
    if contents.size > (free := shutil.disk_usage(staging.path).free):
        room = f"{staging.base} has room for {volume(free)}"
        raise Failed(f"{parts.folder} holds {volume(contents.size)}, but {room}; ask the archive")
    deposit = Folder(staging.base, f"{staging.relative}/{uuid.UUID(parts.id) if parts.id else uuid.uuid4()}")
    source, bag = Folder(parts.folder or Path(), pulse=pulse), deposit.path / BAG
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
    further = javaproperties.dumps(parts.properties, timestamp=False)
    with umask_of(staging.base):
        checksums = {
            path: write_file(bag / "data" / path, Payload(source, path, stamp, path).chunks())
            for path, stamp in contents.payload.items()
        }
        for name, document in contents.instructions.items():
            write_file(bag / name, [document.content])
        write_bag(bag, checksums, [(UPDATES, parts.updates)] if parts.updates else [])
        write_file(deposit.path / PROPERTIES, [f"creation.timestamp={now}\n{further}".encode()])
    return deposit


def deliver(deposit: Folder, inbox: Path) -> Path:
    """Moves a staged deposit, or a staged batch, into the inbox in one step."""
    target = Folder(inbox, deposit.path.name)
    if target.path.exists():
        raise Failed(f"{target.path} exists already; wait for its outcome")
    sync_tree(deposit.path)
    move(deposit, target)
    return target.path.absolute()


def judge(verdicts: list[Verdict], contents: Contents) -> Report:
    """What the checks found, under the names by which the depositor knows the files."""
    report = Report(warnings=list(contents.warnings))
    for verdict in verdicts:
        report.problems += map(contents.as_given, verdict.problems)
        report.warnings += map(contents.as_given, verdict.warnings)
        for fault in verdict.faults:
            report.warn("", f"it will fail until the archive mends this: {fault}")
    if not verdicts[0].repository:
        report.warn("", "Dataverse was not asked, so fields, licence and rights are checked when its turn comes")
        order = verdicts[0].checked.order if verdicts[0].checked else None
        stated = order.versions[0].metadata if order else None
        if order and stated and (stated.fields is not None or not order.updates):
            filled = {each.name.lower() for each in stated.fields or () if each.value.texts()}
            for name in [each.name for each in USUAL_FIELDS if each.required and each.name.lower() not in filled]:
                # Only the title is required by every collection.
                tell = report.problem if name == "title" else report.warn
                message = f"the field '{name}' is empty, and Dataverse requires it; fill it in"
                tell(contents.instructions["dataset.yml"].name, message)
    return report


def _verdicts(deposit: Path, known: KnownArea | None, insist: bool, pulse: Pulse) -> list[Verdict]:
    """The server is asked if it can be: a depositor may have no token, and an outage is no reason to wait."""
    settings, name = (known.settings, known.area.name) if known else (None, None)
    try:
        return check(deposit, settings, name, pulse=pulse)
    except (SettingsError, Deferred):
        if insist or not known:
            raise
    return check(deposit, settings, name, pulse=pulse, offline=True)
