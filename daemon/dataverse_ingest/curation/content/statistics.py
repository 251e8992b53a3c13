"""SPSS, Stata and SAS files, with their labels."""

from typing import Any

from dataverse_ingest.common.text import quoted
from dataverse_ingest.curation.content.header import safe_name
from dataverse_ingest.curation.content.prose import search_prose
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.content.table import ReadColumn, add_profile, report_personal

# By pyreadstat's names.
_PROGRAMS = {"sav": "an SPSS", "por": "an SPSS", "dta": "a Stata", "sas7bdat": "a SAS", "xport": "a SAS"}
_CELL_BYTES = 32  # What a cell counts for in the sample.


def read_statistics(reading: FileReading, kind: str) -> None:
    if kind == "sav" and b"ENCRYPTED" in reading.stream.read(20):
        reading.locked()
        return
    try:
        import pyreadstat
    except ImportError:
        reading.lacks("pyreadstat")
        return

    def read(**options: Any) -> Any:
        reading.stream.seek(0)
        return getattr(pyreadstat, f"read_{kind}")(reading.stream, output_format="dict", **options)

    # A file that does not say its encoding, or says it wrongly, is whole all the same.
    for options in [{}] if kind == "por" else [{}, {"encoding": "LATIN1"}]:
        try:
            width = read(metadataonly=True, **options)[1].number_columns
            most_rows = max(100, reading.most // _CELL_BYTES // max(1, width))
            data, about = read(row_limit=most_rows + 1, **options)
            break
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
            continue
    else:
        reading.unreadable(f"{_PROGRAMS[kind]} file")
        return
    rows = max(map(len, data.values()), default=0)
    if rows > most_rows:
        reading.skip("only sampled")
    columns, labelled = [], []
    for number, (name, values) in enumerate(data.items()):
        label = about.column_names_to_labels.get(name) or ""
        columns.append(column := ReadColumn(number, name, safe_name(label)))
        column.tally.add(list(map(_as_text, values)))
        if label and not column.label:
            search_prose(reading.within(f"the label of {quoted(name)}"), [label])
        if labels := about.variable_value_labels.get(name):
            labelled.append(ReadColumn(len(data) + number, name, column.label, noun="the value labels of"))
            labelled[-1].tally.add(list(map(str, labels.values())))
    personal = report_personal(reading, [*columns, *labelled])
    add_profile(reading, columns, personal, rows, rows > most_rows)
    search_prose(reading.within("its notes"), ["\n".join((about.file_label or "", *about.notes))])


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.15g}"
    return "" if value is None else str(value)
