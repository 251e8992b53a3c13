"""`publish`: shows a draft, and has the daemon publish it."""

from msgspec.structs import replace

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.output import Answer
from dataverse_ingest.drafts.release import ASKED, Release, plan_release, start_release
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.adoption import adopt
from dataverse_ingest.following.store import following_store


def plan(session: Session, repository: str, pid: str) -> Release:
    adopt(session.settings, session.journal)
    with following_store(session.settings.state_dir, writing=False) as store:
        found = store.drafts("repository = ? AND pid = ? ORDER BY since DESC LIMIT 1", repository, pid)
        deposits = store.deposits(found[0]) if found else []
    if not found:
        raise Failed(
            f"no deposit has left a draft of {pid}; check the PID, or publish it in Dataverse", code="not-ours"
        )
    if not found[0].is_open:
        raise Failed(f"the draft of {pid} has been {found[0].state} already; see it in Dataverse", code="draft-gone")
    return plan_release(session, found[0], deposits[-1])


def publish(session: Session, release: Release, asked_by: str) -> Answer:
    folder, area = start_release(session, release, asked_by), release.area
    with following_store(session.settings.state_dir) as store:
        store.save(replace(store.deposits(release.draft)[-1], message=(ASKED,)))
    how = "when the control API asks for it" if area.mode == "on-request" else "as any deposit"
    lines = [
        f"Deposited {folder}",
        f"The service takes it {how}. Follow it with: dataverse-ingest status {folder.name}",
    ]
    return Answer(as_json(release) | {"id": folder.name, "folder": str(folder)}, lines)


def as_json(release: Release) -> dict[str, object]:
    return {
        "pid": release.draft.pid,
        "changes": release.changes,
        "preview": release.preview,
        "id": None,
        "folder": None,
    }
