"""Plays a deposit's bags one after the other, on paper, and notes what Dataverse would refuse."""

import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlslips import PLACEHOLDER
from dataverse_ingest.dataverse.records import DatasetMetadata, Version
from dataverse_ingest.deposit.model import DepositSpec, Instructions
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.plan.compare import comparable, hides_emails
from dataverse_ingest.plan.fields import FieldReader
from dataverse_ingest.plan.steps import SetRole, forecast
from dataverse_ingest.plan.template import USUAL_FIELDS
from dataverse_ingest.plan.wanted import Rules, Wanted, wanted

PUBLISHING = ("major", "minor", "migrated")


class Planned(NamedTuple):
    instructions: Instructions
    before: Version  # For all but the first, a forecast.
    wanted: Wanted
    must_be_major: bool

    @property
    def publishes(self) -> bool:
        return self.instructions.finish.action in PUBLISHING

    def makes_no_version(self) -> bool:
        if self.instructions.finish.always:
            return False
        return self.before.released and all(isinstance(s, SetRole) for s in forecast(self.wanted, self.before, ()))


@dataclass
class Plan:
    """What a deposit would do to one dataset, version by version. effects.py lists it as values."""

    spec: DepositSpec
    report: Report
    rules: Rules
    versions: list[Planned] = field(default_factory=list)  # Those still to be made.
    dataset: Version | None = None  # None if it is yet to be created.
    read_at: float = field(default_factory=time.monotonic)  # Just before the dataset was read.
    bound: bool = False  # Whether the deposit carries the digest of this plan.
    collection: str = ""  # The one of the area's collections that gets or holds the dataset.


def plan_versions(
    plan: Plan, todo: list[Instructions], before: Version, *, major: bool, begun: BagRecord | None = None
) -> None:
    """Fills in `plan.versions`. `major`: whatever the first bag does, its version cannot be minor."""
    rules, report = plan.rules, plan.report
    judged: set[str] = set()  # Unlisted terms that the server has judged by the time anything is published.
    for number, instructions in enumerate(todo):
        if instructions.unreadable:  # What seems to be absent from here on may be in the file that was not read.
            rules = replace(rules, files=replace(rules.files, forgiving=True))
        version = wanted(before, instructions, rules, report, begun.unpacked if begun and not number else None)
        major = major or _changes_files(version, before)
        planned = Planned(instructions, before, version, major)
        plan.versions.append(planned)
        if not rules.files.forgiving:
            _check_version(planned, rules, report, new=not (number or before.id or before.metadata.fields))
        for term in version.unlisted:
            if not number:
                judged.add(term.text)
            elif term.text not in judged and not term.standard:
                term.reject()
        if number + 1 < len(todo):
            released = planned.publishes or planned.makes_no_version()
            before, major = version.outcome(rules.algorithm, released=released), major and not released
    for problem in [each for each in report.problems if each.file == plan.spec.defaults_file]:
        report.problems.remove(problem)
        report.fault("setting-invalid", f"the area's defaults need mending: {problem}")


def later_own_terms(versions: list[Planned]) -> Planned | None:
    """The first bag with terms of its own, if one with a licence comes before it in a draft that is only ours."""
    first, *later = versions
    metadata = first.wanted.metadata
    if not metadata.licence_uri or hides_emails(metadata) or (first.before.id and not first.before.released):
        return None
    return next((each for each in later if "termsOfUse" in each.wanted.metadata.terms), None)


def _changes_files(version: Wanted, before: Version) -> bool:
    kept = [file for file in version.files.values() if file.origin and not file.payload]
    return not len(kept) == len(version.files) == len(before.files)


def _require_licence(planned: Planned, rules: Rules, place: Place, report: Report) -> None:
    metadata, offered = planned.wanted.metadata, ", ".join(quoted(each.name) for each in rules.licences or ())
    if planned.publishes and not (metadata.licence or metadata.terms.get("termsOfUse")):
        advice = f"choose {f'from {offered}' if offered else 'one'}, and add, not indented: license: '{PLACEHOLDER}'"
        report.problem("licence-missing", place, f"has no licence, and Dataverse publishes nothing without; {advice}")


def _check_version(planned: Planned, rules: Rules, report: Report, *, new: bool) -> None:
    instructions, metadata, was = planned.instructions, planned.wanted.metadata, planned.before.metadata
    stated, finish = instructions.metadata, instructions.finish
    place = Place(stated.place.file if stated else instructions.bag)
    if new and not (stated and stated.fields is not None):
        if stated:
            advice = "write the line 'fields:', and each field below it, indented by two spaces"
            message = f"does not describe a dataset yet; {advice} (or, for an update, add updates: <PID>)"
            report.problem("metadata-missing", place, message)
            FieldReader(rules.fields or {each.name: each for each in USUAL_FIELDS}, report).require({}, place)
            _require_licence(planned, rules, place, report)
        else:
            update = "Updates-Dataset to bag-info.txt" if instructions.bag else "updates: <PID>"
            message = f"is missing; a new dataset needs it (or, for an update, add {update})"
            file = f"{instructions.bag}/dataset.yml".removeprefix("/")
            report.problem("metadata-missing", file, message, half_copied=True)
        # One problem is enough: the later bags are not blamed for the licence that this file would have given.
        planned.wanted.metadata = DatasetMetadata(licence="?")
        return
    _require_licence(planned, rules, place, report)
    if not metadata.allows_restriction and any(file.restricted for file in planned.wanted.files.values()):
        message = "files are restricted, but no one could get them; set fileAccessRequest: true, or add termsOfAccess"
        report.problem("terms-of-access-missing", place, message)
    if finish.action == "minor" and finish.place and planned.must_be_major:
        message = "a first version, or one with other files, cannot be minor; write major"
        report.problem("cannot-be-minor", finish.place, message)
    offered = [each.name for each in rules.licences or ()]
    states_licence = stated and "license" in stated.terms
    inherits_licence = planned.before.id and metadata.licence == was.licence and not states_licence
    if (
        inherits_licence
        and offered
        and metadata.licence not in (None, *offered)
        and comparable(metadata) != comparable(was)
    ):
        message = f"the dataset's licence '{metadata.licence}' is no longer offered, so its metadata cannot be saved"
        report.problem("licence-withdrawn", place, f"{message}; set 'license' to one of: {', '.join(offered)}")
