"""`readme`: the draft of a README for a folder or a deposit."""

from contextlib import closing
from pathlib import Path

from dataverse_ingest.assessment.assess import assess_offline
from dataverse_ingest.assessment.content import curated_versions
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.cache import InspectionCache, users_cache
from dataverse_ingest.curation.inspector import Inspector
from dataverse_ingest.curation.readme import draft_readme
from dataverse_ingest.deposit.deposit import read_deposit, read_plain_folder
from dataverse_ingest.deposit.properties import PROPERTIES

_HARMLESS = ("metadata-missing", "licence-missing")


def readme_for(path: Path) -> tuple[str, list[Finding]]:
    """The draft, and what leaves it in doubt which files are closed. With any such doubt it shows no ranges."""
    folder = Folder(path.resolve())
    is_bagged = (path / PROPERTIES).exists()
    deposit = read_deposit(folder, lenient=True) if is_bagged else read_plain_folder(folder, folder.listing())
    found = assess_offline(deposit, Area(Path(), Path(), "", "", checks=Checks("off")), InspectionCache(None))
    if not (found.plan and found.plan.versions):
        raise Rejected(*found.problems)
    *_, dataset = curated_versions(found.plan)
    questions = [each for each in found.warnings if each.severity == "question"]
    doubts = [each for each in (*found.problems, *questions) if each.code not in _HARMLESS]
    with closing(InspectionCache(users_cache())) as cache:
        inspections = Inspector(Checks(), cache, lambda _: None).read(dataset.files)
    # An update keeps restrictions that only the server knows.
    return draft_readme(dataset, inspections, ranges=dataset.whole and not doubts), doubts
