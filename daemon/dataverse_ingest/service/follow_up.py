"""The place of following and mail in the daemon. Both read the journal and the receipts, and never the engine."""

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.config import Settings
from dataverse_ingest.drafts.follower import Follower
from dataverse_ingest.mail.queue import FILE
from dataverse_ingest.service.background import Background

if TYPE_CHECKING:
    from dataverse_ingest.mail.mailer import Mailer


class FollowUp:
    """Runs them beside the scheduler; in `run --once`, before and after it."""

    def __init__(self, settings: Settings, *, once: bool) -> None:
        self._settings, self._once = settings, once
        self._follower, self._following = Follower(), Background("following")
        self._mailer: Mailer | None = None
        self._mailing = Background("mail")

    def adopt(self, settings: Settings) -> None:
        """At the start and at each reload, while no deposit is at work."""
        self._settings = settings
        if settings.mail or (settings.state_dir / FILE).exists():
            from dataverse_ingest.mail.mailer import Mailer  # A daemon without mail stays small.

            mailer = self._mailer = self._mailer or Mailer(settings)
            self._mailing.attempt(lambda: mailer.prepare(settings))
            if not self._once:
                self._mailing.start(lambda: mailer.step(self._settings))
        if not self._once:
            self._following.start(lambda: self._follower.step(self._settings), self._follower.close)

    def note_outcome(self) -> None:
        self._following.wake()
        self._mailing.wake()

    async def before_once(self) -> None:
        """A request to publish becomes a deposit, which this run then takes."""
        await in_thread(self._follow, self._follower.catch_up)

    async def after_once(self) -> None:
        await in_thread(self._follow, self._follower.finish)
        if mailer := self._mailer:
            await in_thread(self._mailing.attempt, lambda: mailer.finish(self._settings))

    def close(self) -> None:
        self._following.stop()
        self._mailing.stop()

    def _follow(self, work: Callable[[Settings], object]) -> None:
        with closing(self._follower):
            self._following.attempt(lambda: work(self._settings))
