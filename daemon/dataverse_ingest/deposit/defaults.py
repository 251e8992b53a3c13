"""An area's `defaults`: a short dataset.yml that fills what a new dataset still lacks."""

from dataclasses import replace

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import bare, quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.merging import merge
from dataverse_ingest.deposit.metadata import REQUIRED_FIELDS, read_metadata
from dataverse_ingest.deposit.model import DepositSpec, StatedMetadata


def is_copy(deposit: Deposit) -> bool:
    """Whether it moves or restores a dataset, which must stay what it was."""
    return (deposit.properties.get("deposit.origin") or "").startswith(("migration of ", "AIP of "))


def apply_defaults(spec: DepositSpec, area: Area, deposit: Deposit, *, new: bool) -> None:
    """Only a new dataset gets the defaults. An update keeps the fields that they name, unless it sets them."""
    if not area.defaults:
        return
    spec.defaults_file = area.defaults.file
    defaults = read_defaults(area.defaults, deposit.report)
    if is_copy(deposit):  # It gets only what no dataset can be without.
        needed = [each for each in defaults.fields or () if each.name.lower() in REQUIRED_FIELDS]
        defaults = StatedMetadata(defaults.place, needed, {}, None, defaults.language)
    for number, version in enumerate(spec.versions):
        if (stated := version.metadata) and stated.fields is not None:
            if new and not number:
                version.metadata = merge(defaults, stated)
            else:
                version.metadata = replace(stated, kept={each.name.lower() for each in defaults.fields or ()})


def read_defaults(root: Node, report: Report) -> StatedMetadata:
    for key, node in root.entries.items():
        if bare(key) in ("from", "updates", "mirror", "collection", "files", "publish", "previewlink", "answers"):
            message = f"defaults hold fields and terms, not {quoted(key)}; remove it"
            report.problem("setting-invalid", node.key_place, message)
    return read_metadata(_reporting_to(report, root))


def _reporting_to(report: Report, node: Node) -> Node:
    """A copy, as the settings' own tree serves every deposit."""
    copy = Node(node.value, node.place, report)
    copy.key_line = node.key_line
    if isinstance(node.value, list):
        copy.value = [_reporting_to(report, item) for item in node.value]
    elif isinstance(node.value, dict):
        copy.value = {key: _reporting_to(report, item) for key, item in node.value.items()}
    return copy
