"""What a version should be: the dataset as it was, with a bag's instructions applied. Nothing here does I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from msgspec import structs

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.dataverse.client import Extras
from dataverse_ingest.dataverse.records import CUSTOM_TERMS, DatasetMetadata, Field, RemoteFile, Version
from dataverse_ingest.dataverse.site import FieldType, Licence
from dataverse_ingest.deposit.model import Instructions, StatedMetadata, TypedField
from dataverse_ingest.formats.licences import StatedLicence, bare_licence
from dataverse_ingest.plan.compare import hides_emails
from dataverse_ingest.plan.fields import FieldReader, Unlisted, check_characters, check_markup
from dataverse_ingest.plan.file_edits import FileEditor
from dataverse_ingest.plan.file_table import FileRules, WantedFile
from dataverse_ingest.plan.hints import mended
from dataverse_ingest.plan.identifiers import IdentifierCheck
from dataverse_ingest.plan.imported import fit

_LONGEST_NOTE = 1000


@dataclass
class Rules:
    """What the area and the server demand. None stands for what cannot be known without a server."""

    files: FileRules
    fields: Mapping[str, FieldType] | None = None
    licences: list[Licence] | None = None
    algorithm: str = "md5"
    shows_hidden_emails: bool = True


@dataclass
class Wanted:
    metadata: DatasetMetadata
    extras: Extras
    files: dict[str, WantedFile]
    to_unpack: list[WantedFile]
    roles: dict[tuple[str, str], bool]  # Whether each (assignee, role) that the bag names should be on the dataset.
    unlisted: list[Unlisted] = field(default_factory=list)
    other_spellings: frozenset[str] = frozenset()  # Terms and codes that the server will store in its own words.

    def outcome(self, algorithm: str, *, released: bool) -> Version:
        """The version that will result, for checking the next bag before anything is sent."""
        files = [_as_stored(file, -n, algorithm, released) for n, file in enumerate(self.files.values(), 1)]
        return Version(state="RELEASED" if released else "DRAFT", metadata=self.metadata, files=files)


def wanted(
    before: Version,
    instructions: Instructions,
    rules: Rules,
    report: Report,
    unpacked: Mapping[str, list[RemoteFile]] | None = None,
) -> Wanted:
    """`unpacked` holds what Dataverse has made so far of the archives that it may unpack."""
    editor = FileEditor(instructions, unpacked or {}, rules.files, report)
    files = editor.edit(before.files)
    roles = {(each.assignee, each.role): False for each in instructions.revoke}
    roles |= {(each.assignee, each.role): True for each in instructions.grant}
    instructions = _reviewed(instructions, before, rules, report)
    stated = instructions.metadata
    extras = Extras(stated.dataset_type, _note(stated.terms.get("versionNote"))) if stated else Extras()
    fields, unlisted = before.metadata.fields, []
    if rules.fields is not None and (stated or instructions.field_edits):
        reader = FieldReader(rules.fields, report)
        hidden = not rules.shows_hidden_emails and hides_emails(before.metadata)
        fields, unlisted = _fields(fields, instructions, reader, rules.files.forgiving, hidden), reader.unlisted
    elif stated:  # Without a server, the warning would come only once the text is published.
        for typed in stated.fields or ():
            for text in typed.value.texts():
                check_markup(text, typed.place, report)
    terms = _terms(stated, rules.licences) if stated else {}
    metadata = _with_terms(fields, before.metadata, terms, rules.licences, report)
    spellings = frozenset(_other_spellings(fields, rules.fields or {}))
    return Wanted(metadata, extras, files, list(editor.to_unpack), roles, unlisted, spellings)


def _reviewed(instructions: Instructions, before: Version, rules: Rules, report: Report) -> Instructions:
    """With the slips in its fields reported and mended, and the schemes of identifiers filled in."""
    identifiers, stated = IdentifierCheck(before.metadata.fields, rules.fields), instructions.metadata

    def review(fields: list[TypedField]) -> list[TypedField]:
        return list(map(identifiers.checked, mended(fields, rules.fields, report) if rules.fields else fields))

    edits = [
        edit if edit.action == "delete" else edit._replace(field=review([edit.field])[0])
        for edit in instructions.field_edits
    ]
    if stated and stated.fields:
        stated = replace(stated, fields=review(stated.fields))
    return replace(instructions, metadata=stated, field_edits=edits)


def _other_spellings(fields: Mapping[str, Field], types: Mapping[str, FieldType]) -> Iterator[str]:
    for name in fields.keys() & types.keys():
        for value in fields[name].values:
            if isinstance(value, dict):
                yield from _other_spellings(value, types[name].children)
            elif types[name].vocabulary and value not in types[name].vocabulary:
                yield value


def _note(node: Node | None) -> str | None:
    note = check_characters(node.text().strip(), node.place, node.report) if node else ""
    if node and len(note.encode("utf-16-le", "replace")) > 2 * _LONGEST_NOTE:  # As Java counts.
        node.problem("over-limit", f"versionNote is over Dataverse's limit of {_LONGEST_NOTE:,} characters; shorten it")
    return note or None


def _as_stored(file: WantedFile, number: int, algorithm: str, released: bool) -> RemoteFile:
    stored = file.origin or RemoteFile(number, "", 0, algorithm, "")
    if file.payload:
        stored = RemoteFile(number, "", file.payload.size, algorithm, file.payload.checksum(algorithm))
    return structs.replace(
        stored,
        id=number,
        path=file.path,
        restricted=file.restricted,
        description=file.description,
        categories=file.categories,
        embargo=file.embargo,
        released=released or stored.released,
        converted_path=file.table_path,
    )


def _fields(
    before: dict[str, Field], instructions: Instructions, reader: FieldReader, unknown: bool, hidden: bool
) -> dict[str, Field]:
    """`unknown`: the dataset's own fields are not known. `hidden`: its e-mail addresses are not."""
    stated, edits = instructions.metadata, instructions.field_edits
    if stated and stated.fields is not None:
        fields = reader.read(fit(stated.fields, reader.types))
        fields |= {name: each for name, each in before.items() if name not in fields and _is_kept(name, stated, reader)}
        unknown &= stated.keeps_all or bool(stated.kept)
        hidden &= stated.keeps_all or bool(stated.kept)
    else:
        fields = dict(before)
        unknown |= not before  # A new dataset without fields gets one problem for that, not one for each.
    reader.edit(fields, edits, forgiving=unknown or instructions.resumed)
    if not unknown and not hidden:
        reader.require(fields, Place(stated.place.file if stated else edits[0].field.place.file))
    return fields


