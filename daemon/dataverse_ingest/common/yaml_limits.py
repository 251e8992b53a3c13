"""Finds YAML that is past a limit, in a tenth of the time that reading it would take."""

import functools
import hashlib
import io
import itertools
import re
import threading
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from dataverse_ingest.common import limits

Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NODE_SIZE = 32  # What a value counts for in an alias, besides its text.
_FRAME_EVENTS = 4  # The stream and the document each have a start and an end.
_TOO_DEEP = f"is nested over the limit of {limits.YAML_DEPTH} levels deep; flatten it"
_ALIAS = re.compile(rb"\*(?:(?<=[-:,] \*)|(?<=[,\[]\*))\w")  # Where one usually stands.
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NO_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))
# Threads that parse side by side end no sooner, and leave the loop a smaller share of the interpreter.
_one_at_a_time = threading.Lock()


class Excess(NamedTuple):
    message: str
    line: int | None = None


def past_limit(text: str) -> Excess | None:
    """The limit that the text exceeds, if any. Raises a syntax error that lies far into a large text."""
    if len(text) < limits.MIB:
        return _check(text)
    found = _remembered(hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest())
    if not found:
        with _one_at_a_time:
            if not found:  # Unless another thread has checked the same text meanwhile.
                found.append(_check(text))
    return found[0]


@functools.lru_cache(16)
def _remembered(digest: bytes) -> list[Excess | None]:
    """Holds the result for a large text, since the checks of one deposit read it several times."""
    return []


def _check(text: str) -> Excess | None:
    loader, walk = Loader(text), _Walk()
    events, first = iter(loader.get_event, None), limits.YAML_VALUES // 100
    try:
        # Small files are not counted, and neither are those that go wrong at their start.
        excess = walk.over(itertools.islice(events, first))
        if excess or not loader.peek_event():
            return excess
    except yaml.YAMLError:
        return None
    if excess := _too_many_separators(text):
        return excess
    content = text.encode("utf-8", "surrogatepass")
    try:
        # Counting is quick, but sees neither aliases nor nesting, and deep brackets slow it down.
        if not (_ALIAS.search(content) or _looks_deep(content)):
            return _too_many_values(content) or walk.over(events)
        excess = walk.over(itertools.islice(events, limits.YAML_VALUES + _FRAME_EVENTS - first))
        return excess or (_values_excess() if loader.peek_event() else None)
    except yaml.MarkedYAMLError as error:
        if "nesting" not in str(error.problem):  # libyaml's own limit, which lies far beyond ours.
            raise
        return Excess(_TOO_DEEP, error.problem_mark.line + 1 if error.problem_mark else None)


class _Walk:
    """Follows the nesting, and what aliases would add if they were written out."""

    def __init__(self) -> None:
        self.open: list[tuple[str | None, int, int]] = []  # Each with its anchor, and the size and deepest before it.
        self.anchors: dict[str, tuple[int, int]] = {}  # The size and the height of each.
        self.size = self.deepest = self.aliased = 0

    def over(self, events: Iterator[Any]) -> Excess | None:
        # Local names, as this runs millions of times.
        size, deepest, depth, scalar = self.size, self.deepest, len(self.open), yaml.ScalarEvent
        for event in events:
            kind, reach = type(event), depth
            if kind is scalar:
                size += _NODE_SIZE + len(event.value)
                if event.anchor:
                    self.anchors[event.anchor] = _NODE_SIZE + len(event.value), 0
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                self.open.append((event.anchor, size, deepest))
                size, deepest, depth = size + _NODE_SIZE, -1, depth + 1
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                anchor, size_before, deepest_before = self.open.pop()
                depth, reach = depth - 1, deepest_before
                if anchor:
                    self.anchors[anchor] = size - size_before, deepest - depth
            elif kind is yaml.AliasEvent:
                added, height = self.anchors.get(event.anchor, (0, 0))
                size, reach, self.aliased = size + added, depth + height, self.aliased + added
                if self.aliased > limits.YAML_ALIAS_CHARACTERS:
                    message = "its aliases expand to more than the limit; write the values out"
                    return Excess(message, event.start_mark.line + 1)
            if reach > deepest:
                deepest = reach
                if deepest > limits.YAML_DEPTH:
                    return Excess(_TOO_DEEP, event.start_mark.line + 1)
        self.size, self.deepest = size, deepest
        return None


class _YieldingStream(io.BytesIO):
    def read(self, size: int | None = -1) -> bytes:
        """A method written in Python lets other threads run while libyaml reads on."""
        return super().read(size)


def _looks_deep(content: bytes) -> bool:
    """Only a guess, as what stands in quotes and comments counts too."""
    if b" " * (limits.YAML_DEPTH // 2) in content or b"- " * (limits.YAML_DEPTH // 2) in content:
        return True
    steps = array("b", content.translate(_STEPS, _NO_BRACKETS))
    return max(itertools.accumulate(steps[: 2 * limits.YAML_SEPARATORS], initial=0)) > limits.YAML_DEPTH


def _too_many_separators(text: str) -> Excess | None:
    """Refuses a text so long that even counting its values would take too long."""
    separators = sum(text.count(sign) for sign in ",[{:?") + sum(text.count(f"-{gap}") for gap in " \n")
    most = f"{limits.YAML_VALUES:,} values or {limits.YAML_SEPARATORS:,} commas and colons"
    return Excess(f"is over the limit of {most}; split the deposit") if separators > limits.YAML_SEPARATORS else None


def _too_many_values(content: bytes) -> Excess | None:
    """libyaml alone counts them far faster than it can hand them over."""
    loader: Any = Loader(_YieldingStream(content))
    events = loader.raw_parse() if hasattr(loader, "raw_parse") else sum(1 for _ in iter(loader.get_event, None))
    return _values_excess() if events - _FRAME_EVENTS > limits.YAML_VALUES else None


def _values_excess() -> Excess:
    return Excess(f"is over the limit of {limits.YAML_VALUES:,} values; split the deposit")
