"""What a file's name says of it."""

import functools
import posixpath
import re
from collections.abc import Collection


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


TABLES = _set("csv tsv tab")
JSON = _set("json geojson jsonld ipynb jsonl ndjson")
XML = _set("xml kml gpx gml svg rdf xsd")
CODE = _set("py r rmd qmd do sps sas m jl sh bash bat ps1 pl rb js ts c cpp h java f f90 sql ipynb nlogo stan smk")
PROSE = _set("txt md rst tex html htm rtf log yml yaml toml ini cfg conf env cff bib")
TEXT = TABLES | JSON | XML | CODE | PROSE
STATISTICS = _set("sav zsav por dta sas7bdat xpt")
ARCHIVES = _set("zip gz")
OTHER = _set(
    "xlsx xlsm xls ods docx doc odt pptx pdf png jpg jpeg tif tiff gif dat nc h5 mat rds rdata shp 7z tar fasta"
)

_README = re.compile(r"read[ _-]?me|lees[ _-]?mij|lies[ _-]?mich|lisez[ _-]?moi|(?<![a-z])l[eé][ea]me|leia[ _-]?me")
_CODEBOOK = re.compile(r"code[ _-]?b(?:ook|oek|uch)|dic[tc]ion|datapackage|(?<![a-z])(?:variables|documentation)")
_CREDITS = re.compile(r"(?:licen[cs]e|copying|citation|authors|contributors|changelog|notice)(?:[ _.-].*)?")
_DESCRIPTIONS = re.compile(
    r".*(?:metadata|codemeta|zenodo|dataset_description|datacite|methods|protocol|manual).*|package"
)


def extension(path: str) -> str:
    """In lower case, without its dot."""
    return _split(path)[1]


def is_readme(path: str) -> bool:
    return bool(_README.search(stem(path))) and extension(path) not in ARCHIVES


def is_codebook(path: str) -> bool:
    """Whether it may describe the columns of tables, as a README does."""
    return is_readme(path) or bool(_CODEBOOK.search(stem(path)))


def is_credits(path: str) -> bool:
    return bool(_CREDITS.fullmatch(stem(path))) and extension(path) in ("", "txt", "md", "cff", "bib", "pdf")


def names_its_authors(path: str) -> bool:
    """Whether a few contact details are to be expected in it."""
    described = _DESCRIPTIONS.fullmatch(stem(path))
    return is_codebook(path) or is_credits(path) or extension(path) in CODE | {"tex", "bib"} or bool(described)


def sample_size(sizes: Collection[int], budget: int) -> int:
    """How much to read of each file, for all to stay within the budget. As a power of two, it seldom changes."""
    most = 1 << max(16, budget.bit_length() - 1)
    while most > 1 << 16 and sum(min(size, most) for size in sizes) > budget:
        most //= 2
    return most


def stem(path: str) -> str:
    """The name without its folder and extension, in lower case."""
    return _split(path)[0]


@functools.lru_cache(16)  # A path is asked about several times in a row.
def _split(path: str) -> tuple[str, str]:
    name, dotted = posixpath.splitext(posixpath.basename(path).lower())
    return name, dotted[1:]
