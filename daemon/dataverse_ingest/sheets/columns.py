"""What the headings of a table stand for."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.metadata import TERMS


class Column(NamedTuple):
    name: str
    type: str = "TEXT"  # As Dataverse names a field's type, or FLAG for yes and no.
    multiple: bool = False  # Whether | parts values.
    field: FieldType | None = None  # The metadata field that it fills: for a child, the compound.
    terms: tuple[str, ...] = ()
    required: bool = False  # Of a child: in each value of its compound.


FOLDER, UPDATES, DATASET_TYPE, DIFFERENT_FROM = "folder", "updates", "datasetType", "differentFrom"
_DATASET_KEYS = (
    *(Column(name) for name in (FOLDER, UPDATES, DATASET_TYPE, "metadataLanguage")),
    *(Column(name, "FLAG" if name == "fileAccessRequest" else "TEXT") for name in TERMS),
    Column("mirror", "FLAG"),
    *(Column(name, multiple=True) for name in ("from", DIFFERENT_FROM)),
)
FILE_KEYS = (
    *(Column(FOLDER), Column("path"), Column("description"), Column("categories", multiple=True)),
    *(Column("restrict", "FLAG"), Column("embargo", "DATE")),
)
_MAIN_CHILD = re.compile(r"\w*Value|Name|Citation")
_OF_FILES = ("file", "files", "path", "restrict", "restricted", "embargo")
_OTHER_NAMES = {
    "license": ("licence", "License/Data Use Agreement"),
    "fileAccessRequest": ("Request Access",),
    "termsOfAccess": ("Terms of Access for Restricted Files",),
    "restrict": ("restricted",),
    "categories": ("category", "tags"),
}


class Headings:
    """Finds a column by its name or by its title in the web form, whatever the letter case and punctuation."""

    def __init__(self, keys: Iterable[Column], fields: Iterable[FieldType] = (), advice: str = "") -> None:
        """`advice` is for a heading that is like none."""
        self._advice = advice or f"use one of: {', '.join(each.name for each in keys)}"
        self._meanings: dict[str, list[Column]] = {}
        self._spellings: set[str] = set()
        fields = list(fields)
        children = [(field, child) for field in fields for child in field.children.values()]
        # In order of precedence: "Description" is the field with that title, and not a part of some other.
        self._learn((name, key) for key in keys for name in (key.name, *_OTHER_NAMES.get(key.name, ())))
        self._learn((field.name, column) for field in fields for column in _whole(field))
        self._learn((child.name, _column(child, field)) for field, child in children)
        self._learn((field.title, column) for field in fields for column in _whole(field))
        self._learn((f"{field.title} {child.title}", _column(child, field)) for field, child in children)
        self._learn((child.title, _column(child, field)) for field, child in children)

    def knows(self, heading: str) -> bool:
        return not heading.lstrip().startswith("#") and plain(heading) in self._meanings

    def column(self, heading: str) -> Column:
        """Raises ValueError, with the fix, unless it stands for exactly one."""
        meanings = self._meanings.get(plain(heading), [])
        if len(meanings) == 1:
            return meanings[0]
        if meanings:
            names = ", ".join(each.name for each in meanings)
            raise ValueError(f"the column {quoted(heading)} is ambiguous; name it as one of: {names}")
        if plain(heading) in _OF_FILES:  # The nearest name, `restrictions`, would leave the files open.
            where = "the folder goes in the column 'folder', and the rest in a worksheet 'files' or a table for --files"
            raise ValueError(f"the column {quoted(heading)} is about files; {where}")
        advice = suggestion(heading, sorted(self._spellings), f"{self._advice}.")
        raise ValueError(f"unknown column {quoted(heading)}{advice} To leave it out, start its name with #")

    def _learn(self, spellings: Iterable[tuple[str, Column]]) -> None:
        taken = set(self._meanings)
        for spelling, column in spellings:
            if (key := plain(spelling)) and key not in taken:
                self._meanings.setdefault(key, []).append(column)
                self._spellings.add(spelling)


def dataset_headings(fields: Iterable[FieldType], advice: str) -> Headings:
    return Headings(_DATASET_KEYS, fields, advice)


def _column(own: FieldType, field: FieldType) -> Column:
    return Column(own.name, own.type, field.multiple, field, own.vocabulary, own.required)


def _whole(field: FieldType) -> list[Column]:
    """A compound's own name stands for its main child: `author` for authorName. Without one, it may be any."""
    children = list(field.children.values())
    required = [child for child in children if child.required]
    named = [child for child in children if _MAIN_CHILD.fullmatch(child.name.removeprefix(field.name))]
    main = next((each for each in (required, named) if len(each) == 1), children or [field])
    return [_column(each, field) for each in main]


def plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())