def _is_kept(name: str, stated: StatedMetadata, reader: FieldReader) -> bool:
    """A field that is typed without a value goes, unless the collection requires it."""
    emptied = any(each.name.lower() == name.lower() and not each.imported for each in stated.fields or ())
    required = name in reader.types and reader.types[name].required
    return (stated.keeps_all or name.lower() in stated.kept) and (required or not emptied)


def _terms(stated: StatedMetadata, licences: list[Licence] | None) -> Mapping[str, Node]:
    """The stated terms, with an imported licence in the spelling that the site knows, or else as terms of use."""
    if not stated.licence_spellings or licences is None:
        return stated.terms
    node = stated.terms["license"]
    offered = {bare_licence(spelling): each.name for each in licences for spelling in each if spelling}
    spellings = map(bare_licence, stated.licence_spellings)
    if name := next((offered[each] for each in spellings if each in offered), None):
        return stated.terms | {"license": Node(name, node.place, node.report)}
    lacking = f"this Dataverse does not offer the licence {quoted(node.text())}"
    advice = f"set 'license' in a dataset.yml to one of: {', '.join(each.name for each in licences)}"
    if text := StatedLicence(stated.licence_spellings).as_terms:
        message = f"{lacking}, so the terms of use name it; to choose another, {advice}"
        node.report.warn("licence-as-terms", node.place, message)
        others = {key: each for key, each in stated.terms.items() if key != "license"}
        return others | {"termsOfUse": Node(text, node.place, node.report)}
    node.problem("licence-unknown", f"{lacking}; ask the archive for it, or {advice}")
    # The stand-in keeps the licence from being called unknown or missing as well.
    return stated.terms | {"license": Node(node.value, node.place, Report())}


def _with_terms(
    fields: dict[str, Field],
    before: DatasetMetadata,
    stated: Mapping[str, Node],
    licences: list[Licence] | None,
    report: Report,
) -> DatasetMetadata:
    given = {key: node for key, node in stated.items() if key != "versionNote"}
    requests, named = given.pop("fileAccessRequest", None), given.pop("license", None)
    texts = {key: check_characters(node.text().strip(), node.place, report) for key, node in given.items()}
    kept = None if texts.get("termsOfUse") else before.licence
    licence = _licence(named, licences) if named else kept
    terms = {key: text for key, text in (before.terms | texts).items() if text}
    for key in CUSTOM_TERMS if licence else ():
        terms.pop(key, None)
        if texts.get(key):
            message = f"Dataverse drops '{key}' when there is a licence; give a licence or terms of your own"
            given[key].problem("contradiction", message)
    uri = next((each.uri for each in licences or () if each.name == licence), None)
    return DatasetMetadata(fields, licence, terms, requests.flag() if requests else before.access_requests, uri)


def _licence(node: Node, licences: list[Licence] | None) -> str | None:
    """The server's name for it. After a problem the typed text stands in, so that no licence seems to be missing."""
    typed = [text for item in node.items() if (text := item.text().strip()) and text != "NONE"]
    if licences is None or not typed:
        return next(iter(typed), None)
    spellings = {spelling: each.name for each in licences for spelling in each if spelling}
    loosely = {bare_licence(spelling): name for spelling, name in spellings.items()}
    found = [spellings.get(text) or loosely.get(bare_licence(text)) for text in typed]
    for text, name in zip(typed, found, strict=True):
        if name is None:
            listing = f"this Dataverse offers: {', '.join(each.name for each in licences)}"
            message = f"unknown licence {quoted(text)}{suggestion(text, spellings, listing, cutoff=0.85)}"
            node.problem("licence-unknown", message)
            return text
    if len(set(found)) > 1:
        node.problem("contradiction", f"{' and '.join(map(quoted, typed))} are different licences; keep one")
    return found[0]
