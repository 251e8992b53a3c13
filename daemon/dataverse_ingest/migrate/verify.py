"""`migrate --verify` compares each version with the target. `--point-pids` then sends the kept PIDs there."""

import csv
import io
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Literal

from dataverse_ingest.common.errors import Failed, Rejected, SettingsError
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.dataverse.answers import DatasetJson
from dataverse_ingest.dataverse.errors import ServerFault
from dataverse_ingest.migrate.compare import as_restricted_in, differences, file_pairs
from dataverse_ingest.migrate.dates import citation_change, citation_year
from dataverse_ingest.migrate.history import find_copy, whereabouts
from dataverse_ingest.migrate.inbox import Inbox
from dataverse_ingest.migrate.ledger import DatasetRecord
from dataverse_ingest.migrate.plan import as_at_target, with_restricted
from dataverse_ingest.migrate.report import MigrationReport
from dataverse_ingest.migrate.request import MigrationRequest
from dataverse_ingest.migrate.source import NOW_HIDDEN, Source
from dataverse_ingest.migrate.target import TargetArea, TargetDataset
from dataverse_ingest.migrate.versions import SourceVersions, order

_ARRIVED = ("equal", "renumbered", "redated")


@dataclass(slots=True)
class VerifiedDataset:
    old: str
    new: str | None = None
    result: str = "equal"  # Or: renumbered, redated, different, missing, waiting.
    versions: dict[str, str] = field(default_factory=dict)  # Each one's number at the target.
    differences: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # What the target could not keep, such as a version's number.
    pid_points_to: Literal["source", "target"] | None = None  # For a PID that was kept.


def verify(request: MigrationRequest, report: MigrationReport) -> Answer:
    if not request.area:
        advice = "name the daemon's settings with --config, as an account that may read them"
        raise SettingsError(f"the target must be asked, but no area has the inbox {request.to}; {advice}")
    with closing(request.connect(report, time.sleep)) as access, closing(TargetArea(request.area)) as target:
        if request.point_pids:
            target.check_account(keep_pid=True)
        rows = list(_Verification(request, Source(access, report), target).rows())
    rows += [VerifiedDataset(each.pid, None, "missing", {}, [each.reason or ""]) for each in report.results.values()]
    results = [row.result for row in rows]
    others = "".join(f", {results.count(each):,} {each}" for each in ("renumbered", "redated") if each in results)
    report.say(f"{counted(len(rows), 'dataset')} compared: {results.count('equal'):,} equal{others}")
    behind = sum(row.pid_points_to == "source" for row in rows)
    if kept := sum(bool(row.pid_points_to) for row in rows):
        advice = "; before the source is shut down, run this with --point-pids" if behind else ""
        report.note(f"{kept - behind:,} of {counted(kept, 'kept PID')} pointed at the target{advice}")
    lines: list[tuple[str | None, ...]] = [("old_pid", "new_pid", "result", "pid_points_to")]
    lines += [(row.old, row.new, row.result, row.pid_points_to) for row in rows]
    csv.writer(table := io.StringIO()).writerows(line if kept else line[:3] for line in lines)
    data = {"datasets": [asdict(row) for row in rows], "leftOut": report.left_out, "notes": report.notes}
    refused = request.point_pids and any(row.result in _ARRIVED and row.pid_points_to == "source" for row in rows)
    code = 1 if refused or {"different", "missing"} & set(results) else 75 if "waiting" in results else 0
    return Answer(data, table.getvalue().splitlines(), code)


