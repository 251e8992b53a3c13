"""The columns of an exported sheet."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.errors import RequestRefused
from dataverse_ingest.dataverse.records import CUSTOM_TERMS, Field
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.exports.marks import MARK
from dataverse_ingest.exports.values import ACCESS_REQUESTS, LICENCE, TERM_COLUMNS
from dataverse_ingest.sheets.columns import UPDATES, dataset_headings
from dataverse_ingest.sheets.template import FILE_LAYOUT, YES_OR_NO, field_columns
from dataverse_ingest.tables.file_columns import FOLDER
from dataverse_ingest.tables.headings import plain
from dataverse_ingest.tables.worksheets import ColumnLayout

# The mark stands near the start, where deleting unwanted columns does not take it along.
KEYS = (
    ColumnLayout(UPDATES, "The dataset. Leave it as it is", read_only=True),
    ColumnLayout(
        MARK, "Tells which cells you have changed. Leave it as it is, and keep it with its row", read_only=True
    ),
)
OF_FILES = tuple(
    each._replace(required=False, hint="Change it to rename or move the file" if each.name == "path" else each.hint)
    for each in FILE_LAYOUT
    if each.name != FOLDER
)


def fields_in(access: Access, collection: str, dataset_type: str) -> dict[str, FieldType]:
    """None at all for a collection that this account may not see, or that is gone."""
    with suppress(RequestRefused):
        return access.fields(collection, dataset_type)
    return {}


def with_stored(known: FieldType | None, stored: Field) -> FieldType:
    """A dataset keeps its values when its collection drops their field, so the type is then told from those."""
    kind = known or FieldType(stored.name, stored.block, stored.type_class, stored.multiple, "TEXT", False, (), {})
    parts = {name: part for each in stored.values if isinstance(each, dict) for name, part in each.items()}
    absent = {name: with_stored(None, part) for name, part in parts.items() if name not in kind.children}
    return kind._replace(children=kind.children | absent) if absent else kind


def dataset_columns(fields: Collection[FieldType], licences: Iterable[str] = ()) -> list[ColumnLayout]:
    """The required fields and the licence come first, and the other terms last."""
    licence = ColumnLayout(LICENCE, "Empty for terms of the dataset's own", terms=tuple(licences))
    requests = ColumnLayout(ACCESS_REQUESTS, "May people ask for restricted files?", terms=YES_OR_NO)
    terms = [
        ColumnLayout(name, "Only without a licence" if name in CUSTOM_TERMS else "")
        for name in TERM_COLUMNS
        if name not in (LICENCE, ACCESS_REQUESTS)
    ]

    def of_fields(required: bool) -> Iterator[ColumnLayout]:
        columns = (each for field in fields if field.required == required for each in field_columns(field))
        return (each._replace(required=False) for each in columns if each.name not in (*TERM_COLUMNS, UPDATES))

    return [*of_fields(True), licence, *of_fields(False), requests, *terms]


def chosen_columns(names: Sequence[str], fields: Mapping[str, FieldType]) -> list[str]:
    """A compound field stands for all its parts. Raises Rejected for a name that is no column's."""
    headings, chosen = dataset_headings(fields.values(), "the collection has no such field"), []
    compounds = {plain(name): each for each in fields.values() if each.children for name in (each.name, each.title)}
    for name in names:
        try:
            chosen += list(field.children) if (field := compounds.get(plain(name))) else [headings.column(name).name]
        except ValueError as error:
            message = str(error).partition(" To leave it out")[0]
            raise Rejected(f"--columns: {message}", code="column-unknown") from None
    return list(dict.fromkeys(chosen))
