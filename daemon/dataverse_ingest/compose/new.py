"""`new`: from a plain folder to a checked deposit in an inbox."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import javaproperties

from dataverse_ingest.assessment.effects import Effect
from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.assessment.preview import preview
from dataverse_ingest.bagging.bags import timestamp
from dataverse_ingest.common.errors import Failed, Rejected, raise_problems
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder, OnProgress
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.progress import Progress
from dataverse_ingest.common.text import counted, printable
from dataverse_ingest.common.units import volume
from dataverse_ingest.compose.earlier import earlier_deposit
from dataverse_ingest.compose.new_checks import OptionalServer, check_contents, field_types, judge
from dataverse_ingest.compose.parts import BAG, DATASET, Contents, Parts, gather
from dataverse_ingest.compose.unpack import unpack
from dataverse_ingest.deposit.label import SOURCE
from dataverse_ingest.deposit.model import MirrorFolder, Send
from dataverse_ingest.deposit.own_files import REPORT
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.deposit.tags import UPDATES, nfc
from dataverse_ingest.deposit.writing import sync_tree, write_bag, write_file
from dataverse_ingest.plan.file_table import other_names, written
from dataverse_ingest.spool.outbox import move
from dataverse_ingest.spool.sharing import set_modes, share


class NoMetadata(Rejected):
    """A new dataset has nothing that describes it."""


@dataclass(frozen=True, kw_only=True)
class NewDeposit:
    """A deposit that was made, or that a dry run would have made."""

    id: str | None  # None after a dry run, as is `folder`.
    folder: Path | None
    files: int
    size: int  # In bytes.
    warnings: list[Finding]
    preview: list[str]  # What it will publish, as INGEST-REPORT.txt says it.
    stays: list[str] | None  # The dataset's files that the folder lacks and that stay. None if they are not known.
    outbox: Path | None  # Where it goes when it is done, if the settings tell.
    changes: list[Effect] = field(default_factory=list)  # To what the dataset holds, if the server was asked.


def answer(made: NewDeposit) -> Answer:
    """What `new` prints."""
    data: dict[str, Any] = {"id": made.id, "folder": made.folder and str(made.folder)}
    data |= {"files": made.files, "bytes": made.size, "stays": made.stays, "preview": made.preview}
    data |= {"changes": [each._asdict() for each in made.changes]}
    data |= {"problems": [], "warnings": [each.as_json() for each in made.warnings]}
    lines = [f"warning: {each}" for each in made.warnings]
    if not made.folder:
        return Answer(data, [*lines, *made.preview, "", "Nothing was deposited, as this was a dry run."])
    lines += [f"It will {each}" for each in made.changes]
    if made.stays is None:
        lines.append("Files of the dataset that the folder lacks stay; --mirror would delete them.")
    elif made.stays:
        lines.append("These files of the dataset are not in the folder, and stay; --mirror would delete them:")
        lines += [f"  {path}" for path in made.stays]
    lines.append(f"Deposited {counted(made.files, 'file')} ({volume(made.size)}) as {made.folder}")
    outbox = f"the outbox {made.outbox}" if made.outbox else "the outbox"
    lines.append(f"When it is done, it moves to {outbox}, with the outcome and the DOI in its {REPORT}.")
    return Answer(data, lines)


def make_deposit(
    parts: Parts, inbox: Path | None, server: OptionalServer, *, dry_run: bool, progress: Progress
) -> NewDeposit:
    """Checks one deposit and puts it in the inbox. Raises Rejected, and leaves nothing, if it is bad.

    With `dry_run`, or without an inbox, nothing is deposited.
    """
    known = server.known
    if inbox and parts.folder and inbox.resolve().is_relative_to(parts.folder.resolve()):
        message = f"the inbox {inbox} lies in {parts.folder}; name a folder that holds only the data"
        raise Rejected(message, code="folder-invalid")
    with ExitStack() as stack:
        staging = stack.enter_context(staging_in(inbox)) if inbox and not dry_run else None
        unpacked, warnings = None, []
        if parts.folder and parts.folder.is_file():
            scratch = staging.path if staging else Path(stack.enter_context(TemporaryDirectory(prefix="dataverse-")))
            warnings = unpack(parts.folder, unpacked := scratch / "unpacked", progress)
        contents = gather(parts, unpacked, server.ask(field_types) if parts.changes else {})
        contents.warnings[:0] = warnings
        if not (contents.updates or DATASET in contents.instructions):
            advice = "`new --template` prints one to fill in."
            raise NoMetadata(f"A new dataset needs a dataset.yml in its folder, or --metadata FILE; {advice}")
        copy = None
        if staging:
            with progress("Copying ", contents.size) as on_progress:
                copy = write_deposit(contents, staging, on_progress)
        verdicts, deposit = check_contents(contents, copy, server, progress)
        report = judge(verdicts, contents, server.why_not_asked)
        raise_problems(report)
        with server.checks.journal() as journal:
            if deposit and (earlier := earlier_deposit(contents, deposit, journal, inbox, known)):
                advice = "" if contents.updates else "; this makes a second dataset, where --updates makes a version"
                report.warn("deposited-before", "", f"the same content was deposited before, as {earlier}{advice}")
        folder = deliver(copy, copy.base) if copy else None
    plan, collection = verdicts[0].checked, known.area.collection if known else None
    return NewDeposit(
        id=folder.name if folder else None,
        folder=folder,
        files=len(contents.payload),
        size=contents.size,
        warnings=list(dict.fromkeys(report.warnings)),
        preview=preview(plan, collection) if plan else [],
        stays=_staying(plan) if plan and parts.folder and contents.updates else [],
        outbox=known.area.outbox if known else None,
        changes=verdicts[0].changes,
    )


def _staying(plan: Plan) -> list[str] | None:
    edits = plan.spec.versions[0].file_edits
    if any(isinstance(edit, MirrorFolder) for edit in edits):
        return []
    if not (plan.dataset and plan.versions):
        return None
    sent = {written(edit.path) for edit in edits if isinstance(edit, Send)}
    kept = (each for each in plan.versions[0].wanted.files.values() if each.origin and not each.payload)
    return sorted(each.path for each in kept if sent.isdisjoint([written(nfc(each.path)), *other_names(each)]))


@contextmanager
def staging_in(inbox: Path) -> Iterator[Folder]:
    """A hidden folder in the inbox, which scans pass over. What is still in it at the end is removed."""
    staging = Folder(inbox, f".new-{uuid.uuid4()}")
    try:
        staging.path.mkdir()
    except PermissionError:
        raise Failed(f"this account may not write to {inbox}; ask the archive to add it to its group") from None
    try:
        share(staging)
        yield staging
    finally:
        shutil.rmtree(staging.path, ignore_errors=True)


def write_deposit(contents: Contents, staging: Folder, on_progress: OnProgress = lambda _: None) -> Folder:
    """Writes one deposit into the staging folder, without checking it."""
    parts = contents.parts
    if contents.size > (free := shutil.disk_usage(staging.path).free):
        room = f"{staging.base} has room for {volume(free)}"
        raise Failed(f"{parts.folder} holds {volume(contents.size)}, but {room}; ask the archive")
    deposit = Folder(staging.base, f"{staging.relative}/{uuid.UUID(parts.id) if parts.id else uuid.uuid4()}")
    source, bag = Folder(contents.source.path, on_progress=on_progress), deposit.path / BAG
    origin = {SOURCE: printable(os.path.abspath(parts.folder))} if parts.folder else {}
    further = javaproperties.dumps({**origin, **parts.properties}, timestamp=False)
    checksums = {
        path: write_file(bag / "data" / path, Payload(source, path, stamp, path).chunks())
        for path, stamp in contents.payload.items()
    }
    for name, document in contents.instructions.items():
        write_file(bag / name, [document.content])
    write_bag(bag, checksums, [(UPDATES, parts.updates)] if parts.updates else [])
    write_file(deposit.path / PROPERTIES, [f"creation.timestamp={timestamp()}\n{further}".encode()])
    set_modes(deposit.path, staging.base)
    return deposit


def deliver(deposit: Folder, inbox: Path) -> Path:
    """Moves a staged deposit, or a staged batch, into the inbox in one step."""
    target = Folder(inbox, deposit.path.name)
    if target.path.exists():
        raise Failed(f"{target.path} exists already; wait for its outcome")
    sync_tree(deposit.path)
    move(deposit, target)
    return target.path.absolute()
