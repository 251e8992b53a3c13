"""`new --template --sheet`: an empty sheet with an area's fields."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter
from xlsxwriter.utility import xl_range_abs

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.compose import OptionalServer
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.sheets.columns import UPDATES
from dataverse_ingest.sheets.fields import fields_of
from dataverse_ingest.tables.file_columns import FOLDER
from dataverse_ingest.tables.grid import MOST_COLUMNS, MOST_DATASETS

SEPARATORS = {".csv": ",", ".tsv": "\t"}
_HINTS = {"DATE": "YYYY, YYYY-MM or YYYY-MM-DD", "URL": "https://...", "INT": "A whole number", "FLOAT": "A number"}
_YES_OR_NO = ("yes", "no")


class _Heading(NamedTuple):
    name: str
    hint: str
    required: bool = False
    terms: Sequence[str] = ()
    multiple: bool = False

    def __str__(self) -> str:
        return f"{self.name}*" if self.required else self.name


_OF_FILES = (
    _Heading(FOLDER, "As in the worksheet of datasets", required=True),
    _Heading("path", "A file, a folder or a pattern such as *.csv, from that folder", required=True),
    _Heading("description", "What the file holds"),
    _Heading("categories", "Such as Data or Documentation", multiple=True),
    _Heading("restrict", "Whether only those who are given access may download it", terms=_YES_OR_NO),
    _Heading("embargo", "The day on which it becomes available, as YYYY-MM-DD"),
)


def write_template(path: Path, server: OptionalServer) -> list[str]:
    """Returns what to tell the user. A file that exists is never overwritten."""
    fields, why_not = fields_of(server), server.why_not_asked
    licences = server.ask(lambda checks: [each.name for each in checks.licences()] if checks.online else [])
    headings = list(_headings(fields.values(), licences))[:MOST_COLUMNS]
    if separator := SEPARATORS.get(path.suffix.lower()):
        csv.writer(text := io.StringIO(), delimiter=separator).writerow(headings)
        content = text.getvalue().encode("utf-8-sig")  # Without the mark, Excel saves it again in a code page.
    else:
        content = _workbook(headings)
    try:
        with path.open("xb") as stream:
            stream.write(content)
    except FileExistsError:
        raise Rejected(f"{path} exists already; name a new file", code="output-exists") from None
    source = f"the usual fields, as Dataverse was not asked ({why_not})" if why_not else "the area's fields"
    return [
        f"Wrote {path} with {source}. Those marked * are required.",
        f"Fill in a row for each dataset, and run: dataverse-ingest new --sheet {path} --to INBOX",
    ]


def _headings(fields: Iterable[FieldType], licences: Sequence[str]) -> Iterator[_Heading]:
    """What is required comes first."""
    fields = list(fields)
    yield _Heading(FOLDER, "The folder with the dataset's files, beside this sheet")
    yield from (heading for field in fields if field.required for heading in _of_field(field))
    yield _Heading("license", "Such as CC0 1.0 or CC BY 4.0", required=True, terms=licences)
    yield _Heading("fileAccessRequest", "May people ask for restricted files?", terms=_YES_OR_NO)
    yield _Heading("termsOfAccess", "The terms on which people get restricted files")
    yield _Heading(UPDATES, "Empty for a new dataset; the DOI of one that is to get a new version")
    yield from (heading for field in fields if not field.required for heading in _of_field(field))


def _of_field(field: FieldType) -> Iterator[_Heading]:
    for own in field.children.values() or [field]:
        title = field.title if own is field else f"{field.title}: {own.title}"
        hint = ". ".join(filter(None, [title or own.name, _HINTS.get(own.type)]))
        yield _Heading(own.name, hint, field.required and own.required, own.vocabulary, field.multiple)


def _workbook(headings: Sequence[_Heading]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        datasets, files, lists = map(workbook.add_worksheet, ("datasets", "files", "#terms"))
        lists.hide()
        columns: dict[Sequence[str], int] = {}
        for worksheet, own in ((datasets, headings), (files, _OF_FILES)):
            _fill(workbook, worksheet, own, columns)
        for terms, column in columns.items():
            for row, term in enumerate(terms):
                lists.write_string(row, column, term)
    return content.getvalue()


def _fill(workbook: Any, worksheet: Any, headings: Sequence[_Heading], lists: dict[Sequence[str], int]) -> None:
    """`lists` gets the terms of each drop-down list, with their column in the hidden worksheet."""
    as_text = workbook.add_format({"num_format": "@"})  # So that 1.10 and 2020-03 stay as they are typed.
    plain, marked = (workbook.add_format({"bold": True, "bg_color": colour}) for colour in ("#E7E6E6", "#FFE699"))
    worksheet.freeze_panes(1, 1)
    for column, heading in enumerate(headings):
        worksheet.set_column(column, column, max(18, len(heading.name) + 4), as_text)
        worksheet.write_string(0, column, str(heading), marked if heading.required else plain)
        hint = heading.hint + ". Part several values by |" * heading.multiple
        rule: dict[str, Any] = {"validate": "any", "input_message": hint[:255]}
        if terms := tuple(heading.terms):
            at = lists.setdefault(terms, len(lists))
            # Several terms in one cell are in no list, so such a column takes any text.
            source = f"='#terms'!{xl_range_abs(0, at, len(terms) - 1, at)}"
            rule |= {"validate": "list", "source": source, "show_error": not heading.multiple}
        worksheet.data_validation(1, column, MOST_DATASETS, column, rule)
