"""DataCite's metadata kernel, in the shape that its JSON has."""

import re

from dataverse_ingest.formats.access import closing_statement, has_passed, read_rights
from dataverse_ingest.formats.licences import StatedLicence
from dataverse_ingest.formats.record import MetadataRecord
from dataverse_ingest.formats.short_form import Person, ShortForm, Work, bare_doi, citation, family_first

_CONTRIBUTOR_TYPES = (
    *("Data Collector", "Data Curator", "Data Manager", "Editor", "Funder", "Hosting Institution", "Other"),
    *("Project Leader", "Project Manager", "Project Member", "Related Person", "Researcher", "Sponsor"),
    *("Research Group", "Rights Holder", "Supervisor", "Work Package Leader"),
)
CONTRIBUTORS = {"Producer": "producer", "Distributor": "distributor"}
CONTRIBUTORS |= {term.replace(" ", ""): term for term in _CONTRIBUTOR_TYPES}
DATES = {"Created": "productionDate", "Issued": "distributionDate"}
PERIODS = {"Collected": "dateOfCollection", "Coverage": "timePeriodCovered"}
KINDS = {
    "": "",
    "Dataset": "dataset",
    **dict.fromkeys(("Text", "Book", "BookChapter", "ConferencePaper", "ConferenceProceeding", "DataPaper"), "text"),
    **dict.fromkeys(("Dissertation", "Journal", "JournalArticle", "PeerReview", "Preprint", "Report"), "text"),
}
# What the registry says of its own record.
REGISTRY = (
    *("id", "type", "prefix", "suffix", "schemaVersion", "metadataVersion", "container", "xml", "source", "state"),
    *("reason", "isActive", "event", "agency", "providerId", "clientId", "created", "registered", "published"),
    *("updated", "viewCount", "downloadCount", "referenceCount", "citationCount", "partCount", "partOfCount"),
    *("versionCount", "versionOfCount", "viewsOverTime", "downloadsOverTime", "citationsOverTime", "landingPage"),
)
_COPYRIGHT = re.compile(r"copyright|©|\(c\)", re.IGNORECASE)
# Its codes for "unknown", such as (:unav).
_UNKNOWN = re.compile(r"\(?:(unac|unal|unap|unas|unav|unkn|none|null|tba)\)?( .*)?")
_WRAPPED = re.compile(r"(?<=\S)[ \t]*\n[ \t]+(?=\S)")


def read(record: MetadataRecord, form: ShortForm) -> None:
    record.skip(*REGISTRY)
    form.closed = closing_statement(record.data)
    for part in (_identifiers, _titles, _people, _descriptions, _subjects, _dates, _rights, _related, _places):
        part(record, form)
    form.languages(record.texts("language"))
    form.add("alternativeURL", record.text("url"))
    for types in record.records("types", "resourceType"):
        kind = types.text("resourceType", "resourceTypeGeneral")
        form.add("kindOfData", "" if kind.lower() == "dataset" else kind)
        types.skip_rest()
    for award in record.records("fundingReferences", "funderName"):
        number = award.text("awardNumber", "awardUri")
        form.add("grantNumber", grantNumberAgency=award.text("funderName"), grantNumberValue=number)
        award.skip("funderIdentifierType", "schemeUri")


def _known(record: MetadataRecord, *keys: str) -> str:
    text = record.text(*keys)
    record.skip("lang")
    return "" if _UNKNOWN.fullmatch(text) else text


def _identifiers(record: MetadataRecord, form: ShortForm) -> None:
    form.other_id("DOI", record.text("doi") or bare_doi(record.text("id")))
    for key in ("identifier", "alternateIdentifier"):
        for each in (*record.records(key, key), *record.records(f"{key}s", key)):
            form.other_id(each.text(f"{key}Type"), _known(each, key))


def _titles(record: MetadataRecord, form: ShortForm) -> None:
    titles = [(each.text("titleType"), _known(each, "title")) for each in record.records("titles", "title")]
    for kind, title in sorted(titles, key=lambda each: (bool(each[0]), each[0] == "Subtitle")):
        free = [name for name in ("title", kind == "Subtitle" and "subtitle") if name and name not in form.fields]
        form.add(free[0] if free else "alternativeTitle", title)


def _person(record: MetadataRecord) -> Person:
    name = _known(record, "name", "creatorName", "contributorName")
    parts = record.text("familyName"), record.text("givenName")
    affiliations, identifiers = [], []
    for each in (*record.records("affiliation"), *record.records("affiliations")):
        affiliations.append(each.text("name", "affiliationIdentifier"))
        each.skip("affiliationIdentifierScheme", "schemeUri", "lang")
    for each in record.records("nameIdentifiers", "nameIdentifier"):
        if identifier := each.text("nameIdentifier"):
            identifiers.append((each.text("nameIdentifierScheme"), identifier))
        each.skip_rest()
    if identifier := record.text("publisherIdentifier"):
        identifiers.append(("", identifier))
    record.skip("nameType", "publisherIdentifierScheme", "schemeUri")
    if not name or name == " ".join(reversed(parts)):
        name = family_first(*parts)
    return Person(name, [*dict.fromkeys(filter(None, affiliations))], identifiers)


