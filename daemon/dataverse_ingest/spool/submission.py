"""A deposit that lies in an inbox: when it is ready, when its turn is, and which dataset it is for."""

import os
import time
from collections.abc import Callable
from contextlib import suppress

from dataverse_ingest.common.errors import Changed, Report
from dataverse_ingest.common.folder import Folder, OnProgress
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import deposit_id
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.spool.claim import InboxClaim
from dataverse_ingest.spool.locks import InUse
from dataverse_ingest.spool.peek import peek_targets

_NO_KEYS: frozenset[str] = frozenset()


class Submission:
    """Ten thousand of these may wait, so it holds little."""

    __slots__ = (
        *("_folder", "area", "arrived", "changes", "claim", "created", "id", "keys", "last_change"),
        *("later_version", "look_at", "note", "number", "path", "quiet_since", "ready_at"),
    )

    def __init__(self, area: Area, path: str, claim: InboxClaim | None = None) -> None:
        self.area, self.path, self.claim = area, path, claim  # The path is from the inbox.
        name = path.rpartition("/")[2]
        # A misnamed deposit gets an id that no other can have.
        self.id = deposit_id(name) or os.fsencode(name).decode(errors="replace")
        self.number = 0  # In the logbook.
        self.arrived = self.quiet_since = self.ready_at = self.look_at = self.last_change = 0.0
        self.created: float | None = None
        self.later_version = False
        self.changes = 0  # How often it has changed while it was at work.
        self.keys = _NO_KEYS  # PIDs and sword tokens, in lower case.
        self.note = ""
        self._folder: Folder | None = None

    @property
    def turn(self) -> tuple[float, bool, str]:
        return self.arrived if self.created is None else self.created, self.later_version, self.path

    def folder(self) -> Folder:
        """Kept until `forget`, so that the repositories share the checksums that were taken."""
        self._folder = self._folder or Folder(self.area.inbox, self.path)
        return self._folder

    def forget(self) -> None:
        self._folder = None

    def look(self, on_progress: OnProgress) -> bool:
        """Tells whether anything inside has changed since the last look."""
        last_change = self._last_change(on_progress)
        changed = last_change != self.last_change
        if changed:
            # A file server's clock may be ahead of ours.
            self.last_change, self.quiet_since = last_change, min(last_change, time.time())
            self.ready_at = self.quiet_since + self.area.settle
        return changed

    def has_changed(self, on_progress: OnProgress) -> bool:
        """Since the last look, which this does not count as."""
        return self._last_change(on_progress) != self.last_change

    def is_gone(self) -> bool:
        return not os.path.lexists(self.area.inbox / self.path)

    def insist_claimed(self) -> None:
        """Raises Changed if another instance has taken the inbox since the last scan."""
        try:
            if self.claim:
                self.claim.hold()
        except (OSError, InUse) as error:
            raise Changed(str(error)) from None

    def peek(self, may_name: Callable[[str, bool], bool]) -> None:
        """Reads just enough to order it. Whatever is wrong with it is reported when its turn comes.

        `may_name` is asked of each PID or token, with whether it is one to import under.
        """
        folder = Folder(self.area.inbox, self.path)
        with suppress(OSError, ValueError):
            properties = Properties(folder.peek(PROPERTIES) or b"")
            self.created = properties.created(Report())
            updates, imports, token = peek_targets(folder, properties)
            self.later_version = token not in (None, f"sword:{self.id}")
            if token and self.later_version:
                updates.add(token)
            keys = [key for key in updates | imports if may_name(key, key not in updates)]
            self.keys = frozenset(keys) or _NO_KEYS

    def all_keys(self) -> frozenset[str]:
        """Its own id counts too: a copy of it, or a later version that names it, must wait for it."""
        return self.keys | {f"sword:{self.id}"}

    def _last_change(self, on_progress: OnProgress) -> float:
        try:
            return Folder(self.area.inbox, self.path, on_progress).listing().last_change
        except Changed:
            return time.time()
        except OSError:  # It cannot be read, which its turn will report. It may be a copy that is not yet opened up.
            return self.last_change or time.time()
