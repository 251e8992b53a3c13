"""The zip in which a converted table is downloaded with its original, its variables and its citations."""

import itertools
import zipfile
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

from . import names
from .blobs import Blob, Store
from .model import DataTable, FileMetadata


def write_bundle(store: Store, entry: FileMetadata, table: DataTable) -> Blob:
    stem, dataset = names.with_extension(entry.label, ""), entry.file.dataset
    title, record = dataset.latest.metadata.title, Element("xml")
    SubElement(SubElement(SubElement(record, "records"), "record"), "title").text = title
    members: dict[str, Iterable[bytes]] = {entry.label: itertools.chain([table.header], table.rows.chunks())}
    # An original with the name of the converted file is left out without a word.
    members.setdefault(table.original_name, entry.file.blob.chunks())
    bibtex = f"@data{{{dataset.key},\ntitle = {{{title}}},\nurl = {{{dataset.url}}}\n}}"
    members |= {
        f"{stem}-ddi.xml": [_ddi(entry, table)],
        f"{stem}citation-endnote.xml": [tostring(record, "utf-8", xml_declaration=True)],
        f"{stem}citation-ris.ris": [f"TY  - DATA\r\nT1  - {title}\r\nUR  - {dataset.url}\r\nER  - \r\n".encode()],
        f"{stem}citation-bib.bib": [bibtex.encode()],
    }
    blob = store.new()
    with open(blob.parts[0], "wb") as stream:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, chunks in members.items():
                with archive.open(name, "w") as member:
                    member.writelines(chunks)
        blob.size = stream.tell()
    return blob


def _ddi(entry: FileMetadata, table: DataTable) -> bytes:
    def add(parent: Element, path: str, text: object = None, **attributes: str) -> Element:
        for tag in path.split("/"):
            parent = SubElement(parent, tag)
        parent.attrib, parent.text = attributes, None if text is None else str(text)
        return parent

    fingerprint = {"type": "VDC:UNF", "subject": "Universal Numeric Fingerprint"}
    file_id = f"f{entry.file.id}"
    root = Element("codeBook", xmlns="http://www.icpsr.umich.edu/DDI", version="2.0")
    add(root, "stdyDscr/citation/titlStmt/titl", entry.file.dataset.latest.metadata.title)
    description = add(root, "fileDscr", ID=file_id)
    text = add(description, "fileTxt")
    add(text, "fileName", entry.label)
    size = add(text, "dimensns")
    add(size, "caseQnty", table.row_count)
    add(size, "varQnty", len(table.columns))
    add(text, "fileType", entry.file.content_type)
    add(description, "notes", table.unf, level="file", **fingerprint)
    variables = add(root, "dataDscr")
    for number, column in enumerate(table.columns, 1):
        interval = "contin" if column.kind == "decimal" else "discrete"
        variable = add(variables, "var", ID=f"v{number}", name=column.name, intrvl=interval)
        add(variable, "location", fileid=file_id)
        add(variable, "labl", column.name, level="variable")
        form = add(variable, "varFormat", type="numeric" if column.kind in ("integer", "decimal") else "character")
        if pattern := {"date": "yyyy-MM-dd", "time": "yyyy-MM-dd HH:mm:ss"}.get(column.kind):
            form.attrib.update(formatname=pattern, category=column.kind)
        add(variable, "notes", column.unf, level="variable", **fingerprint)
    return bytes(tostring(root, "utf-8", xml_declaration=True))
