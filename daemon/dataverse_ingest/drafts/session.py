"""What work on drafts needs at hand, for the daemon's thread and for commands alike."""

from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.following.adoption import delivered_folder, repository_of
from dataverse_ingest.following.store import DraftDeposit
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.spool.outbox import Delivered


class Session:
    """For one thread and one reading of the settings. It only reads the journal, and has connections of its own."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.loop = settings, BlockingLoop()
        self.journal = Journal(Database(settings.state_dir, read_only=True))
        self._servers: dict[str, Dataverse] = {}

    def server(self, repository: str) -> Dataverse:
        if repository not in self._servers:
            self._servers[repository] = Dataverse(self.settings.repositories[repository])
        self._servers[repository].reload_token()
        return self._servers[repository]

    def repositories_with(self, pid: str) -> list[str]:
        """Those in which a deposit has worked on this dataset."""
        rows = self.journal.database.rows("SELECT DISTINCT destination FROM work WHERE pid = ?", pid)
        return sorted({repository_of(self.settings, name) for (name,) in rows} & self.settings.repositories.keys())

    def area_of(self, deposit: DraftDeposit) -> Area | None:
        """None also for a copy in a further repository, which goes where the first one goes."""
        area = self.settings.areas.get(deposit.area)
        return area if area and area.destinations[0].name == deposit.destination else None

    def folder_of(self, deposit: DraftDeposit) -> Delivered | None:
        return delivered_folder(self.area_of(deposit), deposit.deposit, deposit.folder)

    def close(self) -> None:
        self.journal.database.close()
        self.loop.close(*(each.close for each in self._servers.values()))
