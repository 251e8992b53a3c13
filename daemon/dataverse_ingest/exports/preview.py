"""What applying an exported sheet prints: each change with its old and new value, and the totals."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.exports.checking import EditVerdict

_FINISHES = {"minor": "a minor version", "review": "a draft that goes to review", "draft": "a draft"}
_STATUSES = {
    "waiting": "waits in the inbox already",
    "done": "has these values already",
    "conflict": "stopped by a conflict",
    "stopped": "stopped",
}
_INVISIBLE = re.compile("[\xa0\xad\u2000-\u200b\u202f\u2060\ufeff]")  # Or a change of them would show no difference.
_CONTEXT, _LONGEST = 60, 1000  # Characters around a change in a long text, and of the change itself.


class CellChange(NamedTuple):
    path: str | None  # For a file.
    column: str
    old: str
    new: str

    @property
    def kind(self) -> str:
        return "removed" if not self.new else "changed" if self.old else "added"


@dataclass
class EditPreview:
    verdicts: dict[str, EditVerdict]  # By PID, for each dataset that has an edited row.
    datasets: int  # In the sheet.
    warnings: list[Finding]  # About reading it.
    outbox: Path
    batch: Path | None = None

    @property
    def due(self) -> list[EditVerdict]:
        return [each for each in self.verdicts.values() if each.status == "update"]

    def lines(self) -> list[str]:
        """All but the outcome."""
        return [
            *(line for each in self.verdicts.values() for line in _lines(each)),
            *self._warnings(),
            *self._total_lines(),
        ]

    def answer(self, *, dry_run: bool, shown: bool = False) -> Answer:
        """`shown`: the lines have been printed already."""
        if self.batch:
            outcome = [
                f"Deposited {counted(len(self.due), 'update')} as {self.batch}",
                f"When they are done, they move to the outbox {self.outbox}.",
                f"To get the old values back: dataverse-ingest undo {self.batch.name} --to undo.xlsx",
            ]
        else:
            outcome = ["Nothing was deposited, as this was a dry run." if dry_run else "Nothing was deposited."]
        data = {
            "batch": self.batch and str(self.batch),
            "run": self.batch and self.batch.name,
            "dry_run": dry_run,
            "rows": [_as_json(each, deposited=bool(self.batch)) for each in self.verdicts.values()],
            "totals": self._totals(),
            "problems": [],
            "warnings": [each.as_json() for each in self.warnings],
        }
        stopped = any(each.status in ("conflict", "stopped") for each in self.verdicts.values())
        return Answer(data, [*([] if shown else self.lines()), *outcome], int(stopped))

    def _totals(self) -> dict[str, Any]:
        statuses = Counter[str](each.status for each in self.verdicts.values())
        changes = [change for each in self.due for change in _changes(each)]
        kinds = Counter(each.kind for each in changes)
        return {
            "datasets": self.datasets,
            "unedited": self.datasets - len(self.verdicts),
            **{status: statuses[status] for status in ("update", *_STATUSES)},
            "cells": {kind: kinds[kind] for kind in ("added", "changed", "removed")},
            "columns": Counter(each.column for each in changes),
            "files_opened": sum((each.column, each.new) == ("restrict", "no") for each in changes),
        }

    def _total_lines(self) -> Iterator[str]:
        totals = self._totals()
        words = {"update": "to change", "unedited": "not edited", "waiting": "waiting", "done": "done already"}
        words |= {"conflict": "in conflict", "stopped": "stopped"}
        parts = [f"{totals[key]:,} {word}" for key, word in words.items() if totals[key] or key == "update"]
        yield f"{counted(self.datasets, 'dataset')} in the sheet: {', '.join(parts)}."
        if self.due:
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in totals["cells"].items())
            columns = ", ".join(f"{name} {count:,}" for name, count in totals["columns"].items())
            yield f"Cells: {kinds}. By column: {columns}."
        if totals["files_opened"]:
            yield f"This opens {counted(totals['files_opened'], 'restricted file')}."

    def _warnings(self) -> Iterator[str]:
        """One of each kind, as most come back in every row."""
        by_code: dict[str, list[Finding]] = defaultdict(list)
        of_rows = (each for verdict in self.verdicts.values() for each in _findings(verdict, warnings=True))
        for each in (*self.warnings, *of_rows):
            by_code[each.code].append(each)
        for first, *others in by_code.values():
            yield f"warning: {first}" + f" (and {len(others):,} more like it; --json lists them)" * bool(others)


def _lines(verdict: EditVerdict) -> Iterator[str]:
    outcome = _STATUSES.get(verdict.status) or _FINISHES[verdict.change.finish if verdict.change else "draft"]
    yield f"{verdict.pid} {quoted(verdict.title)} ({verdict.place}): {outcome}"
    for change in _changes(verdict) if verdict.status == "update" else ():
        old, new = _around_difference(change.old, change.new)
        told = {"added": f"add {new}", "changed": f"{old} -> {new}", "removed": f"REMOVE {old}"}[change.kind]
        yield f"  {_name(change.path, change.column)}: {told}"
    for each in verdict.conflicts:
        yield f"  conflict in {_name(each.path, each.column)} ({each.place}), changed in Dataverse since the export:"
        exported, sheet, server = _around_difference(each.exported, each.sheet, each.server)
        yield from (f"    exported:     {exported}", f"    in the sheet: {sheet}", f"    in Dataverse: {server}")
    if verdict.conflicts:
        yield "  Export this dataset again, and make the change there."
    yield from (f"  problem: {each}" for each in _findings(verdict, warnings=False))
    yield ""


def _as_json(verdict: EditVerdict, *, deposited: bool) -> dict[str, Any]:
    change = verdict.change if verdict.status == "update" else None
    return {
        "pid": verdict.pid,
        "title": verdict.title,
        "place": verdict.place,
        "status": verdict.status,
        "id": change.deposit if change and deposited else None,
        "finish": change and change.finish,
        "changes": [each._asdict() | {"kind": each.kind} for each in _changes(verdict)],
        "conflicts": msgspec.to_builtins(verdict.conflicts),
        "problems": [each.as_json() for each in _findings(verdict, warnings=False)],
        "warnings": [each.as_json() for each in _findings(verdict, warnings=True)],
    }


def _changes(verdict: EditVerdict) -> Iterator[CellChange]:
    for row in verdict.change.rows if verdict.change else ():
        path = None if row.mark.file is None else (row.new | row.old)["path"]
        yield from (CellChange(path, name, old, row.new.get(name, "")) for name, old in row.old.items())


def _findings(verdict: EditVerdict, *, warnings: bool) -> list[Finding]:
    findings = map(Finding.from_json, verdict.findings)
    return [each for each in findings if (each.severity in ("warning", "approval")) == warnings]


def _name(path: str | None, column: str) -> str:
    return column if path is None else f"{column} of {quoted(path)}"


def _shared_length(texts: Iterable[str]) -> int:
    return sum(1 for _ in itertools.takewhile(lambda each: len(set(each)) == 1, zip(*texts, strict=False)))


def _around_difference(*texts: str) -> list[str]:
    """Long texts are cut down to where they differ."""
    start = end = 0
    if max(map(len, texts)) > 5 * _CONTEXT:
        start = _shared_length(texts)
        end = _shared_length(each[start:][::-1] for each in texts)
        start, end = max(start - _CONTEXT, 0), max(end - _CONTEXT, 0)
    shown = []
    for text in texts:
        part = text[start : len(text) - end]
        if len(part) > _LONGEST:
            part = f"{part[: _LONGEST // 2]}[{len(part) - _LONGEST:,} more characters]{part[-_LONGEST // 2 :]}"
        part = _INVISIBLE.sub(lambda found: found[0].encode("unicode_escape").decode(), part)
        shown.append(f"'{'...' * bool(start)}{part}{'...' * bool(end)}'" if text else "(empty)")
    return shown
