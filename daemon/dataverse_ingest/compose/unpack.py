"""Unpacks a .zip or .tar.gz that a depositor gives in place of a folder. Only plain files come out of it."""

import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Failed, Rejected, raise_problems
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.progress import Progress
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.units import volume
from dataverse_ingest.common.unpacking import Member, MemberRules, damage_rejected, tar_members
from dataverse_ingest.deposit.leftovers import leftover_in
from dataverse_ingest.deposit.tags import nfc

# docs/commands.md states these limits.
MOST_ENTRIES = 100_000
MOST_RATIO = 100  # Of the unpacked size to the packed one.
_ALWAYS_UNPACKED = 256 * limits.MIB

_BY_HAND = "unpack it yourself, and name the folder"
_ENCRYPTED, _UTF8 = 0x1, 0x800  # Flags of a zip entry.
_UNICODE_PATH = 0x7075  # The extra field in which some programs repeat a name in UTF-8.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿ°§]")


def unpack(archive: Path, target: Path, progress: Progress) -> list[Finding]:
    """Makes `target` a folder with the archive's files, and returns the warnings. Raises Rejected for a bad archive."""
    report = Report()
    try:
        with (
            damage_rejected(".zip or .tar.gz", "pack it again, or name a folder"),
            _members(archive, report) as members,
        ):
            files = _by_path(archive, members, report)
            if not report.problems:
                _write(archive, files, target, progress)
    except Rejected as error:
        report.problem("archive-invalid", str(archive), str(error))
    except NotImplementedError:
        report.problem("archive-invalid", str(archive), f"is compressed in a way that we cannot read; {_BY_HAND}")
    raise_problems(report)
    return list(dict.fromkeys(report.warnings))


@contextmanager
def _members(archive: Path, report: Report) -> Iterator[Iterator[Member]]:
    with archive.open("rb") as stream:
        start = stream.read(4)
        stream.seek(0)
        if start in (b"PK\x03\x04", b"PK\x05\x06"):
            with zipfile.ZipFile(stream) as packed:
                yield (_zip_member(packed, entry, archive, report) for entry in packed.infolist())
        else:
            with tar_members(stream) as members:
                yield members


def _zip_member(packed: zipfile.ZipFile, entry: zipfile.ZipInfo, archive: Path, report: Report) -> Member:
    if entry.flag_bits & _ENCRYPTED:
        raise Rejected(f"is encrypted; {_BY_HAND}")
    name = _stated_name(entry)
    if name is None:
        name = entry.orig_filename.encode("cp437").decode("cp850")
        if _NOT_WESTERN.search(name):
            raise Rejected(f"has names in an unknown code page, such as {quoted(name)}; {_BY_HAND}")
        message = "its name is not UTF-8, and was read as Western European; check its accents"
        report.warn("name-not-utf8", f"{archive}/{name}", message)
    name = name.replace("\\", "/")  # As PowerShell writes them.
    mode = stat.S_IFMT(entry.external_attr >> 16)
    if name.endswith("/") or mode == stat.S_IFDIR:
        return Member(name, entry.file_size, "folder")
    plain = mode in (0, stat.S_IFREG, stat.S_IFIFO)  # `zip` marks a file that came through a pipe as a FIFO.
    return Member(name, entry.file_size, "file" if plain else "other", partial(packed.open, entry))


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


def _by_path(archive: Path, members: Iterator[Member], report: Report) -> dict[str, Member]:
    """The files to write. Nothing is written until all of them have been looked at."""
    files: dict[str, Member] = {}
    room = max(_ALWAYS_UNPACKED, MOST_RATIO * archive.stat().st_size)
    rules = MemberRules("archive", MOST_ENTRIES, room, f"unpacks to over the limit of {MOST_RATIO} times its size")
    for listed in members:
        rules.count(member := listed._replace(name=nfc(listed.name)))
        if leftover := leftover_in(member.path):
            report.warn("leftover", f"{archive}/{leftover}", "was left behind by a program, and is left out")
        elif member.kind == "folder":
            continue
        elif fault := rules.fault(member):
            report.problem("archive-invalid", f"{archive}/{listed.name}", f"{fault}; mend that, and pack it again")
        else:
            files[member.path] = member
    tops = {path.partition("/")[0] for path in files}
    if len(tops) == 1 and (top := tops.pop()) not in files:
        message = f"has all its files in the folder {quoted(top)}, which is left out of their paths"
        report.warn("top-folder-dropped", str(archive), message)
        return {path.partition("/")[2]: member for path, member in files.items()}
    return files


def _write(archive: Path, files: dict[str, Member], target: Path, progress: Progress) -> None:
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
