"""Sorts files into requests, so that Dataverse stores each one as it is, in as few writes as possible."""

import gzip
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO, Protocol, TypeVar

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.dataverse import names, sentences

LARGE = 32 * MIB  # From here on a file is faster bare than in a zip.
_MEMBER_BYTES = 200  # What a zip adds to each file, beside its name.
_SHAPEFILE = {".shp", ".shx", ".dbf", ".prj"}
_SHAPEFILE_PART = re.compile(
    r"(.*?)(\.(?:shp\.xml|shp|shx|dbf|prj|sbn|sbx|fbn|fbx|ain|aih|ixs|mxs|atx|cpg|qpj|qmd))", re.IGNORECASE
)


class Content(Protocol):
    @property
    def size(self) -> int: ...
    def open(self) -> BinaryIO: ...
    def chunks(self, start: int = 0, length: int | None = None) -> Iterator[bytes]: ...
    def checksum(self, algorithm: str) -> str: ...


class Outgoing(Protocol):
    """A file to be sent."""

    path: str
    restricted: bool
    description: str
    categories: tuple[str, ...]
    tab_ingest: bool
    group: str

    @property
    def content(self) -> Content: ...


File = TypeVar("File", bound=Outgoing)


@dataclass
class ZipLimits:
    """A site's own limits cannot be read, so they are learnt from its refusals."""

    files: int = 1000
    size: int = 1024 * MIB

    def learn(self, refusal: str) -> None:
        """Takes over a limit that the server has stated."""
        if stated := sentences.find(sentences.TOO_MANY_MEMBERS, refusal):
            self.files = min(self.files, int(stated[1]))
        elif size := sentences.size_limit(refusal):
            self.size = min(self.size, size - size // 1000)

    def halve(self, batch: Sequence[Outgoing]) -> None:
        self.size = sum(map(_zipped_size, batch)) // 2

    def admit(self, batch: Sequence[Outgoing]) -> bool:
        return len(batch) <= self.files and sum(map(_zipped_size, batch)) <= self.size

    def within(self, other: "ZipLimits") -> "ZipLimits":
        return ZipLimits(min(self.files, other.files), min(self.size, other.size))


def batches(files: Sequence[File], limits: ZipLimits) -> Iterator[list[File]]:
    """Each list is one request: a zip, or a single file."""
    shapes = {stem for stem, parts in _by_stem([file.path for file in files]).items() if parts >= _SHAPEFILE}
    kinds: dict[tuple[object, ...], list[File]] = defaultdict(list)
    for file in files:
        # With :BagItHandlerEnabled, a zip that holds a bagit.txt is taken for a bag.
        if file.content.size > LARGE or not names.survives_zip(file.path) or file.path.endswith("bagit.txt"):
            yield [file]
        else:
            # A zip that holds a whole shapefile set is regrouped, so the .shp travels apart.
            apart = file.path.lower().endswith(".shp") and _stem(file.path) in shapes
            kinds[file.restricted, file.tab_ingest, file.group, apart].append(file)
    for kind in kinds.values():
        batch: list[File] = []
        size = 0
        for file in kind:
            if batch and (len(batch) >= limits.files or size + _zipped_size(file) > limits.size):
                yield batch
                batch, size = [], 0
            batch.append(file)
            size += _zipped_size(file)
        yield batch


def may_be_unpacked(path: str, content: Content) -> bool:
    """Whether Dataverse might open this file if it came alone. It goes by the first bytes as well as the name."""
    with content.open() as stream:
        return stream.read(2) in (b"PK", b"\x1f\x8b") or path.lower().endswith((".zip", ".gz"))


def unpacked_paths(path: str, content: Content) -> list[str] | None:
    """What Dataverse will probably make of a file that it may unpack; None if it leaves the file alone."""
    if re.fullmatch(r"[\w.-]+\.gz", posixpath.basename(path), re.ASCII):  # The upload would garble another name.
        with suppress(gzip.BadGzipFile, EOFError, zlib.error), content.open() as stream, gzip.open(stream) as image:
            return [path[:-3]] if image.read(6) == b"SIMPLE" else None  # FITS
    if not path.lower().endswith(".zip"):
        return None
    try:
        with content.open() as stream, zipfile.ZipFile(stream, metadata_encoding="utf-8") as archive:
            members = [each.filename for each in archive.infolist() if not each.is_dir()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return None
    members = _regrouped([member for member in members if not names.vanishes_in_zip(member)])
    folder, taken, last = posixpath.dirname(path), dict[str, None](), dict[str, str]()
    for member in map(names.unzipped_path, members):
        # A folder that is stated in the call overrides those of the members.
        asked = posixpath.join(folder, posixpath.basename(member)) if folder else member
        given = last.get(asked, asked)
        while given in taken:
            given = names.next_copy(given)
        taken[given], last[asked] = None, given
    return list(taken) or None


def _zipped_size(file: Outgoing) -> int:
    return file.content.size + _MEMBER_BYTES + 2 * len(file.path.encode())


def _regrouped(members: list[str]) -> list[str]:
    """Each whole shapefile set becomes a zip."""
    parts = {member: found for member in members if (found := _SHAPEFILE_PART.fullmatch(member))}
    sets = defaultdict(set)
    for found in parts.values():
        sets[found[1]].add(found[2].lower())
    zips = {member: f"{found[1]}.zip" for member, found in parts.items() if sets[found[1]] >= _SHAPEFILE}
    return list(dict.fromkeys(zips.get(m, m) for m in members if not (zips and m.startswith("__"))))


def _stem(path: str) -> str:
    """Without the folder: some versions of Dataverse take parts from different folders for one set."""
    return posixpath.splitext(posixpath.basename(path))[0].lower()


def _by_stem(paths: list[str]) -> dict[str, set[str]]:
    stems = defaultdict(set)
    for path in paths:
        if (extension := path[-4:].lower()) in _SHAPEFILE:
            stems[_stem(path)].add(extension)
    return stems
