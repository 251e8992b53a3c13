"""PREMIS 3: objects, what happened to them, and who did it."""

from copy import copy
from functools import lru_cache
from urllib.parse import quote

from lxml import etree

from dataverse_ingest.preserve.mets.writer import XSI, Element, MetsWriter, add
from dataverse_ingest.preserve.records import Agent, Agents, Item, Package, PremisEvent, new_uuid

PREMIS = "http://www.loc.gov/premis/v3"


def write_amd_sec(writer: MetsWriter, number: int, item: Item, agents: Agents, *, compressed: bool = False) -> None:
    """All that is known of one file. It names each agent that its events link to."""
    actors = {"ours": agents.ours, "dataverse": agents.theirs[:1], "all": agents.ours + agents.theirs}
    involved = dict.fromkeys(agent for event in item.events for agent in actors[event.by])
    provenance = [("PREMIS:EVENT", _event(event, actors[event.by])) for event in item.events]
    provenance += [("PREMIS:AGENT", _agent(agent)) for agent in involved]
    with writer.element("amdSec", ID=f"amdSec_{number}"):
        writer.wrap("techMD", "PREMIS:OBJECT", _file(item, compressed), ID=f"techMD_{number}")
        for place, (kind, content) in enumerate(provenance, 1):
            writer.wrap("digiprovMD", kind, content, ID=f"digiprovMD_{number}_{place}")


def intellectual_entity(package: Package) -> Element:
    entity, dataset = _object("intellectualEntity", package.uuid), package.dataset
    if package.accession:
        _identify(entity, "object", "Accession number", package.accession)
    properties = [("Dataset", dataset.pid), ("Dataset version", dataset.number)]
    properties += [("Omitted file", f"{each.path} ({each.cause})") for each in package.omitted]
    for kind, value in properties:
        significant = add(entity, "significantProperties")
        add(significant, "significantPropertiesType", kind)
        add(significant, "significantPropertiesValue", value)
    add(entity, "originalName", package.full_name)
    for owner in dataset.version.collections():
        url = f"{package.site}/dataverse/{quote(owner.identifier)}"
        _identify(_relationship(entity, "structural", "is included in"), "relatedObject", "URI", url)
    return entity


def _file(item: Item, compressed: bool) -> Element:
    root = _object("file", item.uuid)
    characteristics = add(root, "objectCharacteristics")
    add(characteristics, "compositionLevel", str(int(compressed)))
    fixity = add(characteristics, "fixity")
    add(fixity, "messageDigestAlgorithm", "sha256")
    add(fixity, "messageDigest", item.sha256)
    add(characteristics, "size", str(item.size))
    file_format = add(characteristics, "format")
    designation = add(file_format, "formatDesignation")
    add(designation, "formatName", item.format.name)
    if item.format.version:
        add(designation, "formatVersion", item.format.version)
    if item.format.puid:
        registry = add(file_format, "formatRegistry")
        add(registry, "formatRegistryName", "PRONOM")
        add(registry, "formatRegistryKey", item.format.puid)
    add(root, "originalName", item.original_name)
    for relation in item.relations:
        relationship = _relationship(root, "derivation", relation.subtype)
        _identify(relationship, "relatedObject", "UUID", relation.other)
        _identify(relationship, "relatedEvent", "UUID", relation.event)
    return root


def _event(event: PremisEvent, agents: tuple[Agent, ...]) -> Element:
    """Copying a blank one is several times faster than building it."""
    root = copy(_blank_event(event.type, event.detail, event.outcome, agents))
    root[0][1].text, root[2].text = event.uuid or new_uuid(), event.time
    if event.note:
        add(root[4], "eventOutcomeDetail/eventOutcomeDetailNote", event.note)
    return root


@lru_cache(maxsize=64)
def _blank_event(kind: str, detail: str, outcome: str, agents: tuple[Agent, ...]) -> Element:
    root = _root("event")
    _identify(root, "event", "UUID", "")
    add(root, "eventType", kind)
    add(root, "eventDateTime")
    add(root, "eventDetailInformation/eventDetail", detail)
    add(root, "eventOutcomeInformation/eventOutcome", outcome)
    for agent in agents:
        link = _identify(root, "linkingAgent", agent.identifier_type, agent.identifier)
        if agent.role:
            add(link, "linkingAgentRole", agent.role)
    return root


@lru_cache(maxsize=64)
def _agent(agent: Agent) -> Element:
    root = _root("agent")
    _identify(root, "agent", agent.identifier_type, agent.identifier)
    add(root, "agentName", agent.name)
    add(root, "agentType", agent.type)
    return root


def _root(name: str) -> Element:
    return etree.Element(f"{{{PREMIS}}}{name}", version="3.0", nsmap={"premis": PREMIS})


def _object(kind: str, uuid: str) -> Element:
    root = _root("object")
    root.set(f"{{{XSI}}}type", f"premis:{kind}")
    _identify(root, "object", "UUID", uuid)
    return root


def _identify(parent: Element, what: str, kind: str, value: str) -> Element:
    identifier = add(parent, f"{what}Identifier")
    add(identifier, f"{what}IdentifierType", kind)
    add(identifier, f"{what}IdentifierValue", value)
    return identifier


def _relationship(parent: Element, kind: str, subtype: str) -> Element:
    relationship = add(parent, "relationship")
    add(relationship, "relationshipType", kind)
    add(relationship, "relationshipSubType", subtype)
    return relationship
