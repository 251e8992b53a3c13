"""`doctor`'s look at the folders, which under sudo is taken as the service's account."""

import os
import shlex
import shutil
import stat
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from dataverse_ingest.common.errors import IngestError, SettingsError
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.units import volume
from dataverse_ingest.config import STATE_DIRECTORIES, Area, Settings
from dataverse_ingest.deposit.label import user_name
from dataverse_ingest.doctor.results import Diagnosis, from_error, ok, problem, warning
from dataverse_ingest.journal.areas import Areas
from dataverse_ingest.journal.database import FILE, Database
from dataverse_ingest.spool import inbox
from dataverse_ingest.spool.access import WHO_MENDS, mending, obstacle
from dataverse_ingest.spool.claim import Claimant, read_claim, refusal
from dataverse_ingest.spool.outbox import check_folders

_LITTLE_ROOM, _NO_ROOM = 100 << 20, 64 << 10
_MOST_NAMED, _MOST_LISTED = 5, 100  # Of the deposits in an inbox.


def folder_findings(settings: Settings) -> Iterator[Diagnosis]:
    yield ok("account", f"folders are checked as {user_name(os.geteuid())}")
    yield _state_dir(settings.state_dir)
    for area in settings.areas.values():
        try:
            yield from _area(area, settings.state_dir)
        except SettingsError as error:
            yield from_error(f"area '{area.name}'", error)
        except OSError as error:
            cause = f"{error.filename} cannot be read ({error.strerror})"
            yield problem(f"area '{area.name}'", cause, "give the service's group access")
    for archive in settings.archives.values():
        yield _usable(f"folder of archive '{archive.name}'", archive.folder)


def is_full(folder: Path) -> bool:
    return shutil.disk_usage(_existing(folder)).free < _NO_ROOM


def _area(area: Area, state_dir: Path) -> Iterator[Diagnosis]:
    subject = f"inbox of '{area.name}'"
    if not area.inbox.is_dir() or os.path.lexists(area.outbox):  # Otherwise it would make the outbox, as ours.
        check_folders(area)
    elif _existing(area.outbox).stat().st_dev != area.inbox.stat().st_dev:
        yield problem(subject, "it and the outbox are on different file systems", "put them on one")
    yield _usable(subject, area.inbox)
    yield _usable(f"outbox of '{area.name}'", area.outbox)
    mode = area.inbox.stat().st_mode
    if mode & stat.S_IWGRP and not mode & stat.S_ISGID:
        yield warning(subject, "what others copy in will not get its group", f"chmod g+s {area.inbox}")
    yield from _sharing(area, state_dir)
    found = inbox.scan(area.inbox, folders=area.folders)
    for path, why in found.passed_over.items():
        yield from_error(subject, f"{path} {why}", "put the folder itself there")._replace(level="warning")
    whole = len(found.deposits) <= _MOST_LISTED
    closed = [(path, cause) for path in found.deposits if (cause := obstacle(area, path, whole=whole, trying=False))]
    for path, cause in closed[:_MOST_NAMED]:
        message, _, fix = cause.partition(f"; {WHO_MENDS}")
        if message.startswith("the service may not write"):
            message += " (on a local disk, the unit lets it mend that itself)"
        yield warning(f"deposit {printable(path)}", message, WHO_MENDS + fix)
    if more := len(closed[_MOST_NAMED:]):
        yield warning(subject, f"the service may not read or move {more:,} more", mending(area.inbox, area.inbox))


def _state_dir(folder: Path) -> Diagnosis:
    journal = folder / FILE
    if os.path.exists(journal):
        if (owner := folder.stat().st_uid) and not journal.stat().st_uid:
            fix = f"unless the service runs as root: chown -R {user_name(owner)}: {shlex.quote(str(folder))}"
            return warning("state_dir", f"the folder belongs to {user_name(owner)}, but the journal to root", fix)
    elif folder.parent == STATE_DIRECTORIES and folder.name.startswith("dataverse-ingest"):
        there = _existing(folder)
        if there.is_dir() and not _open(there):
            return ok("state_dir", f"systemd will give {folder} to the service when it starts")
    return _usable("state_dir", folder)


def _sharing(area: Area, state_dir: Path) -> Iterator[Diagnosis]:
    subject, found = f"inbox of '{area.name}'", area.inbox.stat()
    # An ACL that lets someone write shows in the group's bits.
    if not area.trust and (found.st_mode & (stat.S_IWGRP | stat.S_IWOTH) or found.st_uid not in (0, os.geteuid())):
        cause = "others can write to it, and their bags can publish, grant roles and take over drafts"
        yield warning(subject, cause, "set 'trust: depositor' for the area, or 'trust: curator' if that is meant")
    if area.folders and area.unseen == "send":
        cause = "a folder whose submit came with the copy may delete and open files that no one has seen listed"
        yield warning(subject, cause, "set 'unseen: ask' for the area, unless scripts rely on that")
    if claim := read_claim(area.inbox):
        with suppress(OSError, IngestError), closing(Database(state_dir, read_only=True, brief=True)) as database:
            if not Claimant.of(Areas(database).journal_id(), state_dir).may_follow(claim):
                yield from_error(subject, refusal(area.inbox, claim))


def _usable(subject: str, folder: Path) -> Diagnosis:
    there = _existing(folder)
    if not there.is_dir():
        return problem(subject, f"{there} is no folder", "name a folder in the settings")
    if not _open(there):
        fix = f"{'give' if there == folder else f'make {folder}, and give'} the service's account or group write access"
        return problem(subject, f"the service may not write to {there}", fix)
    if is_full(there):
        return problem(subject, f"the disk of {folder} is full", "make room on it")
    if (free := shutil.disk_usage(there).free) < _LITTLE_ROOM:
        return warning(subject, f"{folder} has only {volume(free)} free", "make room on that disk")
    return ok(subject, f"{folder} {'is writable' if there == folder else 'will be made'}, with {volume(free)} free")


def _existing(folder: Path) -> Path:
    return next(each for each in (folder, *folder.parents) if os.path.exists(each))


def _open(folder: Path) -> bool:
    """Whether we may list the folder and write in it. The system is asked, so that ACLs count."""
    return os.access(folder, os.R_OK | os.W_OK | os.X_OK, effective_ids=True)
