"""Runs the whole checklist on a dataset. It blocks, so the daemon calls it in a thread."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import BinaryIO, NamedTuple

from msgspec.structs import replace

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.text import counted
from dataverse_ingest.config.checks import GROUPS, Checks
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.curation.dataset import CuratedDataset, CuratedFile, FileUnavailable
from dataverse_ingest.curation.documentation import check_documentation
from dataverse_ingest.curation.files import check_files
from dataverse_ingest.curation.grading import grade
from dataverse_ingest.curation.inspection import Inspection, Observation, mark, some
from dataverse_ingest.curation.inspector import CONTENT_CODES, Inspector
from dataverse_ingest.curation.libraries import missing_libraries
from dataverse_ingest.curation.messages import PluginRequest
from dataverse_ingest.curation.metadata import check_metadata, plain_fields, texts
from dataverse_ingest.curation.worker import NoAnswer, ask_child
from dataverse_ingest.dataverse.records import DatasetMetadata

_ONLY_IF_OPEN = ("personal-data", "secrets")


class ChecklistResult(NamedTuple):
    findings: list[Finding]
    inspections: dict[str, Inspection]  # By path.


def run_checklist(
    dataset: CuratedDataset, checks: Checks, cache: InspectionCache, on_progress: OnProgress = lambda _: None
) -> ChecklistResult:
    """Raises ScannerDown, and whatever opening a file or `on_progress` raises."""
    inspector = Inspector(checks, cache, on_progress, dataset.local)
    seen = list(inspector.scan_for_viruses(dataset.files)) if checks.level("virus") != "off" else []
    read = inspector.read(dataset.files) if checks.any_on((*CONTENT_CODES, *GROUPS["documentation"])) else {}
    seen += _in_files(dataset, read)
    if whole := dataset.whole and not dataset.superseded:
        seen += check_documentation(dataset.files, read)
    seen += check_files(dataset.files, checks, whole=whole)
    if dataset.metadata:
        found = check_metadata(dataset.metadata, checks, restricted=any(file.restricted for file in dataset.files))
        told = (each for each in found if not (dataset.superseded and checks.level(each.code) == "advise"))
        seen += (replace(each, file=dataset.metadata_file) for each in told)
    for code in checks.plugins:
        seen += _from_plugin(code, dataset, checks, on_progress) if checks.level(code) != "off" else ()
    if checks.any_on(_ONLY_IF_OPEN):
        seen += _not_searched([file for file in dataset.files if not file.restricted], read)
    return ChecklistResult(grade(seen, checks, dataset.answers), read)


def _in_files(dataset: CuratedDataset, read: Mapping[str, Inspection]) -> Iterator[Observation]:
    """A file under embargo will be open, so only restriction spares it the search."""
    contacts = set(map(mark, texts(dataset.metadata.fields, "datasetContactEmail"))) if dataset.metadata else set()
    for file in dataset.files:
        spared = _ONLY_IF_OPEN if file.restricted else ()
        for each in read[file.path].observations if file.path in read else ():
            if each.code not in spared and not (each.addresses and contacts.issuperset(each.addresses)):
                instead_of = tuple(code for code in each.instead_of if code not in spared)
                yield replace(each, file=file.path, instead_of=instead_of)


def _not_searched(files: list[CuratedFile], read: Mapping[str, Inspection]) -> Iterator[Observation]:
    by_cause: dict[str, dict[str, None]] = defaultdict(dict)
    for file in files:
        for part, cause in read[file.path].unread if file.path in read else ():
            by_cause[cause][f"{file.path}, {part.replace(chr(39), '')}" if part else file.path] = None
        if file.newly_open and not file.open:
            cause = "is no longer restricted, and was not searched for personal data, as it is not in this deposit"
            remedy = "see for yourself that it may be open"
            yield Observation("check-failed", cause, remedy, file.path, instead_of=_ONLY_IF_OPEN)
    for cause, paths in by_cause.items():
        told = f"in the search for personal data, {counted(len(paths), 'file')} {'was' if len(paths) == 1 else 'were'}"
        yield Observation(
            "not-read", f"{told} {cause}: {some(paths)}", "see for yourself that nothing there is private"
        )
    lacking = [each for each in missing_libraries() if each.codes == ("personal-data",)]
    if lacking and any(file.path in read for file in files):
        cause = f"no file was searched for {' or '.join(each.purpose for each in lacking)}"
        remedy = "an operator can install dataverse-ingest[curation]"
        yield Observation("check-failed", cause, remedy, instead_of=("personal-data",))


def _from_plugin(code: str, dataset: CuratedDataset, checks: Checks, on_progress: OnProgress) -> list[Observation]:
    def open_file(number: int) -> BinaryIO:
        opener = dataset.files[number].open
        assert opener
        return opener()

    metadata = dataset.metadata or DatasetMetadata()
    files = [(f.path, f.size, f.checksum, f.restricted, f.embargoed, bool(f.open)) for f in dataset.files]
    request = PluginRequest(
        checks.file_timeout, code, plain_fields(metadata.fields), metadata.licence, metadata.terms, files
    )
    try:
        return ask_child(request, None, checks.memory_mib, on_progress, open_file).observations
    except (NoAnswer, FileUnavailable) as failure:
        cause = f"the archive's own check '{code}' gave no result, as {failure}"
        return [Observation("check-failed", cause, "an operator must mend it", instead_of=(code,))]
