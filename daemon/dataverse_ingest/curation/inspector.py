"""Has each new file read or scanned once, and keeps the result by its checksum."""

import functools
import posixpath
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

from msgspec.structs import replace

from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.config.checks import GROUPS, Checks
from dataverse_ingest.curation import file_kinds
from dataverse_ingest.curation.cache import DAY, InspectionCache
from dataverse_ingest.curation.dataset import CuratedFile, FileUnavailable
from dataverse_ingest.curation.inspection import Inspection, Observation
from dataverse_ingest.curation.libraries import missing_libraries
from dataverse_ingest.curation.messages import FileRequest
from dataverse_ingest.curation.viruses import scan, scanner_version
from dataverse_ingest.curation.worker import NoAnswer, ask_child

CONTENT_CODES = (
    *("personal-data", "secrets", "wrong-extension", "does-not-open", "password-protected", "absolute-path"),
    *GROUPS["tables"],
)
_KEPT, _FAILURE_KEPT = 30 * DAY, 3600
_BATCH = 200
_MANY_FILES = 500  # More are read by two children.
_MOST_PROFILES = 200  # After so many files, a table is remembered only if its columns are new.
_PACKED = 5  # About how much text a byte of an archive holds.

# Gives the result, and the seconds for which it is kept.
_Work = Callable[[CuratedFile, BinaryIO], tuple[Inspection, float]]


class Inspector:
    def __init__(
        self, checks: Checks, cache: InspectionCache, on_progress: OnProgress, side_by_side: bool = False
    ) -> None:
        self.checks, self.cache, self.on_progress, self.side_by_side = checks, cache, on_progress, side_by_side

    def read(self, files: Sequence[CuratedFile]) -> dict[str, Inspection]:
        checks = self.checks
        sizes = [_text_size(file) for file in files if file.open]
        most = file_kinds.sample_size(sizes, checks.sample_mib * MIB)
        many = self.side_by_side and len(sizes) > _MANY_FILES
        rules = f"{_edition()} {checks.file_timeout} {checks.memory_mib}"

        def key(file: CuratedFile) -> str:
            path = file.path.removesuffix(".gz")
            roles = file_kinds.is_readme(path), file_kinds.is_codebook(path), file_kinds.names_its_authors(path)
            kind = file_kinds.extension(path), file_kinds.extension(file.path), *map(int, roles)
            is_whole = file.size <= most and kind[0] in file_kinds.TEXT and kind[0] == kind[1]
            return f"{rules} {kind} {0 if is_whole else most}"

        def work(file: CuratedFile, stream: BinaryIO) -> tuple[Inspection, float]:
            request = FileRequest(checks.file_timeout, posixpath.basename(file.path), file.size, most)
            try:
                return ask_child(request, stream, checks.memory_mib, self.on_progress, at_once=many), _KEPT
            except NoAnswer as failure:
                remedy = "see that it opens, and split it if it is large" if failure.lasting else "tell an operator"
                return _failed(failure, remedy, CONTENT_CODES), _FAILURE_KEPT if failure.lasting else 0

        if not many:
            return self._each(files, key, work, CONTENT_CODES)
        with ThreadPoolExecutor(2) as pool:
            even, odd = pool.map(lambda half: self._each(half, key, work, CONTENT_CODES), (files[::2], files[1::2]))
        both = even | odd
        return {file.path: both[file.path] for file in files if file.path in both}

    def scan_for_viruses(self, files: Sequence[CuratedFile]) -> Iterator[Observation]:
        """A verdict counts until the scanner has new signatures."""
        address = self.checks.clamd
        if not (address and any(file.open for file in files)):
            return
        version = scanner_version(address)

        def work(_: CuratedFile, stream: BinaryIO) -> tuple[Inspection, float]:
            verdict = scan(address, stream, self.on_progress)
            return verdict, 0 if any(each.instead_of for each in verdict.observations) else DAY

        for path, verdict in self._each(files, lambda _: f"{address} {version}", work, ("virus",)).items():
            yield from (replace(each, file=path) for each in verdict.observations)

    def _each(
        self, files: Sequence[CuratedFile], key: Callable[[CuratedFile], str], work: _Work, codes: tuple[str, ...]
    ) -> dict[str, Inspection]:
        results: dict[str, Inspection] = {}
        seen: set[tuple[str, ...]] = set()
        new: list[tuple[str, Inspection, float]] = []
        try:
            for file in files:
                if not (file.open and file.size):
                    continue
                self.on_progress(0)
                known_as = f"{file.checksum} {file.size} {key(file)}"
                if not (result := self.cache.get(known_as)):
                    try:
                        with file.open() as stream:
                            result, seconds = work(file, stream)
                    except FileUnavailable as error:
                        result, seconds = _failed(error, "look at it yourself", codes), 0
                    new += [(known_as, result, seconds)] if seconds and file.checksum else []
                headers = {tuple(column.name for column in table.columns) for table in result.tables}
                repeats = len(results) >= _MOST_PROFILES and seen.issuperset(headers)
                results[file.path] = replace(result, tables=[]) if repeats else result
                seen |= headers
                if len(new) >= _BATCH:
                    self.cache.put(new)
                    new = []
        finally:
            if new:
                self.cache.put(new)
        return results


def _failed(cause: Exception, remedy: str, codes: tuple[str, ...]) -> Inspection:
    return Inspection([Observation("check-failed", f"was not read, as {cause}", remedy, instead_of=codes)])


def _text_size(file: CuratedFile) -> int:
    """What it may take of the sample."""
    kind = file_kinds.extension(file.path)
    if kind in file_kinds.ARCHIVES:
        return file.size * _PACKED
    return file.size if kind in file_kinds.TEXT | file_kinds.STATISTICS | {"", "dat"} else 0


@functools.cache
def _edition() -> str:
    """Changes with the checks' own code, and with the libraries that they have."""
    here = Path(__file__).parent
    sources = sorted(each for folder in ("content", "personal") for each in (here / folder).glob("*.*"))
    code = zlib.crc32(b"".join(each.read_bytes() for each in sources))
    return f"{code:x} {[each.module for each in missing_libraries()]}"
