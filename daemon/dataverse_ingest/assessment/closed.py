"""Stops a bag that would open, without saying so, what is restricted or embargoed. Nothing here talks to the server."""

import datetime
import hashlib
import itertools
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import structs

from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.assessment.questions import ask_about_open_files, how_to_answer
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.deposit.archives import TooMuchToRead, is_archive, packed_files
from dataverse_ingest.deposit.model import MirrorFolder
from dataverse_ingest.deposit.patterns import folders_above
from dataverse_ingest.plan.file_table import WantedFile
from dataverse_ingest.plan.renames import ALGORITHMS

_FOR_GOOD = datetime.date.max
_ALIKE_BY_CHANCE = 4  # Bytes. An open and a closed file that are this small need not be copies.

_Content = tuple[str, str]  # An algorithm and its checksum.


class _Opening(NamedTuple):
    """A file that would be open, and why that may not be meant."""

    file: WantedFile
    reason: str


class _Closed(NamedTuple):
    path: str
    until: datetime.date

    def __str__(self) -> str:
        state = "restricted" if self.until == _FOR_GOOD else f"embargoed until {self.until}"
        return f"{quoted(self.path)} ({state})"


class ClosedBytes:
    """The contents that were restricted or embargoed when a dataset last had them. Learn its versions in order."""

    def __init__(self) -> None:
        self._closed: dict[_Content, _Closed] = {}
        self._seen: set[int] = set()  # The hashes of all contents, which take less memory than those.
        self._algorithms: set[str] = set()
        self._sizes: set[int | None] = set()  # Of the closed contents. That of a converted table is not known.

    def copy(self) -> "ClosedBytes":
        other = ClosedBytes()
        other._closed, other._seen, other._algorithms = self._closed.copy(), self._seen.copy(), self._algorithms.copy()
        other._sizes = self._sizes.copy()
        return other

    def learn(self, version: Version) -> None:
        files = [file for file in version.files if file.size and file.algorithm in ALGORITHMS]
        for file in files:
            self._closed.pop((file.algorithm, file.checksum), None)
            self._seen.add(hash((file.algorithm, file.checksum)))
            self._algorithms.add(file.algorithm)
        for file in sorted(filter(_closed_until, files), key=lambda file: _closed_until(file) or _FOR_GOOD):
            self._closed[file.algorithm, file.checksum] = _Closed(file.path, _closed_until(file) or _FOR_GOOD)
            self._sizes.add(None if file.converted_path else file.size)
        for file in files:
            if file.size <= _ALIKE_BY_CHANCE and not _closed_until(file):
                self._closed.pop((file.algorithm, file.checksum), None)

    def may_have_seen(self, plan: Plan) -> bool:
        """Whether a file that would be open by default may have the bytes of one in these versions."""
        algorithm, files = plan.rules.algorithm, [file for each in plan.versions for file in _unstated(each)]
        if self._algorithms - {algorithm} or any(is_archive(file.path) for file in files):
            return True
        return any(hash((algorithm, file.content.checksum(algorithm))) in self._seen for file in files)

    def opened_by(self, files: list[WantedFile]) -> Iterator[_Opening]:
        for algorithm in sorted({algorithm for algorithm, _ in self._closed}):
            for file in files:
                closed = self._closed.get((algorithm, file.content.checksum(algorithm)))
                if closed and _opens_before(file, closed.until):
                    yield _Opening(file, f"has the same bytes as {closed}")

    def packed_in(self, archive: WantedFile) -> Iterator[_Opening]:
        """Only the members that have the size of a closed content are unpacked. Raises TooMuchToRead."""
        algorithms = {algorithm for algorithm, _ in self._closed}
        most_chunks = None if None in self._sizes else max(filter(None, self._sizes), default=0) // MIB + 2
        for member in packed_files(archive.path, archive.content) if algorithms else ():
            if member.size is not None and not (member.size > _ALIKE_BY_CHANCE and self._sizes & {member.size, None}):
                continue
            hashes = [hashlib.new(name, usedforsecurity=False) for name in algorithms]
            for chunk in itertools.islice(member.chunks, most_chunks):
                for each in hashes:
                    each.update(chunk)
            for closed in (self._closed.get((each.name, each.hexdigest())) for each in hashes):
                if closed and _opens_before(archive, closed.until):
                    yield _Opening(archive, f"holds {quoted(member.path)}, which has the same bytes as {closed}")
                    return


def needs_history(plan: Plan) -> bool:
    """Whether the dataset's earlier versions could make a difference to `check_closed`."""
    return any(map(_unstated, plan.versions))


def earlier_numbers(versions: list[Version], current: Version) -> list[str]:
    """Of these versions, given newest first, the last of each major number: only such a one can have other files."""
    last = {version.number.partition(".")[0]: version.number for version in reversed(versions) if version.number}
    return [number for number in last.values() if number != current.number]


def check_closed(plan: Plan, history: ClosedBytes | None = None) -> None:
    """`history` has learnt the versions before the dataset's present one."""
    # After a file that could not be read, what seems to be unsaid may well be said.
    versions = list(itertools.takewhile(lambda each: not each.instructions.unreadable, plan.versions))
    for planned in versions:
        ask_about_open_files(planned, plan.report)
    if plan.rules.files.forgiving or not needs_history(plan):
        return
    history = history or ClosedBytes()
    for planned in versions:
        history.learn(planned.before)
        if not (files := _unstated(planned)):
            continue
        openings = [*history.opened_by(files), *_copies(planned, files, plan.rules.algorithm)]
        openings += _packed(planned, files, history, plan)
        if any(isinstance(edit, MirrorFolder) for edit in planned.instructions.file_edits):
            additions = [file for file in files if not file.origin]
            openings += [*_successors(planned, additions), *_in_closed_folders(planned, additions)]
        _report(openings, plan.report)


