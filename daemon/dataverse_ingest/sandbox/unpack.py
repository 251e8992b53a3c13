"""What becomes of an upload: a zip is unpacked, a shapefile set zipped again, a FITS image decompressed."""

import gzip
import shutil
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from . import filetypes, names
from .answers import Refusal
from .blobs import CHUNK, Blob
from .bodies import Body, Upload
from .limits import readable_size
from .site import Installation

SHAPE_CORE = {"shp", "shx", "dbf", "prj"}
SHAPE_EXTRAS = {"sbn", "sbx", "fbn", "fbx", "ain", "aih", "ixs", "mxs", "atx", "cpg", "qpj", "qmd", "shp.xml"}
NOT_CREATED = "There was an error when trying to add the new file."
NOT_UNZIPPED = "Failed to unzip the file. Saving the file as is."  # It says so, but saves nothing.
HAS_DESCRIPTOR = 0x8


@dataclass(frozen=True)
class Incoming:
    label: str
    folder: str
    content_type: str
    blob: Blob


def unpack(site: Installation, body: Body, upload: Upload, quota: int | None) -> list[Incoming]:
    """`quota` is the number of bytes that the dataset may still take."""
    size, limit = upload.blob.size, site.settings.max_upload_bytes
    if limit is not None and size > limit:
        excess = f"({readable_size(size)}) exceeds the size limit of {readable_size(limit)}"
        raise Refusal(400, f"{NOT_CREATED} This file size {excess}.")
    received = _unpacked(site, body, upload)
    if quota is not None and sum(each.blob.size for each in received) > quota:
        is_whole = received[0].blob is upload.blob
        subject = f"This file (size {readable_size(size)}) exceeds" if is_whole else "Unzipped files exceed"
        raise Refusal(400, f"{NOT_CREATED} {subject} the remaining storage quota of {readable_size(quota)}.")
    return received


def _unpacked(site: Installation, body: Body, upload: Upload) -> list[Incoming]:
    def keep(stream: IO[bytes] | gzip.GzipFile) -> Blob:
        with stream:
            body.blobs.append(site.store.write(iter(lambda: stream.read(CHUNK), b""), site.settings.checksum))
        return body.blobs[-1]

    kind = filetypes.choose(upload.content_type, filetypes.recognise(upload.name, upload.blob))
    whole = [Incoming(upload.name, "", kind, upload.blob)]
    try:
        if kind == filetypes.FITS_GZIPPED:
            return [
                Incoming(upload.name.removesuffix(".gz"), "", filetypes.UNKNOWN, keep(gzip.open(upload.blob.parts[0])))
            ]
        if kind == filetypes.ZIP:
            with zipfile.ZipFile(upload.blob.parts[0], metadata_encoding="utf-8") as archive:
                return list(_members(site, body, archive, keep)) or whole
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError):
        if kind == filetypes.ZIP:
            raise Refusal(400, NOT_UNZIPPED) from None
    return whole


def _members(
    site: Installation, body: Body, archive: zipfile.ZipFile, keep: Callable[[IO[bytes]], Blob]
) -> Iterator[Incoming]:
    members = [each for each in archive.infolist() if not each.is_dir()]
    if any(not _is_readable(site, each) for each in members):
        raise Refusal(400, NOT_UNZIPPED)
    members = [each for each in members if not each.filename.rpartition("/")[2].startswith(("._", ".DS_Store"))]
    tidy = names.rewrite_folder
    if shapes := _shapefile_sets(members):
        # Another unpacker takes over: it has no limit, repairs no folder, and skips more.
        grouped = {each for group in shapes.values() for each in group}
        members = [each for each in members if each not in grouped and not each.filename.startswith("__")]
        tidy = names.tidy_folder
    else:
        _check_limits(site, members)
    for stem, group in shapes.items():
        folder, _, label = f"{stem}.zip".rpartition("/")
        yield Incoming(label, tidy(folder), filetypes.SHAPEFILE, _zip_again(site, body, archive, group))
    for each in members:
        folder, _, label = each.filename.rpartition("/")
        blob = keep(archive.open(each))
        yield Incoming(label, tidy(folder), filetypes.recognise(label, blob), blob)


def _is_readable(site: Installation, member: zipfile.ZipInfo) -> bool:
    if member.compress_type == zipfile.ZIP_STORED:
        # Before 6.5 the zip is read from the front, where a stored member's size must be known.
        return site.settings.release >= (6, 5) or not member.flag_bits & HAS_DESCRIPTOR
    return member.compress_type == zipfile.ZIP_DEFLATED


def _check_limits(site: Installation, members: list[zipfile.ZipInfo]) -> None:
    count, size = site.settings.zip_limit, site.settings.max_upload_bytes
    if len(members) > count:
        advice = (
            "please upload a zip archive with fewer files, if you want them to be ingested as individual DataFiles."
        )
        raise Refusal(400, f"The number of files in the zip archive is over the limit ({count}); {advice}")
    if size is not None and any(each.file_size > size for each in members):
        cause = f"A file contained in this zip file exceeds the size limit of {readable_size(size)}"
        effect = "will save and display the zipped file, rather than unpacking and displaying files"
        raise Refusal(400, f"{cause}. This Dataverse installation {effect}.")


def _shapefile_sets(members: list[zipfile.ZipInfo]) -> dict[str, list[zipfile.ZipInfo]]:
    groups: dict[str, dict[str, zipfile.ZipInfo]] = defaultdict(dict)
    for each in members:
        stem = each.filename[:-8] if each.filename.lower().endswith(".shp.xml") else each.filename.rpartition(".")[0]
        extension = each.filename[len(stem) + 1 :].lower()
        if (extension in SHAPE_CORE or extension in SHAPE_EXTRAS) and not stem.startswith("__"):
            groups[stem][extension] = each
    return {stem: list(group.values()) for stem, group in groups.items() if group.keys() >= SHAPE_CORE}


def _zip_again(site: Installation, body: Body, archive: zipfile.ZipFile, group: list[zipfile.ZipInfo]) -> Blob:
    body.blobs.append(blob := site.store.new())
    with open(blob.parts[0], "wb") as stream:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
            for each in group:
                with archive.open(each) as source, packed.open(each.filename, "w", force_zip64=True) as target:
                    shutil.copyfileobj(source, target)
        blob.size = stream.tell()
    return blob
