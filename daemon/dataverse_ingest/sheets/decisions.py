"""What to do with each row, given what has been deposited before."""

import os
import uuid
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from msgspec.structs import replace

from dataverse_ingest.assessment.effects import Effect
from dataverse_ingest.common.pid import same_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.sheets.columns import DIFFERENT_FROM, UPDATES
from dataverse_ingest.sheets.ledger import SheetEntry, Traits
from dataverse_ingest.sheets.matching import Candidate, Match, Matcher
from dataverse_ingest.sheets.outcomes import DepositOutcome, DepositOutcomes
from dataverse_ingest.sheets.rows import DatasetRow

_NAMESPACE = uuid.UUID("b1f0c6de-3a57-4c1e-8d0b-6f4e2a9c7d35")
_OVERTAKEN = (
    "is unchanged, and is left alone though another sheet has updated its dataset since. "
    f"To send it again, give it '{UPDATES}' and a 'versionNote'"
)
_LEFT_NOTHING = ("rejected", "withdrawn")

SENT = ("new", "mended", "update", "again")
HELD = ("changed", "rejected", "failed")
Status = Literal["new", "mended", "update", "again", "waiting", "done", "changed", "rejected", "failed"]


@dataclass
class RowDecision:
    row: DatasetRow
    traits: Traits
    status: Status
    deposit: uuid.UUID
    first: uuid.UUID  # The first deposit for its dataset.
    pid: str | None = None
    note: str = ""
    changes: Sequence[Effect] = ()  # To its dataset, once the row has been checked with the server.


