"""What `new --sheet` tells of a sheet's rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted, printable, quoted
from dataverse_ingest.common.units import volume
from dataverse_ingest.sheets.columns import UPDATES
from dataverse_ingest.sheets.decisions import HELD, SENT, RowDecision
from dataverse_ingest.sheets.rows import DatasetRow
from dataverse_ingest.tables.file_columns import closes

_PLANS = {
    "new": "a new dataset",
    "mended": "a new dataset, after a rejection",
    "again": "deposited again",
    "update": "a new version",
}
_LEFT = {"done": "deposited before", "waiting": "still in the inbox"} | dict.fromkeys(HELD, "held back (see above)")


@dataclass
class Summary:
    decisions: list[RowDecision]
    sizes: dict[DatasetRow, tuple[int, int]]  # Files and bytes.
    warnings: list[Finding]
    batch: Path | None
    outbox: Path | None
    preview: bool
    copy: Path | None  # Of the sheet, with the DOIs.

    def answer(self) -> Answer:
        held = [each for each in self.decisions if each.status in HELD]
        problems = [Finding(each.note, each.row.line.place.file, code="row-needs-decision") for each in held]
        data = {
            "batch": str(self.batch) if self.batch else None,
            "copy": str(self.copy) if self.copy else None,
            "rows": [self._as_json(each) for each in self.decisions],
            "problems": [problem_as_json(each) for each in problems],
            "warnings": [problem_as_json(each) for each in dict.fromkeys(self.warnings)],
        }
        return Answer(data, list(self._lines()), int(bool(held)))

    def _as_json(self, decision: RowDecision) -> dict[str, Any]:
        row, (files, size) = decision.row, self.sizes[decision.row]
        return {
            "row": row.line.number,
            "title": decision.traits.title,
            "folder": row.folder or None,
            "status": decision.status,
            "id": str(decision.deposit),
            "pid": decision.pid,
            "files": files,
            "bytes": size,
            "note": decision.note or None,
            "changes": [each._asdict() for each in decision.changes],
        }

    def _lines(self) -> Iterator[str]:
        places = defaultdict(list)
        for warning in dict.fromkeys(self.warnings):
            places[warning.message].append(warning)
        for first, *others in places.values():
            yield f"warning: {first}" + (f" (and in {counted(len(others), 'other row')})" if others else "")
        for each in self.decisions:
            if each.note:
                yield f"{each.row.line.place.file}: {each.note}"
            elif self.preview or each.changes:
                title = f"{quoted(each.traits.title)}: " if each.traits.title else ""
                yield f"row {each.row.line.number}: {title}{self._plan(each)}"
            yield from (printable(f"  value: {change}") for change in each.changes)
        due = [self.sizes[each.row] for each in self.decisions if each.status in SENT]
        left = Counter(_LEFT[each.status] for each in self.decisions if each.status not in SENT)
        yield from (f"{counted(number, 'row')} {words}." for words, number in left.items())
        amount = f"{counted(len(due), 'row')} with {_amount(sum(n for n, _ in due), sum(size for _, size in due))}"
        if not due:
            yield "Nothing to deposit."
        elif self.preview:
            yield f"Would deposit {amount}. Nothing was written."
        else:
            yield f"Deposited {amount} as {self.batch}"
            outbox = f"the outbox {self.outbox}" if self.outbox else "the outbox"
            yield f"Each moves to {outbox} when it is done. Run this again then, for a copy of the sheet with the DOIs."
        if self.copy:
            yield f"{self.copy} has the DOIs in its column '{UPDATES}'. Make corrections there, and give it to --sheet."

    def _plan(self, decision: RowDecision) -> str:
        if decision.status not in SENT:
            return decision.pid or _LEFT[decision.status]
        closed = sum(map(closes, decision.row.files))
        plan = f"a new version of {decision.row.updates}" if decision.row.updates else _PLANS[decision.status]
        closings = f", {counted(closed, 'path')} restricted or embargoed" if closed else ""
        return f"{plan}, with {_amount(*self.sizes[decision.row])}{closings}"


def problem_as_json(problem: Finding) -> dict[str, Any]:
    """As for any deposit, with the row as the line, and with the worksheet and the cell."""
    found = re.fullmatch(r"(.*?)(?:, worksheet '(.*)')?, (?:row |cell ([A-Z]+))(\d+)", problem.file)
    if not found:
        return problem.as_json() | {"worksheet": None, "cell": None}
    file, worksheet, column, row = found.groups()
    where = {"worksheet": worksheet, "cell": column and column + row}
    return problem.replace(file=file, line=int(row)).as_json() | where


def _amount(files: int, size: int) -> str:
    return f"{counted(files, 'file')} ({volume(size)})"
