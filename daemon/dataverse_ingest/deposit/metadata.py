"""dataset.yml, in Dataverse's own form and in the short one."""

import re

from dataverse_ingest.common.text import bare, nearest, quoted
from dataverse_ingest.common.yamlfile import MOST_STRAYS, SURE, Node
from dataverse_ingest.deposit.answers import read_answers
from dataverse_ingest.deposit.field_words import field_called
from dataverse_ingest.deposit.model import StatedMetadata, TypedField

# A dataset has these or a licence.
OWN_TERMS = (
    *("termsOfUse", "confidentialityDeclaration", "specialPermissions", "restrictions", "citationRequirements"),
    *("depositorRequirements", "conditions", "disclaimer"),
)
TERMS = (
    *("license", "fileAccessRequest", *OWN_TERMS, "termsOfAccess", "dataAccessPlace", "originalArchive"),
    *("availabilityStatus", "contactForAccess", "sizeOfCollection", "studyCompletion", "versionNote"),
)
# The server sets these itself. They are passed over, so that an exported dataset can serve as dataset.yml.
_EXPORTED = (
    *("id", "identifier", "persistentUrl", "protocol", "authority", "separator", "publisher", "publicationDate"),
    *("storageIdentifier", "metadataLanguage", "files", "datasetId", "datasetPersistentId", "versionNumber"),
    *("versionMinorNumber", "internalVersionNumber", "versionState", "latestVersionPublishingState", "UNF"),
    *("lastUpdateTime", "releaseTime", "createTime", "productionDate", "distributionDate", "citationDate"),
    *("alternativePersistentId", "citation", "deaccessionLink", "isPartOf", "deaccessionNote", "archiveTime"),
    *("archiveNote", "image_url", "locks", "guestbookId", "effectiveDatasetFileCountLimit"),
    "datasetFileUploadsAvailable",
)
_LICENCE_EXTRAS = ("iconUri", "rightsIdentifierScheme", "schemeUri", "languageCode", "label")
_VERSION = ("fields", "metadataBlocks", "datasetType", *TERMS, *_EXPORTED)
_WRAPPERS = ("datasetVersion", "latestVersion")
_OURS = ("from", "updates", "replacesVersion", "mirror", "collection", "publish", "previewLink", "answers")
_TOP = (*_OURS, *_WRAPPERS, *_VERSION)
# With all of these, `fields` describes the whole dataset.
REQUIRED_FIELDS = {"title", "author", "datasetcontact", "dsdescription", "subject"}
_CC0 = re.compile(r"cc0[ -]?(1\.0)?|https?://creativecommons\.org/publicdomain/zero/1\.0/?", re.IGNORECASE)


def read_metadata(root: Node) -> StatedMetadata:
    root = _with_fields_indented(_without_envelope(root))
    keys = root.keys(*_TOP)
    for typed, node in root.entries.items():
        if bare(typed) == "updates" and node.value is None:  # Taken as absent, it would make a second dataset.
            message = "'updates' has no value; write the PID of the dataset, or remove the line for a new one"
            node.problem("value-missing", message)
        if bare(typed) == "publish" and node.value is None:  # Taken as absent, it would publish at once.
            node.problem("value-missing", "'publish' has no value; write draft, now or a day, or remove the line")
    wrappers = [key for key in _WRAPPERS if key in keys]
    if len(wrappers) > 1:
        message = "'latestVersion' and 'datasetVersion' cannot go together; keep one"
        keys["latestVersion"].problem("contradiction", message)
    listed = keys.pop("files").items() if "files" in keys else []
    if wrapped := keys[wrappers[0]] if wrappers else None:
        for key in keys.keys() & {"fields", "metadataBlocks", *TERMS}:
            message = f"'{key}' stands beside '{wrappers[0]}'; indent it under that"
            root.report.problem("key-misplaced", keys[key].key_place, message)
        keys |= wrapped.keys(*_VERSION)
        listed = listed + (keys["files"].items() if "files" in keys else [])
    elif "fields" in keys:
        for key in keys.keys() & {"productionDate", "distributionDate"}:
            message = f"'{key}' stands beside 'fields'; indent it under that"
            root.report.problem("key-misplaced", keys[key].key_place, message)
    fields = None
    if "fields" in keys or "metadataBlocks" in keys:
        fields = read_fields(keys["fields"]) if "fields" in keys else []
        for block in keys["metadataBlocks"].mapping().values() if "metadataBlocks" in keys else ():
            if own := block.keys("fields", "name", "displayName").get("fields"):
                fields += read_fields(own)
    terms = {key: keys[key] for key in TERMS if key in keys}
    if "license" in terms and isinstance(terms["license"].value, dict):
        terms["license"] = _licence_spellings(terms["license"])
    language = keys.get("metadataLanguage")
    if language and language.text().strip() in ("", "undefined"):  # An export's word for "none".
        language = None
    dataset_type = keys["datasetType"].text() if "datasetType" in keys else None
    if guestbook := keys.get("guestbookId"):
        message = "a deposit cannot ask for a guestbook; choose it in Dataverse"
        root.report.warn("value-left-out", guestbook.place, message)
    metadata = StatedMetadata(root.place, fields, terms, dataset_type, language)
    _take_old_cc0(metadata)
    metadata.updates, metadata.mirror = keys.get("updates"), keys.get("mirror")
    metadata.replaces_version = keys.get("replacesVersion")
    metadata.collection = keys.get("collection")
    metadata.publish, metadata.preview_link = keys.get("publish"), keys.get("previewLink")
    metadata.answers = read_answers(keys["answers"]) if "answers" in keys else []
    metadata.keeps_all = bool(metadata.updates) and not {each.name.lower() for each in fields or ()} >= REQUIRED_FIELDS
    for entry in listed:
        exported = _is_exported(entry, in_export=bool(wrappers) or "metadataBlocks" in keys)
        (metadata.exported_files if exported else metadata.files).append(entry)
    return metadata