class Decider:
    """A row that was deposited before keeps its UUID, under which the daemon makes at most one dataset."""

    def __init__(
        self, entries: list[SheetEntry], outcomes: DepositOutcomes, sheet: str, collection: str, *, online: bool
    ) -> None:
        """`collection` keeps the UUIDs of a trial in one collection apart from those in another."""
        self._outcomes, self._sheet, self._collection, self._online = outcomes, sheet, collection, online
        recovered = sorted(outcomes.lost_entries(entries), key=lambda entry: entry.batch[-15:])
        entries = [*recovered, *entries]
        latest = {entry.deposit: entry for entry in entries}
        self._states = {deposit: self._outcome(entry) for deposit, entry in latest.items()}
        # A copy that was rejected does not describe the dataset that another copy made.
        others = {entry.deposit for entry in entries if not outcomes.copy_was_rejected(entry)}
        self.entries = [  # The ledger as it should be now.
            replace(entry, pid=self._states[entry.deposit].pid or entry.pid)
            for entry in entries
            if not (self._has_effect(entry) and entry.deposit in others and outcomes.copy_was_rejected(entry))
        ]
        self._histories: dict[uuid.UUID, list[SheetEntry]] = defaultdict(list)
        for entry in self.entries:
            self._histories[entry.first].append(entry)
        self._by_pid = {pid.lower(): each.first for each in self.entries if (pid := each.pid or each.updates)}
        self._reused: set[uuid.UUID] = set()

    def decide(self, rows: Sequence[tuple[DatasetRow, Traits]], nearby: list[SheetEntry]) -> list[RowDecision]:
        """`nearby` are the entries of ledgers that may belong to other batches of this inbox, or to other inboxes."""
        gone = {sheet for sheet in {entry.sheet for entry in self.entries} if not os.path.exists(sheet)}
        candidates = [Candidate(traits, row.line.text(DIFFERENT_FROM).split("|")) for row, traits in rows]
        matcher = Matcher(candidates, self.entries, self._sheet, gone)
        decisions = [
            (self._update if row.updates else self._dataset)(row, traits, matcher.matches.get(position))
            for position, (row, traits) in enumerate(rows)
        ]
        if nearby:
            self._keep_uuids(decisions, Matcher(candidates, nearby, self._sheet, ()))
        present = {each.first for each in decisions if each.status != "changed"}
        settled = all(each.status != "changed" for each in decisions)
        for entry in self.entries:
            if entry.first in present:
                entry.sheet, entry.removed = self._sheet, False
            elif settled and entry.sheet in matcher.earlier_sheets:
                entry.removed = True
        return decisions

    def _keep_uuids(self, decisions: list[RowDecision], nearby: Matcher) -> None:
        """Gives a row the UUID that a nearby ledger has for it, so a daemon that published it makes no second DOI."""
        used = {*self._states, *(each.deposit for each in decisions)}
        for position, match in nearby.matches.items():
            decision, earlier = decisions[position], match.datasets[0]
            if decision.status == "new" and match.sure and earlier not in used:
                used.add(earlier)
                decision.deposit = decision.first = earlier

    def _outcome(self, entry: SheetEntry) -> DepositOutcome:
        outcome = self._outcomes.of(entry.deposit, entry.batch)
        return DepositOutcome("accepted", entry.pid) if entry.pid and outcome.state != "accepted" else outcome

    def _dataset(self, row: DatasetRow, traits: Traits, match: Match | None) -> RowDecision:
        existing = next((each for each in match.datasets if self._may_exist(each)), None) if match else None
        if match and existing:
            return self._of_existing(row, traits, match, self._histories[existing])
        if match and (free := next((each for each in match.datasets if each not in self._reused), None)):
            self._reused.add(free)
            return self._repeat(row, traits, self._histories[free][-1])
        deposit = self._new_uuid(traits.content)
        outcome = self._outcomes.of(deposit)  # The journal knows it even if the ledger is lost.
        if outcome.state == "accepted":
            return RowDecision(row, traits, "done", deposit, deposit, outcome.pid)
        return RowDecision(row, traits, "new", deposit, deposit)

    def _of_existing(self, row: DatasetRow, traits: Traits, match: Match, history: list[SheetEntry]) -> RowDecision:
        last = next(each for each in reversed(history) if each is history[0] or self._has_effect(each))
        if last.traits.content == traits.content:
            return self._repeat(row, traits, last)
        if overtaken := self._overtaken(row, traits, history):
            return overtaken
        state, pid = self._states[last.deposit].state, self._pid(history)
        if state == "unseen" and match.sure and not last.updates and last.first not in self._reused:
            self._reused.add(last.first)
            note = "has changed, and the outbox cannot be seen from here; it is deposited again, and if it has a "
            note += f"dataset already, it is rejected. For a new version, fill in '{UPDATES}'"
            return RowDecision(row, traits, "again", last.deposit, last.first, None, note)
        earlier = f"{quoted(last.traits.title)} ({pid or f'deposit {last.deposit}'})"
        if match.sure:
            what = f"has changed since it was deposited as {earlier}"
        elif match.sign == "sheet":
            what = f"may be {earlier}, whose row is no longer in the sheet"
        else:
            what = f"has the {match.sign} of {earlier}, which was deposited before"
        version = f"put {pid or 'its DOI, once it has one,'} in the column '{UPDATES}'"
        other = f"write {last.batch} in a column '{DIFFERENT_FROM}'"
        note = f"{what}. For a new version, {version}. If it is another dataset, {other}"
        return RowDecision(row, traits, "changed", last.deposit, last.first, pid, note)

    def _update(self, row: DatasetRow, traits: Traits, match: Match | None) -> RowDecision:
        pid = row.updates or ""
        matched = self._histories[match.datasets[0]] if match and match.sure and len(match.datasets) == 1 else []
        own = self._pid([each for each in matched if each.pid])
        if own and not same_pid(own, pid) and matched[-1].batch not in row.line.text(DIFFERENT_FROM):
            # As when one column was sorted without the others.
            note = f"was deposited as {own}, but '{UPDATES}' names {pid}. Mend that or, if it is meant, write "
            note += f"{matched[-1].batch} in a column '{DIFFERENT_FROM}'"
            return RowDecision(row, traits, "changed", matched[-1].deposit, matched[-1].first, own, note)
        known = self._by_pid.get(pid.lower())
        history = self._histories[known] if known else [] if self._pid(matched) else matched
        last = history[-1] if history else None
        if last and same_pid(last.updates or last.pid or "", pid):
            if last.traits.content == traits.content:
                return self._repeat(row, traits, last)
            if overtaken := self._overtaken(row, traits, history):
                return overtaken
            if not self._has_effect(last):
                return self._repeat(row, traits, last)
        # With the deposit before it, so that a row can go back to what an earlier version said.
        deposit = self._new_uuid(pid.lower(), traits.content, str(last.deposit) if last else "")
        return RowDecision(row, traits, "update", deposit, last.first if last else deposit, pid)

    def _overtaken(self, row: DatasetRow, traits: Traits, history: list[SheetEntry]) -> RowDecision | None:
        """Leaves an unchanged row alone if another sheet has updated its dataset since, or it would undo that.

        A row that was edited in this sheet and then changed back is meant to undo the edit.
        """
        for later, entry in enumerate(filter(self._has_effect, reversed(history))):
            if entry.traits.content == traits.content:
                decision = self._repeat(row, traits, entry)
                decision.note = decision.note or (_OVERTAKEN if later else "")
                return decision
            # A row with only `updates` and a few cells is no edit of a whole row, whatever its sheet is called.
            if entry.came_from(self._sheet) and bool(entry.traits.title) == bool(traits.title):
                break
        return None

    def _repeat(self, row: DatasetRow, traits: Traits, last: SheetEntry) -> RowDecision:
        """For a row that is as it was last deposited, or whose last deposit came to nothing."""
        outcome = self._states[last.deposit]
        decision = RowDecision(row, traits, "done", last.deposit, last.first, outcome.pid or last.updates)
        if outcome.state == "waiting":
            decision.status = "waiting"
        elif outcome.state == "failed":
            decision.status, decision.note = "failed", f"has failed; ask the archive to retry it: {outcome.reason}"
        elif outcome.state == "withdrawn":
            decision.status = "again"
        elif outcome.state == "rejected":
            # The check with the server tells whether the archive has mended the cause.
            mended = last.traits.content != traits.content or self._online
            decision.status = "mended" if mended else "rejected"
            decision.note = "" if mended else f"was rejected, and has not changed since: {outcome.reason}"
        return decision

    def _may_exist(self, dataset: uuid.UUID) -> bool:
        return any(each.updates or self._has_effect(each) for each in self._histories[dataset])

    def _has_effect(self, entry: SheetEntry) -> bool:
        """Whether its deposit has had an effect, or may yet have."""
        return self._states[entry.deposit].state not in _LEFT_NOTHING

    def _pid(self, history: list[SheetEntry]) -> str | None:
        return next((pid for each in history if (pid := each.pid or each.updates)), None)

    def _new_uuid(self, *parts: str) -> uuid.UUID:
        """The same for the same row, so that even two runs that know nothing of each other make one dataset."""
        made = uuid.uuid5(_NAMESPACE, "\n".join([self._collection, *parts]))
        while made in self._states:  # A row that said this once has kept the UUID.
            made = uuid.uuid5(made, "")
        return made
