"""A draft that takes the planner's steps, and fails on anything that Dataverse would refuse or alter in silence."""

import hashlib
import itertools
import re
from typing import NamedTuple

from dataverse_ingest.dataverse.records import FileEmbargo, RemoteFile, Version
from dataverse_ingest.plan.steps import AddFiles, ChangeFiles, DeleteFiles, ReplaceFile, SetEmbargo


class File(NamedTuple):
    path: str
    content: bytes
    restricted: bool = False
    description: str = ""
    categories: tuple = ()
    embargo: FileEmbargo | None = None
    table: bool = False  # Converted: it is shown as .tab, and holds both names.

    @property
    def shown(self):
        return self.path.rpartition(".")[0] + ".tab" if self.table else self.path

    @property
    def names(self):
        return {self.path, self.shown}


class StrictDraft:
    def __init__(self, files, algorithm):
        self.ids, self.algorithm = itertools.count(1), algorithm
        self.files = {next(self.ids): file for file in files}
        self.released, self.predecessors = set(self.files), {}

    def observe(self):
        return Version(files=[self._record(number, file) for number, file in self.files.items()])

    def take(self, step):
        match step:
            case DeleteFiles(files):
                for file in files:
                    del self.files[file.id]
            case AddFiles(files):
                for file in files:
                    self._store(next(self.ids), self._sent(file))
            case ReplaceFile(old, new):
                gone, file, number = self.files.pop(old.id), self._sent(new), next(self.ids)
                assert file.content != gone.content
                self._store(number, file._replace(embargo=gone.embargo))
                self.predecessors[number] = old.id
            case ChangeFiles(changes):
                assert len({change.file.id for change in changes}) == len(changes)
                for change in changes:
                    self._change(change)
            case SetEmbargo(embargo, files):
                for file in files:
                    assert file.id not in self.released
                    self.files[file.id] = self.files[file.id]._replace(embargo=embargo)
            case _:
                raise AssertionError(step)

    def _change(self, change):
        file = self.files.pop(change.file.id)
        assert change.restricted != file.restricted
        keys = {key: value for key, value in change._asdict().items() if key != "file" and value is not None}
        assert keys
        if file.table and change.path:
            keys["path"] = f"{re.sub(r'[.][^./]*$', '', change.path)}.{file.path.rpartition('.')[2]}"
        self._store(change.file.id, file._replace(**keys))

    def _sent(self, file):
        table = file.tab_ingest and file.path.endswith(".csv")
        return File(file.path, file.content.read(), file.restricted, file.description, file.categories, None, table)

    def _store(self, number, file):
        folder, _, name = file.path.rpartition("/")
        assert re.fullmatch(r'[^:*?"<>;#|\\]{1,255}', name)
        assert re.fullmatch(r"[\w./ -]{0,255}", folder, re.ASCII) and folder == folder.strip("./ -")
        assert all(file.names.isdisjoint(other.names) for other in self.files.values()), f"{file.path} is taken"
        self.files[number] = file

    def _record(self, number, file):
        checksum = hashlib.new(self.algorithm, file.content).hexdigest()
        details = (file.restricted, file.description, file.categories, file.embargo, number in self.released)
        converted = file.shown if file.table else None
        return RemoteFile(number, file.path, len(file.content), self.algorithm, checksum, *details, converted)