def read_field(node: Node) -> TypedField | None:
    """A field in Dataverse's form. typeClass and multiple follow from the collection's field list."""
    keys = node.keys("value", "typeClass", "multiple", "expandedvalue", required=["typeName"])
    if "typeName" not in keys:
        return None
    value = keys.get("value") or Node(None, node.place, node.report)
    return TypedField(keys["typeName"].text().strip(), _without_wrappers(value), keys["typeName"].place, native=True)


def read_fields(node: Node) -> list[TypedField]:
    """By name, as in the short form, or as a list in Dataverse's form."""
    if isinstance(node.value, dict) and "typeName" not in node.value:
        return [TypedField(name, _without_wrappers(value), value.key_place) for name, value in node.value.items()]
    return list(filter(None, map(read_field, node.items())))


def _without_envelope(root: Node) -> Node:
    """An answer of the API, as it was saved, has the dataset or version under `data`."""
    top = root.entries
    if "data" not in top or not top.keys() & {"status", "totalCount"}:
        return root
    answers = top["data"].items()
    if len(answers) != 1:
        message = f"this answer of Dataverse holds {len(answers)} versions; save the answer for one version"
        root.problem("wrong-shape", message)
    if not answers or not isinstance(answers[0].value, dict):
        return answers[0] if answers else Node(None, root.place, root.report)
    added = {key: node for key, node in top.items() if key not in ("status", "totalCount", "data")}
    return Node(answers[0].value | added, root.place, root.report)


def _with_fields_indented(root: Node) -> Node:
    """Fields that stand at the top are one problem, and are then checked as if they stood under `fields`."""
    top = root.entries
    keys = {bare(key): key for key in top}
    if keys.keys() & {"metadatablocks", *map(bare, _WRAPPERS)} or len(top) > MOST_STRAYS:
        return root
    known = set(map(bare, _TOP))
    if not any(field_called(key) for key in top if bare(key) not in known):
        return root
    others = {key: node for key, node in top.items() if not field_called(key) and nearest(key, _TOP, SURE)}
    loose = {key: node for key, node in top.items() if key not in others}
    under = others.pop(keys.get("fields", ""), None)
    if under and not isinstance(under.value, dict | None):
        return root
    advice = "move each below 'fields:'" if under else "write the line 'fields:', move each below it,"
    message = f"{', '.join(map(quoted, loose))} must stand under 'fields'; {advice} and indent it by two spaces"
    first = next(iter(loose.values()))
    root.report.problem("key-misplaced", first.key_place, message)
    fields = Node(loose | (under.mapping() if under else {}), first.key_place, root.report)
    return Node(others | {"fields": fields}, root.place, root.report)


def _is_exported(entry: Node, *, in_export: bool) -> bool:
    """Whether the server wrote this entry of `files`, rather than a depositor."""
    if any(bare(key) in ("path", "restrict") for key in entry.entries):
        return False
    return "dataFile" in entry.entries or (in_export and bool(entry.entries))


def _take_old_cc0(metadata: StatedMetadata) -> None:
    """Before 5.10, Dataverse called the licence CC0, and gave it the terms of use "CC0 Waiver"."""
    licence, terms = metadata.terms.get("license"), metadata.terms.get("termsOfUse")
    spellings = [str(item.value).strip() for item in licence.items()] if licence else []
    if not (licence and spellings and all(map(_CC0.fullmatch, spellings))):
        return
    if terms and bare(str(terms.value).strip()) == "cc0waiver":
        del metadata.terms["termsOfUse"]
    if "cc0" in map(str.lower, spellings):
        metadata.terms["license"] = Node("CC0 1.0", licence.place, licence.report)
        metadata.licence_spellings = ("CC0 1.0", "CC0", "http://creativecommons.org/publicdomain/zero/1.0")


def _licence_spellings(node: Node) -> Node:
    """The names and URIs given for the licence. A later check makes sure that they mean the same one."""
    named = node.keys("name", "uri", "rightsIdentifier", *_LICENCE_EXTRAS)
    spellings = [named[key] for key in ("name", "uri") if key in named]
    # Older servers know no SPDX ids, so one counts only when it stands alone.
    spellings = spellings or [named[key] for key in ("rightsIdentifier", "label") if key in named][:1]
    return Node(spellings, node.place, node.report)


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
                keys["typeName"].problem("contradiction", f"typeName must repeat the key above it; write '{name}'")
            children[name] = keys.get("value") or Node(None, child.place, child.report)
            children[name].key_line = child.key_line
    return Node(children, node.place, node.report)
