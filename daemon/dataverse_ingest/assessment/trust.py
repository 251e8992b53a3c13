"""What a bag may not ask for in an area with `trust: depositor`. docs/trust.md says who can do what."""

from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.common.findings import Report
from dataverse_ingest.config import Area
from dataverse_ingest.dans.layout import DATASET_XML, LEAVE_DRAFT
from dataverse_ingest.deposit.model import DepositSpec, Instructions
from dataverse_ingest.deposit.properties import PROPERTIES

_STAGES = {"draft": 0, "review": 1, "minor": 2, "major": 2, "migrated": 2}
_BECAUSE = "a depositor's inbox (trust: depositor)"


def goes_further(action: str, than: str) -> bool:
    """A draft comes before a review, and a review before any publication."""
    return _STAGES[action] > _STAGES[than]


def check_trust(spec: DepositSpec, area: Area, report: Report, *, new: bool, done: int = 0) -> None:
    """`new`: the dataset is yet to be made. The first `done` bags are in the dataset already."""
    if area.trust != "depositor":
        return
    if spec.import_as and new:
        message = f"{_BECAUSE} does not import under a PID; leave out {spec.import_as.pid}, and Dataverse gives one"
        report.problem("not-trusted", spec.import_as.place, message)
    for version in spec.versions[done:]:
        if not version.done:
            _check_finish(version, area, report)
            _check_roles(version, report)


def check_major_versions(plan: Plan, area: Area) -> None:
    """Apart from the rest, because only the plan shows whether a version could be a minor one."""
    if area.trust == "depositor" and area.publish == "minor":
        for planned in plan.versions:
            if planned.instructions.finish.action == "major" and not planned.must_be_major:
                _refuse_finish(planned.instructions, area, plan.report)


def _check_finish(version: Instructions, area: Area, report: Report) -> None:
    finish = version.finish
    if finish.action == "migrated":
        message = f"{_BECAUSE} does not set a release date (releaseMigrated); remove it, or ask the archive"
        report.problem("not-trusted", finish.place or version.bag, message)
    elif goes_further(finish.action, area.publish):
        _refuse_finish(version, area, report)


def _refuse_finish(version: Instructions, area: Area, report: Report) -> None:
    finish = version.finish
    asked = "submitForReview" if finish.action == "review" else f"publish: {finish.action}"
    advice = "ask for no more than that"
    if finish.place and finish.place.file.endswith(DATASET_XML):
        advice = f"a DANS bag does so unless {PROPERTIES} has {LEAVE_DRAFT}=true"
    message = f"asks for '{asked}', but {_BECAUSE} goes no further than its own 'publish: {area.publish}'; {advice}"
    report.problem("not-trusted", finish.place or version.bag, message)


def _check_roles(version: Instructions, report: Report) -> None:
    for verb, roles in (("grant", version.grant), ("revoke", version.revoke)):
        for role in roles:
            # The only role that comes from there is the one of the operator's dans.assign_depositor_role.
            if role.place.file != PROPERTIES:
                asked = f"{verb} the role '{role.role}' of {role.assignee}"
                message = f"{_BECAUSE} does not change roles, so it cannot {asked}; ask a curator"
                report.problem("not-trusted", role.place, message)
