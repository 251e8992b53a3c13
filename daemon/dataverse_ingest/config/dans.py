"""An area's settings for DANS bags. docs/dans-bags.md describes every key."""

import re
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class DansContact:
    email: str
    name: str = ""
    affiliation: str = ""


@dataclass
class DepositorAuthorization:
    publish_dataset: str | None = None  # A role on the collection.
    edit_dataset: str | None = None  # A role on the dataset that is updated.


@dataclass
class DansSettings:
    schemas: Path | None = None
    lookup: Path | None = None
    require_dans_bag: bool = False
    contact: DansContact | None = None
    depositor_authorization: DepositorAuthorization = field(default_factory=DepositorAuthorization)
    assign_depositor_role: str | None = None
    organizational_identifier_prefixes: list[str] = field(default_factory=list)
    data_suppliers: dict[str, str] = field(default_factory=dict)
    deduplicate: bool = True
    skip_fields: list[str] = field(default_factory=list)
    embargo_exclusions: list[str] = field(default_factory=lambda: ["original-metadata.zip", "easy-migration.zip"])
    file_exclusion_pattern: re.Pattern[str] | None = None
    files_for_separate_upload_pattern: re.Pattern[str] | None = None
