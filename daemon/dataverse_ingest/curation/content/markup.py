"""JSON and XML."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.curation import file_kinds
from dataverse_ingest.curation.content.header import safe_name
from dataverse_ingest.curation.content.prose import check_paths, note_documentation, search_prose
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.content.table import ReadColumn, report_personal
from dataverse_ingest.curation.content.text import TextSample, read_text
from dataverse_ingest.curation.personal.headers import meaning

_PAIR = re.compile(r'"([^"\\\n]{1,100})"\s{0,9}:\s{0,9}(?:"((?:[^"\\\n]|\\.){0,2000})"|([-\d.]+))')
_MOST_PARSED = 8 * MIB
_MOST_KEYS = 2000
_PARTS = ("first", "last", "given", "family", "full", "value", "number", "date", "home", "work", "line", "line1")

_Value = tuple[str, str, str]  # The key above its own, its own key, and its text.


def read_json(reading: FileReading) -> None:
    reading.most = min(reading.most, _MOST_PARSED)
    text = TextSample(reading)
    documents = _documents(reading, text.start()) if text.whole else None
    if documents is None:
        pairs = (("", each[1], each[2] or each[3] or "") for block in text.blocks() for each in _PAIR.finditer(block))
        _judge(reading, pairs)
        search_prose(reading, (_PAIR.sub("", block) for block in text.blocks()))
    elif reading.extension == "ipynb":
        values = [(key, value) for _, key, value in _values(documents) if not key.startswith("image/")]
        check_paths(reading, "\n".join(value for key, value in values if key == "source"), numbered=False)
        search_prose(reading, ["\n".join(value for _, value in values)])
    elif file_kinds.names_its_authors(reading.name) and isinstance(documents[0], dict) and len(documents) == 1:
        search_prose(reading, text.blocks(), numbered=True)
        note_documentation(reading, text.start())
    else:
        _judge(reading, _values(documents))


def read_xml(reading: FileReading) -> None:
    if not reading.cut and reading.size <= 4 * reading.most:
        try:
            expat.ParserCreate().ParseFile(reading.stream)  # It reads no other file, and bounds what entities add.
        except expat.ExpatError as error:
            reading.broken("XML", error.lineno)
        except (ValueError, LookupError):  # An encoding that expat does not know.
            pass
        reading.stream.seek(0)
    read_text(reading)


def _documents(reading: FileReading, text: str) -> list[Any] | None:
    """A file may have one on each line. Numbers stay as they were written."""
    decoder, documents, position = json.JSONDecoder(parse_int=str, parse_float=str), [], 0
    start = re.compile(r"\S")
    try:
        while found := start.search(text, position):
            document, position = decoder.raw_decode(text, found.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        reading.broken("JSON", error.lineno)
    except RecursionError:
        reading.broken("JSON")
    else:
        return documents or None
    return None


def _values(documents: list[Any]) -> Iterator[_Value]:
    stack: list[tuple[str, str, Any]] = [("", "", documents)]
    while stack:
        above, key, value = stack.pop()
        value = _as_records(value) or value
        if isinstance(value, dict):
            for name, item in reversed(value.items()):
                if name.isdigit() or not safe_name(name):  # A row's number or id, which may be personal itself.
                    stack += [(above, key, item), ("", "", name)]
                else:
                    stack.append((key, name, item))
        elif isinstance(value, list):
            stack += [(above, key, item) for item in reversed(value)]
        elif isinstance(value, str):
            yield above, key, value


def _as_records(value: Any) -> list[Any] | None:
    """A table may be a list of rows under a header, or have its `columns` beside its `data`."""
    if isinstance(value, dict) and isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        others = [item for key, item in value.items() if key not in ("columns", "data")]
        return [[value["columns"], *value["data"]], *others]
    if not (isinstance(value, list) and value[1:] and isinstance(header := value[0], list)):
        return None
    if not all(isinstance(row, list) and len(row) == len(header) for row in value):
        return None
    if not all(isinstance(each, str) and each[:1].isalpha() for each in header) or len(set(header)) < len(header):
        return None
    named = any(meaning(each).kinds or meaning(each).name for each in header)
    return [dict(zip(header, row, strict=True)) for row in value[1:]] if named else None


def _judge(reading: FileReading, values: Iterator[_Value]) -> None:
    """The values of one key are a column."""
    cells: dict[tuple[str, str], list[str]] = defaultdict(list)
    for above, key, value in values:
        told = meaning(above)
        place = above if told.person or told.thing or told.credit or told.name or told.kinds else "", key
        cells[place if place in cells or len(cells) < _MOST_KEYS else ("", "")].append(value)
    columns = []
    for number, ((above, key), texts) in enumerate(cells.items()):
        shown = len(texts) > 1 or " " not in key or meaning(key).kinds  # Else it may be a person's name.
        # As in {"name": {"first": ...}}, the key above may say what it holds.
        told = meaning(above)
        announces = (told.kinds or told.name) and not (told.person or told.thing or told.credit)
        label = "" if announces and key.lower() not in _PARTS else above
        columns.append(column := ReadColumn(number, safe_name(key) if shown else "", label, noun="key"))
        column.tally.add(texts)
    report_personal(reading, columns)
