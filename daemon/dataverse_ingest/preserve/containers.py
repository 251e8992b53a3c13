"""7z and tar files: written with the bag as their one top folder, and read without trust."""

import os
import shutil
import tarfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.unpacking import Member, MemberRules, damage_rejected, tar_members
from dataverse_ingest.config.archives import Compression
from dataverse_ingest.preserve.extra import require_extra
from dataverse_ingest.preserve.records import FileFormat, Sink

FORMATS = {
    "7z": FileFormat("7Zip format", puid="fmt/484"),
    "tar.gz": FileFormat("GZIP Format", puid="x-fmt/266"),
    "tar.bz2": FileFormat("BZIP2 Compressed Archive", puid="x-fmt/268"),
}
_SEVEN_ZIP = b"7z\xbc\xaf\x27\x1c"
_OTHER_COPY = "use another copy of the package"


def pack(bag: Path, top: str, target: Path, format: str, compression: Compression) -> str:
    """Returns the name of the compression."""
    if format == "7z":
        from dataverse_ingest.preserve import sevenzip

        sevenzip.pack(_entries(bag, top), target, compression)
        return compression
    with tarfile.open(target, "w:gz" if format == "tar.gz" else "w:bz2", compresslevel=6) as archive:
        for path, name in _entries(bag, top):
            archive.add(path, name, recursive=False, filter=_anonymous)
    return "gzip" if format == "tar.gz" else "bzip2"


def read_container(file: Path, most_bytes: int, sink: Callable[[str], Sink]) -> None:
    """Gives each file's bytes to a sink of its own, by a path that stays inside. Raises Rejected otherwise."""
    too_large = f"unpacks to more than the limit of {most_bytes // limits.MIB:,} MiB, or than there is room for"
    rules = MemberRules("package", limits.FILES_IN_DEPOSIT, most_bytes, too_large)

    def admit(member: Member) -> None:
        rules.count(member)
        if fault := rules.fault(member):
            raise Rejected(f"holds {quoted(member.name)}, which {fault}; {_OTHER_COPY}")

    with file.open("rb") as stream, damage_rejected("7z or tar file", _OTHER_COPY):
        seven = stream.read(len(_SEVEN_ZIP)) == _SEVEN_ZIP
        stream.seek(0)
        if seven:
            require_extra()
            from dataverse_ingest.preserve import sevenzip

            sevenzip.read(stream, admit, sink)
            return
        with tar_members(stream) as members:
            for member in members:
                admit(member)
                if member.kind == "file" and (content := member.open()):
                    with closing(sink(member.path)) as output:
                        shutil.copyfileobj(content, output, limits.MIB)


def _entries(bag: Path, top: str) -> Iterator[tuple[str, str]]:
    for folder, folders, names in os.walk(bag):
        folders.sort()
        inside = top + folder.removeprefix(str(bag))
        yield folder, inside
        yield from ((f"{folder}/{name}", f"{inside}/{name}") for name in sorted(names))


def _anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """Whole seconds also save an extended header for each file."""
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=int(member.mtime), deep=False)
