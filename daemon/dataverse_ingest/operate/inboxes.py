"""What lies in the inboxes. They are asked themselves, since the journal knows only what a daemon has seen."""

import os
from collections.abc import Iterable
from contextlib import suppress

from dataverse_ingest.assessment.ownership import may_update
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Settings
from dataverse_ingest.deposit.label import read_label
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import title_of
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.monitoring.overview import Overview, id_of, waits_for
from dataverse_ingest.spool import inbox
from dataverse_ingest.spool.submission import Submission


def in_inboxes(settings: Settings, book: Overview, runs: bool) -> tuple[list[Arrival], list[str]]:
    """The deposits, and what else there is to say of the inboxes. `runs`: whether the daemon does."""
    known = {(each.area, each.path): each for each in book.queue()}
    queue, problems = [], []
    for area in settings.areas.values():
        try:
            found = inbox.scan(area.inbox, folders=area.folders)
        except OSError as error:
            problems.append(f"the inbox {area.inbox} cannot be read ({error.strerror})")
            queue += [each for each in known.values() if each.area == area.name]
            continue
        problems += [f"{area.inbox / path} {why}" for path, why in found.passed_over.items()]
        for path in found.deposits:
            with suppress(OSError):  # It has just left.
                queue.append(known.get((area.name, path)) or _unseen(area.name, path, os.lstat(area.inbox / path)))
    for each in () if runs else queue:
        if waits_for(each) == "turn" or (waits_for(each) == "approval" and not book.open_requests(each)):
            # After `run --once`, what held it up is what the operator wants to know.
            before = f"; when that stopped: {each.note}" if each.number and each.note else ""
            each.running, each.note = False, f"waiting for the daemon to start{before}"
    return sorted(queue, key=lambda each: (not each.running, each.arrived, each.path)), problems


def label_all(settings: Settings, book: Overview, queue: Iterable[Arrival]) -> None:
    """Reads the labels of those that the daemon has not looked at."""
    journal = Journal(book.database)
    for each in queue:
        if each.source is None:
            area = settings.areas[each.area]
            peeked = Submission(area, each.path).peek()
            label = peeked.label if peeked else read_label(Folder(area.inbox, each.path), each.path)
            each.title, each.depositor, each.source = label
            for pid in peeked.updates if peeked and not each.title else ():
                if may_update(area, pid, journal) and (version := journal.last_left(pid)):
                    each.title = title_of(version.metadata)


def _unseen(area: str, path: str, found: os.stat_result) -> Arrival:
    note = "waiting for the daemon's next scan"
    return Arrival(0, id_of(path), area, path, "submitted", note, False, 0, 0, found.st_ctime, None, None, None, None)
