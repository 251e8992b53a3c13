"""What calamine does not tell of a worksheet, and how a workbook's XML is read to find it out."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field

from lxml import etree

from dataverse_ingest.tables.grid import size_fault

Position = tuple[int, int]


@dataclass
class Survey:
    formats: dict[Position, str] = field(default_factory=dict)
    errors: set[Position] = field(default_factory=set)
    merged: list[tuple[Position, int]] = field(default_factory=list)  # The top cell, and the last row.
    hidden_rows: set[int] = field(default_factory=set)
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        if row >= self.height or column >= self.width:
            self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
            if fault := size_fault(self.height, self.width):
                raise WorkbookRefused(fault)


class WorkbookRefused(Exception):
    pass


def elements(archive: zipfile.ZipFile, part: str, *names: str) -> Iterator[tuple[str, etree._Element]]:
    """Each element with one of these names, as it ends. It is emptied afterwards, to save memory."""
    with archive.open(part) as stream:
        tags = [f"{{*}}{name}" for name in names]
        for _, element in etree.iterparse(stream, tag=tags, resolve_entities=False, no_network=True):
            yield str(element.tag).rpartition("}")[2], element
            element.clear()


def attributes(element: etree._Element) -> dict[str, str]:
    """By name without namespace. Of two with one name, the later counts."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}
