"""Asks Dataverse what has become of the drafts that are due, one at a time."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, Outage, RequestRefused, ServerFault
from dataverse_ingest.dataverse.review import IN_REVIEW
from dataverse_ingest.following import schedule
from dataverse_ingest.following.adoption import ADOPTED
from dataverse_ingest.following.store import DraftState, Followed, LaterEvent, following_store
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.logs import log

_AFTER_OUTAGE_SECONDS = 60
_AFTER_REFUSAL_SECONDS = 3600
_NEWS_SECONDS = 86400


class Poller:
    def __init__(self) -> None:
        self._resting: dict[str, float] = {}  # By repository: until when, after an outage.
        self._asked_at = -float("inf")

    async def look_at_next(
        self, settings: Settings, journal: Journal, server: Callable[[str], Dataverse], by: float
    ) -> bool:
        """Tells whether a draft was due by that time. `server` gives the client for a repository's name."""
        now, paused = time.time(), Logbook(journal.database).pauses()
        names = [
            name
            for name, each in settings.repositories.items()
            if each.follow_every and name not in paused and self._resting.get(name, 0) <= time.monotonic()
        ]
        with following_store(settings.state_dir, writing=False) as store:
            among = f"repository IN ({', '.join('?' * len(names))})"
            due = store.drafts(f"due <= ? AND {among} ORDER BY due LIMIT 1", by, *names)
        for draft in due:
            try:
                await self._look(settings, journal, server(draft.repository), draft)
            except (RequestRefused, ServerFault, SettingsError) as error:
                log.warning("draft.not_followed", repository=draft.repository, pid=draft.pid, cause=str(error))
                with following_store(settings.state_dir) as store:
                    store.update(draft, due=now + _AFTER_REFUSAL_SECONDS)
            except Outage as outage:  # The service tells of that in its own way.
                rest = min(_AFTER_OUTAGE_SECONDS, settings.repositories[draft.repository].max_backoff)
                self._resting[draft.repository] = time.monotonic() + max(rest, min(outage.retry_after, 3600))
                with following_store(settings.state_dir) as store:
                    store.update(draft, due=now)  # To the back of the line, in case it is the cause.
        return bool(due)

    async def _look(self, settings: Settings, journal: Journal, dataverse: Dataverse, draft: Followed) -> None:
        state, version = await self._state(dataverse, draft)
        cited = draft.citation
        if state == "published" and version and not cited:
            with suppress(RequestRefused):
                await self._pace()
                cited = await dataverse.citation(draft.pid, version)
        now = time.time()
        with following_store(settings.state_dir) as store:
            if store.draft(draft.number).changed != draft.changed:  # A command has recorded something meanwhile.
                return
            if state != draft.state:
                if state in ("review", "published") and _outcome_is_to_come(journal, draft.pid, store.mark(ADOPTED)):
                    store.update(draft, due=now + dataverse.repository.follow_every)  # Its outcome will tell.
                    return
                is_news = bool(draft.checked) or now - draft.since < _NEWS_SECONDS
                store.record(draft, LaterEvent(now, state, version, is_news=is_news))
                log.info("draft.changed", repository=draft.repository, pid=draft.pid, state=state, version=version)
            due = schedule.next_look(store.draft(draft.number), dataverse.repository, now)
            store.update(draft, checked=now, due=due, citation=cited)
            if cited != draft.citation:
                store.touch(draft)

    async def _state(self, dataverse: Dataverse, draft: Followed) -> tuple[DraftState, str | None]:
        """The locks come first. The other way round, a publication between the two calls would pass for a return."""
        locks = []
        if draft.is_open:
            with suppress(NotFound):
                await self._pace()
                locks = await dataverse.locks(draft.pid)
        try:
            await self._pace()
            versions = await dataverse.versions(draft.pid)
        except NotFound:
            return "deleted", None
        found = next((each for each in versions if each.id == draft.version_id), None)
        if not found:
            await self._pace()
            if versions and (await dataverse.rights(versions[0].dataset_id)).edit:
                return "deleted", None
            raise RequestRefused(401, "the account may no longer see this version; give it a role on the dataset")
        if found.state != "DRAFT":
            return "published" if found.released else "deaccessioned", found.number
        if IN_REVIEW in locks:
            return "review", None
        return "returned" if draft.state == "review" and not locks else draft.state, None

    async def _pace(self) -> None:
        await asyncio.sleep(max(0, self._asked_at + schedule.REQUEST_SECONDS - time.monotonic()))
        self._asked_at = time.monotonic()


def _outcome_is_to_come(journal: Journal, pid: str, adopted: float) -> bool:
    """Whether a deposit is at work on the dataset, or has ended and is not yet in the store."""
    query = """SELECT 1 FROM work JOIN arrivals USING (deposit) WHERE work.pid = ?
        AND (arrivals.running OR (arrivals.status = 'accepted' AND arrivals.ended > ?))"""
    return bool(journal.database.value(query, pid, adopted))
