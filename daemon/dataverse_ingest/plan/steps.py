"""What is left to do: the difference between a wanted version and an observed one. Nothing here does I/O."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.dataverse.records import Assignment, FileChange, FileEmbargo, RemoteFile, Version
from dataverse_ingest.plan.compare import changed_names, holds
from dataverse_ingest.plan.file_table import WantedFile
from dataverse_ingest.plan.wanted import Wanted


class PutMetadata(NamedTuple):
    changed: list[str]  # The names of fields and terms.


class SetNote(NamedTuple):
    note: str


class SetRole(NamedTuple):
    role: Assignment
    present: bool


class DeleteFiles(NamedTuple):
    files: list[RemoteFile]


class Unpack(NamedTuple):
    archive: WantedFile


class ChangeFiles(NamedTuple):
    changes: list[FileChange]  # In an order in which every new path is free.


class ReplaceFile(NamedTuple):
    old: RemoteFile
    new: WantedFile


class AddFiles(NamedTuple):
    files: list[WantedFile]


class SetEmbargo(NamedTuple):
    embargo: FileEmbargo
    files: list[RemoteFile]


Step = PutMetadata | SetNote | SetRole | DeleteFiles | Unpack | ChangeFiles | ReplaceFile | AddFiles | SetEmbargo


class FileGone(Failed):
    """The draft has lost a file that the version must keep."""


def steps(
    wanted: Wanted,
    observed: Version,
    earlier: Collection[int],
    roles: Collection[Assignment] = (),
    is_ours: Callable[[RemoteFile], bool] = lambda file: False,
) -> list[Step]:
    """As much as can be planned from what is known now. No steps means that the version is as wanted.

    `earlier` holds the ids of the files from before the bag. Raises Failed for any other file that is not ours.
    """
    pairs, corrupted, unwanted = _pair(wanted, observed, earlier, is_ours)
    held = {(each.assignee, each.role): each for each in roles if not each.inherited}
    unmet = {key: present for key, present in wanted.roles.items() if present != (key in held)}
    plan: list[Step] = [SetRole(held.get(key, Assignment(*key)), present) for key, present in unmet.items()]
    # Dataverse refuses closed terms beside a restricted file, so they come before the files or after them.
    changed = changed_names(wanted.metadata, observed.metadata)
    put: list[Step] = [PutMetadata(changed)] if changed else []
    if wanted.metadata.allows_restriction or not any(file.restricted for file in observed.files):
        plan, put = put + plan, []
    if unwanted:
        plan.append(DeleteFiles(unwanted))
    if wanted.to_unpack:
        return [*plan, Unpack(wanted.to_unpack[0])]
    additions = [file for file in wanted.files.values() if file not in pairs]
    changes = _changes(wanted, pairs, corrupted)
    first, second = _ordered_moves([change for change in changes if change.path])
    if not additions:  # Otherwise they wait, to share one request with the changes to the new files.
        first += [change for change in changes if not change.path]
    plan += [ChangeFiles(wave) for wave in (first, second) if wave]
    plan += [ReplaceFile(pairs[file], file) for file in corrupted]
    if additions:
        return [*plan, AddFiles(additions)]
    embargoes = defaultdict(list)
    for file, remote in pairs.items():
        if file.embargo and file.embargo != remote.embargo and file.embargo.running and file not in corrupted:
            embargoes[file.embargo].append(remote)
    return plan + [SetEmbargo(embargo, files) for embargo, files in embargoes.items()] + put


def forecast(wanted: Wanted, before: Version, roles: Collection[Assignment]) -> list[Step]:
    """All steps, for a dry run: also those that `steps` gives only once the files are there."""
    files = {path: file for path, file in wanted.files.items() if file.payload or file.origin}
    known = replace(wanted, files=files, to_unpack=[])
    earlier = {file.id for file in before.files}
    plan = steps(known, before, earlier, roles)
    if any(isinstance(step, AddFiles | ReplaceFile) for step in plan):
        changed = {change.file.id for step in plan if isinstance(step, ChangeFiles) for change in step.changes}
        then = _after_upload(known, changed, first_id=min(earlier, default=0))
        plan += [step for step in steps(replace(known, roles={}), then, earlier) if step not in plan]
    return [Unpack(archive) for archive in wanted.to_unpack] + plan


def _after_upload(wanted: Wanted, changed: Collection[int], first_id: int) -> Version:
    """The draft when its new files are there, but no new embargo is set and only the files in `changed` are edited."""
    algorithm = next((name for file in wanted.files.values() if file.payload for name in file.payload.checksums), "md5")
    draft = wanted.outcome(algorithm, released=False)  # By a checksum that is known, so that nothing is read again.
    for number, (file, done) in enumerate(zip(wanted.files.values(), draft.files, strict=True)):
        embargo = file.origin.embargo if file.origin else None
        if file.payload or not file.origin:
            draft.files[number] = structs.replace(done, id=min(first_id, 0) - number - 1, embargo=embargo)
        elif file.origin.id in changed:
            draft.files[number] = structs.replace(done, id=file.origin.id, embargo=embargo)
        else:
            draft.files[number] = file.origin
    return draft


def subjects(step: Step) -> list[Hashable]:
    """Names the parts of a step, so that a later plan shows whether they took effect."""
    match step:
        case PutMetadata():
            return ["metadata"]
        case SetNote():
            return ["note"]
        case SetRole(role, _):
            return [("role", role.assignee, role.role)]
        case DeleteFiles(files):
            return [("delete", file.id) for file in files]
        case ChangeFiles(changes):
            return [
                ("change", c.file.id, n, value) for c in changes for n, value in enumerate(c[1:]) if value is not None
            ]
        case Unpack(file) | ReplaceFile(_, file):
            return [("send", file.path)]
        case AddFiles(additions):
            return [("send", file.path) for file in additions]
        case SetEmbargo(_, files):
            return [("embargo", file.id) for file in files]


def describe(step: Step) -> str:
    match step:
        case PutMetadata():
            return "set the metadata and terms"
        case SetNote():
            return "set the version note"
        case SetRole(role, present):
            return f"grant {role.role} to {role.assignee}" if present else f"revoke {role.role} from {role.assignee}"
        case DeleteFiles(files):
            return f"delete {_some([file.path for file in files])}"
        case ChangeFiles(changes):
            return f"change {_some([f'{c.file.path} -> {c.path}' if c.path else c.file.path for c in changes])}"
        case Unpack(file):
            return f"send {quoted(file.path)} for Dataverse to unpack"
        case ReplaceFile(_, file):
            return f"replace {quoted(file.path)}"
        case AddFiles(additions):
            return f"add {_some([file.path for file in additions])}"
        case SetEmbargo(embargo, files):
            return f"embargo until {embargo.until}: {_some([file.path for file in files])}"


def _some(paths: list[str], most: int = 5) -> str:
    more = f" and {len(paths) - most:,} more" if len(paths) > most else ""
    return f"{counted(len(paths), 'file')}: {', '.join(map(quoted, paths[:most]))}{more}"


def _pair(
    wanted: Wanted, observed: Version, earlier: Collection[int], is_ours: Callable[[RemoteFile], bool]
) -> tuple[dict[WantedFile, RemoteFile], dict[WantedFile, None], list[RemoteFile]]:
    """Each wanted file's counterpart; those whose counterpart has other bytes; and the files that must go."""
    free = {file.id: file for file in observed.files}
    pairs = {f: free.pop(f.origin.id) for f in wanted.files.values() if f.origin and f.origin.id in free}
    corrupted = dict.fromkeys(file for file in pairs if file.payload)
    arrived = {file.path: file for file in free.values() if file.id not in earlier}
    for file in wanted.files.values():
        if file in pairs:
            continue
        if file.origin and not file.payload:
            message = f"{quoted(file.origin.path)} has gone from the draft; discard the draft and try again"
            raise FileGone(message, code="foreign-edit")
        remote = arrived.get(file.path)
        if not remote or not file.payload or (remote.embargo and not file.embargo and not file.origin):
            continue
        if holds(remote, file.payload):
            pairs[file] = free.pop(remote.id)
        elif file.origin and is_ours(remote):  # Replaced once more, which keeps the file's history.
            pairs[file], corrupted[file] = free.pop(remote.id), None
    if foreign := [file.path for file in free.values() if file.id not in earlier and not is_ours(file)]:
        message = f"someone else has put {_some(foreign)} in the draft; remove that in Dataverse and try again"
        raise Failed(message, code="foreign-edit")
    return pairs, corrupted, list(free.values())


