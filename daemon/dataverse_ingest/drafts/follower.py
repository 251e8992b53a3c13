"""The daemon's round of the drafts: take up new ones, act on requests, ask Dataverse, and bring reports up to date."""

import time
from collections.abc import Callable
from functools import partial

from dataverse_ingest.common.errors import Deferred, IngestError
from dataverse_ingest.config import Settings
from dataverse_ingest.drafts.links import give_link
from dataverse_ingest.drafts.report import update_reports
from dataverse_ingest.drafts.requests import attend
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.adoption import adopt
from dataverse_ingest.following.poller import Poller
from dataverse_ingest.following.store import FILE, IS_OPEN, DraftDeposit, Followed, following_store
from dataverse_ingest.logs import log

_ROUND_SECONDS, _IDLE_SECONDS = 2, 30
_REST_PER_WORK = 200  # Watching the folders takes a fixed small share of a core, however many there are.
_LAST_LOOKS_SECONDS = 30
_AFTER_TROUBLE_SECONDS = 60


class Follower:
    def __init__(self) -> None:
        self._poller = Poller()
        self._session: Session | None = None
        self._attend_at = self._adopted = 0.0
        self._troubles: dict[
            tuple[int, str], tuple[float, str]
        ] = {}  # By draft and task: until when it rests, and why.

    def step(self, settings: Settings) -> float:
        """Returns the seconds until the next."""
        if not (session := self.catch_up(settings)):
            return float("inf")
        if self._look(session, time.time()):
            return 0
        with following_store(settings.state_dir, writing=False) as store:
            return _ROUND_SECONDS if store.drafts(f"{IS_OPEN} OR unreported LIMIT 1") else _IDLE_SECONDS

    def finish(self, settings: Settings) -> None:
        """For the end of `run --once`."""
        self._attend_at, began = 0, time.time()
        if session := self.catch_up(settings):
            while self._look(session, began) and time.time() < began + _LAST_LOOKS_SECONDS:
                pass

    def catch_up(self, settings: Settings) -> Session | None:
        """All but the looks at Dataverse. None if no deposit has ever left a draft."""
        if not self._session or self._session.settings is not settings:
            self.close()
            self._session = Session(settings)
            self._troubles.clear()
        session = self._session
        self._adopted = adopt(settings, session.journal, self._adopted)
        if not (settings.state_dir / FILE).exists():
            return None
        if time.monotonic() >= self._attend_at:
            began = time.thread_time()
            self._attend(session)
            self._attend_at = time.monotonic() + min(_REST_PER_WORK * (time.thread_time() - began), _IDLE_SECONDS)
        self._report(session)
        return session

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    def _look(self, session: Session, by: float) -> bool:
        if looked := session.loop.run(self._poller.look_at_next(session.settings, session.journal, session.server, by)):
            self._report(session)
        return looked

    def _attend(self, session: Session) -> None:
        with following_store(session.settings.state_dir, writing=False) as store:
            drafts = [(each, store.deposits(each)) for each in store.drafts(IS_OPEN)]
        for draft, deposits in drafts:
            if not self._try(draft, "attend", partial(self._attend_to, session, draft, deposits)):
                return  # A server that is away gets one request in a round, not one for each draft.

    def _attend_to(self, session: Session, draft: Followed, deposits: list[DraftDeposit]) -> None:
        if asking := [each for each in deposits if each.wishes.preview_link and session.area_of(each)]:
            give_link(session, draft, asking[0])
        else:
            attend(session, draft, deposits)

    def _report(self, session: Session) -> None:
        with following_store(session.settings.state_dir, writing=False) as store:
            drafts = store.drafts("unreported")
        for draft in drafts:
            self._try(draft, "report", partial(update_reports, session, draft))

    def _try(self, draft: Followed, task: str, work: Callable[[], None]) -> bool:
        """One draft's trouble holds up no other. Tells whether to go on with the round."""
        until, cause = self._troubles.get((draft.number, task), (0, ""))
        if time.monotonic() < until:
            return True
        try:
            work()
        except (IngestError, OSError) as error:
            if str(error) != cause:
                log.warning("draft.deferred", repository=draft.repository, pid=draft.pid, cause=str(error))
            self._troubles[draft.number, task] = time.monotonic() + _AFTER_TROUBLE_SECONDS, str(error)
            return not isinstance(error, Deferred)
        self._troubles.pop((draft.number, task), None)
        return True
