"""News of deposits: their outcomes, and that they wait for someone's yes."""

import json
import os
import time

from dataverse_ingest.approval.store import requests
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.folder_record import read_record
from dataverse_ingest.deposit.wishes import peek_wishes
from dataverse_ingest.following.adoption import delivered_folder
from dataverse_ingest.following.store import following_store
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.mail.news.round import NewsRound
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.spool.receipt import StoredReceipt

_MOST_PROBLEMS = 20
_SENTENCES = {
    "draft": "It is not published. Its DOI is reserved, and works once it is. The report tells how to publish it.",
    "review": "It waits for a curator. Its DOI works once it is published.",
}


def read_outcomes(news: NewsRound) -> None:
    now = time.time()
    mark = news.marks.setdefault("outcomes", now)
    since = mark if mark <= now else now - 3600  # The clock was set back.
    for arrival in news.book.arrivals("ended > ? AND status != 'withdrawn' ORDER BY ended", since):
        news.marks["outcomes"] = arrival.ended
        folder = delivered_folder(news.settings.areas.get(arrival.area), arrival.deposit, arrival.folder)
        if not folder:  # Someone has seen to it already.
            continue
        receipt = folder.receipt()
        if arrival.status == "failed":
            lines = [*_problems(arrival, receipt), "", f"Mend that, and run: dataverse-ingest retry {arrival.deposit}"]
            news.tell_curators(_notice("failed", arrival, lines, f"outcome/{arrival.number}"))
        elif arrival.status == "rejected":
            news.tell_depositor(arrival.area, _contacts(news, arrival, folder), _rejection(arrival, receipt))
        elif receipt:
            _tell_accepted(news, arrival, receipt, _contacts(news, arrival, folder))


def read_holdups(news: NewsRound) -> None:
    """Of deposits that stay in the inbox until a curator or their depositor says yes."""
    database, tellers = (
        news.book.database,
        {"deposit.awaits_approval": _tell_waiting, "folder.withheld": _tell_withheld},
    )
    last = database.value("SELECT max(rowid) FROM events") or 0
    query = "SELECT DISTINCT deposit, event FROM events WHERE rowid > ? AND rowid <= ? AND event IN (?, ?)"
    for deposit, event in database.rows(query, news.marks.get("events", last), last, *tellers):
        for arrival in news.book.arrivals("deposit = ? AND status = 'submitted'", deposit):
            if area := news.settings.areas.get(arrival.area):
                tellers[event](news, arrival, _contacts(news, arrival, Folder(area.inbox, arrival.path)))
    news.marks["events"] = last


def read_unready(news: NewsRound) -> None:
    """Of folders whose report has said NOT READY for a while. Each is told of once, however often it is edited."""
    database, left_alone = news.book.database, time.time() - (news.mail.digest if news.gather else 0)
    since = news.marks.setdefault("checks", database.value("SELECT max(rowid) FROM events") or 0)
    last = database.value("SELECT max(rowid) FROM events WHERE rowid > ? AND time <= ?", since, left_alone) or since
    query = """SELECT deposit, details FROM events AS checks
        WHERE rowid > ? AND rowid <= ? AND event = 'folder.checked'
        AND rowid = (SELECT max(rowid) FROM events WHERE deposit = checks.deposit AND event = checks.event)"""
    for deposit, details in database.rows(query, since, last):
        if problems := json.loads(details).get("problems"):
            for arrival in news.book.arrivals("deposit = ? AND status = 'submitted'", deposit):
                _tell_unready(news, arrival, problems)
    news.marks["checks"] = last


def _tell_unready(news: NewsRound, arrival: Arrival, problems: list[str]) -> None:
    if not (area := news.settings.areas.get(arrival.area)):
        return
    record = read_record(folder := Folder(area.inbox, arrival.path))
    # A report of the archive's own fault is not recorded, and what becomes of a submit has its own notice.
    if record.reported and not record.old_submits:
        lines = [*problems, "", "Nothing is sent. Mend these in the folder; its report is written anew each time."]
        notice = _notice("rejected", arrival, lines, f"unready/{arrival.number}")
        news.tell_depositor(arrival.area, _contacts(news, arrival, folder), notice)


