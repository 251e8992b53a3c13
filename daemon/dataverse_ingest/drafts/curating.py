"""`return` and `discard`: a curator's two ways of saying no to a draft."""

import time
from collections.abc import Callable

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.review import IN_REVIEW, return_to_author
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.adoption import adopt
from dataverse_ingest.following.store import DraftState, LaterEvent, following_store
from dataverse_ingest.journal.logbook import title_of
from dataverse_ingest.plan.compare import differences

_OWN_TOKEN = "name a file with a curator's token after --token-file"


def return_draft(session: Session, repository: str, pid: str, reason: str) -> Answer:
    dataverse, draft = session.server(repository), _latest(session, repository, pid)
    if IN_REVIEW not in session.loop.run(dataverse.locks(pid)):
        now = "it is published" if draft.released else "it may have been returned already"
        raise Failed(f"{draft.pid} is not in review, so it cannot be returned; {now}", code="not-in-review")
    try:
        session.loop.run(return_to_author(dataverse, pid, reason))
    except NotPermitted:
        raise Failed(
            f"only an account that may publish {draft.pid} may return it; {_OWN_TOKEN}", code="not-permitted"
        ) from None
    lines = [f"Returned {draft.pid} to its author."]
    if _record(session, repository, draft, "returned", reason):
        lines.append("The service puts the reason in the depositor's report, and mails it if it may.")
    return Answer({"pid": draft.pid, "state": "returned"}, lines)


def discard_draft(
    session: Session, repository: str, pid: str, confirm: Callable[[str], None], *, force: bool
) -> Answer:
    """`confirm` is told what would be lost, and raises unless that is meant."""
    dataverse, draft = session.server(repository), _latest(session, repository, pid)
    _check_discard(session, repository, draft, force)
    confirm(f"Delete {draft.pid}, '{title_of(draft.metadata)}', with its {counted(len(draft.files), 'file')} for good?")
    if _latest(session, repository, pid) != draft:
        raise Failed(f"{draft.pid} has changed just now; look at it, and run this again", code="draft-changed")
    try:
        session.loop.run(dataverse.discard_draft(draft.dataset_id, len(draft.files)))
    except NotPermitted:
        raise Failed(
            f"this account may not delete the draft of {draft.pid}; {_OWN_TOKEN}", code="not-permitted"
        ) from None
    _record(session, repository, draft, "deleted", "discarded")
    lines = [f"Discarded {draft.pid}. Its DOI is void, and its deposits stay in the outbox."]
    return Answer({"pid": draft.pid, "state": "deleted"}, lines)


def _check_discard(session: Session, repository: str, draft: Version, force: bool) -> None:
    journal, dataverse = session.journal, session.server(repository)
    if not journal.makers(draft.pid):
        raise Failed(f"no deposit of this service made {draft.pid}; delete it in Dataverse", code="not-ours")
    if draft.state != "DRAFT" or len(session.loop.run(dataverse.versions(draft.pid))) > 1:
        advice = "in Dataverse, delete its newer draft or deaccession it"
        raise Failed(f"{draft.pid} has been published, so it cannot be discarded; {advice}", code="published-before")
    at_work = (
        "SELECT deposit FROM work JOIN arrivals USING (deposit) WHERE work.pid = ? AND arrivals.status = 'submitted'"
    )
    if deposit := journal.database.value(at_work, draft.pid):
        advice = "wait for its outcome, or take it out of the inbox"
        raise Failed(f"the deposit {deposit} is at work on {draft.pid}; {advice}", code="draft-in-use")
    left = journal.last_left(draft.pid)
    if not force and (changes := differences(left, draft) if left else ["no deposit has finished it"]):
        cause = f"{draft.pid} may hold work that is nowhere else ({', '.join(changes[:5])})"
        raise Failed(f"{cause}; look at it in Dataverse, and add --force to discard it anyway", code="draft-changed")


def _latest(session: Session, repository: str, pid: str) -> Version:
    try:
        return session.loop.run(session.server(repository).version(pid))
    except NotFound:
        advice = "check the PID, and whether it was discarded already"
        raise Failed(f"repository '{repository}' has no dataset {pid}; {advice}", code="dataset-unknown") from None
    except NotPermitted:
        raise Failed(f"this account may not see {pid}; {_OWN_TOKEN}", code="not-permitted") from None


def _record(session: Session, repository: str, draft: Version, state: DraftState, reason: str | None = None) -> bool:
    """Tells whether it is a draft that we follow."""
    adopt(session.settings, session.journal)
    with following_store(session.settings.state_dir) as store:
        found = store.drafts("(repository, pid, version_id) = (?, ?, ?)", repository, draft.pid, draft.id)
        for each in found:
            if reason or each.state != state:
                store.record(each, LaterEvent(time.time(), state, reason=reason))
            store.update(each, due=None if state == "deleted" else time.time())
    return bool(found)
