"""Gives each file a path of its own that a disk, an archive and a bag manifest can all hold."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterable

from dataverse_ingest.common.unpacking import LONGEST_NAME
from dataverse_ingest.deposit.tags import nfc

# Bag tools break lines at more than \n, decode %0A in any version, and trim lines. 7z reads \ as a separator.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff\\/]|%(?=0[ADad])|\s\Z")


def leaves(path: str) -> bool:
    """Whether the path would lead out of the folder that it is put in."""
    return path.startswith("/") or ".." in path.split("/")


def safe_name(name: str, suffix: str = "") -> str:
    """The suffix goes before the extension."""
    stem, extension = posixpath.splitext(_UNSAFE.sub("_", name) if name.strip(".") else "_")
    if len(extension.encode()) > 20:
        stem, extension = stem + extension, ""
    ending = suffix + extension
    return stem.encode()[: LONGEST_NAME - len(ending.encode())].decode(errors="ignore") + ending


def is_safe(path: str) -> bool:
    return all(safe_name(name) == name for name in path.split("/"))


class Layout:
    """Hands out paths. If a name is taken already, a number is added to it."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = set(reserved)
        self._folders: dict[tuple[str, str], str] = {}
        self._numbers: Counter[str] = Counter()

    def folder(self, path: str) -> str:
        """A folder that files share: the same path gives the same folder."""
        given = ""
        for name in path.split("/"):
            if name not in ("", "."):
                if (given, name) not in self._folders:
                    self._folders[given, name] = self.claim(given, name)
                given = self._folders[given, name]
        return given

    def claim(self, folder: str, name: str) -> str:
        """A path that nothing else has, in a folder that this layout gave."""
        path = wanted = posixpath.join(folder, safe_name(name))
        while nfc(path) in self._taken:
            self._numbers[wanted] += 1
            path = posixpath.join(folder, safe_name(name, f"_{self._numbers[wanted]}"))
        self._taken.add(nfc(path))
        return path
