"""Decides what becomes of one dataset's edited rows. It only reads."""

import re
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import msgspec

from dataverse_ingest.assessment.dry_run import DryRun, Verdict
from dataverse_ingest.assessment.planning import Planned
from dataverse_ingest.assessment.reserved import is_reserved
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.compose import KnownArea
from dataverse_ingest.dataverse.errors import RequestRefused, ServerFault
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.exports import instructions
from dataverse_ingest.exports.edited import EditedRow, digest_of
from dataverse_ingest.exports.layout import fields_in
from dataverse_ingest.exports.marks import Mark
from dataverse_ingest.exports.merging import Conflict, asked_for, changed, check_pairs, conflicts
from dataverse_ingest.exports.reading import connect, earlier_metadata, snapshot, why_unreadable
from dataverse_ingest.exports.runs import DatasetChange, RowChange
from dataverse_ingest.exports.values import Texts, dataset_texts, file_texts

_FOREIGN_DRAFT = (
    "the dataset has somebody's unpublished draft, which a sheet leaves alone; "
    "once that is published or discarded, apply this sheet again"
)
# The assessment's own advice for these is about the files of a bag.
_REWORDED = {
    "foreign-draft": _FOREIGN_DRAFT,
    "hidden-emails": "this Dataverse hides e-mail addresses, and this change would erase them; "
    "fill them in too, as in datasetContactEmail",
}
# The texts of a dataset under None, and those of its files under their ids.
_Rows = dict[int | None, Texts]


class EditVerdict(msgspec.Struct):
    """`done`: Dataverse has what the rows ask for. `stopped`: a problem other than a conflict."""

    pid: str
    place: str
    title: str = ""
    status: Literal["update", "waiting", "done", "conflict", "stopped"] = "done"
    change: DatasetChange | None = None
    conflicts: list[Conflict] = []
    findings: list[dict[str, Any]] = []  # As JSON, which keeps their codes.
    documents: instructions.Documents = {}
    digest: str = ""  # Of its plan in each of the area's repositories.

    @classmethod
    def of(cls, rows: list[EditedRow]) -> "EditVerdict":
        return cls(rows[0].mark.pid, rows[0].place.file, rows[0].mark.exported("title"))

    def stop(self, *problems: Finding) -> None:
        self.status = "conflict" if self.conflicts else "stopped"
        self.findings += [each.as_json() for each in problems]


