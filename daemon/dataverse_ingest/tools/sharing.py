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


def share(folder: Folder) -> None:
    """Gives a new folder, and whatever is made in it, the group of its base, as far as this account may."""
    group = folder.base.stat().st_gid
    with folder.descriptor() as descriptor, suppress(PermissionError):
        found = os.fstat(descriptor)
        # Left alone if it is right already: chmod by someone outside the group would clear the setgid bit.
        if found.st_gid != group:
            os.chown(descriptor, -1, group)
            os.chmod(descriptor, stat.S_IMODE(found.st_mode) | stat.S_ISGID)
