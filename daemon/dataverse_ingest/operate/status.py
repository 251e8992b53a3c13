"""`status`: the queue by state and age, and one deposit's story."""

import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.output import Answer, and_more, table
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.common.units import moment, span
from dataverse_ingest.config import Settings
from dataverse_ingest.doctor.folders import is_full
from dataverse_ingest.following.store import OPEN, later_events
from dataverse_ingest.journal.backfill import backfill
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.monitoring.listing import IN_WORDS, NO_REASON, WAITING, DepositList, Filter, ListedDeposit
from dataverse_ingest.monitoring.overview import Overview, described, entries_of, id_of, one_id, overview
from dataverse_ingest.monitoring.presence import daemon_runs
from dataverse_ingest.monitoring.reached import last_reached
from dataverse_ingest.operate.inboxes import in_inboxes, label_all
from dataverse_ingest.operate.listing import as_table, now_in_words

_AGES = {"<1m": 60, "<1h": 3600, "<1d": 86400, "older": float("inf")}
_MOST_LINES = 20
_MOST_ENDED = 10
_LONGEST_TITLE = 60


def queue_status(settings: Settings, *, label_every: bool = True) -> Answer:
    """Without `label_every`, deposits that no daemon has seen are read only if they get a line."""
    with overview(settings.state_dir) as book:
        runs = daemon_runs(settings.state_dir)
        queue, problems = in_inboxes(settings, book, runs)
        label_all(settings, book, queue if label_every else queue[:_MOST_LINES])
        if is_full(settings.state_dir):  # The daemon cannot note that in the journal.
            problems.insert(0, f"the disk of {settings.state_dir} is full, and nothing is sent until it has room")
        backfill(book, settings.areas, (each.deposit for each in book.ended(-1, "failed") + book.ended(_MOST_ENDED)))
        failed = [each for each in book.ended(-1, "failed") if each.folder and os.path.lexists(each.folder)]
        deposits = DepositList(book, settings.areas)
        drafts = list(deposits.credited(deposits.open_drafts()))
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
            "queue": [described(each) | {"approval": _approvals(book, each)} for each in queue],
            "failed": list(map(described, failed)),
            "ended": list(map(described, book.ended(_MOST_ENDED))),
            "archives": [],
            "drafts": [row.as_json() for row in drafts],
            "last_reached": {name: moment(when) for name, when in last_reached(settings).items()},
        }
    if settings.archives:
        from dataverse_ingest.preserve.ledger import archive_status

        data["archives"] = archive_status(settings)
    return Answer(data, list(_queue_lines(data, drafts)))


def story(settings: Settings, typed: str) -> Answer:
    with overview(settings.state_dir) as book:
        runs = daemon_runs(settings.state_dir)
        queue, _ = in_inboxes(settings, book, runs)
        if isinstance(deposit := _meant(settings, book, queue, typed), list):
            return _matches(typed, deposit)
        waiting = [each for each in queue if each.deposit == deposit]
        label_all(settings, book, waiting)
        backfill(book, settings.areas, [deposit])
        stays = sorted(book.stays(deposit), key=lambda each: each.status != "withdrawn")
        data = described(waiting[0] if waiting else stays[-1])
        if not waiting and stays[-1].status == "submitted":
            data |= {"state": "withdrawn", "note": "no longer in the inbox", "progress": None}
        entries = entries_of(Journal(book.database), settings, deposit)
        area = settings.areas.get(data["area"])
        used = {each.repository for each in area.destinations} if area and waiting and runs else set()
        deposits = DepositList(book, settings.areas)
        row = next(deposits.credited(deposits.of_arrival(waiting[0] if waiting else stays[-1]))).as_json()
        data |= {key: row[key] for key in ("collection", "authors", "affiliations", "updates", "now", "draft_since")}
        data |= {
            "approval": _approvals(book, waiting[0]) if waiting else [],
            "later": [
                event._asdict() | {"repository": name, "time": moment(event.time)}
                for name, events in later_events(settings.state_dir, deposit).items()
                for event in events
            ],
            "pid": data["pid"] or next((entry.pid for entry in entries if entry.pid), None),
            "daemon": "running" if runs else "stopped",
            "pauses": [each for each in _pauses(book) if each["repository"] in used],
            "repositories": [{"name": each.destination, "status": each.status, "pid": each.pid} for each in entries],
            "story": [event | {"time": moment(event["time"])} for event in book.story(deposit)],
        }
    return Answer(data, list(_story_lines(data)))


def _meant(settings: Settings, book: Overview, queue: list[Arrival], typed: str) -> str | list[ListedDeposit]:
    """The id of the one deposit that fits, or the rows of the several that do."""
    known = [*book.ids(id_of(typed)), *book.ids(id_of(typed).lower()), *(each.deposit for each in queue)]
    by_id, ambiguity = None, None
    try:
        by_id = None if parse_pid(typed) else one_id(typed, known)
    except Failed as error:
        ambiguity = error
    if by_id and not typed.isalpha():  # A name such as Ada may be the start of an id too.
        return by_id
    backfill(book, settings.areas)
    label_all(settings, book, queue)
    wanted = Filter.of(search=typed)
    found = [row for row in DepositList(book, settings.areas).rows(queue, wanted) if wanted.finds(row, by_id=False)]
    found = [row for row in found if row.status != "withdrawn" or row.pid] or found
    if found and wanted.words:
        return found if len({row.id for row in found}) > 1 else found[0].id
    if by_id:
        return by_id
    advice = "give an id, PID, title, author or depositor; `list` shows them all"
    raise ambiguity or Failed(f"no deposit {quoted(typed)} is in an inbox or in the journal; {advice}")


