"""Which files each entry of files.yml is about, and which entry wins where several name a file."""

from collections.abc import Iterator
from typing import NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.deposit.model import Describe
from dataverse_ingest.deposit.patterns import PathIndex, is_pattern
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.plan.file_table import FileTable, WantedFile


class Selection(NamedTuple):
    entry: Describe
    files: list[WantedFile]


def select(entries: list[Describe], table: FileTable, report: Report) -> list[Selection]:
    """In the order in which to apply them: the widest first, and exact names last."""
    index = PathIndex(_paths(table))
    exact, others = [], []
    for entry in entries:
        if file := table.lookup(entry.path):
            exact.append(Selection(entry, [file]))
        else:
            others.append(entry)
    patterns = [entry for entry in others if is_pattern(entry.path)]
    most = min(limits.PATTERNS, limits.PATTERN_TRIES // max(len(table.files), 1))
    if len(patterns) > most:
        message = f"{len(patterns):,} patterns are over the limit of {most:,} for this number of files"
        report.problem("over-limit", patterns[most].place, f"{message}; name folders or files instead")
        return exact
    wide, matches = [], 0
    for entry in others:
        wide.append(Selection(entry, index.matching(entry.path)))
        matches += len(wide[-1].files)
        if matches > limits.PATTERN_MATCHES:
            message = f"the patterns and folders up to here are over the limit of {limits.PATTERN_MATCHES:,} matches"
            report.problem("over-limit", entry.place, f"{message}; join the entries that name the same files")
            return exact
    wide.sort(key=lambda selection: -len(selection.files))
    for key, word in (("restricted", "restrict"), ("embargo", "embargo")):
        settled = {files[0] for entry, files in exact if getattr(entry, key) is not None}
        for file, one, other in _disputes(wide, key, settled):
            both = f"{quoted(one.path)} (line {one.place.line}) and {quoted(other.path)}"
            message = f"{both} differ on '{word}' for {quoted(file.path)}; give it an entry of its own"
            report.problem("contradiction", other.place, message)
    return wide + exact


def _paths(table: FileTable) -> Iterator[tuple[str, WantedFile]]:
    """A repaired file goes by its old path too, and a replacement by its path in the bag."""
    for file in table.files.values():
        for path in {nfc(file.path), file.old_path, file.payload and file.payload.name.removeprefix("data/")}:
            if path:
                yield path, file


def _disputes(
    wide: list[Selection], key: str, settled: set[WantedFile]
) -> Iterator[tuple[WantedFile, Describe, Describe]]:
    """An entry may make an exception to a wider one. Two that merely overlap must agree."""
    stating = [(entry, set(files), files) for entry, files in wide if getattr(entry, key) is not None]
    last: dict[WantedFile, int] = {}
    for number, (entry, own, files) in enumerate(stating):
        overlaps = {last[file]: file for file in files if file in last and file not in settled}
        for earlier, file in overlaps.items():
            other, others, _ = stating[earlier]
            if getattr(other, key) != getattr(entry, key) and not own < others:
                yield file, other, entry
        last |= dict.fromkeys(files, number)
