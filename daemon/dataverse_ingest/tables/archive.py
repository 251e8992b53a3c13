"""The XML parts of a workbook, read as streams within limits. No DTD is read, and no part is kept whole."""

import io
import zipfile
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.tables.grid import MOST_UNPACKED_BYTES

MOST_PARTS = 20_000
MOST_ELEMENTS = 6_000_000
_MOST_IN_ROW = 250_000  # Elements and attributes. Excel's widest row has 16,384 cells.
_MOST_NAMES = 5_000
_DEEPEST = 100
_CHUNK = 1 << 16
_UNPACKED = f"{MOST_UNPACKED_BYTES // MIB} MiB when unpacked"


class WorkbookTooLarge(Exception):
    """Its text says which limit was passed, and what to do."""


def check_limit(count: int, most: int, what: str) -> None:
    """`what` names the limit, with {} for the number."""
    if count > most:
        advice = "split it, or copy the table alone into a new workbook"
        raise WorkbookTooLarge(f"is over the limit of {what.format(f'{most:,}')}; {advice}")


class WorkbookArchive:
    def __init__(self, content: bytes) -> None:
        check_limit(content.count(b"PK\x01\x02"), MOST_PARTS, "{} parts")
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        # Some programs write backslashes, or change the letter case.
        self._parts = {each.filename.replace("\\", "/").lower(): each for each in self._zip.infolist()}
        check_limit(sum(each.file_size for each in self._parts.values()), MOST_UNPACKED_BYTES, _UNPACKED)
        self._bytes = self._elements = 0

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._parts

    def elements(self, part: str, whole: Collection[str] = (), tags: Collection[str] = ()) -> Iterator[Element]:
        """Those named in `whole` with their content, and those in `tags` without. Names lose their prefixes."""
        # Counting first refuses in a moment what would take long to parse. Many worksheets may name one part.
        for chunk in self._chunks(part):
            self._bytes += len(chunk)
            self._elements += chunk.count(b"<") - chunk.count(b"</")
            check_limit(self._bytes, MOST_UNPACKED_BYTES, _UNPACKED)
            check_limit(self._elements, MOST_ELEMENTS, "{} XML elements, such as cells")
        picker = _ElementPicker(whole, tags)
        for chunk in self._chunks(part):
            yield from picker.feed(chunk)
        yield from picker.feed(b"")

    def _chunks(self, part: str) -> Iterator[bytes]:
        info = self._parts[part.lower()]
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Others unpack without bound.
            raise ValueError("no spreadsheet program compresses like this")
        with self._zip.open(info) as stream:
            yield from iter(lambda: stream.read(_CHUNK), b"")


class _ElementPicker:
    """Builds only the elements that were asked for. iterparse would keep all others in memory."""

    def __init__(self, whole: Collection[str], tags: Collection[str]) -> None:
        self._whole, self._tags = whole, tags
        self._names: dict[str, str] = {}
        self._parser = parser = expat.ParserCreate(intern=self._names)
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._found: list[Element] = []
        self._builder: TreeBuilder | None = None
        self._depth = self._top = self._size = self._fed = 0

    def feed(self, chunk: bytes) -> list[Element]:
        """The elements that this chunk completes. An empty chunk ends the part."""
        self._found, self._fed = [], self._fed + len(chunk)
        self._parser.Parse(chunk, not chunk)
        check_limit(self._fed - self._parser.CurrentByteIndex, 2 * MIB, "{} bytes in one XML tag")
        check_limit(len(self._names), _MOST_NAMES, "{} different XML names")
        check_limit(self._size, _MOST_IN_ROW, "{} XML elements and attributes in one row")
        return self._found

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._depth += 1
        if self._depth > _DEEPEST:
            check_limit(self._depth, _DEEPEST, "{} levels of XML")
        if self._builder is None and name in self._whole:
            self._builder, self._top, self._size = TreeBuilder(), self._depth, 0
            self._parser.CharacterDataHandler = self._builder.data
        if self._builder is not None:
            self._size += 1 + len(attributes)
            self._builder.start(name, attributes)
        elif name in self._tags:
            self._found.append(Element(name, attributes))

    def _end(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(name.rpartition(":")[2])
            if self._depth == self._top:
                self._found.append(element)
                self._builder = self._parser.CharacterDataHandler = None
        self._depth -= 1

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("its entities could repeat a text without bound")


def attributes(element: Element) -> dict[str, str]:
    """By name without prefix. Of two with one name, the later counts."""
    return {name.rpartition(":")[2]: value for name, value in element.items()}
