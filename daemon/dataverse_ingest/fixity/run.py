"""One run: brings the list of items up to date, and checks those that have waited longest, within the budget."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.progress import progress
from dataverse_ingest.common.units import volume
from dataverse_ingest.fixity.ledger import FixityLedger, Scope, StoredItem

_TELL_SECONDS = 30


class Storage(Protocol):
    """A repository, or the disk with the packages."""

    def items(self, holder: str) -> list[StoredItem]: ...
    def mismatch(self, item: StoredItem, on_progress: OnProgress) -> str | None: ...
    def check_alive(self) -> None: ...


class Budget(NamedTuple):
    bytes: float = math.inf
    seconds: float = math.inf


class Unchecked(NamedTuple):
    repository: str
    holder: str
    path: str | None
    cause: str


@dataclass
class FixityRun:
    ledger: FixityLedger
    storages: Mapping[str, Storage]  # By repository.
    budget: Budget
    say: Callable[[str], None]
    on_first_mismatch: Callable[[], None] = lambda: None  # A run may take days.
    checked: int = 0
    bytes_read: int = 0
    budget_spent: bool = False
    unchecked: list[Unchecked] = field(default_factory=list)
    _away: set[str] = field(default_factory=set)  # Repositories.
    _began: float = field(default_factory=time.monotonic)
    _told: float = field(default_factory=time.monotonic)

    def run(self, scope: Scope) -> None:
        self._list(scope)
        with progress("Checking", int(min(self.ledger.coverage(scope).bytes, self.budget.bytes))) as advance:
            is_first = True  # It is checked whatever its size, or it would hold up all others for good.
            for item in self.ledger.longest_unchecked_first(scope):
                if item.repository in self._away:
                    continue
                if not is_first and (self.bytes_read + item.size > self.budget.bytes or self._past(1)):
                    self.budget_spent = True
                    return
                self._check(item, advance)
                is_first = not self.checked and not self._past(1)

    def note_failure(self, repository: str, holder: str, path: str | None, error: Exception) -> None:
        """A repository that is away is not asked for each item."""
        if isinstance(error, Deferred):
            try:
                self.storages[repository].check_alive()
            except Deferred:
                self._away.add(repository)
        self.unchecked.append(Unchecked(repository, holder, path, str(error)))

    def _list(self, scope: Scope) -> None:
        """In half of the time at most. A holder with a mismatch is always asked, since it may be gone by now."""
        damaged = [each.item[:2] for each in self.ledger.mismatches() if each.item.repository in scope]
        holders = dict.fromkeys([*damaged, *self.ledger.longest_unlisted_first(scope)])
        with progress("Listing", len(holders)) as advance:
            for number, (repository, holder) in enumerate(holders):
                if number > len(set(damaged)) and self._past(0.5):
                    self.budget_spent = True
                    return
                try:
                    if repository not in self._away:
                        self.ledger.set_items(repository, holder, self.storages[repository].items(holder))
                except (Failed, Deferred, OSError) as error:
                    self.note_failure(repository, holder, None, error)
                advance(1)
                self._tell(f"listed {number + 1:,} of {len(holders):,}")

    def _check(self, item: StoredItem, advance: OnProgress) -> None:
        def count(size: int) -> None:
            self.bytes_read += size
            advance(size)
            self._tell(f"checked {self.checked:,} so far, {volume(self.bytes_read)}")

        storage = self.storages[item.repository]
        try:
            if cause := storage.mismatch(item, count):
                # The fault may have been on the way, or the file deleted or converted since it was listed.
                self.ledger.set_items(item.repository, item.holder, storage.items(item.holder))
                if not (listed := self.ledger.current(item)):
                    return
                cause = storage.mismatch(listed, count)
        except (Failed, Deferred, OSError) as error:
            self.note_failure(item.repository, item.holder, item.path, error)
            if item.repository not in self._away:
                self.ledger.record_attempt(item)
            return
        self.checked += 1
        if cause:
            self.ledger.record_mismatch(item, cause)
            self.on_first_mismatch()
            self.on_first_mismatch = lambda: None
        else:
            self.ledger.record_match(item)

    def _past(self, share: float) -> bool:
        return time.monotonic() - self._began >= share * self.budget.seconds

    def _tell(self, line: str) -> None:
        """A terminal has the bar instead."""
        if time.monotonic() - self._told >= _TELL_SECONDS and not sys.stderr.isatty():
            self.say(line)
            self._told = time.monotonic()
