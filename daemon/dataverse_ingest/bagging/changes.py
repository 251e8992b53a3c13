"""The files that a version must have, and the edits that lead there from the version before it."""

import datetime
import hashlib
import itertools
import posixpath
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from dataverse_ingest.bagging.description import Warn, tidied
from dataverse_ingest.bagging.layout import Layout, leaves
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.answers import EmbargoJson
from dataverse_ingest.dataverse.names import converted_path, numbered
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.deposit.tags import tidy_path


class BaggedFile(NamedTuple):
    id: int  # In the repository that it came from.
    checksum: str
    restricted: bool
    description: str
    categories: list[str]
    embargo: EmbargoJson | None
    converted: bool

    def can_be_replaced_by(self, other: "BaggedFile") -> bool:
        """A replacement keeps the old file's embargo, and a table with equal bytes is not converted again."""
        return (self.embargo, self.converted) == (other.embargo, other.converted)

    def is_same_file(self, other: "BaggedFile") -> bool:
        return self.can_be_replaced_by(other) and self.checksum == other.checksum


class Changes(NamedTuple):
    edits: dict[str, Any]  # The keys of edit-files.yml.
    payload: dict[str, int]  # The ids of the files to send, by path from data/.

    @property
    def minor(self) -> bool:
        """Dataverse allows a minor version only with the same files."""
        return not self.payload and "deleteFiles" not in self.edits


def running(embargo: EmbargoJson | None) -> EmbargoJson | None:
    return embargo if embargo and embargo.date_available > datetime.date.today() else None


def wanted_files(dataset: PublishedVersion, checksums: Mapping[int, str], warn: Warn) -> dict[str, BaggedFile]:
    """By path. A table returns as its original. `checksums` is by id, and lacks the files that are not to be had."""
    wanted: dict[str, BaggedFile] = {}
    files = sorted(dataset.files, key=lambda file: (file.tabular, file.id))
    taken = {tidy_path(file.deposited_path) for file in files}
    for file in files:
        if file.retention_ended:
            warn(f"{file.path} is past its retention date, so it is left out")
            continue
        if file.id not in checksums:
            warn(f"{file.path} was left out of this partial package, so the version returns without it")
            continue
        path = plain = tidy_path(file.deposited_path)
        if leaves(file.deposited_path) or not path:
            message = f"the path {quoted(file.path)} leaves the dataset; have it renamed at its source"
            raise Rejected(message, code="path-invalid")
        if path in wanted:
            path = next(p for n in itertools.count(1) if (p := numbered(plain, n)) not in taken and p not in wanted)
            warn(f"two files have the path {plain}, so one returns as {path}")
        if file.data_file.retention:
            warn(f"{path} had a retention period, which a deposit cannot ask for; set it again in Dataverse")
        description = tidied(file.description, warn, f"the description of {path}").strip()
        wanted[path] = BaggedFile(
            file.id,
            checksums[file.id],
            file.restricted,
            description,
            sorted(file.categories),
            running(file.data_file.embargo),
            file.tabular,
        )
    return wanted


def changes(
    before: dict[str, BaggedFile], after: dict[str, BaggedFile], *, convert_tables: bool, resend: int | None = None
) -> Changes:
    """With `convert_tables` a table is converted again; otherwise the area decides.

    The file with the id `resend` is deleted and added again, although it has not changed.
    """
    moved = {old: new for old, new in _moves(before, after).items() if after[new].id != resend}
    arrived = {target: source for source, target in moved.items()}
    origin = {path: before[source] for path, source in arrived.items()}  # What each file's metadata start from.
    replaced, added = [], []
    for path, file in after.items():
        if path in arrived:
            continue
        old = None if path in moved else before.get(path)
        if old and old.can_be_replaced_by(file) and file.id != resend:
            origin[path] = old
            replaced += [] if old.is_same_file(file) else [path]
        else:
            added.append(path)
    staying = moved.keys() | (origin.keys() - arrived.keys())
    in_bag = _payload_paths([*replaced, *added])
    # A table that was published as it is must keep its name.
    tables = {path: False for path in in_bag if converted_path(path) and not after[path].converted}
    tables |= {path: True for path in in_bag if convert_tables and after[path].converted}
    embargoed = defaultdict(list)
    for path in added:
        if embargo := after[path].embargo:
            embargoed[embargo].append(path)
    edits = {
        "deleteFiles": sorted(before.keys() - staying),
        "replaceFiles": [in_bag[path] for path in replaced],
        "addUnrestrictedFiles": [in_bag[path] for path in added if not after[path].restricted],
        "addRestrictedFiles": [in_bag[path] for path in added if after[path].restricted],
        "moveFiles": [{"from": source, "to": target} for source, target in moved.items()],
        "updateFileMetas": [
            {"path": path, **keys}
            for path, file in after.items()
            if (keys := _described(file, origin.get(path)) | ({"tabIngest": tables[path]} if path in tables else {}))
        ],
        "addEmbargoes": [
            {"filePaths": paths, "dateAvailable": each.date_available.isoformat(), "reason": each.reason}
            for each, paths in embargoed.items()
        ],
        "autoRenameFiles": [{"from": stand_in, "to": path} for path, stand_in in in_bag.items() if stand_in != path],
    }
    payload = {stand_in: after[path].id for path, stand_in in in_bag.items()}
    return Changes({key: listed for key, listed in edits.items() if listed}, payload)


def _moves(before: dict[str, BaggedFile], after: dict[str, BaggedFile]) -> dict[str, str]:
    """From old path to new, for the files that were only renamed."""
    was_at = {file.id: path for path, file in before.items()}
    moved = {was_at[f.id]: path for path, f in after.items() if was_at.get(f.id, path) != path}
    return {source: target for source, target in moved.items() if before[source].is_same_file(after[target])}


def _payload_paths(paths: list[str]) -> dict[str, str]:
    """Dataverse allows paths that a disk does not, such as a file and a folder of one name. Those get a stand-in."""
    layout = Layout()
    given = {path: layout.claim(layout.folder(posixpath.dirname(path)), posixpath.basename(path)) for path in paths}
    return {path: path if given[path] == path else hashlib.sha256(path.encode()).hexdigest() for path in paths}


def _described(file: BaggedFile, old: BaggedFile | None) -> dict[str, Any]:
    old = old or file._replace(description="", categories=[])
    names = ("description", "categories", "restricted")
    return {name: getattr(file, name) for name in names if getattr(file, name) != getattr(old, name)}
