"""The shapes of Dataverse's answers, and how they become records."""

import datetime
import posixpath
import sys
from typing import Any

from msgspec import Struct, field

from dataverse_ingest.dataverse.records import (
    ACCESS_TERMS,
    CUSTOM_TERMS,
    DatasetMetadata,
    Field,
    FileEmbargo,
    RemoteFile,
    Version,
)


def hashlib_name(checksum_type: str) -> str:
    return sys.intern(checksum_type.lower().replace("-", ""))


def checksum_type(algorithm: str) -> str:
    return algorithm.upper().replace("SHA", "SHA-")


class _Checksum(Struct, gc=False):
    type: str = "MD5"
    value: str = ""


class _Embargo(Struct, rename="camel", gc=False):
    date_available: datetime.date
    reason: str | None = None


class _DataFile(Struct, rename="camel", gc=False):
    id: int = 0
    filesize: int = 0
    checksum: _Checksum = field(default_factory=_Checksum)
    embargo: _Embargo | None = None
    publication_date: str | None = None
    original_file_name: str | None = None
    original_file_size: int | None = None


class FileAnswer(Struct, rename="camel", gc=False):
    label: str
    data_file: _DataFile
    directory_label: str | None = None
    description: str | None = None
    restricted: bool = False
    categories: tuple[str, ...] = ()

    def record(self) -> RemoteFile:
        stored = self.data_file
        path = shown = posixpath.join(self.directory_label or "", self.label)
        if stored.original_file_name and shown.endswith(".tab"):
            # Only the extension is taken, since the original's name does not follow a later renaming.
            path = shown.removesuffix(".tab") + posixpath.splitext(stored.original_file_name)[1]
        return RemoteFile(
            stored.id,
            path,
            stored.original_file_size or stored.filesize,
            hashlib_name(stored.checksum.type),
            stored.checksum.value.lower(),
            self.restricted,
            (self.description or "").strip(),
            tuple(sorted(self.categories)),
            FileEmbargo(stored.embargo.date_available, stored.embargo.reason or "") if stored.embargo else None,
            stored.publication_date is not None,
            shown if stored.original_file_name else None,
        )


class FilesAnswer(Struct):
    files: list[FileAnswer]


def version_record(answer: dict[str, Any], files: list[RemoteFile]) -> Version:
    fields = {
        each["typeName"]: Field.from_json(each, name)
        for name, block in answer.get("metadataBlocks", {}).items()
        for each in block.get("fields", ())
    }
    licence = answer.get("license")
    metadata = DatasetMetadata(
        fields,
        licence.get("name") if isinstance(licence, dict) else licence,
        {key: answer[key] for key in (*CUSTOM_TERMS, *ACCESS_TERMS) if answer.get(key)},
        bool(answer.get("fileAccessRequest")),
        licence.get("uri") if isinstance(licence, dict) else None,
    )
    collections, owner = [], answer.get("isPartOf")
    while owner:
        collections.append(owner["identifier"])
        owner = owner.get("isPartOf")
    numbered = "versionNumber" in answer and answer["versionState"] != "DRAFT"
    return Version(
        answer["datasetId"],
        answer["datasetPersistentId"],
        answer["id"],
        answer["versionState"],
        f"{answer['versionNumber']}.{answer.get('versionMinorNumber', 0)}" if numbered else None,
        datetime.datetime.fromisoformat(answer["createTime"]).timestamp(),
        f"{answer.get('lastUpdateTime')} {answer.get('internalVersionNumber')}",
        metadata,
        files,
        collections,
        answer.get("datasetType"),
        answer.get("versionNote") or "",
    )
