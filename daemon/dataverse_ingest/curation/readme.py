"""The draft of a README: what the deposit itself tells, with gaps for what only its author knows."""

from collections.abc import Iterator, Mapping

from dataverse_ingest.common.text import counted, printable
from dataverse_ingest.common.units import volume
from dataverse_ingest.curation.dataset import CuratedDataset, CuratedFile
from dataverse_ingest.curation.documentation import top_readmes
from dataverse_ingest.curation.inspection import GAP, ColumnProfile, Inspection, TableProfile
from dataverse_ingest.curation.metadata import rows, texts, without_markup
from dataverse_ingest.dataverse.records import DatasetMetadata

_MOST_FILES = 200


def draft_readme(dataset: CuratedDataset, read: Mapping[str, Inspection], *, ranges: bool = True) -> str:
    """It reads well as plain text and as Markdown."""
    readmes = top_readmes(dataset.files)
    files = sorted((file for file in dataset.files if file not in readmes), key=lambda each: each.path)
    lines = [
        *_about(dataset.metadata or DatasetMetadata()),
        *_section("Methods", _gap("how, where and when the data were collected and processed, and with what software")),
        *_section("Files", *_file_list(files)),
        *_tables(files, read, ranges),
    ]
    return "\n".join(map(printable, lines)).rstrip() + "\n"


def _gap(what: str) -> str:
    return f"{GAP}: {what}]"


def _section(title: str, *lines: str) -> list[str]:
    return [f"## {title}", "", *lines, ""]


def _about(metadata: DatasetMetadata) -> Iterator[str]:
    def joined(field: str, *parts: str) -> list[str]:
        return [", ".join(row[part] for part in parts if part in row) for row in rows(metadata.fields, field)]

    yield from (f"# {' '.join(texts(metadata.fields, 'title')) or _gap('title')}", "")
    description = "\n\n".join(map(without_markup, texts(metadata.fields, "dsDescriptionValue")))
    yield from (*(description or _gap("what the data are about")).splitlines(), "")
    terms = metadata.licence or metadata.terms.get("termsOfUse")
    for label, values, needed in (
        ("Author", joined("author", "authorName", "authorAffiliation", "authorIdentifier"), True),
        ("Contact", joined("datasetContact", "datasetContactName", "datasetContactEmail"), True),
        ("Keywords", ["; ".join(texts(metadata.fields, "keywordValue"))], False),
        ("Collected", joined("dateOfCollection", "dateOfCollectionStart", "dateOfCollectionEnd"), False),
        ("Publication", joined("publication", "publicationCitation", "publicationIDNumber", "publicationURL"), False),
        ("Funding", joined("grantNumber", "grantNumberAgency", "grantNumberValue"), False),
        ("Licence", [terms or ""], True),
        ("Access", [metadata.terms.get("termsOfAccess", "")], False),
    ):
        given = [" ".join(each.split()) for each in values if each] or [_gap(label.lower())] * needed
        yield from (f"- {label}: {each}" for each in given)
    yield ""


def _file_list(files: list[CuratedFile]) -> Iterator[str]:
    for file in files[:_MOST_FILES]:
        access = ", restricted" if file.restricted else ", under embargo" if file.embargoed else ""
        yield f"- {file.path} ({volume(file.size)}{access}): {_gap('what it holds')}"
    if rest := files[_MOST_FILES:]:
        yield f"- {counted(len(rest), 'more file')}: {_gap('what they hold, and how they are named')}"


def _tables(files: list[CuratedFile], read: Mapping[str, Inspection], ranges: bool) -> Iterator[str]:
    described: dict[tuple[str, ...], str] = {}
    for number, file in enumerate(files):
        for table in read[file.path].tables if file.path in read else ():
            title, names = f"{file.path}{', ' * bool(table.part)}{table.part}", tuple(c.name for c in table.columns)
            first = described.setdefault(names, title)
            if first == title or number < _MOST_FILES:
                shown = ranges and not (file.restricted or file.embargoed)
                yield from _section(f"Columns of {title}", *_columns(table, shown, "" if first == title else first))


def _columns(table: TableProfile, ranges: bool, same_as: str) -> Iterator[str]:
    yield f"{counted(table.rows, 'row')}{' in a sample, on which these figures rest' if table.sampled else ''}."
    yield from (f"The columns mean the same as in {same_as}.", "") if same_as else ("",)
    yield from ("| Column | Type | Range | Missing | Meaning and unit |", "|---|---|---|---|---|")
    for number, column in enumerate(table.columns, 1):
        yield _row(number, column, ranges, "see above" if same_as else _gap("meaning and unit"))


def _row(number: int, column: ColumnProfile, ranges: bool, otherwise: str) -> str:
    cells = (
        column.name or f"({number})",
        column.kind,
        column.span * ranges,
        f"{column.missing:,}",
        column.label or otherwise,
    )
    return "| " + " | ".join(each.replace("|", "\\|") for each in cells) + " |"
