"""CITATION.cff, the Citation File Format."""

from dataverse_ingest.formats.access import closing_statement, read_rights
from dataverse_ingest.formats.record import MetadataRecord
from dataverse_ingest.formats.short_form import Person, ShortForm, Work, citation, family_first

TEXTS = {"title": "title", "url": "alternativeURL"}
LINKS = {"repository-code": "Source code", "repository": "Repository", "repository-artifact": "Artifact"}
AGENCIES = {"doi": "DOI", "url": "URL", "swh": "Software Heritage", "other": ""}
# By the first word of a reference's type. All others are texts.
KINDS = {"data": "dataset", "database": "dataset", "software": "other"}


def read(record: MetadataRecord, form: ShortForm) -> None:
    record.skip("cff-version", "message")
    for key, name in TEXTS.items():
        form.add(name, record.text(key))
    for key, label in LINKS.items():
        form.add("relatedMaterial", *(f"{label}: {url}" for url in record.texts(key)))
    form.add("dsDescription", dsDescriptionValue="\n".join(record.paragraphs("abstract")))
    form.date("distributionDate", record.text("date-released"))
    form.add("kindOfData", "Software" if record.text("type") == "software" else "")
    for each in record.records("authors"):
        form.author(_person(each))
    for each in record.records("contact"):
        form.contact(_person(each)._replace(email=each.text("email")))
    for keyword in record.texts("keywords"):
        form.add("keyword", keywordValue=keyword)
    form.other_id("DOI", record.text("doi"))
    for each in record.records("identifiers", "value"):
        form.other_id(AGENCIES.get(each.text("type"), ""), each.text("value"))
    ids, url = record.texts("license") or [""], record.text("license-url")
    form.closed = closing_statement(record.data)
    for licence, closed in (read_rights(spdx, url if len(ids) == 1 else "") for spdx in ids):
        form.licences += filter(None, [licence])
        form.closed = form.closed or closed
    for each in record.records("preferred-citation", "title"):
        form.related(_work(each, ""))
    for each in record.records("references", "title"):
        form.related(_work(each, "References"))


def _name(record: MetadataRecord) -> str:
    family = " ".join(filter(None, (record.text("name-particle"), record.text("family-names"))))
    return family_first(family, record.text("given-names"), record.text("name-suffix")) or record.text("name", "alias")


def _person(record: MetadataRecord) -> Person:
    identifiers = [(key, text) for key in ("orcid", "ror") for text in record.texts(key)]
    return Person(_name(record), record.texts("affiliation"), identifiers)


def _work(record: MetadataRecord, relation: str) -> Work:
    """Keys that a citation does not need describe the other work, so they get no warning."""
    first = len(record.reading.records)
    pages = "-".join(filter(None, (record.text("start"), record.text("end"))))
    source = (record.text("journal", "collection-title"), record.text("volume"), record.text("issue"), pages)
    text = citation(
        map(_name, record.records("authors")),
        record.text("year", "date-published", "date-released"),
        record.text("title"),
        ", ".join(filter(None, source)),
        *map(_name, record.records("publisher")),
    )
    dois = [each.text("value") for each in record.records("identifiers", "value") if each.text("type") == "doi"]
    identifier = record.text("doi") or next(iter(dois), "") or record.text("url", "repository-code", "repository")
    for each in (record, *record.reading.records[first:]):
        each.skip_rest()
    return Work(relation, KINDS.get(record.text("type").partition("-")[0], "text"), text, "", identifier)
