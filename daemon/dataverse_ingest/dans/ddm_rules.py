"""Rules 3.1.2 to 3.1.12 of the DANS BagIt Profile: the content of dataset.xml.

Where the profile is stricter than DANS's validator we only warn, so that what DANS takes today still goes in.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

from dataverse_ingest.common.identifiers import has_iso7064_check
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dans.document import Element, XmlDocument, attribute, local_name, tag, text, xsi_type
from dataverse_ingest.dans.tables import AAT, ABR, Lookup

RD = "http://www.opengis.net/def/crs/EPSG/0/28992"
_RD_URN = "urn:ogc:def:crs:EPSG::28992"
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CODED = ("//ddm:reportNumber", "//ddm:acquisitionMethod", "//ddm:subject", "//ddm:temporal")


class _Finding(NamedTuple):
    rule: str
    element: Element | None
    message: str
    rejects: bool = True


def check_content(ddm: XmlDocument, lookup: Lookup, *, archived: bool) -> None:
    findings = [_licence(ddm, archived), _people(ddm), _polygons(ddm), _points(ddm), _archis(ddm), _urls(ddm)]
    if not archived:  # Older metadata name their rights holders by role, or not at all.
        findings.append(_rights_holders(ddm))
    for found in itertools.chain(*findings, _terms(ddm, lookup)):
        if found.rejects:
            ddm.violation(found.rule, found.element, found.message)
        else:
            ddm.report.warn("dans-rule", ddm.place(found.element), f"rule {found.rule}: {found.message}")


def licence_elements(ddm: XmlDocument, *, archived: bool) -> list[Element]:
    """Older metadata may give the URI without saying that it is one."""
    stated = list(ddm.select("dct:license"))
    typed = [each for each in stated if xsi_type(each) == "URI"]
    return typed or [each for each in stated if archived and is_url(text(each))]


def is_url(typed: str) -> bool:
    try:
        parts = urlsplit(typed)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.netloc) and not re.search(r'[\s<>"]', typed)


def _licence(ddm: XmlDocument, archived: bool) -> Iterator[_Finding]:
    stated = licence_elements(ddm, archived=archived)
    if len(stated) != 1:
        message = f'there must be one dcterms:license with xsi:type="dcterms:URI", but there are {len(stated)}'
        yield _Finding("3.1.2", stated[-1] if stated else None, message)
    elif not re.fullmatch(r"[A-Za-z][\w+.-]*:\S+", text(stated[0])):
        yield _Finding("3.1.2", stated[0], f"the licence {quoted(text(stated[0]))} is no URI; write its address")


def _is_dai(typed: str) -> bool:
    digits = typed.removeprefix("info:eu-repo/dai/nl/").upper()
    if not re.fullmatch("[0-9]{8,9}[0-9X]", digits):
        return False
    total = sum(int(digit) * (2 + place % 8) for place, digit in enumerate(reversed(digits[:-1])))
    return digits[-1] == "0123456789X"[-total % 11]


def _is_iso7064(prefix: str) -> Callable[[str], bool]:
    def check(typed: str) -> bool:
        digits = re.sub(r"[\s-]", "", re.sub(f"^(?:{prefix})", "", typed)).upper()
        return bool(re.fullmatch("[0-9]{15}[0-9X]", digits)) and has_iso7064_check(digits)

    return check


_IDENTIFIERS = (
    ("3.1.3(a)", "DAI", _is_dai),
    ("3.1.3(b)", "ISNI", _is_iso7064(r"https?://(?:www\.)?isni\.org/(?:isni/)?|ISNI:?")),
    ("3.1.3(c)", "ORCID", _is_iso7064(r"https?://(?:www\.)?orcid\.org/")),
)


def _people(ddm: XmlDocument) -> Iterator[_Finding]:
    for rule, name, is_valid in _IDENTIFIERS:
        for element in ddm.select(f"//dai:{name}"):
            if not is_valid(text(element)):
                message = f"the {name} {quoted(text(element))} has a wrong length or check digit; look it up again"
                yield _Finding(rule, element, message)


def _polygons(ddm: XmlDocument) -> Iterator[_Finding]:
    for element in ddm.select("//gml:posList"):
        values = text(element).split()
        if len(values) % 2 or len(values) < 8 or not all(map(_NUMBER.fullmatch, values)):
            yield _Finding("3.1.4", element, "a posList must hold four or more whole pairs of numbers")
        elif list(map(float, values[:2])) != list(map(float, values[-2:])):
            yield _Finding("3.1.4", element, "the polygon is not closed; repeat its first pair at the end")
    for surface in ddm.select("//gml:MultiSurface"):
        if len({attribute(polygon, "srsName") for polygon in surface.iter(tag("gml:Polygon"))} - {""}) > 1:
            yield _Finding("3.1.5", surface, "the polygons of a MultiSurface differ in srsName; give them the same")


def reference_system(element: Element) -> str:
    """The nearest srsName above a position."""
    return next(filter(None, (attribute(each, "srsName") for each in element.iterancestors())), "")


def _points(ddm: XmlDocument) -> Iterator[_Finding]:
    for element in ddm.select("//gml:Point/gml:pos", "//gml:lowerCorner", "//gml:upperCorner"):
        values, system = text(element).split(), reference_system(element)
        stated = f"{local_name(element)} {quoted(text(element))}"
        if len(values) < 2 or not all(map(_NUMBER.fullmatch, values)):
            yield _Finding("3.1.6", element, f"{stated} must be two or more numbers, with spaces between them")
        elif system in (RD, _RD_URN):
            x, y = map(float, values[:2])
            if not (-7000 <= x <= 300_000 and 289_000 <= y <= 629_000):
                message = f"{stated} lies outside the RD grid (x -7000 to 300000, y 289000 to 629000)"
                yield _Finding("3.1.6", element, message, rejects=system == _RD_URN)


def _archis(ddm: XmlDocument) -> Iterator[_Finding]:
    for element in ddm.select("*:identifier"):
        if xsi_type(element) == "ARCHIS-ZAAK-IDENTIFICATIE" and len(text(element)) > 10:
            yield _Finding("3.1.7", element, f"the Archis identifier {quoted(text(element))} has over 10 characters")


def _urls(ddm: XmlDocument) -> Iterator[_Finding]:
    for element in ddm.root.iter("*"):
        names = ("href", "schemeURI", "valueURI") if element.tag == tag("ddm:subject") else ("href",)
        stated = [attribute(element, name) for name in names if name in element.attrib]
        if {xsi_type(element), attribute(element, "scheme").rpartition(":")[2]} & {"URI", "URL"}:
            # A link's text may be its label.
            stated += [] if "href" in element.attrib else [text(element)]
        for typed in itertools.filterfalse(is_url, stated):
            yield _Finding("3.1.8", element, f"{quoted(typed)} is no URL; write one with http:// or https://")


def _rights_holders(ddm: XmlDocument) -> Iterator[_Finding]:
    if not any(map(text, ddm.select("dct:rightsHolder"))):
        yield _Finding("3.1.9", None, "no rights holder is named; add a dcterms:rightsHolder to dcmiMetadata")
    for kind in ("author", "organization"):
        for role in ddm.select(f"//dai:{kind}/dai:role"):
            if text(role) == "RightsHolder":
                message = "the role RightsHolder is not allowed; use dcterms:rightsHolder"
                yield _Finding("3.1.10", role, message, rejects=kind == "author")


def _terms(ddm: XmlDocument, lookup: Lookup) -> Iterator[_Finding]:
    schemes = {scheme.uri: scheme for scheme in (*ABR, AAT)}
    uris: dict[str, set[str]] = {}
    unchecked = set()
    for element in ddm.select(*_CODED):
        scheme = schemes.get(attribute(element, "schemeURI"))
        uri, code = attribute(element, "valueURI"), attribute(element, "valueCode")
        if bool(uri) == bool(code):
            message = f"{local_name(element)} must have either valueURI or valueCode"
            yield _Finding("3.1.11", element, message, rejects=scheme in ABR)
        if scheme is None:
            continue
        if (terms := lookup.terms(scheme)) is None:
            unchecked.add(scheme.name)
            continue
        if scheme.table not in uris:
            uris[scheme.table] = {term.replace("/rn/", "/abr/") for term in terms.values()}
        if uri and uri.replace("/rn/", "/abr/") not in uris[scheme.table]:
            yield _Finding("3.1.12(a)", element, f"{quoted(uri)} is no term of {scheme.name}; look it up again")
        if code and code not in terms:
            yield _Finding("3.1.12(b)", element, f"{quoted(code)} is no code of {scheme.name}; look it up again")
    if unchecked:
        names = ", ".join(sorted(unchecked))
        message = f"not checked: rule 3.1.12 for {names}, since the area's dans.lookup has no table for it"
        ddm.report.warn("not-checked", ddm.file, message)