def _unstated(planned: Planned) -> list[WantedFile]:
    """The files that get new bytes, and are not restricted only because nothing says so."""
    files = planned.wanted.files.values() if planned.instructions.open_by_default else ()
    return [file for file in files if file.payload and not (file.restricted or file.access_stated)]


def _closed_until(file: RemoteFile | WantedFile) -> datetime.date | None:
    if file.restricted:
        return _FOR_GOOD
    return file.embargo.until if file.embargo and file.embargo.running else None


def _opens_before(file: WantedFile, day: datetime.date) -> bool:
    return (_closed_until(file) or datetime.date.min) < day


def _copies(planned: Planned, files: list[WantedFile], algorithm: str) -> Iterator[_Opening]:
    """Files with the bytes of another that this very version closes."""
    sizes = {file.content.size for file in files if file.content.size > _ALIKE_BY_CHANCE}
    closed = [file for file in _closed_by(planned, algorithm) if file.size in sizes]
    own, matching = ClosedBytes(), {file.size for file in closed}
    own.learn(Version(files=closed))
    return own.opened_by([file for file in files if file.content.size in matching])


def _closed_by(planned: Planned, algorithm: str) -> Iterator[RemoteFile]:
    """The closed files of the version, as the server will have them."""
    for file in planned.wanted.files.values():
        stored = file.origin if file.closed else None
        if file.closed and file.payload:
            stored = RemoteFile(0, "", file.payload.size, algorithm, file.payload.checksum(algorithm))
        if stored:
            yield structs.replace(stored, path=file.path, restricted=file.restricted, embargo=file.embargo)


def _packed(planned: Planned, files: list[WantedFile], history: ClosedBytes, plan: Plan) -> Iterator[_Opening]:
    """Archives that hold the bytes of a file which this version or an earlier one closes."""
    if not (archives := [file for file in files if is_archive(file.path)]):
        return
    closed = history.copy()
    closed.learn(Version(files=list(_closed_by(planned, plan.rules.algorithm))))
    for file in archives:
        try:
            yield from closed.packed_in(file)
        except TooMuchToRead:
            cause = "is too large or oddly packed to be searched for the dataset's closed files, and would be open"
            message = f"{cause}; {how_to_answer(file.old_path or file.path)}"
            plan.report.ask("archive-not-searched", file.content.location, message)


def _successors(planned: Planned, additions: list[WantedFile]) -> Iterator[_Opening]:
    """A file that was both edited and renamed shows as one that goes, and a new one with much the same name."""
    now_at = {file.origin.id: file.path for file in planned.wanted.files.values() if file.origin}
    vacated, deleted = {}, {}
    for old in planned.before.files:
        if (until := _closed_until(old)) and now_at.get(old.id) != old.path:
            vacated[old.path] = _Closed(old.path, until)
            if old.id not in now_at:
                deleted[_stem(old.path)] = vacated[old.path]
    for file in additions if vacated else ():
        stem = _stem(file.path)
        beginnings = [stem, *(stem[: found.start()] for found in re.finditer(r"[\W\d_]", stem))]
        closed = vacated.get(file.path) or next((deleted[each] for each in beginnings if each in deleted), None)
        if closed and _opens_before(file, closed.until):
            yield _Opening(file, f"seems to take the place of {closed}")


def _stem(path: str) -> str:
    return posixpath.splitext(posixpath.basename(path))[0].casefold()


def _in_closed_folders(planned: Planned, additions: list[WantedFile]) -> Iterator[_Opening]:
    """A folder without files of its own, such as a new one, is judged by all below the nearest folder that has any."""
    now = {file.origin.id: file for file in planned.wanted.files.values() if file.origin}
    inside: dict[str, set[datetime.date | None]] = defaultdict(set)
    below: dict[str, set[datetime.date | None]] = defaultdict(set)
    for old in planned.before.files:
        file = now.get(old.id, old)
        until = _closed_until(file) if _closed_until(old) else None
        for path in {old.path, file.path}:
            inside[posixpath.dirname(path)].add(until)
            for folder in ("", *folders_above(path)):
                below[folder].add(until)
    for file in additions if below else ():
        folder = next(each for each in reversed(["", *folders_above(file.path)]) if each in below)
        states = inside[folder] if folder == posixpath.dirname(file.path) and folder in inside else below[folder]
        if None not in states and not (file.embargo and states != {_FOR_GOOD}):
            state = "restricted" if states == {_FOR_GOOD} else "restricted or embargoed"
            yield _Opening(file, f"is new in {quoted(folder) if folder else 'a folder'}, whose files are all {state}")


def _report(openings: Iterable[_Opening], report: Report) -> None:
    """One problem for each folder."""
    by_folder: dict[str, dict[WantedFile, str]] = defaultdict(dict)
    for file, reason in openings:
        by_folder[posixpath.dirname(file.path)].setdefault(file, reason)
    for reasons in by_folder.values():
        (file, reason), *others = reasons.items()
        path = file.old_path or file.path
        advice = "give it 'restrict: true' or 'restrict: false' in files.yml"
        message = f"{quoted(path)} {reason}, but would be open; {advice}"
        if others:
            some = ", ".join(quoted(other.old_path or other.path) for other, _ in others[:10])
            message += f", and likewise {counted(len(others), 'more file')}: {some}{', ...' * (len(others) > 10)}"
        report.problem("would-open", file.place or Place(file.content.location), message)
