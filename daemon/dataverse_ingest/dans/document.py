"""The XML files of a DANS bag, read without DTDs, entities or the network."""

import codecs
import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from lxml import etree

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Finding, Place, Report
from dataverse_ingest.deposit.bag import Bag

Element: TypeAlias = etree._Element

_EASY = "http://easy.dans.knaw.nl/schemas/"
DDM_V1 = f"{_EASY}md/ddm/"
NAMESPACES = {
    "ddm": "http://schemas.dans.knaw.nl/dataset/ddm-v2/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dct": "http://purl.org/dc/terms/",
    "dai": f"{_EASY}dcx/dai/",
    "dcx-gml": f"{_EASY}dcx/gml/",
    "files": f"{_EASY}bag/metadata/files/",
    "gml": "http://www.opengis.net/gml",
    "xml": "http://www.w3.org/XML/1998/namespace",
    "xsi": "http://www.w3.org/2001/XMLSchema-instance",
}
_ENCODING = re.compile(rb"<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]+)")
_DOCTYPE = re.compile(r"(?>\s+|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL)


@dataclass
class XmlDocument:
    file: str
    root: Element
    report: Report

    def place(self, element: Element | None = None) -> Place:
        return Place(self.file, None if element is None else element.sourceline)

    def violation(self, rule: str, element: Element | None, message: str) -> None:
        violation(self.report, rule, self.place(element), message)

    def select(self, *sources: str) -> Iterator[Element]:
        """From dataset.xml, source after source: `P/x` is in the profile, `//x` anywhere, and `x` in dcmiMetadata.

        `*:x` stands for `dct:x`, then `dc:x`.
        """
        for source in sources:
            if source.startswith("//"):
                path = f".{source}"
            else:
                path = f"ddm:profile/{source[2:]}" if source.startswith("P/") else f"ddm:dcmiMetadata/{source}"
            for each in dict.fromkeys((path.replace("*:", "dct:"), path.replace("*:", "dc:"))):
                yield from self.root.iterfind(each, NAMESPACES)

    def first(self, source: str) -> Element | None:
        return next(self.select(source), None)

    def rename_namespace(self, old: str | None, new: str) -> None:
        for element in self.root.iter("*"):
            name = etree.QName(element)
            if name.namespace == old:
                element.tag = f"{{{new}}}{name.localname}"


def violation(report: Report, rule: str, place: Place | str, message: str, *, half_copied: bool = False) -> None:
    remedy = "" if Finding(message).remedy else "; mend that, and make the bag again"
    report.problem("dans-rule", place, f"rule {rule}: {message}{remedy}", half_copied=half_copied)


def read_document(bag: Bag, path: str, rule: str | None = None) -> XmlDocument | None:
    """None if the file is absent, or cannot be read, which is a problem under the given rule."""
    if path not in bag.files:
        return None
    file, faults = bag.where(path), Report()
    if bag.files[path].size > limits.INSTRUCTION_BYTES:
        message = f"is over the limit of {limits.INSTRUCTION_BYTES // limits.MIB} MiB; make it smaller"
        faults.problem("over-limit", file, message)
    elif (root := _parse(file, bag.files[path].read(), faults)) is not None:
        bag.report.warnings += faults.warnings
        return XmlDocument(file, root, bag.report)
    bag.report.half_copied |= faults.half_copied
    for fault in faults.problems:
        message = f"rule {rule}: {fault.message}" if rule else fault.message
        bag.report.problem("dans-rule", Place(file, fault.line), message)
    return None


def safe_parser(encoding: str | None = None) -> etree.XMLParser:
    return etree.XMLParser(
        encoding=encoding,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )


def _parse(file: str, content: bytes, report: Report) -> Element | None:
    source = report.decode(file, content, _declared_encoding(content))
    if source is None:
        return None
    if _DOCTYPE.match(source):
        message = "has a DOCTYPE, which is not allowed; remove it, and write its entities out"
        report.problem("xml-invalid", file, message)
        return None
    try:
        return etree.fromstring(source.encode(), safe_parser("utf-8"))
    except etree.XMLSyntaxError as error:
        cut = (error.lineno or 0) > source.rstrip().count("\n")
        message = f"is not well-formed XML ({error.msg}); mend it"
        report.problem("xml-invalid", Place(file, error.lineno), message, half_copied=cut)
        return None


def _declared_encoding(content: bytes) -> str | None:
    """An editor that saves a file in another encoding leaves its declaration alone, so a claim of UTF-16 is void."""
    if found := _ENCODING.match(content):
        try:
            b"  ".decode(found[1].decode(), "ignore")  # Refuses codecs that are not for text.
            name = codecs.lookup(found[1].decode()).name
        except (LookupError, UnicodeError):
            return None
        return None if name.startswith(("utf", "ascii")) else name
    return None


def tag(name: str) -> str:
    """lxml's spelling of a prefixed name."""
    prefix, _, local = name.partition(":")
    return f"{{{NAMESPACES[prefix]}}}{local}"


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def text(element: Element | None, path: str | None = None) -> str:
    """The trimmed text of an element, or of the first one at a path below it."""
    if element is not None and path:
        element = element.find(path, NAMESPACES)
    return "" if element is None else "".join(element.itertext()).strip()


def attribute(element: Element, name: str) -> str:
    return element.get(tag(name) if ":" in name else name, "").strip()


def xsi_type(element: Element) -> str:
    return attribute(element, "xsi:type").rpartition(":")[2]


def first_day(typed: str) -> datetime.date | None:
    """Of YYYY, YYYY-MM or YYYY-MM-DD. A time after the day, as older metadata have it, is passed over."""
    found = re.fullmatch(r"([0-9]{4})(?:-([0-9]{2})(?:-([0-9]{2})(?:[TZ+-].*)?)?)?", typed)
    try:
        return found and datetime.date(int(found[1]), int(found[2] or 1), int(found[3] or 1))
    except ValueError:
        return None
