"""Which paths Dataverse keeps as they are, and what it does to the others."""

import posixpath
import re
import unicodedata

from dataverse_ingest.common.text import quoted

LONGEST = 255

_BAD_IN_NAME = re.compile(r'[:*?"<>;#|\\\x00-\x1f\x7f]')
_BAD_IN_FOLDER = re.compile(r"[^A-Za-z0-9_\-./ ]")
_TRIMMED = "/-. "
_TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".dta", ".sav", ".por", ".rdata", ".rda")


def fault(path: str) -> str | None:
    """Why Dataverse would refuse or alter this path."""
    folder, name = posixpath.split(path)
    if found := _BAD_IN_NAME.search(name):
        return f"Dataverse does not allow {quoted(found[0])} in a file name"
    if found := _BAD_IN_FOLDER.search(folder):
        return f"Dataverse does not allow {quoted(found[0])} in a folder name"
    if folder != folder.strip(_TRIMMED):
        return "Dataverse strips '.', '-' and spaces from both ends of a folder path"
    if max(len(folder), len(name)) > LONGEST:
        return f"Dataverse allows {LONGEST} characters for a file name, and as many for its folders together"
    return None if name.strip() else "Dataverse does not allow a blank file name"


def repaired(path: str) -> str:
    """The nearest path that Dataverse keeps as it is."""
    folder, name = posixpath.split(path)
    unaccented = "".join(c for c in unicodedata.normalize("NFD", folder) if not unicodedata.combining(c))
    folder = _BAD_IN_FOLDER.sub("_", unaccented)[:LONGEST]
    folder = re.sub(r"^[-./ ]|[-./ ]$", "_", folder)
    return posixpath.join(folder, _shortened(_BAD_IN_NAME.sub("_", name) if name.strip() else "_", ""))


def numbered(path: str, number: int) -> str:
    folder, name = posixpath.split(path)
    return posixpath.join(folder, _shortened(name, f"_{number}"))


def next_copy(path: str) -> str:
    """What Dataverse makes of a path that is taken: a.txt becomes a-1.txt, and that a-2.txt."""
    stem, extension = posixpath.splitext(path)
    found = re.fullmatch(r"(.*)-([0-9]{1,9})", stem, re.DOTALL)
    return f"{found[1]}-{int(found[2]) + 1}{extension}" if found else f"{stem}-1{extension}"


def without_copy_number(path: str) -> str:
    """The same for a path and for the copies that Dataverse makes when it is taken: a.txt, a-1.txt, a-2.txt."""
    return re.sub(r"-\d+(?=(\.[^./]*)?$)", "", path)


def converted_path(path: str) -> str | None:
    """Where the file would show if Dataverse converted it; None if its name is not that of a table."""
    stem, extension = posixpath.splitext(path)
    return f"{stem}.tab" if extension.lower() in _TABLES else None


def vanishes_in_zip(path: str) -> bool:
    return posixpath.basename(path).startswith(("._", ".DS_Store"))


def survives_zip(path: str) -> bool:
    """Whether the file comes out of a zip under the same path."""
    folder, name = posixpath.split(path)
    # A site may treat a zip that holds bagit.txt as a bag, and its shapefile code skips __MACOSX.
    return not vanishes_in_zip(path) and ".." not in folder and name != "bagit.txt" and "__MACOSX" not in folder


def unzipped_path(member: str) -> str:
    """Where a zip's member lands."""
    folder, name = posixpath.split(re.sub(r"[\\/]+", "/", member))
    return posixpath.join(re.sub(r"\.+", ".", _BAD_IN_FOLDER.sub(".", folder)).strip(_TRIMMED), name)


def _shortened(name: str, suffix: str) -> str:
    stem, extension = posixpath.splitext(name)
    if len(extension) > 20:
        stem, extension = name, ""
    return stem[: LONGEST - len(suffix) - len(extension)] + suffix + extension
