"""`undo`: writes the values from before a run into a sheet, which is applied like any exported one."""

from collections.abc import Iterator
from pathlib import Path

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted, quoted, suggestion
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.exports.export import apply_command
from dataverse_ingest.exports.layout import OF_FILES
from dataverse_ingest.exports.runs import RowChange, Runs, SheetRun, moment_of
from dataverse_ingest.exports.saving import MarkedRow, MarkedTable, save
from dataverse_ingest.tables.worksheets import ColumnLayout


def write_undo(settings: Settings, area_name: str | None, name: str | None, path: Path) -> Answer:
    """Without a name, it takes the newest run. No server is asked."""
    name, area = _find(settings, area_name, name)
    runs = Runs(area.inbox)
    run = runs.read(name)
    rows = [row for each in run.datasets for row in each.rows]
    datasets, files = ([row for row in rows if (row.mark.file is None) == own] for own in (True, False))
    columns = dict.fromkeys(["title", *(name for row in datasets for name in row.old)])
    tables = MarkedTable(list(map(ColumnLayout, columns)), _reversed(datasets)), MarkedTable(OF_FILES, _reversed(files))
    paths = save(path, tables[0], tables[1] if files else None)
    waiting = {each.deposit for each in runs.waiting()}
    limits = list(_limits(run, sum(each.deposit in waiting for each in run.datasets)))
    data = {"run": name, "sheet": str(path), "written": list(map(str, paths)), "datasets": len(run.datasets)}
    lines = [
        f"Wrote the old values of {counted(len(run.datasets), 'dataset')} to {' and '.join(map(str, paths))}.",
        f"They are from the run {name}, of {run.sheet}.",
        *limits,
        f"Nothing has changed yet. See what would: {apply_command(paths, area)}",
    ]
    return Answer(data | {"limits": limits}, lines)


def _find(settings: Settings, area: str | None, name: str | None) -> tuple[str, Area]:
    areas = [settings.area(area)] if area else settings.areas.values()
    known = {run: each for each in areas for run in Runs(each.inbox).names()}
    newest = sorted(known, key=moment_of, reverse=True)
    if not newest:
        raise Rejected("no exported sheet has been applied here; check the settings and --area", code="run-unknown")
    name = Path(name).name if name else newest[0]
    if name not in known:
        advice = suggestion(name, newest, f"the newest are: {', '.join(newest[:10])}", cutoff=0.9)
        raise Rejected(f"there is no run {quoted(name)}{advice}", code="run-unknown")
    return name, known[name]


def _reversed(rows: list[RowChange]) -> Iterator[MarkedRow]:
    """As if they had been exported after the run and edited back, so that later changes show as conflicts."""
    return (MarkedRow(row.mark, row.new, row.old) for row in rows)


def _limits(run: SheetRun, waiting: int) -> Iterator[str]:
    """What cannot be undone."""
    finishes = {each.finish for each in run.datasets}
    files = [row for each in run.datasets for row in each.rows if row.mark.file is not None]
    if "minor" in finishes:
        yield "Published versions stay in each dataset's history: undoing makes one more minor version."
    if finishes - {"minor"}:
        yield "A draft that the run made stays a draft, with the old values; discard it in Dataverse if you wish."
    if opened := sum(row.old.get("restrict") == "yes" for row in files):
        yield f"The run opened {counted(opened, 'file')}, which may have been downloaded since."
    if embargoed := sum(row.old.get("embargo") == "" for row in files):
        yield f"The run put {counted(embargoed, 'file')} under embargo, which can be lifted only in Dataverse."
    if waiting:
        yield f"{waiting:,} of its deposits still wait; take them out of the inbox, or apply this sheet after them."
