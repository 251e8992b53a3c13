"""A plain folder that lies in an inbox: whether it is to be checked, to be sent, or left to wait for `submit`."""

import hashlib
import os
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Literal, NamedTuple

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.folder import Folder, Listing, OnProgress
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.retries import doubled
from dataverse_ingest.deposit.deposit import RECEIPT, Deposit, read_plain_folder
from dataverse_ingest.deposit.folder_record import make_records, read_record
from dataverse_ingest.deposit.label import read_label
from dataverse_ingest.deposit.plain import (
    RECORDS,
    REPORT,
    content_folders,
    content_stamps,
    is_instructions,
    is_submit,
    listing_problems,
)
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.spool.claim import InboxClaim
from dataverse_ingest.spool.inbox import counts_as_plain
from dataverse_ingest.spool.peek import peek_expects_payload, peek_plain_target
from dataverse_ingest.spool.submission import Peeked, Submission

_COPY_GAP_SECONDS = 2  # A copy goes from one file to the next within this time.
_RECHECK_SECONDS, _LONGEST_RECHECK_SECONDS = 30, 6 * 3600

Step = Literal["report", "submit", "grace", "send"]


class FolderState(NamedTuple):
    """What one look at the folder found."""

    stamp: str = ""  # Changes with anything that the depositor does, and with nothing that we write.
    newest: float = 0
    top: tuple[tuple[str, int], ...] = ()  # When the folder itself and each instruction file last changed.
    submitted: float | None = None  # When `submit` came.
    confirmed: bool = False  # Whether the depositor has asked for it to be sent since it was complete.
    reported: bool = False  # Whether its report is of this state.
    problems: int = 0


