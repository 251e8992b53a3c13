"""How the server decides a file's type: mostly by the name it came under."""

import gzip
import zlib

from .blobs import Blob

UNKNOWN, ZIP, FITS_GZIPPED = "application/octet-stream", "application/zip", "application/fits-gzipped"
SHAPEFILE = "application/zipped-shapefile"
DELIMITERS = {"text/csv": ",", "text/comma-separated-values": ",", "text/tsv": "\t"}
TABULAR = {
    *DELIMITERS,
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "application/x-rlang-transport",
    "application/x-spss-sav",
    "application/x-stata",
}
# Type, the name that people see, extensions.
_TYPES = [
    (UNKNOWN, "Unknown", ""),
    ("text/plain", "Plain Text", "txt"),
    ("text/comma-separated-values", "Comma Separated Values", "csv"),
    ("text/csv", "Comma Separated Values", ""),
    ("text/tsv", "Tab-Separated Values", "tsv tab"),
    ("text/tab-separated-values", "Tab-Delimited", ""),
    ("text/markdown", "Markdown Text", "md"),
    ("text/xml", "XML", "xml"),
    ("text/x-python", "Python Source Code", "py"),
    ("text/x-fixed-field", "Fixed Field Text Data", "dat asc"),
    ("application/json", "JSON", "json"),
    ("application/pdf", "Adobe PDF", "pdf"),
    (ZIP, "ZIP Archive", "zip"),
    (SHAPEFILE, "Shapefile as ZIP Archive", ""),
    ("application/x-gzip", "Gzip Archive", "gz"),
    ("application/x-tar", "TAR Archive", "tar"),
    ("application/fits", "FITS", "fits"),
    ("application/dbf", "dBASE Table for ESRI Shapefile", "dbf"),
    ("application/prj", "ESRI Shapefile", "prj"),
    ("application/shp", "Shape", "shp"),
    ("application/shx", "Shape", "shx"),
    ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "MS Excel Spreadsheet", "xlsx"),
    ("application/vnd.openxmlformats-officedocument.wordprocessingml.document", "MS Word", "docx"),
    ("application/x-rlang-transport", "R Data", "rdata Rdata RData"),
    ("application/x-spss-sav", "SPSS Binary", "sav"),
    ("application/x-stata", "Stata Binary", "dta"),
    ("image/gif", "GIF Image", "gif"),
    ("image/jpeg", "JPEG Image", "jpg jpeg"),
    ("image/png", "PNG Image", "png"),
    ("image/tiff", "TIFF Image", "tif tiff"),
]
_FRIENDLY = {kind: friendly for kind, friendly, _ in _TYPES}
_BY_EXTENSION = {spelt: kind for kind, _, listed in _TYPES for one in listed.split() for spelt in (one, one.upper())}


def friendly_type(content_type: str) -> str:
    return _FRIENDLY.get(content_type.partition(";")[0], content_type)


def by_name(name: str) -> str:
    return _BY_EXTENSION.get(name.rpartition(".")[2], UNKNOWN) if "." in name else UNKNOWN


def recognise(name: str, blob: Blob) -> str:
    kind = by_name(name)
    if kind == "application/x-gzip":
        try:
            with gzip.open(blob.parts[0]) as stream:
                return FITS_GZIPPED if stream.read(6) == b"SIMPLE" else kind
        except (OSError, EOFError, zlib.error):
            return kind
    return kind


def choose(stated: str, recognised: str) -> str:
    """The sender's word counts, unless it says nothing or the server has plans for the file."""
    overruled = stated.lower() in ("", UNKNOWN) or recognised in (*TABULAR, ZIP, FITS_GZIPPED)
    return recognised if overruled else stated
