"""The files that a version should have, by path, and the names that they end up with."""

import datetime
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.dataverse import names
from dataverse_ingest.dataverse.records import FileEmbargo, RemoteFile
from dataverse_ingest.deposit.patterns import folders_above
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.tags import nfc

# How a renamed file's description keeps its old path, in the words that DANS uses too.
_RENAMED = re.compile(r'original_filepath: "(.*?)"(?:; description: "(.+)")?', re.DOTALL)


@dataclass(slots=True, eq=False)
class WantedFile:
    """`payload` is its new bytes and `origin` the dataset's file. With both, it is a replacement.

    With neither, the file is expected to come out of an archive that Dataverse is yet to unpack.
    """

    path: str
    payload: Payload | None = None
    origin: RemoteFile | None = None
    restricted: bool = False
    description: str = ""
    categories: tuple[str, ...] = ()
    embargo: FileEmbargo | None = None
    tab_ingest: bool = False
    group: str = ""
    bag_path: str | None = None
    place: Place | None = None  # Where this bag gave it its path.
    old_path: str | None = None  # The depositor's path, if Dataverse forbids that.
    access_stated: bool = False  # Whether this bag says that it is restricted, or that it is not.

    @classmethod
    def keeping(cls, file: RemoteFile) -> "WantedFile":
        embargo = file.embargo if file.embargo and file.embargo.running else None
        return cls(file.path, None, file, file.restricted, file.description, file.categories, embargo)

    @property
    def closed(self) -> bool:
        return self.restricted or bool(self.embargo)

    @property
    def content(self) -> Payload:
        assert self.payload
        return self.payload

    @property
    def table_path(self) -> str | None:
        """The .tab name that it has, or may get, beside its own."""
        if self.payload:
            return names.converted_path(self.path) if self.tab_ingest else None
        converted = self.origin and self.origin.converted_path
        return f"{posixpath.splitext(self.path)[0]}.tab" if converted else None


def unpack_key(file: WantedFile) -> str:
    return f"{file.content.checksum('md5')} {file.path}"


@dataclass
class FileRules:
    repair_names: bool = False
    tab_ingest: bool = False
    forgiving: bool = False  # The dataset's files are not known, so a path that seems absent may not be.
    clears_categories: bool = True
    last_embargo_day: datetime.date | None = datetime.date.max  # None: the server has no embargoes.


class _Renaming(NamedTuple):
    old: str
    new: str
    place: Place


