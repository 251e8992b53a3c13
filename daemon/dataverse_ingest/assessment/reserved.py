"""A draft that its depositor has reserved stays theirs to revise, and is published only on their word."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.model import Finish, Instructions
from dataverse_ingest.following.store import IS_OPEN, Followed, following_store


def keep_reserved_draft(plan: Plan, todo: Sequence[Instructions], state_dir: Path) -> None:
    """A revision that has lost its line `publish: draft` leaves the draft a draft, whatever the area's setting."""
    draft, target = plan.dataset, plan.spec.updates
    if not (draft and target) or draft.released or not is_reserved(draft, state_dir):
        return
    for version in (each for each in todo if each.finish.action != "draft"):
        # Without a place, it is the area's setting that chose how it ends.
        if version.finish.place or (version.metadata and version.metadata.publish):
            return
        version.finish = Finish("draft")
        advice = "add 'publish: draft' to dataset.yml, or the day of publication, or 'publish: now'"
        message = f"{draft.pid} was reserved, and stays a draft since this does not say when to publish it; {advice}"
        plan.report.ask("draft-stays-reserved", target.place, message)


def is_reserved(draft: Version, state_dir: Path) -> bool:
    """Whether its depositor has asked that it stays a draft for now."""
    return any((each.version_id, each.state) == (draft.id, "draft") for each in unfinished_drafts(draft.pid, state_dir))


def unfinished_drafts(pid: str, state_dir: Path) -> list[Followed]:
    """Those of this dataset that their depositor has reserved, or that a curator has returned to them."""
    with suppress(IngestError, OSError), following_store(state_dir, writing=False) as store:  # Closed to depositors.
        drafts = store.drafts(f"pid = ? AND {IS_OPEN}", pid)
        return [each for each in drafts if each.state == "returned" or store.is_reserved(each)]
    return []
