"""Applies a bag's file edits to the files that the dataset has. Nothing here talks to the server."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping
from functools import cached_property

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.dataverse import names
from dataverse_ingest.dataverse.batches import unpacked_paths
from dataverse_ingest.dataverse.records import FileEmbargo, RemoteFile
from dataverse_ingest.deposit.model import (
    AddEmbargo,
    Delete,
    Describe,
    DescribeAll,
    Instructions,
    Mirror,
    MirrorFolder,
    Move,
    Moves,
    Send,
)
from dataverse_ingest.deposit.patterns import folders_above
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.plan.compare import holds
from dataverse_ingest.plan.fields import check_characters
from dataverse_ingest.plan.file_table import FileRules, FileTable, WantedFile, other_names, unpack_key, written
from dataverse_ingest.plan.patterns import Selection, select
from dataverse_ingest.plan.renames import Relocation, moved_content, renamed_files, with_extension_of


class FileEditor:
    def __init__(
        self, instructions: Instructions, unpacked: Mapping[str, list[RemoteFile]], rules: FileRules, report: Report
    ) -> None:
        self.edits, self.resumed = instructions.file_edits, instructions.resumed
        self.unpacked, self.rules, self.report = unpacked, rules, report
        self._in_bag = bool(instructions.bag)
        self.table = FileTable(rules.repair_names, report)
        self.to_unpack: dict[WantedFile, list[WantedFile]] = {}  # With what is expected to come out.
        self._leaving = {move.source for edit in self.edits if isinstance(edit, Moves) for move in edit.moves}
        self._after_moves: list[Send] = []
        self._absent = "is not in the dataset at this step"

    def edit(self, before: list[RemoteFile]) -> dict[str, WantedFile]:
        arriving = {written(edit.path) for edit in self.edits if isinstance(edit, Send)}
        arriving |= {written(send.path) for edit in self.edits if isinstance(edit, MirrorFolder) for send in edit.files}
        if not self._in_bag:
            keeps_files = before and not any(isinstance(edit, MirrorFolder) for edit in self.edits)
            self._absent = "is not in the folder or the dataset" if keeps_files else "is not in the folder"
        for remote in sorted(before, key=lambda file: file.path != nfc(file.path)):
            self.table.keep(remote, arriving)
        for edit in self.edits:
            match edit:
                case Send():
                    self._send(edit)
                case Describe():
                    if file := self._find(edit.path, edit.place):
                        self._describe(edit, [file])
                case DescribeAll(entries):
                    self._describe_all(entries)
                case Delete():
                    self._delete(edit)
                case Moves(moves):
                    self._move(moves)
                case Mirror(sends):
                    self._mirror(sends)
                case MirrorFolder():
                    self._mirror_folder(edit)
                case AddEmbargo():
                    self._embargo(edit)
        for archive, members in self.to_unpack.items():  # No member that ends up closed is ever open.
            archive.restricted |= any(member.restricted for member in members)
        return self.table.finish()

    def _find(self, path: str, place: Place) -> WantedFile | None:
        file = self.table.lookup(path)
        if file:
            self._require_single(file, place)
        elif not self.rules.forgiving:
            self._report_absent(path, place, self.table.files)
        return file

    def _report_absent(self, path: str, place: Place, known: Collection[str]) -> None:
        advice = self.report.suggest(path, known, "mend the path, or remove the entry")
        self.report.problem("file-not-in-dataset", place, f"{quoted(path)} {self._absent}{advice}")

    def _require_single(self, file: WantedFile, place: Place) -> None:
        if any(twin.path == file.path for twin in self.table.twins.get(nfc(file.path), ())):
            message = f"the dataset has two files at {quoted(file.path)}; rename one in Dataverse"
            self.report.problem("path-taken", place, message)

    def _delete(self, edit: Delete) -> None:
        if self.resumed and not self.table.lookup(edit.path):
            message = f"{quoted(edit.path)} is not in the dataset, and is taken to be deleted"
            self.report.warn("file-not-in-dataset", edit.place, message)
        elif file := self._find(edit.path, edit.place):
            self.table.remove(file)

    def _send(self, send: Send) -> None:
        if send.unpack and self._unpack(send):
            return
        file = self._destination(send)
        if file is None:
            file = WantedFile(send.path, place=send.place)
            self.table.add(file)
        elif self._waits_for_move(send, file):
            self._after_moves.append(send)
            return
        elif file.bag_path or not file.origin:
            message = f"two files would have the path {quoted(send.path)}; rename one"
            self.report.problem("path-taken", send.place, message)
        elif send.mode == "add" and not holds(file.origin, send.payload):
            message = "is in the dataset already, with other bytes; list it under replaceFiles, or delete it first"
            self.report.problem("path-taken", send.place, f"{quoted(send.path)} {message}")
        if not (file.origin and holds(file.origin, send.payload)):
            file.payload, file.group, file.tab_ingest = send.payload, send.group, self.rules.tab_ingest
        if file.payload or (file.origin and file.path != file.origin.path):
            file.place = file.place or send.place  # The request will state the path, so it must be an allowed one.
        file.bag_path = send.payload.deposited_as
        if send.restricted is not None:
            file.restricted, file.access_stated = send.restricted, True

    def _waits_for_move(self, send: Send, holder: WantedFile) -> bool:
        """An addition may take the path of a file that the same bag moves away."""
        if send.mode != "add" or send.path not in self._leaving or not holder.origin:
            return False
        return not (self.resumed and holds(holder.origin, send.payload))  # Else the holder is this very addition.

    def _destination(self, send: Send) -> WantedFile | None:
        """The file that the new bytes are for, if there is one."""
        file = self._find(send.path, send.place) if send.mode == "replace" else self.table.lookup(send.path)
        if not file:
            return None
        self._require_single(file, send.place)
        if send.path == nfc(file.path) or written(send.path) == file.old_path:
            return file
        if send.mode != "replace":  # The path is only the .tab name of another file.
            return None
        if not (file.origin and holds(file.origin, send.payload)):
            self.table.remove(file)
            file.path, file.place = send.path, send.place
            self.table.add(file)
        return file

    def _unpack(self, send: Send) -> bool:
        expected = unpacked_paths(send.path, send.payload)
        if expected is None:
            return False
        restricted = bool(send.restricted)
        archive = WantedFile(send.path, send.payload, None, restricted, tab_ingest=self.rules.tab_ingest)
        if (members := self.unpacked.get(unpack_key(archive))) is not None:
            for member in map(self.table.keep, members):
                member.bag_path, member.restricted = send.payload.deposited_as, restricted
            return True
        self.to_unpack[archive] = []
        for path in expected:
            unpacks = f"{quoted(send.path)} would unpack to {quoted(path)}"
            if fault := names.fault(path):
                self.report.problem("name-not-allowed", send.place, f"{unpacks}: {fault}; rename it")
            elif self.table.lookup(nfc(path)):
                self.report.problem("path-taken", send.place, f"{unpacks}, which is taken; delete or rename that")
            else:
                self.to_unpack[archive].append(member := WantedFile(path, restricted=restricted))
                self.table.add(member)
        return True

    def _move(self, moves: list[Move]) -> None:
        """Follows the moves in order. One whose target is taken happens at once with those that clear its way."""
        waiting = dict(enumerate(moves))
        by_source: dict[str, deque[int]] = defaultdict(deque)
        for number, move in waiting.items():
            by_source[written(move.source)].append(number)

        def next_move_of(file: WantedFile) -> int | None:
            queues = [by_source[name] for name in (written(nfc(file.path)), *other_names(file))]
            for queue in queues:
                while queue and queue[0] not in waiting:
                    queue.popleft()
            return min((queue[0] for queue in queues if queue), default=None)

        for first in range(len(moves)):
            together: dict[WantedFile, Relocation] = {}
            current: int | None = first
            while current is not None and current in waiting:
                move = waiting.pop(current)
                if not (file := self._file_to_move(move)):
                    break
                together[file] = file, move.target, move.place
                holder = self.table.lookup(move.target)
                current = next_move_of(holder) if holder and holder not in together else None
            self._relocate(list(together.values()))
        self._leaving = set()
        for send in self._after_moves:
            self._send(send)

    def _file_to_move(self, move: Move) -> WantedFile | None:
        if self.resumed and not self.table.lookup(move.source) and self.table.lookup(move.target):
            return None
        return self._find(move.source, move.place)

    def _relocate(self, moves: list[Relocation]) -> None:
        for file, _, _ in moves:
            self.table.remove(file)
        stuck = []
        for file, target, place in moves:
            path = target
            if file.origin and file.origin.converted_path and not file.payload:
                path = with_extension_of(file.path, target)
                if target != path and not target.endswith(".tab"):
                    message = f"{quoted(file.path)} is a converted table and keeps its type; move it to {quoted(path)}"
                    self.report.problem("table-keeps-type", place, message)
            if path in self.table.files:
                message = f"cannot move to {quoted(target)}, which is taken; delete or move that file"
                self.report.problem("path-taken", place, message)
                stuck.append(file)
            else:
                file.path, file.place, file.old_path = path, place, None
                self.table.add(file)
        for file in stuck:
            if nfc(file.path) not in self.table.files:
                self.table.add(file)

    def _mirror(self, sends: list[Send]) -> None:
        self.table.forget_other_names()
        self.table.twins.clear()
        moves = moved_content(list(self.table.files.values()), sends)
        moving = {file for file, _, _ in moves}
        staying = {send.path for send in sends} - {path for _, path, _ in moves}
        for key, file in list(self.table.files.items()):
            if file not in moving and key not in staying:
                self.table.remove(file)
        self._relocate(moves)
        for send in sends:
            self._send(send._replace(mode="put"))

    def _mirror_folder(self, mirror: MirrorFolder) -> None:
        self.table.twins.clear()
        files = list(self.table.files.values())
        by_path = {file.old_path: file for file in files if file.old_path}
        found = {send.path: self.table.files.get(send.path) or by_path.get(written(send.path)) for send in mirror.files}
        holders = {path: file for path, file in found.items() if file}
        moves = renamed_files(files, mirror.files, holders)
        targets = {path for _, path, _ in moves}
        kept = {file for file, _, _ in moves} | {file for path, file in holders.items() if path not in targets}
        deleted = [file for file in files if file not in kept]
        if 2 * len(deleted) > len(files) and not mirror.confirmed:
            loss = f"{len(deleted):,} of the dataset's {counted(len(files), 'file')}, such as {quoted(deleted[0].path)}"
            advice = "add 'mirror: true' to delete what the folder lacks, or 'mirror: false' to keep it"
            self.report.problem("deletes-most-files", mirror.place, f"this would delete {loss}; {advice}")
        for file in deleted:
            self.table.remove(file)
        self._relocate(moves)
        for send in mirror.files:
            self._send(send._replace(mode="put"))

    def _describe_all(self, entries: list[Describe]) -> None:
        embargoes: dict[WantedFile, Describe] = {}
        for selection in select(entries, self.table, self.report):
            entry, files = selection
            self._require_match(selection)
            self._describe(entry, files)
            if entry.embargo:
                embargoes |= dict.fromkeys(files, entry)
        by_entry = defaultdict(list)
        for file, entry in embargoes.items():
            by_entry[entry].append(file)
        for entry, files in by_entry.items():
            assert entry.embargo
            embargo = self._checked_embargo(AddEmbargo([], entry.embargo, "", entry.place))
            # files.yml gives no reason, so a file that has this date already keeps its own.
            others = [file for file in files if not (file.embargo and file.embargo.until == embargo.until)]
            if published := [file for file in others if not _takes_embargo(file, embargo)]:
                rest = len(published) - 1
                more = f", as {'is' if rest == 1 else 'are'} {rest:,} more" if rest else ""
                message = f"{quoted(published[0].path)} is published already{more}, so it can get no embargo"
                self.report.problem("would-open", entry.place, f"{message}; leave it out, or restrict it")

    def _require_match(self, selection: Selection) -> None:
        path, place = selection.entry.path, selection.entry.place
        if selection.files and not self.table.lookup(path):
            return
        if selection.files:
            self._find(path, place)
        elif self.rules.forgiving:
            return
        elif "*" in path:
            message = f"the pattern {quoted(path)} matches no file; mend it, or remove the entry"
            self.report.problem("pattern-matches-nothing", place, message)
        else:
            self._report_absent(path, place, self._paths_and_folders)

    @cached_property
    def _paths_and_folders(self) -> set[str]:
        return {each for path in self.table.files for each in (*folders_above(path), path)}

    def _describe(self, edit: Describe, files: list[WantedFile]) -> None:
        for text in (edit.description or "", *(edit.categories or ())):
            check_characters(text, edit.place, self.report)
        for category in edit.categories or ():
            if len(category) > names.LONGEST:
                message = f"the category {quoted(category)} is over {names.LONGEST} characters; shorten it"
                self.report.problem("over-limit", edit.place, message)
        categorised = (file.origin and file.origin.categories and not file.payload for file in files)
        if edit.categories == () and not self.rules.clears_categories and any(categorised):
            message = "Dataverse before 6.8 cannot take all categories off a file; keep one, or delete and add the file"
            self.report.problem("server-too-old", edit.place, message)
        for file in files:
            file.access_stated |= edit.restricted is not None
            for key in ("description", "categories", "restricted", "tab_ingest"):
                if (value := getattr(edit, key)) is not None:
                    setattr(file, key, value)

    def _embargo(self, edit: AddEmbargo) -> None:
        embargo = self._checked_embargo(edit)
        for path, place in edit.paths:
            file = self._find(path, place)
            if file and not _takes_embargo(file, embargo) and file.embargo != embargo and not edit.skip_released:
                message = f"{quoted(path)} is published already, so it can get no embargo; leave it out"
                self.report.problem("embargo-not-allowed", place, message)

    def _checked_embargo(self, edit: AddEmbargo) -> FileEmbargo:
        embargo, last = FileEmbargo(edit.until, edit.reason), self.rules.last_embargo_day
        check_characters(edit.reason, edit.place, self.report)
        if not embargo.running:
            message = f"the embargo ends on {edit.until}, which is not in the future; remove it"
            self.report.problem("embargo-in-past", edit.place, message)
        elif last is None:
            message = "this Dataverse has embargoes switched off; remove it, or ask the archive"
            self.report.problem("embargo-not-allowed", edit.place, message)
        elif edit.until > last:
            message = f"the embargo ends on {edit.until}; this Dataverse allows {last} at most"
            self.report.problem("embargo-not-allowed", edit.place, message)
        return embargo


def _takes_embargo(file: WantedFile, embargo: FileEmbargo) -> bool:
    """Sets the embargo, unless these bytes are published already."""
    if file.payload or not (file.origin and file.origin.released):
        file.embargo = embargo
        return True
    return False
