"""Which package is wanted, and the checks on what people type for it."""

import re
from typing import NamedTuple

from dataverse_ingest.bagging.layout import is_safe
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import printable, quoted

_LONGEST_NAME = 200  # Bytes; it leaves room for a UUID and an extension.


class PackageRequest(NamedTuple):
    repository: str
    pid: str
    version: str | None
    format: str
    name: str | None = None
    accession: str | None = None
    partial: bool = False


def valid_pid(typed: str) -> str:
    if pid := parse_pid(typed):
        return pid
    raise Failed(printable(f"{quoted(typed)} is not the PID of a dataset; write it like doi:10.5072/FK2/ABCDEF"))


def valid_version(typed: str) -> str:
    if found := re.fullmatch(r"[vV]?([0-9]{1,9})(?:\.([0-9]{1,9}))?", typed.strip()):
        return f"{int(found[1])}.{int(found[2] or 0)}"
    raise Failed(printable(f"{quoted(typed)} is not the number of a published version; write it like 1.0"))


def valid_name(typed: str) -> str:
    # 7z takes a colon in its top folder for a drive.
    if re.search(r"[/:]|^\.", typed) or not is_safe(typed) or len(typed.encode()) > _LONGEST_NAME:
        rule = f"at most {_LONGEST_NAME} bytes, without / \\ :, control characters, a leading dot or a trailing space"
        raise Failed(printable(f"{quoted(typed)} cannot name a package; use {rule}"))
    return typed
