"""Paths that stand for several files: folders, and patterns such as *.csv."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import cached_property
from typing import Generic, TypeVar

from dataverse_ingest.common import limits
from dataverse_ingest.common.yaml_limits import Excess, Loader
from dataverse_ingest.deposit.tags import tidy_path

T = TypeVar("T")


def is_pattern(typed: str) -> bool:
    """Very long texts are taken as plain paths, since translating a pattern can take quadratic time."""
    return len(typed) <= limits.PATTERN_CHARACTERS and bool(re.search(r"[*?[]", typed))


def too_many_patterns(text: str, files: Container[str]) -> Excess | None:
    """Counts the sure patterns of a YAML file before it is read. No file in Dataverse has * or ? in its name."""
    if text.count("*") + text.count("?") <= limits.PATTERNS:
        return None
    count, key, next_event = 0, "", Loader(text).get_event
    while event := next_event():
        typed = getattr(event, "value", "")
        if key == "path" and re.search("[*?]", typed) and is_pattern(typed):
            count += (path := tidy_path(typed)) not in files and f"data/{path}" not in files
            if count > limits.PATTERNS:
                message = f"the first {count:,} patterns are over the limit of {limits.PATTERNS:,}"
                return Excess(f"{message}; name folders or files instead", event.start_mark.line + 1)
        key = typed
    return None


def folders_above(path: str) -> list[str]:
    """The folders that a path lies in, outermost first."""
    return [path[:end] for end, character in enumerate(path) if character == "/"]


def by_folder(faulty: list[str], sound: Iterable[str]) -> dict[str, list[str]]:
    """Groups paths by the outermost folder that holds no sound one. A path without such a folder stands alone."""
    groups = defaultdict(list)
    mixed = {folder for path in sound for folder in folders_above(path)} if faulty else set()
    for path in faulty:
        groups[next((folder for folder in folders_above(path) if folder not in mixed), path)].append(path)
    return groups


class PathIndex(Generic[T]):
    """Finds files by a folder or a pattern. A file may be listed under several paths."""

    def __init__(self, files: Iterable[tuple[str, T]]) -> None:
        self._files = files

    def matching(self, typed: str) -> list[T]:
        """A pattern ignores letter case, and one without a slash is tried on every name, in any folder."""
        found = self._below.get(typed, [])
        if not found and is_pattern(typed):
            spellings = {typed, typed.replace("**/", "")}
            fits = re.compile("|".join(map(fnmatch.translate, spellings)), re.IGNORECASE).match
            for path, files in self._below.items():
                if fits(path) or ("/" not in typed and fits(path.rpartition("/")[2])):
                    found.extend(files)
        return list(dict.fromkeys(found))

    @cached_property
    def _below(self) -> dict[str, list[T]]:
        below = defaultdict(list)
        for path, file in self._files:
            for each in (*folders_above(path), path):
                below[each].append(file)
        return below
