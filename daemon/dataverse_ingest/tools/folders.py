"""`doctor`'s look at the folders, on behalf of the account that the service runs as."""

import os
import pwd
import shutil
import stat
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from dataverse_ingest.common.errors import IngestError, SettingsError
from dataverse_ingest.common.units import volume
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.journal.areas import Areas
from dataverse_ingest.journal.database import Database
from dataverse_ingest.spool import inbox
from dataverse_ingest.spool.claim import Claimant, read_claim, refusal
from dataverse_ingest.spool.outbox import check_folders
from dataverse_ingest.tools.findings import Finding, from_error, ok, problem, warning

_LITTLE_ROOM, _NO_ROOM = 100 << 20, 64 << 10


def folder_findings(settings: Settings) -> Iterator[Finding]:
    # Under sudo every folder is open to us, so the owner of the state folder stands for the service.
    user = os.geteuid() or (settings.state_dir.stat().st_uid if os.path.exists(settings.state_dir) else 0)
    yield _usable("state_dir", settings.state_dir, user)
    for area in settings.areas.values():
        try:
            yield from _area(area, settings.state_dir, user)
        except SettingsError as error:
            yield from_error(f"area '{area.name}'", error)
        except OSError as error:
            cause = f"{error.filename} cannot be read ({error.strerror})"
            yield problem(f"area '{area.name}'", cause, "give the service's group access")
    for archive in settings.archives.values():
        yield _usable(f"folder of archive '{archive.name}'", archive.folder, user)


def is_full(folder: Path) -> bool:
    return shutil.disk_usage(_existing(folder)).free < _NO_ROOM


def _area(area: Area, state_dir: Path, user: int) -> Iterator[Finding]:
    subject = f"inbox of '{area.name}'"
    if not area.inbox.is_dir() or os.path.lexists(area.outbox):  # Otherwise it would make the outbox, as ours.
        check_folders(area)
    elif _existing(area.outbox).stat().st_dev != area.inbox.stat().st_dev:
        yield problem(subject, "it and the outbox are on different file systems", "put them on one")
    yield _usable(subject, area.inbox, user)
    yield _usable(f"outbox of '{area.name}'", area.outbox, user)
    mode = area.inbox.stat().st_mode
    if mode & stat.S_IWGRP and not mode & stat.S_ISGID:
        yield warning(subject, "what others copy in will not get its group", f"chmod g+s {area.inbox}")
    yield from _sharing(area, state_dir, user)
    found = inbox.scan(area.inbox)
    for path, why in found.passed_over.items():
        yield from_error(subject, f"{path} {why}", "put the folder itself there")._replace(level="warning")
    if closed := [path for path in (*found.batches, *found.deposits) if path and not _open(area.inbox / path, user)]:
        others = f", nor to {len(closed) - 1:,} more" if closed[1:] else ""
        fix = f"chgrp -R --reference={area.inbox} {area.inbox}; chmod -R g+rwX {area.inbox}"
        cause = f"the service may not write to {closed[0]}{others}"
        yield warning(subject, f"{cause}; its unit lets it mend that only on a file system with POSIX ACLs", fix)


def _sharing(area: Area, state_dir: Path, user: int) -> Iterator[Finding]:
    subject, found = f"inbox of '{area.name}'", area.inbox.stat()
    # An ACL that lets someone write shows in the group's bits.
    if not area.trust and (found.st_mode & (stat.S_IWGRP | stat.S_IWOTH) or found.st_uid not in (0, user)):
        cause = "others can write to it, and their bags can publish, grant roles and take over drafts"
        yield warning(subject, cause, "set 'trust: depositor' for the area, or 'trust: curator' if that is meant")
    if claim := read_claim(area.inbox):
        with suppress(OSError, IngestError), closing(Database(state_dir, read_only=True, brief=True)) as database:
            if not Claimant.of(Areas(database).journal_id(), state_dir).may_follow(claim):
                yield from_error(subject, refusal(area.inbox, claim))


def _usable(subject: str, folder: Path, user: int) -> Finding:
    there = _existing(folder)
    if not there.is_dir():
        return problem(subject, f"{there} is no folder", "name a folder in the settings")
    if not _open(there, user):
        fix = f"{'give' if there == folder else f'make {folder}, and give'} the service's account or group write access"
        return problem(subject, f"the service may not write to {there}", fix)
    if is_full(there):
        return problem(subject, f"the disk of {folder} is full", "make room on it")
    if (free := shutil.disk_usage(there).free) < _LITTLE_ROOM:
        return warning(subject, f"{folder} has only {volume(free)} free", "make room on that disk")
    return ok(subject, f"{folder} {'is writable' if there == folder else 'will be made'}, with {volume(free)} free")


def _existing(folder: Path) -> Path:
    return next(each for each in (folder, *folder.parents) if os.path.exists(each))


def _open(folder: Path, user: int) -> bool:
    """Whether the account may list the folder and write in it. The system is asked, so that ACLs count."""
    if user == os.geteuid():
        return os.access(folder, os.R_OK | os.W_OK | os.X_OK) or not os.path.lexists(folder)
    try:
        account = pwd.getpwuid(user)
    except KeyError:
        return True
    before = os.getegid(), os.getgroups()
    try:
        os.setgroups(os.getgrouplist(account.pw_name, account.pw_gid))
        os.setegid(account.pw_gid)
        os.seteuid(user)
        return os.access(folder, os.R_OK | os.W_OK | os.X_OK, effective_ids=True)
    finally:
        os.seteuid(0)
        os.setegid(before[0])
        os.setgroups(before[1])
