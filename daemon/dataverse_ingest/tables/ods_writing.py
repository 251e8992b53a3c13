"""Writes an ods workbook row by row. The libraries for it hold every cell in memory."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO
from xml.sax.saxutils import escape, quoteattr

from dataverse_ingest.tables.grid import column_name
from dataverse_ingest.tables.worksheets import COLOURS, TERMS_WORKSHEET, ColumnLayout, Worksheet, term_lists

_MEDIA_TYPE = "application/vnd.oasis.opendocument.spreadsheet"
_URN = "urn:oasis:names:tc:opendocument:xmlns"
_NAMESPACES = {name: f"{name}:1.0" for name in ("office", "table", "text", "style")}
_NAMESPACES |= {"number": "datastyle:1.0", "fo": "xsl-fo-compatible:1.0", "of": "of:1.2"}
_MANIFEST = f"""<?xml version="1.0" encoding="UTF-8"?>
<manifest:manifest xmlns:manifest="{_URN}:manifest:1.0" manifest:version="1.2">
<manifest:file-entry manifest:full-path="/" manifest:version="1.2" manifest:media-type="{_MEDIA_TYPE}"/>
<manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml"/>
</manifest:manifest>"""
_STYLES = """<number:text-style style:name="as-text"><number:text-content/></number:text-style>
<style:style style:name="text" style:family="table-cell" style:data-style-name="as-text"/>
<style:style style:name="number" style:family="table-cell"/>
<style:style style:name="column" style:family="table-column">
<style:table-column-properties style:column-width="4.5cm"/></style:style>
<style:style style:name="row" style:family="table-row">
<style:table-row-properties style:row-height="0.5cm" style:use-optimal-row-height="false"/></style:style>
<style:style style:name="hidden" style:family="table"><style:table-properties table:display="false"/></style:style>"""
_HEADING_STYLE = """<style:style style:name="{}" style:family="table-cell">
<style:table-cell-properties fo:background-color="{}"/><style:text-properties fo:font-weight="bold"/></style:style>"""
_COLUMN = '<table:table-column table:style-name="column" table:default-cell-style-name="text"/>'
_COLLAPSING_SPACES = re.compile(r"^ +| +$| {2,}|(?<=\t) ")


def write_ods(stream: BinaryIO, worksheets: Sequence[Worksheet]) -> None:
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", _MEDIA_TYPE, zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", _MANIFEST)
        with io.TextIOWrapper(archive.open("content.xml", "w"), "utf-8", newline="") as content:
            content.writelines(_content(worksheets))


def _content(worksheets: Sequence[Worksheet]) -> Iterator[str]:
    namespaces = " ".join(f'xmlns:{prefix}="{_URN}:{name}"' for prefix, name in _NAMESPACES.items())
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<office:document-content {namespaces} office:version="1.2">'
    yield f"<office:automatic-styles>{_STYLES}"
    yield from itertools.starmap(_HEADING_STYLE.format, COLOURS.items())
    yield "</office:automatic-styles><office:body><office:spreadsheet><table:content-validations>"
    lists, filters = term_lists(worksheets), []
    for number, each in enumerate(worksheets):
        yield from (_validation(f"v{number}.{at}", column, lists) for at, column in enumerate(each.columns))
    yield "</table:content-validations>"
    for number, each in enumerate(worksheets):
        yield f"<table:table table:name={quoteattr(each.name)}>{_COLUMN * len(each.columns)}"
        yield _row(_cell(column.heading, f' table:style-name="{column.style}"') for column in each.columns)
        rules = [f' table:content-validation-name="v{number}.{at}"' for at in range(len(each.columns))]
        # A rule is named in each cell, so only drop-down lists are worth the room.
        rules, height = [rule * bool(column.terms) for rule, column in zip(rules, each.columns, strict=True)], 1
        for cells in each.rows:
            yield _row(map(_cell, cells, rules))
            height += 1
        yield "</table:table>"
        filters.append(quoteattr(f"'{each.name}'.A1:'{each.name}'.{column_name(len(each.columns) - 1)}{height}"))
    yield f'<table:table table:name="{TERMS_WORKSHEET}" table:style-name="hidden">{_COLUMN * max(len(lists), 1)}'
    yield from (_row(map(_cell, terms)) for terms in list(itertools.zip_longest(*lists, fillvalue="")) or [("",)])
    yield "</table:table><table:database-ranges>"
    for number, address in enumerate(filters):
        yield f'<table:database-range table:name="__Anonymous_Sheet_DB__{number}" table:target-range-address={address}'
        yield ' table:display-filter-buttons="true"/>'
    yield "</table:database-ranges></office:spreadsheet></office:body></office:document-content>"


def _validation(name: str, column: ColumnLayout, lists: Mapping[tuple[str, ...], int]) -> str:
    if not column.terms:
        return ""
    letters = column_name(lists[column.terms])
    source = f"[$'{TERMS_WORKSHEET}'.${letters}$1:.${letters}${len(column.terms)}]"
    return (
        f'<table:content-validation table:name="{name}" table:condition="of:cell-content-is-in-list({source})"'
        ' table:allow-empty-cell="true" table:display-list="unsorted">'
        f'<table:help-message table:display="true">{_paragraph(column.help)}</table:help-message>'
        # Several terms in one cell are in no list, so such a column takes any text.
        f'<table:error-message table:message-type="stop" table:display="{str(not column.multiple).lower()}"/>'
        "</table:content-validation>"
    )


def _row(cells: Iterable[str]) -> str:
    """A run of empty cells is written once."""
    parts = []
    for cell, run in itertools.groupby(cells):
        count = len(list(run))
        repeated = count > 1 and cell.endswith("/>")
        parts.append(f'{cell[:-2]} table:number-columns-repeated="{count}"/>' if repeated else cell * count)
    return f'<table:table-row table:style-name="row">{"".join(parts)}</table:table-row>'


def _cell(value: str | int, attributes: str = "") -> str:
    if value == "":
        return f"<table:table-cell{attributes}/>"
    if isinstance(value, int):
        attributes += f' table:style-name="number" office:value-type="float" office:value="{value}"'
    else:
        attributes += ' office:value-type="string"'
    paragraphs = "".join(map(_paragraph, str(value).split("\n")))
    return f"<table:table-cell{attributes}>{paragraphs}</table:table-cell>"


def _paragraph(line: str) -> str:
    text = _COLLAPSING_SPACES.sub(lambda spaces: f'<text:s text:c="{len(spaces[0])}"/>', escape(line))
    return "<text:p>" + text.replace("\t", "<text:tab/>") + "</text:p>"
