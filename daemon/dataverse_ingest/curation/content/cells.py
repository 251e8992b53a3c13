"""Counts what the cells of one column hold, a batch at a time."""

import bisect
import functools
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from dataverse_ingest.curation.personal import Identifier
from dataverse_ingest.curation.personal.search import find_identifiers, shape_of
from dataverse_ingest.curation.personal.secrets import find_secrets

_MISSING = re.compile(r"|n[./]? ?[ad]\.?|#n/a|nan|nat|null|none|missing|unknown|[.?-]{1,3}|[-+]?inf|<na>|n\.?v\.?t\.?")
_SHAPES = {
    "integer": re.compile(r"-?0+|\+0{1,8}"),  # With more digits after a plus, it is a phone number.
    "number": re.compile(r"[-+]?(?:0+[.,]0*|[.,]0+|0+(?=[eE]))(?:[eE][-+]?0+)?"),
    "date": re.compile(r"(?:0000([-/])00?\1[0]0?|00?([-/.])00?\2[0]000)(?:[T ]00?:00[0:.]*(?:Z|[-+]00:?00| [AP]M)?)?"),
}
_SAMPLE = 200
_LONGEST_NUMBER = 40


@functools.lru_cache(8192)
def _kind_of_shape(shape: str) -> str:
    if _MISSING.fullmatch(shape.lower()):
        return "missing"
    return next((kind for kind, pattern in _SHAPES.items() if pattern.fullmatch(shape)), "text")


@functools.lru_cache(4096)
def kind_of(cell: str) -> str:
    """One of missing, integer, number, date and text."""
    return "text" if len(cell) > _LONGEST_NUMBER else _kind_of_shape(shape_of(cell.strip()))


class ColumnTally:
    def __init__(self) -> None:
        self.kinds = dict.fromkeys(("missing", "text", *_SHAPES), 0)
        self.sample: dict[str, None] = {}
        self.found: dict[tuple[Identifier, bool], int] = {}  # Cells, by kind and whether that is sure.
        self.secrets = 0
        self.filled = 0
        self.first_text: int | None = None  # Counted from the first cell.
        self._low, self._high = math.inf, -math.inf
        self._days: list[str] = []

    @property
    def kind(self) -> str:
        """By what most cells hold."""
        numbers, enough = self.kinds["integer"] + self.kinds["number"], 0.6 * self.filled
        if not self.filled:
            return "empty"
        if numbers >= enough:
            return "number" if self.kinds["number"] else "integer"
        return "date" if self.kinds["date"] >= enough else "text"

    @property
    def span(self) -> str:
        if self.kind in ("integer", "number"):
            return f"{self._low:.15g} to {self._high:.15g}"
        return " to ".join(self._days) if self.kind == "date" else ""

    def add(self, cells: Sequence[str]) -> None:
        """Cells are sorted by their shapes, of which a column has few. That spares a look at each cell."""
        shapes = shape_of("\0".join(cells)).split("\0")
        if len(shapes) != len(cells):
            shapes = list(map(shape_of, cells))
        counted = Counter(shapes)
        kinds = {each: "text" if len(each) > _LONGEST_NUMBER else _kind_of_shape(each.strip()) for each in counted}
        present = set(kinds.values())
        if self.first_text is None and "text" in present:
            self.first_text = (
                self.filled + self.kinds["missing"] + shapes.index(next(s for s in kinds if kinds[s] == "text"))
            )
        for shape, count in counted.items():
            self.kinds[kinds[shape]] += count
        self.filled = sum(self.kinds.values()) - self.kinds["missing"]

        def having(*wanted: str) -> Sequence[str]:
            if present.isdisjoint(wanted):
                return ()
            if present.issubset(wanted):
                return cells
            chosen = {shape for shape, kind in kinds.items() if kind in wanted}
            return list(itertools.compress(cells, map(chosen.__contains__, shapes)))

        if len(self.sample) < _SAMPLE:
            distinct = dict.fromkeys(having("integer", "number", "date", "text"))
            more = unicodedata.normalize("NFC", "\0".join(itertools.islice(distinct, _SAMPLE - len(self.sample))))
            self.sample |= dict.fromkeys(filter(None, map(str.strip, more.split("\0"))))
        if numbers := having("integer", "number"):
            self._add_numbers(numbers)
        if days := [each for each in set(having("date")) if each[4:5] == "-"]:
            days = [*self._days, min(days)[:10], max(days)[:10]]
            self._days = [min(days), max(days)]
        if texts := having("text"):
            self._search(Counter(texts))

    def _add_numbers(self, numbers: Iterable[str]) -> None:
        values = list(map(float, " ".join(numbers).replace(",", ".").split()))
        self._low, self._high = min(self._low, min(values)), max(self._high, max(values))

    def _search(self, cells: Counter[str]) -> None:
        text = "\n".join(cells)
        identifiers, secrets = list(find_identifiers(text)), list(find_secrets(text))
        if not (identifiers or secrets):
            return
        ends, counts = list(itertools.accumulate(len(each) + 1 for each in cells)), list(cells.values())
        certainty: dict[tuple[Identifier, int], bool] = {}
        for each in identifiers:
            key = each.kind, bisect.bisect(ends, each.start)
            certainty[key] = certainty.get(key, False) or each.sure
        for (kind, cell), sure in certainty.items():
            self.found[kind, sure] = self.found.get((kind, sure), 0) + counts[cell]
        self.secrets += sum(counts[cell] for cell in {bisect.bisect(ends, start) for _, start in secrets})
