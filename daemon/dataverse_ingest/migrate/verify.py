"""`migrate --verify`: compares each version at the source with the target, and lists the old and new PIDs."""

import csv
import io
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field

from dataverse_ingest.common.errors import Failed, Rejected, SettingsError
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted
from dataverse_ingest.dataverse.answers import DatasetJson
from dataverse_ingest.dataverse.errors import ServerFault
from dataverse_ingest.migrate.compare import as_restricted_in, differences
from dataverse_ingest.migrate.history import find_copy, whereabouts
from dataverse_ingest.migrate.inbox import Inbox
from dataverse_ingest.migrate.ledger import DatasetRecord
from dataverse_ingest.migrate.plan import as_at_target, with_restricted
from dataverse_ingest.migrate.report import MigrationReport
from dataverse_ingest.migrate.request import MigrationRequest
from dataverse_ingest.migrate.source import Source, order
from dataverse_ingest.migrate.target import TargetArea, TargetDataset


@dataclass(slots=True)
class VerifiedDataset:
    old: str
    new: str | None = None
    result: str = "equal"  # Or: different, missing, waiting.
    versions: dict[str, str] = field(default_factory=dict)  # Each one's number at the target.
    differences: list[str] = field(default_factory=list)


def verify(request: MigrationRequest, report: MigrationReport) -> Answer:
    if not request.area:
        advice = "name the daemon's settings with --config, as an account that may read them"
        raise SettingsError(f"--verify must ask the target, but no area has the inbox {request.to}; {advice}")
    with closing(request.connect(report, time.sleep)) as access, closing(TargetArea(request.area)) as target:
        source = Source(access, report, anonymous=request.source.anonymous)
        rows = list(_Verification(request, source, target).rows())
    rows += [VerifiedDataset(each.pid, None, "missing", {}, [each.reason or ""]) for each in report.results.values()]
    results = [row.result for row in rows]
    report.say(f"{counted(len(rows), 'dataset')} compared: {results.count('equal'):,} equal")
    table = io.StringIO()
    csv.writer(table).writerows([("old_pid", "new_pid", "result"), *((r.old, r.new, r.result) for r in rows)])
    data = {"datasets": [asdict(row) for row in rows], "leftOut": report.left_out, "notes": report.notes}
    code = 1 if {"different", "missing"} & set(results) else 75 if "waiting" in results else 0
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
            yield row

    def _verify(self, row: VerifiedDataset, entry: DatasetJson) -> bool:
        """Tells whether the dataset belongs in the table."""
        released, stored = self.source.released(entry), self.inbox.ledger.load(entry.pid)
        if not released and not stored:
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
            row.differences = list(self._compare(row, entry, record, released, copy))
            row.result = "different" if row.differences else "equal"
        elif released:
            row.result, row.differences = "missing", ["the target does not have it"]
        return bool(copy or released)

    def _compare(
        self, row: VerifiedDataset, entry: DatasetJson, record: DatasetRecord, released: list[str], copy: TargetDataset
    ) -> Iterator[str]:
        there = [version.number for version in copy.versions if version.version_state == "RELEASED"]
        if self.request.latest and released:
            released, there = released[-1:], there[-1:]
        elif moved := record.versions:  # An earlier --latest has passed over the others.
            released = [number for number in released if number in moved or order(number) > order(moved[-1])]
        restricted_later = self.source.restrictions(entry, after=released[0]).ever if len(released) > 1 else set()
        for position, number in enumerate(released):
            if not there:
                yield f"version {number} is missing"
                continue
            wanted = as_at_target(self.source.version(entry, number), self.request.renames, keep_pid=record.keep_pid)
            if number == released[-1]:  # It decides who may download, and a deaccessioned one may have followed it.
                now, restricted_later = self.source.restrictions(entry, after=number)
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
            yield from map(_surplus, there[: there.index(twin)])
            yield from (f"version {number} ({twin} at the target): {each}" for each in found[twin])
            there = there[there.index(twin) + 1 :]
        yield from map(_surplus, there)


def _surplus(number: str) -> str:
    return f"version {number} at the target is not, or no longer, published at the source"
