"""Holds what a _tasks.yml says is done against the server, since the file may have been copied from another bag."""

import hashlib
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

from msgspec import structs

from dataverse_ingest.assessment.planning import PUBLISHING, Plan
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.dataverse.batches import unpacked_paths
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.deposit import model
from dataverse_ingest.deposit.model import FileEdit, Instructions, Send
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.plan.compare import holds, resembles
from dataverse_ingest.plan.file_table import FileTable
from dataverse_ingest.plan.wanted import Rules, wanted

_LARGEST_ORIGINAL = 20  # How many times as large as its .tab a converted table may be.


def distrust_skipped_edits(bag: Instructions, dataset: Version, rules: Rules) -> None:
    """For a bag that is half done. If the dataset lacks an edit that the log lets us skip, none is skipped."""
    if bag.all_file_edits is not None:
        still_to_do = _Result.of(bag.file_edits)
        result = _Result.of(bag.all_file_edits)
        result.closed -= still_to_do.described
        result.embargoed.clear()  # Embargoes are never skipped.
        if any(result.lacking_in(dataset, rules, but=still_to_do.paths)):
            bag.file_edits = bag.all_file_edits


async def check_done_bags(plan: Plan, dataset: Version, dataverse: Dataverse, first: int) -> None:
    """Each bag from position `first` on that is said to be done must show in some version of the dataset."""
    bags = plan.spec.versions
    if not any(bag.done for bag in bags[first:]):
        return
    listed = await dataverse.versions(dataset.dataset_id)
    for position, bag in enumerate(bags):
        if position < first or not bag.done or bag.unreadable:
            continue
        publishes = bag.finish.action in PUBLISHING
        # A draft does not last: the bags that went on in it may have changed it.
        later = [] if publishes else [each for each in bags[position + 1 :] if each.resumed or each.done]
        lacks = None
        for each in listed:
            if each.released or not publishes:
                with suppress(NotFound):
                    number = ":draft" if each.state == "DRAFT" else each.number or ""
                    version = await dataverse.version(dataset.dataset_id, number, size=len(dataset.files))
                    if not (found := await in_thread(_what_lacks, bag, later, version, plan.rules)):
                        break
                    lacks = lacks or found
        else:
            shown = f"says that the bag is done, but no version of {dataset.pid} shows that"
            advice = "if the file was copied from another bag, remove it; to update that dataset, use Updates-Dataset"
            message = f"{shown} ({lacks or 'none is published'}); {advice}"
            plan.report.problem("task-log-untrue", f"{bag.bag}/_tasks.yml", message)


def _what_lacks(bag: Instructions, later: list[Instructions], version: Version, rules: Rules) -> str | None:
    changed: set[str] = set()
    for each in later:
        result = _Result.of(each.all_file_edits or each.file_edits)
        changed |= result.paths | result.described
    if lacks := next(_Result.of(bag.all_file_edits or bag.file_edits).lacking_in(version, rules, but=changed), None):
        return lacks
    if any(each.metadata or each.field_edits for each in later):
        return None
    asked = wanted(version, replace(bag, file_edits=[], resumed=True), rules, Report()).metadata
    # A server may add fields of its own.
    fields = {name: each for name, each in version.metadata.fields.items() if name in asked.fields}
    return None if resembles(asked, structs.replace(version.metadata, fields=fields)) else "the metadata differ"


class _Source(NamedTuple):
    """Where a file's bytes come from."""

    payload: Payload
    unpacked: bool = False


@dataclass
class _Result:
    """What a dataset must look like after some file edits, made one after the other as the Java service does."""

    present: dict[str, _Source | None] = field(default_factory=dict)
    absent: set[str] = field(default_factory=set)
    closed: set[str] = field(default_factory=set)
    described: set[str] = field(default_factory=set)
    embargoed: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, edits: list[FileEdit]) -> "_Result":
        result = cls()
        for edit in edits:
            result._apply(edit)
        result.absent -= result.present.keys()
        return result

    @property
    def paths(self) -> set[str]:
        return self.present.keys() | self.absent

    def lacking_in(self, version: Version, rules: Rules, *, but: Collection[str]) -> Iterator[str]:
        table = FileTable(rules.files.repair_names, Report())
        members = cache(partial(_member_checksums, version=version))
        for remote in version.files:
            table.keep(remote)
        for path in sorted((self.paths | self.closed | self.embargoed).difference(but)):
            found, source = table.lookup(path), self.present.get(path)
            file = found.origin if found else None
            if (path in self.absent) != (file is None):
                yield f"{quoted(path)} is {'still there' if file else 'missing'}"
            elif file and source and not _has_bytes(file, source, members):
                yield f"{quoted(path)} has other bytes"
            elif file and path in self.closed and not file.restricted:
                yield f"{quoted(path)} is not restricted"
            elif file and path in self.embargoed and not file.embargo:
                yield f"{quoted(path)} has no embargo"

    def _apply(self, edit: FileEdit) -> None:
        match edit:
            case Send():
                unpacked = unpacked_paths(edit.path, edit.payload) if edit.unpack else None
                self.present |= dict.fromkeys(unpacked or [edit.path], _Source(edit.payload, bool(unpacked)))
                self.closed.update((unpacked or [edit.path]) if edit.restricted else ())
            case model.Mirror(sends) | model.MirrorFolder(sends):
                for send in sends:
                    self._apply(send)
            case model.Delete(path):
                self.present.pop(path, None)
                self.absent.add(path)
            case model.Moves(moves):
                for source, target, _ in moves:
                    self.present[target] = self.present.pop(source, None)
                    self.absent.add(source)
                    if source in self.closed:
                        self.closed.remove(source)
                        self.closed.add(target)
            case model.Describe(path) if edit.restricted is not None:
                self.described.add(path)
                (self.closed.add if edit.restricted else self.closed.discard)(path)
            case model.DescribeAll(entries):
                for entry in entries:
                    if entry.path in self.present:  # Otherwise it may be a pattern.
                        self._apply(entry)
            case model.AddEmbargo(paths):
                self.embargoed.update(path for path, _ in paths)
                self.described.update(path for path, _ in paths)


def _has_bytes(file: RemoteFile, source: _Source, members: Callable[[Payload, str], set[str]]) -> bool:
    if not source.unpacked:
        return holds(file, source.payload)
    # Dataverse itself makes the zip of a shapefile, and what comes out of a .gz.
    made_by_server = file.path.lower().endswith(".zip") or not source.payload.name.lower().endswith(".zip")
    return made_by_server or file.checksum in members(source.payload, file.algorithm)


def _member_checksums(payload: Payload, algorithm: str, version: Version) -> set[str]:
    """Of the files in a zip. One that is far larger than any in the dataset is not read, as it may be a zip bomb."""
    checksums, most = set(), _LARGEST_ORIGINAL * max(file.size for file in version.files) + MIB
    unreadable = zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError
    with suppress(*unreadable), payload.open() as stream, zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            if member.file_size <= most:
                digest = hashlib.new(algorithm, usedforsecurity=False)
                with archive.open(member) as content:
                    while chunk := content.read(MIB):
                        digest.update(chunk)
                        payload.folder.on_progress(0)
                checksums.add(digest.hexdigest())
    return checksums
