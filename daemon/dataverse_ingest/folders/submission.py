"""A plain folder that lies in an inbox: whether it is to be checked, to be sent, or left to wait for `submit`."""

import hashlib
import os
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from msgspec.structs import replace

from dataverse_ingest.common.errors import Changed
from dataverse_ingest.common.folder import Folder, Listing, OnProgress, Stamp
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.retries import doubled
from dataverse_ingest.deposit.deposit import RECEIPT, Deposit, read_plain_folder
from dataverse_ingest.deposit.folder_record import FolderRecord, make_records, read_record, write_record
from dataverse_ingest.deposit.label import read_label
from dataverse_ingest.deposit.own_files import REPORT, is_submit, own_files, records_name, submits
from dataverse_ingest.deposit.plain import content_folders, content_stamps, is_instructions, listing_problems
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.folders.consent import Shown, write_shown
from dataverse_ingest.spool.claim import InboxClaim
from dataverse_ingest.spool.inbox import counts_as_plain
from dataverse_ingest.spool.peek import peek_plain_target
from dataverse_ingest.spool.submission import Peeked, Submission

_MOST_SUBMITS = 20
_RECHECK_SECONDS, _LONGEST_RECHECK_SECONDS = 30, 6 * 3600

Step = Literal["report", "submit", "grace", "send"]


class FolderState(NamedTuple):
    """What one look at the folder found."""

    stamp: str = ""  # Changes with anything that the depositor does, and with nothing that we write.
    newest: float = 0
    top: tuple[tuple[str, int], ...] = ()  # When the folder itself and each instruction file last changed.
    submits: tuple[int, ...] = ()  # When each submit file was written. One that is made anew has another time.
    withheld: bool = False  # Whether they were made for another plan, and count for nothing.
    submitted: float | None = None  # When a submit that counts came.
    after_report: bool = False  # Whether that was after a report was written.
    skips_grace: bool = False  # Whether it is known that no copy is under way.
    reported: bool = False  # Whether its report is of this state.
    problems: int = 0


