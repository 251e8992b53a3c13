"""Writes an xlsx workbook row by row."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import xlsxwriter
from xlsxwriter.utility import xl_range_abs

from dataverse_ingest.tables.worksheets import COLOURS, MOST_WORKSHEET_ROWS, TERMS_WORKSHEET, Worksheet, term_lists


def write_xlsx(stream: BinaryIO, worksheets: Sequence[Worksheet]) -> None:
    lists = term_lists(worksheets)
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as workbook:
        for each in worksheets:
            _fill(workbook, each, lists)
        hidden = workbook.add_worksheet(TERMS_WORKSHEET)
        hidden.hide()
        for row, terms in enumerate(itertools.zip_longest(*lists)):
            for column, term in enumerate(terms):
                if term:
                    hidden.write_string(row, column, term)


def _fill(workbook: Any, table: Worksheet, lists: Mapping[tuple[str, ...], int]) -> None:
    worksheet = workbook.add_worksheet(table.name)
    as_text = workbook.add_format({"num_format": "@"})  # So that 1.10 and 2020-03 stay as they are typed.
    as_number = workbook.add_format({"num_format": "0"})
    styles = {name: workbook.add_format({"bold": True, "bg_color": colour}) for name, colour in COLOURS.items()}
    worksheet.freeze_panes(1, 1)
    for at, column in enumerate(table.columns):
        worksheet.set_column(at, at, column.width, as_text)
        worksheet.write_string(0, at, column.heading, styles[column.style])
        rule: dict[str, Any] = {"validate": "any", "input_message": column.help}
        if column.terms:
            number = lists[column.terms]
            source = f"='{TERMS_WORKSHEET}'!{xl_range_abs(0, number, len(column.terms) - 1, number)}"
            # Several terms in one cell are in no list, so such a column takes any text.
            rule |= {"validate": "list", "source": source, "show_error": not column.multiple}
        if column.help or column.terms:
            worksheet.data_validation(1, at, MOST_WORKSHEET_ROWS - 1, at, rule)
    row = 0
    for row, cells in enumerate(table.rows, 1):
        for at, cell in enumerate(cells):
            if isinstance(cell, int):
                worksheet.write_number(row, at, cell, as_number)
            elif cell:
                # XlsxWriter would copy a text in <r>...</r> into the file as XML.
                worksheet.write_string(row, at, f"{cell} " if cell.endswith("</r>") else cell, as_text)
    if row:
        worksheet.autofilter(0, 0, row, len(table.columns) - 1)
