"""Compares metadata and files, allowing for what the server tidies."""

import hashlib
from typing import Any

import msgspec

from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.records import DatasetMetadata, Field, RemoteFile, Version
from dataverse_ingest.deposit.payload import Payload


def plain(value: str | dict[str, Field]) -> Any:
    """One value of a field, without what does not count: outer white space and empty parts."""
    if isinstance(value, str):
        return value.strip().replace("\r\n", "\n")
    return {name: values[0] if len(values) == 1 else values for name, f in value.items() if (values := _values(f))}


def essence(metadata: DatasetMetadata) -> dict[str, Any]:
    """Equal for metadata that say the same."""
    return {
        **{name: values for name, field in metadata.fields.items() if (values := _values(field))},
        **{key: plain(text) for key, text in metadata.terms.items() if text.strip()},
        "license": metadata.licence,
        "fileAccessRequest": metadata.access_requests,
    }


def metadata_digest(metadata: DatasetMetadata) -> str:
    return hashlib.sha256(msgspec.json.encode(essence(metadata), order="sorted")).hexdigest()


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
    was, has = essence(recorded.metadata), essence(now.metadata)
    found = [f"'{name}' has changed" for name in sorted(was.keys() | has.keys()) if was.get(name) != has.get(name)]
    files = {file.id: file for file in now.files}
    for old in recorded.files:
        new = files.pop(old.id, None)
        if new is None:
            found.append(f"{quoted(old.path)} is gone")
            continue
        changed = [
            word
            for word, differs in (
                ("path", new.path != old.path),
                # A site may compute all its checksums anew, with another algorithm.
                ("checksum", new.checksum != old.checksum if new.algorithm == old.algorithm else new.size != old.size),
                ("restriction", new.restricted != old.restricted),
                ("description", new.description != old.description),
                ("categories", new.categories != old.categories),
                ("embargo", new.embargo != old.embargo),
            )
            if differs
        ]
        if changed:
            found.append(f"the {' and '.join(changed)} of {quoted(old.path)} changed")
    return found + [f"{quoted(file.path)} was added" for file in files.values()]


def _values(field: Field) -> list[Any]:
    values = [value for value in map(plain, field.values) if value]
    return sorted(values) if field.type_class == "controlledVocabulary" else values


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