def _changes(
    wanted: Wanted, pairs: dict[WantedFile, RemoteFile], corrupted: Collection[WantedFile]
) -> list[FileChange]:
    changes = [_change(file, remote) for file, remote in pairs.items() if file not in corrupted]
    # A replacement states its own path and details. The old file only steps aside if another needs a name of its.
    files = wanted.files.values() if corrupted else ()
    claims = {name: file for file in files for name in (file.path, file.table_path) if name}
    for file in corrupted:
        old = pairs[file]
        if any(claims.get(name, file) is not file for name in (old.path, old.shown_path)):
            changes.append(FileChange(old, _spare_path(old)))
    return [change for change in changes if change != FileChange(change.file)]


def _change(file: WantedFile, remote: RemoteFile) -> FileChange:
    # Of a converted table only the stem can change.
    stays = file.path == remote.path or (remote.converted_path and file.table_path == remote.converted_path)
    path = None if stays else file.path
    return FileChange(
        remote,
        path,
        file.description if file.description != remote.description else None,
        file.categories if file.categories != remote.categories else None,
        file.restricted if file.restricted != remote.restricted else None,
    )


def _spare_path(file: RemoteFile) -> str:
    return f"dataverse-ingest-moving-{file.id}{posixpath.splitext(file.path)[1][:20]}"


def _ordered_moves(moves: list[FileChange]) -> tuple[list[FileChange], list[FileChange]]:
    """The moves of two requests. Dataverse refuses a name that is taken, so a cycle needs a temporary name."""
    waiting = {move.file.id: move for move in moves}
    holder = {path: move.file.id for move in moves for path in (move.file.path, move.file.shown_path)}
    blockers: dict[int, set[int]] = {}
    blocked = defaultdict(list)
    for number, move in waiting.items():
        target = move.path or ""
        paths = [target, f"{posixpath.splitext(target)[0]}.tab"] if move.file.converted_path else [target]
        blockers[number] = {holder[path] for path in paths if path in holder} - {number}
        for other in blockers[number]:
            blocked[other].append(number)
    first, second = [], []
    ready = [number for number in waiting if not blockers[number]]
    on_cycle = [number for number in waiting if blocked[number]]
    while waiting:
        number = (ready or on_cycle).pop()
        if number not in waiting:
            continue
        move = waiting.pop(number)
        if blockers[number]:
            first.append(FileChange(move.file, _spare_path(move.file)))
            second.append(move)
        else:
            first.append(move)
        for other in blocked[number]:
            blockers[other].discard(number)
            if not blockers[other]:
                ready.append(other)
    return first, second
