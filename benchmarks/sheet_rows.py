"""Times `new --sheet` on workbooks of 200 and 2,000 rows, on the unpaced sandbox: sheet_rows.py [ROWS...]."""

import os
import sys

import xlsxwriter

from harness import installation, sandbox

HEADER = ["folder", "title", "authorName", "datasetContactEmail", "dsDescriptionValue", "subject", "license"]


def write_sheet(path, rows):
    with xlsxwriter.Workbook(path) as workbook:
        datasets, files = workbook.add_worksheet("datasets"), workbook.add_worksheet("files")
        datasets.write_row(0, 0, HEADER)
        files.write_row(0, 0, ["folder", "path", "description"])
        for number in range(1, rows + 1):
            cells = [number, f"Gauge {number}", "Example, Ada|Sample, Bo", "ada@example.org", f"Readings of {number}."]
            datasets.write_row(number, 0, [*cells, "Other", "CC0 1.0"])
            files.write_row(number, 0, [number, "levels.csv", "Water levels"])
            (path.parent / str(number)).mkdir()
            (path.parent / str(number) / "levels.csv").write_bytes(os.urandom(1024))
    os.sync()


def measure(rows):
    with sandbox() as url, installation(url) as site:
        write_sheet(sheet := site.root / "datasets.xlsx", rows)
        for run in ("first run", "second run"):
            cost = site.measure(
                "dataverse_ingest", "--config", site.config, "new", "--sheet", sheet, "--to", site.inbox
            )
            spent = f"{cost.seconds:.1f} s, {cost.cpu:.1f} s CPU, {cost.peak:.0f} MiB, {cost.requests} requests"
            print(f"{rows:,} rows, {run}: {spent}")
        if (found := len(list(site.inbox.glob("sheet-*/*/deposit.properties")))) != rows:
            sys.exit(f"the inbox holds {found} deposits, not {rows}")


if __name__ == "__main__":
    for each in sys.argv[1:] or (200, 2000):
        measure(int(each))
