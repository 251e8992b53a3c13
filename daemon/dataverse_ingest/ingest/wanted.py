"""What a version should be: the dataset as it was, with a bag's instructions applied. Nothing here does I/O."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from dataverse_ingest.common.errors import Place, Report
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.dataverse.client import Extras
from dataverse_ingest.dataverse.records import CUSTOM_TERMS, DatasetMetadata, RemoteFile, Version
from dataverse_ingest.dataverse.site import FieldType, Licence
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.ingest.fields import check_characters, check_required, edit_fields, resolve_fields
from dataverse_ingest.ingest.file_table import FileRules, FileTable, WantedFile


@dataclass
class Rules:
    """What the area and the server demand. None stands for what cannot be known without a server."""

    files: FileRules
    fields: Mapping[str, FieldType] | None = None
    licences: list[Licence] | None = None
    algorithm: str = "md5"


@dataclass
class Wanted:
    metadata: DatasetMetadata
    extras: Extras
    files: dict[str, WantedFile]
    to_unpack: list[WantedFile]
    roles: dict[tuple[str, str], bool]  # Whether each (assignee, role) that the bag names should be on the dataset.

    def outcome(self, algorithm: str, *, released: bool) -> Version:
        """The version that will result, for checking the next bag before anything is sent."""
        files = []
        for number, file in enumerate(self.files.values(), 1):
            stored = RemoteFile(-number, "", 0, algorithm, "")
            if file.payload:
                stored = RemoteFile(-number, "", file.payload.size, algorithm, file.payload.checksum(algorithm))
            elif file.origin:
                stored = file.origin
            details = (file.restricted, file.description, file.categories, file.embargo)
            was_released = released or stored.released
            files.append(
                RemoteFile(
                    -number,
                    file.path,
                    stored.size,
                    stored.algorithm,
                    stored.checksum,
                    *details,
                    was_released,
                    file.table_path,
                )
            )
        return Version(state="RELEASED" if released else "DRAFT", metadata=self.metadata, files=files)


def wanted(
    before: Version,
    instructions: Instructions,
    rules: Rules,
    report: Report,
    unpacked: Mapping[str, list[RemoteFile]] | None = None,
) -> Wanted:
    """`unpacked` holds what Dataverse has made so far of the archives that it may unpack."""
    file_rules = replace(rules.files, forgiving=True) if instructions.resumed else rules.files
    table = FileTable(before.files, unpacked or {}, file_rules, report)
    for edit in instructions.file_edits:
        table.apply(edit)
    roles = {(each.assignee, each.role): False for each in instructions.revoke}
    roles |= {(each.assignee, each.role): True for each in instructions.grant}
    stated = instructions.metadata
    note = stated.terms.get("versionNote") if stated else None
    extras = Extras(stated.dataset_type if stated else None, note.text() if note else None)
    metadata = _metadata(before.metadata, instructions, rules, report)
    return Wanted(metadata, extras, table.finish(), table.to_unpack, roles)


def _metadata(before: DatasetMetadata, instructions: Instructions, rules: Rules, report: Report) -> DatasetMetadata:
    stated, fields = instructions.metadata, dict(before.fields)
    if rules.fields is not None and (stated or instructions.field_edits):
        if stated and stated.fields is not None:
            fields = resolve_fields(stated.fields, rules.fields)
        edit_fields(fields, instructions.field_edits, rules.fields, instructions.resumed)
        place = Place(stated.place.file if stated else instructions.field_edits[0].field.place.file)
        check_required(fields, rules.fields, place, report)
    given = dict(stated.terms) if stated else {}
    given.pop("versionNote", None)
    requests, named = given.pop("fileAccessRequest", None), given.pop("license", None)
    texts = {key: check_characters(node.text().strip(), node.place, report) for key, node in given.items()}
    licence = _licence(named, rules.licences) if named else None if texts.get("termsOfUse") else before.licence
    for key in CUSTOM_TERMS:
        if licence and texts.get(key):
            given[key].problem(f"Dataverse drops '{key}' when there is a licence; give a licence or terms of your own")
    terms = {
        key: text for key, text in (before.terms | texts).items() if text and not (licence and key in CUSTOM_TERMS)
    }
    return DatasetMetadata(fields, licence, terms, requests.flag() if requests else before.access_requests)


def _licence(node: Node, licences: list[Licence] | None) -> str | None:
    """The server's name for it. After a problem the typed text stands in, so that no licence seems to be missing."""
    typed = [text for item in node.items() if (text := item.text().strip()) and text != "NONE"]
    if licences is None or not typed:
        return next(iter(typed), None)
    spellings = {spelling: each.name for each in licences for spelling in each if spelling}
    loosely = {_bare(spelling): name for spelling, name in spellings.items()}
    found = [spellings.get(text) or loosely.get(_bare(text)) for text in typed]
    for text, name in zip(typed, found, strict=True):
        if name is None:
            listing = f"this Dataverse offers: {', '.join(each.name for each in licences)}"
            node.problem(f"unknown licence {quoted(text)}{suggestion(text, spellings, listing, cutoff=0.85)}")
            return text
    if len(set(found)) > 1:
        node.problem(f"{' and '.join(map(quoted, typed))} are different licences; keep one")
    return found[0]


def _bare(spelling: str) -> str:
    """Older servers tell no SPDX ids, but CC-BY-4.0 and CC BY 4.0 differ only in their dashes."""
    return re.sub(r"^https?://|[^a-z0-9]", "", spelling.lower())
