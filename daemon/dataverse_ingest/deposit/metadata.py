"""dataset.yml, in Dataverse's own form and in the short one."""

from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.model import Metadata, TypedField

# A dataset has these or a licence.
OWN_TERMS = (
    *("termsOfUse", "confidentialityDeclaration", "specialPermissions", "restrictions", "citationRequirements"),
    *("depositorRequirements", "conditions", "disclaimer"),
)
_TERMS = (
    *("license", "fileAccessRequest", *OWN_TERMS, "termsOfAccess", "dataAccessPlace", "originalArchive"),
    *("availabilityStatus", "contactForAccess", "sizeOfCollection", "studyCompletion", "versionNote"),
)
# The server sets these itself. They are passed over, so that an exported dataset can serve as dataset.yml.
_EXPORTED = (
    *("id", "identifier", "persistentUrl", "protocol", "authority", "separator", "publisher", "publicationDate"),
    *("storageIdentifier", "metadataLanguage", "files", "datasetId", "datasetPersistentId", "versionNumber"),
    *("versionMinorNumber", "internalVersionNumber", "versionState", "latestVersionPublishingState", "UNF"),
    *("lastUpdateTime", "releaseTime", "createTime", "productionDate", "distributionDate", "citationDate"),
    *("alternativePersistentId", "citation", "deaccessionLink", "isPartOf"),
)
_LICENCE_EXTRAS = ("iconUri", "rightsIdentifierScheme", "schemeUri", "languageCode", "label")
_VERSION = ("fields", "metadataBlocks", "datasetType", *_TERMS, *_EXPORTED)


def read_metadata(root: Node) -> Metadata:
    keys = root.keys("datasetVersion", *_VERSION)
    if wrapped := keys.pop("datasetVersion", None):
        for key in keys.keys() & {"fields", "metadataBlocks", *_TERMS}:
            root.report.problem(keys[key].key_place, f"'{key}' stands beside 'datasetVersion'; indent it under that")
        keys |= wrapped.keys(*_VERSION)
    elif "fields" in keys:
        for key in keys.keys() & {"productionDate", "distributionDate"}:
            root.report.problem(keys[key].key_place, f"'{key}' stands beside 'fields'; indent it under that")
    fields = None
    if "fields" in keys or "metadataBlocks" in keys:
        fields = _fields(keys["fields"]) if "fields" in keys else []
        for block in keys["metadataBlocks"].mapping().values() if "metadataBlocks" in keys else ():
            if listed := block.keys("fields", "name", "displayName").get("fields"):
                fields += _fields(listed)
    terms = {key: keys[key] for key in _TERMS if key in keys}
    if "license" in terms and isinstance(terms["license"].value, dict):
        terms["license"] = _licence_spellings(terms["license"])
    language = keys.get("metadataLanguage")
    if language and language.text().strip() in ("", "undefined"):  # An export's word for "none".
        language = None
    dataset_type = keys["datasetType"].text() if "datasetType" in keys else None
    return Metadata(root.place, fields, terms, dataset_type, language)


def read_field(node: Node) -> TypedField | None:
    """A field in Dataverse's form. typeClass and multiple follow from the collection's field list."""
    keys = node.keys("value", "typeClass", "multiple", "expandedvalue", required=["typeName"])
    if "typeName" not in keys:
        return None
    value = keys.get("value") or Node(None, node.place, node.report)
    return TypedField(keys["typeName"].text().strip(), _without_wrappers(value), keys["typeName"].place)


def _licence_spellings(node: Node) -> Node:
    """They must all mean one licence; the check against the server's list sees to that."""
    named = node.keys("name", "uri", "rightsIdentifier", *_LICENCE_EXTRAS)
    spellings = [named[key] for key in ("name", "uri") if key in named]
    # Older servers know no SPDX ids, so one counts only when it stands alone.
    spellings = spellings or [named[key] for key in ("rightsIdentifier", "label") if key in named][:1]
    return Node(spellings, node.place, node.report)


def _fields(node: Node) -> list[TypedField]:
    if isinstance(node.value, dict) and "typeName" not in node.value:
        return [TypedField(name, _without_wrappers(value), value.key_place) for name, value in node.value.items()]
    return list(filter(None, map(read_field, node.items())))


def _without_wrappers(node: Node) -> Node:
    """Turns the children of a compound value from whole fields into bare values."""
    if isinstance(node.value, list):
        return Node([_without_wrappers(item) for item in node.value], node.place, node.report)
    if not isinstance(node.value, dict):
        return node
    children = {}
    for name, child in node.value.items():
        children[name] = child
        if isinstance(child.value, dict):
            keys = child.keys("typeName", "value", "typeClass", "multiple", "expandedvalue")
            if "typeName" in keys and keys["typeName"].text() != name:
                keys["typeName"].problem(f"typeName must repeat the key above it, '{name}'")
            children[name] = keys.get("value") or Node(None, child.place, child.report)
            children[name].key_line = child.key_line
    return Node(children, node.place, node.report)
