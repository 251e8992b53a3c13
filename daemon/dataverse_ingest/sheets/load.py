"""`new --sheet`: checks every row, and puts those that are due in an inbox as one batch."""

import dataclasses
import datetime
import re
import shutil
from pathlib import Path

import msgspec

from dataverse_ingest.common.errors import Changed, Failed, Rejected, raise_problems
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.progress import Progress
from dataverse_ingest.common.units import volume
from dataverse_ingest.compose import Contents, OptionalServer, gather, write_deposit
from dataverse_ingest.sheets.checking import check_row, traits_of
from dataverse_ingest.sheets.columns import dataset_headings
from dataverse_ingest.sheets.decisions import SENT, Decider, RowDecision
from dataverse_ingest.sheets.doi_copy import write_doi_copy
from dataverse_ingest.sheets.doubts import check_row_reading, short_cells
from dataverse_ingest.sheets.fields import fields_of
from dataverse_ingest.sheets.ledger import SheetEntry, SheetLedger, Traits, batch_stem
from dataverse_ingest.sheets.outcomes import ENTRY_KEY, DepositOutcomes
from dataverse_ingest.sheets.rows import DatasetRow, DatasetSheet, read_sheet
from dataverse_ingest.sheets.summary import Summary
from dataverse_ingest.tables.file_columns import FOLDER
from dataverse_ingest.tables.headings import Headings


def load_sheet(
    sheet: Path, inbox: Path, server: OptionalServer, *, files: Path | None, preview: bool, progress: Progress
) -> Summary:
    """Raises Rejected, and deposits nothing, if any row has a problem. A `preview` writes nothing at all."""
    load = _Load(sheet, inbox, server, progress)
    table = load.read(files)
    entries = load.ledger.read()
    load.decide(entries)
    if preview:
        return load.summary(preview=True)
    batch = None
    if load.due or load.entries != entries:
        with load.ledger.locked():
            if (now := load.ledger.read()) != entries:  # Another run came first.
                load.decide(now)
            batch = load.deposit()
    return load.summary(batch, load.copy_with_dois(table))


