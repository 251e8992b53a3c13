"""Unpacks a .zip or .tar.gz that a depositor gives in place of a folder. Only plain files come out of it."""

import gzip
import lzma
import re
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Failed, Rejected, raise_problems
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.progress import Progress
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.common.units import volume
from dataverse_ingest.deposit.leftovers import leftover_in
from dataverse_ingest.deposit.tags import nfc

# docs/commands.md states these limits.
MOST_ENTRIES = 100_000
MOST_RATIO = 100  # Of the unpacked size to the packed one.
_ALWAYS_UNPACKED = 256 * limits.MIB

_BY_HAND = "unpack it yourself, and name the folder"
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeError)
_ENCRYPTED, _UTF8 = 0x1, 0x800  # Flags of a zip entry.
_UNICODE_PATH = 0x7075  # The extra field in which some programs repeat a name in UTF-8.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿ°§]")
_LONGEST_NAME = 255


class _Member(NamedTuple):
    name: str
    size: int
    kind: str  # "file", "folder", or what else it is, in words.
    open: Callable[[], IO[bytes] | None]


def unpack(archive: Path, target: Path, progress: Progress) -> list[Finding]:
    """Makes `target` a folder with the archive's files, and returns the warnings. Raises Rejected for a bad archive."""
    report = Report()
    try:
        with _members(archive, report) as members:
            files = _by_path(archive, members, report)
            raise_problems(report)
            _write(archive, files, target, progress)
    except _DAMAGE as error:
        raise _refusal(
            archive, f"is damaged, or no .zip or .tar.gz ({error}); pack it again, or name a folder"
        ) from None
    except NotImplementedError:
        raise _refusal(archive, f"is compressed in a way that we cannot read; {_BY_HAND}") from None
    return list(dict.fromkeys(report.warnings))


def _refusal(archive: Path, message: str) -> Rejected:
    return Rejected(Finding(printable(message), printable(str(archive)), code="archive-invalid"))


@contextmanager
def _members(archive: Path, report: Report) -> Iterator[Iterator[_Member]]:
    with archive.open("rb") as stream:
        start = stream.read(4)
        stream.seek(0)
        if start in (b"PK\x03\x04", b"PK\x05\x06"):
            with zipfile.ZipFile(stream) as packed:
                yield (_zip_member(packed, entry, archive, report) for entry in packed.infolist())
        else:
            with _Gunzip(fileobj=stream) as plain, tarfile.open(fileobj=plain, mode="r:") as tar:
                yield _tar_members(tar, plain)


class _Gunzip(gzip.GzipFile):
    def read(self, size: int | None = -1) -> bytes:
        """tarfile reads a header whole, however long it claims to be."""
        if size is None or not 0 <= size <= limits.MIB:
            raise tarfile.ReadError("a header is too long")
        return super().read(size)


def _tar_members(tar: tarfile.TarFile, plain: _Gunzip) -> Iterator[_Member]:
    for entry in tar:
        other = "a link" if entry.issym() or entry.islnk() else "a device or FIFO"
        kind = "file" if entry.isreg() else "folder" if entry.isdir() else other
        yield _Member(entry.name, entry.size, kind, partial(tar.extractfile, entry))
    # tarfile takes a broken header for the end, and gzip checks its checksum only at the real one.
    if plain.read(limits.MIB).strip(b"\0") or plain.read(1):
        raise tarfile.ReadError("it goes on after its last readable file")


def _zip_member(packed: zipfile.ZipFile, entry: zipfile.ZipInfo, archive: Path, report: Report) -> _Member:
    if entry.flag_bits & _ENCRYPTED:
        raise _refusal(archive, f"is encrypted; {_BY_HAND}")
    name = _stated_name(entry)
    if name is None:
        name = entry.orig_filename.encode("cp437").decode("cp850")
        if _NOT_WESTERN.search(name):
            raise _refusal(archive, f"has names in an unknown code page, such as {quoted(name)}; {_BY_HAND}")
        report.warn(
            "name-not-utf8",
            f"{archive}/{name}",
            "its name is not UTF-8, and was read as Western European; check its accents",
        )
    name = name.replace("\\", "/")  # As PowerShell writes them.
    mode = stat.S_IFMT(entry.external_attr >> 16)
    # `zip` marks a file that came through a pipe as a FIFO.
    kinds = {0: "file", stat.S_IFREG: "file", stat.S_IFIFO: "file", stat.S_IFDIR: "folder", stat.S_IFLNK: "a link"}
    kind = "folder" if name.endswith("/") else kinds.get(mode, "a device or socket")
    return _Member(name, entry.file_size, kind, partial(packed.open, entry))


