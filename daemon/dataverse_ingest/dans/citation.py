"""dataset.xml to the citation block. The ids are those of DANS's mapping."""

import re
from collections.abc import Callable

from dataverse_ingest.dans.document import NAMESPACES, Element, XmlDocument, attribute, first_day, tag, text, xsi_type
from dataverse_ingest.dans.languages import Languages
from dataverse_ingest.dans.mapping import Rule, Value
from dataverse_ingest.dans.tables import PAN

_LABELS = {
    "*:date": "Date",
    "dct:dateAccepted": "Date Accepted",
    "dct:dateCopyrighted": "Date Copyrighted",
    "dct:dateSubmitted": "Date Submitted",
    "dct:modified": "Modified",
    "dct:issued": "Issued",
    "dct:valid": "Valid",
    "*:coverage": "Coverage",
}
# By the start of a NARCIS code.
_SUBJECTS = {
    "Mathematical Sciences": ("D11",),
    "Physics": ("D12",),
    "Chemistry": ("D13",),
    "Engineering": ("D14",),
    "Earth and Environmental Sciences": ("D15", "E15"),
    "Computer and Information Science": ("D16",),
    "Astronomy and Astrophysics": ("D17",),
    "Agricultural Sciences": ("D18",),
    "Medicine, Health and Life Sciences": ("D2",),
    "Arts and Humanities": ("D3",),
    "Law": ("D40", "D41"),
    "Social Sciences": ("D42", "D5", "D6", "E13", "E14"),
    "Business and Management": ("D7",),
}
_CONTRIBUTOR_NAMES = (
    *("Data Collector", "Data Curator", "Data Manager", "Editor", "Funder", "Hosting Institution"),
    *("Project Leader", "Project Manager", "Project Member", "Related Person", "Research Group", "Researcher"),
    *("Sponsor", "Supervisor", "Work Package Leader"),
)
_CONTRIBUTOR_TYPES = {name.replace(" ", ""): name for name in _CONTRIBUTOR_NAMES}
_CREATORS = {tag(name) for name in ("dai:creatorDetails", "dai:creator", "dc:creator", "dct:creator")}
_DANS = ("DANS", "DANS-KNAW", "DANS/KNAW")
_ISO_639 = ("ISO639-1", "ISO639-2", "ISO639-3")


def citation_rules(ddm: XmlDocument, languages: Languages) -> list[Rule]:
    """In the order in which their values are appended. CIT003, CIT008 and CIT025A have other sources."""

    def language(element: Element) -> str:
        return languages.term(attribute(element, "code")) if attribute(element, "encodingScheme") in _ISO_639 else ""

    def filled(*sources: str) -> list[Element]:
        return list(filter(text, at(*sources)))

    at = ddm.select
    # The schema lets other elements stand for a title or a description, and Dataverse cannot do without those.
    titles = filled("P/dc:title", "P/dct:title") or filled("P/dct:alternative")
    descriptions = filled("P/*:description") or filled("P/ddm:description", "P/dct:abstract", "P/dct:tableOfContents")
    others = [*titles[1:], *filled("*:title", "dct:alternative")]
    audiences, organizations = list(at("P/ddm:audience")), at("dai:contributorDetails/dai:organization")
    series = at("ddm:description[@descriptionType='SeriesInformation']")
    description, keyword = _as("dsDescriptionValue", _html), _as("keywordValue")
    return [
        Rule("CIT001", "title", titles[:1], _one_line),
        Rule("CIT002", "alternativeTitle", others[:1], _one_line),
        Rule("CIT004", "otherId", at("*:identifier"), _as("otherIdValue"), of_type("")),
        Rule("CIT005-7", "author", at("P/*"), _author, lambda element: element.tag in _CREATORS),
        Rule("CIT009", "dsDescription", descriptions, description),
        Rule("CIT010", "dsDescription", others[1:], description),
        *(Rule("CIT011", "dsDescription", at(source), _labelled(label), text) for source, label in _LABELS.items()),
        Rule("CIT012", "dsDescription", at("*:description"), description),
        Rule("CIT012", "dsDescription", at("ddm:description"), description, _is_plain_description),
        Rule("CIT013", "subject", audiences, _subject),
        Rule("CIT013", "subject", audiences[:1], lambda _: "Other", lambda _: not any(map(_subject, audiences))),
        Rule("CIT014", "keyword", at("*:subject"), keyword, _has_no_scheme),
        Rule("CIT015", "keyword", at("ddm:subject"), _pan_keyword, PAN.names),
        Rule("CIT016", "keyword", at("*:language"), keyword),
        Rule("CIT016", "keyword", at("ddm:language"), keyword, lambda element: not language(element)),
        Rule("CIT017", "publication", at("*:identifier"), _publication, of_type("ISBN", "ISSN")),
        Rule("CIT018", "language", at("ddm:language"), language),
        Rule("CIT019", "productionDate", at("P/ddm:created"), _day),
        Rule("CIT020", "contributor", at("dai:contributorDetails/dai:author"), _contributor, _not("RightsHolder")),
        Rule("CIT021", "contributor", organizations, _contributor, _not("RightsHolder", "Funder")),
        Rule("CIT022", "grantNumber", at("ddm:funding"), _grant),
        Rule("CIT023", "grantNumber", filled("*:identifier"), _nwo_grant, of_type("NWO-PROJECTNR")),
        Rule("CIT024", "distributor", at("*:publisher"), _as("distributorName"), lambda e: text(e) not in _DANS),
        Rule("CIT025", "distributionDate", at("P/ddm:available"), _day),
        Rule("CIT026", "dateOfCollection", at("ddm:datesOfCollection"), _period, lambda e: "/" in text(e)),
        Rule("CIT027", "series", series, _as("seriesInformation", _html)),
        Rule("CIT028", "dataSources", at("dc:source", "dct:source")),
    ]


