"""The files and folders in a container, and the limits that they must keep to before they are unpacked."""

import os
from typing import NamedTuple, Protocol

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.text import quoted
from dataverse_ingest.preserve.layout import LONGEST, leaves


class Sink(Protocol):
    def write(self, chunk: bytes, /) -> object: ...
    def close(self) -> None: ...


class Member(NamedTuple):
    name: str
    size: int
    is_file: bool
    is_folder: bool


class Guard:
    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self.bytes, self.members = most_bytes, 0, 0
        self.files: set[str] = set()
        self.folders: set[str] = set()

    def admit(self, member: Member) -> str:
        names = [name for name in member.name.split("/") if name not in ("", ".")]
        path, shown = "/".join(names), quoted(member.name)
        self.bytes, self.members = self.bytes + max(member.size, 0), self.members + 1
        if leaves(member.name):
            raise Rejected(f"holds the path {shown}, which leaves the package; it is not unpacked", code="path-invalid")
        if not member.is_file and not member.is_folder:
            raise Rejected(
                f"holds {shown}, a link or a device; a package may hold only plain files and folders",
                code="not-a-plain-file",
            )
        if len(names) > limits.FOLDER_DEPTH or any(len(os.fsencode(name)) > LONGEST for name in names):
            raise Rejected(
                f"holds {shown}, which is over the limit of {limits.FOLDER_DEPTH} names of {LONGEST} bytes",
                code="over-limit",
            )
        if max(self.members, len(self.folders)) > limits.FILES_IN_DEPOSIT:
            raise Rejected(f"is over the limit of {limits.FILES_IN_DEPOSIT:,} files and folders", code="over-limit")
        if self.bytes > self.most_bytes:
            advice = "make room, or, if you trust it, unpack it yourself and name the folder"
            raise Rejected(
                f"unpacks to more than the limit of {self.most_bytes // limits.MIB:,} MiB; {advice}", code="over-limit"
            )
        folders = {"/".join(names[:depth]) for depth in range(len(names) + member.is_folder)}
        self.folders |= folders
        if not folders.isdisjoint(self.files) or (member.is_file and (path in self.files or path in self.folders)):
            raise Rejected(f"holds {shown} twice; use another copy of the package", code="package-invalid")
        if member.is_file:
            self.files.add(path)
        return path