class FileTable:
    def __init__(self, repair_names: bool, report: Report) -> None:
        self.repair_names, self.report = repair_names, report
        self.files: dict[str, WantedFile] = {}  # By path in NFC.
        self.twins: dict[str, list[WantedFile]] = {}  # Further files of the dataset that have one of those paths.
        self._aliases: dict[str, WantedFile] = {}  # The other names that a depositor may know a file by.

    def keep(self, remote: RemoteFile, arriving: Collection[str] = ()) -> WantedFile:
        """`arriving` are the paths that the bag sends, as `written`."""
        file = WantedFile.keeping(remote)
        if self.repair_names and (renamed := _RENAMED.fullmatch(file.description)):
            file.old_path, file.description = renamed[1], renamed[2] or ""
            if file.old_path in arriving and written(file.path) in arriving and names.fault(file.old_path):
                # A file that really has this name has come, so the repaired one makes way and is repaired anew.
                file.path, file.old_path = _unescaped(file.old_path), None
        if nfc(file.path) in self.files:  # Dataverse allows both spellings of an accent, and lets true twins slip by.
            self.twins.setdefault(nfc(file.path), []).append(file)
        else:
            self.add(file)
        return file

    def add(self, file: WantedFile) -> None:
        self.files[nfc(file.path)] = file
        self._aliases.update(dict.fromkeys(other_names(file), file))

    def remove(self, file: WantedFile) -> None:
        del self.files[nfc(file.path)]
        for name in other_names(file):
            if self._aliases.get(name) is file:
                del self._aliases[name]

    def lookup(self, path: str) -> WantedFile | None:
        if file := self.files.get(path):
            return file
        file = self._aliases.get(written(path))
        return file if file and self.files.get(nfc(file.path)) is file else None

    def forget_other_names(self) -> None:
        self._aliases.clear()
        for file in self.files.values():
            file.old_path = None

    def finish(self) -> dict[str, WantedFile]:
        """Settles the names that Dataverse would refuse or alter. Only a true twin has a key that is not its path."""
        self._settle_names()
        settled: dict[str, WantedFile] = {}
        for file in (*self.files.values(), *(twin for twins in self.twins.values() for twin in twins)):
            settled[f"{file.path}\0{len(settled)}" if file.path in settled else file.path] = file
            if file.old_path:
                described = f'; description: "{file.description}"' if file.description else ""
                file.description = f'original_filepath: "{file.old_path}"{described}'
        self._settle_tables(settled)
        return settled

    def _settle_names(self) -> None:
        numbers: Counter[str] = Counter()
        by_cause: dict[str, list[_Renaming]] = defaultdict(list)  # By the folder or file whose name is at fault.
        for file in list(self.files.values()):
            if not file.place or not names.fault(file.path):
                continue
            path = base = names.repaired(file.path)
            while self.lookup(path):
                numbers[base] += 1
                path = names.numbered(base, numbers[base] + 1)
            folder, name = posixpath.split(file.path)
            if bad_folder := _bad_folder(folder):
                by_cause[f"{bad_folder}/"].append(_Renaming(file.path, path, file.place))
            if names.fault(name):
                by_cause[file.path].append(_Renaming(file.path, path, file.place))
            self.remove(file)
            file.old_path, file.path = written(file.path), path
            self.add(file)
        for cause, renamings in by_cause.items():
            self._report_name(cause, renamings)

    def _report_name(self, cause: str, renamings: list[_Renaming]) -> None:
        old, new, place = renamings[0]
        subject, fault = quoted(old), names.fault(f"{cause}name" if cause.endswith("/") else cause)
        if len(renamings) > 1:
            subject = f"the folder {quoted(cause[:-1])}, with {counted(len(renamings), 'file')}"
            new = "/".join(new.split("/")[:-1][: cause.count("/")])
            place = Place(place.file.removesuffix(old[len(cause) - 1 :]), place.line)
        if self.repair_names:
            message = f"{subject}{',' * (len(renamings) > 1)} is stored as {quoted(new)}: {fault}"
            self.report.warn("name-repaired", place, message)
        else:
            message = f"{subject}: {fault}; rename it, for example to {quoted(new)}"
            self.report.problem("name-not-allowed", place, message)

    def _settle_tables(self, files: dict[str, WantedFile]) -> None:
        """A converted table takes a second name, and Dataverse numbers whatever comes to that name later."""
        claims = dict(files)
        tables = [(file, path) for file in files.values() if (path := file.table_path)]
        for file, path in sorted(tables, key=lambda table: bool(table[0].payload)):
            if file.path == path and (tsv := f"{path[:-4]}.tsv") in files:
                path = tsv  # Dataverse calls the original of a converted .tab file so.
            other = claims.setdefault(path, file)
            if other is file:
                continue
            if file.payload:
                file.tab_ingest = False
                message = f"{quoted(file.path)} is not converted, as {quoted(other.path)} has the name {quoted(path)}"
                self.report.warn("table-not-converted", file.place or file.payload.location, message)
            elif place := other.place or file.place:
                message = f"{quoted(other.path)} clashes with the table {quoted(file.path)}, also named {quoted(path)}"
                self.report.problem("path-taken", place, f"{message}; rename one of them")


def written(path: str) -> str:
    """The path with its control characters escaped, as it stands in a file's description."""
    return path if path.isprintable() else re.sub(r"[\x00-\x1f]", lambda found: f"\\x{ord(found[0]):02x}", path)


def other_names(file: WantedFile) -> list[str]:
    """A table that is in the dataset goes by its .tab name too, and a repaired file by its old path."""
    return [written(nfc(name)) for name in (None if file.payload else file.table_path, file.old_path) if name]


def _bad_folder(folder: str) -> str | None:
    """The outermost part of a folder's path that has to be renamed."""
    if not names.fault(posixpath.join(folder, "name")):
        return None
    # A further step is added, as only the end of the whole path may not be a dot, dash or space.
    return next((above for above in folders_above(folder) if names.fault(f"{above}/x/name")), folder)


def _unescaped(path: str) -> str:
    return re.sub(r"\\x([01][0-9a-f])", lambda found: chr(int(found[1], 16)), path)