def _stated_name(entry: zipfile.ZipInfo) -> str | None:
    """None if it is in a code page, which a zip does not name. macOS writes UTF-8 without saying so."""
    if entry.flag_bits & _UTF8:
        return entry.orig_filename
    raw, extra = entry.orig_filename.encode("cp437"), entry.extra
    while len(extra) >= 4:
        tag, end = int.from_bytes(extra[:2], "little"), 4 + int.from_bytes(extra[2:4], "little")
        if tag == _UNICODE_PATH and extra[5:9] == zlib.crc32(raw).to_bytes(4, "little"):
            return extra[9:end].decode()
        extra = extra[end:]
    try:
        return raw.decode()
    except UnicodeError:
        return None


def _by_path(archive: Path, members: Iterator[_Member], report: Report) -> dict[str, _Member]:
    """The files to write. Nothing is written until all of them have been looked at."""
    files: dict[str, _Member] = {}
    room = max(_ALWAYS_UNPACKED, MOST_RATIO * archive.stat().st_size)
    for number, member in enumerate(members, 1):
        if number > MOST_ENTRIES:
            raise _refusal(archive, f"is over the limit of {MOST_ENTRIES:,} files and folders; {_BY_HAND}")
        if (room := room - member.size) < 0:
            raise _refusal(archive, f"unpacks to over the limit of {MOST_RATIO} times its size; {_BY_HAND}")
        path = "/".join(step for step in nfc(member.name).split("/") if step not in ("", "."))
        if leftover := leftover_in(path):
            report.warn("leftover", f"{archive}/{leftover}", "was left behind by a program, and is left out")
        elif member.kind == "folder":
            continue
        elif fault := _fault(member, path) or (path in files and "is in the archive twice; pack it again"):
            report.problem("archive-invalid", f"{archive}/{member.name}", fault)
        else:
            files[path] = member
    folders = {path[: found.start()] for path in files for found in re.finditer("/", path)}
    for path in sorted(folders & files.keys()):
        report.problem("archive-invalid", f"{archive}/{path}", "is both a file and a folder; pack it again")
    tops = {path.partition("/")[0] for path in files}
    if len(tops) == 1 and (top := tops.pop()) in folders:
        report.warn(
            "top-folder-dropped",
            str(archive),
            f"has all its files in the folder {quoted(top)}, which is left out of their paths",
        )
        return {path.partition("/")[2]: member for path, member in files.items()}
    return files


def _fault(member: _Member, path: str) -> str | None:
    steps = path.split("/")
    if member.kind != "file":
        return f"is {member.kind}; a deposit may hold only plain files and folders"
    if not path or ".." in steps or re.match(r"/|[A-Za-z]:/", member.name):
        return "has a path that leaves the archive; pack it again from inside its folder"
    if len(steps) > limits.FOLDER_DEPTH:
        return f"is over the limit of {limits.FOLDER_DEPTH} folders deep; flatten it"
    if "\0" in path or any(len(step.encode(errors="replace")) > _LONGEST_NAME for step in steps):
        return "has a name that no file can have; rename it"
    return None


def _write(archive: Path, files: dict[str, _Member], target: Path, progress: Progress) -> None:
    target.mkdir()
    size = sum(member.size for member in files.values())
    if size > (free := shutil.disk_usage(target).free):
        raise Failed(f"{archive} unpacks to {volume(size)}, but {target.parent} has room for {volume(free)}")
    with progress("Unpacking", size) as on_progress:
        for path, member in files.items():
            (target / path).parent.mkdir(parents=True, exist_ok=True)
            source = member.open()
            with (target / path).open("xb") as stream:
                while source and (chunk := source.read(limits.MIB // 2)):
                    on_progress(stream.write(chunk))
