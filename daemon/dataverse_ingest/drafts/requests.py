"""Acts on a depositor's request to publish: a file named publish in their folder, or the day in their dataset.yml.

Their yes is to the draft as they last saw it. If it has become something else, they are shown that and asked again.
"""

import datetime
from collections.abc import Sequence

from msgspec.structs import replace

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.folder_record import read_record
from dataverse_ingest.deposit.label import owner
from dataverse_ingest.deposit.wishes import peek_wishes
from dataverse_ingest.drafts import signals
from dataverse_ingest.drafts.release import ASKED, last_release, plan_release, start_release, under_way
from dataverse_ingest.drafts.report import HOW_TO_PUBLISH
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.store import DraftDeposit, Followed, following_store
from dataverse_ingest.journal.logbook import AWAITS_APPROVAL, Logbook
from dataverse_ingest.logs import log
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.mail.tell import tell_curators, tell_depositor
from dataverse_ingest.spool.peek import peek_updated
from dataverse_ingest.spool.report import paragraph

_MOST_LINES = 2000
_REVISED = "A later deposit has revised the draft."
_ENDS = {
    "rejected": "was rejected",
    "failed": "has failed, and the archive must retry it",
    "withdrawn": "was withdrawn",
}


def attend(session: Session, draft: Followed, deposits: Sequence[DraftDeposit]) -> None:
    """For an open draft. Raises Deferred, and is then called again."""
    latest = deposits[-1]
    for deposit in filter(signals.may_have_one, deposits):
        if (folder := session.folder_of(deposit)) and (files := signals.publish_files(folder, deposit)):
            bags = session.journal.bags(session.journal.entry(deposit.deposit, deposit.destination))
            used = replace(deposit, used_signal=max(each.came_ns for each in files))
            if not (files := signals.not_deposited(files, bags)):
                _save(session, used)
                return
            doubt = "" if deposit == latest else _REVISED
            _request(session, draft, used, latest, doubt, owner(folder.path / files[0].name))
            signals.remove(folder, files)
            return
    day = latest.wishes.publish_on
    if day and day <= datetime.date.today() and draft.state != "review" and session.area_of(latest):
        _on_the_day(session, draft, latest, day)
    else:
        _report_progress(session, draft, deposits)


def _on_the_day(session: Session, draft: Followed, latest: DraftDeposit, day: datetime.date) -> None:
    """The depositor may have thought better of it in their dataset.yml. That can put it off, but never hasten it."""
    folder = session.folder_of(latest)
    written = peek_wishes(folder).publish_on if folder else day
    if written and written > datetime.date.today():
        _save(session, replace(latest, wishes=latest.wishes._replace(publish_on=written)))
        return
    doubt = "A curator has returned it." if draft.state == "returned" else ""
    doubt = doubt if written else f"Its dataset.yml no longer says 'publish: {day}'."
    used = replace(latest, wishes=latest.wishes._replace(publish_on=None))
    _request(session, draft._replace(shown=None), used, latest, doubt, owner(folder.path) if folder else None)


def _request(
    session: Session, draft: Followed, used: DraftDeposit, latest: DraftDeposit, doubt: str, asked_by: str | None
) -> None:
    """`used` is the deposit with the request taken out of it. It is saved last, so that a crash repeats the request."""
    if draft.state != "review" and (area := session.area_of(latest)) and under_way(session, draft, area):
        _save(session, replace(used, message=(ASKED,)))
        return
    where = {"repository": draft.repository, "pid": draft.pid}
    try:
        release = plan_release(session, draft, latest)
    except Failed as refusal:
        log.warning("draft.not_released", **where, cause=str(refusal))
        lines = ["It was NOT published:", *str(refusal).split("\n")]
        notice = _tell(session, draft, used, "unpublished", lines)
        tell_curators(session.settings, notice)
        _save(session, replace(used, message=(*lines, f"To ask again, {HOW_TO_PUBLISH}.")))
        return
    last = session.journal.last_entry(draft.pid)  # A revision may have ended while the plan was made.
    doubt = doubt or (_REVISED if last and last.deposit not in (latest.deposit, draft.publishing) else "")
    doubt = doubt or ("It has been changed in Dataverse." if release.changes else "")
    if not doubt and (waiting := _waiting_revision(session, draft, release.area, latest)):
        doubt = f"A revision of it, {quoted(waiting)}, is still in the inbox, and is not part of this."
    if doubt and (draft.shown != release.digest or draft.unreported):
        log.info("draft.awaits_confirmation", **where)
        advice = f"NOT PUBLISHED YET. {doubt} If what follows is right, {HOW_TO_PUBLISH}. That cannot be taken back."
        lines = [*paragraph(advice), "", *release.lines()]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES:,} more lines; see the draft in Dataverse"]
        _tell(session, draft, used, "confirm", lines)
        _save(session, replace(used, message=tuple(lines)), draft, release.digest)
        return
    folder = start_release(session, release, asked_by)
    log.info("draft.releasing", **where, deposit=folder.name)
    _save(session, replace(used, message=(ASKED,)), draft)


def _waiting_revision(session: Session, draft: Followed, area: Area, latest: DraftDeposit) -> str | None:
    """Its path in the inbox. It may mend the data, or put off the day."""
    for each in Logbook(session.journal.database).arrivals("status = 'submitted' AND area = ?", area.name):
        folder = Folder(area.inbox, each.path)
        record = read_record(folder)  # Their own folder may be back there, and still lack its line `updates`.
        if draft.pid.lower() in peek_updated(folder) or (record.reused and record.made_from == latest.deposit):
            return each.path
    return None


def _report_progress(session: Session, draft: Followed, deposits: Sequence[DraftDeposit]) -> None:
    """The deposit that publishes is not the depositor's own, so its story goes into their report."""
    if not draft.publishing or not (arrival := last_release(session, draft)):
        return
    message: tuple[str, ...] = ()
    if arrival.status == "submitted":
        message = (f"{ASKED} It is {arrival.note}." if arrival.note.startswith(AWAITS_APPROVAL) else ASKED,)
    elif end := _ENDS.get(arrival.status):
        again = [] if arrival.status == "failed" else [f"To ask again, {HOW_TO_PUBLISH}."]
        message = (f"{ASKED} That {end}:", *map(printable, arrival.note.split("\n")), *again)
    for each in deposits:
        if each.message[:1] and each.message[0].startswith(ASKED) and each.message != message:
            _save(session, replace(each, message=message))


def _tell(session: Session, draft: Followed, used: DraftDeposit, kind: str, lines: list[str]) -> Notice:
    with following_store(session.settings.state_dir, writing=False) as store:
        contacts = store.contacts(draft)
    key = f"{kind}/{used.deposit}/{used.used_signal}/{used.wishes.publish_on}"
    notice = Notice(kind, used.title or draft.pid, [f"Folder: {used.folder.decode(errors='replace')}", *lines], key)
    tell_depositor(session.settings, used.area, contacts, notice)
    return notice


def _save(session: Session, deposit: DraftDeposit, draft: Followed | None = None, shown: str | None = None) -> None:
    with following_store(session.settings.state_dir) as store:
        store.save(deposit)
        if draft:
            store.update(draft, shown=shown)
