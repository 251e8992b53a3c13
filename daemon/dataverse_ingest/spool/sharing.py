"""What is made in an inbox must be the service's to change and move, whoever made it."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dataverse_ingest.common.folder import Folder


@contextmanager
def umask_of(inbox: Path) -> Iterator[None]:
    """The group may do all, and others what they may do with the inbox."""
    before = os.umask(~inbox.stat().st_mode & 0o007)
    try:
        yield
    finally:
        os.umask(before)


def set_modes(root: Path, inbox: Path) -> None:
    """Gives a new tree the modes that `umask_of` would have. The umask is the whole process's, so a library may not."""
    with suppress(OSError, AttributeError):
        if os.getxattr(inbox, "system.posix_acl_default"):  # It takes the place of any umask.
            return
    allowed = 0o770 | inbox.stat().st_mode & 0o007
    for folder, _, names in os.walk(root):
        for path in (folder, *(os.path.join(folder, name) for name in names)):
            mode, wanted = os.stat(path).st_mode, allowed if path == folder else allowed & 0o666
            if mode & 0o777 != wanted:
                with suppress(PermissionError):  # Some shares set the modes themselves.
                    os.chmod(path, mode & stat.S_ISGID | wanted)


def share(folder: Folder) -> None:
    """Gives a new folder, and whatever is made in it, the group of its base, as far as this account may."""
    group = folder.base.stat().st_gid
    with folder.descriptor() as descriptor, suppress(PermissionError):
        found = os.fstat(descriptor)
        # Left alone if it is right already: chmod by someone outside the group would clear the setgid bit.
        if found.st_gid != group:
            os.chown(descriptor, -1, group)
            os.chmod(descriptor, stat.S_IMODE(found.st_mode) | stat.S_ISGID)
