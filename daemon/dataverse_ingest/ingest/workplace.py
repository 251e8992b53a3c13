"""What an engine holds while it runs: its connections, the state folder and the journal."""

from contextlib import ExitStack, closing

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.folder import Pulse
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.ingest.journal.activity import Activity
from dataverse_ingest.ingest.journal.database import Database
from dataverse_ingest.ingest.journal.journal import Journal
from dataverse_ingest.ingest.journal.logbook import Logbook
from dataverse_ingest.ingest.queue import Queue
from dataverse_ingest.spool.locks import FolderLock
from dataverse_ingest.spool.outbox import check_folders


class Workplace:
    """Raises SettingsError, or a Deferred if another instance has a folder or the disk is full."""

    def __init__(self, settings: Settings, pulse: Pulse) -> None:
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
            _hold(FolderLock(settings.state_dir, "state folder"), stack)
            database = stack.enter_context(closing(Database(settings.state_dir)))
            self.journal, self.logbook = Journal(database), Logbook(database)
            self.queue = Queue(areas, self.journal, self.logbook, pulse)
            for lock in self.queue.locks.values():
                _hold(lock, stack)
            self.activity = stack.enter_context(closing(Activity(settings.state_dir)))
            if crash := self.activity.left_behind():
                self.journal.record_crash(*crash)
                self.activity.note()
            self.logbook.reset()
            stack.callback(self.logbook.reset)
            self.close = stack.pop_all().close


def _hold(lock: FolderLock, stack: ExitStack) -> None:
    stack.callback(lock.release)
    try:
        lock.hold()
    except OSError as error:
        advice = "give the service's account access to it"
        raise SettingsError(f"cannot use the {lock.role} {lock.folder}: {error.strerror}; {advice}") from None
