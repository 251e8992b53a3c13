"""Whose turn it is. Deposits start in order, and those for one dataset never overtake each other."""

from collections.abc import Callable, Iterable, Iterator

from dataverse_ingest.common.errors import Deferred
from dataverse_ingest.config import Destination
from dataverse_ingest.ingest.queue import Queue
from dataverse_ingest.spool.submission import Submission

_TOGETHER_SECONDS = 2  # Deposits that were copied in within this time start in their order, not in that of the copy.

Turn = tuple[Submission, Destination]


class OutOfTurn(Deferred):
    """A deposit turns out to be for the same dataset as another, so its turn must be decided anew."""


class Turns:
    """One walk along the queue. A deposit that is passed claims its dataset, which keeps later ones waiting."""

    def __init__(self, queue: Queue, running: Iterable[Turn], may_start: Callable[[Submission], bool]) -> None:
        self._queue, self._may_start = queue, may_start
        self._settling = queue.settling()
        self._claims: dict[tuple[str, str], tuple[Submission, str]] = {}
        for submission, destination in running:
            self._claim(submission, destination, "is under way")

    def first(self, pending: Callable[[Submission], list[Destination]]) -> Turn | None:
        for submission, destination, begun in self._candidates(pending):
            if self._is_free(submission, destination, begun):
                return submission, destination
            self._claim(submission, destination, "comes first")
        return None

    def _candidates(
        self, pending: Callable[[Submission], list[Destination]]
    ) -> Iterator[tuple[Submission, Destination, bool]]:
        """A draft that is begun is finished first, whatever has arrived since: nothing else can use its dataset."""
        begun = self._queue.begun
        for submission in sorted(begun, key=lambda each: each.turn):
            yield from ((submission, each, True) for each in pending(submission) if each.name in begun[submission])
        for submission in self._queue.ordered:
            for each in pending(submission):
                if each.name not in begun.get(submission, ()):
                    yield submission, each, False

    def _is_free(self, submission: Submission, destination: Destination, begun: bool) -> bool:
        if submission in self._queue.unready:
            return False
        if hindrance := self._hindrance(submission, destination, begun):
            self._queue.note(submission, hindrance)
            return False
        return not any(_came_with(earlier, submission) for earlier in self._settling)

    def _hindrance(self, submission: Submission, destination: Destination, begun: bool) -> str | None:
        # The hold is named first: it is what the operator must act on, also for the last of a long line.
        if not begun and (hold := self._queue.holds.ahead_of(submission, destination)):
            advice = "retry that one, or take it out of failed/ to give it up"
            return f"waiting for deposit {hold.deposit}, which is for the same dataset and failed; {advice}"
        for key in submission.all_keys():
            other, state = self._claims.get((destination.repository, key), (submission, ""))
            if other is not submission:
                return f"waiting for deposit {other.id}, which is for the same dataset and {state}"
        return None if self._may_start(submission) else "waiting for a request through the control API"

    def _claim(self, submission: Submission, destination: Destination, state: str) -> None:
        for key in submission.all_keys():
            self._claims.setdefault((destination.repository, key), (submission, state))


def claim(queue: Queue, turn: Turn, known: set[str], pid: str) -> None:
    """For a dataset that shows only once the deposit is read in full. `known` holds the keys that its run has."""
    (submission, destination), key = turn, pid.lower()
    if key not in known:
        submission.keys |= {key}
        if queue.holds.on(destination, key) or any(
            key in each.keys for each in queue.ordered if each is not submission
        ):
            raise OutOfTurn
        known.add(key)


def _came_with(earlier: Submission, later: Submission) -> bool:
    lag = earlier.quiet_since - later.quiet_since
    return earlier.area is later.area and lag < min(later.area.settle, _TOGETHER_SECONDS) and earlier.turn < later.turn
