"""Reads from the journal which drafts the accepted deposits have left, revised or published."""

import os
import time
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from dataverse_ingest.config import Area, Settings
from dataverse_ingest.deposit.wishes import Wishes, peek_wishes
from dataverse_ingest.following.schedule import next_look
from dataverse_ingest.following.store import IS_OPEN, DraftDeposit, FollowingStore, LaterEvent, following_store
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.spool.outbox import Delivered

ADOPTED = "adopted"  # The mark: when the last deposit that was read came into the outbox.
_LEFT_OPEN = ("draft", "review")
# Those of datasets that were ever left open. One that was dropped again has several arrivals, and one result.
_ACCEPTED = f"""SELECT deposit, destination, state, results.pid, title, results.ended, area, folder
    FROM arrivals JOIN results USING (deposit)
    WHERE arrivals.status = 'accepted' AND results.status = 'accepted' AND arrivals.ended > ? AND arrivals.ended <= ?
    AND EXISTS (SELECT 1 FROM results AS other WHERE other.pid = results.pid AND other.state IN {_LEFT_OPEN})
    ORDER BY arrivals.ended"""


class _Accepted(NamedTuple):
    deposit: str
    destination: str
    state: str
    pid: str
    title: str | None
    ended: float
    area: str
    folder: bytes | None


def adopt(settings: Settings, journal: Journal, after: float = 0) -> float:
    """Goes on where it stopped, so a crash loses nothing. Returns how far it came, which the next call may be told."""
    with following_store(settings.state_dir, writing=False) as store:
        since = max(after, store.mark(ADOPTED))
    now = time.time()
    since = since if since <= now else now - 3600  # The clock was set back.
    until: float = journal.database.value("SELECT max(ended) FROM arrivals WHERE ended <= ?", now) or 0
    if not (rows := list(map(_Accepted._make, journal.database.rows(_ACCEPTED, since, until)))):
        return until
    # Read first, since a share may be slow and commands use the store too.
    wishes = {row: _wishes(settings, row) for row in rows if row.state in _LEFT_OPEN}
    with following_store(settings.state_dir) as store:
        for row in rows:
            _adopt(settings, store, journal, row, wishes.get(row, Wishes()))
        store.set_mark(ADOPTED, until)
    return until


def delivered_folder(area: Area | None, deposit: str, path: bytes | str | None) -> Delivered | None:
    """The deposit in its outbox. None if it has been taken away, and perhaps another has its name."""
    place = Path(os.fsdecode(path or ""))
    if not (area and path and place.is_relative_to(area.outbox)):
        return None
    folder = Delivered(area.outbox, str(place.relative_to(area.outbox)))
    folder.is_plain = True  # A bag has no record, and is then known by its name.
    return folder if os.path.isdir(place) and folder.id == deposit else None


def repository_of(settings: Settings, destination: str) -> str:
    """A second collection in one repository is named repository/collection."""
    return destination if destination in settings.repositories else destination.rpartition("/")[0] or destination


def _wishes(settings: Settings, row: _Accepted) -> Wishes:
    folder = delivered_folder(settings.areas.get(row.area), row.deposit, row.folder)
    return peek_wishes(folder) if folder else Wishes()


def _citation(settings: Settings, row: _Accepted, version: str | None) -> str | None:
    """From its receipt. Failing that, the next look at the dataset asks for it."""
    folder = delivered_folder(settings.areas.get(row.area), row.deposit, row.folder)
    records = receipt.records if (receipt := folder and folder.receipt()) else []
    return next((each.citation for each in records if (each.pid, each.version) == (row.pid, version)), None)


def _adopt(settings: Settings, store: FollowingStore, journal: Journal, row: _Accepted, wishes: Wishes) -> None:
    if known := store.deposit(row.deposit, row.destination):
        return store.save(replace(known, folder=row.folder or b""))
    bags = journal.bags(journal.entry(row.deposit, row.destination))
    name = repository_of(settings, row.destination)
    for bag in bags:
        if bag.outcome == "published" and bag.after:
            for draft in store.drafts(f"pid = ? AND version_id = ? AND {IS_OPEN}", row.pid, bag.after.id):
                store.record(draft, LaterEvent(row.ended, "published", bag.after.number, deposit=row.deposit))
                store.update(draft, citation=_citation(settings, row, bag.after.number))
    if row.state in _LEFT_OPEN and bags and (left := bags[-1].after):
        deposit = DraftDeposit(row.deposit, row.destination, row.ended, row.area, row.folder or b"", row.title, wishes)
        draft = store.follow(name, row.pid, left.id, "review" if row.state == "review" else "draft", deposit)
        if repository := settings.repositories.get(name):
            store.update(draft, due=next_look(draft._replace(changed=row.ended), repository, row.ended))
    return None