class _Verification:
    def __init__(self, request: MigrationRequest, source: Source, target: TargetArea) -> None:
        self.request, self.source, self.target = request, source, target
        self.inbox = Inbox(request.to, target.area.inbox)

    def rows(self) -> Iterator[VerifiedDataset]:
        for entry, _ in self.request.datasets(self.source):
            row = VerifiedDataset(entry.pid)
            try:
                if not self._verify(row, entry):
                    continue
            except (Failed, Rejected, ServerFault) as error:
                row.result, row.differences = "different", [f"it cannot be compared: {error}"]
            for difference in row.differences:
                self.source.report.say(f"{row.result}: {row.old}: {difference}")
            for remark in row.remarks:
                self.source.report.say(f"note: {row.old}: {remark}")
            yield row

    def _verify(self, row: VerifiedDataset, entry: DatasetJson) -> bool:
        """Tells whether the dataset belongs in the table."""
        source, stored = self.source.versions(entry), self.inbox.ledger.load(entry.pid)
        if not source:
            if stored and (copy := find_copy(stored, self.target)) and self.target.is_public(copy):
                row.new, row.result, row.differences = copy.entry.pid, "different", [NOW_HIDDEN]
            return bool(row.new)
        if not (released := source.released) and not stored:
            return False
        record = stored or DatasetRecord(entry.pid, self.request.keep_pid)
        states = [whereabouts(record, each, self.inbox, self.target, online=False).state for each in record.deliveries]
        copy = find_copy(record, self.target)
        if not copy and not stored:  # It may have been moved the other way.
            record.keep_pid = not record.keep_pid
            copy = find_copy(record, self.target)
        row.new = copy.entry.pid if copy else None
        if "waiting" in states:
            row.result, row.differences = "waiting", ["a deposit of it is still in the inbox"]
        elif copy:
            row.differences = list(self._compare(row, source, record, copy))
            renumbered = {old: new for old, new in row.versions.items() if old != new}
            row.remarks += (
                f"version {old} is {new} at the target, so links to {old} break" for old, new in renumbered.items()
            )
            if row.differences or (renumbered and record.keep_pid):
                row.result = "different" if row.differences else "renumbered"
        elif released:
            row.result, row.differences = "missing", ["the target does not have it"]
        if copy and record.keep_pid:
            self._look_at_pid(row, copy)
        return bool(copy or released)

    def _look_at_pid(self, row: VerifiedDataset, copy: TargetDataset) -> None:
        """With --point-pids, a PID that still leads to the source is moved if its dataset has arrived."""
        pointed = self.target.pid_points_here(copy)
        if self.request.point_pids and not pointed and row.result in _ARRIVED:
            self.target.access.update_pid_provider(copy.entry.id)
            if pointed := self.target.pid_points_here(copy):
                self.source.report.say(f"pointed at the target: {row.old}")
            else:
                advice = "see the target's log, and whether its account at the provider may change this PID"
                row.remarks.append(f"the PID's provider did not accept the target's address; {advice}")
        row.pid_points_to = "target" if pointed else "source"

    def _compare(
        self, row: VerifiedDataset, source: SourceVersions, record: DatasetRecord, copy: TargetDataset
    ) -> Iterator[str]:
        released = source.released
        there = [version.number for version in copy.versions if version.version_state == "RELEASED"]
        if self.request.latest and released:
            released, there = released[-1:], there[-1:]
        elif moved := record.versions:  # An earlier --latest has passed over the others.
            released = [number for number in released if number in moved or order(number) > order(moved[-1])]
        closed_now, restricted_later, _ = source.restrictions(after=released[0]) if released[1:] else (set(), set(), {})
        # A file whose embargo changed is two files at the target, and restricting the second leaves the first open.
        open_copies: dict[int, str] = {}  # By the target's file id.
        for position, number in enumerate(released):
            if not there:
                yield f"version {number} is missing"
                continue
            wanted = as_at_target(source.read(number), self.request.renames, keep_pid=record.keep_pid)
            if number == released[-1]:  # It decides who may download, and a deaccessioned one may have followed it.
                now, restricted_later, _ = source.restrictions(after=number)
                wanted = with_restricted(wanted, now)
            # If the target has more versions than the source, its twin may come a few later.
            found: dict[str, list[str]] = {}
            for twin in there[: max(len(there) - len(released) + position, 0) + 1]:
                version = self.target.version(copy, twin)
                expected = as_restricted_in(version, wanted, restricted_later)
                found[twin] = differences(expected, version, self.target.measure, dated=record.keep_pid)
                if not found[twin]:
                    break
            row.versions[number] = twin = min(found, key=lambda each: len(found[each]))
            version = version if version.number == twin else self.target.version(copy, twin)
            for path, ours, theirs in file_pairs(wanted, version):
                open_copies.pop(theirs.id, None)
                if ours.id in closed_now and not theirs.restricted and number != released[-1]:
                    open_copies[theirs.id] = f"version {twin} at the target has an open copy of {quoted(path)}"
            if record.keep_pid and not position and (change := citation_change(wanted, citation_year(version))):
                row.result = "redated"
                row.remarks.append(change)
            yield from map(_surplus, there[: there.index(twin)])
            yield from (f"version {number} ({twin} at the target): {each}" for each in found[twin])
            there = there[there.index(twin) + 1 :]
        yield from map(_surplus, there)
        advice = "deaccession the versions that have that copy"
        yield from (f"{each}, which is restricted now; {advice}" for each in open_copies.values())


def _surplus(number: str) -> str:
    return f"version {number} at the target is not, or no longer, published at the source"
