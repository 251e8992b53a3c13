"""The read-only columns that `export --inventory` adds."""

import datetime

from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.metadata import metadata_findings
from dataverse_ingest.exports.reading import Snapshot
from dataverse_ingest.tables.worksheets import ColumnLayout

_HINTS = {
    "state": "unpublished, published, published with a draft, in review or deaccessioned",
    "version": "Empty for a draft",
    "collection": "The alias of the dataset's own collection",
    "first published": "The day of its first version",
    "version published": "The day of this version",
    "updated": "The day of its last change",
    "size": "In bytes",
    "files": "The number of files",
    "restricted": "The number of restricted files",
    "embargo ends": "The day on which the last running embargo ends",
    "licence": "Its name, or 'custom terms'",
    "days as a draft": "Since the draft was made",
    "findings": "The codes of what the metadata checks find",
    "advice": "Those findings in words",
}
INVENTORY = tuple(ColumnLayout(f"# {name}", f"{hint}. Read-only", read_only=True) for name, hint in _HINTS.items())


def inventory(found: Snapshot, checks: Checks) -> list[str | int]:
    """A cell for each of INVENTORY."""
    version, metadata, files = found.version, found.version.metadata, found.version.files
    restricted = sum(file.restricted for file in files)
    embargoes = [file.embargo.until.isoformat() for file in files if file.embargo and file.embargo.running]
    findings = metadata_findings(metadata, checks, restricted=bool(restricted))
    age = datetime.date.today() - datetime.date.fromtimestamp(version.created)
    cells: dict[str, str | int] = {
        "state": _state(found),
        "version": version.number or "",
        "collection": next(iter(version.collections), ""),
        "first published": found.first_published,
        "version published": found.released,
        "updated": found.updated,
        "size": sum(file.size for file in files),
        "files": len(files),
        "restricted": restricted,
        "embargo ends": max(embargoes, default=""),
        "licence": metadata.licence or ("custom terms" if metadata.terms.get("termsOfUse") else ""),
        "days as a draft": max(age.days, 0) if version.state == "DRAFT" else "",
        "findings": ", ".join(dict.fromkeys(each.code for each in findings)),
        "advice": " | ".join(each.message for each in findings),
    }
    return [cells[name] for name in _HINTS]


def _state(found: Snapshot) -> str:
    if found.version.state != "DRAFT":
        return "published" if found.version.released else found.version.state.lower()
    if found.in_review:
        return "in review"
    return "published with a draft" if found.first_published else "unpublished"
