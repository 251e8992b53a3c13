"""dataset.xml to DANS's own metadata blocks. The ids are those of DANS's mapping."""

import re
import string
from collections.abc import Callable
from urllib.parse import quote

from dataverse_ingest.common.text import quoted
from dataverse_ingest.dans import tables
from dataverse_ingest.dans.citation import name_of, of_type
from dataverse_ingest.dans.ddm_rules import RD, reference_system
from dataverse_ingest.dans.document import NAMESPACES, Element, XmlDocument, attribute, local_name, text, xsi_type
from dataverse_ingest.dans.languages import Languages
from dataverse_ingest.dans.mapping import Rule, Value
from dataverse_ingest.dans.tables import Lookup, Scheme

_RELATIONS = (
    *("relation", "conformsTo", "hasFormat", "hasPart", "hasVersion", "isFormatOf", "isPartOf", "isReferencedBy"),
    *("isReplacedBy", "isRequiredBy", "isVersionOf", "references", "replaces", "requires"),
)
_NARCIS = "https://www.narcis.nl/classification/"
_WGS = "http://www.opengis.net/def/crs/EPSG/0/4326"
_SYSTEMS = {RD: "RD (in m.)", _WGS: "longitude/latitude (degrees)"}
_ARCHIS_NUMBERS = [f"ARCHIS-{kind}" for kind in ("ONDERZOEK", "VONDSTMELDING", "MONUMENT", "WAARNEMING")]


def block_rules(ddm: XmlDocument, lookup: Lookup, languages: Languages) -> list[Rule]:
    """In the order in which their values are appended. The vault's block has other sources."""

    def terms(rule: str, field: str, source: str, *schemes: Scheme, rewrite: bool = False) -> Rule:
        value = _term(ddm, lookup, schemes[0], rewrite)
        return Rule(rule, field, at(source), value, lambda element: any(each.names(element) for each in schemes))

    at = ddm.select
    holders = list(filter(text, at("dct:rightsHolder")))
    by_role = [] if holders else [*at("//dai:author", "//dai:organization")]
    return [
        Rule("RIG001", "dansRightsHolder", holders),
        Rule("RIG001", "dansRightsHolder", by_role, name_of, lambda party: text(party, "dai:role") == "RightsHolder"),
        Rule("RIG002", "dansPersonalDataPresent", at("P/ddm:personalData"), _attribute("present")),
        Rule(
            "RIG003", "dansMetadataLanguage", at("//*[@xml:lang]"), lambda e: languages.term(attribute(e, "xml:lang"))
        ),
        Rule("REL001", "dansAudience", at("P/ddm:audience"), lambda element: _NARCIS + text(element)),
        Rule("REL002", "dansCollection", at("ddm:inCollection"), _attribute("valueURI"), tables.COLLECTIONS.names),
        Rule("REL003", "dansRelation", at("*"), _relation, lambda element: local_name(element) in _RELATIONS),
        Rule("TS001", "dansTemporalCoverage", at("dct:temporal")),
        Rule("TS002-3", "dansSpatialPoint", at("dcx-gml:spatial/gml:Point/gml:pos"), _point),
        Rule("TS004-5", "dansSpatialBox", at("dcx-gml:spatial//gml:boundedBy/gml:Envelope"), _box),
        Rule("TS007", "dansSpatialCoverageText", at("dct:spatial")),
        Rule("AR001", "dansArchisZaakId", at("*:identifier"), text, of_type("ARCHIS-ZAAK-IDENTIFICATIE")),
        Rule("AR002", "dansArchisNumber", filter(text, at("*:identifier")), _archis_number, of_type(*_ARCHIS_NUMBERS)),
        terms("AR003", "dansAbrRapportType", "ddm:reportNumber", tables.REPORTS),
        Rule("AR004", "dansAbrRapportNummer", at("ddm:reportNumber"), text, tables.REPORTS.names),
        terms("AR005", "dansAbrVerwervingswijze", "ddm:acquisitionMethod", tables.METHODS),
        terms("AR006", "dansAbrComplex", "ddm:subject", tables.COMPLEXES, rewrite=True),
        terms("AR007", "dansAbrArtifact", "ddm:subject", tables.OLD_ARTEFACTS, rewrite=True),
        terms("AR007", "dansAbrArtifact", "ddm:subject", tables.ARTEFACTS, rewrite=True),
        terms("AR008", "dansAbrPeriod", "ddm:temporal", tables.PERIODS, tables.OLD_PERIODS),
        Rule("AR009", "dansAATClassification", at("ddm:subject"), _attribute("valueURI"), tables.AAT.names),
    ]


def _attribute(name: str) -> Callable[[Element], str]:
    return lambda element: attribute(element, name)


def _relation(element: Element) -> Value:
    link = {"dansRelationURI": _encoded(attribute(element, "href")), "dansRelationText": text(element)}
    in_words = re.sub("[A-Z]", r" \g<0>", local_name(element)).lower()
    return {"dansRelationType": in_words, **link} if any(link.values()) else ""


def _encoded(url: str) -> str:
    """The profile allows accents in a link's path, and Dataverse takes them only percent-encoded."""
    return re.sub(r"(?<=[^/:])/.*", lambda path: quote(path[0], safe=string.punctuation), url)


def _archis_number(element: Element) -> Value:
    kind = xsi_type(element).removeprefix("ARCHIS-").lower()
    return {"dansArchisNumberType": kind, "dansArchisNumberId": text(element)}


def _x_and_y(position: Element | None, system: str) -> list[str]:
    pair = text(position).split()[:2]
    return pair if system == RD else pair[::-1]


def _point(position: Element) -> Value:
    system = reference_system(position) or _WGS
    if system not in _SYSTEMS:
        return ""
    values = [_SYSTEMS[system], *_x_and_y(position, system)]
    return {f"dansSpatialPoint{part}": value for part, value in zip(("Scheme", "X", "Y"), values, strict=False)}


def _box(envelope: Element) -> Value:
    system = attribute(envelope, "srsName")
    lower, upper = (_x_and_y(envelope.find(f"gml:{end}Corner", NAMESPACES), system) for end in ("lower", "upper"))
    if system not in _SYSTEMS or len(lower + upper) < 4:
        return ""
    parts = zip(("Scheme", "West", "South", "East", "North"), [_SYSTEMS[system], *lower, *upper], strict=True)
    return {f"dansSpatialBox{part}": value for part, value in parts}


def _term(ddm: XmlDocument, lookup: Lookup, scheme: Scheme, rewrite: bool) -> Callable[[Element], str]:
    def term(element: Element) -> str:
        uri, code = attribute(element, "valueURI"), attribute(element, "valueCode")
        if code and not uri:
            known = lookup.terms(scheme)
            if known is None:
                message = f"the code {quoted(code)} is left out: the area's dans.lookup has no table of {scheme.name}"
                ddm.report.warn("value-left-out", ddm.place(element), message)
            uri = (known or {}).get(code, "")
        return f"{tables.TERMS}abr/{uri.rstrip('/').rpartition('/')[2]}" if uri and rewrite else uri

    return term
