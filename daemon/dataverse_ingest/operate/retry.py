"""`retry`: failed deposits go back to their inbox, under the same batch."""

import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.deposit.deposit import deposit_id
from dataverse_ingest.monitoring.overview import Overview, id_of, one_id, overview
from dataverse_ingest.spool.outbox import Delivered, Outbox, free_place, move
from dataverse_ingest.spool.sharing import share, umask_of


class _FailedDeposit(NamedTuple):
    area: Area
    folder: Delivered


def retry(settings: Settings, typed_ids: Sequence[str]) -> Answer:
    """Without ids, every failed deposit."""
    results: list[dict[str, Any]] = []
    with overview(settings.state_dir) as book:
        failed = _failed(settings)
        for typed in dict.fromkeys(typed_ids or failed):
            result: dict[str, Any] = {"id": typed, "moved": False, "folder": None, "problem": None}
            try:
                result["id"] = deposit = typed if typed in failed else _meant(settings, book, typed, failed)
                result |= {"moved": True, "folder": str(_put_back(_choose(failed[deposit], book, deposit)))}
            except Failed as failure:
                result["problem"] = str(failure)
            except OSError as error:
                result["problem"] = f"cannot be moved ({error.strerror}); may this account write to inbox and outbox?"
            results.append(result)
    lines = [f"{each['id']}: {each['problem'] or 'back in the inbox, at ' + each['folder']}" for each in results]
    return Answer(results, lines or ["No deposit has failed."], int(any(each["problem"] for each in results)))


def _failed(settings: Settings) -> dict[str, list[_FailedDeposit]]:
    """Read from the outboxes, since the journal may be lost, and does not know the Java service's deposits."""
    failed: dict[str, list[_FailedDeposit]] = {}
    for area in settings.areas.values():
        with suppress(FileNotFoundError):
            for each in Outbox(area.outbox).deposits():
                if each.status == "failed" and (area.folders or not each.is_plain):
                    failed.setdefault(each.id, []).append(_FailedDeposit(area, each))
    return failed


def _meant(settings: Settings, book: Overview, typed: str, failed: dict[str, list[_FailedDeposit]]) -> str:
    named = {each for each, places in failed.items() if any(place.folder.path.name == id_of(typed) for place in places)}
    if len(named) > 1:
        raise Failed(f"is the name of several failed folders; give one of their ids: {', '.join(sorted(named))}")
    known = next(reversed(book.named(typed)), None)  # A whole name counts before the start of an id.
    if deposit := next(iter(named), None) or one_id(known or typed, failed):
        return deposit
    if not (deposit := known or one_id(typed, book.ids(id_of(typed).lower()))):
        raise Failed(f"no deposit {quoted(typed)} is in a failed/ folder; `status` lists those that are")
    last = book.stays(deposit)[-1]
    place = settings.areas[last.area].inbox / last.path if last.area in settings.areas else None
    if place and os.path.lexists(place):
        raise Failed("is in the inbox already")
    if last.status == "accepted":
        raise Failed("was accepted, so there is nothing to retry")
    if last.status == "rejected" and last.folder and place:
        command = shlex.join(["mv", last.folder, f"{place.parent}/"])
        raise Failed(f"was rejected, not failed; mend it, then run: {command}")
    raise Failed("is in no failed/ folder; move it into the inbox from where it is now")


def _choose(places: list[_FailedDeposit], book: Overview, deposit: str) -> _FailedDeposit:
    """Of several copies, the one that failed last. Areas may share an outbox, and only the journal tells them apart."""
    for stay in reversed(book.stays(deposit)):
        for place in places:
            if (place.area.name, str(place.folder.path)) == (stay.area, stay.folder):
                return place
    if len({place.area.name for place in places}) > 1:
        raise Failed("lies in an outbox of several areas, and the journal does not say whose it is; move it yourself")
    return places[-1]


def _put_back(place: _FailedDeposit) -> Path:
    area, batch, name = place.area, place.folder.batch, place.folder.path.name
    new_batches = [each for each in (batch, *batch.parents) if not os.path.lexists(area.inbox / each)]
    with umask_of(area.inbox):
        target = free_place(area.inbox, "/".join(batch.parts), name)
    if target.path.name != (name.partition(".")[0] if deposit_id(name) else name):
        raise Failed(f"is left in failed/, since {target.path.parent} holds a deposit of that name; let that one end")
    for each in new_batches:
        share(Folder(area.inbox, str(each)))
    move(place.folder, target)
    return target.path
