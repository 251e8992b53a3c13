"""The columns of a sheet of datasets."""

import re
from collections.abc import Iterable

from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.metadata import TERMS
from dataverse_ingest.tables.file_columns import FOLDER
from dataverse_ingest.tables.headings import Headings, TableColumn

UPDATES, DATASET_TYPE, DIFFERENT_FROM = "updates", "datasetType", "differentFrom"
COLLECTION, REPLACES_VERSION = "collection", "replacesVersion"
_ALIASES = {
    "license": ("licence", "License/Data Use Agreement"),
    "fileAccessRequest": ("Request Access",),
    "termsOfAccess": ("Terms of Access for Restricted Files",),
}
_DATASET_KEYS = (
    *(TableColumn(name) for name in (FOLDER, UPDATES, DATASET_TYPE, "metadataLanguage")),
    *(
        TableColumn(name, "FLAG" if name == "fileAccessRequest" else "TEXT", aliases=_ALIASES.get(name, ()))
        for name in TERMS
    ),
    TableColumn("mirror", "FLAG"),
    *(TableColumn(name, multiple=True) for name in ("from", DIFFERENT_FROM)),
)
# These came after the first release, so a site's field of the same name keeps its column.
_NEWER_KEYS = (
    *(TableColumn(name) for name in (COLLECTION, REPLACES_VERSION, "publish")),
    TableColumn("previewLink", "FLAG"),
)
_MAIN_CHILD = re.compile(r"\w*Value|Name|Citation")
# The nearest known name, `restrictions`, would leave the files open.
_ABOUT_FILES = dict.fromkeys(
    ("file", "files", "path", "restrict", "restricted", "embargo"),
    "is about files; the folder goes in the column 'folder', "
    "and the rest in a worksheet 'files' or a table for --files",
)


def dataset_headings(fields: Iterable[FieldType], advice: str) -> Headings:
    """A field is found by its name, or by its title in the web form."""
    headings, fields = Headings(_DATASET_KEYS, advice, _ABOUT_FILES), list(fields)
    children = [(field, child) for field in fields for child in field.children.values()]
    # In order of precedence: "Description" is the field with that title, and not a part of some other.
    headings.learn((field.name, column) for field in fields for column in main_columns(field))
    headings.learn((child.name, _column(child, field)) for field, child in children)
    headings.learn((field.title, column) for field in fields for column in main_columns(field))
    headings.learn((f"{field.title} {child.title}", _column(child, field)) for field, child in children)
    headings.learn((child.title, _column(child, field)._replace(guessed=child.title)) for field, child in children)
    headings.learn((each.name, each) for each in _NEWER_KEYS)
    return headings


def _column(own: FieldType, field: FieldType) -> TableColumn:
    return TableColumn(own.name, own.type, field.multiple, field.name, own.vocabulary, own.required)


def main_columns(field: FieldType) -> list[TableColumn]:
    """A compound's own name stands for its main child: `author` for authorName. Without one, it may be any."""
    children = list(field.children.values())
    required = [child for child in children if child.required]
    named = [child for child in children if _MAIN_CHILD.fullmatch(child.name.removeprefix(field.name))]
    main = next((each for each in (required, named) if len(each) == 1), children or [field])
    return [_column(each, field) for each in main]
