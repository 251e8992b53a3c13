"""Puts what has become of a draft on top of its deposits' INGEST-REPORT.txt. The deposit's own report stays below."""

from collections.abc import Iterator, Sequence

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.units import local_moment
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.own_files import signed_name, write_signed
from dataverse_ingest.drafts.links import remove_link_file
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.store import DraftDeposit, Followed, LaterEvent, following_store
from dataverse_ingest.following.wording import sentences
from dataverse_ingest.spool.report import paragraph

HOW_TO_PUBLISH = "make an empty file named publish (or publish.txt) in this folder"

_DIVIDER = "-------- The report from when this folder was deposited --------"
_MOST_BYTES = 16 << 20
_HEADINGS = {
    "draft": "SAVED AS A DRAFT",
    "review": "SUBMITTED FOR REVIEW",
    "returned": "RETURNED TO THE AUTHOR",
    "published": "PUBLISHED",
    "deleted": "DRAFT DELETED",
    "deaccessioned": "DEACCESSIONED",
}


def update_reports(session: Session, draft: Followed) -> None:
    """Raises OSError, and can then be called again."""
    with following_store(session.settings.state_dir, writing=False) as store:
        deposits = store.deposits(draft)
        events = {each: store.events_after(each.deposit).get(each.destination, []) for each in deposits}
    for deposit in deposits:
        if (area := session.area_of(deposit)) and (folder := session.folder_of(deposit)):
            _write(folder, _HEADINGS[draft.state], list(_lines(area, draft, deposit, deposits[-1], events[deposit])))
            if deposit.link_note and not draft.is_open:
                remove_link_file(folder)
    with following_store(session.settings.state_dir) as store:
        store.touch(draft, -draft.unreported)


def _lines(
    area: Area, draft: Followed, deposit: DraftDeposit, latest: DraftDeposit, events: Sequence[LaterEvent]
) -> Iterator[str]:
    for event in events:
        first, *rest = sentences(event)
        yield from (
            *paragraph(f"{local_moment(event.time)}  {first}"),
            *(row for each in rest for row in paragraph(each)),
            "",
        )
    if draft.state == "published" and draft.citation:
        yield from (*paragraph(f"Cite it as: {draft.citation}"), "")
    if not draft.is_open:
        return
    if deposit != latest:
        yield from ("A later deposit has worked on the same draft.", "")
    if deposit.link_note:
        yield from (*paragraph(deposit.link_note), "")
    if deposit.message:
        yield from (*deposit.message, "")
    elif draft.state != "review" and area.publish != "draft" and (deposit.wishes.reserved or events):
        done = "handed in for review" if area.publish == "review" else "published"
        if day := latest.wishes.publish_on:
            yield f"It is to be {done} on {day}."
        yield from (*paragraph(f"To have it {done}{' sooner' if day else ''}, {HOW_TO_PUBLISH}."), "")


def _write(folder: Folder, heading: str, lines: list[str]) -> None:
    rows = (folder.peek(signed_name(folder), _MOST_BYTES) or b"").decode("utf-8-sig", "replace").splitlines()
    if not lines and _DIVIDER not in rows:
        return
    # The last divider is ours, whatever a reason for a return may hold.
    own = rows[len(rows) - rows[::-1].index(_DIVIDER) + 1 :] if _DIVIDER in rows else rows
    write_signed(folder, [f"{heading}: {folder.path.name}", "", *lines, _DIVIDER, "", *own[:-2]])  # Less its date.
