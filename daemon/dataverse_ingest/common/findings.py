"""A finding is one thing to tell about an input. A report collects them. docs/findings.md lists the codes."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from dataverse_ingest.common.text import WESTERN, decode, printable, quoted, suggestion

# Who must act: the depositor mends a problem and answers a question, the operator mends a fault, and a curator gives
# an approval. A warning stops nothing.
Severity = Literal["problem", "fault", "question", "approval", "warning"]

_MOST_SEARCHES = 20
_CAUSE = re.compile(r"(?:(?<!\w)'.*?'(?!\w)|\([^()]*\)|[^;]|;(?! ))*+; ")  # A semicolon in quotes does not end it.


class Place(NamedTuple):
    """Where a depositor or operator wrote something."""

    file: str = ""
    line: int | None = None


class _Message(NamedTuple):
    message: str  # The cause, a semicolon, and the remedy.
    file: str = ""
    line: int | None = None


class Finding(_Message):
    """Programs unpack it as (message, file, line), so its code and severity are attributes beside the tuple."""

    code: str = "other"
    severity: Severity = "problem"

    def __new__(
        cls,
        message: str,
        file: str = "",
        line: int | None = None,
        code: str = "other",
        severity: Severity = "problem",
        remedy: str | None = None,  # Taken so that Finding(**its_json) works; the message has it already.
    ) -> Self:
        finding = super().__new__(cls, message, file, line)
        finding.code, finding.severity = code, severity
        return finding

    @classmethod
    def at(cls, code: str, place: Place | str, message: str, severity: Severity = "problem") -> Self:
        file, line = Place(place) if isinstance(place, str) else place
        return cls(printable(message), printable(file), line, code, severity)

    @property
    def place(self) -> Place:
        return Place(self.file, self.line)

    @property
    def remedy(self) -> str | None:
        cause = _CAUSE.match(self.message)
        return self.message[cause.end() :] if cause else None

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return f"{place}: {self.message}" if place else self.message

    def as_json(self) -> dict[str, str | int | None]:
        told = {"file": self.file or None, "line": self.line, "message": self.message}
        return told | {"code": self.code, "severity": self.severity, "remedy": self.remedy}

    @classmethod
    def from_json(cls, data: dict[str, Any], severity: Severity = "problem") -> Self:
        """Older receipts have no code and no severity."""
        code, severity = data.get("code", "other"), data.get("severity", severity)
        return cls(data["message"], data["file"] or "", data["line"], code, severity)


Problem = Finding  # The name under which it was first released.


@dataclass
class Report:
    """Everything that is wrong with an input, so that one round of corrections is enough."""

    problems: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)  # With questions and approvals: none of them refuses it.
    half_copied: bool = False  # Something was found that the rest of a copy could mend.
    faults: list[Finding] = field(default_factory=list)

    def add(self, *findings: Finding) -> None:
        for each in findings:
            {"problem": self.problems, "fault": self.faults}.get(each.severity, self.warnings).append(each)

    def problem(self, code: str, place: Place | str, message: str, *, half_copied: bool = False) -> None:
        self.add(Finding.at(code, place, message))
        self.half_copied |= half_copied

    def warn(self, code: str, place: Place | str, message: str, *, half_copied: bool = False) -> None:
        self.add(Finding.at(code, place, message, "warning"))
        self.half_copied |= half_copied

    def ask(self, code: str, place: Place | str, message: str) -> None:
        """The depositor's wish is in doubt. A folder waits for the answer; for a bag this is only a warning."""
        self.add(Finding.at(code, place, message, "question"))

    def fault(self, code: str, message: str) -> None:
        self.add(Finding.at(code, "", message, "fault"))

    def suggest(self, path: str, known: Collection[str], otherwise: str) -> str:
        """Like `suggestion`, among many paths: each search is dear, and after a few one more will not help."""
        if (shorter := path.removeprefix("data/")) in known:
            return f"; did you mean {quoted(shorter)}? Paths start below data/"
        return suggestion(path, known if len(self.problems) < _MOST_SEARCHES else (), otherwise)

    def copy(self) -> "Report":
        return Report(list(self.problems), list(self.warnings), self.half_copied, list(self.faults))

    def decode(self, file: str, content: bytes, declared: str | None = None) -> str | None:
        try:
            text, encoding = decode(content, declared)
        except ValueError as error:
            self.problem("encoding", file, str(error))
            return None
        if encoding == WESTERN != declared:
            message = "is not UTF-8 and was read as Windows-1252; save it as UTF-8 if its accents look wrong"
            self.warn("encoding", file, message)
        return text
