"""A dataset or a file as the texts of one row, and a field made from such texts again."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

from dataverse_ingest.common.text import NOT_XML
from dataverse_ingest.dataverse.records import ACCESS_TERMS, CUSTOM_TERMS, DatasetMetadata, Field, RemoteFile
from dataverse_ingest.tables.cells import as_cell, split_cell

# By column. An empty cell has no entry.
Texts = dict[str, str]

LICENCE, ACCESS_REQUESTS = "license", "fileAccessRequest"
TERM_COLUMNS = (LICENCE, ACCESS_REQUESTS, *ACCESS_TERMS, *CUSTOM_TERMS)


def dataset_texts(metadata: DatasetMetadata) -> Texts:
    texts = {
        name: join(map(_one_text, values), field.multiple)
        for field in metadata.fields.values()
        for name, values in _by_column(field).items()
    }
    terms = metadata.terms | {LICENCE: metadata.licence or "", ACCESS_REQUESTS: yes_or_no(metadata.access_requests)}
    return _filled(texts | {name: join([text]) for name, text in terms.items()})


def file_texts(file: RemoteFile) -> Texts:
    texts = {"path": join([file.shown_path]), "description": join([file.description])}
    texts |= {"categories": join(file.categories, multiple=True), "restrict": yes_or_no(file.restricted)}
    return _filled(texts | {"embargo": file.embargo.until.isoformat() if file.embargo else ""})


def join(values: Iterable[str], multiple: bool = False) -> str:
    """The text of a cell. An empty value keeps its position, so that the parts of a compound field pair up."""
    cleaned = [NOT_XML.sub(" ", re.sub(r"\r\n?", "\n", each)).strip() for each in values]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return as_cell(cleaned) if multiple else "; ".join(cleaned).replace("\\|", "\\\\|")


def split(text: str, multiple: bool = False) -> list[str]:
    """The inverse of `join`."""
    if not text:
        return []
    return split_cell(text) if multiple else [text.replace("\\|", "|")]


def yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def edited_field(stored: Field | None, name: str, columns: Mapping[str, Sequence[str]]) -> list[object]:
    """A field's values in the short form, with these columns replaced. Its other columns stay exactly as stored."""
    was = _by_column(stored) if stored else {}
    merged: dict[str, Sequence[str | list[str]]] = dict(was)
    for column, values in columns.items():
        # A part that has several values shows them as one text, and keeps them while that text stays.
        several = {_one_text(each): each for each in was.get(column, ()) if isinstance(each, list)}
        merged[column] = [several.get(each, each) for each in values]
    if name in merged:
        return [each for each in merged[name] if each]
    entries = itertools.zip_longest(*merged.values())
    return [{part: value for part, value in zip(merged, each, strict=True) if value} for each in entries if any(each)]


def _by_column(field: Field) -> dict[str, list[str | list[str]]]:
    if field.type_class != "compound":
        texts = [each for each in field.values if isinstance(each, str) and each.strip()]
        # Dataverse keeps terms in an order of its own.
        return {field.name: [*(sorted(texts) if field.type_class == "controlledVocabulary" else texts)]}
    entries = [each for each in field.values if isinstance(each, dict) and any(map(_part, each.values()))]
    names = dict.fromkeys(name for each in entries for name in each)
    return {name: [_part(each[name]) if name in each else "" for each in entries] for name in names}


def _part(child: Field) -> str | list[str]:
    texts = [each for each in child.values if isinstance(each, str) and each.strip()]
    return texts if len(texts) > 1 else "".join(texts)


def _one_text(value: str | list[str]) -> str:
    return value if isinstance(value, str) else "; ".join(value)


def _filled(texts: Texts) -> Texts:
    return {name: text for name, text in texts.items() if text}
