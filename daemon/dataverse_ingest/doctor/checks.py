"""Whether each area's checklist can run as it is set."""

from collections.abc import Iterator

from dataverse_ingest.config import Area
from dataverse_ingest.curation.libraries import INSTALL, missing_libraries
from dataverse_ingest.curation.messages import PluginRequest
from dataverse_ingest.curation.viruses import ScannerDown, scanner_version
from dataverse_ingest.curation.worker import NoAnswer, ask_child
from dataverse_ingest.doctor.results import Diagnosis, from_error, ok, problem, warning


def checks_findings(area: Area) -> Iterator[Diagnosis]:
    checks, subject = area.checks, f"checks of '{area.name}'"
    for library in missing_libraries():
        if codes := [code for code in library.codes if checks.level(code) != "off"]:
            lacking = f"{library.package} is missing, which '{codes[0]}' needs for {library.purpose}"
            matters = any(checks.level(code) != "advise" for code in codes)
            yield (problem if matters else warning)(subject, lacking, INSTALL)
    if checks.clamd and checks.level("virus") != "off":
        try:
            yield ok(subject, f"{scanner_version(checks.clamd)} answers at {checks.clamd}")
        except ScannerDown as error:
            yield from_error(subject, error)
    for code in [each for each in checks.plugins if checks.level(each) != "off"]:
        try:
            ask_child(PluginRequest(checks.file_timeout, code), None, checks.memory_mib, lambda _: None)
            yield ok(subject, f"the plug-in '{code}' loads")
        except NoAnswer as failure:
            yield problem(subject, f"the plug-in '{code}' does not load, as {failure}", "mend it, or install it anew")
