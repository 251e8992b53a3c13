"""Lets a command under sudo act as the service's account, after it has read the tokens as root.

Staying root would not do: NFS servers treat root as `nobody`, and the service cannot change files that root made.
"""

import ctypes
import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import STATE_DIRECTORIES, Repository, Settings
from dataverse_ingest.config.http import Http
from dataverse_ingest.journal.database import FILE

NAME = "dataverse-ingest"  # As in the units.
_CAPABILITY_VERSION, _DAC_READ_SEARCH, _FOWNER = 0x20080522, 1 << 2, 1 << 3


class UnixAccount(NamedTuple):
    user: int
    group: int
    groups: list[int]


@contextmanager
def as_service(settings: Settings, *, to_run: bool = False) -> Iterator[None]:
    """Does nothing unless this is root and the service has an account of its own."""
    account = service_account(settings, to_run=to_run) if os.geteuid() == 0 and hasattr(os, "setresuid") else None
    if not account:
        yield
        return
    holders: list[Repository | Http | None] = [*settings.repositories.values(), settings.http]
    for holder in filter(None, holders):
        with suppress(SettingsError):  # It is reported when the token is needed.
            holder.kept_token = holder.token()
    if settings.mail and settings.mail.user:
        with suppress(SettingsError):
            settings.mail.kept_password = settings.mail.password()
    users, groups, others, umask = os.getresuid(), os.getresgid(), os.getgroups(), os.umask(0o007)
    try:
        _switch_to(account)
    except OSError:  # A container's root may lack the right, and then stays what it is.
        _return_to(users, groups, others)
    try:
        yield
    finally:
        _return_to(users, groups, others)
        os.umask(umask)


def allow_setting_acls() -> None:
    """Within `as_service`, gives this thread the capability that the unit gives the service."""
    if os.geteuid() and hasattr(os, "getresuid") and not os.getresuid()[2]:
        with suppress(PermissionError):
            _use_capability(_FOWNER)


def service_account(settings: Settings, *, to_run: bool = False) -> UnixAccount | None:
    """The journal's owner, or before the first start the account that is likely to make it. None stands for root.

    Whoever starts the daemon as root may mean just that, so `to_run` takes no account on a guess.
    """
    inboxes = [found for area in settings.areas.values() if (found := _stat(area.inbox))]
    folder, shipped = _stat(settings.state_dir), _account(NAME)
    if journal := _stat(settings.state_dir / FILE):
        # An account without a name, as in a container, has no list of groups. It has been let into the inboxes.
        nameless = UnixAccount(journal.st_uid, journal.st_gid, [each.st_gid for each in inboxes])
        return (_account(journal.st_uid) or (None if to_run else nameless)) if journal.st_uid else None
    if folder and folder.st_uid:
        owner = _account(folder.st_uid)
        return owner if owner == shipped or not to_run else None
    if to_run or not shipped or (folder and not folder.st_mode & 0o001):
        return None
    its_inbox = any(each.st_uid == shipped.user or each.st_gid in shipped.groups for each in inboxes)
    return shipped if its_inbox or settings.state_dir.parent == STATE_DIRECTORIES else None


def _account(who: str | int) -> UnixAccount | None:
    try:
        found = pwd.getpwnam(who) if isinstance(who, str) else pwd.getpwuid(who)
    except KeyError:
        return None
    return UnixAccount(found.pw_uid, found.pw_gid, os.getgrouplist(found.pw_name, found.pw_gid))


def _stat(path: Path) -> os.stat_result | None:
    with suppress(OSError):
        return path.stat()
    return None


def _switch_to(account: UnixAccount) -> None:
    os.setgroups(account.groups)
    os.setresgid(account.group, account.group, -1)
    os.setresuid(account.user, account.user, 0)
    if not all(os.access(code, os.R_OK) for code in (__file__, ctypes.__file__)):
        # Installed where only root may read, the program could not load the rest of itself.
        _use_capability(_DAC_READ_SEARCH)


def _use_capability(capability: int) -> None:
    libc, header, sets = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION), (ctypes.c_uint32 * 6)()
    libc.capget(header, sets)
    sets[0] |= capability
    if libc.capset(header, sets):
        raise PermissionError


def _return_to(users: tuple[int, int, int], groups: tuple[int, int, int], others: list[int]) -> None:
    os.setresuid(*users)
    os.setresgid(*groups)
    if os.getgroups() != others:
        os.setgroups(others)
