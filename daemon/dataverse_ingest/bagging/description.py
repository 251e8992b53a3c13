"""dataset.yml for one version, in the short form, which lets the receiving collection say what shape each field has."""

import re
from collections.abc import Callable, Collection
from typing import Any

from dataverse_ingest.common.text import NOT_XML
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.dataverse.records import ACCESS_TERMS, CUSTOM_TERMS

Warn = Callable[[str], None]

CC0 = "http://creativecommons.org/publicdomain/zero/1.0"

_RENAMED = {"northLongitude": "northLatitude", "southLongitude": "southLatitude"}  # In Dataverse 6.1.
_REQUIRED = (
    ("title", ""),
    ("author", "authorName"),
    ("datasetContact", "datasetContactEmail"),
    ("dsDescription", "dsDescriptionValue"),
    ("subject", ""),
)


def describe(dataset: PublishedVersion, before: Collection[str], warn: Warn) -> dict[str, Any]:
    """`before` names the terms that the version before this one had."""
    version, described = dataset.version, _terms(dataset, warn)
    # A deposit keeps the terms that it does not mention.
    for key in ACCESS_TERMS if "license" in described else (*CUSTOM_TERMS, *ACCESS_TERMS):
        if key in before:
            described.setdefault(key, "")
    requests = version.file_access_request
    if any(file.restricted for file in dataset.files) and not requests and not described.get("termsOfAccess"):
        if requests is not None:
            warn("access requests are switched on: restricted files now need either those or terms of access")
        requests = True
    described |= {} if requests is None else {"fileAccessRequest": requests}
    described |= {"versionNote": version.version_note} if version.version_note else {}
    described |= {"datasetType": dataset.top.dataset_type} if dataset.top.dataset_type != "dataset" else {}
    tidy: dict[str, Any] = tidied(described | {"fields": {name: v for name, v in dataset.fields.items() if v}}, warn)
    return tidy


def dataset_yml(description: dict[str, Any]) -> dict[str, Any]:
    """The short form refuses a date such as 12-06-21, which Dataverse takes. Its field goes in Dataverse's own form."""
    odd = {name: value for name, value in description["fields"].items() if _has_odd_date(value)}
    block = {"fields": [{"typeName": name, "value": value} for name, value in odd.items()]}
    rest = {name: value for name, value in description["fields"].items() if name not in odd}
    return description | {"fields": rest} | ({"metadataBlocks": {"any": block}} if odd else {})


def _has_odd_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"\s*-?\d+(-\d+){0,2}\s*", value)) and not re.fullmatch(r"\d{4}(-\d\d){0,2}", value)
    return any(map(_has_odd_date, value.values() if isinstance(value, dict) else value))


def missing_fields(dataset: PublishedVersion) -> list[str]:
    """Of those that Dataverse requires unless a site has changed that."""
    return [part or name for name, part in _REQUIRED if not dataset.texts(name, part)]


def tidied(value: Any, warn: Warn, name: str = "") -> Any:
    """With today's field names, and without the control characters that a deposit may not hold."""
    if isinstance(value, dict):
        return {_RENAMED.get(key, key): tidied(each, warn, key) for key, each in value.items()}
    if isinstance(value, list):
        return [tidied(each, warn, name) for each in value]
    if isinstance(value, str) and NOT_XML.search(value):
        warn(f"{name} held control characters, which were replaced by spaces")
        return NOT_XML.sub(" ", value)
    return value


def licence_of(dataset: PublishedVersion) -> tuple[str, str]:
    """Its name and URI. Both are empty if the version has terms of its own."""
    licence = dataset.version.license
    if isinstance(licence, dict):
        name, uri = str(licence.get("name") or ""), str(licence.get("uri") or "")
    else:  # Before 5.10 it was the word CC0 or NONE.
        name, uri = licence or "", CC0 if licence == "CC0" else ""
    return ("", "") if name == "NONE" or name.startswith("Custom") else (name, uri)


def _terms(dataset: PublishedVersion, warn: Warn) -> dict[str, Any]:
    """Either a licence or custom terms: Dataverse no longer takes both."""
    terms, (name, uri) = dict(dataset.terms), licence_of(dataset)
    licensed = bool(name or uri)
    if name.startswith("CC0") and terms.get("termsOfUse", "").strip() == "CC0 Waiver":  # Its fixed text, until 5.10.
        del terms["termsOfUse"]
    if licensed and not terms.keys() & CUSTOM_TERMS:
        return {"license": uri or name, **terms}  # Sites differ more in a licence's name than in its URI.
    if licensed:
        warn(f"the licence {name} came with further terms, so it is now named in the terms of use")
        terms["termsOfUse"] = f"Licence: {f'{name} {uri}'.strip()}\n{terms.get('termsOfUse', '')}".strip()
    elif "termsOfUse" not in terms:
        warn("the version had neither a licence nor terms of use; Dataverse needs one, so the terms now say that")
        terms["termsOfUse"] = "No licence or general terms of use were stated for this dataset."
    return terms
