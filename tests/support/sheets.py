"""Spreadsheets for tests, and a steward who loads them."""

import csv
import datetime
import json
import zipfile
from xml.sax.saxutils import escape, quoteattr

import xlsxwriter


def row(name, **changes):
    """A complete row whose folder has this name. A change to None leaves the cell empty."""
    cells = {"folder": name, "title": f"Gauge {name}", "authorName": "Example, Ada"}
    cells |= {"datasetContactEmail": "ada@example.org", "dsDescriptionValue": f"Readings of gauge {name}."}
    return cells | {"subject": "Other", "license": "CC0 1.0"} | changes


def grid(rows):
    header = list(dict.fromkeys(name for each in rows for name in each))
    return [header, *([each.get(name) for name in header] for each in rows)]


def write_csv(path, lines, encoding="utf-8", **dialect):
    with path.open("w", newline="", encoding=encoding) as stream:
        csv.writer(stream, **dialect).writerows(lines)
    return path


def write_xlsx(path, worksheets, finish=lambda worksheets: None, **options):
    """A cell is a value, or a value with its number format."""
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy", **options}) as workbook:
        for name, lines in worksheets.items():
            worksheet = workbook.add_worksheet(name)
            for number, cells in enumerate(lines):
                for column, cell in enumerate(cells):
                    value, style = cell if isinstance(cell, tuple) else (cell, None)
                    worksheet.write(number, column, value, style and workbook.add_format({"num_format": style}))
        finish(workbook.worksheets())
    return path


def write_ods(path, worksheets, styles="", columns=""):
    """A cell is a value, or its XML in bytes. `styles` and `columns` are XML."""

    def cell(value):
        if isinstance(value, bytes):
            return value.decode()
        if value is None:
            return "<table:table-cell/>"
        kinds = {bool: "boolean", int: "float", float: "float", datetime.date: "date", str: "string"}
        kind = kinds[type(value)]
        name = "value" if kind == "float" else f"{kind}-value"
        stated = "" if kind == "string" else f'office:{name}="{str(value).lower()}"'
        shown = f"<text:p>{escape(str(value))}</text:p>"
        return f'<table:table-cell office:value-type="{kind}" {stated}>{shown}</table:table-cell>'

    tables = "".join(
        f"<table:table table:name={quoteattr(name)}>{columns}"
        + "".join(f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>" for cells in lines)
        + "</table:table>"
        for name, lines in worksheets.items()
    )
    spaces = [f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")]
    spaces.append('xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"')
    spaces.append('xmlns:number="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0"')
    spaces.append('xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"')
    body = f"<office:automatic-styles>{styles}</office:automatic-styles>"
    body += f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {' '.join(spaces)}>{body}</office:document-content>")
    return path


class Steward:
    """Keeps a sheet and its folders in `home`."""

    def __init__(self, site, home):
        self.site, self.home, self.sheet = site, home, home / "datasets.csv"
        home.mkdir()

    def save(self, *rows, files=(), name=None):
        """Makes each folder that is absent, with one file of its own."""
        self.sheet = self.home / (name or self.sheet.name)
        for folder in (self.home / str(each["folder"]) for each in rows if each.get("folder")):
            if not folder.exists():
                folder.mkdir()
                (folder / "data.txt").write_text(f"{self.home.name} {folder.name}")
        if self.sheet.suffix == ".csv":
            return write_csv(self.sheet, grid(rows))
        return write_xlsx(self.sheet, {"datasets": grid(rows)} | ({"Files": grid(files)} if files else {}))

    def command(self, *options):
        return self.site.cli("new", "--sheet", self.sheet, "--to", self.site.inbox, *options)

    def answer(self, *options):
        return json.loads(self.command("--json", *options).stdout)

    def load(self, *rows, **how):
        """Saves the rows, if any are given, and returns the status of each."""
        if rows:
            self.save(*rows, **how)
        answer = self.answer()
        assert "rows" in answer, answer
        return [each["status"] for each in answer["rows"]]

    def pids(self):
        return [each["pid"] for each in self.answer("--dry-run")["rows"]]

    def waiting(self):
        return sorted(path.parent for path in self.site.inbox.glob("[!.]*/*/deposit.properties"))
