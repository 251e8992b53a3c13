"""`status`: the queue by state and age, and one deposit's story."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.common.units import moment, span
from dataverse_ingest.config import Settings
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.monitoring.overview import Overview, described, entries_of, id_of, one_id, overview
from dataverse_ingest.monitoring.presence import daemon_runs
from dataverse_ingest.spool import inbox
from dataverse_ingest.tools.folders import is_full
from dataverse_ingest.tools.output import Answer, table

_AGES = {"<1m": 60, "<1h": 3600, "<1d": 86400, "older": float("inf")}
_MOST_LINES = 20
_MOST_ENDED = 10


def queue_status(settings: Settings) -> Answer:
    with overview(settings.state_dir) as book:
        runs = daemon_runs(settings.state_dir)
        queue, problems = _queue(settings, book, runs)
        failed = [each for each in book.ended(-1, "failed") if each.folder and os.path.lexists(each.folder)]
        data: dict[str, Any] = {
            "daemon": "running" if runs else "stopped",
            "pauses": _pauses(book) if runs else [],
            "problems": problems,
            "counts": {
                "running": sum(each.running for each in queue),
                "waiting": sum(not each.running for each in queue),
                **book.outcomes(),
                "failed": len(failed),
            },
            "queue": list(map(described, queue)),
            "failed": list(map(described, failed)),
            "ended": list(map(described, book.ended(_MOST_ENDED))),
            "archives": [],
        }
    if settings.archives:
        from dataverse_ingest.preserve.ledger import archive_status

        data["archives"] = archive_status(settings)
    return Answer(data, list(_queue_lines(data)))


def story(settings: Settings, typed: str) -> Answer:
    with overview(settings.state_dir) as book:
        runs = daemon_runs(settings.state_dir)
        queue, _ = _queue(settings, book, runs)
        known = [*book.ids(id_of(typed)), *book.ids(id_of(typed).lower()), *(each.deposit for each in queue)]
        if not (deposit := one_id(typed, known)):
            raise Failed(f"no deposit {quoted(typed)} is in an inbox or in the journal; `status` lists the recent ones")
        waiting = [each for each in queue if each.deposit == deposit]
        stays = sorted(book.stays(deposit), key=lambda each: each.status != "withdrawn")
        data = described(waiting[0] if waiting else stays[-1])
        if not waiting and stays[-1].status == "submitted":
            data |= {"state": "withdrawn", "note": "no longer in the inbox", "progress": None}
        entries = entries_of(Journal(book.database), settings, deposit)
        area = settings.areas.get(data["area"])
        used = {each.repository for each in area.destinations} if area and waiting and runs else set()
        data |= {
            "pid": data["pid"] or next((entry.pid for entry in entries if entry.pid), None),
            "daemon": "running" if runs else "stopped",
            "pauses": [each for each in _pauses(book) if each["repository"] in used],
            "repositories": [
                {"name": entry.destination, "status": entry.status, "pid": entry.pid} for entry in entries
            ],
            "story": [event | {"time": moment(event["time"])} for event in book.story(deposit)],
        }
    return Answer(data, list(_story_lines(data)))


def _queue(settings: Settings, book: Overview, runs: bool) -> tuple[list[Arrival], list[str]]:
    """The inboxes say what waits, since the journal knows only what a daemon has seen. Also returns what is amiss."""
    known = {(each.area, each.path): each for each in book.queue()}
    queue, problems = [], []
    if is_full(settings.state_dir):  # The daemon cannot note that in the journal.
        problems.append(f"the disk of {settings.state_dir} is full, and nothing is sent until it has room")
    for area in settings.areas.values():
        try:
            found = inbox.scan(area.inbox)
        except OSError as error:
            problems.append(f"the inbox {area.inbox} cannot be read ({error.strerror})")
            queue += [each for each in known.values() if each.area == area.name]
            continue
        problems += [f"{area.inbox / path} {why}" for path, why in found.passed_over.items()]
        for path in found.deposits:
            with suppress(OSError):  # It has just left.
                queue.append(known.get((area.name, path)) or _unseen(area.name, path, os.lstat(area.inbox / path)))
    for each in () if runs else queue:
        # After `run --once`, what held it up is what the operator wants to know.
        before = f"; when that stopped: {each.note}" if each.number and each.note else ""
        each.running, each.note = False, f"waiting for the daemon to start{before}"
    return sorted(queue, key=lambda each: (not each.running, each.arrived, each.path)), problems


def _unseen(area: str, path: str, found: os.stat_result) -> Arrival:
    note = "waiting for the daemon's next scan"
    return Arrival(0, id_of(path), area, path, "submitted", note, False, 0, 0, found.st_ctime, None, None, None, None)


def _pauses(book: Overview) -> list[dict[str, str]]:
    return [{"repository": name, "since": moment(since), "cause": why} for name, (since, why) in book.pauses().items()]


def _pause_lines(data: dict[str, Any]) -> list[str]:
    return [f"Repository '{p['repository']}' is paused since {p['since']}: {p['cause']}" for p in data["pauses"]]


def _queue_lines(data: dict[str, Any]) -> Iterator[str]:
    yield "The daemon is running." if data["daemon"] == "running" else "The daemon is not running."
    yield from _pause_lines(data)
    yield from (f"Warning: {each}" for each in data["problems"])
    yield f"Deposits: {', '.join(f'{count:,} {state}' for state, count in data['counts'].items())}."
    if unfinished := data["queue"] + data["failed"]:
        yield ""
        yield from _by_age(unfinished)
    sections = {"In the inboxes": "queue", "Failed (mend the cause, then `retry`)": "failed", "Ended last": "ended"}
    for title, key in sections.items():
        if listed := data[key]:
            yield from ("", f"{title}:")
            yield from table([_row(each) for each in listed[:_MOST_LINES]])
            if len(listed) > _MOST_LINES:
                yield f"... and {len(listed) - _MOST_LINES:,} more; --json lists them all"
    for each in data["archives"]:
        counts = f"{counted(each['stored'], 'package')} stored, {each['waiting']:,} waiting, {each['failed']:,} failed"
        yield from ("", f"Archive '{each['archive']}': {counts}; last poll {each['last_poll'] or 'never'}")
        yield from [f"  {each['problem']}"] if each["problem"] else []
        yield from (f"  {p['pid']} {p['version']} {p['state']}: {p['problem']}" for p in each["problems"][:_MOST_LINES])


def _by_age(deposits: list[dict[str, Any]]) -> list[str]:
    ages: dict[tuple[str, str], Counter[str]] = {}
    for each in deposits:
        age = next(name for name, limit in _AGES.items() if each["age_s"] < limit)
        ages.setdefault((each["area"], each["state"]), Counter())[age] += 1
    rows = [[*key, f"{found.total():,}", *(f"{found[age]:,}" for age in _AGES)] for key, found in ages.items()]
    return table([["area", "state", "all", *_AGES], *rows])


def _row(deposit: dict[str, Any]) -> list[str]:
    first, *others = deposit["note"].split("\n")
    parts = [deposit["pid"], first + (f" (and {len(others):,} more)" if others else "")]
    parts.append(deposit["progress"] and deposit["progress"]["text"])
    return [deposit["id"], deposit["state"], span(deposit["age_s"]), "  ".join(filter(None, parts))]


def _story_lines(data: dict[str, Any]) -> Iterator[str]:
    yield f"Deposit {data['id']}: {data['state']}"
    yield from (f"  {line}" for line in [*data["note"].split("\n"), *_pause_lines(data)] if line)
    facts = {
        "progress": data["progress"] and data["progress"]["text"],
        "area": data["area"],
        "place": data["folder"] or f"{data['path']} in the inbox",
        "arrived": data["arrived"],
        "dataset": "  ".join(filter(None, [data["pid"], data["link"]])),
        "next": data["state"] == "failed" and f"mend the cause, then run: dataverse-ingest retry {data['id']}",
    }
    rows = [[name, value] for name, value in facts.items() if value]
    if len(data["repositories"]) > 1:
        rows += [[f"in {each['name']}", f"{each['status']}  {each['pid'] or ''}"] for each in data["repositories"]]
    yield from ("", *table(rows))
    if data["story"]:
        yield from ("", *table([[each["time"], each["event"], _details(each)] for each in data["story"]]))


def _details(event: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in event.items() if key not in ("time", "event"))