class PlainSubmission(Submission):
    __slots__ = (
        "_recheck_at",
        "_rechecks",
        "_sending",
        "moved_in",
        "state",
        "told_of_outage",
        "updates",
        "withheld_for",
    )

    def __init__(self, area: Area, path: str, claim: InboxClaim | None, deposit: str) -> None:
        super().__init__(area, path, claim)
        self.id, self.state = deposit, FolderState()
        self.created = float("inf")  # Until it is submitted, every other deposit goes first.
        self.moved_in = 0.0  # When it came into the inbox this time.
        self.updates: Collection[str] = ()  # The dataset that it names, whether or not it is submitted.
        self._sending = self.told_of_outage = False
        self.withheld_for: Sequence[str] = ()  # What its submit had not seen, for the next report.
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

    @property
    def report_stamp(self) -> str:
        """Changes with all that its report depends on, but for the server."""
        return _with_settings(self.state.stamp, self.area)

    def begin_step(self) -> Step:
        step = self.next_step()
        self._sending = step == "send"
        return step

    def next_step(self) -> Step:
        """For a folder that has settled. `submit` and `grace` are what it waits for."""
        if self.is_submitted and (self.state.skips_grace or time.time() >= self.grace_ends):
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
            self.state = self.state._replace(skips_grace=self.state.skips_grace or before.skips_grace)
            return False
        # A file that was deleted has left no time behind.
        deleted = before.stamp and self.state.newest <= before.newest
        self.quiet_since = time.time() if deleted else min(self.state.newest, time.time())
        self.ready_at = self.quiet_since + self.area.settle
        self._recheck_at, self._rechecks, self.told_of_outage = 0, 0, False
        if self.state.stamp != before.stamp:
            self.withheld_for = ()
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

    def note_outcome(self, status: str) -> None:
        """Its submit stays bound to the plan that was shown if it failed, and to no harm if it was rejected."""
        folder = Folder(self.area.inbox, self.path)
        record = read_record(folder)
        if status == "rejected" and self.state.after_report:
            write_shown(folder, Shown())
        elif not (status == "failed" and self.state.after_report):
            record = replace(record, shown="")
        used = self.state.submitted or 0
        write_record(folder, replace(record, taken=self.state.stamp, used_submit=used, sent_back=status != "accepted"))

    def _stamp(self, listing: Listing) -> str:
        files = sorted((content_stamps(listing) | {path: listing.files[path] for path in submits(listing)}).items())
        state = files, content_folders(listing), len(listing_problems(listing).problems)
        return hashlib.sha256(ascii(state).encode()).hexdigest()[:32]

    def _is_parsed(self, path: str) -> bool:
        return is_instructions(path)

    def _read_state(self, on_progress: OnProgress) -> FolderState:
        folder = Folder(self.area.inbox, self.path, on_progress)
        try:
            with folder.descriptor() as descriptor:
                top = os.fstat(descriptor)
            try:
                listing = folder.listing()
                folders = [os.lstat(folder.path / each).st_ctime_ns / 1e9 for each in content_folders(listing)]
            except PermissionError:  # Its check reports that.
                listing, folders = _top_listing(folder), []
            written = _times_of(folder, submits(listing))
        except (Changed, FileNotFoundError):
            return FolderState(str(time.time()), time.time())
        except OSError:
            return FolderState("unreadable", self.state.newest or time.time())
        times = {path: stamp.changed_ns / 1e9 for path, stamp in content_stamps(listing).items()}
        self._measure(listing)
        newest, stamp, record = max([*times.values(), *folders], default=0), self._stamp(listing), read_record(folder)
        record = record if record.inode == top.st_ino else FolderRecord()  # A copy has seen none of its reports.
        reported_at = _reported_ns(listing) / 1e9
        reported = bool(reported_at) and record.reported == _with_settings(stamp, self.area)
        watched = (path for path in listing.files if is_instructions(path) or is_submit(path))
        tops = (("", top.st_ctime_ns), *((f"/{path}", listing.files[path].changed_ns) for path in watched))
        is_new = not set(written) <= set(record.old_submits)
        state = FolderState(stamp, newest, tops, written, reported=reported, problems=record.problems * reported)
        if not written or (record.withheld and not is_new):
            return state._replace(withheld=bool(written))
        came = max(listing.files[path].changed_ns for path in submits(listing)) / 1e9
        # After a report of problems alone, files that follow the submit show that it is part of a slow copy.
        after_report = is_new and (record.shown == "plan" or (record.shown == "problems" and came >= newest))
        payload_at = max([*folders, *(when for path, when in times.items() if not is_instructions(path))], default=0)
        # So may files that came between that report and the submit, and they have been shown to nobody.
        skips_grace = after_report and (record.shown == "plan" or payload_at <= reported_at)
        skips_grace |= record.used_submit == came and record.taken == stamp
        if record.sent_back and (receipt := listing.files.get(f"{records_name(folder)}/{RECEIPT}")):
            # Mended: it was moved back after the last edit, or no payload has come since, so no copy is under way.
            moved_last = top.st_ctime_ns > top.st_mtime_ns and top.st_ctime_ns / 1e9 >= newest
            skips_grace |= moved_last or payload_at <= receipt.changed_ns / 1e9
            after_report |= is_new and bool(record.shown)
        return state._replace(
            newest=max(newest, came), submitted=came, after_report=after_report, skips_grace=skips_grace
        )


def submits_before_report(folder: Folder) -> tuple[int, ...]:
    """Leaves out one that was made just after the report appeared, as a script makes it."""
    listing = _top_listing(folder)
    reported_ns = _reported_ns(listing) or float("inf")
    return _times_of(folder, [each for each in submits(listing) if listing.files[each].changed_ns <= reported_ns])


def _reported_ns(listing: Listing) -> int:
    """When its report was written, or 0 if it has none."""
    reports = (name for name in own_files(listing) if name.startswith(REPORT.removesuffix(".txt")))
    return max((listing.files[name].changed_ns for name in reports), default=0)


def _times_of(folder: Folder, names: list[str]) -> tuple[int, ...]:
    return tuple(sorted(os.lstat(folder.path / name).st_mtime_ns for name in names)[-_MOST_SUBMITS:])


def _top_listing(folder: Folder) -> Listing:
    with folder.descriptor() as top, os.scandir(top) as entries:
        files = {each.name: Stamp.of(each.stat()) for each in entries if each.is_file(follow_symlinks=False)}
    return Listing(files, folder=folder)


def _with_settings(stamp: str, area: Area) -> str:
    """Other settings would give another report."""
    settings = vars(area) | {"defaults": area.defaults and area.defaults.plain()}
    return hashlib.sha256(ascii((stamp, settings)).encode()).hexdigest()[:32]
