"""Cells and columns that can be read, but perhaps not as they were meant."""

import itertools
import re
from collections.abc import Iterator, Mapping

from dataverse_ingest.common.findings import Finding, Place, Report
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.tables.headings import plain
from dataverse_ingest.tables.table import Cell, TableRow

# Sheets often have such columns for their own bookkeeping.
_COMMON_WORDS = ("version", "type", "date", "name", "text", "information", "identifier", "citation", "url", "other")
_LITERAL = r"write \| for the sign itself"
_SENTENCE_END = re.compile(r"([.!?。]['\"’”)]?|</\w+>)$")
_LISTS = {
    "authorName": re.compile(r";|\n|,[^,]+,[^,]+,|,.+ (and|&) .+,|^\S+ \S+ (and|&) \S+ \S+$|^([^\s,]+ [^,]+, ){2}\S+ "),
    "keywordValue": re.compile(r";|\n|, "),
}
_LIST = re.compile(r";|\n")


def check_row_reading(line: TableRow, report: Report) -> None:
    """For a row that is to be sent. One that was published before is left in peace."""
    if line.hidden:
        report.problem("row-hidden", line.place, "is hidden or filtered out; show it, or delete it")
    for cell in line.cells.values():
        if cell.values and cell.column.guessed:
            report.add(_guessed_column(cell, line.cells))
        if cell.values and cell.column.multiple:
            report.add(*itertools.islice(_separator_doubts(cell, line.cells), 1))


def short_cells(line: TableRow) -> list[Place]:
    """They seem to lack a value, but the problem is told of the cell that has too many."""
    return [short.place for cell in line.cells.values() if (short := _shorter_part(cell, line.cells))]


def _shorter_part(cell: Cell, cells: Mapping[str, Cell]) -> Cell | None:
    """The filled cell of a required part, such as the authors' names, that has fewer values than this one."""
    required = (each for each in _other_parts(cell, cells) if each.column.required) if len(cell.values) > 1 else ()
    return next((each for each in required if 0 < len(each.values) < len(cell.values)), None)


def _other_parts(cell: Cell, cells: Mapping[str, Cell]) -> list[Cell]:
    return [each for each in cells.values() if each is not cell and each.column.field == cell.column.field != ""]


def _guessed_column(cell: Cell, cells: Mapping[str, Cell]) -> Finding:
    """With no other part of its field beside it, a column "version" is more likely the sheet's own."""
    heading, name = cell.column.guessed, cell.column.name
    unlikely = plain(heading) in _COMMON_WORDS and not (cell.column.required or _other_parts(cell, cells))
    cause = f"the column {quoted(heading)} {'may or may not mean' if unlikely else 'is taken as'} the field '{name}'"
    advice = f"name it {name} if that is meant, or start its name with # to leave it out"
    return Finding.at("column-guessed", cell.place, f"{cause}; {advice}", "question" if unlikely else "warning")


def _separator_doubts(cell: Cell, cells: Mapping[str, Cell]) -> Iterator[Finding]:
    """The gravest first."""
    column, values = cell.column, cell.values
    prose = column.type == "TEXTBOX"
    cause = f"| divides this text into {counted(len(values), 'value')}"
    if other := _shorter_part(cell, cells):
        message = f"{cause}, but '{other.column.name}' has {len(other.values)}; {_LITERAL}, or add what that lacks"
        yield Finding.at("values-unpaired", cell.place, message)
    if len(values) > 1 and not any(len(each.values) == len(values) for each in _other_parts(cell, cells)):
        advice = f"{_LITERAL} or, if several are meant, end each with a full stop"
        if _splits_brackets(values):
            yield Finding.at("text-divided", cell.place, f"{cause}, inside brackets; {_LITERAL}", "question")
        elif prose and _splits_sentence(values):
            yield Finding.at("text-divided", cell.place, f"{cause}, in mid-sentence; {advice}", "question")
        elif column.name == "dsDescriptionValue" and not all(map(_SENTENCE_END.search, values[:-1])):
            yield Finding.at("text-divided", cell.place, f"{cause}; {advice}", "warning")
    # Affiliations are joined by semicolons in Dataverse itself.
    if column.type == "TEXT" and not (column.terms or column.name.endswith("Affiliation")):
        for value in filter(_LISTS.get(column.name, _LIST).search, values):
            message = f"{quoted(value)} is taken as one value of '{column.name}'; if it is several, separate them by |"
            yield Finding.at("several-in-one", cell.place, message, "warning")


def _splits_brackets(values: list[str]) -> bool:
    """As in P(A|B)."""
    depths = [sum(map(each.count, "([{")) - sum(map(each.count, ")]}")) for each in values]
    return sum(depths) == 0 and any(depth > 0 for depth in itertools.accumulate(depths))


def _splits_sentence(values: list[str]) -> bool:
    """As in "Rows with |z| > 3", "Coded as yes|no", or a table drawn with bars."""
    for number, (before, after) in enumerate(itertools.pairwise(values), 1):
        if _SENTENCE_END.search(before) or "://" in before or "://" in after:
            continue
        goes_on = " " in before and (after[:1].islower() or (len(after) <= 3 and 0 < number < len(values) - 1))
        if goes_on or re.match(r"[>=≤≥≈,.:;)*/^+]|<[^A-Za-z]|--", after):
            return True
    return False
