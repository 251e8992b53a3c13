"""What an engine holds while it runs: its connections, the state folder and the journal."""

import errno
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.ingest.journal.activity import Activity
from dataverse_ingest.ingest.journal.database import Database, JournalUnavailable
from dataverse_ingest.ingest.journal.journal import Journal
from dataverse_ingest.ingest.journal.logbook import Logbook
from dataverse_ingest.ingest.queue import Queue
from dataverse_ingest.spool.claim import Claimant, Claimed
from dataverse_ingest.spool.locks import FolderLock
from dataverse_ingest.spool.outbox import check_folders


class Workplace:
    """Raises SettingsError, or a Deferred if another instance has a folder or the disk is full."""

    def __init__(self, settings: Settings, on_progress: OnProgress) -> None:
        areas = list(settings.areas.values())
        for area in areas:
            check_folders(area)
        used = {destination.repository for area in areas for destination in area.destinations}
        with ExitStack() as stack:
            self.servers = {name: stack.enter_context(closing(Dataverse(settings.repositories[name]))) for name in used}
            try:
                settings.state_dir.mkdir(mode=0o750, parents=True, exist_ok=True)
            except OSError as error:
                raise SettingsError(f"cannot use state_dir {settings.state_dir}: {error.strerror}") from None
            lock = FolderLock(settings.state_dir, "state folder")
            stack.callback(lock.release)
            _hold(lock.hold, f"state folder {settings.state_dir}")
            database = stack.enter_context(closing(Database(settings.state_dir)))
            self.journal, self.logbook = Journal(database), Logbook(database)
            self.journal.areas.register(areas)
            claimant = Claimant.of(self.journal.areas.journal_id(), settings.state_dir)
            self.queue = Queue(areas, self.journal, self.logbook, on_progress, claimant)
            self._claim_inboxes(stack)
            self.activity = stack.enter_context(closing(Activity(settings.state_dir)))
            if crash := self.activity.left_behind():
                self.journal.record_crash(*crash)
                self.activity.note()
            self.logbook.reset()
            stack.callback(self.logbook.reset)
            self.close = stack.pop_all().close

    def _claim_inboxes(self, stack: ExitStack) -> None:
        """Depositors can write a claim too, so one that is in the way stops only its own area; the scan reports it."""
        refusals = []
        for area, claim in self.queue.claims.items():
            stack.callback(self._release, area)
            try:
                _hold(claim.hold, f"inbox {claim.inbox}")
            except Claimed as refusal:
                refusals.append(refusal)
        if refusals and len(refusals) == len(self.queue.claims):
            raise refusals[0]

    def _release(self, area: str) -> None:
        half_done = True
        with suppress(JournalUnavailable):
            half_done = self.journal.has_half_done(area)
        self.queue.claims[area].release(half_done=half_done)


def _hold(hold: Callable[[], None], folder: str) -> None:
    try:
        hold()
    except OSError as error:
        # A full inbox stops only its own area. Each scan reports it, and tries again.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            advice = "give the service's account access to it"
            raise SettingsError(f"cannot use the {folder}: {error.strerror}; {advice}") from None
