"""The record of a request, and the faults that a test can place at one."""

import random
import re
from collections.abc import Collection
from dataclasses import dataclass, field

# These strike inside one kind of work, and wait for a request that gets that far.
IN_THE_WORK = frozenset({"publication-fails", "lock-goes-early", "corrupt"})
ON_THE_WIRE = frozenset(
    {"refuse", "500", "503", "drop", "late", "stall", "429", "403-before"}
    | {f"{status}-{when}" for status in (502, 503, 504) for when in ("before", "after")}
)


@dataclass(eq=False, slots=True)
class Record:
    method: str
    path: str
    query: dict[str, str]
    token: str | None = field(repr=False)
    storage: bool  # sent to the S3 stand-in
    status: int = 0  # stays 0 when there is neither work nor an answer
    bytes_in: int = 0
    body: bytes = b""  # a small body, or an upload's jsonData
    fault: str | None = None


@dataclass(eq=False)
class Fault:
    """Strikes the requests that match, after `skip` of them, at most `times` times (None: until cleared)."""

    kind: str
    method: str | None = None
    path: str | None = None
    body: bytes | None = None
    skip: int = 0
    times: int | None = 1
    seconds: float = 1.0
    chance: float = 1.0
    text: str = ""  # Dataverse's message in a 500 or 503, or a paragraph of the proxy's page
    seen: int = field(default=0, init=False)
    struck: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if self.kind not in (kinds := ON_THE_WIRE | IN_THE_WORK):
            raise ValueError(f"Unknown fault {self.kind!r}; the kinds are {', '.join(sorted(kinds))}.")

    def matches(self, record: Record) -> bool:
        return (
            (self.method is None or self.method.upper() == record.method)
            and (self.path is None or re.search(self.path, record.path) is not None)
            and (self.body is None or self.body in record.body)
        )


class Faults:
    def __init__(self, seed: int | None) -> None:
        self.waiting: list[Fault] = []
        self._random = random.Random(seed)

    def draw(self, record: Record, kinds: Collection[str]) -> Fault | None:
        """The first fault that is due. The request counts towards the `skip` of every fault that it matches."""
        drawn = None
        for fault in [each for each in self.waiting if each.kind in kinds and each.matches(record)]:
            fault.seen += 1
            due = fault.seen > fault.skip and (fault.times is None or fault.struck < fault.times)
            if due and not drawn and self._random.random() < fault.chance:
                fault.struck += 1
                drawn, record.fault = fault, fault.kind
        return drawn