def _tell_waiting(news: NewsRound, arrival: Arrival, contacts: tuple[str, ...]) -> None:
    for request in (each for each in requests(news.settings.state_dir, arrival.deposit) if not each.decision):
        reasons, key = list(map(str, request.reasons))[:_MOST_PROBLEMS], f"waiting/{arrival.number}/{request.digest}"
        commands = [
            f"Read its plan: dataverse-ingest approve --dry-run {arrival.deposit}",
            f"Approve: {request.command}",
        ]
        news.tell_curators(_notice("waiting", arrival, [*reasons, *commands], key))
        lines = [*reasons, "Nothing is sent before a curator approves. You need do nothing."]
        news.tell_depositor(arrival.area, contacts, _notice("waiting", arrival, lines, key))


def _tell_withheld(news: NewsRound, arrival: Arrival, contacts: tuple[str, ...]) -> None:
    lines = ["It was not sent. Read its report, which says why, and then make the file submit anew."]
    news.tell_depositor(arrival.area, contacts, _notice("confirm", arrival, lines, None))


def batch_of(arrival: Arrival) -> str:
    return f"{arrival.area}/{batch}" if (batch := os.path.dirname(arrival.path)) else ""


def name_of(arrival: Arrival) -> str:
    return arrival.title or os.path.basename(arrival.path)


def _tell_accepted(news: NewsRound, arrival: Arrival, receipt: StoredReceipt, contacts: tuple[str, ...]) -> None:
    for record in (each for each in receipt.records if each.versions):
        state, where = record.versions[-1].state, [f"{record.pid}  {record.url}"]
        if state in _SENTENCES:
            lines, key = [_SENTENCES[state], *cite(record.citation), *where], f"{state}/{record.id}"
            news.tell_depositor(arrival.area, contacts, _notice(state, arrival, lines, key))
            if state == "review":
                news.tell_curators(_notice(state, arrival, where, key))
        elif state == "published":
            lines, key = [*cite(record.citation), *where], f"published/{record.pid}/{record.version}"
            news.tell_depositor(arrival.area, contacts, _notice(state, arrival, lines, key))


def cite(citation: str | None) -> list[str]:
    return [f"Cite it as: {citation}"] if citation else []


def _rejection(arrival: Arrival, receipt: StoredReceipt | None) -> Notice:
    declined = receipt and any(each.code == "declined" for each in receipt.problems)
    lines = [*_problems(arrival, receipt), "", "Its report has all the problems, and tells how to deposit it again."]
    return _notice("declined" if declined else "rejected", arrival, lines, f"outcome/{arrival.number}")


def _problems(arrival: Arrival, receipt: StoredReceipt | None) -> list[str]:
    return (receipt.lines("problem") if receipt else arrival.note.split("\n"))[:_MOST_PROBLEMS]


def _notice(kind: str, arrival: Arrival, lines: list[str], key: str | None) -> Notice:
    place = f"Folder: {arrival.folder}" if arrival.folder else f"In the inbox of '{arrival.area}': {arrival.path}"
    return Notice(kind, name_of(arrival), [*lines, place], key, batch_of(arrival))


def _contacts(news: NewsRound, arrival: Arrival, folder: Folder) -> tuple[str, ...]:
    """Its own, or else those of the area's draft that it revises or publishes."""
    if not (news.mail.depositor_domains and news.mail.tells_depositors_of(arrival.area)):
        return ()
    if own := peek_wishes(folder).contacts:
        return own
    with following_store(news.settings.state_dir, writing=False) as store:
        condition = "publishing = ?1 OR (pid = ?2 AND (state != 'published' OR changed >= ?3)) ORDER BY number DESC"
        for draft in store.drafts(condition, arrival.deposit, arrival.pid, arrival.arrived):
            if store.deposits(draft)[-1].area == arrival.area:
                return store.contacts(draft)
    return ()