class EditChecker:
    """For one thread at a time."""

    def __init__(self, known: KnownArea, long_texts: Callable[[], Iterable[str]]) -> None:
        self._area, self._state_dir, self._long_texts = known.area, known.settings.state_dir, long_texts
        self._access = connect(known.settings.repositories[known.area.repository])
        self._assessor = DryRun(known.settings, known.area.name)

    def close(self) -> None:
        self._access.close()
        self._assessor.close()

    def check(self, rows: list[EditedRow]) -> EditVerdict:
        found, report = EditVerdict.of(rows), Report()
        try:
            version = snapshot(self._access, found.pid).version
        except (RequestRefused, ServerFault) as error:
            report.problem("dataset-unknown", found.place, why_unreadable(found.pid, error))
        else:
            self._check(version, rows, found, report)
        found.findings += [each.as_json() for each in dict.fromkeys(report.warnings) if each.severity != "question"]
        questions = [each for each in report.warnings if each.severity == "question"]
        if (stopping := [*report.problems, *report.faults, *questions]) or found.conflicts:
            found.stop(*dict.fromkeys(stopping))
        return found

    def _check(self, version: Version, rows: list[EditedRow], found: EditVerdict, report: Report) -> None:
        before, mark = _rows_of(version), Mark.of(version)
        found.title, fields = before[None].get("title", ""), fields_in(self._access, mark.collection, mark.dataset_type)
        if not (edits := self._asked(version, rows, before, fields, report)):
            return
        deposit, finish = str(uuid.uuid4()), instructions.finish_for(version, self._area)
        found.documents = instructions.documents(version, edits, finish, report)
        verdicts = [] if report.problems else self._assess(version.pid, deposit, found.documents)
        # The plan has the server's spelling of terms, and what goes along, as terms of use do with a licence.
        plan = _plan_of(verdicts)
        after = _rows_after(plan) if plan else {row.mark.file: before[row.mark.file] | asked for row, asked in edits}
        changes = []
        for row, asked in edits:
            old, new = before[row.mark.file], after[row.mark.file]
            found.conflicts += conflicts(row, asked, old, new, fields)
            if names := changed(old, new):
                cells = {name: old.get(name, "") for name in names}
                changes.append(RowChange(Mark.of(version, row.mark.file), cells, new, row.place.file))
        if plan and not changes:
            return
        self._complete(found.conflicts, rows)
        found.status, found.change = "update", DatasetChange(found.pid, deposit, finish, digest_of(rows), changes)
        found.digest = " ".join(each.digest for each in verdicts if each.digest)
        for verdict in verdicts:
            report.add(*(_located(each, rows) for each in (*verdict.refusals, *verdict.warnings)))
        for row, asked in edits if not found.conflicts else ():
            check_pairs(row, asked, before[row.mark.file], fields, report)
        # A deposit of ours would become the draft's latest, and take the place of its depositor's wishes.
        if not version.released and is_reserved(version, self._state_dir):
            report.problem("foreign-draft", found.place, _FOREIGN_DRAFT)
        if plan and _rows_of(plan.before) != before:
            report.problem("changed-meanwhile", found.place, "the dataset changed during the check; run this again")

    def _asked(
        self, version: Version, rows: list[EditedRow], before: _Rows, fields: Mapping[str, FieldType], report: Report
    ) -> list[tuple[EditedRow, Texts]]:
        if version.state == "DEACCESSIONED":
            report.problem("dataset-unknown", rows[0].place, f"{version.pid} is deaccessioned; delete this row")
            return []
        edits = []
        for row in rows:
            if row.mark.file not in before:
                cause = f"{quoted(row.mark.exported('path'))} has been deleted or replaced since the export"
                report.problem("file-not-in-dataset", row.place, f"{cause}; delete this row, or export again")
            elif asked := asked_for(row, before[row.mark.file], self._long_texts(), report):
                edits.append((row, asked))
        return edits

    def _complete(self, found: list[Conflict], rows: list[EditedRow]) -> None:
        """The mark has only the start of a long text. If it was published, the dataset's history has all of it."""
        mark = next((row.mark for row in rows if row.mark.file is None), None)
        if mark and (cut := [each for each in found if not mark.shows(each.column, mark.exported(each.column))]):
            with suppress(RequestRefused, ServerFault):
                history = [dataset_texts(each) for each in earlier_metadata(self._access, mark.pid)]
                for each in cut:
                    texts = (old[each.column] for old in history if mark.shows(each.column, old.get(each.column, "")))
                    whole = next(texts, each.exported)
                    each.exported, each.sheet = whole, whole if each.sheet == each.exported else each.sheet

    def _assess(self, pid: str, deposit: str, documents: instructions.Documents) -> list[Verdict]:
        contents = instructions.contents(pid, deposit, documents)
        return self._assessor.check_read(Path(deposit), lambda _: contents.as_deposit(deposit, ()))


def _rows_of(version: Version) -> _Rows:
    return {None: dataset_texts(version.metadata), **{file.id: file_texts(file) for file in version.files}}


def _plan_of(verdicts: list[Verdict]) -> Planned | None:
    checked = verdicts[0].checked if verdicts and not verdicts[0].problems else None
    return checked.versions[0] if checked and checked.versions else None


def _rows_after(plan: Planned) -> _Rows:
    outcome = plan.wanted.outcome("", released=False)
    pairs = zip(plan.wanted.files.values(), outcome.files, strict=True)
    return {
        None: dataset_texts(outcome.metadata),
        **{old.origin.id: file_texts(new) for old, new in pairs if old.origin},
    }


def _located(finding: Finding, rows: list[EditedRow]) -> Finding:
    """Names the cell that a finding about the bag is most likely about, or else the row."""
    message = _REWORDED.get(finding.code, finding.message)
    about_files = "edit-files" in finding.file
    own = [row for row in rows if (row.mark.file is not None) == about_files] or rows
    row = next((each for each in own if quoted(each.mark.exported("path")) in message), own[0])
    words = set(re.findall(r"\w+", message))
    cells = [cell for cell in row.cells.values() if cell.column.name in words]
    cells += [cell for cell in row.cells.values() if cell.column.field in words]
    return finding.replace(message=message, file=(cells[0].place if cells else row.place).file, line=None)
