"""What `doctor` reports."""

from typing import Literal, NamedTuple


class Diagnosis(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    subject: str
    message: str
    fix: str | None = None


def ok(subject: str, message: str) -> Diagnosis:
    return Diagnosis("ok", subject, message)


def warning(subject: str, message: str, fix: str) -> Diagnosis:
    return Diagnosis("warning", subject, message, fix)


def problem(subject: str, message: str, fix: str) -> Diagnosis:
    return Diagnosis("problem", subject, message, fix)


def from_error(subject: str, error: Exception | str, otherwise: str = "see docs/operating.md") -> Diagnosis:
    """Our errors give their fix after a semicolon."""
    message, _, fix = str(error).partition("; ")
    return problem(subject, message, fix or otherwise)