class PlainSubmission(Submission):
    __slots__ = ("_recheck_at", "_rechecks", "_sending", "moved_in", "state", "told_of_outage", "updates")

    def __init__(self, area: Area, path: str, claim: InboxClaim | None, deposit: str) -> None:
        super().__init__(area, path, claim)
        self.id, self.state = deposit, FolderState()
        self.created = float("inf")  # Until it is submitted, every other deposit goes first.
        self.moved_in = 0.0  # When it came into the inbox this time.
        self.updates: Collection[str] = ()  # The dataset that it names, whether or not it is submitted.
        self._sending = self.told_of_outage = False
        self._recheck_at, self._rechecks = 0.0, 0

    @property
    def is_submitted(self) -> bool:
        return self.state.submitted is not None

    @property
    def sending(self) -> bool:
        return self._sending

    @property
    def grace_ends(self) -> float:
        """A folder that was edited elsewhere long ago, and has an old `submit`, must still show its report first."""
        return max(self.quiet_since, self.moved_in) + self.area.grace

    def begin_step(self) -> Step:
        step = self.next_step()
        self._sending = step == "send"
        return step

    def next_step(self) -> Step:
        """For a folder that has settled. `submit` and `grace` are what it waits for."""
        if self.is_submitted and (self.state.confirmed or time.time() >= self.grace_ends):
            return "send"
        if not self.state.reported and time.time() >= self._recheck_at:
            return "report"
        return "grace" if self.is_submitted else "submit"

    def recheck_later(self) -> None:
        """For a report that could not be written, or that tells of a fault which may go away by itself."""
        self._recheck_at = time.time() + doubled(_RECHECK_SECONDS, self._rechecks, _LONGEST_RECHECK_SECONDS)
        self._rechecks += 1

    def look(self, on_progress: OnProgress) -> bool:
        before, self.state = self.state, self._read_state(on_progress)
        if (self.state.stamp, self.state.submitted) == (before.stamp, before.submitted):
            # Writing a report changes the times that showed a move into the inbox, so that finding is kept.
            self.state = self.state._replace(confirmed=self.state.confirmed or before.confirmed)
            return False
        # A file that was deleted has left no time behind.
        deleted = before.stamp and self.state.newest <= before.newest
        self.quiet_since = time.time() if deleted else min(self.state.newest, time.time())
        self.ready_at = self.quiet_since + self.area.settle
        self._recheck_at, self._rechecks, self.told_of_outage = 0, 0, False
        return True

    def has_changed(self, on_progress: OnProgress) -> bool:
        return self._read_state(on_progress).stamp != self.state.stamp

    def top_has_changed(self) -> bool:
        """Far cheaper than a look. It notices an edited instruction file, and a name that comes or goes at the top."""
        folder = f"{self.area.inbox}/{self.path}"
        try:
            return any(os.lstat(folder + name).st_ctime_ns != changed_ns for name, changed_ns in self.state.top)
        except OSError:
            return True

    def peek(self) -> Peeked | None:
        folder = Folder(self.area.inbox, self.path)
        with suppress(OSError, ValueError):
            return Peeked(None, peek_plain_target(folder), set(), None, read_label(folder, self.path))
        return None

    def take(self, peeked: Peeked, may_name: Callable[[str, bool], bool]) -> None:
        self.updates = tuple(peeked.updates)
        turn = self.state.submitted or float("inf")
        super().take(peeked._replace(created=turn, updates=peeked.updates if self.is_submitted else set()), may_name)

    def read(self, folder: Folder, algorithms: Collection[str]) -> Deposit:
        listing = folder.listing()
        if self._stamp(listing) != self.state.stamp or not counts_as_plain(folder):
            raise Changed("it has changed since it was last looked at")
        deposit = read_plain_folder(folder, listing, algorithms)
        for bag in deposit.bags:
            _ = bag.digest  # Worked out here, since it reads files.
        return deposit

    def properties(self) -> Properties:
        return Properties()  # A deposit.properties at its top is payload.

    def records(self) -> Folder:
        return make_records(super().records())

    def _stamp(self, listing: Listing) -> str:
        submits = {path: stamp for path, stamp in listing.files.items() if is_submit(path)}
        files = sorted((content_stamps(listing) | submits).items())
        # Other settings would give another report.
        settings = vars(self.area) | {"defaults": self.area.defaults and self.area.defaults.plain()}
        state = files, content_folders(listing), len(listing_problems(listing).problems), settings
        return hashlib.sha256(ascii(state).encode()).hexdigest()[:32]

    def _is_parsed(self, path: str) -> bool:
        return is_instructions(path)

    def _read_state(self, on_progress: OnProgress) -> FolderState:
        folder = Folder(self.area.inbox, self.path, on_progress)
        try:
            with folder.descriptor() as descriptor, os.scandir(descriptor) as entries:
                top = os.fstat(descriptor)
                found = {e.name: e.stat() for e in entries if _is_signal(e.name) and e.is_file(follow_symlinks=False)}
            try:
                listing = folder.listing()
                folders = [os.lstat(folder.path / each).st_ctime_ns / 1e9 for each in content_folders(listing)]
            except PermissionError:  # Its check reports that.
                listing, folders = Listing(), []
        except (Changed, FileNotFoundError):
            return FolderState(str(time.time()), time.time())
        except OSError:
            return FolderState("unreadable", self.state.newest or time.time())
        times = {path: stamp.changed_ns / 1e9 for path, stamp in content_stamps(listing).items()}
        self._measure(listing)
        newest, stamp, record = max([*times.values(), *folders], default=0), self._stamp(listing), read_record(folder)
        own = record.inode == top.st_ino
        reported = own and REPORT in found and record.reported == stamp
        instructions = ((f"/{path}", each.changed_ns) for path, each in listing.files.items() if is_instructions(path))
        state = FolderState(
            stamp,
            newest,
            (("", top.st_ctime_ns), *instructions),
            None,
            False,
            reported,
            record.problems if reported else 0,
        )
        if not (submits := [each for name, each in found.items() if is_submit(name)]):
            return state
        submit = max(submits, key=lambda each: each.st_ctime_ns)
        came = submit.st_ctime_ns / 1e9
        payload = [when for path, when in times.items() if not is_instructions(path)]
        # A copy may bring it last, or stall right after it. Then only the time of writing that it has kept gives it
        # away, or that the files are still missing.
        copied = came - newest < max(_COPY_GAP_SECONDS, self.area.settle) and (
            submit.st_mtime_ns / 1e9 < newest or (not payload and peek_expects_payload(folder))
        )
        confirmed = came >= newest and not copied
        if own and record.used_submit == came:  # It was meant for the folder as it was then.
            confirmed = record.taken == stamp
        if own and record.sent_back and (receipt := listing.files.get(f"{RECORDS}/{RECEIPT}")):
            # Mended: it was moved back after the last edit, or no payload has come since, so no copy is under way.
            moved_last = top.st_ctime_ns > top.st_mtime_ns and top.st_ctime_ns / 1e9 >= newest
            confirmed |= moved_last or max([*folders, *payload], default=0) <= receipt.changed_ns / 1e9
        return state._replace(newest=max(newest, came), submitted=came, confirmed=confirmed)


def _is_signal(name: str) -> bool:
    return name == REPORT or is_submit(name)
