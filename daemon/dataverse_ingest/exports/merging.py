"""Sets an edited row against what Dataverse has now. Nothing here does I/O."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping

import msgspec

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.records import CUSTOM_TERMS
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.exports import cells
from dataverse_ingest.exports.edited import EditedCell, EditedRow
from dataverse_ingest.exports.resaving import is_garbled
from dataverse_ingest.exports.values import LICENCE, Texts, join, split, yes_or_no
from dataverse_ingest.sheets.columns import main_columns
from dataverse_ingest.tables.cells import as_cell, tidy, values_in


class Conflict(msgspec.Struct):
    """A cell that someone has changed in Dataverse, and that the row would overwrite or pair up wrongly."""

    column: str
    exported: str
    sheet: str
    server: str
    place: str
    path: str | None = None  # For a file.


def asked_for(row: EditedRow, now: Texts, long_texts: Iterable[str], report: Report) -> Texts:
    """The new text of each cell that was really edited. `long_texts` are others whose end a cell may leave out."""
    asked = {}
    for name, cell in row.cells.items():
        stored = now.get(name, "")
        # The mark has only the start of a long text, so this could not be told before.
        exported = cells.shortened(stored) if row.mark.shows(name, stored) else row.mark.exported(name)
        if exported != row.mark.exported(name) and row.saved.explains(cell.text, exported, cell.place, report):
            continue
        try:
            _check_whole(cell, exported, stored)
            text = _tidied(cell, cells.completed(cell.text, itertools.chain([stored], long_texts)), stored, row)
        except ValueError as error:
            report.problem("cell-unreadable", cell.place, str(error))
            continue
        if not row.mark.shows(name, text):
            asked[name] = text
    return asked


def changed(before: Texts, after: Texts) -> list[str]:
    """The columns in which they differ."""
    return [name for name in after | before if not _same(before.get(name, ""), after.get(name, ""))]


def conflicts(
    row: EditedRow, asked: Texts, before: Texts, after: Texts, fields: Mapping[str, FieldType]
) -> Iterator[Conflict]:
    """`after` is `before` with the row applied. A cell that already has what the row asks for is no conflict."""
    changing, mark = changed(before, after), row.mark
    for name in dict.fromkeys(each for column in changing for each in _belonging_with(column, fields)):
        stored = before.get(name, "")
        if name in changing:
            disputed = not (mark.shows(name, stored) if name in asked else mark.had(name, stored))
        else:
            disputed = name not in asked and not mark.had(name, stored)
        if disputed:
            exported = "(not exported)" if name in mark.unshown else mark.exported(name)
            place = row.cells[name].place if name in row.cells else row.place
            path = None if mark.file is None else before["path"]
            yield Conflict(name, exported, asked.get(name, exported), stored, place.file, path)


def check_pairs(row: EditedRow, asked: Texts, now: Texts, fields: Mapping[str, FieldType], report: Report) -> None:
    """Parts pair up by position, so an author who moves alone would get the affiliation of another."""
    for field in (each for each in fields.values() if each.multiple and each.children):
        main = main_columns(field)[0].name
        if main not in asked:
            continue
        old, new = split(now.get(main, ""), True), split(asked[main], True)
        was_at = {value: at for at, value in enumerate(old) if value}
        moves = [(was_at[each], at) for at, each in enumerate(new) if each in was_at and old[at : at + 1] != [each]]
        for part in (name for name in field.children if name not in asked):
            values = dict(enumerate(split(now.get(part, ""), True)))
            if wrong := [new[to] for was, to in moves if values.get(was, "") != values.get(to, "")]:
                cause = f"{quoted(wrong[0])} has moved to another position, but its '{part}' has not"
                advice = f"move the values of '{part}' likewise, and export that column if the sheet lacks it"
                report.problem("parts-unpaired", row.cells[main].place, f"{cause}; {advice}")


def _check_whole(cell: EditedCell, exported: str, stored: str) -> None:
    if is_garbled(cell.text, exported):
        raise ValueError("has lost characters in saving; export again to a workbook, or save the file as CSV UTF-8")
    if cells.has_lost_its_end(cell.text, stored):
        raise ValueError("has lost the [[...]] note that stands for the end of this long text; put it back as it was")
    if cell.column.type == "FLAG" and not cell.text and exported:
        if cell.column.name != "restrict" or exported == "yes":
            raise ValueError(f"'{cell.column.name}' has been emptied, which leaves it in doubt; write yes or no")


def _tidied(cell: EditedCell, text: str, stored: str, row: EditedRow) -> str:
    """Values that the cell had already stay as they are stored. New ones are read as in any sheet."""
    column = cell.column
    if column.type == "FLAG":
        return yes_or_no(values_in(text, column, row.saved.epoch) == ["true"])
    kept = {cells.comparable(each): each for each in split(stored, column.multiple)}

    def value(typed: str) -> str:
        if not typed or cells.comparable(typed) in kept:
            return kept.get(cells.comparable(typed), typed)
        [read] = values_in(as_cell([typed]), column, row.saved.epoch)
        return typed if read == tidy(typed) else read

    values = list(map(value, split(text, column.multiple)))
    if column.name == "categories" or (column.terms and column.name == column.field):
        values = sorted(set(values) - {""})
    return join(values, column.multiple)


def _belonging_with(column: str, fields: Mapping[str, FieldType]) -> Collection[str]:
    """The parts of a compound field pair up by position, and a licence takes the place of terms of use."""
    if column in CUSTOM_TERMS:
        return column, LICENCE
    return next((each.children for each in fields.values() if column in each.children), (column,))


def _same(one: str, other: str) -> bool:
    return cells.comparable(one) == cells.comparable(other)
