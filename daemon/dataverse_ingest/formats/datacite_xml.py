"""Brings DataCite XML into the shape of DataCite's JSON. No DTD is read, and nothing is fetched."""

import re
from typing import Any

from lxml import etree

from dataverse_ingest.formats.record import UnreadableMetadata

# Elements that only wrap a list.
LISTS = (
    *("creators", "titles", "subjects", "contributors", "dates", "alternateIdentifiers", "relatedIdentifiers"),
    *("sizes", "formats", "rightsList", "descriptions", "geoLocations", "fundingReferences", "relatedItems"),
)
# Elements whose text and attributes belong to their parent.
LIFTED = ("creatorName", "contributorName", "awardNumber", "funderIdentifier")
KEYS = {"nameIdentifier": "nameIdentifiers", "resourceType": "types"}
TEXT_KEYS = {"affiliation": "name", "publisher": "name"}
_PROLOG = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)


def as_json(text: str) -> dict[str, Any]:
    if (prolog := _PROLOG.match(text)) and text.startswith("<!DOCTYPE", prolog.end()):
        raise UnreadableMetadata("has a DOCTYPE, which is not allowed; remove it, and write its entities out")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.lstrip().encode(), parser)
    except etree.XMLSyntaxError as error:
        raise UnreadableMetadata(f"is not well-formed XML ({error.msg}); mend it, or export it again") from None
    # OAI-PMH and some exports put an envelope around it.
    resources = [each for each in root.iter("{*}resource") if each.find("{*}titles") is not None]
    if not resources:
        raise UnreadableMetadata("is XML, but has no DataCite <resource> with <titles>; export the record as DataCite")
    if len(resources) > 1:
        raise UnreadableMetadata(f"holds {len(resources):,} DataCite records; keep the one for this dataset")
    return _children(resources[0])


def _children(parent: etree._Element) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for element in parent:
        name = _local(element.tag)
        if name in LIFTED:
            for key, text in (_attributes(element) | {name: _text(element)}).items():
                found.setdefault(key, []).append(text)
        else:
            found.setdefault(KEYS.get(name, name), []).extend(map(_value, element if name in LISTS else [element]))
    return found


def _value(element: etree._Element) -> str | dict[str, Any]:
    name, attributes = _local(element.tag), _attributes(element)
    if len(element) and name not in ("description", "title"):
        return attributes | _children(element)
    return attributes | {TEXT_KEYS.get(name, name): _text(element)} if attributes else _text(element)


def _attributes(element: etree._Element) -> dict[str, str]:
    """Those in a namespace, such as xml:lang and xsi:type, have no counterpart."""
    return {key: text for key, text in element.items() if not key.startswith("{")}


def _text(element: etree._Element) -> str:
    inner = (("<br>" if _local(child.tag) == "br" else _text(child)) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(inner)


def _local(tag: object) -> str:
    return str(tag).rpartition("}")[2]
