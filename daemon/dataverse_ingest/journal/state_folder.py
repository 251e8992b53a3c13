"""Opens what the daemon keeps in `state_dir`."""

from contextlib import ExitStack, closing
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.journal.activity import Activity
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.spool.locks import FolderLock, hold_at_start


class StateFolder:
    """Raises SettingsError, or a Deferred if another instance has the folder or the disk is full."""

    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(mode=0o750, parents=True, exist_ok=True)
        except OSError as error:
            raise SettingsError(f"cannot use state_dir {path}: {error.strerror}") from None
        self.path = path
        with ExitStack() as stack:
            lock = FolderLock(path, "state folder")
            stack.callback(lock.release)
            hold_at_start(lock.hold, f"state folder {path}")
            database = stack.enter_context(closing(Database(path)))
            self.journal, self.logbook = Journal(database), Logbook(database)
            self.activity = Activity(path)
            crashes = self.activity.left_behind()
            stack.callback(self.activity.close)
            for deposit, doing in crashes.items():
                self.journal.record_crash(deposit, doing)
            self.activity.clear()
            self.logbook.reset()
            stack.callback(self.logbook.reset)
            self.close = stack.pop_all().close
