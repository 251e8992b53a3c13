"""The bag for one dataset's edits. It is of the explicit form, has no payload, and names only what changes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.compose import Contents, InstructionFile, Parts
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.exports.edited import EditedRow
from dataverse_ingest.exports.values import ACCESS_REQUESTS, Texts, edited_field, split

_STATES = {"minor": {"publish": "minor"}, "review": {"submitForReview": True}}

# YAML, by its name in the bag.
Documents = dict[str, str]


def finish_for(version: Version, area: Area) -> str:
    """A draft stays a draft: whoever made it decides when it is published."""
    if not version.released:
        return "draft"
    return "minor" if area.publish == "major" else area.publish


def documents(version: Version, edits: Iterable[tuple[EditedRow, Texts]], finish: str, report: Report) -> Documents:
    """`edits` has each row with the texts that it asks for. What no bag can say is a problem in the report."""
    found: dict[str, Any] = {}
    if version.released:  # Or a draft that is begun meanwhile would be published with it.
        found["init.yml"] = {"init": {"expect": {"state": "released"}}}
    if finish in _STATES:
        found["update-state.yml"] = {"updateState": _STATES[finish]}
    files, of_files = {file.id: file for file in version.files}, defaultdict(list)
    for row, asked in edits:
        if row.mark.file is None:
            found |= _of_metadata(version, row, asked)
        else:
            for key, entry in _of_file(files[row.mark.file], row, asked, report).items():
                of_files[key].append(entry)
    found["edit-files.yml"] = {"editFiles": dict(of_files)}
    return {name: dump_yaml(content).decode() for name, content in found.items()}


def contents(pid: str, deposit: str, texts: Documents, properties: Mapping[str, str] = {}) -> Contents:
    files = {name: InstructionFile(name, text.encode(), generated=True) for name, text in texts.items()}
    parts = Parts(updates=pid, id=deposit, properties=properties)
    return Contents(parts, Folder(Path()), instructions=files, updates=True)


def _of_metadata(version: Version, row: EditedRow, asked: Texts) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    fields: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for name, text in asked.items():
        column = row.cells[name].column
        if column.field:
            fields[column.field][name] = split(text, column.multiple)
        else:
            terms[name] = text == "yes" if name == ACCESS_REQUESTS else "".join(split(text))
    stored = version.metadata.fields
    values = [{"typeName": name, "value": edited_field(stored.get(name), name, fields[name])} for name in fields]
    found = {"dataset.yml": terms, "edit-metadata.yml": values and {"editMetadata": {"replaceFieldValues": values}}}
    return {name: content for name, content in found.items() if content}


def _of_file(file: RemoteFile, row: EditedRow, asked: Texts, report: Report) -> dict[str, Any]:
    """An entry for each of the lists in edit-files.yml that it needs."""
    found: dict[str, Any] = {}
    path = "".join(split(asked.get("path", ""))) or file.shown_path
    if path != file.shown_path:
        found["moveFiles"] = {"from": file.shown_path, "to": path}
    elif asked.get("path") == "":
        message = "'path' has been emptied, but a sheet deletes no file; write its path, and delete it in a deposit"
        report.problem("value-missing", row.cells["path"].place, message)
    details = {
        "description": "".join(split(asked.get("description", ""))),
        "categories": split(asked.get("categories", ""), multiple=True),
        "restrict": asked.get("restrict") == "yes",
    }
    if stated := {key: value for key, value in details.items() if key in asked}:
        found["updateFileMetas"] = {"path": path, **stated}
    if asked.get("embargo") and not (file.embargo and file.embargo.until.isoformat() == asked["embargo"]):
        reason = {"reason": file.embargo.reason} if file.embargo and file.embargo.reason else {}
        found["addEmbargoes"] = {"filePaths": [path], "dateAvailable": asked["embargo"], **reason}
    elif asked.get("embargo") == "" and file.embargo:
        advice = "put the date back, and have it lifted in Dataverse (for a published file, by a superuser)"
        report.problem("embargo-not-allowed", row.cells["embargo"].place, f"a deposit lifts no embargo; {advice}")
    return found
