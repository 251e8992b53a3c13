"""Tells a file's format by its first bytes, and has it read as that, whatever its name says."""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from xml.parsers.expat import ExpatError

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.curation import file_kinds
from dataverse_ingest.curation.content import archives
from dataverse_ingest.curation.content.markup import read_json, read_xml
from dataverse_ingest.curation.content.media import read_image, read_pdf
from dataverse_ingest.curation.content.office import read_document, read_spreadsheet
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.content.statistics import read_statistics
from dataverse_ingest.curation.content.text import is_text, read_text

_DAMAGED = (*archives.DAMAGED, ExpatError)
_ZIPS = {"xlsx": "a workbook", "xlsm": "a workbook", "ods": "a workbook", "docx": "a document", "odt": "a document"}
_PLAIN = file_kinds.TABLES | file_kinds.JSON | {"txt", "xml"}
_WEB_PAGE = re.compile(rb"\W*<(?:!doctype html|html)", re.IGNORECASE)


class _Signature(NamedTuple):
    noun: str
    start: bytes  # A pattern.
    extensions: str  # Those that promise this format.
    read: Callable[[FileReading], None] = FileReading.skip


def inspect(reading: FileReading) -> None:
    head = reading.stream.read(4096)
    reading.stream.seek(0)
    if not head:
        return
    found = next((each for each, start in _STARTS if start.match(head)), None)
    if found is _OLDER_OFFICE and _is_encrypted(reading):
        reading.locked()
        return
    _check_extension(reading, found, head)
    if found:
        (FileReading.skip if reading.cut else found.read)(reading)
    elif not is_text(head):
        reading.skip()
    elif reading.extension in file_kinds.JSON:
        read_json(reading)
    else:
        (read_xml if reading.extension in file_kinds.XML else read_text)(reading)


def _check_extension(reading: FileReading, found: _Signature | None, head: bytes) -> None:
    promised = _PROMISED.get(reading.extension)
    content = "a web page" if _WEB_PAGE.match(head) else "text" if is_text(head) else "binary data"
    if found:
        if found is not promised and (promised or reading.extension in file_kinds.TEXT):
            _misnamed(reading, found.noun)
    elif promised:
        reading.broken(_ZIPS.get(reading.extension, promised.noun))
        if content != "binary data":
            _misnamed(reading, content)
    elif reading.extension in _PLAIN and content != "text":
        _misnamed(reading, content)


def _misnamed(reading: FileReading, content: str) -> None:
    remedy = "give it the right extension, or save it again in the format that you meant"
    reading.observe("wrong-extension", f"is called .{reading.extension}, but holds {content}", remedy)


def _read_zip(reading: FileReading) -> None:
    try:
        with zipfile.ZipFile(reading.stream) as archive:
            if not archives.is_bomb(reading, archive):
                _read_opened_zip(reading, archive)
    except _DAMAGED:
        reading.unreadable(_ZIPS.get(reading.extension, "a zip"))


def _read_opened_zip(reading: FileReading, archive: zipfile.ZipFile) -> None:
    names = set(archive.namelist())

    def start_of(name: str) -> bytes:
        if name not in names or archive.getinfo(name).flag_bits & 1:
            return b""
        with archive.open(name) as stream:
            return stream.read(MIB)

    open_document = start_of("mimetype").partition(b"opendocument.")[2].strip()
    if open_document and b"encryption-data" in start_of("META-INF/manifest.xml"):
        reading.locked()
        return
    if "xl/workbook.xml" in names or open_document == b"spreadsheet":
        content, read = "a workbook", read_spreadsheet
    elif any(re.fullmatch(r"word/document\d*\.xml", each) for each in names) or open_document == b"text":
        content, read = "a document", read_document
    elif "content.xml" in names and reading.extension == "ods":
        content, read = "a workbook", read_spreadsheet
    else:
        content, read = "a zip", _read_members
    if (promised := _ZIPS.get(reading.extension, content)) != content:
        _misnamed(reading, content)
        reading.broken(promised)
    if read is _read_members and (open_document or "[Content_Types].xml" in names):  # Slides, for one.
        reading.skip()
    else:
        read(reading, archive)


def _read_members(reading: FileReading, archive: zipfile.ZipFile) -> None:
    if reading.depth >= archives.MOST_DEPTH:
        reading.give_up(f"was not read, as it lies in {reading.depth} other archives", "unpack them")
        return
    for member in archives.zip_members(reading, archive):
        inspect(member)


def _read_gzip(reading: FileReading) -> None:
    if reading.extension != "gz" or reading.depth >= archives.MOST_DEPTH:  # R's files are gzip too.
        reading.skip()
        return
    try:
        member = archives.gzip_member(reading)
    except _DAMAGED:
        reading.unreadable("a gzip file")
    else:
        inspect(member)


def _is_encrypted(reading: FileReading) -> bool:
    """Office wraps an xlsx or docx with a password in its older format, whose directory is at its start or its end."""
    start = reading.stream.read(MIB)
    reading.stream.seek(max(0, reading.size - MIB))
    return "EncryptedPackage".encode("utf-16-le") in start + reading.stream.read(MIB)


_SIGNATURES = (
    _OLDER_OFFICE := _Signature("an older Office file", rb"\xd0\xcf\x11\xe0", "xls ppt"),
    _Signature("a zip", rb"PK(?:\x03\x04|\x05\x06|\x07\x08)", "zip xlsx xlsm ods docx odt pptx", _read_zip),
    _Signature("a gzip file", rb"\x1f\x8b\x08", "gz", _read_gzip),
    _Signature("a PDF", rb"\W{0,99}%PDF-\d", "pdf", read_pdf),
    _Signature("a PNG image", rb"\x89PNG", "png", partial(read_image, kind="png")),
    _Signature("a JPEG image", rb"\xff\xd8\xff", "jpg jpeg", partial(read_image, kind="jpeg")),
    _Signature("a GIF image", rb"GIF8[79]a", "gif", partial(read_image, kind="gif")),
    _Signature("a TIFF image", rb"II[*+]\x00|MM\x00[*+]", "tif tiff", partial(read_image, kind="tiff")),
    _Signature("a WebP image", rb"RIFF....WEBP", "webp", partial(read_image, kind="webp")),
    _Signature("an SPSS file", rb"\$FL[23]|.{8}ENCRYPTEDSAV", "sav zsav", partial(read_statistics, kind="sav")),
    _Signature("an SPSS file", rb".{40,200}SPSS PORT FILE", "por", partial(read_statistics, kind="por")),
    _Signature("a Stata file", rb"<stata_dta>|[f-s][\x01\x02]\x01", "dta", partial(read_statistics, kind="dta")),
    _Signature("a SAS file", rb"\x00{12}\xc2\xea\x81\x60", "sas7bdat", partial(read_statistics, kind="sas7bdat")),
    _Signature("a SAS file", rb"HEADER RECORD\*{7}LIB", "xpt", partial(read_statistics, kind="xport")),
    _Signature("a 7z archive", rb"7z\xbc\xaf", "7z"),
    _Signature("a RAR archive", rb"Rar!\x1a", "rar"),
    _Signature("a program", rb"\x7fELF|MZ[\x90P]\x00", ""),
)
_STARTS = [(each, re.compile(each.start, re.DOTALL)) for each in _SIGNATURES]
_PROMISED = {extension: each for each in _SIGNATURES for extension in each.extensions.split()}
