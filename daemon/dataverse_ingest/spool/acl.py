"""Lets the service into a deposit that came with its owner's permissions, as after `cp -r`, `rsync -a` or `mv`.

It must write the outcome there and rename the folder. For that the unit grants CAP_FOWNER, which can set an ACL.
The owner, the group and what everyone else may do stay as they are, and the depositor's files are not touched.
"""

import errno
import os
import stat
import struct
from contextlib import suppress
from functools import partial
from pathlib import Path

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.own_files import RECORDS

# Linux keeps an ACL in an extended attribute: a version, and then entries of kind, rights and id, sorted.
_ACCESS, _DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
_VERSION, _ENTRY = struct.pack("<I", 2), struct.Struct("<HHI")
_OWNER, _USER, _OWN_GROUP, _GROUP, _MASK, _OTHERS = 1, 2, 4, 8, 16, 32
_NO_ID, _ALL, _READ = 0xFFFFFFFF, 7, 4


def let_in(inbox: Path, deposit: str) -> None:
    """Where this is not allowed, `access.obstacle` tells what is wrong."""
    batch = os.path.dirname(deposit)
    for path in filter(None, (batch, deposit, f"{deposit}/{RECORDS}")):
        with suppress(OSError), Folder(inbox, path).descriptor() as folder:
            owner = os.fstat(folder).st_uid
            if owner == os.geteuid() or not hasattr(os, "setxattr"):
                continue
            if not os.access(".", os.W_OK, dir_fd=folder, effective_ids=True):
                _grant(folder, _ACCESS, os.geteuid())
            # Without the setgid bit the receipt gets the service's own group, which the depositor is not in.
            # Setting an ACL clears that bit if we are not in the folder's group.
            if path != batch and not os.fstat(folder).st_mode & stat.S_ISGID:
                _grant(folder, _DEFAULT, owner)


def let_write(folder: Folder) -> bool:
    """Tells whether the service may now write in this folder of a depositor's."""
    with folder.descriptor() as descriptor:
        may_write = partial(os.access, ".", os.W_OK, dir_fd=descriptor, effective_ids=True)
        if not may_write() and hasattr(os, "setxattr"):
            with suppress(OSError):
                _grant(descriptor, _ACCESS, os.geteuid())
        return may_write()


def keep_for(file: int, user: int) -> None:
    """Lets only this user, besides the service, read a new file of mode 600. Raises OSError if that cannot be had."""
    if os.fstat(file).st_mode & 0o077:
        raise OSError(errno.EOPNOTSUPP, "the file system sets the permissions itself")
    if not os.geteuid():
        os.fchown(file, user, -1)
    elif user != os.geteuid():
        own = {(_OWNER, _NO_ID): 6, (_OWN_GROUP, _NO_ID): 0, (_OTHERS, _NO_ID): 0}
        _store(file, _ACCESS, own | {(_USER, user): _READ, (_MASK, _NO_ID): _READ})


def _grant(folder: int, acl: str, user: int) -> None:
    entries = _entries(folder, acl)
    if entries.get((_USER, user)) == entries.get((_MASK, _NO_ID)) == _ALL:
        return  # Setting it again would count as a change.
    # The mask must open for the new entry, so what it held back is taken from the others.
    mask = entries.get((_MASK, _NO_ID), _ALL)
    entries |= {key: rights & mask for key, rights in entries.items() if key[0] in (_USER, _OWN_GROUP, _GROUP)}
    entries |= {(_USER, user): _ALL, (_MASK, _NO_ID): _ALL}
    _store(folder, acl, entries)


def _store(descriptor: int, acl: str, entries: dict[tuple[int, int], int]) -> None:
    packed = (_ENTRY.pack(kind, rights, who) for (kind, who), rights in sorted(entries.items()))
    os.setxattr(descriptor, acl, _VERSION + b"".join(packed))


def _entries(folder: int, acl: str) -> dict[tuple[int, int], int]:
    try:
        stored = os.getxattr(folder, acl).removeprefix(_VERSION)
    except OSError as error:
        if error.errno != errno.ENODATA:
            raise
        mode = os.fstat(folder).st_mode
        return {(kind, _NO_ID): mode >> shift & _ALL for kind, shift in ((_OWNER, 6), (_OWN_GROUP, 3), (_OTHERS, 0))}
    return {(kind, who): rights for kind, rights, who in _ENTRY.iter_unpack(stored)}
