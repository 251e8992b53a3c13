"""RO-Crate 1.1 and 1.2. The JSON-LD is flat and compacted, so it is read as plain JSON and no context is fetched."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from dataverse_ingest.common.values import as_list
from dataverse_ingest.formats.access import closing_statement, read_rights
from dataverse_ingest.formats.licences import StatedLicence, is_standard
from dataverse_ingest.formats.record import MetadataRecord, Reading, UnreadableMetadata
from dataverse_ingest.formats.short_form import FileNote, Person, ShortForm, Work, citation, family_first, is_url

DATES = {"datePublished": "distributionDate", "dateCreated": "productionDate"}
CONTRIBUTORS = {
    "publisher": "distributor",
    "producer": "producer",
    "contributor": "",
    "editor": "Editor",
    "maintainer": "Data Manager",
    "sponsor": "Sponsor",
    "copyrightHolder": "Rights Holder",
}
# Each with DataCite's name for the relation, and the kind of work if its type does not tell.
RELATED = {"citation": ("", "text"), "isBasedOn": ("IsDerivedFrom", "other"), "isPartOf": ("IsPartOf", "other")}
KINDS = {"Dataset": "dataset", "ScholarlyArticle": "text", "Article": "text", "Book": "text", "Report": "text"}
# Dataverse finds these out from the file itself.
FILE_FACTS = ("encodingFormat", "contentSize", "sha256", "hasPart")
_DESCRIPTORS = ("ro-crate-metadata.json", "ro-crate-metadata.jsonld")
# Not the commas in names such as 1,2-dichloroethane and N,N-dimethylformamide.
_KEYWORD_COMMA = re.compile(r",(?!(?:(?<=[\d'\u2032],)\d|(?<=\b[A-Za-z],)[A-Za-z]'*[-,]))")
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"


class Graph(Reading):
    def __init__(self, listed: Any) -> None:
        super().__init__()
        entities = [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
        self.entities: dict[str, dict[str, Any]] = {str(each.get("@id")): each for each in entities}

    def resolve(self, value: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.entities.get(str(value["@id"]), value) if "@id" in value else value

    def root(self) -> MetadataRecord:
        # In a detached crate, the descriptor's name may have a prefix.
        for name in (*_DESCRIPTORS, *(each for each in self.entities if each.endswith(_DESCRIPTORS))):
            about = self.entities.get(name, {}).get("about")
            about = about[0] if isinstance(about, list) and about else about
            if root := self.entities.get(str(about.get("@id") if isinstance(about, dict) else about)):
                return MetadataRecord(root, self)
        advice = "its entity 'ro-crate-metadata.json' must be 'about' the dataset's entity"
        raise UnreadableMetadata(f"is JSON-LD, but no RO-Crate with a root; {advice}")


def read(graph: Graph, form: ShortForm) -> None:
    root = graph.root()
    titles = root.texts("name")
    form.add("title", *titles[:1])
    form.add("alternativeTitle", *titles[1:], *root.texts("alternateName"))
    form.add("alternativeURL", root.text("url"))
    for text in (*root.paragraphs("description"), *root.paragraphs("abstract")):
        form.add("dsDescription", dsDescriptionValue=text)
    for key, name in DATES.items():
        form.date(name, root.text(key))
    for text in root.texts("temporalCoverage"):
        form.period("timePeriodCovered", text)
    form.languages(each.text("alternateName", "name") for each in _fully_read(root.records("inLanguage")))
    form.licences, form.closed = _rights(graph, root)
    for download in (graph.resolve(each) for each in root.peek("distribution") if isinstance(each, dict)):
        form.closed = form.closed or closing_statement(download, graph.entities)
    for part in (_identifiers, _people, _keywords, _funding, _related, _places):
        part(root, form)
    _files(graph, root, form)
    for each in graph.records:
        each.skip("@id", "@type", "@reverse", "conformsTo")
    root.skip("hasPart")


def _fully_read(records: list[MetadataRecord]) -> list[MetadataRecord]:
    """Marks all their keys as read. Only the name or address of these entities matters to the dataset."""
    for each in records:
        each.skip_rest()
    return records


def _address(record: MetadataRecord) -> str:
    return text if is_url(text := record.text("@id")) else ""


def _identifiers(root: MetadataRecord, form: ShortForm) -> None:
    form.other_id("URL", _address(root))
    for each in _fully_read([*root.records("identifier", "value"), *root.records("cite-as", "value")]):
        agency = each.text("propertyID").rstrip("/").rpartition("/")[2]
        form.other_id(agency, each.text("value", "url", "@id"))


def _person(record: MetadataRecord) -> Person:
    family, given, name = record.text("familyName"), record.text("givenName"), record.text("name")
    named = [each.text("value", "@id") for each in _fully_read(record.records("identifier", "value"))]
    identifiers = [("", each) for each in dict.fromkeys((_address(record), *named)) if each]
    affiliations = [each.text("name", "@id") for each in record.records("affiliation")]
    name = family_first(family, given) if (family and given) or not name else name
    return Person(name or _address(record) or record.text("@id").lstrip("#"), affiliations, identifiers)


def _contacts(record: MetadataRecord, person: Person, form: ShortForm) -> None:
    for point in _fully_read(record.records("contactPoint", "email")):
        email = point.text("email") or (point.text("@id") if point.text("@id").startswith("mailto:") else "")
        if email:
            form.contact(person._replace(name=person.name or point.text("name"), email=email))
        else:
            form.leave_out("a contact point without an e-mail address", point.text("name", "url", "@id"))


def _people(root: MetadataRecord, form: ShortForm) -> None:
    _contacts(root, Person(""), form)
    authors = set()
    for each in (*root.records("author"), *root.records("creator")):
        person = _person(each)
        if (key := each.text("@id") or person.name) not in authors:
            authors.add(key)
            form.author(person)
            _contacts(each, person, form)
        else:
            each.skip_rest()
    for key, role in CONTRIBUTORS.items():
        for each in root.records(key):
            form.contributor(person := _person(each), role)
            if key == "publisher":
                _contacts(each, person, form)


def _keywords(root: MetadataRecord, form: ShortForm) -> None:
    listed = root.records("keywords")
    for each in _fully_read([*listed, *root.records("about")]):
        term = each.text("name") or _address(each)
        words = _KEYWORD_COMMA.split(term) if listed == [each] and not each.text("@id") else [term]
        # By schema.org's custom, one text holds them all. In a list, each item is one keyword.
        if len(words) > 1 and isinstance(root.data.get("keywords"), list):
            words, form.joined_keywords = [term], term
        for word in words:
            form.add("keyword", keywordValue=word.strip(), keywordTermURI=_address(each))


def _funding(root: MetadataRecord, form: ShortForm) -> None:
    granting = set()
    for grant in root.records("funding"):
        numbers = [each.text("value", "@id") for each in _fully_read(grant.records("identifier", "value"))]
        number = numbers[0] if numbers else grant.text("name", "@id")
        for funder in [_funder(each) for each in grant.records("funder")] or [""]:
            form.add("grantNumber", grantNumberAgency=funder, grantNumberValue=number)
            granting.add(funder)
    for each in root.records("funder"):
        # A project is a funder that has funders of its own.
        for funder in map(_funder, (each, *each.records("funder"))):
            form.add("grantNumber", grantNumberAgency="" if funder in granting else funder)


def _funder(record: MetadataRecord) -> str:
    return record.text("name", "@id")


def _related(root: MetadataRecord, form: ShortForm) -> None:
    for key, (relation, usual) in RELATED.items():
        for each in _fully_read(root.records(key)):
            name, identifier = each.text("name"), _address(each) or each.text("identifier", "url")
            if is_url(name) and not identifier:
                name, identifier = "", name
            authors = [author.text("name") for author in _fully_read(each.records("author"))]
            parts = (authors, each.text("datePublished"), name, each.text("journal"))
            kind = next((KINDS[kind] for kind in each.texts("@type") if kind in KINDS), usual)
            form.related(Work(relation, kind, each.text("creditText") or citation(*parts), "", identifier))


def _places(root: MetadataRecord, form: ShortForm) -> None:
    for place in (*root.records("spatialCoverage"), *root.records("contentLocation")):
        form.add("geographicCoverage", otherGeographicCoverage=place.text("name") or _address(place))
        for shape in (place, *place.records("geo", "asWKT")):
            shape.skip("name")
            if shape.peek("latitude"):
                form.points([(shape.text("longitude"), shape.text("latitude"))])
            for box in shape.texts("box"):
                if len(corners := re.findall(_NUMBER, box)) == 4:
                    south, west, north, east = corners
                    form.box(west, east, south, north)
                else:
                    form.leave_out("a box that cannot be read", box)
            for wkt in shape.texts("asWKT"):
                system, _, geometry = wkt.rpartition(">")
                # Any other reference system has other axes or units.
                if system and not system.endswith("CRS84"):
                    form.leave_out("a shape in another reference system", wkt)
                else:
                    form.points(re.findall(rf"[(,] ?({_NUMBER}) ({_NUMBER})", geometry))


def _rights(graph: Graph, record: MetadataRecord) -> tuple[list[StatedLicence], str]:
    """Its licences, and its words if they keep it from counting as open."""
    found, closed = [], closing_statement(record.data, graph.entities)
    for each in _fully_read(record.records("license")):
        address = _address(each) or each.text("url")
        spdx = "" if is_url(each.text("identifier")) else each.text("identifier")
        name = each.text("name") or ("" if address or spdx else each.text("description", "@id"))
        licence, closing = read_rights(spdx, address, name)
        if not any(map(is_standard, (spdx, address, name))):  # A common licence's text speaks of restrictions too.
            closing = closing or closing_statement({"rights": each.text("description")})
        found.append(licence)
        closed = closed or closing
    return list(filter(None, found)), closed


def _files(graph: Graph, root: MetadataRecord, form: ShortForm) -> None:
    listed = (part for each in graph.entities.values() for part in as_list(each.get("hasPart")))
    parts = {str(part.get("@id", "#")): part for part in listed if isinstance(part, dict)}
    for name, entity in (parts | graph.entities).items():
        types = as_list(entity.get("@type"))
        if entity is root.data or name.startswith(("#", "_:")):
            continue
        if not (name in parts or any(kind in ("File", "MediaObject", "Dataset") for kind in types)):
            continue
        if re.match(r"[a-zA-Z][\w+.-]+:", name):
            if name in parts or "File" in types:
                form.leave_out("a file on the web, which is not fetched", name)
            continue
        file, path = MetadataRecord(entity, graph, "a file's "), unquote(name).removeprefix("./")
        file.skip(*FILE_FACTS)
        if file.peek("name") in ([path], [path.rstrip("/").rpartition("/")[2]]):
            file.skip("name")
        text = "\n".join(file.paragraphs("description")) or ("" if "name" in file.read else file.text("name"))
        form.files[path] = FileNote(text, *_rights(graph, file))
