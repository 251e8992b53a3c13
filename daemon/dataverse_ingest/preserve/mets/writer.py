"""Writes a METS file piece by piece, so that its size does not show in memory."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from lxml import etree

from dataverse_ingest.common.text import NOT_XML

METS = "http://www.loc.gov/METS/"
XLINK = "http://www.w3.org/1999/xlink"
XSI = "http://www.w3.org/2001/XMLSchema-instance"

Element = etree._Element

_SCHEMA = {f"{{{XSI}}}schemaLocation": f"{METS} http://www.loc.gov/standards/mets/version1121/mets.xsd"}


def clean(text: str) -> str:
    """Dataverse keeps characters that XML cannot hold. dataset.json has the exact text."""
    return NOT_XML.sub("\ufffd", text)


def add(parent: Element, path: str, text: str = "", **attributes: str) -> Element:
    """New elements, each inside the one before, in the parent's namespace. Empty attributes are left out."""
    namespace = parent.tag[: parent.tag.index("}") + 1]  # type: ignore[index, union-attr, arg-type]
    for name in path.split("/"):
        parent = etree.SubElement(parent, f"{namespace}{name}")  # type: ignore[str-bytes-safe]
    if text:
        parent.text = clean(text)
    for name, value in attributes.items():
        if value:
            parent.set(name, clean(value))
    return parent


def location(path: str) -> dict[str, str]:
    return {f"{{{XLINK}}}href": quote(path), "LOCTYPE": "OTHER", "OTHERLOCTYPE": "SYSTEM"}


class MetsWriter:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def element(self, name: str, **attributes: str) -> AbstractContextManager[None]:
        """Empty attributes are left out."""
        self._stream.write("\n")
        given = {key: clean(value) for key, value in attributes.items() if value}
        opened: AbstractContextManager[None] = self._stream.element(f"{{{METS}}}{name}", given)
        return opened

    def leaf(self, name: str, text: str = "", **attributes: str) -> None:
        with self.element(name, **attributes):
            self._stream.write(clean(text))

    def wrap(self, section: str, kind: str, content: Element, **attributes: str) -> None:
        with self.element(section, **attributes), self.element("mdWrap", MDTYPE=kind), self.element("xmlData"):
            self._stream.write(content)


@contextmanager
def mets_file(file: Path, **attributes: str) -> Iterator[MetsWriter]:
    file.parent.mkdir(parents=True, exist_ok=True)
    given = _SCHEMA | {key: clean(value) for key, value in attributes.items()}
    with file.open("wb") as output, etree.xmlfile(output, encoding="UTF-8") as stream:
        stream.write_declaration()
        with stream.element(f"{{{METS}}}mets", given, nsmap={"mets": METS, "xlink": XLINK, "xsi": XSI}):
            yield MetsWriter(stream)
