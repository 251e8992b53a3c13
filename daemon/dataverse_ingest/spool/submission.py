"""A deposit that lies in an inbox: when it is ready, when its turn is, and which dataset it is for."""

import asyncio
import os
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Checksums, Folder, Listing, OnProgress
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import Deposit, deposit_id, last_change, read_deposit
from dataverse_ingest.deposit.label import Label, read_label
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.spool.claim import InboxClaim
from dataverse_ingest.spool.locks import InUse
from dataverse_ingest.spool.peek import peek_targets

_NO_KEYS: frozenset[str] = frozenset()


class Peeked(NamedTuple):
    """What a quick reading of a deposit tells: its time, the datasets that it names, and its label."""

    created: float | None
    updates: set[str]
    imports: set[str]
    sword_token: str | None
    label: Label


class Submission:
    """A deposit that lies in an inbox. Ten thousand of these may wait, so it holds little."""

    __slots__ = (
        *("_shared", "area", "arrived", "awaited_scanner", "changes", "claim", "created", "delivered", "files", "id"),
        *("keys", "last_change", "later_version", "look_at", "note", "number", "path", "quiet_since", "ready_at"),
        *("size", "text_size"),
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
        self.awaited_scanner = False  # Whether that has been told.
        self.files = self.size = self.text_size = 0  # As of the last look. The text is what may have to be parsed.
        self.delivered: tuple[Path, str | None]  # Once it has left the inbox: its folder and its PID.
        self._shared: tuple[Checksums, asyncio.Lock] | None = None

    @property
    def turn(self) -> tuple[float, bool, str]:
        return self.arrived if self.created is None else self.created, self.later_version, self.path

    @property
    def is_submitted(self) -> bool:
        """Whether its depositor has asked for it to be sent. For a bag, being in the inbox says so."""
        return True

    @property
    def sending(self) -> bool:
        """Whether its present turn is to send it, and not just to write its report."""
        return True

    def folder(self, on_progress: OnProgress) -> Folder:
        """For one repository. Until `forget`, all of them share the checksums that were taken."""
        folder = Folder(self.area.inbox, self.path, on_progress)
        folder.checksums = self._share()[0]
        return folder

    def read(self, folder: Folder, algorithms: Collection[str]) -> Deposit:
        """Raises Changed unless it is as at the last look."""
        listing = folder.listing()
        if last_change(listing) > self.last_change:
            raise Changed("it has changed since it was last looked at")
        return read_deposit(folder, listing, lenient=self.area.bags == "lenient", algorithms=algorithms)

    def properties(self) -> Properties:
        return Properties(Folder(self.area.inbox, self.path).peek(PROPERTIES) or b"")

    def records(self) -> Folder:
        """Where we write deposit.properties and the receipt."""
        return Folder(self.area.inbox, self.path)

    def reading(self) -> asyncio.Lock:
        """Held while it is read, so that a second repository finds the checksums of the first."""
        return self._share()[1]

    def forget(self) -> None:
        self._shared = None

    def look(self, on_progress: OnProgress) -> bool:
        """Lists it, and tells whether anything inside has changed since the last look."""
        newest = self._last_change(on_progress)
        changed = newest != self.last_change
        if changed:
            # A file server's clock may be ahead of ours.
            self.last_change, self.quiet_since = newest, min(newest, time.time())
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

    def peek(self) -> Peeked | None:
        """Reads just enough to give it its turn. Whatever is wrong with it is reported when that comes."""
        folder = Folder(self.area.inbox, self.path)
        with suppress(OSError, ValueError):
            properties = self.properties()
            targets = peek_targets(folder, properties)
            return Peeked(properties.created(Report()), *targets, read_label(folder, self.path))
        return None

    def take(self, peeked: Peeked, may_name: Callable[[str, bool], bool]) -> None:
        """Sets its turn and its keys. `may_name` is asked of each key, with whether it is a PID to import under."""
        self.created, updates, imports, token, _ = peeked
        self.later_version = token not in (None, f"sword:{self.id}")
        if token and self.later_version:
            updates = updates | {token}
        self.keys = frozenset(key for key in updates | imports if may_name(key, key not in updates)) or _NO_KEYS

    @property
    def names_only_a_token(self) -> bool:
        """Whether it updates a dataset whose PID only a search of the server can tell."""
        return self.later_version and all(key.startswith("sword:") for key in self.keys)

    def all_keys(self) -> frozenset[str]:
        """The PIDs and tokens by which it waits for others, with its own id, which a copy or a later version names."""
        return self.keys | {f"sword:{self.id}"}

    def _last_change(self, on_progress: OnProgress) -> float:
        try:
            listing = Folder(self.area.inbox, self.path, on_progress).listing()
        except Changed:
            return time.time()
        except OSError:  # It cannot be read, which its turn will report. It may be a copy that is not yet opened up.
            return self.last_change or time.time()
        self._measure(listing)
        return listing.last_change

    def _measure(self, listing: Listing) -> None:
        self.files, self.size = len(listing.files), sum(stamp.size for stamp in listing.files.values())
        self.text_size = sum(stamp.size for path, stamp in listing.files.items() if self._is_parsed(path))

    def _is_parsed(self, path: str) -> bool:
        return not path.partition("/")[2].startswith("data/")

    def _share(self) -> tuple[Checksums, asyncio.Lock]:
        self._shared = self._shared or ({}, asyncio.Lock())
        return self._shared
