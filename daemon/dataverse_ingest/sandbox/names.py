"""What the server does to the names of files and folders."""

import re
from collections.abc import Iterable

from .answers import Refusal
from .model import FileMetadata


def tidy_folder(folder: str) -> str:
    return re.sub(r"[\\/]+", "/", folder).strip("/-. ")


def rewrite_folder(folder: str) -> str:
    """A folder inside a zip is not refused but changed."""
    return tidy_folder(re.sub(r"\.\.+", ".", re.sub(r"[^A-Za-z0-9_ ./\\-]+", ".", folder)))


def is_allowed(entry: FileMetadata) -> bool:
    label = re.fullmatch(r'[^:<>;#/"*|?\\\0]{1,255}', entry.label) and entry.label.strip()
    return bool(label and re.fullmatch(r"[A-Za-z0-9_ ./-]{0,255}", entry.folder))


def with_extension(label: str, extension: str) -> str:
    return (label.rpartition(".")[0] if "." in label else label) + extension


def taken_paths(entries: Iterable[FileMetadata]) -> set[str]:
    """A converted table holds the name of its original too."""
    taken = set()
    for entry in entries:
        taken.add(entry.path)
        if table := entry.file.table:
            taken.add(re.sub(r".tab$", ".tsv" if table.original_type == "text/tsv" else ".csv", entry.path))
    return taken


def claim_label(folder: str, label: str, taken: set[str]) -> str:
    """The label, or the first numbered copy of it that is free; it is added to `taken`."""
    prefix = f"{folder}/" if folder else ""
    while prefix + label in taken:
        stem = with_extension(label, "")
        base, number = found.groups() if (found := re.fullmatch(r"(.*)-([0-9]+)", stem)) else (stem, "0")
        if int(number) >= 2**31:
            raise Refusal(500)
        label = f"{base}-{int(number) + 1}{label[len(stem) :]}"
    taken.add(prefix + label)
    return label
