"""Errors, sorted by who must act, and the report that collects what is wrong with an input."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from dataverse_ingest.common.text import WESTERN, decode, printable, quoted, suggestion

_MOST_SEARCHES = 20


class Place(NamedTuple):
    """Where a depositor or operator wrote something."""

    file: str = ""
    line: int | None = None


class Problem(NamedTuple):
    message: str
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return f"{place}: {self.message}" if place else self.message

    def as_json(self) -> dict[str, str | int | None]:
        return {"file": self.file or None, "line": self.line, "message": self.message}


class IngestError(Exception):
    """Its text is fit to show to a person."""


class Rejected(IngestError):
    """The depositor must mend the deposit."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = [Problem(printable(each)) if isinstance(each, str) else each for each in problems]
        super().__init__("\n".join(map(str, self.problems)))


class Deferred(IngestError):
    """Time may mend it; the deposit stays in the inbox."""


class Failed(IngestError):
    """An operator must look."""


class SettingsError(IngestError):
    """The operator must mend the settings, or the folders that they name."""


class Changed(Deferred):
    """The deposit is no longer what was checked."""


class Stopped(Exception):
    """Raised inside long work when the service was asked to stop."""


@dataclass
class Report:
    """Everything that is wrong with an input, so that one round of corrections is enough."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    half_copied: bool = False  # Something was found that the rest of a copy could mend.

    def problem(self, place: Place | str, message: str, *, half_copied: bool = False) -> None:
        self.problems.append(_finding(place, message))
        self.half_copied |= half_copied

    def warn(self, place: Place | str, message: str, *, half_copied: bool = False) -> None:
        self.warnings.append(_finding(place, message))
        self.half_copied |= half_copied

    def suggest(self, path: str, known: Collection[str], otherwise: str) -> str:
        """Like `suggestion`, among many paths: each search is dear, and after a few one more will not help."""
        if (shorter := path.removeprefix("data/")) in known:
            return f"; did you mean {quoted(shorter)}? Paths start below data/"
        return suggestion(path, known if len(self.problems) < _MOST_SEARCHES else (), otherwise)

    def copy(self) -> "Report":
        return Report(list(self.problems), list(self.warnings), self.half_copied)

    def raise_problems(self) -> None:
        if self.problems:
            raise Rejected(*dict.fromkeys(self.problems))

    def decode(self, file: str, content: bytes, declared: str | None = None) -> str | None:
        try:
            text, encoding = decode(content, declared)
        except ValueError as error:
            self.problem(file, str(error))
            return None
        if encoding == WESTERN != declared:
            self.warn(file, "is not UTF-8 and was read as Windows-1252; save it as UTF-8 if its accents look wrong")
        return text


def _finding(place: Place | str, message: str) -> Problem:
    file, line = Place(place) if isinstance(place, str) else place
    return Problem(printable(message), printable(file), line)
