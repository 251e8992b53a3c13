"""Which deposit starts next. Deposits start in order, and those for one dataset never overtake each other."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from dataverse_ingest.config import Destination
from dataverse_ingest.scheduler.queue import Queue
from dataverse_ingest.spool.submission import Submission

_TOGETHER_SECONDS = 2  # Deposits that were copied in within this time start in their order, not in that of the copy.

Start = tuple[Submission, Destination]
Pending = Callable[[Submission], list[Destination]]


def next_turn(
    queue: Queue,
    running: Iterable[Start],
    pending: Pending,
    may_start: Callable[[Submission], bool],
    fits: Callable[[Submission, Destination], bool],
) -> Start | None:
    """Walks along the queue, and notes why each deposit that it passes must wait.

    `pending` gives the destinations that a deposit has yet to start in, and `fits` tells whether a slot is free for it.
    """
    settling = queue.settling()
    ahead: dict[tuple[str, str], list[tuple[Submission, str]]] = defaultdict(list)  # By server and dataset key.
    unknown: dict[str, Submission] = {}  # By server: an update that has no slot, and may be for any dataset.

    def line_up(submission: Submission, destination: Destination, state: str) -> None:
        for key in submission.all_keys():
            ahead[queue.urls[destination.name], key].append((submission, state))

    def waits_for(submission: Submission, destination: Destination, begun: bool) -> str | None:
        # The hold is named first: it is what the operator must act on, also for the last of a long line.
        if not begun and (hold := queue.holds.ahead_of(submission, destination)):
            advice = "retry that one, or take it out of failed/ to give it up"
            return f"waiting for deposit {hold.deposit}, which is for the same dataset and failed; {advice}"
        url = queue.urls[destination.name]
        if not begun and (area := queue.hidden_rival(submission, url)):
            return f"waiting for the inbox of '{area}', which cannot be read and may hold an earlier update"
        for key in sorted(submission.all_keys()):
            # The nearest is named, so that a note is not written anew each time that the line moves up.
            for other, state in reversed(ahead.get((url, key), ())):
                if other is not submission:
                    return f"waiting for deposit {other.id}, which is for the same dataset and {state}"
        if not may_start(submission):
            return "waiting for a request through the control API"
        if (earlier := unknown.get(url)) and submission.keys and not submission.names_only_a_token:
            return f"waiting until it is known which dataset deposit {earlier.id} is for"
        return None

    for submission, destination in running:
        line_up(submission, destination, "is under way")
    for submission, destination, begun in _candidates(queue, pending):
        if submission in queue.unready:
            pass
        elif note := waits_for(submission, destination, begun):
            queue.note(submission, note)
        elif not fits(submission, destination):
            if submission.names_only_a_token:
                unknown.setdefault(queue.urls[destination.name], submission)
        elif not any(_copied_together(earlier, submission) for earlier in settling):
            return submission, destination
        line_up(submission, destination, "comes first")
    return None


def _candidates(queue: Queue, pending: Pending) -> Iterator[tuple[Submission, Destination, bool]]:
    """The deposits in the order in which they may start. Those with a draft come first, as it blocks their dataset."""
    begun = queue.begun
    for submission in sorted(begun, key=lambda each: each.turn):
        yield from ((submission, each, True) for each in pending(submission) if each.name in begun[submission])
    for submission in queue.ordered:
        for each in pending(submission):
            if each.name not in begun.get(submission, ()):
                yield submission, each, False


def _copied_together(earlier: Submission, later: Submission) -> bool:
    lag = earlier.quiet_since - later.quiet_since
    return earlier.area is later.area and lag < min(later.area.settle, _TOGETHER_SECONDS) and earlier.turn < later.turn
