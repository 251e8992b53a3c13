"""Asks before a revision that has lost its line `publish: draft` publishes the draft that its author has reserved."""

from contextlib import suppress
from pathlib import Path

from dataverse_ingest.assessment.planning import Checked
from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.following.store import following_store
from dataverse_ingest.journal.journal import Journal


def ask_about_reserved_draft(checked: Checked, journal: Journal) -> None:
    draft, target = checked.dataset, checked.spec.updates
    if not (draft and target and checked.versions) or draft.released:
        return
    version = checked.versions[0].instructions
    # Without a place, it is the area's setting that chose how it ends.
    if version.finish.action == "draft" or version.finish.place or (version.metadata and version.metadata.publish):
        return
    if is_reserved(draft, journal.database.path.parent):
        advice = "add 'publish: draft' to dataset.yml to keep it a draft, or 'publish: now'"
        message = f"{draft.pid} was to stay a draft, and this would have it published; {advice}"
        checked.report.ask("publishes-reserved-draft", target.place, message)


def is_reserved(draft: Version, state_dir: Path) -> bool:
    """Whether its depositor has asked that it stays a draft for now."""
    with suppress(IngestError, OSError), following_store(state_dir, writing=False) as store:  # Closed to depositors.
        drafts = store.drafts("pid = ? AND version_id = ? AND state = 'draft'", draft.pid, draft.id)
        return any(store.deposits(each)[-1].wishes.reserved for each in drafts)
    return False
