"""Plays a bag's file edits on the files that the dataset has. Nothing here talks to the server."""

import datetime
import posixpath
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from dataverse_ingest.common.errors import Place, Report
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.dataverse import names
from dataverse_ingest.dataverse.parcels import unpacked_paths
from dataverse_ingest.dataverse.records import FileEmbargo, RemoteFile
from dataverse_ingest.deposit.model import Delete, Describe, Embargo, FileEdit, Mirror, Move, Moves, Send
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.ingest.compare import holds
from dataverse_ingest.ingest.fields import check_characters

# How a renamed file's description keeps its old path, in the words that DANS uses too.
_RENAMED = re.compile(r'original_filepath: "(.*?)"(?:; description: "(.*)")?', re.DOTALL)


@dataclass(slots=True, eq=False)
class WantedFile:
    """A payload without an origin is added, and with one it is a replacement. An origin alone is kept.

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

    @classmethod
    def keeping(cls, file: RemoteFile) -> "WantedFile":
        embargo = file.embargo if file.embargo and file.embargo.running else None
        return cls(file.path, None, file, file.restricted, file.description, file.categories, embargo)

    @property
    def content(self) -> Payload:
        assert self.payload
        return self.payload

    @property
    def table_path(self) -> str | None:
        """The .tab name that it has, or may get, beside its own."""
        converts = (self.payload and self.tab_ingest) or (self.origin and self.origin.converted_path)
        return names.converted_path(self.path) if converts else None


def unpack_key(file: WantedFile) -> str:
    return f"{file.content.checksum('md5')} {file.restricted} {file.path}"


@dataclass
class FileRules:
    repair_names: bool = False
    tab_ingest: bool = False
    forgiving: bool = False  # The edits may have been made already, or the dataset's files are not known.
    clears_categories: bool = True
    last_embargo_day: datetime.date | None = datetime.date.max  # None: the server has no embargoes.


class FileTable:
    def __init__(
        self, before: list[RemoteFile], unpacked: Mapping[str, list[RemoteFile]], rules: FileRules, report: Report
    ) -> None:
        self.unpacked, self.rules, self.report = unpacked, rules, report
        self.to_unpack: list[WantedFile] = []
        self.files: dict[str, WantedFile] = {}  # By path in NFC.
        self.aliases: dict[str, WantedFile] = {}  # The other names that a depositor may know a file by.
        for each in before:
            self._keep(each)

    def apply(self, edit: FileEdit) -> None:
        match edit:
            case Send():
                self._send(edit)
            case Describe():
                self._describe(edit)
            case Delete(path, place):
                if file := self._find(path, place):
                    del self.files[nfc(file.path)]
            case Moves(moves):
                self._move(moves)
            case Mirror(sends):
                self._mirror(sends)
            case Embargo():
                self._embargo(edit)

    def finish(self) -> dict[str, WantedFile]:
        """Settles the names that Dataverse would refuse or alter."""
        for key, file in list(self.files.items()):
            if file.place and (fault := names.fault(file.path)):
                self._repair(key, file, file.place, fault)
            if file.old_path:
                described = f'; description: "{file.description}"' if file.description else ""
                file.description = f'original_filepath: "{file.old_path}"{described}'
        claims = {file.path: file for file in self.files.values()}
        for file in self.files.values():
            other = claims.setdefault(file.table_path, file) if file.table_path else file
            if other is not file and (place := file.place or other.place):
                message = f"{quoted(file.path)} and {quoted(other.path)} clash, as a converted table is named .tab"
                self.report.problem(place, f"{message}; rename one, or set tabIngest: false")
        return {file.path: file for file in self.files.values()}

    def _keep(self, remote: RemoteFile) -> WantedFile:
        file = WantedFile.keeping(remote)
        if nfc(file.path) in self.files:  # Dataverse allows both spellings of an accent, and older ones true twins.
            self.files[f"{file.path}\0{remote.id}"] = file
            return file
        self.files[nfc(file.path)] = file
        if remote.converted_path:
            self.aliases[nfc(remote.converted_path)] = file
        if self.rules.repair_names and (renamed := _RENAMED.fullmatch(file.description)):
            file.old_path, file.description = renamed[1], renamed[2] or ""
            self.aliases[renamed[1]] = file
        return file

    def _lookup(self, path: str) -> WantedFile | None:
        file = self.files.get(path) or self.aliases.get(path)
        return file if file and self.files.get(nfc(file.path)) is file else None

    def _find(self, path: str, place: Place) -> WantedFile | None:
        file = self._lookup(path)
        if not file and not self.rules.forgiving:
            known = self.files if len(self.report.problems) < 50 else ()
            advice = suggestion(path, known, "mend the path, or remove the entry")
            self.report.problem(place, f"{quoted(path)} is not in the dataset at this step{advice}")
        return file

    def _send(self, send: Send) -> None:
        if send.unpack and self._unpack(send):
            return
        file = self._lookup(send.path)
        if file and send.path not in (nfc(file.path), file.old_path):  # Known here by its .tab name.
            if send.mode == "replace":
                self._relocate([(file, send.path, send.place)], keep_extension=False)
            else:
                file = None
        if file is None and send.mode == "replace" and not self._find(send.path, send.place):
            send = send._replace(mode="add")
        if file is None:
            file = self.files[send.path] = WantedFile(send.path, place=send.place)
        elif not file.origin or file.payload:
            self.report.problem(send.place, f"two files would have the path {quoted(send.path)}; rename one")
        elif send.mode == "add" and not self.rules.forgiving and not holds(file.origin, send.payload):
            message = "is in the dataset already, with other bytes; list it under replaceFiles, or delete it first"
            self.report.problem(send.place, f"{quoted(send.path)} {message}")
        if not (file.origin and holds(file.origin, send.payload)):
            file.payload, file.group, file.tab_ingest = send.payload, send.group, self.rules.tab_ingest
        file.bag_path = send.payload.name
        if send.restricted is not None:
            file.restricted = send.restricted

    def _unpack(self, send: Send) -> bool:
        expected = unpacked_paths(send.path, send.payload)
        if expected is None:
            return False
        archive = WantedFile(send.path, send.payload, None, bool(send.restricted), tab_ingest=self.rules.tab_ingest)
        if (members := self.unpacked.get(unpack_key(archive))) is not None:
            for member in members:
                self._keep(member).bag_path = send.payload.name
            return True
        self.to_unpack.append(archive)
        for path in expected:
            if fault := names.fault(path):
                self.report.problem(
                    send.place, f"{quoted(send.path)} would unpack to {quoted(path)}: {fault}; rename it"
                )
            elif self._lookup(nfc(path)):
                message = f"{quoted(send.path)} would unpack to {quoted(path)}, which is taken; delete or rename that"
                self.report.problem(send.place, message)
            else:
                self.files[nfc(path)] = WantedFile(path, restricted=archive.restricted)
        return True

    def _move(self, moves: list[Move]) -> None:
        """Follows the moves in order. From the first whose target is taken, the rest happen at once."""
        for number, move in enumerate(moves):
            if self._lookup(move.target) not in (None, self._lookup(move.source)) and self._lookup(move.source):
                rest = [(self._find(each.source, each.place), each.target, each.place) for each in moves[number:]]
                self._relocate([(file, target, place) for file, target, place in rest if file])
                return
            if file := self._find(move.source, move.place):
                self._relocate([(file, move.target, move.place)])

    def _relocate(self, moves: list[tuple[WantedFile, str, Place]], keep_extension: bool = True) -> None:
        lifted = []
        for file, target, place in moves:
            if self.files.pop(nfc(file.path), None):
                lifted.append((file, target, place))
            else:
                self.report.problem(place, f"{quoted(file.path)} is moved twice at once; keep one of the moves")
        for file, target, place in lifted:
            path = target
            if keep_extension and not file.payload and file.origin and file.origin.path != file.origin.shown_path:
                path = posixpath.splitext(target)[0] + posixpath.splitext(file.origin.path)[1]
                self.aliases[target] = file
            if path in self.files:
                self.report.problem(place, f"cannot move to {quoted(target)}, which is taken; delete or move that file")
                continue
            self.aliases.pop(file.old_path or "", None)
            file.path, file.place, file.old_path = path, place, None
            self.files[path] = file

    def _mirror(self, sends: list[Send]) -> None:
        """Content that occurs once before and once after, at different paths, is moved and not sent again."""
        self.aliases.clear()
        for file in self.files.values():
            file.old_path = None
        old = [(file, file.origin) for file in self.files.values() if file.origin]
        before = Counter((origin.algorithm, origin.checksum) for _, origin in old)
        after: dict[tuple[str, str], list[Send]] = {}
        for algorithm in {algorithm for algorithm, _ in before} & {"md5", "sha1", "sha256", "sha512"}:
            for send in sends:
                after.setdefault((algorithm, send.payload.checksum(algorithm)), []).append(send)
        moves: dict[str, tuple[WantedFile, str, Place]] = {}
        for file, origin in old:
            takers = after.get((origin.algorithm, origin.checksum), [])
            if before[origin.algorithm, origin.checksum] == len(takers) == 1 and takers[0].path != nfc(file.path):
                same_kind = posixpath.splitext(takers[0].path)[1] == posixpath.splitext(file.path)[1]
                if same_kind or not origin.converted_path:
                    moves[takers[0].path] = file, takers[0].path, takers[0].place
        moving, staying = {file for file, _, _ in moves.values()}, {send.path for send in sends} - moves.keys()
        self.files = {key: file for key, file in self.files.items() if file in moving or key in staying}
        self._relocate(list(moves.values()))
        for send in sends:
            self._send(send._replace(mode="put"))

    def _describe(self, edit: Describe) -> None:
        if not (file := self._find(edit.path, edit.place)):
            return
        for text in (edit.description or "", *(edit.categories or ())):
            check_characters(text, edit.place, self.report)
        if edit.categories == () != file.categories and not file.payload and not self.rules.clears_categories:
            message = "Dataverse before 6.8 cannot take all categories off a file; keep one, or delete and add the file"
            self.report.problem(edit.place, message)
        for key in ("description", "categories", "restricted", "tab_ingest"):
            if (value := getattr(edit, key)) is not None:
                setattr(file, key, value)

    def _embargo(self, edit: Embargo) -> None:
        embargo, last = FileEmbargo(edit.until, edit.reason), self.rules.last_embargo_day
        check_characters(edit.reason, edit.place, self.report)
        if not embargo.running:
            self.report.problem(edit.place, f"the embargo ends on {edit.until}, which is not in the future; remove it")
        elif last is None:
            self.report.problem(edit.place, "this Dataverse has embargoes switched off; remove it, or ask the archive")
        elif edit.until > last:
            self.report.problem(edit.place, f"the embargo ends on {edit.until}; this Dataverse allows {last} at most")
        for path, place in edit.paths:
            if not (file := self._find(path, place)):
                continue
            if file.payload or not (file.origin and file.origin.released):
                file.embargo = embargo
            elif file.embargo != embargo and not edit.skip_released:
                self.report.problem(
                    place, f"{quoted(path)} is published already, so it can get no embargo; leave it out"
                )

    def _repair(self, key: str, file: WantedFile, place: Place, fault: str) -> None:
        path = base = names.repaired(file.path)
        number = 1
        while path in self.files:
            number += 1
            path = names.numbered(base, number)
        if not self.rules.repair_names:
            self.report.problem(place, f"{quoted(file.path)}: {fault}; rename it, for example to {quoted(path)}")
            return
        self.report.warn(place, f"{quoted(file.path)} is stored as {quoted(path)}: {fault}")
        file.old_path, file.path = re.sub(r"[\x00-\x1f]", lambda found: repr(found[0])[1:-1], file.path), path
        self.files[path] = self.files.pop(key)
