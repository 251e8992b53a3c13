"""DANS's schemas and lookup tables, from the folders that the area names."""

import csv
import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lxml import etree

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import decode
from dataverse_ingest.dans.document import Element, attribute, safe_parser

T = TypeVar("T")

DDM_XSD, FILES_XSD = "md/ddm/v2/ddm.xsd", "bag/metadata/files/files.xsd"
TERMS = "https://data.cultureelerfgoed.nl/term/id/"


class Scheme(NamedTuple):
    """A vocabulary, by the attributes that name it."""

    name: str
    uri: str
    table: str = ""

    def names(self, element: Element) -> bool:
        return (attribute(element, "subjectScheme"), attribute(element, "schemeURI")) == (self.name, self.uri)


_REGISTER = "Archeologisch Basis Register"
REPORTS = Scheme("ABR Rapporten", f"{TERMS}abr/7a99aaba-c1e7-49a4-9dd8-d295dbcc870e", "rapporten")
METHODS = Scheme("ABR verwervingswijzen", f"{TERMS}abr/554ca1ec-3ed8-42d3-ae4b-47bcb848b238", "verwervingswijzen")
COMPLEXES = Scheme("ABR Complextypen", f"{TERMS}abr/e9546020-4b28-4819-b0c2-29e7c864c5c0", "complextypen")
ARTEFACTS = Scheme("ABR Artefacten", f"{TERMS}abr/22cbb070-6542-48f0-8afe-7d98d398cc0b", "artefacten")
OLD_ARTEFACTS = Scheme(_REGISTER, f"{TERMS}rn/a4a7933c-e096-4bcf-a921-4f70a78749fe", "artefacten")
PERIODS = Scheme("ABR Periodes", f"{TERMS}abr/9b688754-1315-484b-9c89-8817e87c1e84", "periodes")
OLD_PERIODS = Scheme(_REGISTER, f"{TERMS}abr/b6df7840-67bf-48bd-aa56-7ee39435d2ed", "periodes")
AAT = Scheme("Art and Architecture Thesaurus", "http://vocab.getty.edu/aat/", "aat")
PAN = Scheme("PAN thesaurus ideaaltypes", f"{TERMS}pan/PAN")
COLLECTIONS = Scheme("DANS Collection", "https://vocabularies.dans.knaw.nl/collections")
ABR = (REPORTS, METHODS, COMPLEXES, ARTEFACTS, OLD_ARTEFACTS, PERIODS, OLD_PERIODS)


class Lookup:
    """The lookup tables, for one reading of a bag. A table that the folder lacks is None."""

    def __init__(self, folder: Path | None) -> None:
        if folder and not folder.is_dir():
            message = f"the lookup folder {folder} does not exist; mend the area's setting dans.lookup"
            raise Failed(message, code="setting-invalid")
        self._folder = folder
        self._tables: dict[str, dict[str, str] | None] = {}

    def terms(self, scheme: Scheme) -> dict[str, str] | None:
        """Term URIs by code."""
        terms = self._table(f"{scheme.table}-code-to-term.csv")
        return terms if terms is not None else self._table(f"{scheme.table}-code-to-uuid.csv", f"{TERMS}abr/")

    def language_names(self, code: str) -> list[str]:
        tables = (self._table(f"iso639-{part}-to-dv.csv") for part in "132")
        return [table[code] for table in tables if table and code in table]

    def _table(self, name: str, prefix: str = "") -> dict[str, str] | None:
        if name not in self._tables:
            self._tables[name] = None
            if self._folder and (self._folder / name).exists():
                rows = _load(_rows, self._folder / name, "dans.lookup")
                self._tables[name] = {code: prefix + value for code, value in rows.items()} if prefix else rows
        return self._tables[name]


def schema(folder: Path, entry: str) -> etree.XMLSchema:
    return _load(_schema, folder / entry, "dans.schemas")


def _load(read: Callable[[Path, int], T], file: Path, setting: str) -> T:
    """The time of the last change is part of the cache's key, so that a new edition needs no restart."""
    try:
        return read(file, file.stat().st_mtime_ns)
    except (OSError, ValueError, csv.Error, etree.LxmlError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        message = f"cannot use {file}: {cause}; mend it, or the area's setting {setting}"
        raise Failed(message, code="setting-invalid") from None


@functools.lru_cache(maxsize=32)
def _rows(file: Path, _changed: int) -> dict[str, str]:
    content = decode(file.read_bytes())[0].strip()
    delimiter = max(",;\t", key=content.partition("\n")[0].count)
    rows = [row for row in csv.reader(io.StringIO(content, newline=""), delimiter=delimiter) if "".join(row).strip()]
    if not rows or any(len(row) < 2 for row in rows):
        raise ValueError("it must have a header, and then a code and its value on each line")
    return {row[0].strip(): row[1].strip() for row in rows[1:]}


@functools.lru_cache(maxsize=8)
def _schema(file: Path, _changed: int) -> etree.XMLSchema:
    parser = safe_parser()
    parser.resolvers.add(_Offline(file.parents[3] / "extern"))
    return etree.XMLSchema(etree.parse(file, parser))


class _Offline(etree.Resolver):
    """DANS's schemas import xml.xsd by its address, though they carry a copy."""

    def __init__(self, copies: Path) -> None:
        self.copies = copies

    def resolve(self, url: str | None, _public_id: str | None, context: Any, /) -> Any:
        if url and url.startswith(("http:", "https:", "ftp:")):
            return self.resolve_filename(str(self.copies / url.rpartition("/")[2]), context)
        return None
