"""Whose data a deposit is, and which dataset it was meant for.

The journal's records or the deposit's own files tell, but reading them for each row of a long list would take minutes.
So credits.sqlite in state_dir keeps what was read. It may be deleted.
"""

import json
import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from dataverse_ingest.assessment.ownership import may_update
from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.state_file import state_file
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.label import StatedAuthor, one_line, read_authors
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.spool.peek import peek_updated

_FILE = "credits.sqlite"
_MIGRATIONS = ["CREATE TABLE credits (deposit TEXT PRIMARY KEY, stamp TEXT, authors TEXT, affiliations TEXT, pid TEXT)"]


class Credit(NamedTuple):
    authors: str | None  # Separated by semicolons, as are the affiliations.
    affiliations: str | None
    updates: str | None  # The dataset that it is, or was meant to be, a new version of.


def credits_of(journal: Journal, areas: Mapping[str, Area], arrivals: Sequence[Arrival]) -> list[Credit]:
    file, kept = journal.database.path.with_name(_FILE), {}
    with suppress(IngestError, OSError), state_file(file, _MIGRATIONS, writing=False) as sql:
        ids = json.dumps([each.deposit for each in arrivals])
        rows = sql.execute("SELECT * FROM credits WHERE deposit IN (SELECT value FROM json_each(?))", [ids])
        kept = {(deposit, stamp): Credit(*rest) for deposit, stamp, *rest in rows}
    folders = [_folder(each, areas.get(each.area)) for each in arrivals]
    keys = [(each.deposit, _stamp(each, folder)) for each, folder in zip(arrivals, folders, strict=True)]
    new = {
        key: _read(journal, arrival, areas.get(arrival.area), folder)
        for key, arrival, folder in zip(keys, arrivals, folders, strict=True)
        if key not in kept
    }
    if new and journal.database.path.exists():  # Before the first start, the service's account must make state_dir.
        with suppress(IngestError, OSError), state_file(file, _MIGRATIONS) as sql:
            sql.executemany("REPLACE INTO credits VALUES (?, ?, ?, ?, ?)", [(*key, *new[key]) for key in new])
    return [kept.get(key) or new[key] for key in keys]


def _folder(arrival: Arrival, area: Area | None) -> Folder | None:
    if arrival.status == "submitted":
        return Folder(area.inbox, arrival.path) if area else None
    return Folder(Path(arrival.folder).parent, os.path.basename(arrival.folder)) if arrival.folder else None


def _stamp(arrival: Arrival, folder: Folder | None) -> str:
    """Changes when the credit may have. An edit in a waiting folder renews its report, and so its time."""
    with suppress(OSError):
        if folder and not arrival.ended:
            return f"{arrival.number} {os.lstat(folder.path).st_ctime_ns}"
    return f"{arrival.number} {arrival.ended}"


def _read(journal: Journal, arrival: Arrival, area: Area | None, folder: Folder | None) -> Credit:
    entries = [each for each in journal.entries(arrival.deposit) if each.pid]
    entries.sort(key=lambda each: each.pid != arrival.pid)
    if entries:
        updates = None if entries[0].created else entries[0].pid
    else:
        updates = arrival.pid or (_named_dataset(journal, folder) if folder else None)
    authors: list[StatedAuthor] = []
    with suppress(zlib.error, msgspec.DecodeError):  # One damaged record must not spoil the list.
        left = [bag.after for bag in journal.bags(entries[0]) if bag.after] if entries else []
        authors = _authors(left[-1]) if left else read_authors(folder) if folder else []
        if not authors and updates and area and may_update(area, updates, journal):
            authors = _authors(journal.last_left(updates))
    return Credit(_joined(name for name, _ in authors), _joined(place for _, place in authors), updates)


def _named_dataset(journal: Journal, folder: Folder) -> str | None:
    """For a deposit that was rejected, or still waits, before its dataset was looked up."""
    if pid := min(peek_updated(folder), default=None):  # It is in lower case.
        return str(journal.database.value("SELECT pid FROM work WHERE pid = ?", pid) or pid)
    return None


def _authors(version: Version | None) -> list[StatedAuthor]:
    field = version.metadata.fields.get("author") if version else None
    rows = [row for row in field.values if isinstance(row, dict)] if field else []
    texts = [{name: str(child.values[0]) for name, child in row.items() if child.values} for row in rows]
    return [(each.get("authorName", ""), each.get("authorAffiliation", "")) for each in texts]


def _joined(texts: Iterable[str]) -> str | None:
    return "; ".join(dict.fromkeys(filter(None, map(one_line, texts)))) or None
