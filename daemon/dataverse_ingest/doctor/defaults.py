"""What `doctor` finds in an area's `defaults`."""

from collections.abc import Iterator
from dataclasses import replace

from dataverse_ingest.assessment.dry_run import DryRun
from dataverse_ingest.common.findings import Report
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import DEFAULT_TYPE
from dataverse_ingest.deposit.defaults import read_defaults
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.doctor.results import Diagnosis, from_error, ok
from dataverse_ingest.plan.file_table import FileRules
from dataverse_ingest.plan.wanted import Rules, wanted


def defaults_findings(settings: Settings, area: Area) -> Iterator[Diagnosis]:
    """They are checked like an update, which need not give the required fields."""
    if not area.defaults:
        return
    report, subject = Report(), f"the defaults of area '{area.name}'"
    defaults = replace(read_defaults(area.defaults, report), keeps_all=True)
    with DryRun(settings, area.name) as server:
        fields = server.fields(defaults.dataset_type or DEFAULT_TYPE)
        rules = Rules(FileRules(forgiving=True), fields, server.licences())
    wanted(Version(), Instructions("", "", defaults), rules, report)
    yield from (from_error(subject, str(each), "mend them") for each in report.problems)
    if not report.problems:
        yield ok(subject, "the collection takes them")