def of_type(*types: str) -> Callable[[Element], bool]:
    return lambda element: xsi_type(element) in types


def name_of(party: Element) -> str:
    """Of a dai:author or a dai:organization."""
    parts = (text(party, f"dai:{part}") for part in ("initials", "insertions", "surname", "name"))
    return " ".join(" ".join(parts).split())


def _as(child: str, value: Callable[[Element], str] = text) -> Callable[[Element], Value]:
    return lambda element: {child: value(element)}


def _one_line(element: Element) -> str:
    """A title that an editor wrapped is still one line."""
    return " ".join(filter(None, map(str.strip, text(element).split("\n"))))


def _html(element: Element) -> str:
    paragraphs = filter(None, map(str.strip, re.split(r"\n{2,}", re.sub(r"\r\n?", "\n", text(element)))))
    return "".join(f"<p>{'<br>'.join(map(str.strip, each.splitlines()))}</p>" for each in paragraphs)


def _labelled(label: str) -> Callable[[Element], Value]:
    return lambda element: {"dsDescriptionValue": f"{label}: {text(element)}"}


def _is_plain_description(element: Element) -> bool:
    return attribute(element, "descriptionType") not in ("Other", "SeriesInformation")


def _day(element: Element) -> str:
    return str(first_day(text(element)) or "")


def _subject(audience: Element) -> str:
    return next((name for name, starts in _SUBJECTS.items() if text(audience).startswith(starts)), "")


def _has_no_scheme(element: Element) -> bool:
    return not attribute(element, "subjectScheme") and not attribute(element, "schemeURI")


def _pan_keyword(element: Element) -> Value:
    return {
        "keywordValue": re.sub(r"^[A-Za-z]+\s+Match:\s*", "", text(element)),
        "keywordVocabulary": PAN.name,
        "keywordVocabularyURI": PAN.uri,
        "keywordTermURI": attribute(element, "valueURI"),
    }


def _publication(element: Element) -> Value:
    return text(element) and {"publicationIDType": xsi_type(element).lower(), "publicationIDNumber": text(element)}


def _author(creator: Element) -> Value:
    if creator.tag != tag("dai:creatorDetails") or not len(creator):
        return {"authorName": text(creator)}
    party = creator[0]
    stated = {scheme: text(party, f"dai:{scheme}") for scheme in ("ORCID", "ISNI", "DAI", "VIAF")}
    for each in party.findall("dai:identifier", NAMESPACES):
        if (scheme := attribute(each, "scheme")) in ("ISNI", "VIAF"):
            stated[scheme] = stated[scheme] or attribute(each, "value")
    scheme = next((scheme for scheme, identifier in stated.items() if identifier), "")
    return {
        "authorName": name_of(party),
        "authorAffiliation": text(party, "dai:organization/dai:name"),
        "authorIdentifierScheme": scheme,
        "authorIdentifier": _bare_identifier(scheme, stated.get(scheme, "")),
    }


def _bare_identifier(scheme: str, typed: str) -> str:
    found = re.fullmatch(r"https?://.*/([0-9-]+[0-9Xx])/?", typed)
    if not found or scheme == "DAI":
        return typed
    digits = found[1].replace("-", "").upper()
    return "-".join(re.findall("....", digits)) if scheme == "ORCID" else digits


def _not(*roles: str) -> Callable[[Element], bool]:
    return lambda party: text(party, "dai:role") not in roles


def _contributor(party: Element) -> Value:
    role, employer = text(party, "dai:role"), text(party, "dai:organization/dai:name")
    return {
        "contributorName": f"{name_of(party)} ({employer})" if employer else name_of(party),
        "contributorType": role and _CONTRIBUTOR_TYPES.get(role, "Other"),
    }


def _grant(funding: Element) -> Value:
    number = f"{text(funding, 'ddm:fundingProgramme')} {text(funding, 'ddm:awardNumber')}".strip()
    return {"grantNumberAgency": text(funding, "ddm:funderName"), "grantNumberValue": number}


def _nwo_grant(identifier: Element) -> Value:
    return {"grantNumberAgency": "NWO", "grantNumberValue": text(identifier)}


def _period(element: Element) -> Value:
    start, _, end = text(element).partition("/")
    return {"dateOfCollectionStart": start.strip(), "dateOfCollectionEnd": end.strip()}
