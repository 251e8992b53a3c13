"""Tells a metadata file's format by its content, and has the reader for that format read it."""

import codecs
import json
import re
from contextlib import suppress
from typing import Any

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.formats import cff, datacite, ro_crate
from dataverse_ingest.formats.record import MetadataRecord, Reading, UnreadableMetadata
from dataverse_ingest.formats.short_form import ShortForm

_DECLARED = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w.-]+)")
_FOREIGN_JSON = re.compile(r'"(@graph|@context|creators|titles|cff-version)"\s*:')
_ESCAPED = re.compile(r"&(amp|lt|gt);")
_OURS = ("fields", "files", "updates", "mirror", "publish", "previewLink", "answers", "termsOfUse", "termsOfAccess")
_FORMATS = "DataCite XML or JSON, CITATION.cff, RO-Crate or a dataset.yml"
_MOST_SHOWN, _MOST_NAMED = 3, 100


def read_source(file: str, content: bytes, report: Report) -> ShortForm | Node | None:
    """A dataset.yml comes back as parsed. None, and a problem in the report, if the file cannot be read."""
    if (text := report.decode(file, content, _declared_encoding(content))) is None:
        return None
    form, reading = ShortForm(), Reading()
    try:
        if text.lstrip().startswith("<"):
            from dataverse_ingest.formats.datacite_xml import as_json  # Only now, as lxml is large.

            _check_size(text, "<=")
            datacite.read(MetadataRecord(as_json(text), reading), form)
        elif (data := _foreign_json(text)) is not None:
            reading = _read_json(data, form)
        else:
            root = parse_yaml(file, content, report)
            keys = root.entries.keys() if root else set()
            if not (root and ("cff-version" in keys or {"authors", "message"} <= keys)):
                return root
            cff.read(MetadataRecord(root.plain(), reading), form)
        for name, value in reading.unread():
            if name in _OURS:  # Passing over it could publish a restricted file as open, or make a second dataset.
                raise UnreadableMetadata(f"'{name}' is no key of its format; move it to a dataset.yml")
            form.leave_out(name, value)
    except UnreadableMetadata as error:
        report.problem("metadata-file-invalid", Place(file, *error.args[1:]), error.args[0])
        return None
    except RecursionError:
        message = f"is nested over the limit of {limits.YAML_DEPTH} levels deep; is it the right file?"
        report.problem("over-limit", file, message)
        return None
    if form.joined_keywords:
        message = f"{quoted(form.joined_keywords)} is taken as one keyword; if it is several, list each by itself"
        report.warn("several-in-one", file, message)
    _name_unplaced(file, form, report)
    return form


def _declared_encoding(content: bytes) -> str | None:
    """Editors save a file as UTF-8 and leave its declaration alone, so that counts only if the bytes are not UTF-8."""
    if not (found := _DECLARED.match(content)):
        return None
    with suppress(UnicodeError):
        content.decode()
        return None
    with suppress(LookupError):
        name = codecs.lookup(found[1].decode()).name
        if name.startswith(("iso8859", "cp", "shift_jis", "euc", "gb", "big5", "koi8")):
            return "cp1252" if name == "iso8859-1" else name
    return None


def _check_size(text: str, separators: str) -> None:
    """Before it is parsed, as a tree takes many times the room of its text."""
    if sum(map(text.count, separators)) > limits.YAML_VALUES:
        raise UnreadableMetadata(f"is over the limit of {limits.YAML_VALUES:,} values; is it the right file?")


def _foreign_json(text: str) -> dict[str, Any] | None:
    """Numbers stay as they were written. None for what is no JSON, or Dataverse's own."""
    if not text.lstrip().startswith(("{", "[")) or not _FOREIGN_JSON.search(text):
        return None
    _check_size(text, ",[{")
    try:
        data = json.loads(text, parse_int=str, parse_float=str, strict=False)
    except json.JSONDecodeError as error:
        message = f"is not valid JSON ({error.msg}); mend it, or export it again"
        raise UnreadableMetadata(message, error.lineno) from None
    for key in ("", "data", "attributes"):  # The wrappers of DataCite's REST API.
        data = data.get(key, data) if isinstance(data, dict) else data
        if isinstance(data, list):
            if len(data) != 1:
                raise UnreadableMetadata(f"holds {counted(len(data), 'record')}; keep the one for this dataset")
            data = data[0]
    if not isinstance(data, dict) or data.keys() & {"fields", "metadataBlocks", "datasetVersion", "latestVersion"}:
        return None
    return data


def _read_json(data: dict[str, Any], form: ShortForm) -> Reading:
    reading = Reading()
    if "@graph" in data:
        ro_crate.read(reading := ro_crate.Graph(data["@graph"]), form)
    elif "cff-version" in data:
        cff.read(MetadataRecord(data, reading), form)
    elif "titles" in data or ("creators" in data and "title" not in data):
        datacite.read(MetadataRecord({key: _unescaped(key, value) for key, value in data.items()}, reading), form)
    else:
        raise UnreadableMetadata(f"is JSON in a format that is not read here; export the record as {_FORMATS}")
    return reading


def _unescaped(key: str, value: Any) -> Any:
    """DataCite's JSON has "&amp;" where its XML means "&". Only a description is HTML in Dataverse too."""
    if isinstance(value, dict):
        return {name: _unescaped(name, each) for name, each in value.items()}
    if isinstance(value, list):
        return [_unescaped(key, each) for each in value]
    if isinstance(value, str) and key != "description":
        return _ESCAPED.sub(lambda found: {"amp": "&", "lt": "<", "gt": ">"}[found[1]], value)
    return value


def _name_unplaced(file: str, form: ShortForm, report: Report) -> None:
    for name, values in list(form.unplaced.items())[:_MOST_NAMED]:
        distinct = list(dict.fromkeys(values))
        shown = ", ".join(quoted(each if len(each) <= 100 else f"{each[:100]}...") for each in distinct[:_MOST_SHOWN])
        more = f" and {len(distinct) - _MOST_SHOWN:,} more" if len(distinct) > _MOST_SHOWN else ""
        report.warn("value-left-out", file, f"Dataverse has no place for {name[:200]}: {shown}{more}")
    if len(form.unplaced) > _MOST_NAMED:
        message = f"Dataverse has no place for {counted(len(form.unplaced) - _MOST_NAMED, 'further key')}"
        report.warn("value-left-out", file, message)