def _matches(typed: str, found: list[ListedDeposit]) -> Answer:
    lines = [f"{counted(len({row.id for row in found}), 'deposit')} fit {quoted(typed)}; give an id for its story.", ""]
    lines += as_table(found[:_MOST_LINES])
    lines += and_more(found, _MOST_LINES, "`list --search`")
    return Answer({"matches": [row.as_json() for row in found]}, lines)


def _approvals(book: Overview, arrival: Arrival) -> list[dict[str, Any]]:
    return [
        {"repository": each.destination, "findings": each.findings, "plan": each.plan, "command": each.command}
        for each in book.open_requests(arrival)
    ]


def _pauses(book: Overview) -> list[dict[str, str]]:
    return [{"repository": name, "since": moment(since), "cause": why} for name, (since, why) in book.pauses().items()]


def _pause_lines(data: dict[str, Any]) -> list[str]:
    return [f"Repository '{p['repository']}' is paused since {p['since']}: {p['cause']}" for p in data["pauses"]]


def _queue_lines(data: dict[str, Any], drafts: list[ListedDeposit]) -> Iterator[str]:
    yield "The daemon is running." if data["daemon"] == "running" else "The daemon is not running."
    yield from _pause_lines(data)
    yield from (f"Repository '{name}' was last reached at {when}." for name, when in data["last_reached"].items())
    yield from (f"Warning: {each}" for each in data["problems"][:_MOST_LINES])
    yield from and_more(data["problems"], _MOST_LINES)
    yield f"Deposits: {', '.join(f'{count:,} {state}' for state, count in data['counts'].items())}."
    if (waiting := Counter(each["waiting_for"] for each in data["queue"])).keys() & {"submit", "approval"}:
        kinds = (f"{waiting[what]:,} {IN_WORDS.get(word, word)}" for word, what in WAITING.items())
        yield f"Waiting: {', '.join(kinds)}."
    if states := Counter(row.now for row in drafts):
        yield f"Not yet published: {', '.join(f'{states[each]:,} {IN_WORDS.get(each, each)}' for each in OPEN)}."
    if unfinished := data["queue"] + data["failed"]:
        yield ""
        yield from _by_age(unfinished)
    failed, latest = {each["id"] for each in data["failed"]}, {each["id"]: each for each in reversed(data["ended"])}
    unapproved = [each for each in data["queue"] if each["waiting_for"] == "approval"]
    sections = {
        "In the inboxes": [each for each in data["queue"] if each["waiting_for"] in (None, "turn")],
        "Waiting for approval (`status ID` shows the findings and the plan)": unapproved,
        "Waiting for submit": [each for each in data["queue"] if each["waiting_for"] == "submit"],
        "Failed (mend the cause, then `retry`)": data["failed"],
        "Ended last": [each for each in data["ended"] if each["id"] not in failed and each is latest[each["id"]]],
    }
    for title, listed in sections.items():
        if listed:
            yield from ("", f"{title}:")
            shown = listed[:_MOST_LINES]
            for line, each in zip(table(list(map(_row, shown))), shown, strict=True):
                yield from (line, f"    {_known_as(each)}")
                yield from (f"    {request['command']}" for request in each.get("approval", ()))
            yield from and_more(listed, _MOST_LINES)
    if drafts:
        yield from ("", "Not yet published, the longest wait first:")
        yield from table([[row.id, row.pid or "", now_in_words(row), row.title or ""] for row in drafts[:_MOST_LINES]])
        yield from and_more(drafts, _MOST_LINES, "`list --now open`")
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


def _known_as(deposit: dict[str, Any]) -> str:
    title = deposit["title"] or ""
    title = title if len(title) <= _LONGEST_TITLE else f"{title[:_LONGEST_TITLE]}..."
    by = f" by {deposit['depositor']}" if deposit["depositor"] else ""
    return f"{quoted(title) if title else 'No title'}{by}, from {deposit['source'] or deposit['path']}"


def _story_lines(data: dict[str, Any]) -> Iterator[str]:
    yield f"Deposit {data['id']}: {data['state']}"
    yield from (f"  {line}" for line in [*data["note"].split("\n"), *_pause_lines(data)] if line)
    facts = {
        **{key: data[key] for key in ("title", "depositor", "source", "authors", "updates")},
        "progress": data["progress"] and data["progress"]["text"],
        "area": ", collection ".join(filter(None, [data["area"], data["collection"]])),
        "place": data["folder"] or f"{data['path']} in the inbox",
        "arrived": data["arrived"],
        "dataset": "  ".join(filter(None, [data["pid"], data["link"]])),
        "now": IN_WORDS.get(data["now"], data["now"]),
        "next": data["state"] == "failed" and f"mend the cause, then run: dataverse-ingest retry {data['id']}",
    }
    rows = [[name, value] for name, value in facts.items() if value]
    if len(data["repositories"]) > 1:
        rows += [[f"in {each['name']}", f"{each['status']}  {each['pid'] or ''}"] for each in data["repositories"]]
    yield from ("", *table(rows))
    for request in data["approval"]:
        yield from ("", *(f"{each['severity']}: {Finding.from_json(each)}" for each in request["findings"]))
        yield from (*request["plan"], "", f"To approve this: {request['command']}")
    if data["story"]:
        yield from ("", *table([[each["time"], each["event"], _details(each)] for each in data["story"]]))

    if data["later"]:
        yield from ("", "Since then:", *table([[each["time"], _later(each)] for each in data["later"]]))


def _later(event: dict[str, Any]) -> str:
    reason = event["reason"] or (NO_REASON if event["state"] == "returned" else None)
    what = [IN_WORDS.get(event["state"], event["state"]), event["version"], f"in {event['repository']}"]
    return " ".join(filter(None, what)) + (f": {reason}" if reason else "")


def _details(event: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in event.items() if key not in ("time", "event"))
