"""Keeps the notices up to date: reports on what is not a deposit, and notes of the folders that have left."""

import asyncio
import os
import time
from collections.abc import Mapping
from contextlib import suppress

from dataverse_ingest.common.errors import Changed, IngestError
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.deposit.own_files import (
    REPORT,
    TEMPLATE,
    has_lines,
    is_record,
    own_files,
    remove_signed,
    remove_template,
    write_signed,
    write_template,
)
from dataverse_ingest.deposit.plain import is_dataset_file
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.logs import log
from dataverse_ingest.notices.notes import clear_notes
from dataverse_ingest.notices.unused import NO_DEPOSIT, Unused, unused_in
from dataverse_ingest.plan.template import collection_template, usual_template
from dataverse_ingest.spool.inbox import Scan

_SERVER_SECONDS = 10
_AGAIN_SECONDS = 60  # After a report could not be written.


class Notices:
    """Listens to the scans. It works in the background, since a large folder is slow to list."""

    def __init__(self, servers: Mapping[str, Dataverse]) -> None:
        self._servers = servers
        self._scans: dict[str, tuple[Area, Scan]] = {}  # The last one of each area that is not yet dealt with.
        self._done: dict[str, dict[Unused, float]] = {}  # By area; each with when to look at it again.
        self._waiting: dict[str, tuple[Area, Scan, float]] = {}  # Where a copy may be under way, and until when.
        self._task: asyncio.Task[None] | None = None

    def scanned(self, area: Area, scan: Scan) -> None:
        """An inbox without `folders` is filled by programs, and nothing is written there."""
        if area.folders and (scan.loose_files or scan.notices):
            self._scans[area.name] = area, scan
            if not self._task or self._task.done():
                self._task = asyncio.create_task(self._work())

    async def finish(self) -> None:
        """For `run --once`: waits for what came just now to settle, as it does for a deposit."""
        await asyncio.gather(*filter(None, [self._task]))
        for area, scan, until in list(self._waiting.values()):
            await asyncio.sleep(until - time.time())
            await self._report(area, scan)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _work(self) -> None:
        while self._scans:
            try:
                await self._report(*self._scans.pop(next(iter(self._scans))))
            except Exception:  # No deposit depends on these reports.
                log.exception("listener.crashed")

    async def _report(self, area: Area, scan: Scan) -> None:
        await in_thread(clear_notes, area, scan)
        wanted, template = await in_thread(lambda: list(unused_in(area, scan))), ""
        _remove_stale(area, scan, wanted)
        before, done = self._done.get(area.name, {}), {}
        self._waiting.pop(area.name, None)
        for each in wanted:
            due = before.get(each, 0)
            if time.time() < due and (due < float("inf") or _is_there(each, scan)):
                done[each] = due
                continue
            try:
                if (quiet_at := await in_thread(_last_change, area, each) + area.settle) > time.time():
                    self._waiting[area.name] = area, scan, min(quiet_at, time.time() + area.settle)
                    continue
                template = template or (await self._template(area) if each.is_folder else "")
                _write(area, each, template)
                done[each] = float("inf")
            except (Changed, FileNotFoundError):
                continue
            except OSError as error:
                done[each] = time.time() + _AGAIN_SECONDS
                if each not in before:
                    cause = f"cannot write {REPORT} ({error.strerror}); let the service's group write there"
                    log.warning("folder.not_reported", path=printable(str(area.inbox / each.path)), cause=cause)
        self._done[area.name] = done

    async def _template(self, area: Area) -> str:
        dataverse = self._servers[area.repository]
        with suppress(IngestError, TimeoutError):
            async with asyncio.timeout(_SERVER_SECONDS):
                fields, licences = await dataverse.site.fields(area.collection), await dataverse.site.licences()
            return collection_template(fields.values(), licences, area.collection, dataverse.repository.url)
        return usual_template("The collection could not be asked for its own, and may have more.")


def _is_there(unused: Unused, scan: Scan) -> bool:
    """Under its name or a numbered one, and with its template."""
    stem = unused.report.removesuffix(".txt")
    reported = unused.report in scan.notices or f"{stem}-2.txt" in scan.notices
    return reported and (not unused.is_folder or f"{unused.path}/{TEMPLATE}" in scan.notices)


def _last_change(area: Area, unused: Unused) -> float:
    if not unused.is_folder:
        return os.lstat(area.inbox / unused.path).st_ctime
    listing = Folder(area.inbox, unused.path).listing()
    theirs = listing.files.keys() - own_files(listing)
    return max((listing.files[path].changed_ns / 1e9 for path in theirs), default=0)


def _write(area: Area, unused: Unused, template: str) -> None:
    batch, name = os.path.split(unused.report)
    folder = Folder(area.inbox, batch)
    if unused.is_folder:
        with folder.descriptor() as top:
            if any(is_dataset_file(n) or n in (PROPERTIES, "bagit.txt") or is_record(f"{n}/") for n in os.listdir(top)):
                raise Changed("it has become a deposit since the scan")
        write_template(folder, template)
    if not has_lines(folder, unused.lines, name):
        write_signed(folder, unused.lines, name)


def _remove_stale(area: Area, scan: Scan, wanted: list[Unused]) -> None:
    """Where the file has gone, or the folder has turned out to be a batch."""
    kept = {each.report.removesuffix(".txt") for each in wanted} | {f"{each.path}/{TEMPLATE}" for each in wanted}
    for path in scan.notices:
        batch, name = os.path.split(path)
        if kept.isdisjoint([path, path.removesuffix(".txt"), path.rpartition("-")[0]]):
            with suppress(OSError):
                if name == TEMPLATE:
                    remove_template(Folder(area.inbox, batch))
                elif REPORT.removesuffix(".txt") in name:
                    remove_signed(Folder(area.inbox, batch), name, saying=NO_DEPOSIT)
