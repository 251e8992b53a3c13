"""A plan as the requests that would carry it out, a line for each, as `check` prints them."""

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.assessment.preview import access_notes
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.plan.steps import describe, forecast

_FINISHES = {
    "major": "publish as a major version",
    "minor": "publish as a minor version",
    "migrated": "release with the earlier date",
    "review": "submit for review",
    "draft": "leave as a draft",
}


async def step_lines(plan: Plan, context: Context) -> list[str]:
    dataset, imported = plan.dataset, f" under {plan.spec.import_as.pid}" if plan.spec.import_as else ""
    told = [f"update {dataset.pid}" if dataset else f"create a dataset in '{plan.collection}'{imported}"]
    needs_roles = any(each.wanted.roles for each in plan.versions)
    roles = await context.dataverse.roles(dataset.dataset_id) if dataset and needs_roles else []
    for number, planned in enumerate(plan.versions):
        before = planned.before if dataset or number else Version(metadata=planned.wanted.metadata)
        lines = [describe(step) for step in forecast(planned.wanted, before, roles)]
        lines += access_notes(planned)
        action = planned.instructions.finish.action
        if planned.makes_no_version():
            lines.append("no new version: nothing changes")
        else:
            lines.append(_FINISHES["major" if action == "minor" and planned.must_be_major else action])
        told += [f"{bag}: {line}" if (bag := planned.instructions.bag) else line for line in lines]
    return told
