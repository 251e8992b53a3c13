"""Finds out whether the service may read a deposit and move it to the outbox, and words the command that allows it."""

import errno
import grp
import os
import shlex
import stat
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import TEMPORARY, Folder
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import RECEIPT
from dataverse_ingest.deposit.own_files import RECORDS
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.spool.acl import let_in

WHO_MENDS = "its owner can mend that with: "


def gain_access(area: Area, path: str, *, whole: bool = False) -> str | None:
    """Like `obstacle`, after the service has let itself in where it can."""
    let_in(area.inbox, path)
    return obstacle(area, path, whole=whole)


def obstacle(area: Area, path: str, *, whole: bool = False, trying: bool = True) -> str | None:
    """Why the deposit at this path of the inbox could not be delivered, and how to mend that.

    With `whole`, every file in it must be readable too. Without `trying`, it goes by the permissions that are shown.
    Other faults are reported where they strike.
    """
    with suppress(OSError, Changed):
        deposit = Folder(area.inbox, path)
        if closed := unreadable(deposit, whole=whole):
            return may_not_read(area.inbox, path, closed)
        return _unmovable(area, deposit, trying)
    return None


def unreadable(folder: Folder, *, whole: bool) -> Path | None:
    """The folder if it is closed to us, or with `whole` the first thing in it that is."""
    try:
        with folder.descriptor() as top:
            if not _may(top, os.R_OK | os.X_OK):
                return folder.path
            files = folder.listing().files if whole else ()
            return next((folder.path / name for name in files if not _may(top, os.R_OK, name)), None)
    except PermissionError as error:
        return Path(error.filename) if os.path.isabs(error.filename or "") else folder.path


def may_not_read(inbox: Path, path: str, closed: Path | None = None) -> str:
    what = closed.relative_to(inbox) if closed else path
    return printable(f"the service may not read {what}; {WHO_MENDS}{mending(inbox, inbox / path)}")


def unreadable_fault(area: Area, error: OSError) -> Finding:
    advice = "give the service's group access to the whole deposit, and try again"
    if isinstance(error, PermissionError):
        advice += f". The service may not read it until its owner runs, in its folder: {mending(area.inbox, '.')}"
    return Finding.at("disk", "", f"cannot read {error.filename or 'the deposit'}: {error.strerror}; {advice}", "fault")


def mending(base: Path, folder: Path | str) -> str:
    """The shell command that opens a folder to the service, through the group of the inbox `base`."""
    number = os.getegid()
    with suppress(OSError):
        if (shared := base.stat().st_gid) in os.getgroups():
            number = shared
    try:
        group = shlex.quote(grp.getgrgid(number).gr_name)
    except KeyError:
        group = str(number)
    quoted = shlex.quote(str(folder))
    return f"chgrp -R {group} {quoted} && chmod -R g+rwX {quoted} && chmod g+s {quoted}"


def _unmovable(area: Area, deposit: Folder, trying: bool) -> str | None:
    """Delivering writes the outcome into the deposit, and renames it out of its batch."""
    batch, name = os.path.split(deposit.relative)
    records = Folder(area.inbox, f"{deposit.relative}/{RECORDS}")  # A copy of a published plain folder brings it.
    outcome = [PROPERTIES, RECEIPT]
    folders = [(Folder(area.inbox, batch), [name]), (deposit, outcome)]
    for folder, names in [*folders, (records, outcome)] if os.path.isdir(records.path) else folders:
        with folder.descriptor() as descriptor:
            # The inbox has passed the test already, when the service wrote its claim there.
            tries = trying and folder.relative
            if not _may(descriptor, os.W_OK | os.X_OK) or (tries and not _can_make_a_file(descriptor)):
                cause, command = f"may not write to {folder.path}", mending(area.inbox, folder.path)
            elif trying and _sticks(descriptor, names):
                cause = f"is stopped by the sticky bit of {folder.path}"
                command = f"chmod -t {shlex.quote(str(folder.path))}"
            else:
                continue
        return printable(f"the service {cause}, so it could not move the deposit to the outbox; {WHO_MENDS}{command}")
    return None


def _may(folder: int, rights: int, name: str = ".") -> bool:
    return os.access(name, rights, dir_fd=folder, effective_ids=True)


def _can_make_a_file(folder: int) -> bool:
    """An SMB mount shows modes that it makes up, so only trying tells what the file server allows."""
    try:
        try:
            os.close(os.open(".", os.O_WRONLY | getattr(os, "O_TMPFILE", 0), 0o600, dir_fd=folder))
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EISDIR):
                raise
            _make_and_remove_a_file(folder)
    except OSError as error:
        return not isinstance(error, PermissionError)
    return True


def _make_and_remove_a_file(folder: int) -> None:
    """For shares, which have no files without a name. A listing passes over this name, so it counts as no change."""
    with os.scandir(folder) as entries:
        if not next(entries, None):  # In an empty folder it would count.
            return
    os.close(os.open(TEMPORARY, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder))
    os.unlink(TEMPORARY, dir_fd=folder)


def _sticks(folder: int, names: list[str]) -> bool:
    """Whether the folder's sticky bit keeps us from renaming or replacing one of these."""
    found = os.fstat(folder)
    for name in names if found.st_mode & stat.S_ISVTX else ():
        try:
            if os.stat(name, dir_fd=folder, follow_symlinks=False).st_uid != os.geteuid():
                # Setting the times that it has takes the same right: to own the folder, or a CAP_FOWNER that counts.
                os.utime(folder, ns=(found.st_atime_ns, found.st_mtime_ns))
        except FileNotFoundError:
            pass
        except PermissionError:
            return True
    return False
