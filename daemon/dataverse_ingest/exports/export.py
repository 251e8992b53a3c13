"""`export`: writes datasets and their files to a sheet that can be edited and applied."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from dataverse_ingest.common.errors import Deferred, Rejected
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.progress import Progress, no_progress
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.config import Area, Repository
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.errors import Outage, RequestRefused, ServerFault
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, FieldType
from dataverse_ingest.exports import layout
from dataverse_ingest.exports.checkpoint import Checkpoint
from dataverse_ingest.exports.inventory import INVENTORY, inventory
from dataverse_ingest.exports.marks import Mark
from dataverse_ingest.exports.reading import Snapshot, connect, snapshot, why_unreadable
from dataverse_ingest.exports.saving import MarkedRow, MarkedTable, files_beside, save
from dataverse_ingest.exports.scope import Scope, pids_in
from dataverse_ingest.exports.values import dataset_texts, file_texts
from dataverse_ingest.exports.workers import side_by_side
from dataverse_ingest.plan.compare import hides_emails
from dataverse_ingest.tables.grid import MOST_BYTES, size_fault
from dataverse_ingest.tables.worksheets import MOST_WORKSHEET_ROWS, ColumnLayout
from dataverse_ingest.tables.writing import holds_one_table, insist_new


@dataclass
class Export:
    """What is asked for, and what comes of it. `run` does the work."""

    repository: Repository
    area: Area | None
    scope: Scope
    path: Path
    columns: Sequence[str] = ()  # All, if none is named.
    with_files: bool = True
    with_inventory: bool = False
    progress: Progress = no_progress
    _report: Report = field(default_factory=Report)
    _fields: dict[str, FieldType] = field(default_factory=dict)
    _pids: list[str] = field(default_factory=list)  # As they were asked for, one for each dataset that was read.
    _files: int = 0

    def run(self) -> Answer:
        """A dataset that cannot be read is a problem in the answer, and the sheet has the others."""
        insist_new(self.path)
        if self.with_files and holds_one_table(self.path):
            insist_new(files_beside(self.path))
        request = repr((self.repository.url, self.scope, self.with_inventory))
        checkpoint = Checkpoint(self.path.with_name(f".{self.path.name}.part"), request, Snapshot)
        with checkpoint, closing(connect(self.repository)) as access:
            pids = pids_in(self.scope, access, self._report)
            resumed = sum(pid in checkpoint for pid in pids)
            try:
                self._read([pid for pid in pids if pid not in checkpoint], checkpoint)
            except Outage as outage:
                raise Deferred(f"{outage}; run this again, and it goes on where it stopped") from None
            self._survey([pid for pid in pids if pid in checkpoint], checkpoint, access)
            if not self._pids and self._report.problems:
                raise Rejected(*self._report.problems)
            columns = self._columns(access)
            paths = self._save(columns, checkpoint)
        self._warn_of_size(len(columns), paths)
        return self._answer(paths, resumed)

    def _read(self, pids: list[str], checkpoint: Checkpoint[Snapshot]) -> None:
        def read(access: Access, pid: str) -> Snapshot | str:
            try:
                return snapshot(access, pid, review=self.with_inventory)
            except (RequestRefused, ServerFault) as error:
                return why_unreadable(pid, error)

        reading = side_by_side(read, pids, lambda: connect(self.repository), self.repository.concurrency)
        with self.progress("Reading", len(pids)) as on_progress, reading as results:
            for pid, result in zip(pids, results, strict=True):
                if isinstance(result, str):
                    self._report.problem("dataset-unknown", "", result)
                else:
                    checkpoint[pid] = result
                on_progress(1)

    def _survey(self, pids: list[str], checkpoint: Checkpoint[Snapshot], access: Access) -> None:
        """Learns the fields and counts the files. A dataset that was named by two PIDs is taken once."""
        seen: set[int] = set()
        kinds: set[tuple[str, str]] = set()
        for pid in pids:
            version = checkpoint[pid].version
            if version.dataset_id in seen:
                continue
            seen.add(version.dataset_id)
            self._pids.append(pid)
            self._files += len(version.files)
            mark = Mark.of(version)
            if (kind := (mark.collection, mark.dataset_type)) not in kinds:
                kinds.add(kind)
                self._fields |= layout.fields_in(access, *kind)
            for name, stored in version.metadata.fields.items():
                self._fields[name] = layout.with_stored(self._fields.get(name), stored)
            if hides_emails(version.metadata):
                advice = "to change a dataset's metadata, fill in its datasetContactEmail too"
                self._report.warn("hidden-emails", "", f"this Dataverse hides e-mail addresses; {advice}")
        if not pids and self.scope.collection:
            self._fields = layout.fields_in(access, self.scope.collection, DEFAULT_TYPE)

    def _columns(self, access: Access) -> list[ColumnLayout]:
        columns = layout.dataset_columns(self._fields.values(), (each.name for each in access.licences()))
        if self.columns:
            by_name = {each.name: each for each in columns}
            names = layout.chosen_columns(self.columns, self._fields)
            if others := [name for name in names if name not in (*by_name, *(key.name for key in layout.KEYS))]:
                message = f"--columns: {quoted(others[0])} is no part of a dataset's metadata; leave it out"
                raise Rejected(message, code="column-unknown")
            columns = [by_name[name] for name in names if name in by_name]
        return [*columns, *(INVENTORY if self.with_inventory else ())]

    def _save(self, columns: list[ColumnLayout], checkpoint: Checkpoint[Snapshot]) -> list[Path]:
        if self.with_files and self._files >= MOST_WORKSHEET_ROWS and not holds_one_table(self.path):
            message = f"{self._files:,} files are more than a worksheet holds; use --no-files, or export to CSV"
            raise Rejected(message, code="over-limit")
        checks = self.area.checks if self.area and self.area.checks.profile != "off" else Checks()
        with self.progress("Writing", len(self._pids) * (1 + self.with_files)) as on_progress:

            def each_dataset() -> Iterator[Snapshot]:
                for pid in self._pids:
                    yield checkpoint[pid]
                    on_progress(1)

            datasets = (
                MarkedRow(
                    Mark.of(each.version),
                    dataset_texts(each.version.metadata),
                    notes=inventory(each, checks) if self.with_inventory else (),
                )
                for each in each_dataset()
            )
            files = (
                MarkedRow(Mark.of(each.version, file.id), file_texts(file))
                for each in each_dataset()
                for file in sorted(each.version.files, key=lambda file: file.shown_path)
            )
            of_files = MarkedTable(layout.OF_FILES, files) if self.with_files else None
            return save(self.path, MarkedTable(columns, datasets), of_files)

    def _warn_of_size(self, columns: int, paths: list[Path]) -> None:
        rows = self._files * self.with_files
        too_many = size_fault(len(self._pids) + 1, columns + len(layout.KEYS)) or size_fault(rows + 1, 1)
        if too_many or any(path.stat().st_size > MOST_BYTES for path in paths):
            advice = "to edit, export less: fewer datasets, or with --columns or --no-files"
            self._report.warn("over-limit", str(self.path), f"is larger than `new --sheet` reads; {advice}")

    def _answer(self, paths: list[Path], resumed: int) -> Answer:
        problems, warnings = self._report.problems, list(dict.fromkeys(self._report.warnings))
        files = self._files * self.with_files
        data = {"sheet": str(self.path), "written": list(map(str, paths)), "datasets": len(self._pids), "files": files}
        data |= {"resumed": resumed, "problems": [each.as_json() for each in problems]}
        lines = [*(f"warning: {each}" for each in warnings), *(f"left out: {each}" for each in problems)]
        if resumed:
            lines.append(f"Went on after {counted(resumed, 'dataset')} that an earlier run had read.")
        contents = counted(len(self._pids), "dataset") + f" and {counted(files, 'file')}" * self.with_files
        lines.append(f"Wrote {contents} to {' and '.join(map(str, paths))}.")
        lines.append(f"Edit it, and see what would change: {apply_command(paths, self.area)}")
        return Answer(data | {"warnings": [each.as_json() for each in warnings]}, lines, int(bool(problems)))


def apply_command(paths: Sequence[Path], area: Area | None) -> str:
    options = [
        each for option, path in zip(("--sheet", "--files"), paths, strict=False) for each in (option, str(path))
    ]
    return shlex.join(["dataverse-ingest", "new", *options, "--to", str(area.inbox) if area else "INBOX", "--dry-run"])