class _Load:
    def __init__(self, sheet: Path, inbox: Path, server: OptionalServer, progress: Progress) -> None:
        self.sheet, self.inbox, self.server, self.progress = sheet, inbox.resolve(), server, progress
        self.area = server.known.area if server.known else None
        self.ledger = SheetLedger(inbox, self.area.inbox if self.area else None)
        self.report = Report()
        self.contents: dict[DatasetRow, Contents] = {}
        self.traits: list[tuple[DatasetRow, Traits]] = []
        self.decisions: list[RowDecision] = []
        self.entries: list[SheetEntry] = []

    @property
    def due(self) -> list[RowDecision]:
        return [each for each in self.decisions if each.status in SENT]

    def read(self, files: Path | None) -> DatasetSheet:
        sources = (self.sheet, *filter(None, [files]))
        table = read_sheet(self.sheet, files, self._headings, self.report)
        for row in table.rows:
            if row.path and self.ledger.top.is_relative_to(row.path.resolve()):
                message = "holds the inbox; name a folder that holds only data"
                self.report.problem("folder-invalid", row.line.place_of(FOLDER), message)
                continue
            try:
                self.contents[row] = gather(row.parts(sources))
            except Rejected as rejection:
                self.report.problems += map(row.locate, rejection.problems)
            except OSError as error:
                self._cannot_read(row, error)
        firsts: dict[tuple[str, str | None], DatasetRow] = {}
        with self.progress("Reading ", sum(each.size + 1 for each in self.contents.values())) as on_progress:
            for row, contents in self.contents.items():
                try:
                    traits = traits_of(row, contents, on_progress)
                except OSError as error:
                    self._cannot_read(row, error)
                    continue
                first = firsts.setdefault((traits.content, row.updates), row)
                if first is not row and not row.folder_fault:
                    message = f"says the same as row {first.line.number}; keep one"
                    self.report.problem("entry-repeated", row.line.place, message)
                else:
                    self.traits.append((row, traits))
                on_progress(1)
        return table

    def decide(self, entries: list[SheetEntry]) -> None:
        """Raises Rejected with the problems of all rows."""
        collection = f"{self.area.repository}/{self.area.collection}" if self.area else ""
        with self.server.checks.journal() as journal:
            outcomes = DepositOutcomes(self.ledger.top, self.area, journal)
            online = self.server.checks.online
            decider = Decider(entries, outcomes, str(self.sheet.resolve()), collection, online=online)
            # A folder may be cleared away once it has been deposited.
            were = {(each.traits.folder, each.traits.cells): each.traits for each in decider.entries}
            rows = [
                (row, were.get((row.folder, own.cells), own) if row.folder_fault else own) for row, own in self.traits
            ]
            self.decisions, self.entries = decider.decide(rows, list(self.ledger.read_nearby())), decider.entries
        for each in self.decisions:
            if each.row.folder_fault and each.status not in ("done", "waiting"):
                each.row.report_folder(self.sheet.parent, self.report)
            if each.status in SENT:
                check_row_reading(each.row.line, self.report)
        faulty = {problem.file for problem in self.report.problems}
        faulty.update(place.file for each in self.due for place in short_cells(each.row.line))
        with self.progress("Checking", len(due := self.due)) as on_progress:
            for each in due:
                if not each.row.folder_fault:
                    found, each.changes = check_row(each.row, self.contents[each.row], each.deposit, self.server)
                    self.report.problems += [problem for problem in found.problems if problem.file not in faulty]
                    self.report.warnings += found.warnings
                on_progress(1)
        self.report.problems += (each for each in self.report.warnings if each.severity == "question")
        self.report.problems.sort(key=_reading_order)
        raise_problems(self.report)

    def deposit(self) -> Path | None:
        """Returns the batch, if any row is due. The ledger must be locked."""
        if not (due := self.due):
            self.ledger.write(self.entries)
            return None
        size = sum(self.contents[each.row].size for each in due)
        if size > (free := shutil.disk_usage(self.inbox).free):
            raise Failed(f"the rows hold {volume(size)}, but {self.inbox} has room for {volume(free)}; ask the archive")
        batch, sheet = self._batch(), str(self.sheet.resolve())
        self.ledger.staging.path.mkdir()
        with self.progress("Copying ", size + len(due)) as on_progress:
            for each in due:
                name, updates = batch.path.name, each.row.updates
                entry = SheetEntry(each.deposit, each.first, name, sheet, each.traits, updates, origin=sheet)
                properties = {"sheet.row": str(each.row.line.number), ENTRY_KEY: msgspec.json.encode(entry).decode()}
                contents = self.contents[each.row]
                parts = dataclasses.replace(contents.parts, id=str(each.deposit), properties=properties)
                try:
                    write_deposit(dataclasses.replace(contents, parts=parts), self.ledger.staging, on_progress)
                except Changed as change:
                    raise Changed(f"in {each.row.path}, {change}; nothing was deposited, so run this again") from None
                self.entries.append(entry)
                on_progress(1)
        self.ledger.deliver(self.entries, batch)
        return batch.path

    def copy_with_dois(self, table: DatasetSheet) -> Path | None:
        """None if the sheet has all the DOIs that are known."""
        new = (each for each in self.decisions if each.status == "done" and not each.row.updates)
        pids = {each.row.line.number: each.pid for each in new if each.pid}
        # In a row's own folder, the copy would count as a file of the dataset.
        if not pids or any(row.folder == "." for row in table.rows):
            return None
        try:
            return write_doi_copy(table, pids)
        except (OSError, Rejected) as error:
            self.report.warn("disk", "", f"the copy with DOIs was not written ({error}); --dry-run lists them")
            return None

    def summary(self, batch: Path | None = None, copy: Path | None = None, *, preview: bool = False) -> Summary:
        sizes = {row: (len(each.payload), each.size) for row, each in self.contents.items()}
        outbox = self.area.outbox if self.area else None
        return Summary(self.decisions, sizes, self.report.warnings, batch, outbox, preview, copy)

    def _headings(self, types: set[str], collections: set[str]) -> Headings:
        fields, advice = fields_of(self.server, types, collections), "the collection has no such field"
        if why := self.server.why_not_asked:
            advice = f"only the citation block is known, as Dataverse was not asked ({why})"
        return dataset_headings(fields.values(), advice)

    def _batch(self) -> Folder:
        """A batch name is never reused, since it tells two copies of one deposit apart."""
        stem, taken = batch_stem(self.sheet), {each.batch for each in self.entries}
        moment = datetime.datetime.now(datetime.UTC)
        while (name := f"{stem}-{moment:%Y%m%d-%H%M%S}") in taken or (self.inbox / name).exists():
            moment += datetime.timedelta(seconds=1)
        return Folder(self.inbox, name)

    def _cannot_read(self, row: DatasetRow, error: OSError) -> None:
        message = f"cannot read {error.filename}: {error.strerror}; check its permissions"
        self.report.problem("disk", row.line.place_of(FOLDER), message)


def _reading_order(problem: Finding) -> tuple[str, int, int, str]:
    found = re.fullmatch(r"(.*), (?:cell|row) ([A-Z]*)(\d+)", problem.file)
    return (found[1], int(found[3]), len(found[2]), found[2]) if found else (problem.file, 0, 0, "")
