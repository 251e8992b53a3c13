"""`new --template --sheet`: an empty sheet with an area's fields."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dataverse_ingest.compose import OptionalServer
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.sheets.columns import COLLECTION, UPDATES
from dataverse_ingest.sheets.fields import fields_of
from dataverse_ingest.tables.file_columns import FOLDER
from dataverse_ingest.tables.grid import MOST_COLUMNS
from dataverse_ingest.tables.worksheets import ColumnLayout, Worksheet
from dataverse_ingest.tables.writing import write_tables

_HINTS = {"DATE": "YYYY, YYYY-MM or YYYY-MM-DD", "URL": "https://...", "INT": "A whole number", "FLOAT": "A number"}
YES_OR_NO = ("yes", "no")


FILE_LAYOUT = (
    ColumnLayout(FOLDER, "As in the worksheet of datasets", required=True),
    ColumnLayout("path", "A file, a folder or a pattern such as *.csv, from that folder", required=True),
    ColumnLayout("description", "What the file holds"),
    ColumnLayout("categories", "Such as Data or Documentation", multiple=True),
    ColumnLayout("restrict", "Whether only those who are given access may download it", terms=YES_OR_NO),
    ColumnLayout("embargo", "The day on which it becomes available, as YYYY-MM-DD"),
)


def write_template(path: Path, server: OptionalServer) -> list[str]:
    """Returns what to tell the user. A file that exists is never overwritten."""
    fields, why_not = fields_of(server, (), server.checks.area.collections), server.why_not_asked
    licences = server.ask(lambda checks: [each.name for each in checks.licences()] if checks.online else [])
    headings = list(_headings(fields.values(), licences))[: MOST_COLUMNS - 1]
    if (area := server.checks.area).collections:
        aliases = (area.collection, *area.collections)
        headings.insert(1, ColumnLayout(COLLECTION, f"Empty for {area.collection}", terms=aliases))
    write_tables(path, [Worksheet("datasets", headings), Worksheet("files", FILE_LAYOUT)])
    source = f"the usual fields, as Dataverse was not asked ({why_not})" if why_not else "the area's fields"
    return [
        f"Wrote {path} with {source}. Those marked * are required.",
        f"Fill in a row for each dataset, and run: dataverse-ingest new --sheet {path} --to INBOX",
    ]


def _headings(fields: Iterable[FieldType], licences: Sequence[str]) -> Iterator[ColumnLayout]:
    """What is required comes first."""
    fields = list(fields)
    yield ColumnLayout(FOLDER, "The folder with the dataset's files, beside this sheet")
    yield from (heading for field in fields if field.required for heading in field_columns(field))
    yield ColumnLayout("license", "Such as CC0 1.0 or CC BY 4.0", required=True, terms=tuple(licences))
    yield ColumnLayout("fileAccessRequest", "May people ask for restricted files?", terms=YES_OR_NO)
    yield ColumnLayout("termsOfAccess", "The terms on which people get restricted files")
    yield ColumnLayout(UPDATES, "Empty for a new dataset; the DOI of one that is to get a new version")
    yield from (heading for field in fields if not field.required for heading in field_columns(field))


def field_columns(field: FieldType) -> Iterator[ColumnLayout]:
    for own in field.children.values() or [field]:
        title = field.title if own is field else f"{field.title}: {own.title}"
        hint = ". ".join(filter(None, [title or own.name, _HINTS.get(own.type)]))
        yield ColumnLayout(own.name, hint, field.required and own.required, own.vocabulary, field.multiple)
