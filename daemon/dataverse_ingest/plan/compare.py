"""Compares metadata and files, allowing for what the server tidies."""

import hashlib
import re
from collections.abc import Collection
from typing import Any

import msgspec
from msgspec.structs import replace

from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.records import DatasetMetadata, Field, RemoteFile, Version
from dataverse_ingest.deposit.payload import Payload

_ADDRESS = re.compile(r"\s*[^\s@]+@[^\s@]+\s*")


def plain(value: str | dict[str, Field]) -> Any:
    """One value of a field, without what does not count: outer white space and empty parts."""
    if isinstance(value, str):
        return value.strip().replace("\r\n", "\n")
    return {name: values[0] if len(values) == 1 else values for name, f in value.items() if (values := _values(f))}


def comparable(metadata: DatasetMetadata) -> dict[str, Any]:
    """The metadata in a form that compares equal if only white space or the order of terms differs."""
    return {
        **{name: values for name, field in metadata.fields.items() if (values := _values(field))},
        **{key: plain(text) for key, text in metadata.terms.items() if text.strip()},
        "license": metadata.licence,
        "fileAccessRequest": metadata.access_requests,
    }


def metadata_digest(metadata: DatasetMetadata) -> str:
    return hashlib.sha256(msgspec.json.encode(comparable(metadata), order="sorted")).hexdigest()


def changed_names(one: DatasetMetadata, other: DatasetMetadata) -> list[str]:
    """The fields and terms in which they differ."""
    was, has = comparable(one), comparable(other)
    return [name for name in sorted(was.keys() | has.keys()) if was.get(name) != has.get(name)]


def hides_emails(metadata: DatasetMetadata) -> bool:
    """Whether the server hid the addresses (:ExcludeEmailFromExport): every dataset has a contact's address."""
    contact = metadata.fields.get("datasetContact")
    rows = contact.values if contact else ()
    return bool(metadata.fields) and not any(isinstance(row, dict) and "datasetContactEmail" in row for row in rows)


def visible_changes(one: DatasetMetadata, other: DatasetMetadata) -> list[str]:
    """Like `changed_names`, but e-mail addresses count only if both show them."""
    if hides_emails(one) != hides_emails(other):
        one, other = (replace(each, fields=_without_emails(each.fields)) for each in (one, other))
    return changed_names(one, other)


def respelt(sent: DatasetMetadata, stored: DatasetMetadata, unlisted: Collection[str]) -> DatasetMetadata:
    """What was sent, with the server's spelling of its licence and of the terms that are in no vocabulary's list."""
    same_licence = sent.licence_uri and sent.licence_uri == stored.licence_uri
    licence = stored.licence if same_licence else sent.licence
    return replace(sent, fields=_respelt(sent.fields, stored.fields, unlisted), licence=licence)


def departures(deposited: DatasetMetadata, published: DatasetMetadata) -> list[str]:
    """The deposited fields and terms that a version does not have as they were. A site's workflow may add others."""
    # DANS's workflow writes the numbers of each new version into this block.
    own = {name for name, field in deposited.fields.items() if field.block != "dansDataVaultMetadata"}
    others = (deposited.fields.keys() | published.fields.keys()) - own
    return [name for name in visible_changes(deposited, published) if name not in others]


def resembles(sent: DatasetMetadata, stored: DatasetMetadata) -> bool:
    """Whether the server could have made `stored` of `sent` when it created a dataset."""
    # It may swap a term for another spelling, hide e-mail addresses, and give its default licence.
    return (
        _outline(sent.fields) == _outline(stored.fields)
        and sent.licence in (None, stored.licence)
        and plain(sent.terms.get("termsOfAccess", "")) == plain(stored.terms.get("termsOfAccess", ""))
    )


def holds(file: RemoteFile, payload: Payload) -> bool:
    """Whether the file has the payload's bytes, by whichever checksum the server has for it."""
    if file.algorithm not in hashlib.algorithms_guaranteed or (file.size != payload.size and not file.converted_path):
        return False
    return payload.checksum(file.algorithm) == file.checksum


def differences(recorded: Version, now: Version) -> list[str]:
    """How a version differs from what it was, in words."""
    found = [f"'{name}' has changed" for name in visible_changes(recorded.metadata, now.metadata)]
    files = {file.id: file for file in now.files}
    for old in recorded.files:
        new = files.pop(old.id, None)
        if new is None:
            found.append(f"{quoted(old.path)} is gone")
            continue
        # A site may compute all its checksums anew, with another algorithm.
        other_bytes = new.checksum != old.checksum if new.algorithm == old.algorithm else new.size != old.size
        differs = {
            "path": new.path != old.path,
            "checksum": other_bytes,
            "restriction": new.restricted != old.restricted,
            "description": new.description != old.description,
            "categories": new.categories != old.categories,
            "embargo": new.embargo != old.embargo,
        }
        if changed := [word for word in differs if differs[word]]:
            found.append(f"the {' and '.join(changed)} of {quoted(old.path)} changed")
    return found + [f"{quoted(file.path)} was added" for file in files.values()]


def _values(field: Field) -> list[Any]:
    values = [value for value in map(plain, field.values) if value]
    return sorted(values) if field.type_class == "controlledVocabulary" else values


def _without_emails(fields: dict[str, Field]) -> dict[str, Field]:
    """Goes by the values, since a field's type is not stored with it."""
    kept = {}
    for name, field in fields.items():
        values = [each for each in field.values if isinstance(each, dict) or not _ADDRESS.fullmatch(each)]
        kept[name] = replace(field, values=[_without_emails(v) if isinstance(v, dict) else v for v in values])
    return kept


def _respelt(sent: dict[str, Field], stored: dict[str, Field], unlisted: Collection[str]) -> dict[str, Field]:
    fields = dict(sent)
    for name in sent.keys() & stored.keys() if unlisted else ():
        ours, theirs = sent[name].values, stored[name].values
        if sent[name].type_class == "controlledVocabulary":
            listed = [term for term in ours if isinstance(term, str) and term not in unlisted]
            # Two spellings of one term become one value.
            if len(theirs) <= len(ours) and all(term in theirs for term in listed):
                fields[name] = replace(sent[name], values=theirs)
        elif len(ours) == len(theirs):
            rows = [
                _respelt(row, kept, unlisted) if isinstance(row, dict) and isinstance(kept, dict) else row
                for row, kept in zip(ours, theirs, strict=True)
            ]
            fields[name] = replace(sent[name], values=rows)
    return fields


def _outline(fields: dict[str, Field]) -> dict[str, Any]:
    outline: dict[str, Any] = {}
    for name, field in fields.items():
        if field.type_class == "controlledVocabulary" and ("language" in name.lower() or name == "country"):
            outline[name] = True
        elif field.type_class == "compound":
            outline[name] = [row for value in field.values if isinstance(value, dict) and (row := _outline(value))]
        elif "Email" not in name:
            outline[name] = _values(field)
    return {name: value for name, value in outline.items() if value}
