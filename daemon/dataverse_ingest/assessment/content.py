"""Holds the versions that a deposit would make against the curator's checklist."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.curation.checklist import run_checklist
from dataverse_ingest.curation.dataset import CuratedDataset, CuratedFile
from dataverse_ingest.curation.readme import draft_readme
from dataverse_ingest.dataverse.records import DatasetMetadata, Field
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.plan.file_table import WantedFile

_STRONGEST_FIRST = ("sha256", "sha512", "sha1", "md5")


def check_content(plan: Plan, checks: Checks, cache: InspectionCache, on_progress: OnProgress) -> str:
    """Adds to the report, and returns the draft of a README if that is missing. It blocks while files are read."""
    draft, problems = "", list(plan.report.problems)
    for planned, dataset in zip(plan.versions, curated_versions(plan), strict=True):
        findings, inspections = run_checklist(dataset, checks, cache, on_progress)
        planned.instructions.findings = findings
        plan.report.add(*findings)
        if any(each.code == "readme-missing" for each in findings):
            # While the deposit has a problem or a question, it may be in doubt which files are closed.
            doubts = [each for each in plan.report.warnings if each.severity == "question"] + problems
            draft = draft_readme(dataset, inspections, ranges=not doubts)
    return draft


def curated_versions(plan: Plan) -> Iterator[CuratedDataset]:
    """Without a server, the fields and files that an update leaves alone are not known."""
    stated = [each.metadata for each in plan.spec.versions if each.metadata]
    answers = [answer for each in stated for answer in each.answers]
    algorithm = plan.rules.algorithm
    sent: dict[str, Payload] = {}  # By an earlier bag. A later one may lift a restriction.
    for planned in plan.versions:
        wanted = [*planned.wanted.files.values(), *planned.wanted.to_unpack]
        files = [_curated(file, algorithm, sent) for file in dict.fromkeys(wanted) if file.payload or file.origin]
        is_last = planned is plan.versions[-1]
        known = not (plan.rules.files.forgiving or planned.instructions.unreadable)
        metadata = _metadata(planned, plan) if known else None
        place = planned.instructions.metadata.place.file if planned.instructions.metadata else ""
        yield CuratedDataset(
            metadata, files, known and not planned.wanted.to_unpack, not is_last, answers, place, local=True
        )
        if not is_last:
            sent |= {file.payload.checksum(algorithm): file.payload for file in wanted if file.payload}


def _curated(file: WantedFile, algorithm: str, sent: dict[str, Payload]) -> CuratedFile:
    origin, payload = file.origin, file.payload
    newly_open = bool(origin and origin.restricted and not file.restricted)
    if origin and newly_open and not payload:
        payload = sent.get(origin.checksum)
    if payload:
        name = next((each for each in _STRONGEST_FIRST if each in payload.checksums), algorithm)
        size, checksum = payload.size, f"{name}:{payload.checksum(name)}"
    else:
        assert origin
        size, checksum = origin.size, f"{origin.algorithm}:{origin.checksum}"
    return CuratedFile(
        file.path, size, checksum, file.restricted, bool(file.embargo), payload.open if payload else None, newly_open
    )


def _metadata(planned: Planned, plan: Plan) -> DatasetMetadata | None:
    """Without a server's list of fields, they are taken as they were typed."""
    metadata = planned.wanted.metadata
    if plan.rules.fields is None:
        stated = [each.metadata.fields for each in plan.spec.versions if each.metadata and each.metadata.fields]
        if stated and not any(each.field_edits for each in plan.spec.versions):
            typed = {each.name: _as_typed(each.name, each.value.plain()) for each in stated[-1]}
            metadata = replace(metadata, fields=typed)
    return metadata if "title" in metadata.fields else None


def _as_typed(name: str, typed: Any) -> Field:
    values: list[str | dict[str, Field]] = [
        {part: _as_typed(part, text) for part, text in each.items()} if isinstance(each, dict) else str(each)
        for each in (typed if isinstance(typed, list) else [typed])
        if each
    ]
    return Field(name, "", True, values)