def _people(record: MetadataRecord, form: ShortForm) -> None:
    for each in record.records("creators"):
        form.author(_person(each))
    for each in record.records("publisher"):
        form.contributor(_person(each), "distributor")
    for each in record.records("contributors"):
        person, role = _person(each), each.text("contributorType")
        if role == "ContactPerson":
            form.contact(person)
            continue
        form.contributor(person, CONTRIBUTORS.get(role, role and "Other"))
        if role not in CONTRIBUTORS:
            form.leave_out("a contributor's type, which becomes Other", role)


def _descriptions(record: MetadataRecord, form: ShortForm) -> None:
    listed = record.records("descriptions", "description")
    for each in sorted(listed, key=lambda each: each.text("descriptionType") != "Abstract"):
        text = _WRAPPED.sub(" ", "\n".join(each.paragraphs("description")) if _known(each, "description") else "")
        if each.text("descriptionType") == "SeriesInformation":
            form.add("series", seriesInformation=text)
        else:
            form.add("dsDescription", dsDescriptionValue=text)


def _subjects(record: MetadataRecord, form: ShortForm) -> None:
    seen = set()
    for each in record.records("subjects", "subject"):
        term, scheme = _known(each, "subject"), each.text("subjectScheme")
        uris = {"keywordTermURI": each.text("valueUri"), "keywordVocabularyURI": each.text("schemeUri")}
        if term and (term, scheme) not in seen:  # The registry adds fields of science that are there already.
            form.add("keyword", keywordValue=term, keywordVocabulary=scheme, **uris)
            seen.add((term, scheme))


def _dates(record: MetadataRecord, form: ShortForm) -> None:
    for each in record.records("dates", "date"):
        kind, date = each.text("dateType"), _known(each, "date")
        if kind == "Other":
            kind = each.text("dateInformation").capitalize() or kind
        if kind in PERIODS:
            form.period(PERIODS[kind], date)
        elif kind in DATES:
            form.date(DATES[kind], date)
        else:
            form.leave_out(f"the date '{kind}'", date)
        if date and (kind.lower() == "available" or "embargo" in kind.lower()) and not has_passed(date):
            form.closed = f"available from {date}"
    year = _known(record, "publicationYear")
    if "distributionDate" not in form.fields:
        form.date("distributionDate", year)


def _rights(record: MetadataRecord, form: ShortForm) -> None:
    notices: list[StatedLicence] = []
    for each in (*record.records("rightsList", "rights"), *record.records("rights", "rights")):
        spdx, url, name = each.text("rightsIdentifier"), each.text("rightsUri"), _known(each, "rights")
        each.skip_rest()
        licence, closed = read_rights(spdx, url, name)
        form.closed = closed or form.closed
        if licence:
            notice = _COPYRIGHT.match(name) and not spdx and (not url or "rightsstatements.org" in url)
            (notices if notice else form.licences).append(licence)
    # Beside a licence it is a mere notice. Alone it must not give way to a default licence.
    if form.licences:
        form.leave_out("a copyright notice", *(each.name for each in notices))
    else:
        form.licences = notices


def _related(record: MetadataRecord, form: ShortForm) -> None:
    for each in record.records("relatedIdentifiers", "relatedIdentifier"):
        kind = KINDS.get(each.text("resourceTypeGeneral"), "other")
        scheme, identifier = each.text("relatedIdentifierType"), each.text("relatedIdentifier")
        form.related(Work(each.text("relationType"), kind, "", scheme, identifier))
    for each in record.records("relatedItems"):
        authors = [_person(creator).name for creator in each.records("creators")]
        titles = [_known(title, "title") for title in each.records("titles", "title")]
        pages = "-".join(filter(None, (each.text("firstPage"), each.text("lastPage"))))
        part = ", ".join(filter(None, (each.text("volume"), each.text("issue"), pages)))
        text = citation(authors, each.text("publicationYear"), *titles, part, each.text("publisher"))
        work = Work(each.text("relationType"), KINDS.get(each.text("relatedItemType"), "other"), text)
        for named in each.records("relatedItemIdentifier", "relatedItemIdentifier")[:1]:
            scheme, identifier = named.text("relatedItemIdentifierType"), named.text("relatedItemIdentifier")
            work = work._replace(scheme=scheme, identifier=identifier)
        form.related(work)


def _places(record: MetadataRecord, form: ShortForm) -> None:
    for place in record.records("geoLocations", "geoLocationPlace"):
        for name in place.texts("geoLocationPlace"):
            form.add("geographicCoverage", otherGeographicCoverage=name)
        boxes = place.records("geoLocationBox", "corners")
        for box in boxes:
            longitudes = box.text("westBoundLongitude"), box.text("eastBoundLongitude")
            form.box(*longitudes, box.text("southBoundLatitude"), box.text("northBoundLatitude"))
        for point in place.records("geoLocationPoint", "coordinates"):
            form.points([_point(point)])
        if not boxes:
            corners = [each for shape in place.records("geoLocationPolygon") for each in shape.records("polygonPoint")]
            form.points([_point(each) for each in corners])


def _point(record: MetadataRecord) -> tuple[str, str]:
    return record.text("pointLongitude"), record.text("pointLatitude")
