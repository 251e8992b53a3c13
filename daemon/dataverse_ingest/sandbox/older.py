"""How releases before 6.3 showed a version's licence and fields. The sandbox imitates them only as sources to read."""

from typing import Any

from .model import VersionMetadata

REPEATABLE_SINCE = {"productionPlace": (5, 13), "series": (5, 14), "alternativeTitle": (6, 1)}
UNKNOWN_FIELDS = {"keywordTermURI", "publicationRelationType"}
NAMES_BEFORE_6_2 = {"northLatitude": "northLongitude", "southLatitude": "southLongitude"}


def licence_before_5_10(metadata: VersionMetadata) -> dict[str, str]:
    """There was only the CC0 waiver; any other licence had to be named in the terms of use."""
    if not (licence := metadata.licence):
        return {"license": "NONE"}
    if licence.name == "CC0 1.0":
        return {"license": "CC0", "termsOfUse": "CC0 Waiver"}
    return {"license": "NONE", "termsOfUse": f"{licence.name} ({licence.uri})"}


def fields(listed: list[dict[str, Any]], release: tuple[int, ...]) -> list[dict[str, Any]]:
    """Today's JSON of fields in the shape of that release. A field that was not repeatable shows its first value."""
    shown = []
    for field in listed:
        name, items = field["typeName"], field["value"] if field["multiple"] else [field["value"]]
        if field["typeClass"] == "compound":
            rows = (fields(list(row.values()), release) for row in items)
            items = [{child["typeName"]: child for child in row} for row in rows if row]
        if items and name not in UNKNOWN_FIELDS:
            multiple = field["multiple"] and REPEATABLE_SINCE.get(name, release) <= release
            name = NAMES_BEFORE_6_2.get(name, name) if release < (6, 2) else name
            shown.append({**field, "typeName": name, "multiple": multiple, "value": items if multiple else items[0]})
    return shown
